"""How a later sale differs from a scaled copy of today's: its renewal expenses have risen as each basis has them.

Reserves are not linear in the expenses. So the model policy is projected again as if sold in some later months, and
sales between those are interpolated on the level of expenses.
"""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import pairwise

import numpy as np

from inforce.assumptions.basis import Basis
from inforce.assumptions.selection import Bases
from inforce.projection.accounts import Account
from inforce.projection.blocks import Block
from inforce_kernels.office.sales import Sales

TOLERANCE = 1e-3
"""The share of its profits, reserves or margin by which a sale may differ from what is interpolated for it."""
_EXACT = 1e-9
_JUDGED = ("profit", "statutory_reserve", "solvency_margin", "bonus_reserve")


def drift(basis: Basis, inflation: float) -> float:
    """The yearly rise in renewal expenses, relative to a policy whose other amounts rise at `inflation`."""
    costs = basis.keys.expenses
    rises = costs.renewal or (costs.renewal_premium and basis.keys.conventions.premium_expenses_inflate)
    rate = (1 + costs.inflation) / (1 + inflation) - 1
    return rate if rises and abs(rate) > 1e-7 else 0.0


def leading_drift(block: Block, inflation: float) -> float:
    """The best estimate's, in which cash flows are linear, or failing that a reserve's."""
    names = (name for name in ("best_estimate", "statutory", "reserving") if name in block.valuation.bases)
    return next(filter(None, (drift(block.basis(name), inflation) for name in names)), 0.0)


class LaterBases(Bases):
    """The bases as a sale `months` from now meets them, for each 1 of its size."""

    def __init__(self, today: Bases, inflation: float, months: int) -> None:
        super().__init__(today.valuation, today.tables, today.solved)
        self.today, self.inflation, self.years = today, inflation, months / 12
        self._later: dict[Basis, Basis] = {}

    def get(self, name: str, met: tuple[bool, ...]) -> Basis:
        basis = self.today.get(name, met)
        if not (rate := drift(basis, self.inflation)):
            return basis
        if basis not in self._later:
            keys, level = basis.keys, (1 + rate) ** self.years
            rising = ("renewal", "renewal_premium")[: 1 + keys.conventions.premium_expenses_inflate]
            costs = keys.expenses.model_copy(update={each: getattr(keys.expenses, each) * level for each in rising})
            self._later[basis] = Basis(name, keys.model_copy(update={"expenses": costs}), self.tables, basis.free_years)
        return self._later[basis]


def corrections(sold_in: Callable[[int], Account], sales: Sales, rate: float, span: int) -> list[tuple[Account, Sales]]:
    """What to add to copies of today's sale, from that sold in any month. Beyond `span` years, the last go on."""
    sold_in = cache(sold_in)

    def level(month: int) -> float:
        return float((1 + rate) ** (month / 12))

    def slope(first: int, last: int) -> Account:
        return {n: (each - sold_in(first)[n]) / (level(last) - level(first)) for n, each in sold_in(last).items()}

    def miss(first: int, month: int, last: int) -> float:
        start, actual, step = sold_in(first), sold_in(month), slope(first, last)
        misses = (
            np.abs(start[n] + step[n] * (level(month) - level(first)) - actual[n]).sum() / (np.abs(actual[n]).sum() + 1)
            for n in _JUDGED
            if n in actual
        )
        return float(max(misses))

    def between(first: int, last: int) -> Iterator[int]:
        """Spans are whole years, or lie within one year. A span that goes on for ever is whole."""
        unit = 12 if last - first > 12 or (last == 12 * span and not sales.years) else 1
        middle = (first + last) // (2 * unit) * unit
        if middle == first or (error := miss(first, middle, last)) < _EXACT:
            return
        # Where a reserve meets its floor, the greatest miss in a span may be twice that at its middle.
        is_close = 2 * error < TOLERANCE
        yield from (middle,) if is_close else (*between(first, middle), middle, *between(middle, last))

    found = []
    for first, last in pairwise((0, *between(0, 12 * span), 12 * span)):
        step, years = slope(first, last), -(-last // 12) if last < 12 * span else sales.years
        these = sales._replace(first_year=first // 12, years=years, months=range(first % 12, last % 12 or 12))
        fixed = {name: each - sold_in(0)[name] - level(first) * step[name] for name, each in sold_in(first).items()}
        found += [(fixed, these), (step, these._replace(drift=rate))]
    return [(amounts, these) for amounts, these in found if any(each.any() for each in amounts.values())]
