"""A file's own row of totals, used as a control on the rows above it."""

import math
import re

import polars as pl

from inforce.inputs.reading.names import shown
from inforce.inputs.reading.numbers import number_readings
from inforce.inputs.reading.table import FAULT, LINE, Table
from inforce_schemas.errors import InputError


class Totals:
    """The sums of a table's numeric columns, given by name and position."""

    def __init__(self, table: Table, positions: dict[str, int]) -> None:
        self.table, self.positions = table, positions
        self.sums = dict.fromkeys(positions, 0.0)
        self.counts = dict.fromkeys(positions, 0)
        self.whole = dict.fromkeys(positions, True)
        self.unsound: set[str | None] = set()

    def add(self, values: pl.DataFrame, faults: pl.DataFrame) -> None:
        if self.table.is_exact:
            return
        self.unsound.update(faults["column"].unique())
        for name in self.positions:
            column = values[name].cast(pl.Float64)
            self.sums[name] += float(column.sum())
            self.counts[name] += len(column) - column.null_count()
            self.whole[name] = self.whole[name] and (values[name].dtype.is_integer() or column.equals(column.floor()))

    def check(self, cells: pl.DataFrame, values: pl.DataFrame) -> None:
        """Refuse the file unless each figure in the row is its column's sum, or else its mean or its count."""
        place = f"{self.table.name} line {cells[LINE].item()}"
        if None in self.unsound:
            self.table.notes.add(f"{place}: the totals were not checked, since some rows cannot be read")
            return
        wrong = self._out_of_line(cells) if cells[FAULT].item() else self._by_column(cells, values, place)
        is_bare = not cells[FAULT].item() and all(values[name].item() is None for name in self.positions)
        if is_bare and self._out_of_line(cells):
            self.table.notes.add(f"{place}: the totals match no column that is read, nor the count of the rows")
        if wrong:
            remedy = "Rows may be missing or changed: take the file again from its source. To pass over the totals, "
            raise InputError("\n".join([*(f"{place}, {each}" for each in wrong), f"{remedy}set footer_lines = 1"]))

    def _by_column(self, cells: pl.DataFrame, values: pl.DataFrame, place: str) -> list[str]:
        wrong = []
        for name, position in self.positions.items():
            stated, text = values[name].item(), cells[str(position)].item()
            if stated is not None and name in self.unsound:
                self.table.notes.add(f"{place}: the total of {name} was not checked, since some cells cannot be read")
            elif stated is not None and not self._fits(name, stated, text):
                wrong.append(
                    f"{name}: the total is given as {shown(text)}, but the rows add up to {self.sums[name]:,.2f}"
                )
        return wrong

    def _out_of_line(self, cells: pl.DataFrame) -> list[str]:
        """Figures that are not under their columns, as in `Total,2,51.00`, may each be any column's."""
        texts = pl.Series(cells.row(0)[: len(self.table.header)], dtype=pl.String).drop_nulls()
        readings = [[each for each in row if each is not None] for row in number_readings(texts).rows()]
        return [
            f"totals: {shown(text)} is neither the count of the rows nor the sum of any column that is read"
            for text, figures in zip(texts, readings, strict=True)
            if figures and not any(self._fits(name, figure, text) for name in self.sums for figure in figures)
        ]

    def _fits(self, name: str, stated: float, text: str) -> bool:
        total, count, is_whole = self.sums[name], self.counts[name], self.whole[name]
        decimals = re.search(r"[.,](\d{1,2}|\d{4,})\D*$", text)
        rounding = 0.5 * 10.0 ** -len(decimals[1]) if decimals else 0.5 if abs(stated) >= 100 else 0.005
        # The total may have been taken before the rows were rounded to pence.
        drift = 1e-12 * abs(total) + (0.0 if is_whole else 0.01 * math.sqrt(count))
        is_mean = is_whole and count > 1 and stated < 1000 and abs(stated - total / count) <= rounding
        return abs(stated - total) <= rounding + drift or is_mean or (stated == count and name != "count")
