"""The unit fund of one surviving policy (Lee 1984, 3.5 and appendix 1). Holdings are at bid value."""

from typing import Any

from inforce_kernels.formulae import ZERO, Month, Value, formula, is_zero, minimum, where
from inforce_kernels.products.product import Product


class Units(Product):
    holds_units = True

    @property
    def management_charge(self) -> Value:
        """A year, on accumulation units."""
        raise NotImplementedError

    @property
    def charge_assumed(self) -> Value:
        """That charge, with any rise that the basis counts on (Elliott 1987, 6.4)."""
        rise = self.basis.keys.charges.management_rise
        return self.management_charge * (1 + rise) if rise else self.management_charge

    @property
    def capital_terms(self) -> Any:
        """None where there are no capital units."""
        return None

    # At the start of the month, the premium buys units, and they are charged for cover.

    def units_bought(self, t: Month) -> Value:
        return self.premium(t)

    def capital_bought(self, t: Month) -> Value:
        """The part of them that is capital units."""
        return ZERO

    def cost_of_cover(self, t: Month) -> Value:
        return ZERO

    def accumulation_held(self, t: Month) -> Value:
        return self.accumulation_units(t) + (self.units_bought(t) - self.capital_bought(t))

    def capital_held(self, t: Month) -> Value:
        return self.capital_units(t) + self.capital_bought(t) if self.capital_terms else ZERO

    @formula(opening=0)
    def cover_owed(self, t: Month) -> Value:
        """A charge for cover that finds no units to take waits until there are some (Lee 1984, 12.2)."""
        return self.cover_owed(t - 1) + self.cost_of_cover(t - 1) - self.cover_charge(t - 1)

    def cover_charge(self, t: Month) -> Value:
        if is_zero(cost := self.cost_of_cover(t)):
            return ZERO
        return minimum(self.cover_owed(t) + cost, self.accumulation_held(t))

    def accumulation_invested(self, t: Month) -> Value:
        return self.accumulation_held(t) - self.cover_charge(t)

    # Through the month they grow, and bear the management charge. At its end, some may be withdrawn.

    def unit_growth(self, t: Month) -> Value:
        """After tax."""
        return self.basis.unit_returns.net(t)

    def accumulation_grown(self, t: Month) -> Value:
        return self.accumulation_invested(t) * ((1 + self.unit_growth(t)) * (1 - self.charge_assumed / 12))

    def withdrawal_rate(self, t: Month) -> Value:
        return ZERO

    @formula(opening=lambda self: self.policy.fund_value)
    def accumulation_units(self, t: Month) -> Value:
        return self.accumulation_grown(t - 1) * (1 - self.withdrawal_rate(t - 1))

    @formula(opening=lambda self: self.policy.capital_units)
    def capital_units(self, t: Month) -> Value:
        if not self.capital_terms:
            return ZERO
        return self.capital_held(t - 1) * (
            (1 + self.unit_growth(t - 1)) * (1 - self.capital_terms.management_charge / 12)
        )

    def unit_charges(self, t: Month) -> Value:
        charged = self.accumulation_invested(t) * self.charge_assumed
        if self.capital_terms:
            charged += self.capital_held(t) * self.capital_terms.management_charge
        return self.cover_charge(t) + charged * ((1 + self.unit_growth(t)) / 12)

    # What they are worth

    def worth(self, t: Month, discounted_at: str | None = None) -> Value:
        """With capital units discounted over the rest of the term, at the rate of that name, if one is given."""
        if not self.capital_terms:
            return self.accumulation_units(t)
        return self.accumulation_units(t) + self.capital_units(t) * self.capital_factor(t, discounted_at)

    def capital_factor(self, t: Month, discounted_at: str | None) -> Value | float:
        """What a capital unit counts for, when its future charges are taken in advance."""
        if not (self.capital_terms and discounted_at and (rate := getattr(self.capital_terms, discounted_at))):
            return 1.0
        months_left = 12 * self.policy.years - self.policy.duration_months
        return (1 + rate) ** (-months_left / 12) * (1 + rate) ** (t.number / 12)

    def unit_reserve(self, t: Month) -> Value:
        return where(self.in_term(t), self.worth(t, "funding_rate"))

    def units_invested(self, t: Month) -> Value:
        return self.accumulation_invested(t) + self.capital_held(t) * self.capital_factor(t, "funding_rate")

    def units_closing(self, t: Month) -> Value:
        return self.worth(t + 1, "funding_rate")

    def units_at_face(self, t: Month) -> Value:
        return self.worth(t + 1)

    def columns_reached(self, t: Month) -> dict[str, Value]:
        return {"fund_value": self.accumulation_units(t), "capital_units": self.capital_units(t)}
