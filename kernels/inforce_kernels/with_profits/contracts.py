"""What with-profits policies pay and are paid in each month, apart from all that depends on the scenario."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from inforce_kernels.arrays import Floats, Grid, Integers, Lanes, Months
from inforce_kernels.compiling import kernel

AMOUNTS = (
    "premium",
    "expense",
    "indexed_expense",  # Moves with the scenario's inflation.
    "commission",
    "premiums_to_come",
    "sum_assured",
    "guarantee",  # Sum assured, with the reversionary bonus that is attaching or fixed in advance.
    "death",  # Before the bonus that the scenario adds; the next two likewise.
    "surrender",
    "maturity",
    "death_terminal",  # Terminal bonus that is fixed in advance, with the transfer on it; the next two likewise.
    "surrender_terminal",
    "maturity_terminal",
    "bonus_base",  # What a bonus is declared on at the month's end, apart from the scenario's earlier bonuses.
    "fixed_transfer",  # To shareholders, on a reversionary bonus that is fixed in advance.
)
"""For one policy in force."""

RATES = (
    "death_rate",
    "lapse_rate",
    "maturity_rate",  # Of those who outlast the month.
    "surrender_per_bonus",
    "death_shares",  # 1 where terminal bonus brings the claim up to the asset share; the next two likewise.
    "surrender_shares",
    "maturity_shares",
    "compound",
    "bonus_on_bonus",  # 1 where a compound bonus is declared at the month's end.
    "bonus_cost",  # Of 1 of bonus declared at the month's end.
    "years_to_claim",
    "shareholders_share",  # Of the cost of a bonus and the transfer on it, taken together.
    "taxed",  # The policy's rate of tax on returns, over the fund's.
    "relief",
)

TERMS = np.dtype([(name, np.float64) for name in (*AMOUNTS, *RATES)])
Terms: TypeAlias = Any
"""One policy's `TERMS` for one month, read by attribute inside a kernel."""


class Contracts(NamedTuple):
    """A block of policies, or a fund's cohorts."""

    terms: NDArray[np.void]
    """[month, policy]"""
    start: Integers
    """[policy]: its first month."""
    stop: Integers
    """[policy]: the month after its last."""
    in_force: Lanes
    asset_share: Lanes
    """At the start, for each policy in force."""
    backing_tax: Months
    """The tax that assets bear while they wait to pay at the month's end, over their cost untaxed."""


class Rules(NamedTuple):
    """The fund's rules as they bear on one policy's month."""

    claim_charge: float
    monthly_charge: float
    smoothing: float
    """The share of the gap between smoothed and actual asset share that outlasts a month."""
    cover_charged: float
    """1 where asset shares pay for life cover."""
    cost_at_yields: bool
    lapse_sensitivity: float
    least_lapses: float
    most_lapses: float
    can_fail: bool
    """Whether the fund may call on other policies, and close."""


class Grids:
    """A block's terms as [month, lane] grids, from which some of its policies at a time are laid out for the kernel."""

    def __init__(self, grids: dict[str, Grid | float], start: Integers, stop: Integers, *opening: Floats) -> None:
        """A grid is anything that broadcasts, and 0 if left out. `opening` is the last three fields of `Contracts`."""
        if unknown := grids.keys() - {*AMOUNTS, *RATES}:
            raise ValueError(f"no such terms: {unknown}")
        whole = [np.atleast_2d(np.ascontiguousarray(grids.get(name, 0.0), float)) for name in (*AMOUNTS, *RATES)]
        np.broadcast_shapes((stop.max(), len(stop)), *(grid.shape for grid in whole))
        self._grids = tuple(whole)
        self._start, self._stop, (self._in_force, self.asset_share, self._backing_tax) = start, stop, opening

    def batches(self, batches: Sequence[Integers]) -> Iterator[Contracts]:
        """The policies in each list of lanes. Months from a policy's `stop` on are 0."""
        order, first = np.concatenate(batches), 0
        grids = tuple(grid.take(order, axis=1) if grid.shape[1] > 1 else grid for grid in self._grids)
        for lanes in batches:
            stop = self._stop[lanes]
            terms = np.empty((stop.max(), len(lanes), len(grids)))
            _gather(grids, first, stop, terms)
            opening, first = (self._in_force[lanes], self.asset_share[lanes], self._backing_tax), first + len(lanes)
            yield Contracts(terms.view(TERMS)[..., 0], self._start[lanes], stop, *opening)


@kernel
def _gather(grids: tuple[Grid, ...], first: int, stop: Integers, out: Floats) -> None:
    for year in range(0, len(out), 12):
        for term, grid in enumerate(grids):
            for month in range(year, min(year + 12, len(out))):
                row, by_lane = grid[min(month, len(grid) - 1)], grid.shape[1] > 1
                for policy in range(len(stop)):
                    amount = row[np.uint64((first + policy) * by_lane)]
                    out[month, policy, term] = amount if month < stop[policy] else 0.0
