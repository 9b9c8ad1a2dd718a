"""Cutting a partition into blocks, once every policy in it is known to be one that can be valued."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from inforce.assumptions.selection import Bases
from inforce.projection.blocks import WORTH_A_KERNEL, Block, Columns, Mask
from inforce.projection.faults import Faults
from inforce.projection.lives import lives_of, outside_table, years_to_last_age
from inforce.projection.outline import outlined
from inforce.projection.own_inputs import column_faults, columns_of, is_empty
from inforce_kernels.products.catalogue import formulae_of
from inforce_kernels.products.matured import matured
from inforce_schemas.curves import Curve
from inforce_schemas.errors import InputError

_EARLY_LAST_AGE = 98
"""A table that ends before this may have been cut short, so a run says when a policy reaches its end."""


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
        self.frame, self.bases = frame, bases
        self.cells = [cell for each in _grouped(frame, bases) for cell in outlined(each, (*projected,), (*reserved,))]
        """Policies that share a product, a fund, their bases and their variants."""

    def faults(self) -> Faults:
        """Every policy that cannot be valued. A fault of the valuation file itself is raised at once."""
        faults = Faults()
        for block, found in self.cells:
            _require_owner(block)
            for lanes, reason in (*found, *column_faults(block), *_uncovered(block)):
                if lanes.any():
                    faults.add(self.frame, block.rows[lanes], reason)
        return faults

    def blocks(self) -> Iterator[Block]:
        """Each is wholly matured, in force or still to be issued. They depend on the partition alone."""
        for block, _ in self.cells:
            ended = block.months_left <= 0
            if ended.any():
                yield replace(block.take(ended), formulae=matured(block.formulae))  # type: ignore[arg-type]
            later, today = block.duration < 0, (block.months_begun == 0) & (len(block) >= WORTH_A_KERNEL)
            parts = ~later & ~today, today, later
            yield from (block.take(chosen) for each in parts if (chosen := each & ~ended).any())

    def tallies(self) -> dict[str, int]:
        """Rows counted by what the run should say of them: see `inforce.projection.notes`."""
        tallies = {f"met:{place}": 0 for place in self.bases.places}
        asked = sorted({column for where in self.bases.conditions for column in where} & {"sex", "smoker"})
        for block, _ in self.cells:
            for place, *met in zip(self.bases.places, block.met, block.second_met, strict=True):
                tallies[f"met:{place}"] += len(block) * (met[0] or (met[1] and block.two_lives))
            for key, count in _counts(block, asked).items():
                tallies[key] = tallies.get(key, 0) + count
        return tallies


def _counts(block: Block, asked: list[str]) -> dict[str, int]:
    lives = ("", "second_")[: block.formulae.has_lives + block.two_lives]
    names = [prefix + column for column in asked for prefix in lives]
    counts = {f"empty:{name}": len(block) - int(block.gives(name).sum()) for name in names}
    counts |= block.traits.remarks
    counts["unpaid:"] = int(((block.months_begun == 0) & (block.amounts("premium") == 0)).sum())
    counts |= {
        f"default:{name}": int(is_empty(block, name).sum())
        for name, each in columns_of(block).items()
        if each.default is not None
    }
    if block.formulae.own_formulae and any(use.name == "statutory" and use.from_issue for use in block.traits.uses):
        counts[f"net_premium:{block.product_name}"] = len(block)
    used = list(dict.fromkeys(use.name for use in block.traits.uses if use.interest))
    curves = [block.basis(name).keys.interest for name in used]
    for curve in curves + [block.valuation.market.risk_free] * ("realistic" in block.valuation.valuations):
        if isinstance(curve, Curve):
            last = block.bases.tables.last_term(curve) + (curve.interpolation == "step")
            counts[f"beyond:{curve.curve}"] = int((block.months_left > 12 * last).sum())
    for life in (life for name in used for life in lives_of(block, name)):
        if (table := life.mortality.table) and life.mortality.age_basis_stands_in:
            key = f"ages:{table.name.strip()}"
            counts[key] = max(
                counts.get(key, 0), len(block) - int(block.gives("second_" * life.is_second + "age_at_entry").sum())
            )
        if table and table.last_age < _EARLY_LAST_AGE:
            key = f"closed:age {table.last_age}, the last in {table.name.strip()}"
            counts[key] = max(counts.get(key, 0), int((block.years >= years_to_last_age(life)).sum()))
    return counts


def _require_owner(block: Block) -> None:
    fund = block.valuation.funds.get(block.fund)
    unsaid = fund is not None and fund.assets is not None and fund.with_profits is None
    if unsaid and block.traits.with_profits and "appraisal" in block.valuation.valuations:
        raise InputError(
            f"funds.{block.fund}.with_profits is missing, and the fund holds with-profits policies."
            " Set it to true if the fund's surplus is an estate, or false if the shareholders own it"
        )


def _grouped(frame: pl.DataFrame, bases: Bases) -> Iterator[Block]:
    columns, tests = Columns(frame), [*bases.tests(frame), *bases.tests(frame, second_life=True)]
    keys = [pl.col("product"), pl.col("fund"), *tests]
    keyed = frame.select(pl.int_range(pl.len()).alias("row"), *(key.alias(str(n)) for n, key in enumerate(keys)))
    cells = keyed.group_by(keyed.columns[1:], maintain_order=True).agg("row")
    for (product, fund, *met), rows in zip(cells.drop("row").iter_rows(), cells["row"], strict=True):
        formulae = formulae_of(bases.valuation.products[product])
        first, second = tuple(met[: len(met) // 2]), tuple(met[len(met) // 2 :])
        yield Block(columns, rows.to_numpy().astype(np.int64), product, formulae, fund, bases, first, second)


def _uncovered(block: Block) -> Iterator[tuple[Mask, str]]:
    """Lives that a table does not cover. Asking for each basis's rates also raises any fault of its keys."""
    now, running = np.maximum(block.duration, 0) // 12, block.months_left > 0
    for use in block.traits.uses:
        basis = block.basis(use.name)
        _ = basis.lapses, use.one_rate and basis.net_rate
        if use.interest:
            at_market = use.name == "best_estimate" and "realistic" in block.valuation.valuations
            _ = basis.returns, basis.has_two_rates and basis.rates, at_market and block.market_basis().returns
        for life in lives_of(block, use.name):
            _ = life.mortality.improvement
            for lanes, reason in outside_table(life, now, now * (not use.from_issue), block.years):
                yield lanes & running, reason
