"""Yearly assurance and annuity values, and the net premium (Elliott 1987, 4.3)."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

from inforce_kernels.formulae import ZERO, Formulae, Month, Value, Year, is_zero, minimum, share_of, where
from inforce_kernels.products.bonuses import Bonuses


class YearlyValues(Formulae):
    """On the mortality of the policy's basis, with premiums yearly in advance and deaths paid at the end of the year.

    Interest is the basis's net rate, and annuities run for the premium term, unless others are given.
    """

    def __init__(self, policy: Any, interest: Value | None = None, years: Value | None = None) -> None:
        self.policy, self.years = policy, policy.premium_years if years is None else years
        self.discount = 1 / (1 + (policy.basis.rates.net_rate if interest is None else interest))

    def _insured(self, year: Year, on_death: Value, yearly: Callable[[Year], Value], at_term: Value) -> Value:
        policy, dying = self.policy, self.policy.mortality(year)
        dying, discount = dying * policy.length(year), self.discount ** policy.length(year)
        before_end = discount * (dying * on_death + (1 - dying) * policy.at_year_end(year, yearly, at_term))
        return where(policy.policy_year(year) < policy.assured_years, before_end, at_term)

    def assurance(self, year: Year) -> Value:
        """A: the value of a sum assured of 1."""
        return self._insured(year, self.policy.cover(year), self.assurance, self.policy.maturity_cover)

    def refunds(self, year: Year) -> Value:
        """R: the value of the premiums returned on death."""
        refund = self.policy.refund_on_death(year)
        return ZERO if is_zero(refund) else self._insured(year, refund, self.refunds, ZERO)

    def annuity(self, year: Year) -> Value:
        """ä"""
        later = self.discount * (1 - self.policy.mortality(year)) * self.annuity(year + 1)
        years_left = self.years - self.policy.policy_year(year)
        return where(years_left > 0, self.policy.paying_share(years_left) + later)

    @cached_property
    def net_premium(self) -> Value:
        """P = min((S A(0) + R(0) + Zillmer allowance) / ä(0), cap x G), where G is a year's office premiums."""
        policy, rules, office = self.policy, self.policy.basis.reserve, self.policy.yearly_premium
        zillmer = rules.zillmer * policy.capital_sum + rules.zillmer_premium * office
        needed = (
            policy.basic * policy.at_issue(self.assurance(Year())) + policy.at_issue(self.refunds(Year())) + zillmer
        )
        premium = share_of(needed, policy.at_issue(self.annuity(Year())))
        if isinstance(rules.net_premium_cap, str):
            return where(office > 0, premium)
        return minimum(premium, rules.net_premium_cap * office)

    def assurance_between(self, t: Month) -> Value:
        later = self.policy.at_year_end(t.year, self.assurance, self.policy.maturity_cover)
        return self.policy.between(self.assurance(t.year), later, t)

    def refunds_between(self, t: Month) -> Value:
        return self.policy.between(self.refunds(t.year), self.policy.at_year_end(t.year, self.refunds, ZERO), t)

    def premiums_value(self, t: Month) -> Value:
        """P (ä - u), where u is the share of a year's premium that has been paid for time still to come."""
        annuity = self.policy.between(self.annuity(t.year), self.annuity(t.year + 1), t)
        return self.net_premium * (annuity - self.policy.unearned(t))


class NetPremiums(Bonuses):
    """What a net premium valuation asks of a product, besides its `cover` and `maturity_cover`."""

    @property
    def capital_sum(self) -> Value:
        """On which a Zillmer allowance is taken."""
        return self.basic

    def refund_on_death(self, year: Year) -> Value:
        return ZERO

    @cached_property
    def yearly_values(self) -> YearlyValues:
        return YearlyValues(self)

    def benefit_valued(self, t: Month) -> Value:
        """S + B. Between anniversaries B accrues at the valuation basis's own first rate."""
        rate = self.basis.bonus.reversionary[0] if self.with_profits else 0
        return self.benefit(t.year) + where(self.earns_bonus(t.year), rate * self.bonus_base(t.year)) * self.year_gone(
            t
        )
