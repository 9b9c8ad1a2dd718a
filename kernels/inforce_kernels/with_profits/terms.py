"""What a with-profits policy pays and is paid in each month, apart from all that depends on the scenario."""

from typing import Any

from inforce_kernels.formulae import (
    ONE,
    ZERO,
    Formulae,
    FormulaError,
    Month,
    Value,
    add_up,
    is_zero,
    maximum,
    share_of,
    where,
)
from inforce_kernels.products.cash_flows import Flow, claims_are_early, under
from inforce_kernels.products.declarations import SURVIVAL
from inforce_kernels.products.product import nothing
from inforce_schemas.cash_flow_lines import CLAIMS, COMMISSION, EXPENSES, PREMIUMS, TRANSFERS, Heading

EXITS = ("death", "surrender", "other")
"""How policies leave within a month. `other` is all of a product's own exits, taken together."""
RATE_OF = {"death": "death_rate", "surrender": "lapse_rate", "other": "other_rate"}

AMOUNTS = (
    *("premium", "expense", "indexed_expense", "commission", "premiums_to_come", "sum_assured", "guarantee"),
    *("death", "surrender", "maturity", "other"),  # Claims, before the bonus that the scenario adds.
    *("death_terminal", "surrender_terminal", "maturity_terminal", "other_terminal"),
    *("bonus_base", "fixed_transfer", "regular_claims"),
)
"""For one policy in force. A `_terminal` is a terminal bonus that is fixed in advance, with the transfer on it."""
RATES = (
    *("death_rate", "lapse_rate", "maturity_rate", "other_rate"),
    *("death_per_bonus", "surrender_per_bonus", "maturity_per_bonus", "other_per_bonus"),
    *("death_shares", "surrender_shares", "maturity_shares", "other_shares"),
    *("compound", "bonus_on_bonus", "bonus_cost", "years_to_claim", "shareholders_share", "taxed", "relief"),
    "deferred",  # 1 for a deferred annuity, whose asset share passes on death to those who survive.
)
"""A `_per_bonus` is what a claim gains from 1 of bonus, and a `_shares` is 1 if it is brought up to the asset share."""


