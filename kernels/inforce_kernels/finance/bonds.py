"""Prices, yields and cash flows of fixed-interest stock, for a nominal of 1."""

from typing import NamedTuple

import numpy as np

from inforce_kernels.arrays import Floats, Months

LOWEST_YIELD, HIGHEST_YIELD = -0.5, 5.0


class Bonds(NamedTuple):
    """Coupons are counted back from maturity, and one due today has been paid."""

    coupon: Floats
    frequency: Floats
    years: Floats

    @property
    def coupons_left(self) -> Floats:
        return np.ceil(self.years * self.frequency - 1e-9)

    def accrued(self) -> Floats:
        return self.coupon * (self.coupons_left / self.frequency - self.years)

    def value(self, yields: Floats) -> Floats:
        """With accrued interest, at effective yearly yields."""
        force = np.log1p(yields) / self.frequency
        grown = np.divide(np.expm1(force * self.coupons_left), np.expm1(force), out=self.coupons_left, where=force != 0)
        return np.asarray((1 + self.coupon / self.frequency * grown) * (1 + yields) ** -self.years)

    def yields(self, values: Floats) -> Floats:
        """By bisection, so a value that no yield in the range gives ends at one of its ends."""
        low, high = np.full(len(values), LOWEST_YIELD), np.full(len(values), HIGHEST_YIELD)
        for _ in range(60):
            middle = (low + high) / 2
            too_dear = self.value(middle) > values
            low, high = np.where(too_dear, middle, low), np.where(too_dear, high, middle)
        return np.asarray(np.round((low + high) / 2, 14))

    def cash_flows(self, nominal: Floats, tax: Floats, months: int) -> Months:
        """[month + 1]: coupons after tax and redemptions, each at the first month end not before it."""
        flows = np.zeros(months + 1)
        for coupon, frequency, years, left, amount, rate in zip(*self, self.coupons_left, nominal, tax, strict=True):
            due = np.ceil(12 * (years - np.arange(left) / frequency) - 1e-9).astype(np.int64)
            flows[due] += amount * coupon / frequency * (1 - rate)
            flows[due[0]] += amount
        return flows
