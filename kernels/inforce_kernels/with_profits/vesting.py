"""A with-profits deferred annuity in its fund: an endowment that matures at vesting for the price of its annuity.

Its amounts are those of cash at that price on the opening curve, and a scenario scales them by its own price. What is
paid at vesting buys assets that match the annuity, which earns no more bonuses.
"""

from typing import Any, NamedTuple

from inforce_kernels.formulae import ONE, ZERO, Month, Value, add_up, maximum, share_of, total, where
from inforce_kernels.products.annuity import Annuity
from inforce_kernels.products.cash_flows import claims_are_early, under
from inforce_kernels.products.present_values import PresentValue, rolled_back
from inforce_kernels.products.product import nothing
from inforce_kernels.with_profits.terms import PolicyTerms
from inforce_schemas.cash_flow_lines import EXPENSES, TRANSFERS

_TINY = 1e-100


class AtVesting(NamedTuple):
    """Values at the end of the month of vesting, after tax. They need the whole of the annuitant's life."""

    annuity: Value
    """Of 1 a year, to one who takes it; `cash` likewise."""
    cash: Value
    take_up: Value
    """The share that the basis has take the cash."""
    expenses: Value
    """Of paying the annuity."""
    bonus_cost: Value
    """Of 1 a year on the cost basis."""

    @property
    def price(self) -> Value:
        return maximum(self.take_up * self.cash + (1 - self.take_up) * self.annuity, _TINY)


def _taking_cash(product: Any, t: Month) -> Value:
    return add_up(product.chance_of(each.name, t) for each in product.exits.values() if each.at_month_end)


def at_vesting(product: Any) -> AtVesting:
    t, unit = Month(), product.varied(benefit=lambda _: ONE, bonus_added=nothing)
    instalments = PresentValue(unit, lambda flow: flow.formula in Annuity.for_each_bonus)
    taking = _taking_cash(product, t)
    cash_is_early = claims_are_early(product.basis)
    values = (
        share_of(unit.payment_at_end(t), unit.surviving(t)) + instalments.value(t + 1),
        product.cash_rate * (1 + product.share_at_start(cash_is_early) * product.basis.net_interest(t)),
        share_of(taking, taking + product.surviving(t)),
        PresentValue(product, lambda flow: flow.line.heading == EXPENSES).value(t + 1),
        product.cost_of_annuity(t) if product.basis.bonus.shareholders_share else ZERO,
    )
    return AtVesting(*(total(where(product.is_vesting(t), each)) for each in values))


class VestingTerms(PolicyTerms):
    """Its months end at vesting. Those who take cash are among those who mature."""

    def __init__(self, product: Any, rules: Any, tax: Any, values: AtVesting) -> None:
        if product.basis.bonus.shareholders_share:
            costed = product.on(product.basis.bonus.cost_basis).unit_annuity
            cost = _UntilVesting(costed.policy, costed.chosen, values.bonus_cost)
            product = product.varied(cost_of_annuity=lambda t: cost.value(t + 1))
        super().__init__(product, rules, tax)
        self.values, self.price = values, values.price

    @property
    def basic(self) -> Value:
        return self.product.basic * self.price  # type: ignore[no-any-return]

    def staying(self, t: Month) -> Value:
        return self.product.surviving(t) + _taking_cash(self.product, t)  # type: ignore[no-any-return]

    def in_term(self, t: Month) -> Value:
        return self.product.in_term(t) & ~self.product.has_vested(t)  # type: ignore[no-any-return]

    def own_exits(self, t: Month) -> dict[str, Value]:
        for_cash = {each.name for each in self.product.exits.values() if each.at_month_end}
        return {name: chance for name, chance in super().own_exits(t).items() if name not in for_cash}

    def shares_in_fund(self, claim: str) -> Value:
        """A terminal bonus is added at vesting alone."""
        return super().shares_in_fund(claim) if claim == "maturity" else ZERO

    def claim(self, event: str, t: Month) -> tuple[Value, Value, Value]:
        guaranteed, per_bonus, terminal = super().claim(event, t)
        return guaranteed, per_bonus * (1 / self.price), terminal

    def receipts(self, t: Month) -> dict[str, Value]:
        """The asset share pays at vesting for the expenses that are still to come."""
        terms = super().receipts(t)
        later = self.product.surviving(t) * self.values.expenses / ((1 + self.tax.net(t)) * (1 - terms["relief"]))
        return terms | {"expense": terms["expense"] + where(self.product.is_vesting(t), later)}

    def terminal(self, t: Month) -> Value:
        """One that is fixed in advance, in cash."""
        if self.rules.bonuses != "fixed":
            return ZERO
        added = self.product.bonus_added(t.year) - self.guaranteed.bonus_added(t.year)
        return where(self.product.is_vesting(t), added * self.price)

    def other_payments(self, t: Month) -> dict[str, Value]:
        flows = (self.product if self.rules.bonuses == "fixed" else self.guaranteed).flows(t)
        transfers = share_of(under(TRANSFERS, flows), self.staying(t)) - self.product.transfer_rate * self.terminal(t)
        own = [flow for flow in self.guaranteed.flows(t) if flow.formula not in Annuity.for_each_bonus]
        return {"regular_claims": self.regular_claims(own, t), "fixed_transfer": transfers}

    def maturity(self, t: Month) -> dict[str, Value]:
        guaranteed = self.guaranteed
        parts = {
            "": (guaranteed.benefit(t.year) + guaranteed.bonus_added(t.year)) * self.price,
            "_per_bonus": ONE if self.declares else ZERO,
            "_terminal": (1 + self.product.transfer_rate) * self.terminal(t),
            "_shares": self.shares_in_fund("maturity"),
            "_rate": ONE,
        }
        return {"maturity" + part: where(self.product.is_vesting(t), each) for part, each in parts.items()}

    def cost_of_bonus(self, t: Month) -> Value:
        product = self.product
        cost = product.surviving(t) * product.cost_of_annuity(t) + _taking_cash(product, t) * product.cash_rate
        return share_of(cost, self.staying(t)) * (1 / self.price)

    def bonuses(self, t: Month) -> dict[str, Value]:
        terms = super().bonuses(t)
        in_cash = {name: terms[name] * self.price for name in ("guarantee", "bonus_base")}
        return terms | in_cash | {"deferred": ONE}


class _UntilVesting(PresentValue):
    """It is given its value at vesting, and so needs no later month."""

    def __init__(self, policy: Any, chosen: Any, then: Value) -> None:
        super().__init__(policy, chosen)
        self.has_vested, self.then = policy.has_vested, then

    def value(self, t: Month) -> Value:
        later = self.policy.surviving(t) * self.value(t + 1)
        return where(self.has_vested(t), self.then, rolled_back(self.policy, self.outgo(t), later, t))


def terms_of(product: Any, rules: Any, tax: Any, values: AtVesting | None = None) -> PolicyTerms:
    """For any product with an asset share. `values` are needed where a kernel's months end at vesting."""
    if not product.vests:
        return PolicyTerms(product, rules, tax)
    return VestingTerms(product, rules, tax, values or at_vesting(product))
