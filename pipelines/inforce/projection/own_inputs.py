"""The keys, tables and columns that a user's product declares, as its formulae read them."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
import polars as pl

from inforce.inputs.reading.names import fold, listing
from inforce.projection.blocks import Block, Mask
from inforce_kernels.arrays import Floats, Lanes
from inforce_schemas.own_products import Axis, OwnColumn, OwnFormulae, OwnTable


class AxisInputs:
    def __init__(self, axis: Axis, stride: int) -> None:
        self.between, self.count, self.stride = axis.between, len(axis.points), stride
        self.is_text = isinstance(axis.points[0], str)
        self.points = np.array(() if self.is_text else axis.points, float)
        gaps = np.diff(self.points)
        self.is_even, self.gap = bool(np.allclose(gaps, gaps[:1], 1e-12, 0)), float(gaps[0]) if len(gaps) else 1.0
        self.places = (None,) * self.count
        """Their number shapes the formula, where the points are uneven."""


class TableInputs:
    def __init__(self, table: OwnTable) -> None:
        self._table, sizes = table, [len(axis.points) for axis in table.axes]
        self.geometric, self.extended = table.geometric, table.extended
        self.axes = tuple(AxisInputs(axis, math.prod(sizes[place + 1 :])) for place, axis in enumerate(table.axes))

    @cached_property
    def rates(self) -> Floats:
        """Their logarithms, in a geometric table."""
        rates = np.array(self._table.rates, float)
        return np.log(rates) if self.geometric else rates


class OwnInputs:
    def __init__(self, formulae: OwnFormulae) -> None:
        self._formulae = formulae
        self._tables: dict[str, TableInputs] = {}

    def key(self, name: str) -> object:
        return self._formulae.keys[name]

    def table(self, name: str) -> TableInputs:
        if name not in self._tables:
            self._tables[name] = TableInputs(self._formulae.tables[name])
        return self._tables[name]


def columns_of(block: Block) -> dict[str, OwnColumn]:
    return block.product.formulae.columns if block.product.formulae else {}


def is_empty(block: Block, name: str) -> Mask:
    return np.asarray(block.gives(name) == 0)


def own_amounts(block: Block, name: str) -> Lanes:
    if columns_of(block)[name].kind == "boolean":
        return np.maximum(place_among(block, name, ("false", "true")), 0.0)
    return block.as_extracted(name, float(columns_of(block)[name].default or 0))


def place_among(block: Block, name: str, codes: Sequence[str]) -> Lanes:
    """Of each policy's text among the codes, whatever its case, or -1."""
    declared = columns_of(block).get(name)
    texts = block.columns.frame.get_column(
        name, default=pl.Series([None] * block.columns.frame.height, dtype=pl.String)
    )
    texts = texts.gather(block.rows).fill_null(str(declared.default or "") if declared else "")
    places = {fold(code): float(place) for place, code in enumerate(codes)}
    found = {text: places.get(fold(text), -1.0) for text in texts.unique()}
    return texts.replace_strict(found, return_dtype=pl.Float64).to_numpy()


def column_faults(block: Block) -> Iterator[tuple[Mask, str]]:
    for name, column in columns_of(block).items():
        empty, whose = is_empty(block, name), f"product {block.product_name}"
        if column.default is None:
            yield empty, f"{name} is empty, and {whose} needs it. Give the column, or a value under `defaults`"
        if column.choices:
            wrong = (place_among(block, name, column.choices) < 0) & ~empty
            yield wrong, f"{name} is not one that {whose} allows. Choose from {listing(column.choices)}"
        if column.least is not None:
            yield (own_amounts(block, name) < column.least) & ~empty, f"{name} is below {column.least:g}. Correct it"
        if column.most is not None:
            advice = "Rates are fractions, so 4% is 0.04"
            yield (own_amounts(block, name) > column.most) & ~empty, f"{name} is above {column.most:g}. {advice}"
