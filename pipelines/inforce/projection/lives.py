"""The lives of a block on a basis: their ages, their mortality, and whether the table covers them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from inforce.assumptions.basis import OLDEST_AGE, Basis
from inforce.projection.blocks import Block
from inforce_kernels.arrays import Floats, Integers
from inforce_kernels.finance.mortality import first_death
from inforce_schemas.errors import InputError

_MONTHS_ADDED = {"last": 0, "nearest": 6, "next": 12}


class Life(NamedTuple):
    """The first or the second life of each lane."""

    basis: Basis
    entry_age: Integers
    prefix: str
    """Of its columns."""


class Mortality(NamedTuple):
    rates: Floats
    """[life, policy year]"""
    life: Integers
    """Each lane's row of `rates`."""


def lives_of(block: Block, basis: Basis) -> list[Life]:
    bases = {"": basis, "second_": block.second_basis(basis)} if block.two_lives else {"": basis}
    return [Life(own, _entry_age(block, own, prefix), prefix) for prefix, own in bases.items()]


def _entry_age(block: Block, basis: Basis, prefix: str) -> Integers:
    ages = block.integers(f"{prefix}age_at_entry", -1)
    if ages.min() < 0:
        from_dates = (block.integers(f"_{prefix}entry_months") + _MONTHS_ADDED[basis.age_basis]) // 12
        ages = np.where(ages < 0, from_dates, ages)
    return np.minimum(ages, OLDEST_AGE)


def mortality_of(block: Block, lives: list[Life], years: int) -> Mortality:
    """Yearly rates for the first death among the lives. One life with no improvements uses the basis's own rows."""
    improving = any(life.basis.improvements for life in lives)
    if len(lives) == 1 and not improving:
        return Mortality(lives[0].basis.mortality, lives[0].entry_age)
    # A policy year takes the improvements of the calendar year that holds its middle.
    today = block.valuation.valuation_date
    first_year = (12 * today.year + today.month - block.duration + 5) // 12
    kind = first_year if improving else np.zeros_like(first_year)
    for life in lives:
        kind = kind * (OLDEST_AGE + 1) + life.entry_age
    _, example, row = np.unique(kind, return_index=True, return_inverse=True)
    rates = [life.basis.improved_mortality(life.entry_age[example], first_year[example], years) for life in lives]
    return Mortality(np.ascontiguousarray(first_death(*rates) if len(rates) == 2 else rates[0]), row)


def years_to_last_age(life: Life) -> Integers:
    """Policy years until the table has closed."""
    if life.basis.table is None:
        raise InputError(f'bases.{life.basis.name}.mortality: a policy for life cannot have table = "none". Name one')
    return life.basis.table.last_age + 1 - life.entry_age - int(np.floor(life.basis.keys.mortality.age_rating))


def outside_table(
    life: Life, now: Integers, first: Integers, last: Integers
) -> Iterator[tuple[NDArray[np.bool_], str]]:
    """The lanes too old for the table in policy year `now`, and those with no rate in a year of [first, last)."""
    table = life.basis.table
    if table is None:
        return
    where = f"{table.name.strip()} (bases.{life.basis.name}.mortality)"
    whose = "the second life's" if life.prefix else "the"
    too_old = now >= years_to_last_age(life)
    yield too_old, f"{whose} age is past {table.last_age}, the last in {where}. Correct the age, or use another table"
    missing = np.isnan(life.basis.table_rates)
    so_far = np.column_stack([np.zeros(len(missing), np.int16), missing.cumsum(axis=1, dtype=np.int16)])
    first, last = np.minimum(first, missing.shape[1]), np.clip(last, 0, missing.shape[1])
    remedy = "select = false or another table" if life.basis.keys.mortality.select and table.select.size else "a table"
    yield (
        (so_far[life.entry_age, last] > so_far[life.entry_age, first]) & ~too_old,
        f"{whose} age is outside {where}. Correct the age, or override the basis with {remedy} that covers it",
    )
