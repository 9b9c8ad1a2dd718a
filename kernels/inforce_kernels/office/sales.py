"""Sales of a model policy, as scaled copies of one policy issued now (Lee 1984, sections 13.1 and 15.1)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from inforce_kernels.arrays import Floats


class Sales(NamedTuple):
    volumes: tuple[float, ...]
    """Policies in each of the first years, after which `growth` applies."""
    growth: float
    inflation: float
    smooth: bool
    """Whether sales rise from month to month, rather than once a year."""
    years: int | None
    first_year: int = 0
    """Sales before it are left out."""
    months: range = range(12)
    """Of each year. Sales in the others are left out."""
    drift: float = 0.0
    """The yearly rise in the amounts that are copied, beyond `inflation`."""

    @property
    def money_growth(self) -> float:
        return (1 + self.growth) * (1 + self.inflation) - 1

    @property
    def amount_growth(self) -> float:
        return (1 + self.money_growth) * (1 + self.drift) - 1

    @property
    def lasting_volume(self) -> float:
        """The first year's volume that would grow into the last one listed."""
        return float(self.volumes[-1] / (1 + self.growth) ** (len(self.volumes) - 1))

    def by_year(self, years: int) -> Floats:
        """In policies of the first year's size."""
        year, last = np.arange(years), len(self.volumes) - 1
        policies = np.array(self.volumes)[np.minimum(year, last)] * (1 + self.growth) ** np.maximum(year - last, 0)
        size = ((1 + self.inflation) * (1 + self.drift)) ** year
        return np.asarray(policies * size * ((year >= self.first_year) & (year < (self.years or years))))

    def within_year(self) -> Floats:
        """The share of a year's sales made at the start of each month, times the drift until then."""
        shares = (1 + self.money_growth * self.smooth) ** (np.arange(12) / 12)
        kept = np.isin(np.arange(12), self.months)
        return np.asarray(kept * shares / shares.sum() * (1 + self.drift) ** (np.arange(12) / 12))

    def value(self, rate: float, valued_at: str) -> float:
        """The value now of 1 for each policy sold."""
        if self.years is None and self.amount_growth >= rate:
            raise ValueError("sales that grow for ever at or above the discount rate have no value")
        years = self.years or max(len(self.volumes), self.first_year + 1)
        yearly = self.by_year(years) * (1 + rate) ** -np.arange(years, dtype=float)
        later = 0.0 if self.years else yearly[-1] * (1 + self.amount_growth) / (rate - self.amount_growth)
        timing = {
            "each_month": (self.within_year() * (1 + rate) ** (-np.arange(12) / 12)).sum(),
            "mid_year": self.within_year().sum() * (1 + rate) ** -0.5,
            "year_end": self.within_year().sum() / (1 + rate),
        }
        return float((yearly.sum() + later) * timing[valued_at])


def cohorts(one_policy: Floats, cases: Sequence[Sales], months: int) -> Floats:
    """[amount, case, month]: the sum over all sales so far, from one policy's [amount, month since issue]."""
    years, amounts = -(-months // 12), len(one_policy)
    length = min(one_policy.shape[1], 12 * years)
    lasting = min(-(-(length + 11) // 12), years)
    shifted = np.zeros((12, amounts, 12 * lasting + 23))
    for month in range(12):
        shifted[month, :, month : month + length] = one_policy[:, :length]
    by_years = shifted[..., : 12 * lasting].reshape(12, amounts, lasting, 12).transpose(0, 2, 1, 3).reshape(12, -1)
    # einsum adds in one order on one thread, where a matrix product would not.
    within_year = np.array([case.within_year() for case in cases])
    one_year = np.einsum("cm,mx->cx", within_year, by_years).reshape(len(cases), lasting, -1)
    first, last = min(case.first_year for case in cases), max(case.years or years for case in cases) + lasting
    sold_in = np.arange(years)[first:last, None] - np.arange(lasting)
    sold = np.array([case.by_year(years) for case in cases])[:, np.maximum(sold_in, 0)] * (sold_in >= 0)
    total = np.zeros((amounts, len(cases), years, 12))
    found = np.einsum("cyl,clx->cyx", sold, one_year).reshape(len(cases), len(sold_in), amounts, 12)
    total[:, :, first:last] = found.transpose(2, 0, 1, 3)
    return np.asarray(total.reshape(amounts, len(cases), -1)[..., :months])
