"""Prospective reserves, and the profits that emerge once reserves are held."""

import numpy as np

from inforce_kernels.arrays import Grid, Lanes, Months
from inforce_kernels.compiling import kernel
from inforce_kernels.grids.flows import NOTHING, Projection
from inforce_kernels.grids.timeline import Timeline


def prospective_reserve(line: Timeline, projection: Projection, interest: Months, floor: Grid = NOTHING) -> Grid:
    """[month + 1, lane]: the smallest reserve, never below `floor`, that leaves no later loss (Bunch 1986, 5).

    With no floor it is the value of the future outgo. A floor of one row holds for every month.
    """
    out = np.zeros((line.months + 1, len(line.duration)))
    _prospective_reserve(line, projection.outgo, projection.survival, interest, floor, out)
    return out


@kernel
def _prospective_reserve(line: Timeline, outgo: Grid, survival: Grid, interest: Months, floor: Grid, out: Grid) -> None:
    for month in range(len(out) - 2, -1, -1):
        lanes, discount = line.running[month], 1 / (1 + interest[month])
        reserve, ahead = out[month], out[month + 1]
        for lane in range(lanes):
            reserve[lane] = discount * (outgo[month, lane] + survival[month, lane] * ahead[lane])
        if len(floor):
            least = floor[min(month, len(floor) - 1)]
            for lane in range(lanes):
                reserve[lane] = least[lane] if least[lane] > reserve[lane] else reserve[lane]


def value_of_profits(
    line: Timeline, projection: Projection, reserve: Grid, interest: Months, discount: Months
) -> Lanes:
    """Each lane's profits (Bunch 1986, equation 4.1), discounted from the end of their months.

    The strain of setting up the first reserve is not included.
    """
    out = np.zeros(len(line.duration))
    _value_of_profits(line, projection, reserve, interest, discount, out)
    return out


@kernel
def _value_of_profits(
    line: Timeline, projection: Projection, reserve: Grid, interest: Months, discount: Months, out: Lanes
) -> None:
    for month in range(len(line.running) - 1):
        growth, worth = 1 + interest[month], discount[month + 1]
        lives, survival, outgo = projection.lives[month], projection.survival[month], projection.outgo[month]
        opening, closing = reserve[month], reserve[month + 1]
        for lane in range(line.running[month]):
            out[lane] += worth * lives[lane] * (opening[lane] * growth - outgo[lane] - survival[lane] * closing[lane])


def weigh(line: Timeline, lives: Grid, amount: Grid, discount: Months) -> tuple[Lanes, Months]:
    """An amount for each policy in force, as each lane's present value and as each month's total."""
    present_values, totals = np.zeros(len(line.duration)), np.zeros(line.months)
    _weigh(line, lives, amount, discount, present_values, totals)
    return present_values, totals


@kernel
def _weigh(line: Timeline, lives: Grid, amount: Grid, discount: Months, present_values: Lanes, totals: Months) -> None:
    for month in range(len(totals)):
        total, worth = 0.0, discount[month]
        for lane in range(line.running[month]):
            weighted = lives[month, lane] * amount[month, lane]
            present_values[lane] += worth * weighted
            total += weighted
        totals[month] = total
