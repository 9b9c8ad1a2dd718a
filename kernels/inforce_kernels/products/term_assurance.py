"""Assurances that pay on death alone: endowments with nothing at maturity."""

from inforce_kernels.formulae import ZERO, Month, Value, Year, where
from inforce_kernels.products.endowment import Endowment


class TermAssurance(Endowment):
    maturity_cover = ZERO


class WholeLife(TermAssurance):
    """It has no `term_years`, so it runs until the table closes."""


class DecreasingTerm(TermAssurance):
    """Pays the balance, at the start of the month of death, of a loan that is repaid monthly over the term."""

    def balance(self, months_gone: Value, months_since: Value | float, averaged_over: Value | None = None) -> Value:
        """For each 1 lent, so many `months_since` a date by which `months_gone`; or its mean over some months."""
        whole = 12 * self.policy.years
        if not self.terms.loan_interest:
            return (whole - months_gone - (0 if averaged_over is None else (averaged_over - 1) / 2) - months_since) * (
                1 / whole
            )
        growth = (1 + self.terms.loan_interest) ** (1 / 12)
        mean = 1 if averaged_over is None else (growth**averaged_over - 1) / (growth - 1) / averaged_over
        return (1 - growth ** (months_gone - whole) * mean * growth**months_since) * (1 / (1 - growth**-whole))

    def guaranteed_on_death(self, t: Month) -> Value:
        """A month that holds a repayment has the mean of its two balances. The last has only the one."""
        balance = self.balance(self.policy.duration_months + self.into_month, t.number)
        return self.basic * where(
            self.is_mid_month & self.is_last(t), self.balance(12 * self.policy.years - 1, 0), balance
        )

    def cover(self, year: Year) -> Value:
        """The year's mean benefit."""
        return self.balance(12 * self.whole_years, 12 * year.number, averaged_over=12 * self.length(year))
