"""A file's own row of totals, used as a control on the rows above it."""

import math
import re

import polars as pl

from inforce.reading.names import shown
from inforce.reading.table import FAULT, LINE, Table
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
            self.whole[name] = self.whole[name] and (column == column.floor()).all()

    def check(self, cells: pl.DataFrame, values: pl.DataFrame) -> None:
        """Refuse the file unless each figure in the row is its column's sum, or else its mean or its count."""
        place = f"{self.table.name} line {cells[LINE].item()}"
        if cells[FAULT].item() is not None:
            self.table.notes.add(f"{place}: the totals do not line up with the columns, so they were not checked")
            return
        wrong = []
        for name, position in self.positions.items():
            stated, text, total, count = (
                values[name].item(),
                cells[str(position)].item(),
                self.sums[name],
                self.counts[name],
            )
            if stated is None:
                continue
            if self.unsound & {name, None}:
                self.table.notes.add(f"{place}: the total of {name} was not checked, since some rows cannot be read")
                continue
            decimals = re.search(r"[.,](\d{1,2}|\d{4,})\D*$", text)
            rounding = 0.5 * 10.0 ** -(len(decimals[1]) if decimals else 0) if abs(stated) >= 100 or decimals else 0.005
            # The total may have been taken before the rows were rounded to pence.
            drift = 1e-12 * abs(total) + (0.0 if self.whole[name] else 0.01 * math.sqrt(count))
            is_mean = count > 1 and abs(stated - total / count) <= rounding and self.whole[name] and stated < 1000
            if abs(stated - total) > rounding + drift and not is_mean and (stated != count or name == "count"):
                wrong.append(
                    f"{place}, {name}: the total is given as {shown(text)}, but the rows add up to {total:,.2f}"
                )
        if wrong:
            remedy = "Rows may be missing or changed: take the file again from its source, or correct the total"
            raise InputError("\n".join([*wrong, remedy]))
