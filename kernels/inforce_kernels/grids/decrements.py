"""Monthly rates of death and lapse, from yearly ones."""

from typing import NamedTuple

import numpy as np

from inforce_kernels.arrays import Floats, Integers


class Decrements(NamedTuple):
    """The chance that a policy in force at the start of a month leaves during it, by each cause."""

    death: Floats
    """[life, step]"""
    lapse: Floats
    """[life, step]"""
    step: Integers
    """[policy month]: a step is a month until `monthly_until`, and a year after that."""
    monthly_until: int


def monthly_rate(yearly: Floats) -> Floats:
    """At constant force."""
    return 1 - (1 - yearly) ** (1 / 12)


def overlap(order: str) -> float:
    """Of the policies that would both die and lapse in a month, the share that counts as lapses."""
    return 0.5 if order == "simultaneous" else 0.0


def decrements(mortality: Floats, lapses_by_year: Floats, lapses_by_month: Floats, order: str) -> Decrements:
    """Combine `mortality`, [life, policy year], with lapse rates, the last of which goes on for ever.

    `lapses_by_month` replaces the yearly rates for the first policy months.
    """
    years = mortality.shape[1]
    yearly_lapses = lapses_by_year[np.minimum(np.arange(years), len(lapses_by_year) - 1)]
    by_month = lapses_by_month[: 12 * years]
    if order == "uniform":
        return _uniform(mortality, yearly_lapses, by_month)
    monthly_years = -(-len(by_month) // 12)
    months = np.arange(12 * years)
    step = np.minimum(months, 11 * monthly_years + months // 12)
    year_of_step = np.append(months[: 12 * monthly_years] // 12, np.arange(monthly_years, years))
    death = monthly_rate(mortality)[:, year_of_step]
    lapse = monthly_rate(yearly_lapses)[year_of_step]
    lapse[: len(by_month)] = by_month
    both = death * lapse
    return Decrements(
        np.ascontiguousarray(death - overlap(order) * both),
        np.ascontiguousarray(lapse - (1 - overlap(order)) * both),
        step,
        12 * monthly_years,
    )


def _uniform(mortality: Floats, yearly_lapses: Floats, by_month: Floats) -> Decrements:
    """Each month takes a twelfth of both rates, of the lives at the start of the year (Lee 1984, appendix 1)."""
    lives, years = mortality.shape
    lapses = np.repeat(yearly_lapses / 12, 12)
    lapses[: len(by_month)] = by_month
    dying, lapsing = mortality[:, :, None] / 12, lapses.reshape(1, years, 12)
    # Where the two rates add to more than 1, deaths come first.
    lapsing = lapsing * np.minimum((1 - 12 * dying) / np.maximum(lapsing.sum(axis=2, keepdims=True), 1e-300), 1.0)
    leaving = dying + lapsing
    left = np.maximum(1 - (np.cumsum(leaving, axis=2) - leaving), 1e-300)
    death, lapse = ((rate / left).reshape(lives, 12 * years) for rate in (dying, lapsing))
    return Decrements(np.minimum(death, 1.0), np.minimum(lapse, 1.0), np.arange(12 * years), 12 * years)
