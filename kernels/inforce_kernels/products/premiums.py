"""Premiums, and the commission and expenses that go with them."""

from functools import cached_property
from typing import Any

from inforce_kernels.formulae import ZERO, Month, Value, ceiling, maximum, minimum, where
from inforce_kernels.products.declarations import pays
from inforce_kernels.products.decrements import Decrements
from inforce_schemas.cash_flow_lines import CLAWBACK, COMMISSION_PAID, EXPENSE, PREMIUM


def least_frequency(months: Value) -> Value:
    """Of 1, 2, 4 or 12 times a year: the least with a payment due so many `months` after an anniversary."""
    quarter = where((months == 3) | (months == 9), 4, 12)
    return where((months == 0) | (months == 12), 1, where(months == 6, 2, quarter))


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

    def is_due_in_advance(self, frequency: Value | float, months: Value) -> Value:
        """In a month that starts so many whole `months` after an anniversary."""
        return frequency >= where(self.is_mid_month, least_frequency(months + 1), least_frequency(months))

    @pays(PREMIUM, dated=True)
    def premium(self, t: Month) -> Value:
        paying = where(self.begins_within(t, self.premium_years), self.instalment)
        return where(self.is_due_in_advance(self.frequency, t.of_year), paying)

    def instalments_over(self, years: Value) -> Value:
        return self.instalments_in(12 * years) if self.has_part_years else years * self.frequency

    def paying_share(self, years_left: Value) -> Value:
        """Of a year's premium: what falls due in a year that starts with so many left to pay for."""
        if self.has_part_years:
            return minimum(maximum(self.instalments_over(years_left) * (1 / self.frequency), 0), 1)
        return where(years_left > 0, 1)

    def instalments_in(self, months: Value) -> Value:
        """How many fall in the first so many months from an anniversary."""
        return ceiling(months * (self.frequency / 12) - 1e-9)

    def premiums_paid(self, t: Month) -> Value:
        """Before the month. A paid-up policy paid them for its `premium_term_years`."""
        count = self.policy_year(t.year) * self.frequency + self.instalments_in(t.of_year + self.into_month)
        return self.policy.premium * minimum(maximum(count, 0), self.instalments_over(self.premium_years))

    def unearned(self, t: Month) -> Value:
        """The share of a year's premium that has been paid for time still to come."""
        completed = self.policy_year(t.year)
        due = where(completed >= 0, self.paying_share(self.premium_years - completed))
        return minimum(self.share_paid(t), due) - due * self.year_gone(t)

    def share_paid(self, t: Month) -> Value:
        """Of a year's premium, since the anniversary, if premiums go on."""
        return self.instalments_in(t.of_year + self.into_month) * (1 / self.frequency)

    @cached_property
    def commission_terms(self) -> Any:
        return self.basis.keys.commission or self.terms.commission

    @cached_property
    def advanced_commission(self) -> Value:
        """On indemnity terms the first year's is all paid at issue."""
        terms = self.commission_terms
        return where(self.premium_years > 0, terms.first_year * self.yearly_premium) if terms.indemnity else ZERO

    def commission_rate(self, completed: Value) -> Value:
        terms = self.commission_terms
        return where(completed > 0, terms.renewal, 0 if terms.indemnity else terms.first_year)

    @pays(COMMISSION_PAID, dated=True)
    def commission(self, t: Month) -> Value:
        on_premium = self.premium(t) * self.in_year_begun(t, self.commission_rate)
        return on_premium + where(self.is_issued_in(t), self.advanced_commission)

    @pays(CLAWBACK, on="lapses")
    def clawback(self, t: Month) -> Value:
        """Commission advanced on the first year's premiums that a lapse leaves unpaid."""
        each = self.commission_terms.clawback * self.advanced_commission * (1 / self.frequency)
        unpaid = self.frequency - self.instalments_in(t.of_year + 1 + self.into_month)
        return where(self.policy_year(t.year) == 0, each) * maximum(unpaid, 0)

    @cached_property
    def initial_expense(self) -> Value:
        costs = self.basis.keys.expenses
        on_size = costs.initial_premium * self.yearly_premium + costs.initial_sum_assured * self.policy.sum_assured
        return (costs.initial + on_size) * self.basis.keys.stress.expenses

    def renewal_expense(self, completed: Value) -> Value:
        """For a policy year, before inflation."""
        costs = self.basis.keys.expenses
        return where(completed >= costs.renewal_from_year - 1, costs.renewal * self.basis.keys.stress.expenses)

    def indexed_expense(self, t: Month) -> Value:
        """The part of the month's expenses that rises with prices."""
        prices = self.basis.experience.inflation(t)
        if self.basis.conventions.renewal_expenses == "anniversary":
            is_due = self.is_due_in_advance(1, t.of_year) & ~(self.is_mid_month & self.is_last(t))
            return where(is_due, self.in_year_begun(t, self.renewal_expense) * prices)
        return self.renewal_expense(self.policy_year(t.year)) * self.exposure(t) * (prices * (1 / 12))

    def other_expense(self, t: Month) -> Value:
        share = self.basis.experience.premium_expense(t) if self.basis.keys.expenses.renewal_premium else 0
        return where(self.is_issued_in(t), self.initial_expense) + self.premium(t) * share

    @pays(EXPENSE)
    def expenses(self, t: Month) -> Value:
        return self.other_expense(t) + self.indexed_expense(t)
