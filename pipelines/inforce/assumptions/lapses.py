"""A basis's lapse rates, as tables by policy year and by policy month."""

from functools import cached_property

import numpy as np

from inforce.assumptions.mortality import ATTAINED_AGES
from inforce.assumptions.tables import POLICY_YEARS, Tables
from inforce_kernels.arrays import Floats
from inforce_kernels.finance.mortality import monthly_rate
from inforce_schemas.bases import Assumptions, LapseBand
from inforce_schemas.errors import InputError


class Lapses:
    def __init__(self, name: str, keys: Assumptions, tables: Tables) -> None:
        lapses, factor = keys.lapses, keys.stress.lapses
        if lapses.table and lapses.by_year:
            raise InputError(f"bases.{name}.lapses: give either by_year or a table, not both")
        given = tables.lapses(lapses) if lapses.table else np.array(lapses.by_year or [0.0])
        given = given[np.minimum(np.arange(POLICY_YEARS), len(given) - 1)]
        self.yearly = np.minimum(given * factor, 1.0)
        """[policy year]: the last rate given goes on for ever."""
        self.by_month = np.minimum(np.array(lapses.by_month[: 12 * POLICY_YEARS], float) * factor, 1.0)
        """[policy month]: these replace the yearly rates in the `first_months`."""
        self.first_months = len(self.by_month)
        self.are_any = bool(self.yearly.any() or self.by_month.any() or any(band.rate for band in lapses.by_age))
        self.by_age = _by_age(given, lapses.by_age, factor) if lapses.by_age else None
        """[age at entry, policy year]: monthly rates, where they depend on the age."""
        if lapses.by_age and keys.conventions.decrement_order == "uniform":
            raise InputError(f'bases.{name}.lapses.by_age cannot go with decrement_order = "uniform". Remove one')

    @cached_property
    def monthly(self) -> Floats:
        """[policy year]"""
        return monthly_rate(self.yearly)

    @cached_property
    def twelfths(self) -> Floats:
        """[policy month], for uniform decrements: the share that lapses of those in force at the start of the year."""
        return np.append(self.by_month, np.repeat(self.yearly / 12, 12)[self.first_months :])

    @cached_property
    def twelfths_in_year(self) -> Floats:
        return np.asarray(self.twelfths.reshape(-1, 12).sum(axis=1))

    @cached_property
    def twelfths_so_far(self) -> Floats:
        """[policy month]: those of the year's earlier months."""
        return np.asarray(self.twelfths.reshape(-1, 12).cumsum(axis=1).ravel() - self.twelfths)


def _by_age(by_year: Floats, bands: tuple[LapseBand, ...], factor: float) -> Floats:
    rates = by_year
    for band in bands:
        own = (by_year if band.rate is None else band.rate) * band.multiplier
        rates = np.where(band.from_age <= ATTAINED_AGES, own, rates)
    return monthly_rate(np.minimum(rates * factor, 1.0))
