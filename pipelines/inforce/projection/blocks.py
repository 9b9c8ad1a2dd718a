"""A block: policies of one partition that share a product, a fund and their bases."""

from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from inforce.assumptions.basis import Basis
from inforce.assumptions.selection import Bases
from inforce_kernels.arrays import Floats, Integers, Lanes
from inforce_kernels.formulae.models import Spans
from inforce_kernels.products.product import Product as Formulae
from inforce_kernels.products.product import Use
from inforce_schemas.funds import Fund
from inforce_schemas.products import Product
from inforce_schemas.valuation import Valuation

Mask = NDArray[np.bool_]
WORTH_A_KERNEL = 20_000
"""So many policies already in force repay the compiling of a kernel that leaves out all that happens at issue."""
_MOVE_WITH_MARKETS = ("fund_value", "capital_units", "asset_share")


class Columns:
    """A partition's columns as arrays, each converted once."""

    def __init__(self, frame: pl.DataFrame) -> None:
        self.frame = frame
        self._arrays: dict[tuple[str, str], NDArray[Any]] = {}

    def take(self, name: str, if_empty: float | int | None, rows: Integers) -> NDArray[Any]:
        """With `if_empty` as None, 1 for each cell that is not empty."""
        key = (name, repr(if_empty))
        if key not in self._arrays:
            # A partition of format 1 lacks the columns that hold parts of a month or a year.
            column = self.frame.get_column(name, default=pl.Series([None]))
            kind = pl.Int64 if isinstance(if_empty, int) else pl.Float64
            whole = (
                column.is_not_null().cast(kind) if if_empty is None else column.cast(kind).fill_null(if_empty)
            ).to_numpy()
            self._arrays[key] = whole[:1] if (whole == whole[:1]).all() else whole
        array = self._arrays[key]
        return array.repeat(len(rows)) if len(array) == 1 else array.take(rows)


class Traits(NamedTuple):
    """What the formulae of a block's product say of it."""

    uses: tuple[Use, ...] = ()
    with_profits: str | None = None
    can_lapse: bool = True
    may_have_option: bool = False
    remarks: tuple[tuple[str, int], ...] = ()
    """What the run should say, and of how many of the policies that were outlined together."""


class Terms(NamedTuple):
    """[policy], as the product's formulae give them."""

    term: Integers
    """In policy months, as are the next two."""
    restarts_until: Integers
    option_due: Integers
    has_option: Mask


