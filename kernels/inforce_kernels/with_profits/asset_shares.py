"""The asset share, bonuses and payouts of a with-profits policy in one scenario (Smith 2000, appendix).

The same formulae move a fund's cohorts, a month at a time, and then every policy under the fund's decisions. They are
in the order of a month's events, and their amounts are for one policy in force at its start.
"""

from collections.abc import Mapping
from typing import Any

from inforce_kernels.formulae import ONE, ZERO, Formulae, Month, Value, add_up, exp, formula, maximum, minimum, where
from inforce_kernels.products.lapse_response import lapse_factor
from inforce_kernels.with_profits.terms import EXITS, RATE_OF

_TINY = 1e-100
PARTS_OF_SUPPORT = ("guarantees", "smoothing", "options", "other_support", "distributed")
"""What the estate adds: the outgo, less the asset shares that it releases, and what it gives to those that stay."""


class AssetShare(Formulae):
    """`terms` are those of `PolicyTerms`, or a cohort's means of them, and `market` has the fund's decisions.

    `option` is what an annuity option adds to each 1 of maturity proceeds. Bonuses are declared, and policies mature,
    only in a month that is `at_anniversary`. `opening_gap` is the smoothed less the actual asset share, and `price`
    is that of a deferred annuity at vesting, over the one in its terms.
    """

    def __init__(
        self,
        terms: Mapping[str, Value],
        market: Any,
        rules: Any,
        opening: Value,
        option: Value,
        at_anniversary: Value,
        opening_gap: Value = ZERO,
        price: Value = ONE,
    ) -> None:
        self.terms, self.market, self.rules = terms, market, rules
        self.opening, self.option, self.at_anniversary = opening, option, at_anniversary
        self.opening_gap, self.price = opening_gap if rules.smooths else ZERO, price
        yearly = rules.charge_taken == "yearly"
        self.claim_charge = ZERO if yearly else rules.guarantee_charge or ZERO
        self.monthly_charge = (
            1 - (1 - rules.guarantee_charge) ** (1 / 12) if yearly and rules.guarantee_charge else ZERO
        )

    @formula(opening=lambda self: self.opening)
    def asset_share(self, t: Month) -> Value:
        return self.after_transfer(t - 1) - self.call(t - 1) + self.distribution(t - 1)

    @formula(opening=0)
    def bonus(self, t: Month) -> Value:
        """Declared since the valuation date."""
        return self.bonus(t - 1) + self.declared(t - 1)

    @formula(opening=lambda self: self.opening_gap)
    def smoothing(self, t: Month) -> Value:
        """Smoothed less actual asset share."""
        return self.smoothing_reached(t - 1)

    # 1. Premiums come in, and expenses and commission go out, net of relief. Expenses follow the scenario's prices.

    def invested(self, t: Month) -> Value:
        terms, kept = self.terms, 1 - self.terms["relief"]
        level = terms["premium"] - kept * (terms["expense"] + terms["commission"])
        return self.asset_share(t) + (level - kept * terms["indexed_expense"] * self.market.inflation(t))

    # 2. It earns the fund's return, less tax. A smoothed share earns the expected return, and drifts to the actual one.

    def tax_rate(self, t: Month) -> Value:
        return self.terms["taxed"] * self.market.tax(t)

    def grown(self, t: Month) -> Value:
        return self.invested(t) * (self.market.growth(t) - self.tax_rate(t))

    def smoothing_reached(self, t: Month) -> Value:
        """The limit on its change acts evenly through the year, and the corridor comes before that limit."""
        rules, market = self.rules, self.market
        if not rules.smooths:
            return ZERO
        growth = market.expected_growth(t) - self.terms["taxed"] * market.expected_tax(t)
        expected = (self.invested(t) + self.smoothing(t)) * growth
        unmoved = expected - self.grown(t)
        gap = rules.smoothing ** (1 / 12) * unmoved
        if (limit := rules.payout_change_limit) is not None:
            least, most = (unmoved + maximum(expected, 0) * ((1 + each) ** (1 / 12) - 1) for each in (-limit, limit))
            gap = minimum(maximum(gap, least), most)
        if corridor := rules.payout_corridor:
            actual = maximum(self.grown(t), 0)
            gap = minimum(maximum(gap, (corridor.least - 1) * actual), (corridor.most - 1) * actual)
        return gap

    def running_charge(self, t: Month) -> Value:
        return self.monthly_charge * maximum(self.grown(t), 0)

    def before_claims(self, t: Month) -> Value:
        return self.grown(t) - self.running_charge(t) - self.terms["regular_claims"]

    # 3. Deaths and surrenders get the greater of their guarantee and their target.

    def lapse_rate(self, t: Month) -> Value:
        terms, response = self.terms, self.rules.lapse_response
        if response is None or not response.sensitivity:
            return terms["lapse_rate"]
        funded = self.before_claims(t) + terms["premiums_to_come"]
        factor = lapse_factor(response, terms["guarantee"] + self.bonus(t), funded)
        return minimum(terms["lapse_rate"] * factor, 1 - terms["death_rate"] - terms["other_rate"])

    def rates(self, t: Month) -> dict[str, Value]:
        return {name: self.terms[RATE_OF[name]] for name in EXITS} | {"surrender": self.lapse_rate(t)}

    def leaving(self, t: Month) -> Value:
        return add_up(self.rates(t).values())

    def staying(self, t: Month) -> Value:
        """Those who mature are among them."""
        return maximum(1 - self.leaving(t), 0)

    def target(self, share: Value, t: Month) -> Value:
        """The smoothed asset share, less the charge for guarantees."""
        return share - self.claim_charge * maximum(share, 0) + self.smoothing_reached(t)

    def settled(self, name: str, share: Value, bonus: Value, chance: Value, t: Month) -> dict[str, Value]:
        """One kind of claim. Terminal bonus and the transfer on it use up any excess over the guarantee."""
        terms, price = self.terms, self.price if name == "maturity" else ONE
        gap = (terms[name] + terms[f"{name}_per_bonus"] * bonus) * price - self.target(share, t)
        short = maximum(gap, 0)
        excess, fixed, shares = short - gap, terms[f"{name}_terminal"] * price, terms[f"{name}_shares"]
        return {
            "guarantees": chance * short,
            "other_support": chance * fixed + chance * (shares - 1) * excess,
            "terminal": chance * fixed + chance * shares * excess,
        }

    def exits(self, t: Month) -> list[dict[str, Value]]:
        return [
            self.settled(name, self.before_claims(t), self.bonus(t), rate, t) for name, rate in self.rates(t).items()
        ]

    def cost_of_cover(self, t: Month) -> Value:
        """Those who stay pay for death claims above the asset share, as far as their own asset shares go."""
        if self.rules.cost_of_cover != "asset_share":
            return ZERO
        return minimum(self.exits(t)[0]["guarantees"], self.staying(t) * maximum(self.before_claims(t), 0))

    def inherited(self, t: Month) -> Value:
        """Likewise they share what deferred annuitants who die leave behind."""
        if self.rules.cost_of_cover != "asset_share":
            return ZERO
        left = where(self.staying(t) > 0, -self.exits(t)[0]["other_support"])
        return self.terms["deferred"] * maximum(left, 0)

    # 4. Reversionary bonus is declared. The shareholders' transfer on its cost comes out of the asset share.

    def declared(self, t: Month) -> Value:
        """For each policy that stays, as are the next three."""
        if self.rules.bonuses != "target":
            return ZERO
        base = self.terms["bonus_base"] + self.terms["bonus_on_bonus"] * self.bonus(t)
        return where(self.at_anniversary, self.market.bonus_rate(t) * base)

    def transfer(self, t: Month) -> Value:
        terms, cost = self.terms, self.terms["bonus_cost"]
        if self.rules.bonus_cost == "yields":
            cost = where(self.at_anniversary, exp(-terms["years_to_claim"] * self.market.bonus_cost_force(t)))
        share = terms["shareholders_share"]
        return terms["fixed_transfer"] + self.declared(t) * (cost * (share / (1 - share)))

    def after_transfer(self, t: Month) -> Value:
        cover = self.cost_of_cover(t) - self.inherited(t)
        return self.before_claims(t) - cover * (1 / maximum(self.staying(t), _TINY)) - self.transfer(t)

    def call(self, t: Month) -> Value:
        """Once the estate is used up, the other policies meet guarantees in proportion to their asset shares."""
        return self.market.call(t) * maximum(self.after_transfer(t), 0) if self.market.can_call else ZERO

    def distribution(self, t: Month) -> Value:
        """Of the estate, to a policy that stays in force after the month."""
        if self.rules.estate_distribution is None:
            return ZERO
        return self.market.distribution(t) * maximum(self.after_transfer(t), 0)

    # 5. Maturities are paid.

    def maturing(self, t: Month) -> Value:
        return self.staying(t) * self.terms["maturity_rate"]

    def remaining(self, t: Month) -> Value:
        return self.staying(t) - self.maturing(t)

    def maturities(self, t: Month) -> dict[str, Value]:
        terms, share, bonus, maturing = self.terms, self.after_transfer(t), self.bonus(t + 1), self.maturing(t)
        flows = self.settled("maturity", share, bonus, maturing, t)
        guarantees = maturing * (terms["maturity"] + terms["maturity_per_bonus"] * bonus) * self.price
        proceeds = guarantees + (1 - terms["shareholders_share"]) * flows["terminal"]
        flows |= {"options": self.option * proceeds, "proceeds": proceeds, "guaranteed": guarantees}
        flows |= {
            "targets": maturing * self.target(share, t),
            "charges": maturing * self.claim_charge * maximum(share, 0),
        }
        flows |= {"smoothing": maturing * self.smoothing_reached(t), "sum_assured": maturing * terms["sum_assured"]}
        # Saying so here spares the kernel all this work in the other months.
        return {name: where(self.at_anniversary, amount) for name, amount in flows.items()}

    # The month's flows

    def flows(self, t: Month) -> dict[str, Value]:
        """At its end. `outgo` is claims, and all transfers to `shareholders`."""
        matured, share, leaving = self.maturities(t), self.before_claims(t), self.leaving(t)
        paid = {name: add_up(each[name] for each in (*self.exits(t), matured)) for name in self.exits(t)[0]}
        transfers, claims = self.staying(t) * self.transfer(t), leaving * self.target(share, t) + matured["targets"]
        added = paid["guarantees"] + paid["other_support"] + matured["options"]
        flows = {
            "outgo": claims + added + transfers + self.terms["regular_claims"],
            "shareholders": self.terms["shareholders_share"] * paid["terminal"] + transfers,
            "charges": self.running_charge(t) + leaving * self.claim_charge * maximum(share, 0) + matured["charges"],
            "guarantees": paid["guarantees"] - self.cost_of_cover(t),
            "smoothing": leaving * self.smoothing_reached(t) + matured["smoothing"],
            "options": matured["options"],
            "other_support": paid["other_support"] + self.inherited(t),
            "distributed": self.remaining(t) * self.distribution(t),
            "calls": self.remaining(t) * self.call(t),
        }
        if self.market.can_close:
            closing = self.wound_up(t)
            flows = {name: where(self.market.closed(t) > 0, closing.get(name, 0), each) for name, each in flows.items()}
        support = add_up(flows[name] for name in PARTS_OF_SUPPORT)
        return flows | {"support": support, "tax": self.invested(t) * self.tax_rate(t)}

    def wound_up(self, t: Month) -> dict[str, Value]:
        """In a fund that closes, each policy is paid its asset share, or as much of it as the fund has, and ends."""
        due = maximum(self.grown(t), 0)
        call = self.market.call(t) * due
        return {"outgo": due - call, "other_support": due - self.grown(t), "calls": call}

    def net_support(self, t: Month) -> Value:
        return self.flows(t)["support"] - self.flows(t)["charges"]

    def to_estate(self, t: Month) -> Value:
        """The tax that asset shares bear is paid from there."""
        return self.flows(t)["tax"] + self.flows(t)["calls"] - self.net_support(t)

    def closing_share(self, t: Month) -> Value:
        return self.remaining(t) * self.asset_share(t + 1)
