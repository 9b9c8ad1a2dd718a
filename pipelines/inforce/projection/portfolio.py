"""Cutting a partition into contracts, once every policy in it is known to be one that can be valued."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from inforce.assumptions.selection import Bases
from inforce.projection.blocks import Block, Columns
from inforce.projection.contracts import CONTRACTS, Contract
from inforce.projection.contracts.contract import Mask, Use
from inforce.projection.contracts.matured import MaturedContract
from inforce.projection.faults import Faults
from inforce.projection.lives import lives_of, outside_table, years_to_last_age
from inforce_kernels.arrays import Integers
from inforce_schemas.curves import Curve
from inforce_schemas.errors import InputError
from inforce_schemas.products import is_with_profits

_EARLY_LAST_AGE = 98
"""A table that ends before this may have been cut short, so a run says when a policy reaches its end."""
_GRID_CELLS = 100_000
"""Lanes x months of a block: enough to outweigh the cost of calling kernels, and few enough to stay in cache."""
_LANES_WITHOUT_GRIDS = 6000


class Cell(NamedTuple):
    """Policies that share a product, a group, their bases and their number of lives."""

    block: Block
    kind: type[Contract]
    uses: list[Use]
    years: Integers


class Portfolio:
    """The policies of a partition. They will be projected on the bases named `projected` and reserved on `reserved`;
    by default, on those that the valuation file asks for."""

    def __init__(
        self, frame: pl.DataFrame, bases: Bases, projected: list[str] | None = None, reserved: list[str] | None = None
    ) -> None:
        valuation = bases.valuation
        if projected is None:
            projected = ["best_estimate"] * valuation.needs_best_estimate + [
                "reserving"
            ] * valuation.needs_bonus_reserve
        if reserved is None:
            reserved = ["statutory"] * valuation.needs_statutory
        self.frame, self.bases, self._reserved = frame, bases, reserved
        self.cells: list[Cell] = []
        for block in _blocks(frame, bases):
            kind = CONTRACTS[type(block.product)]
            second = kind.has_second_life(block)
            for two_lives in np.unique(second).tolist():
                part = replace(block.take(second == two_lives), two_lives=two_lives)
                uses = list(dict.fromkeys(kind.uses(part, projected, reserved)))
                self.cells.append(Cell(part, kind, uses, kind.years_of(part, [part.basis(use.name) for use in uses])))

    def faults(self) -> Faults:
        """Every policy that cannot be valued. A fault of the valuation file itself is raised at once."""
        faults = Faults()
        for cell in self.cells:
            self._require_owner(cell.block)
            for lanes, reason in (*cell.kind.faults(cell.block), *_uncovered(cell)):
                faults.add(self.frame, cell.block.rows[lanes], reason)
        return faults

    def _require_owner(self, block: Block) -> None:
        fund = block.valuation.funds.get(block.group[0])
        unsaid = fund is not None and fund.assets is not None and fund.with_profits is None
        if unsaid and is_with_profits(block.product) and "appraisal" in block.valuation.valuations:
            raise InputError(
                f"funds.{block.group[0]}.with_profits is missing, and the fund holds with-profits policies."
                " Set it to true if the fund's surplus is an estate, or false if the shareholders own it"
            )

    def contracts(self, most_cells: int = _GRID_CELLS) -> Iterator[Contract]:
        """Blocks that are wholly matured, in force or still to be issued. They depend on the partition alone."""
        for block, kind, _, years in self.cells:
            left, level = 12 * years - block.duration, kind.is_level(block) and not self._reserved
            if (ended := left <= 0).any():
                yield MaturedContract(kind(block.take(ended), years[ended]))
            for chosen in (~ended & (block.duration >= 0), ~ended & (block.duration < 0)):
                lanes = np.flatnonzero(chosen)
                for taken in _neighbours(lanes, left) if level else _alike(lanes, left, most_cells):
                    yield kind(block.take(taken), years[taken])

    def tallies(self) -> dict[str, int]:
        """Rows counted by what the run should say of them: see `inforce.projection.notes`."""
        tallies = {f"met:{place}": 0 for place in self.bases.places}
        asked = {column for where in self.bases.conditions for column in where}
        for block, kind, uses, years in self.cells:
            for place, *met in zip(self.bases.places, block.met, block.second_met, strict=True):
                tallies[f"met:{place}"] += len(block) * (met[0] or (met[1] and block.two_lives))
            lives = ("", "second_")[: kind.has_lives + block.two_lives]
            counts = {
                f"empty:{prefix}{column}": self.frame[prefix + column].gather(block.rows).null_count()
                for column in sorted(asked & {"sex", "smoker"})
                for prefix in lives
            }
            counts["unpaid:"] = int(((block.duration == 0) & (block.amounts("premium") == 0)).sum())
            bases = [block.basis(use.name) for use in uses if use.interest]
            curves = [basis.keys.interest for basis in bases]
            curves += [block.valuation.market.risk_free] * ("realistic" in block.valuation.valuations)
            for curve in curves:
                if isinstance(curve, Curve):
                    last = self.bases.tables.last_term(curve) + (curve.interpolation == "step")
                    counts[f"beyond:{curve.curve}"] = int((12 * years - block.duration > 12 * last).sum())
            for life in (life for basis in bases if kind.has_lives for life in lives_of(block, basis)):
                if (table := life.basis.table) and table.last_age < _EARLY_LAST_AGE:
                    key = f"closed:age {table.last_age}, the last in {table.name.strip()}"
                    counts[key] = max(counts.get(key, 0), int((years >= years_to_last_age(life)).sum()))
            for key, count in counts.items():
                tallies[key] = tallies.get(key, 0) + count
        return tallies


def _longest_first(lanes: Integers, left: Integers) -> Integers:
    return lanes.take(np.argsort(-left.take(lanes).astype(np.int16), kind="stable"))


def _alike(lanes: Integers, left: Integers, most_cells: int) -> Iterator[Integers]:
    """Blocks with much the same months `left`, so that little of a grid is empty."""
    lanes = _longest_first(lanes, left)
    while len(lanes):
        size = min(max(most_cells // left[lanes[0]] // 32 * 32, 64), 1504)
        yield lanes[:size]
        lanes = lanes[size:]


def _neighbours(lanes: Integers, left: Integers) -> Iterator[Integers]:
    """Blocks that need no grids. Their rows lie together, so their columns are quick to gather."""
    for first in range(0, len(lanes), _LANES_WITHOUT_GRIDS):
        yield _longest_first(lanes[first : first + _LANES_WITHOUT_GRIDS], left)


def _blocks(frame: pl.DataFrame, bases: Bases) -> Iterator[Block]:
    groups, columns = bases.valuation.groups, Columns(frame)
    tests = [*bases.tests(frame), *bases.tests(frame, second_life=True)]
    keys = [pl.col(name) for name in ("product", *groups)] + tests
    keyed = frame.select(pl.int_range(pl.len()).alias("row"), *(key.alias(str(n)) for n, key in enumerate(keys)))
    cells = keyed.group_by(keyed.columns[1:], maintain_order=True).agg("row")
    for (product, *key), rows in zip(cells.drop("row").iter_rows(), cells["row"], strict=True):
        group, met = tuple(key[: len(groups)]), tuple(key[len(groups) :])
        yield Block(
            columns, rows.to_numpy().astype(np.int64), product, group, bases, met[: len(met) // 2], met[len(met) // 2 :]
        )


def _uncovered(cell: Cell) -> Iterator[tuple[Mask, str]]:
    """Lives that a table does not cover. Asking for each basis's rates also raises any fault of its keys."""
    block = cell.block
    now = np.maximum(block.duration, 0) // 12
    running = block.duration < 12 * cell.years
    for use in cell.uses:
        basis = block.basis(use.name)
        _ = basis.lapses, use.one_rate and basis.net_rate
        if use.interest:
            at_market = use.name == "best_estimate" and "realistic" in block.valuation.valuations
            _ = basis.returns, basis.has_two_rates and basis.rates, at_market and block.bases.at_market(basis).returns
        for life in lives_of(block, basis) if cell.kind.has_lives else ():
            _ = life.basis.improvements
            for lanes, reason in outside_table(life, now, now * (not use.from_issue), cell.years):
                yield lanes & running, reason
