"""Where a policy stands in its term. Month 0 starts at the valuation date, just before any premium due then.

A policy date is the issue date's day in any month. Where it is not the valuation date's, each projected month holds
one: the policy month under way ends there, with what is paid in arrears, and the next begins, with what is in advance.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

from inforce_kernels.formulae import (
    ONE,
    ZERO,
    Formulae,
    Month,
    Value,
    Year,
    is_zero,
    maximum,
    minimum,
    total_of_years,
    where,
)
from inforce_kernels.products.basis import Basis


class PolicyTime(Formulae):
    policy: Any
    """The columns of the extract. `years` is the term, however it was found."""
    terms: Any
    """The keys of `[products.NAME]`."""
    basis: Basis

    @cached_property
    def whole_years(self) -> Value:
        """Completed at the valuation date."""
        return self.policy.duration_months // 12

    def policy_year(self, year: Year) -> Value:
        """Years completed at its start: negative before issue."""
        return self.whole_years + year.number

    def years_in_force(self, year: Year) -> Value:
        """What rates are looked up by. Nothing is in force before issue, so any will do there."""
        return maximum(self.policy_year(year), 0)

    def policy_month(self, t: Month) -> Value:
        """Months completed at its start: negative before issue."""
        return self.policy.duration_months + t.number

    @cached_property
    def was_issued(self) -> Value:
        """Before the valuation date."""
        return ONE if self.policy.all_were_issued else self.policy.duration_months + self.into_month > 0

    def is_issued_in(self, t: Month) -> Value:
        """A policy at duration 0 is issued in month 0."""
        return ~self.was_issued & (self.policy_month(t) == 0)

    def at_issue(self, yearly: Value) -> Value:
        """A formula of the year, in the policy's first."""
        return total_of_years(where(self.policy_year(Year()) == 0, yearly))

    # Part months

    @cached_property
    def into_month(self) -> Value:
        """The part of a policy month that has gone at the start of each projected month."""
        return self.policy.into_month if self.policy.is_variant("part_months") else ZERO

    @cached_property
    def is_mid_month(self) -> Value:
        return self.into_month > 0

    def month_begun(self, t: Month) -> Value:
        """The policy month whose payments in advance fall in this one."""
        return self.policy_month(t) + self.is_mid_month

    def in_year_begun(self, t: Month, of_policy_year: Callable[[Value], Value]) -> Value:
        """Of the policy year that holds that month."""
        completed = self.policy_year(t.year)
        return where(self.is_mid_month & t.ends_year, of_policy_year(completed + 1), of_policy_year(completed))

    def through(self, t: Month, yearly: Callable[[Year], Value]) -> Value:
        """A rate of the policy year, or in a month that holds an anniversary, the mean of two years' by their days."""
        if is_zero(self.into_month):
            return yearly(t.year)
        straddles = t.ends_year & self.is_mid_month & ~self.is_last(t)
        return yearly(t.year) + where(straddles, self.into_month * (yearly(t.year + 1) - yearly(t.year)))

    def exposure(self, t: Month) -> Value:
        """The part of the month that comes before the end of the term. A policy for life has all of its last."""
        return 1 - where(self.is_last(t), where(self.policy.gives("term_years"), self.into_month))

    # The term, which may end between anniversaries

    @property
    def has_part_years(self) -> bool:
        return self.policy.is_variant("part_years")

    def is_within(self, t: Month, years: Value) -> Value:
        """Whether the month starts before so many years from issue are up."""
        return self.policy_month(t) < months_in(years) if self.has_part_years else self.policy_year(t.year) < years

    def ends(self, t: Month, years: Value) -> Value:
        """Whether they are up in the month, or at its end."""
        if self.has_part_years:
            return self.policy_month(t) == months_in(years) - 1
        return t.ends_year & (self.policy_year(t.year) == years - 1)

    def begins_within(self, t: Month, years: Value) -> Value:
        """Whether the `month_begun` is one of them."""
        if self.has_part_years:
            return (self.month_begun(t) >= 0) & (self.month_begun(t) < months_in(years))
        return self.in_year_begun(t, lambda completed: (completed >= 0) & (completed < years))

    def in_term(self, t: Month) -> Value:
        return (self.policy_year(t.year) >= 0) & self.is_within(t, self.policy.years)

    def is_last(self, t: Month) -> Value:
        return self.ends(t, self.policy.years)

    def may_end(self, t: Month) -> Value:
        """Whether any policy's term can end in the month."""
        return ONE if self.has_part_years else t.ends_year

    @property
    def assured_years(self) -> Value:
        """The term over which yearly values run."""
        return self.policy.years

    def length(self, year: Year) -> Value:
        """In years: 1, but for a last year that is cut short."""
        return minimum(maximum(self.assured_years - self.policy_year(year), 1 / 12), 1) if self.has_part_years else ONE

    def year_gone(self, t: Month) -> Value:
        """The share of the policy year, at the month's start."""
        gone = (t.of_year + self.into_month) * (1 / 12)
        return minimum(gone * (1 / self.length(t.year)), 1) if self.has_part_years else gone

    def at_year_end(self, year: Year, yearly: Callable[[Year], Value], at_term: Value | float) -> Value:
        """A value at the start of the next policy year, or `at_term` if the term ends first."""
        if is_zero(self.into_month) and not self.has_part_years:
            return yearly(year + 1)
        return where(self.policy_year(year) + 1 > self.assured_years, at_term, yearly(year + 1))

    def between(self, now: Value, at_year_end: Value, t: Month) -> Value:
        """In a straight line through the policy year."""
        return now + (at_year_end - now) * self.year_gone(t)


def months_in(years: Value) -> Value:
    return (12 * years + 0.5) // 1
