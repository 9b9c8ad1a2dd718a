"""Premiums, and the commission and expenses that go with them."""

from functools import cached_property
from typing import Any

from inforce_kernels.formulae import ZERO, Month, Value, Year, ceiling, maximum, minimum, where
from inforce_kernels.products.declarations import pays
from inforce_kernels.products.decrements import Decrements
from inforce_schemas.cash_flow_lines import CLAWBACK, COMMISSION_PAID, EXPENSE, PREMIUM


def falls_due(frequency: Value, months: Value) -> Value:
    """Whether something paid 1, 2, 4 or 12 times a year is due so many `months` after an anniversary."""
    quarter = where((months == 3) | (months == 9), 4, 12)
    return frequency >= where((months == 0) | (months == 12), 1, where(months == 6, 2, quarter))


class Premiums(Decrements):
    """A single premium is held as one yearly premium."""

    @cached_property
    def frequency(self) -> Value:
        return maximum(self.policy.premium_frequency, 1)

    @cached_property
    def instalment(self) -> Value:
        return where(self.policy.paid_up == 0, self.policy.premium)

    @cached_property
    def yearly_premium(self) -> Value:
        return self.instalment * self.frequency

    @property
    def most_premium_years(self) -> Value:
        return self.policy.years

    @cached_property
    def premium_years(self) -> Value:
        policy, most = self.policy, self.most_premium_years
        stated = where(policy.gives("premium_term_years"), minimum(policy.premium_term_years, most), most)
        return where(policy.premium_frequency == 0, 1, stated)

    def is_paying(self, year: Year) -> Value:
        return (self.policy_year(year) >= 0) & (self.policy_year(year) < self.premium_years)

    @pays(PREMIUM)
    def premium(self, t: Month) -> Value:
        return where(falls_due(self.frequency, t.of_year), where(self.is_paying(t.year), self.instalment))

    def instalments_in(self, months: Value) -> Value:
        """How many fall in the first so many months of a policy year."""
        return ceiling(months * (self.frequency / 12) - 1e-9)

    def premiums_paid(self, t: Month) -> Value:
        """Before the month. A paid-up policy paid them for its `premium_term_years`."""
        count = self.policy_year(t.year) * self.frequency + self.instalments_in(t.of_year)
        return self.policy.premium * minimum(maximum(count, 0), self.premium_years * self.frequency)

    def unearned(self, t: Month) -> Value:
        """The share of a year's premium that has been paid for time still to come."""
        paid = self.instalments_in(t.of_year) * (1 / self.frequency)
        return where(self.is_paying(t.year), paid - t.of_year * (1 / 12))

    @cached_property
    def commission_terms(self) -> Any:
        return self.basis.keys.commission or self.terms.commission

    @cached_property
    def advanced_commission(self) -> Value:
        """On indemnity terms the first year's is all paid at issue."""
        terms = self.commission_terms
        return where(self.premium_years > 0, terms.first_year * self.yearly_premium) if terms.indemnity else ZERO

    def commission_rate(self, year: Year) -> Value:
        terms = self.commission_terms
        return where(self.policy_year(year) > 0, terms.renewal, 0 if terms.indemnity else terms.first_year)

    @pays(COMMISSION_PAID)
    def commission(self, t: Month) -> Value:
        return self.premium(t) * self.commission_rate(t.year) + where(self.is_issued_in(t), self.advanced_commission)

    @pays(CLAWBACK, on="lapses")
    def clawback(self, t: Month) -> Value:
        """Commission advanced on the first year's premiums that a lapse leaves unpaid."""
        each = self.commission_terms.clawback * self.advanced_commission * (1 / self.frequency)
        return where(self.policy_year(t.year) == 0, each) * (self.frequency - self.instalments_in(t.of_year + 1))

    @cached_property
    def initial_expense(self) -> Value:
        costs = self.basis.keys.expenses
        on_size = costs.initial_premium * self.yearly_premium + costs.initial_sum_assured * self.policy.sum_assured
        return (costs.initial + on_size) * self.basis.keys.stress.expenses

    def renewal_expense(self, year: Year) -> Value:
        """For a year, before inflation."""
        costs = self.basis.keys.expenses
        return where(
            self.policy_year(year) >= costs.renewal_from_year - 1, costs.renewal * self.basis.keys.stress.expenses
        )

    def indexed_expense(self, t: Month) -> Value:
        """The part of the month's expenses that rises with prices."""
        share = where(t.of_year == 0, 1) if self.basis.conventions.renewal_expenses == "anniversary" else 1 / 12
        return self.renewal_expense(t.year) * (share * self.basis.experience.inflation(t))

    def other_expense(self, t: Month) -> Value:
        share = self.basis.experience.premium_expense(t) if self.basis.keys.expenses.renewal_premium else 0
        return where(self.is_issued_in(t), self.initial_expense) + self.premium(t) * share

    @pays(EXPENSE)
    def expenses(self, t: Month) -> Value:
        return self.other_expense(t) + self.indexed_expense(t)
