"""Assurances that pay on death alone: endowments with nothing at maturity."""

from inforce_kernels.formulae import ZERO, Month, Value, Year
from inforce_kernels.products.endowment import Endowment


class TermAssurance(Endowment):
    maturity_cover = ZERO


class WholeLife(TermAssurance):
    """It has no `term_years`, so it runs until the table closes."""


class DecreasingTerm(TermAssurance):
    """Pays the balance, at the start of the month of death, of a loan that is repaid monthly over the term."""

    def balance(self, months_gone: Value, months_since: Value, averaged_over: int = 1) -> Value:
        """For each 1 lent, so many `months_since` a date by which `months_gone`; or its mean over some months."""
        whole = 12 * self.policy.years
        if not self.terms.loan_interest:
            return (whole - months_gone - (averaged_over - 1) / 2 - months_since) * (1 / whole)
        growth = (1 + self.terms.loan_interest) ** (1 / 12)
        mean = (growth**averaged_over - 1) / (growth - 1) / averaged_over if averaged_over > 1 else 1
        return (1 - growth ** (months_gone - whole) * mean * growth**months_since) * (1 / (1 - growth**-whole))

    def guaranteed_on_death(self, t: Month) -> Value:
        return self.basic * self.balance(self.policy.duration_months, t.number)

    def cover(self, year: Year) -> Value:
        """The year's mean benefit."""
        return self.balance(12 * self.whole_years, 12 * year.number, averaged_over=12)
