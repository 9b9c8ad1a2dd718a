"""The lives of a block on a basis: their ages, and whether the table covers them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from inforce.assumptions.mortality import OLDEST_AGE, Mortality
from inforce.projection.blocks import Block, Mask
from inforce_kernels.arrays import Integers, Lanes
from inforce_schemas.errors import InputError

_MONTHS_ADDED = {"exact": 0, "last": 0, "nearest": 6, "next": 12}


class Life(NamedTuple):
    """The first or the second life of each policy."""

    mortality: Mortality
    entry_age: Integers
    is_second: bool


def life_of(block: Block, basis: str, second: bool = False) -> Life:
    mortality, prefix = block.basis(basis, second).mortality, "second_" * second
    if (key := ("entry_age", second, mortality.age_basis)) not in block.taken:
        ages = block.integers(f"{prefix}age_at_entry", -1)
        if ages.min() < 0:
            from_dates = (block.integers(f"_{prefix}entry_months") + _MONTHS_ADDED[mortality.age_basis]) // 12
            ages = np.where(ages < 0, from_dates, ages)
        block.taken[key] = np.minimum(ages, OLDEST_AGE)
    return Life(mortality, block.taken[key], second)


def part_age(block: Block, second: bool) -> Lanes:
    """The part of a year since the last birthday at issue. It is 0 where the extract gives the age."""
    prefix = "second_" * second
    exact = block.as_extracted(f"_{prefix}entry_age") * (1 - block.gives(f"{prefix}age_at_entry"))
    return np.maximum(exact - np.floor(exact + 1e-10), 0.0)


def lives_of(block: Block, basis: str) -> list[Life]:
    return [life_of(block, basis, second) for second in (False, True)[: block.formulae.has_lives + block.two_lives]]


def years_to_last_age(life: Life) -> Integers:
    """Policy years until the table has closed."""
    mortality = life.mortality
    if mortality.table is None:
        raise InputError(f'bases.{mortality.name}.mortality: a policy for life cannot have table = "none". Name one')
    return mortality.table.last_age + 1 - int(np.floor(mortality.last_rating)) - life.entry_age


def years_for_life(block: Block) -> Integers:
    """Until every table that the block is valued on has closed."""
    # A life already past the table is reported by the check on ages, and must not pass as matured.
    years: Integers = np.maximum(block.duration, 0) // 12 + 1
    for name in dict.fromkeys(use.name for use in block.traits.uses):
        for life in lives_of(block, name):
            years = np.maximum(years, years_to_last_age(life))
    return years


def outside_table(life: Life, now: Integers, first: Integers, last: Integers) -> Iterator[tuple[Mask, str]]:
    """The policies too old for the table in policy year `now`, and those with no rate in a year of [first, last)."""
    mortality = life.mortality
    if (table := mortality.table) is None:
        return
    where = f"{table.name.strip()} (bases.{mortality.name}.mortality)"
    whose = "the second life's" if life.is_second else "the"
    too_old = now >= years_to_last_age(life)
    yield too_old, f"{whose} age is past {table.last_age}, the last in {where}. Correct the age, or use another table"
    gaps, most = mortality.gaps_before, mortality.gaps_before.shape[1] - 1
    if gaps[life.entry_age.min() : life.entry_age.max() + 1, -1].any():
        remedy = "select = false or another table" if mortality.keys.select and table.select.size else "a table"
        yield (
            (gaps[life.entry_age, np.clip(last, 0, most)] > gaps[life.entry_age, np.minimum(first, most)]) & ~too_old,
            f"{whose} age is outside {where}. Correct the age, or override the basis with {remedy} that covers it",
        )