class PolicyTerms(Formulae):
    """From a product's formulae on the market basis. `tax` has the monthly rates that its asset share bears."""

    def __init__(self, product: Any, rules: Any, tax: Any) -> None:
        self.product, self.basis, self.rules, self.tax = product, product.basis, rules, tax
        self.declares = rules.bonuses == "target"
        """Whether the fund sets the reversionary bonuses. If not, the guarantees hold all that the basis fixes."""
        left_out = {"terminal_bonus": lambda *_: ZERO, "indexed_expense": nothing}
        self._left_out = left_out | ({"reversionary_bonus": nothing} if self.declares else {})
        self.guaranteed = product.varied(**self._left_out)

    @property
    def basic(self) -> Value:
        return self.product.basic

    def in_term(self, t: Month) -> Value:
        return self.product.in_term(t)

    def cost_of_bonus(self, t: Month) -> Value:
        """That at the end of each policy year stands all through it, so that a cohort's mean is a cost too."""
        return self.product.cost_of_bonus(t.year)

    def own_exits(self, t: Month) -> dict[str, Value]:
        return {name: chance for name, chance in self.product.chances(t).items() if name not in ("deaths", "lapses")}

    def terms(self, t: Month) -> dict[str, Value]:
        """Each of `AMOUNTS` and `RATES`."""
        terms = self.receipts(t) | self.bonuses(t) | self.other_payments(t)
        return terms | self.claims("death", t) | self.claims("surrender", t) | self.other_claims(t) | self.maturity(t)

    def at_start(self, heading: Heading, t: Month) -> Value:
        """What falls at the month's end, as clawback does, is brought to its start with the same value after tax."""
        flows, relief = self.guaranteed.flows(t), self.basis.relief(t) if heading.is_relieved else 0
        early, late = (under(heading, (flow for flow in flows if flow.at_start == when)) for when in (True, False))
        return early + late * ((1 - relief) / (1 + self.tax.net(t) - relief))

    def premiums_to_come(self, t: Month) -> Value:
        return self.product.premium(t + 1) + self.premiums_to_come(t + 1)

    def receipts(self, t: Month) -> dict[str, Value]:
        return {
            "premium": self.at_start(PREMIUMS, t),
            "expense": self.at_start(EXPENSES, t),
            "indexed_expense": self.product.indexed_expense(t),
            "commission": self.at_start(COMMISSION, t),
            "premiums_to_come": self.premiums_to_come(t) if self.rules.lapse_response else ZERO,
            "relief": self.basis.relief(t) / (1 + self.tax.net(t)) if self.basis.keys.tax.expense_relief else ZERO,
            "taxed": self.tax.taxed(t) if self.tax.rate else ZERO,
        }

    def regular_claims(self, flows: list[Flow], t: Month) -> Value:
        paid = (flow for flow in flows if flow.line.heading == CLAIMS and flow.on in ((), (SURVIVAL,)))
        return add_up(flow.amount * (1 + self.tax.net(t) if flow.at_start else 1) for flow in paid)

    def other_payments(self, t: Month) -> dict[str, Value]:
        """Those that need no exit. They come out of the asset share."""
        flows, transfers = self.guaranteed.flows(t), ZERO
        for flow in (flow for flow in flows if flow.line.heading in (CLAIMS, TRANSFERS)):
            if flow.line.heading == TRANSFERS and flow.on == (SURVIVAL,):
                transfers += getattr(self.guaranteed, flow.formula)(t)
            elif flow.line.heading == TRANSFERS or (SURVIVAL in flow.on and len(flow.on) > 1):
                raise FormulaError("scenarios cannot value it. Pay it on survival alone", flow.formula)
        return {"regular_claims": self.regular_claims(flows, t), "fixed_transfer": transfers}

    def claim(self, event: str, t: Month) -> tuple[Value, Value, Value]:
        """Its guaranteed amount, what that gains from 1 of bonus, and any terminal bonus fixed in advance."""
        guaranteed, per_bonus, terminal = self.guaranteed.claim_on(event, t), ZERO, ZERO
        if self.declares:
            step = maximum(self.product.basic, 1)
            raised = self.product.varied(
                **self._left_out, attaching_bonus=lambda _: self.product.policy.attaching_bonus + step
            )
            per_bonus = (raised.claim_on(event, t) - guaranteed) * (1 / step)
        if self.rules.bonuses == "fixed":
            terminal = (1 + self.product.transfer_rate) * (self.product.claim_on(event, t) - guaranteed)
        return guaranteed, per_bonus, terminal

    def shares_in_fund(self, claim: str) -> Value:
        return ONE if self.rules.bonuses != "fixed" and claim in self.basis.bonus.terminal_paid_on else ZERO

    def brought_to_end(self, t: Month) -> Value:
        """The interest on a claim that the basis pays at the start of the month."""
        return self.tax.net(t) if claims_are_early(self.basis) else ZERO

    def claims(self, name: str, t: Month) -> dict[str, Value]:
        event, interest = "deaths" if name == "death" else "lapses", self.brought_to_end(t)
        (guaranteed, per_bonus, terminal), shares = self.claim(event, t), self.shares_in_fund(name)
        if name == "surrender":
            # Where the product's basis pays nothing, as in the first years, the asset share is not paid either.
            has_value, per_bonus = guaranteed > 0, per_bonus * (1 + interest)
            if not self.rules.surrender_values_guaranteed and self.rules.bonuses != "fixed":
                has_value = ONE if is_zero(guaranteed) else has_value  # It has no such basis.
                guaranteed, per_bonus, shares = ZERO, ZERO, ONE
            shares = where(has_value, shares)
        # The shareholders' transfer falls at the month's end anyway.
        terminal *= 1 + (1 - self.basis.bonus.shareholders_share) * interest
        amounts = {"": guaranteed * (1 + interest), "_per_bonus": per_bonus, "_terminal": terminal, "_shares": shares}
        return {RATE_OF[name]: self.product.chance_of(event, t)} | {name + part: each for part, each in amounts.items()}

    def other_claims(self, t: Month) -> dict[str, Value]:
        """Paid as the product's formulae say, on the bonuses reached, and not brought up to the asset share."""
        chances = self.own_exits(t)
        rate, terms = add_up(chances.values()), {}
        early = {event for flow in self.product.flows(t) if flow.at_start for event in flow.on}
        for place, part in enumerate(("", "_per_bonus", "_terminal")):
            expected = add_up(
                chance * self.claim(event, t)[place] * (1 + self.tax.net(t) if event in early else 1)
                for event, chance in chances.items()
            )
            terms["other" + part] = ZERO if is_zero(expected) else share_of(expected, rate)
        return terms | {"other_rate": rate, "other_shares": ZERO}

    def maturity(self, t: Month) -> dict[str, Value]:
        guaranteed, per_bonus, terminal = self.claim("maturities", t)
        matures = ZERO if is_zero(guaranteed) else self.product.is_last(t)
        interest = self.product.into_month * self.tax.net(t)  # From its date to the month's end.
        parts = {
            "": guaranteed * (1 + interest),
            "_per_bonus": per_bonus * (1 + interest),
            "_terminal": terminal * (1 + (1 - self.basis.bonus.shareholders_share) * interest),
            "_shares": self.shares_in_fund("maturity"),
        }
        return {"maturity" + part: where(matures, each) for part, each in (parts | {"_rate": ONE}).items()}

    def years_to_claim(self, t: Month) -> Value:
        """The mean wait, from the month's end, for death or maturity."""
        return self.wait_from_start(t + 1)

    def wait_from_start(self, t: Month) -> Value:
        return where(self.in_term(t), 1 / 12 + (1 - self.product.chance_of("deaths", t)) * self.years_to_claim(t))

    def bonuses(self, t: Month) -> dict[str, Value]:
        product, at_yields = self.product, self.rules.bonus_cost == "yields"
        declares = t.ends_year & product.earns_bonus(t.year) & self.declares
        compound = ONE if product.with_profits == "compound" else ZERO
        on_basis = self.declares and not at_yields and not is_zero(product.transfer_rate)
        return {
            "sum_assured": self.basic,
            "deferred": ZERO,
            "guarantee": self.guaranteed.benefit(t.year),
            "compound": compound,
            "bonus_base": where(declares, self.guaranteed.bonus_base(t.year)),
            "bonus_on_bonus": where(declares, compound),
            "bonus_cost": self.cost_of_bonus(t) if on_basis else ZERO,
            "years_to_claim": self.years_to_claim(t) if self.declares and at_yields else ZERO,
            "shareholders_share": self.basis.bonus.shareholders_share or ZERO,
        }