@dataclass
class Block:
    columns: Columns
    rows: Integers
    """Each policy's row of the partition."""
    product_name: str
    formulae: type[Formulae]
    fund: str
    bases: Bases
    met: tuple[bool, ...]
    second_met: tuple[bool, ...]
    variants: frozenset[str] = frozenset()
    """Those of the product's `variants` that hold for all its policies, and its irregular dates, terms and ages."""
    traits: Traits = field(default_factory=Traits)
    terms: Terms | None = None
    unit_change: float = 1.0
    """A further factor on the amounts that move with the markets."""
    taken: dict[object, Any] = field(default_factory=dict, init=False)
    """Columns that have been gathered or worked out. Nothing may change them."""

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, lanes: NDArray[Any]) -> "Block":
        if lanes.dtype == bool and lanes.all():
            return self
        return replace(self, rows=self.rows[lanes], terms=self.terms and Terms(*(each[lanes] for each in self.terms)))

    def with_units_changed(self, factor: float) -> "Block":
        """It shares the columns that have been gathered."""
        changed = copy(self)
        changed.unit_change = factor
        return changed

    def amounts(self, name: str, if_empty: float = 0.0) -> Lanes:
        amounts = self.as_extracted(name, if_empty)
        return amounts * self.market_change if name in _MOVE_WITH_MARKETS and self.market_change != 1 else amounts

    def as_extracted(self, name: str, if_empty: float = 0.0) -> Lanes:
        return self._column(name, float(if_empty))

    def integers(self, name: str, if_empty: int = 0) -> Integers:
        return self._column(name, int(if_empty))

    def gives(self, name: str) -> Lanes:
        """1 where the cell is not empty."""
        return self._column(name, None)

    def _column(self, name: str, if_empty: float | int | None) -> NDArray[Any]:
        if (key := (name, repr(if_empty))) not in self.taken:
            self.taken[key] = self.columns.take(name, if_empty, self.rows)
        return self.taken[key]  # type: ignore[no-any-return]

    @property
    def market_change(self) -> float:
        fund = self.valuation.funds.get(self.fund)
        return self.unit_change * (fund.factor_on(self.product_name) if fund else 1.0)

    @property
    def count(self) -> Floats:
        return self.amounts("count")

    @cached_property
    def _exact_duration(self) -> Lanes | None:
        """None where all are whole. A policy that is still to be issued enters at the start of a month."""
        whole, part = self.integers("duration_months"), self.as_extracted("_part_month")
        return whole + part * (whole > 0) if part.any() else None

    @cached_property
    def duration(self) -> Integers:
        """Months completed since issue."""
        exact = self._exact_duration
        return self.integers("duration_months") if exact is None else np.floor(exact + 1e-9).astype(np.int64)

    @cached_property
    def into_month(self) -> Lanes:
        """The part of a month beyond those. If there is one, what was due at that month's start has been paid."""
        exact = self._exact_duration
        return np.zeros(len(self)) if exact is None else np.round(exact - self.duration, 9) + 0.0

    @cached_property
    def months_begun(self) -> Integers:
        """Above 0 for a policy that was issued before the valuation date."""
        return self.duration if self._exact_duration is None else self.duration + (self.into_month > 0)

    @property
    def is_new_business(self) -> bool:
        """Whether its policies are issued after the valuation date. A block has no others with them."""
        return bool(self.duration[0] < 0)

    @cached_property
    def all_were_issued(self) -> bool:
        """False for a small block, whatever its durations."""
        return len(self) >= WORTH_A_KERNEL and bool(self.months_begun.min() > 0)

    @property
    def outlined(self) -> Terms:
        assert self.terms is not None
        return self.terms

    @property
    def years(self) -> Integers:
        """Policy years until the contract ends, with a part year counted."""
        return (self.outlined.term + 11) // 12

    @cached_property
    def months_left(self) -> Integers:
        return np.ones(len(self), np.int64) if self.formulae.has_matured else self.outlined.term - self.duration

    @cached_property
    def spans(self) -> Spans:
        return self.spanning(self.months_left)

    def spanning(self, months: Integers) -> Spans:
        return Spans(self.duration, months, np.clip(self.outlined.restarts_until - self.duration, 0, months))

    @property
    def months(self) -> int:
        """Those of its longest policy."""
        return int(self.months_left.max())

    @property
    def two_lives(self) -> bool:
        return "second_life" in self.variants

    @property
    def valuation(self) -> Valuation:
        return self.bases.valuation

    @property
    def product(self) -> Product:
        return self.valuation.products[self.product_name]

    @property
    def surplus_is_estate(self) -> bool:
        """Whether profits fall into a with-profits estate, rather than go to the shareholders."""
        return self.valuation.funds.get(self.fund, Fund()).is_estate(bool(self.traits.with_profits))

    @property
    def business_class(self) -> str:
        return self.bases.class_of[self.product_name]

    def basis(self, name: str, second_life: bool = False) -> Basis:
        """The statutory basis comes at the rates found from the assets, where its class asks for those."""
        basis = self.bases.get(name, self.second_met if second_life else self.met)
        solved = self.bases.solved.get(self.fund, {}).get(self.business_class)
        return self.bases.at_rates(basis, solved.rates) if name == "statutory" and solved and solved.rates else basis

    def market_basis(self, name: str = "best_estimate") -> Basis:
        """With all assets earning the risk-free rate."""
        return self.bases.at_market(self.basis(name))
