"""A basis's mortality, as tables by age at entry and completed policy years."""

from copy import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np

from inforce.assumptions.tables import POLICY_YEARS, Tables
from inforce_kernels.arrays import Floats
from inforce_kernels.finance.mortality import Improvements, MortalityTable, monthly_rate, table_rates
from inforce_schemas.bases import AgeBasis, Assumptions
from inforce_schemas.bases import Mortality as Keys
from inforce_schemas.errors import InputError

OLDEST_AGE = 135
ATTAINED_AGES = np.arange(OLDEST_AGE + 1)[:, None] + np.arange(POLICY_YEARS)
_LAST_YEAR = 2500
"""After any that a projection reaches."""
_CERTAIN = 1e200
"""Stands for a rate where the table has closed: no improvement brings it below 1."""


class Improvement(NamedTuple):
    levels: Floats
    """[age from `first_age`, years from `base_year`]: mortality as a share of its level in the base year."""
    base_year: int
    first_age: int
    last_row: int


class Mortality:
    """A rate is NaN wherever the table gives none."""

    def __init__(self, name: str, keys: Assumptions, tables: Tables) -> None:
        self.name, self.keys, self._tables = name, keys.mortality, tables
        self._stress, self._bands = keys.stress.mortality, keys.mortality.bands()

    @cached_property
    def table(self) -> MortalityTable | None:
        """That of the oldest ages. None where the basis says that nobody dies then."""
        return self._table(self._bands[-1][1])

    def _table(self, keys: Keys) -> MortalityTable | None:
        if keys.table is None:
            raise InputError(
                f'bases.{self.name}.mortality.table is missing. Name a table, such as "soa:2360", or say "none"'
            )
        return None if keys.table == "none" else self._tables.mortality(keys)

    @property
    def last_rating(self) -> float:
        return self._bands[-1][1].age_rating

    @property
    def age_basis(self) -> AgeBasis:
        return self.keys.age_basis or (self.table.age_basis if self.table else None) or "exact"

    @property
    def age_basis_stands_in(self) -> bool:
        return self.table is not None and not (self.keys.age_basis or self.table.age_basis)

    @cached_property
    def older(self) -> "Mortality":
        """For a life a year older at entry. Where the table has no such rate, the younger life's stands."""
        older, shifted = copy(self), np.vstack([self.uncapped[1:], self.uncapped[-1:]])
        for name in ("yearly", "monthly"):
            vars(older).pop(name, None)
        older.uncapped = np.where(np.isnan(shifted), self.uncapped, shifted)
        return older

    @cached_property
    def improvement(self) -> Improvement | None:
        given = self.keys.improvement
        if given is None:
            return None
        if (given.rate is None) == (given.table is None):
            raise InputError(f"bases.{self.name}.mortality.improvement: give either a rate or a table")
        scale = self._tables.improvements(given) if given.rate is None else Improvements(0, 0, np.array([[given.rate]]))
        levels = scale.levels(given.base_year, _LAST_YEAR)
        return Improvement(levels, given.base_year, scale.first_age, len(levels) - 1)

    @cached_property
    def uncapped(self) -> Floats:
        """After ratings, and before improvements and the cap of 1."""
        rates = np.zeros(ATTAINED_AGES.shape)
        for age, keys in self._bands:
            rates = np.where(age <= ATTAINED_AGES, self._rated(keys), rates)
        return rates

    def _rated(self, keys: Keys) -> Floats | float:
        if (table := self._table(keys)) is None:
            return 0.0
        rates = table_rates(table, np.arange(OLDEST_AGE + 1), POLICY_YEARS, keys.select, keys.age_rating)
        closed = np.isinf(rates)
        return np.where(closed, _CERTAIN, np.where(closed, 0.0, rates) * (keys.multiplier * self._stress))

    @cached_property
    def yearly(self) -> Floats:
        """Without improvements, as is `monthly`."""
        return np.minimum(self.uncapped, 1.0)

    @cached_property
    def monthly(self) -> Floats:
        return monthly_rate(self.yearly)

    @cached_property
    def gaps_before(self) -> Floats:
        """[age at entry, policy year + 1]: how many earlier years have no rate."""
        return np.pad(np.isnan(self.uncapped).cumsum(axis=1, dtype=np.int16), ((0, 0), (1, 0)))
