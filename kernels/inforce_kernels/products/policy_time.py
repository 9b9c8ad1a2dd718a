"""Where a policy stands in its term. Month 0 starts at the valuation date, just before any premium due then."""

from functools import cached_property
from typing import Any

from inforce_kernels.formulae import ONE, Formulae, Month, Value, Year, maximum, total_of_years, where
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
        return ONE if self.policy.all_were_issued else self.policy.duration_months > 0

    def is_issued_in(self, t: Month) -> Value:
        """A policy at duration 0 is issued in month 0."""
        return ~self.was_issued & (self.policy_month(t) == 0)

    def in_term(self, t: Month) -> Value:
        return (self.policy_year(t.year) >= 0) & (self.policy_year(t.year) < self.policy.years)

    def is_last(self, t: Month) -> Value:
        return t.ends_year & (self.policy_year(t.year) == self.policy.years - 1)

    def at_issue(self, yearly: Value) -> Value:
        """A formula of the year, in the policy's first."""
        return total_of_years(where(self.policy_year(Year()) == 0, yearly))


def between(now: Value, next_year: Value, t: Month) -> Value:
    """In a straight line from one anniversary to the next."""
    return now + (next_year - now) * (t.of_year * (1 / 12))
