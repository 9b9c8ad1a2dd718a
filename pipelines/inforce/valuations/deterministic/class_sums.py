"""What each class of business needs on other rates, summed while its blocks are in memory."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from inforce.assumptions.basis import Basis
from inforce.projection import accounts
from inforce.projection.contracts import Contract
from inforce_kernels.arrays import Months
from inforce_kernels.finance.valuation_rates import Rates

_SCHEMA = {"fund": pl.String, "class": pl.String, "item": pl.String, "month": pl.Int64, "amount": pl.Float64}
HIGHEST = ("rate", "current_yield")
"""Items of which the class has the highest. The others are summed."""


class ClassSums:
    """Amounts by fund, class and item, for the policies in force. The item `outgo` has one for each month."""

    def __init__(self) -> None:
        self._sums: dict[tuple[str, str, str], Months] = {}

    def add(self, contract: Contract, items: Iterator[tuple[str, float | Months]]) -> None:
        block = contract.block
        if block.duration[0] < 0:
            return
        for item, amount in items:
            key = (block.group[0], block.business_class, item)
            self._sums[key] = _combined(item, self._sums.get(key), np.atleast_1d(amount))

    def frame(self) -> pl.DataFrame:
        rows = [(*key, month, amount) for key, each in self._sums.items() for month, amount in enumerate(each.tolist())]
        return pl.DataFrame(rows, _SCHEMA, orient="row")


def opening_reserves(contract: Contract, basis: Basis, with_margin: bool = False) -> tuple[float, float]:
    """The block's reserve and margin at the valuation date."""
    opening, count = contract.at_valuation_date(basis), contract.block.count
    reserve = float((count * opening.reserve(basis, basis)[0] * (contract.block.duration > 0)).sum())
    margin = float((count * opening.margin(basis, basis)[0]).sum()) if with_margin else 0.0
    opening.forget(basis)
    return reserve, margin


def on_grid(contract: Contract, grid: list[Rates] | None) -> Iterator[tuple[str, float]]:
    """The reserve at each of the rates, or else on the statutory basis as it stands."""
    block = contract.block
    basis = block.basis("statutory")
    for index, each in enumerate([block.bases.at_rates(basis, rates) for rates in grid] if grid else [basis]):
        yield str(index), opening_reserves(contract, each)[0]


def for_statutory_tables(contract: Contract, values: dict[str, Months]) -> Iterator[tuple[str, float | Months]]:
    """`values` are the block's columns of `policy_values`."""
    block = contract.block
    valuation, basis, fund = block.valuation, block.basis("statutory"), block.group[0]
    yield "count", float(block.count.sum())
    for name in ("statutory_reserve", "unit_reserve", "solvency_margin"):
        yield name, float(values[name].sum())
    yield "rate", basis.highest_rate(contract.line.months)
    if basis.has_two_rates:
        yield "current_yield", basis.rates.current
    items = valuation.statutory.funds.get(fund)
    if items and items.zillmer_item is not None:
        most = basis.with_reserve(zillmer=valuation.statutory.most_zillmer, zillmer_premium=0.0)
        yield "zillmer_unused", float(values["statutory_reserve"].sum()) - opening_reserves(contract, most)[0]
    solved = block.bases.solved.get(fund, {}).get(block.business_class)
    if solved is None:
        return
    terms = block.bases.classes[block.business_class]
    for test, (rates, unit_change) in solved.tests.items():
        changed = (
            contract.on(replace(block, unit_change=unit_change))
            if valuation.is_linked(block.product_name)
            else contract
        )
        reserve, margin = opening_reserves(changed, block.bases.at_rates(basis, rates, terms.resilience_method), True)
        yield f"{test}:reserve", reserve
        yield f"{test}:margin", margin
    if terms.cash_flow_test:
        yield "outgo", _outgo(contract, basis)


def _outgo(contract: Contract, basis: Basis) -> Months:
    """[month + 1]: net outgo on the statutory basis, from the policies that hold a reserve."""
    issued = contract.block.duration > 0
    if not issued.any():
        return np.zeros(1)
    contract = contract if issued.all() else contract.on(contract.block.take(issued), issued)
    account = accounts.cash_flows(contract, basis, contract.project(basis, keep=True))
    at_end = accounts.net_cash_flow(account) - account["cash_at_start"] + account["tax_relief"]
    return np.asarray(-np.append(account["cash_at_start"], 0.0) - np.append(0.0, at_end))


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
