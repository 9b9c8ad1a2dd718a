"""Expected annuity payments, with a guarantee period, a spouse's reversion and a cash option.

A policy counts as in force while anything may still be paid: through the guarantee period, and then while either
life is alive. Payments are the amounts expected from such a policy.
"""

from typing import NamedTuple

import numpy as np

from inforce_kernels.arrays import Grid, Integers, Lanes
from inforce_kernels.compiling import kernel, step
from inforce_kernels.grids.timeline import Timeline


class AnnuityTerms(NamedTuple):
    vesting: Integers
    """[lane]: the policy month in which the annuity starts."""
    guarantee: Integers
    """[lane]: months from vesting."""
    due: Grid
    """[month of the year, lane]: the share of a year's annuity that is paid in that month."""
    in_advance: bool
    reversion: Lanes
    cash_take_up: float


class LifeRates(NamedTuple):
    """Monthly rates, each as if it acted alone."""

    first: Grid
    second: Grid
    lapse: Grid
    overlap: float


class Expected(NamedTuple):
    payments: Grid
    """For an annuity of 1 a year."""
    death_rate: Grid
    lapse_rate: Grid


def expected_payments(line: Timeline, terms: AnnuityTerms, rates: LifeRates) -> Expected:
    lanes = len(line.duration)
    out = Expected(*(np.zeros((line.months, lanes)) for _ in range(3)))
    _expected_payments(line, terms, rates, np.ones(lanes), np.ones(lanes), out)
    return out


@kernel
def _expected_payments(
    line: Timeline, terms: AnnuityTerms, rates: LifeRates, first: Lanes, second: Lanes, out: Expected
) -> None:
    """`first` is the annuitant's chance of being alive, given that the annuity vested, and `second` the spouse's."""
    for month in range(len(line.running) - 1):
        lanes = line.running[month]
        _defer(lanes, month, line.duration, terms, rates, out)
        due, payments, death_rate = terms.due[month % 12], out.payments[month], out.death_rate[month]
        first_rate, second_rate = rates.first[month], rates.second[month]
        for lane in range(lanes):
            since = line.duration[lane] + month - terms.vesting[lane]
            vested, guaranteed = since >= 0, since < terms.guarantee[lane]
            alive, spouse, reversion = first[lane], second[lane], terms.reversion[lane]
            next_alive = alive * (1 - first_rate[lane] * vested)
            next_spouse = spouse * (1 - second_rate[lane])
            opening = _worth(guaranteed, alive, spouse, reversion > 0)
            closing = _worth(since + 1 < terms.guarantee[lane], next_alive, next_spouse, reversion > 0)
            early = _worth(guaranteed, alive, spouse, reversion)
            late = _worth(guaranteed, next_alive, next_spouse, reversion)
            each = 1 / max(opening, 1e-300)
            payments[lane] = vested * due[lane] * (early if terms.in_advance else late) * each
            death_rate[lane] += vested * (1 - closing * each)
            first[lane], second[lane] = next_alive, next_spouse


@step
def _worth(guaranteed: bool, alive: float, spouse: float, reversion: float) -> float:
    return 1.0 if guaranteed else alive + reversion * (1 - alive) * spouse


@step
def _defer(lanes: int, month: int, duration: Integers, terms: AnnuityTerms, rates: LifeRates, out: Expected) -> None:
    """Exits before vesting. In the last month the only lapses are those who take cash."""
    first_rate, lapse_rate = rates.first[month], rates.lapse[month]
    deaths, lapses = out.death_rate[month], out.lapse_rate[month]
    for lane in range(lanes):
        to_go = terms.vesting[lane] - duration[lane] - month
        death, lapse = first_rate[lane] * (to_go > 0), lapse_rate[lane] * (to_go > 1)
        cash = (1 - death) * terms.cash_take_up * ((to_go == 1) & (terms.vesting[lane] > 0))
        deaths[lane] = death * (1 - rates.overlap * lapse)
        lapses[lane] = lapse * (1 - (1 - rates.overlap) * death) + cash
