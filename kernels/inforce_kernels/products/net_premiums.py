"""Yearly assurance and annuity values, and the net premium (Elliott 1987, 4.3)."""

from functools import cached_property
from typing import Any

from inforce_kernels.formulae import Formulae, Month, Value, Year, minimum, share_of, where


class YearlyValues(Formulae):
    """On the mortality of the policy's basis, with premiums yearly in advance and deaths paid at the end of the year.

    Interest is the basis's net rate, and annuities run for the premium term, unless others are given.
    """

    def __init__(self, policy: Any, interest: Value | None = None, years: Value | None = None) -> None:
        self.policy, self.years = policy, policy.premium_years if years is None else years
        self.discount = 1 / (1 + (policy.basis.rates.net_rate if interest is None else interest))

    def assurance(self, year: Year) -> Value:
        """A: the value of a sum assured of 1."""
        policy, dying = self.policy, self.policy.mortality(year)
        dying, discount = dying * policy.length(year), self.discount ** policy.length(year)
        later = policy.at_year_end(year, self.assurance, policy.maturity_cover)
        before_end = discount * (dying * policy.cover(year) + (1 - dying) * later)
        return where(policy.policy_year(year) < policy.policy.years, before_end, policy.maturity_cover)

    def annuity(self, year: Year) -> Value:
        """ä"""
        later = self.discount * (1 - self.policy.mortality(year)) * self.annuity(year + 1)
        years_left = self.years - self.policy.policy_year(year)
        return where(years_left > 0, self.policy.paying_share(years_left) + later)

    @cached_property
    def net_premium(self) -> Value:
        """P = min((S A(0) + Zillmer allowance) / ä(0), cap x G), where G is a year's office premiums."""
        policy, rules, office = self.policy, self.policy.basis.reserve, self.policy.yearly_premium
        zillmer = rules.zillmer * policy.basic + rules.zillmer_premium * office
        needed = policy.basic * policy.at_issue(self.assurance(Year())) + zillmer
        premium = share_of(needed, policy.at_issue(self.annuity(Year())))
        if isinstance(rules.net_premium_cap, str):
            return where(office > 0, premium)
        return minimum(premium, rules.net_premium_cap * office)

    def assurance_between(self, t: Month) -> Value:
        later = self.policy.at_year_end(t.year, self.assurance, self.policy.maturity_cover)
        return self.policy.between(self.assurance(t.year), later, t)

    def premiums_value(self, t: Month) -> Value:
        """P (ä - u), where u is the share of a year's premium that has been paid for time still to come."""
        annuity = self.policy.between(self.annuity(t.year), self.annuity(t.year + 1), t)
        return self.net_premium * (annuity - self.policy.unearned(t))
