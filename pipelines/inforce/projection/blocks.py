"""A block: policies of one partition that share a product, a group and their bases."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import polars as pl
from numpy.typing import NDArray

from inforce.assumptions.basis import Basis
from inforce.assumptions.selection import Bases
from inforce_kernels.arrays import Floats, Integers, Lanes
from inforce_schemas.products import Product, is_with_profits
from inforce_schemas.valuation import Valuation

_MOVE_WITH_MARKETS = ("fund_value", "capital_units", "asset_share")


class Columns:
    """A partition's columns as arrays, each converted once."""

    def __init__(self, frame: pl.DataFrame) -> None:
        self.frame = frame
        self._arrays: dict[tuple[str, Any], NDArray[Any]] = {}

    def take(self, name: str, if_empty: float | int, rows: Integers) -> NDArray[Any]:
        key = (name, repr(if_empty))
        if key not in self._arrays:
            kind = pl.Int64 if isinstance(if_empty, int) else pl.Float64
            whole = self.frame[name].cast(kind).fill_null(if_empty).to_numpy()
            self._arrays[key] = whole[:1] if (whole == whole[:1]).all() else whole
        array = self._arrays[key]
        return array.repeat(len(rows)) if len(array) == 1 else array.take(rows)


@dataclass
class Block:
    columns: Columns
    rows: Integers
    """Each lane's row of the partition."""
    product_name: str
    group: tuple[Any, ...]
    """Values of `Valuation.groups`, the fund first."""
    bases: Bases
    met: tuple[bool, ...]
    second_met: tuple[bool, ...]
    two_lives: bool = False
    unit_change: float = 1.0
    """A further factor on the amounts that move with the markets."""

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, lanes: NDArray[Any]) -> "Block":
        return replace(self, rows=self.rows[lanes])

    def amounts(self, name: str, if_empty: float = 0.0) -> Lanes:
        amounts = self.as_extracted(name, if_empty)
        if name in _MOVE_WITH_MARKETS:
            fund = self.valuation.funds.get(self.group[0])
            amounts *= self.unit_change * (fund.revaluation if fund else 1.0)
        return amounts

    def as_extracted(self, name: str, if_empty: float = 0.0) -> Lanes:
        return self.columns.take(name, float(if_empty), self.rows)

    def integers(self, name: str, if_empty: int = 0) -> Integers:
        return self.columns.take(name, int(if_empty), self.rows)

    @cached_property
    def count(self) -> Floats:
        return self.amounts("count")

    @cached_property
    def duration(self) -> Integers:
        return self.integers("duration_months")

    @property
    def valuation(self) -> Valuation:
        return self.bases.valuation

    @property
    def product(self) -> Product:
        return self.valuation.products[self.product_name]

    @property
    def surplus_is_estate(self) -> bool:
        """Whether profits fall into a with-profits estate, rather than go to the shareholders."""
        fund = self.valuation.funds.get(self.group[0])
        return is_with_profits(self.product) if fund is None or fund.with_profits is None else fund.with_profits

    @property
    def business_class(self) -> str:
        return self.bases.class_of[self.product_name]

    def basis(self, name: str) -> Basis:
        """The statutory basis comes at the rates found from the assets, where its class asks for those."""
        basis, solved = (
            self.bases.get(name, self.met),
            self.bases.solved.get(self.group[0], {}).get(self.business_class),
        )
        return self.bases.at_rates(basis, solved.rates) if name == "statutory" and solved and solved.rates else basis

    def second_basis(self, basis: Basis) -> Basis:
        """The basis that gives the second life's mortality."""
        return self.bases.get(basis.name, self.second_met)
