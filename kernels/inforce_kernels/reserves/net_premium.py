"""The net premium reserve, and its V2 and W2 forms (Elliott 1987, 4.3-4.5 and 7.1)."""

from functools import cached_property
from typing import Any

from inforce_kernels.formulae import (
    ZERO,
    Formulae,
    Month,
    Value,
    Year,
    at_restart,
    floor,
    latest,
    maximum,
    minimum,
    share_of,
    where,
)
from inforce_kernels.products.net_premiums import YearlyValues
from inforce_kernels.products.present_values import PresentValue
from inforce_schemas.cash_flow_lines import PREMIUMS


class NetPremiumReserve(Formulae):
    """`reached` is the policy on the valuation basis, with the bonuses that a projection has declared."""

    def __init__(self, reached: Any) -> None:
        self.reached, self.rules = reached, reached.basis.reserve
        self.values: YearlyValues = reached.on(reached.basis).yearly_values

    def benefits_value(self, t: Month) -> Value:
        return self.reached.benefit_valued(t) * self.values.assurance_between(t) + self.values.refunds_between(t)

    def value(self, t: Month) -> Value:
        """(S + B) A + R - P (ä - u), negative or not."""
        return self.benefits_value(t) - self.values.premiums_value(t)

    def expense_provision(self, t: Month) -> Value:
        """Future expenses and commission, less the margin of the office premium over the net."""
        if not self.rules.expense_provision:
            return ZERO
        policy = self.values.policy
        margin = maximum(1 - share_of(self.values.net_premium, policy.yearly_premium, 1), 0)
        costs = PresentValue(policy, lambda flow: flow.line.heading.is_relieved).value(t)
        return maximum(costs + margin * PresentValue(policy, lambda flow: flow.line.heading == PREMIUMS).value(t), 0)

    def reserve(self, t: Month) -> Value:
        """Negative reserves are eliminated policy by policy."""
        return maximum(self.value(t), 0) + self.expense_provision(t)


class V2Reserve(NetPremiumReserve):
    """Allows for a current yield `g` above the reinvestment rate `i`, until the year in which the assets mature.

    Each of its parts is interpolated between anniversaries, as the ordinary reserve's are.
    """

    @cached_property
    def rates(self) -> Any:
        return self.reached.basis.rates.rates

    def annuity_until_assets_mature(self, years: Value) -> YearlyValues:
        if (held := self.rules.assets_mature_in) is not None:
            years = minimum(years, floor(self.reached.policy.duration_months / 12 + held + 1e-9))
        return YearlyValues(self.values.policy, years=years)

    def earning(self, year: Year) -> Value:
        """ä', over the years in which the assets earn `g`."""
        return self.annuity_until_assets_mature(self.reached.assured_years).annuity(year)

    def special_premium(self, year: Year) -> Value:
        """The net premium that is valued for those years."""
        return self.values.net_premium

    def premiums_value(self, year: Year) -> Value:
        early = self.annuity_until_assets_mature(self.reached.premium_years).annuity(year)
        return self.special_premium(year) * early + self.values.net_premium * (self.values.annuity(year) - early)

    def divisor(self, year: Year) -> Value:
        return 1 + (self.rates.current - self.rates.reinvestment) / (1 + self.rates.reinvestment) * self.earning(year)

    def value(self, t: Month) -> Value:
        """((S + B) A - P ä) / (1 + ä' (g - i) / (1 + i))"""
        year = t.year
        premium = where(self.earning(year) > 0, self.special_premium(year), self.values.net_premium)
        premiums = self.reached.between(
            self.premiums_value(year), self.premiums_value(year + 1), t
        ) - premium * self.reached.unearned(t)
        return (self.benefits_value(t) - premiums) / self.reached.between(self.divisor(year), self.divisor(year + 1), t)


class W2Reserve(V2Reserve):
    def special_premium(self, year: Year) -> Value:
        """The net premium at (t g + (n - t) i) / n. With no term, n is the expectation of life at entry."""
        policy, own, years = self.values.policy, self.reached.policy, self.reached.assured_years
        lifetime = policy.at_issue(YearlyValues(policy, ZERO, years).annuity(year)) - 0.5
        gone = at_restart(policy.years_in_force(year)) / where(own.gives("term_years"), years, lifetime)
        rate = self.rates.reinvestment + (self.rates.current - self.rates.reinvestment) * minimum(gone, 1)
        return latest(YearlyValues(policy, rate).net_premium)


METHODS = {"net_premium": NetPremiumReserve, "V2": V2Reserve, "W2": W2Reserve}
