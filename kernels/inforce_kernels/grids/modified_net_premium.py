"""The V2 and W2 reserves, which allow for a current yield above the reinvestment rate (Elliott 1987, 4.3-4.5)."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from inforce_kernels.arrays import Floats, Integers, Lanes, Yearly
from inforce_kernels.finance.valuation_rates import Rates
from inforce_kernels.grids.net_premium import Cover, YearlyValues, yearly_values


class Modified(NamedTuple):
    """At each anniversary. The reserve is (benefit x assurance - `premiums_value`) / `divisor`."""

    premium: Yearly
    premiums_value: Yearly
    divisor: Yearly


class Lives(NamedTuple):
    mortality: Floats
    life: Integers
    cover: Cover

    def values(self, interest: Lanes | float, premium_years: Integers | None = None) -> YearlyValues:
        cover = self.cover if premium_years is None else self.cover._replace(premium_years=premium_years)
        return yearly_values(self.mortality, self.life, cover, np.full(len(self.life), interest))

    def expectation_of_life(self) -> Lanes:
        return np.asarray(self.values(0.0, self.cover.years).annuity[0] - 0.5)


def w2_premiums(
    lives: Lives, rates: Rates, term: Lanes, premium_of: Callable[[YearlyValues], Lanes], years: Iterable[Integers]
) -> Yearly:
    """Section 4.4.2: the net premium at (t g + (n - t) i) / n, worked out for each lane's t in each of `years`."""
    premiums = np.zeros((lives.cover.years.max() + 1, len(term)))
    for year in years:
        rate = rates.reinvestment + (rates.current - rates.reinvestment) * np.minimum(year / term, 1.0)
        premiums[year, np.arange(len(term))] = premium_of(lives.values(rate))
    return premiums


def modified(lives: Lives, rates: Rates, ordinary: Lanes, special: Yearly, assets_mature: Integers) -> Modified:
    """`special` premiums, and the excess interest, last until the policy year in which the assets mature.

    After that the `ordinary` net premium is valued. V2 is the case in which the two premiums are the same.
    """
    cover, interest = lives.cover, rates.reinvestment
    early = lives.values(interest, np.minimum(cover.premium_years, assets_mature)).annuity
    earning = lives.values(interest, np.minimum(cover.years, assets_mature)).annuity
    return Modified(
        premium=np.where(earning > 0, special, ordinary),
        premiums_value=special * early + ordinary * (lives.values(interest).annuity - early),
        divisor=1 + (rates.current - interest) / (1 + interest) * earning,
    )
