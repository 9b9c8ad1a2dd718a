"""Unit-linked plans (Lee 1984, section 3). Without `term_years` a policy runs for life."""

from collections.abc import Iterator
from typing import Any

from inforce_kernels.formulae import ONE, ZERO, Month, Value, formula, maximum, where
from inforce_kernels.products.linked import Linked
from inforce_kernels.products.product import Use


class UnitLinked(Linked):
    @property
    def management_charge(self) -> Value:
        return self.terms.management_charge

    @property
    def capital_terms(self) -> Any:
        return self.terms.capital_units

    def allocation_rate(self, t: Month) -> Value:
        if isinstance(bands := self.terms.allocation, Value):
            return bands
        rate = bands[0].rate
        for band in bands[1:]:
            rate = where(self.month_begun(t) >= band.from_month, band.rate, rate)
        return rate

    @formula(opening=1)
    def fee_index(self, t: Month) -> Value:
        """An indexed fee rises on each anniversary after the valuation date."""
        if not self.terms.policy_fee_indexed:
            return ONE
        keys = self.basis.keys
        inflation = keys.expenses.inflation if keys.charges.fee_inflation is None else keys.charges.fee_inflation
        return self.fee_index(t - 1) * (1 + where((t - 1).ends_year, inflation))

    def policy_fee(self, t: Month) -> Value:
        """A year, when the month's premium is paid, with any rise that the basis counts on (Elliott 1987, 6.4)."""
        fee, rise = self.terms.policy_fee, self.basis.keys.charges.fee_rise
        if self.terms.policy_fee_indexed:
            fee *= where(self.is_mid_month, self.fee_index(t + 1), self.fee_index(t))
        return fee * (1 + rise) if rise else fee

    def units_bought(self, t: Month) -> Value:
        """The policy fee comes out of the premium before it is allocated, and units are bought at the offer price."""
        after_fee = maximum(self.premium(t) - self.policy_fee(t) / self.frequency, 0)
        return after_fee * (self.allocation_rate(t) * (1 - self.terms.spread))

    def capital_bought(self, t: Month) -> Value:
        terms = self.capital_terms
        return where(self.month_begun(t) < terms.months, self.units_bought(t)) if terms else ZERO

    def on_death(self, units: Value) -> Value:
        return maximum(self.terms.death_benefit * units, self.policy.sum_assured)

    def cost_of_cover(self, t: Month) -> Value:
        """The benefit above the units, at the mortality of the charge's basis."""
        if not (charge := self.terms.mortality_charge):
            return ZERO
        units = self.accumulation_held(t) + self.capital_held(t)
        rate = where(self.policy_year(t.year) >= 0, self.through(t, self.on(charge.basis).monthly_mortality))
        return rate * self.exposure(t) * maximum(self.on_death(units) - units, 0)

    def share_on_surrender(self, t: Month) -> Value:
        return ONE - self.terms.surrender_penalty[self.years_in_force(t.year)]

    def remarks(self, projected: tuple[str, ...], reserved: tuple[str, ...]) -> Iterator[tuple[Value, str]]:
        for name in (*projected, *reserved) if self.terms.policy_fee_indexed else ():
            if self.inputs.basis(name).keys.charges.fee_inflation is None:
                yield ONE, f"a policy fee that rises with the expenses, since bases.{name} has no charges.fee_inflation"

    def bases_used(self, projected: tuple[str, ...], reserved: tuple[str, ...]) -> list[Use]:
        charge = self.terms.mortality_charge
        return super().bases_used(projected, reserved) + ([Use(charge.basis, interest=False)] if charge else [])
