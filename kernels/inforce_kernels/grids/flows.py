"""What goes into a projection and what comes out."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from inforce_kernels.arrays import Floats, Grid, Integers, Lanes, Months

NOTHING: Grid = np.zeros((0, 0))
"""A grid with no rows is an amount that is never paid. One with a single row is the same in every month."""


class Flow(IntEnum):
    """The cash flows of the profit equation, each positive in its usual direction."""

    PREMIUMS = 0
    COMMISSION = 1
    CLAWBACK = 2
    EXPENSES = 3
    DEATHS = 4
    SURRENDERS = 5
    MATURITIES = 6
    IN_ADVANCE = 7
    IN_ARREARS = 8
    TRANSFERS = 9


CLAIMS = [Flow.DEATHS, Flow.SURRENDERS, Flow.MATURITIES, Flow.IN_ADVANCE, Flow.IN_ARREARS]


class Office(NamedTuple):
    """Premiums, and what they cost to collect."""

    instalment: Lanes
    due: Integers
    """[lane]: bit k is set if an instalment falls due k months into each year from the valuation date."""
    premium_months: Integers
    """[lane]: the policy month in which premiums have stopped."""
    premium_growth: Months
    commission: Floats
    """[policy month]: share of the premium."""
    initial_commission: Lanes
    clawback: Grid
    """Commission recovered on each lapse."""
    initial_expense: Lanes
    renewal_expense: Floats
    """[policy month]: before inflation."""
    inflation: Months
    premium_expense: Months
    """Share of the premium."""
    monthly_until: int
    """The policy month from which `commission` and `renewal_expense` change only at anniversaries."""

    @property
    def instalments(self) -> Floats:
        """[month of the year, lane]: the premium if one is due."""
        return self.instalment * months_due(self.due)


def months_due(bits: Integers) -> Floats:
    """[month of the year, lane]: 1 where the month's bit is set."""
    return np.asarray(bits >> np.arange(12)[:, None] & 1, float)


class Benefits(NamedTuple):
    """What one policy pays in each month."""

    death: Grid = NOTHING
    surrender: Grid = NOTHING
    maturity: Grid = NOTHING
    """One row, paid to those who survive the last month."""
    in_advance: Grid = NOTHING
    """Expected at the start of the month."""
    in_arrears: Grid = NOTHING
    """Expected at the end of the month, for each policy in force at its start."""
    death_transfer: Grid = NOTHING
    """Goes to the shareholders with each death claim; the next two likewise."""
    surrender_transfer: Grid = NOTHING
    survival_transfer: Grid = NOTHING
    death_rate: Grid = NOTHING
    """With `lapse_rate`, replaces the decrements, for a policy that does not simply end at a death."""
    lapse_rate: Grid = NOTHING


class Weights(NamedTuple):
    """What a unit of each flow is worth, with its timing and tax resolved."""

    discount: Floats
    """[flow, month]: at the valuation date. Premiums, commission and expenses must share theirs."""
    outgo: Floats
    """[flow, month]: as a cost at the end of the month. With no rows, no grids are kept."""


class Projection(NamedTuple):
    """Sums are over the block, and allow for `count`. Grids are for one policy in force at the start of the month."""

    present_values: Floats
    """[flow, lane]"""
    totals: Floats
    """[flow, month]"""
    policies: Months
    """In force at the start of the month, those issued then included."""
    deaths: Months
    lapses: Months
    maturities: Months
    lives: Grid
    """`policies`, lane by lane."""
    survival: Grid
    outgo: Grid
    """All flows, valued at the end of the month."""
