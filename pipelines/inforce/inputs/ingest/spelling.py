"""One spelling for each code, so that case and spacing cannot split a group or miss an override."""

from collections.abc import Collection, Sequence

import polars as pl

from inforce.inputs.reading.names import shown, translate
from inforce_schemas.valuation import Valuation

_MOST_CODES = 1_000


class Spellings:
    """Products and funds are spelt as in the valuation file, and other codes as they first come."""

    def __init__(self, valuation: Valuation, extras: Sequence[str]) -> None:
        self.products, self.funds = list(valuation.products), list(valuation.funds)
        names = ("smoker", "second_smoker", *(() if self.funds else ("fund",)), *extras)
        self.first: dict[str, dict[str, str]] = {name: {} for name in names}
        self.changes: dict[str, tuple[str, str]] = {}

    def unified(self, frame: pl.DataFrame, given: Collection[str]) -> pl.DataFrame:
        """With `_product`, the product's place in the valuation file."""
        columns = [translate(frame["product"], {name: name for name in self.products})]
        if self.funds:
            columns.append(translate(frame["fund"], {name: name for name in self.funds}))
        columns += [self._as_first_spelt(frame[name]) for name in list(self.first) if name in given]
        places = range(len(self.products))
        place = pl.col("product").replace_strict(self.products, places, default=None, return_dtype=pl.Int32)
        return frame.with_columns(columns).with_columns(_product=place)

    def _as_first_spelt(self, cells: pl.Series) -> pl.Series:
        first = self.first[cells.name]
        if cells.head(2 * _MOST_CODES).n_unique() > _MOST_CODES or len(first) + cells.n_unique() > 2 * _MOST_CODES:
            # Names, addresses and amounts are not codes.
            del self.first[cells.name]
            return cells
        spelt = {
            cell: first.setdefault(" ".join(cell.casefold().split()), cell)
            for cell in cells.drop_nulls().unique(maintain_order=True)
        }
        changed = {cell: spelling for cell, spelling in spelt.items() if cell != spelling}
        if changed:
            self.changes.setdefault(cells.name, next(iter(changed.items())))
        return cells.replace(changed) if changed else cells

    def notes(self) -> list[str]:
        return [
            f"{name}: codes that differ only in case or spacing were joined, such as {shown(cell)} as {shown(first)}"
            for name, (cell, first) in self.changes.items()
        ]
