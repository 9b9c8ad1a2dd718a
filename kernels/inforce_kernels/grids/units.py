"""The unit fund of one surviving policy, month by month (Lee 1984, section 3.5 and appendix 1)."""

from typing import NamedTuple

import numpy as np

from inforce_kernels.arrays import Grid, Lanes, Months
from inforce_kernels.compiling import kernel
from inforce_kernels.grids.timeline import Timeline


class UnitTerms(NamedTuple):
    bought: Grid
    """Bid value of the accumulation units that each month's premium buys."""
    capital_bought: Grid
    cover_rate: Grid
    """The month's charge for each unit of death benefit above the units."""
    charge: float
    """Management charge, a year."""
    capital_charge: float
    death_multiple: float
    least_death_benefit: Lanes


class UnitFund(NamedTuple):
    """Bid values. The holdings, [month + 1, lane], are at the start of each month, before its premium."""

    accumulation: Grid
    capital: Grid
    cover_charges: Grid
    """Taken from accumulation units at the start of the month."""
    withdrawn: Grid
    """Paid out of accumulation units at the end of the month."""
    death_benefit: Grid


def unit_fund(
    line: Timeline, accumulation: Lanes, capital: Lanes, terms: UnitTerms, growth: Months, withdrawals: Months
) -> UnitFund:
    """Roll the opening holdings forward. `growth`, after tax, and the share withdrawn are for each month."""
    out = UnitFund(*(np.zeros((line.months + 1, len(capital))) for _ in UnitFund._fields))
    out.accumulation[0], out.capital[0] = accumulation, capital
    _unit_fund(line, terms, growth, withdrawals, np.zeros(len(capital)), out)
    return out


@kernel
def _unit_fund(
    line: Timeline, terms: UnitTerms, growth: Months, withdrawals: Months, owed: Lanes, out: UnitFund
) -> None:
    """A charge for cover that finds no units to take is `owed` until there are some (Lee 1984, section 12.2)."""
    for month in range(len(line.running) - 1):
        lanes, withdrawal = line.running[month], withdrawals[month]
        grown = (1 + growth[month]) * (1 - terms.charge / 12)
        capital_grown = (1 + growth[month]) * (1 - terms.capital_charge / 12)
        units, capital = out.accumulation[month + 1], out.capital[month + 1]
        for lane in range(lanes):
            units[lane] = out.accumulation[month, lane] + terms.bought[month, lane]
            capital[lane] = out.capital[month, lane] + terms.capital_bought[month, lane]
        for lane in range(lanes):
            value = units[lane] + capital[lane]
            at_risk = max(max(terms.death_multiple * value, terms.least_death_benefit[lane]) - value, 0.0)
            due = owed[lane] + terms.cover_rate[month, lane] * at_risk
            taken = min(due, units[lane])
            out.cover_charges[month, lane], owed[lane] = taken, due - taken
        for lane in range(lanes):
            closing = (units[lane] - out.cover_charges[month, lane]) * grown
            out.withdrawn[month, lane], units[lane] = closing * withdrawal, closing * (1 - withdrawal)
        for lane in range(lanes):
            capital[lane] *= capital_grown
            value = units[lane] + capital[lane]
            out.death_benefit[month, lane] = max(terms.death_multiple * value, terms.least_death_benefit[lane])
