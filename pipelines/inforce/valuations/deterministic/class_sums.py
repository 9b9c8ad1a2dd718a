"""What each class of business needs on other rates, summed while its blocks are in memory."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from inforce.assumptions.basis import Basis
from inforce.projection.blocks import Block
from inforce.projection.inputs import Inputs
from inforce.valuations.deterministic.readings import Readings
from inforce_kernels.arrays import Months
from inforce_kernels.finance.valuation_rates import Rates
from inforce_kernels.formulae import Month, Value, opening, where
from inforce_kernels.products.product import Product
from inforce_kernels.reserves.statutory import Statutory

_SCHEMA = {"fund": pl.String, "class": pl.String, "item": pl.String, "month": pl.Int64, "amount": pl.Float64}
HIGHEST = ("rate", "current_yield")
"""Items of which the class has the highest. The others are summed."""


class ClassSums:
    """Amounts by fund, class and item, for the policies in force. The item `outgo` has one for each month."""

    def __init__(self) -> None:
        self._sums: dict[tuple[str, str, str], Months] = {}

    def add(self, block: Block, items: Iterator[tuple[str, float | Months]]) -> None:
        if block.is_new_business:
            return
        for item, amount in items:
            key = (block.fund, block.business_class, item)
            self._sums[key] = _combined(item, self._sums.get(key), np.atleast_1d(amount))

    def frame(self) -> pl.DataFrame:
        rows = [(*key, month, amount) for key, each in self._sums.items() for month, amount in enumerate(each.tolist())]
        return pl.DataFrame(rows, _SCHEMA, orient="row")


class _Tested(Inputs):
    def __init__(self, block: Block, tested: Basis) -> None:
        super().__init__(block, tested)
        self.tested = tested


def _opening(formulae: type[Product], inputs: Any) -> dict[str, Value]:
    t, product = Month(), formulae.of(inputs, "statutory")
    tested = product.on(product.basis.at(inputs.tested))
    statutory, policy = Statutory(tested, tested.basis, only_now=True), product.policy
    reserve = where(product.was_issued, opening(statutory.reserve(t)))
    return {"reserve": policy.count * reserve, "margin": policy.count * opening(statutory.margin(t))}


def opening_reserves(block: Block, basis: Basis) -> tuple[float, float]:
    """The block's reserve and margin at the valuation date, on the statutory basis at other rates or rules."""
    found = _Tested(block, basis).compute(_opening)
    return float(found["reserve"].sum()), float(found["margin"].sum())


def on_grid(block: Block, grid: list[Rates] | None) -> Iterator[tuple[str, float]]:
    """The reserve at each of the rates, or else on the statutory basis as it stands."""
    basis = block.basis("statutory")
    for index, each in enumerate([block.bases.at_rates(basis, rates) for rates in grid] if grid else [basis]):
        yield str(index), opening_reserves(block, each)[0]


def for_statutory_tables(block: Block, readings: Readings) -> Iterator[tuple[str, float | Months]]:
    basis, fund, values = block.basis("statutory"), block.fund, readings.values
    yield "count", float(block.count.sum())
    for name in ("statutory_reserve", "unit_reserve", "solvency_margin"):
        yield name, float(values[name].sum())
    yield "rate", basis.highest_rate(block.months)
    if basis.has_two_rates:
        yield "current_yield", basis.rates.current
    items = block.valuation.statutory.funds.get(fund)
    if items and items.zillmer_item is not None:
        with_most = opening_reserves(block, block.bases.with_most_zillmer(basis))[0]
        yield "zillmer_unused", float(values["statutory_reserve"].sum()) - with_most
    solved = block.bases.solved.get(fund, {}).get(block.business_class)
    if solved is None:
        return
    terms = block.bases.classes[block.business_class]
    for test, (rates, unit_change) in solved.tests.items():
        tested = block.bases.at_rates(basis, rates, terms.resilience_method)
        reserve, margin = opening_reserves(block.with_units_changed(unit_change), tested)
        yield f"{test}:reserve", reserve
        yield f"{test}:margin", margin
    if terms.cash_flow_test:
        # [month + 1]: net outgo on the statutory basis, from the policies that hold a reserve.
        yield (
            "outgo",
            np.append(0.0, readings.sums["statutory_outgo"]) - np.append(readings.sums["statutory_income"], 0.0),
        )


def by_class(frames: Iterator[pl.DataFrame]) -> dict[str, dict[str, dict[str, Months]]]:
    """The sums of all partitions, by fund, class and item."""
    found: dict[str, dict[str, dict[str, Months]]] = {}
    for frame in frames:
        lists = frame.group_by("fund", "class", "item", maintain_order=True).agg("amount")
        for fund, name, item, amounts in lists.iter_rows():
            items = found.setdefault(fund, {}).setdefault(name, {})
            items[item] = _combined(item, items.get(item), np.array(amounts))
    return found


def _combined(item: str, so_far: Months | None, amounts: Months) -> Months:
    if so_far is None:
        return amounts
    if item in HIGHEST:
        return np.maximum(so_far, amounts)
    if len(so_far) == len(amounts):
        return so_far + amounts
    longer, shorter = sorted((so_far, amounts), key=len, reverse=True)
    return np.append(longer[: len(shorter)] + shorter, longer[len(shorter) :])
