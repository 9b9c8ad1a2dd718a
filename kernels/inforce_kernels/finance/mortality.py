"""Mortality tables, and the yearly rates that a basis makes of them."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from inforce_kernels.arrays import Floats, Integers


@dataclass(frozen=True, eq=False)
class MortalityTable:
    """Yearly probabilities of death, indexed from age 0, with NaN wherever the table gives none."""

    name: str
    ultimate: Floats
    """[attained age], ending at the table's last age."""
    select: Floats
    """[age at entry, completed years], with no columns where the table has no select period."""
    age_basis: Literal["last", "nearest", "next", "exact"] | None = None
    """Where the table itself says."""

    @property
    def last_age(self) -> int:
        return len(self.ultimate) - 1


@dataclass(frozen=True, eq=False)
class Improvements:
    """The yearly fall in mortality. The first and last age and year stand for those beyond them."""

    first_age: int
    first_year: int
    rates: Floats
    """[age, calendar year]: the fall from the year before to that year."""

    def levels(self, base_year: int, last_year: int) -> Floats:
        """[age, years from the base year]: mortality as a share of its level then."""
        later = np.arange(base_year + 1, last_year + 1)
        falls = self.rates[:, np.clip(later - self.first_year, 0, self.rates.shape[1] - 1)]
        return np.cumprod(np.column_stack([np.ones(len(falls)), 1 - falls]), axis=1)


def table_rates(table: MortalityTable, entry_ages: Integers, years: int, select: bool, age_rating: float) -> Floats:
    """[life, policy year]: the table's rates, NaN where it has none and infinite from its last age on.

    A part-year rating takes the weighted mean of the rates for the whole ages on either side.
    """
    whole = math.floor(age_rating)
    if part := age_rating - whole:
        younger, older = (table_rates(table, entry_ages, years, select, rating) for rating in (whole, whole + 1))
        return (1 - part) * younger + part * older
    entry = entry_ages + whole
    attained = entry[:, None] + np.arange(years)
    rates = np.where(attained >= 0, table.ultimate[np.clip(attained, 0, table.last_age)], np.nan)
    if select and (period := min(table.select.shape[1], years)):
        inside = (entry >= 0) & (entry < len(table.select))
        rates[:, :period] = np.nan
        rates[inside, :period] = table.select[entry[inside], :period]
    return np.where(attained >= table.last_age, np.inf, rates)


def monthly_rate(yearly: Floats) -> Floats:
    """At constant force."""
    return 1 - (1 - yearly) ** (1 / 12)
