"""A file's own rows of totals and subtotals, used as controls on the rows above them."""

import math
import re
from typing import NamedTuple

import polars as pl

from inforce.inputs.reading.names import shown
from inforce.inputs.reading.numbers import number_readings
from inforce.inputs.reading.table import FAULT, LINE, TOTAL, Table, is_numeric
from inforce_schemas.errors import InputError

_SUBTOTAL = r"(?i)^\W*(?:sub\W?)?totals?\b|\b(?:sub\W?)?total\W*$"
_GRAND = r"(?i)^\W*(?:grand|control|overall)"


def subtotal_rows(table: Table, raw: pl.DataFrame) -> list[int]:
    """A subtotal has a label such as `Life Total`, empty cells where rows have values, and no words of its own."""
    cells, id_position = raw.select(str(at) for at in range(len(table.header))), table.id_position
    gappy = [pl.col(column.name).is_null() for column in cells if 0 < column.null_count() < raw.height]
    if table.is_exact or not gappy:
        return []
    if id_position is None:
        is_odd = 3 * pl.sum_horizontal(gappy) >= sum(column.null_count() < raw.height for column in cells)
    else:
        is_odd = pl.any_horizontal(gappy) & pl.nth(id_position).str.contains("(?i)total").fill_null(True)
    is_odd &= raw[FAULT].is_null() & ~raw[TOTAL]
    odd = cells.with_columns(row=pl.int_range(pl.len())).filter(is_odd)
    found: list[int] = []
    for *given, row in odd.filter(pl.any_horizontal(pl.col(pl.String).str.contains(_SUBTOTAL))).rows():
        beside = cells.row(row - 1 if row else 1)
        words = [at for at, cell in enumerate(given) if cell and not is_numeric(cell)]
        label = next((at for at in words if re.search(_SUBTOTAL, given[at])), None)
        # A group's name may be repeated beside its label, unless the row has an id, as a holding in Total SA has.
        has_id = id_position is not None and given[id_position] is not None
        repeats = all(at == label or (given[at] == beside[at] and not has_id) for at in words)
        lacks = any(cell is None and other is not None for cell, other in zip(given, beside, strict=True))
        if repeats and (lacks or found[-1:] == [row - 1]):
            found.append(row)
    return found


class _Sum(NamedTuple):
    total: float
    cells: int


class Totals:
    """The sums of a table's numeric columns, given by name and position."""

    def __init__(self, table: Table, positions: dict[str, int]) -> None:
        self.table, self.positions = table, positions
        self.sums = dict.fromkeys(positions, _Sum(0.0, 0))
        self.whole = dict.fromkeys(positions, True)
        self.unsound: set[str | None] = set()
        self._marks = [dict(self.sums)]
        """The sums at the top of the table and at each subtotal, since a group may start at any of them."""

    def taken_out(
        self, raw: pl.DataFrame, values: pl.DataFrame, faults: pl.DataFrame
    ) -> tuple[pl.DataFrame, pl.DataFrame]:
        """A block's values and faults without its rows of totals, each of which is checked."""
        if self.table.is_exact:
            return values, faults
        rows = [*subtotal_rows(self.table, raw), *([raw.height - 1] if raw[TOTAL][-1] else [])]
        lines = raw[LINE].gather(rows).implode()
        if rows:
            faults = faults.filter(~pl.col(LINE).is_in(lines))
        self.unsound.update(faults["column"].unique())
        start = 0
        for row in rows:
            self._add(values.slice(start, row - start))
            (self._check if raw[TOTAL][row] else self._check_subtotal)(raw.slice(row, 1), values.slice(row, 1))
            start = row + 1
        self._add(values.slice(start))
        return values.filter(~pl.col(LINE).is_in(lines)) if rows else values, faults

    def _add(self, values: pl.DataFrame) -> None:
        for name, (total, cells) in self.sums.items() if values.height else ():
            column = values[name].cast(pl.Float64)
            self.sums[name] = _Sum(total + float(column.sum()), cells + len(column) - column.null_count())
            self.whole[name] = self.whole[name] and (values[name].dtype.is_integer() or column.equals(column.floor()))

    def _closes_a_group(self, cells: pl.DataFrame, values: pl.DataFrame) -> bool:
        stated = [
            (name, figure, cells[str(position)].item())
            for name, position in self.positions.items()
            if (figure := values[name].item()) is not None and name not in self.unsound
        ]
        return any(all(self._fits(*each, mark[each[0]]) for each in stated) for mark in reversed(self._marks))

    def _check_subtotal(self, cells: pl.DataFrame, values: pl.DataFrame) -> None:
        if None not in self.unsound and not self._closes_a_group(cells, values):
            line = cells[LINE].item()
            raise InputError(
                f"{self.table.name} line {line}: this subtotal is not the sum of the rows above it. Rows may be "
                f"missing or changed: take the file again from its source. To pass over it, set skip_lines = [{line}]"
            )
        self._marks.append(dict(self.sums))

    def _check(self, cells: pl.DataFrame, values: pl.DataFrame) -> None:
        """Refuse the file unless each figure in the row is its column's sum, or else its mean or its count."""
        place = f"{self.table.name} line {cells[LINE].item()}"
        if None in self.unsound:
            self.table.notes.add(f"{place}: the totals were not checked, since some rows cannot be read")
            return
        is_grand = any(re.search(_GRAND, str(cell)) for cell in cells.row(0))
        if len(self._marks) > 1 and not is_grand and not cells[FAULT].item() and self._closes_a_group(cells, values):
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
                    f"{name}: the total is given as {shown(text)}, but the rows add up to {self.sums[name].total:,.2f}"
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

    def _fits(self, name: str, stated: float, text: str, before: _Sum | None = None) -> bool:
        now, before, is_whole = self.sums[name], before or _Sum(0.0, 0), self.whole[name]
        total, count = now.total - before.total, now.cells - before.cells
        decimals = re.search(r"[.,](\d{1,2}|\d{4,})\D*$", text)
        rounding = 0.5 * 10.0 ** -len(decimals[1]) if decimals else 0.5 if abs(stated) >= 100 else 0.005
        # The total may have been taken before the rows were rounded to pence.
        drift = 1e-12 * abs(now.total) + (0.0 if is_whole else 0.01 * math.sqrt(count))
        is_mean = is_whole and count > 1 and stated < 1000 and abs(stated - total / count) <= rounding
        return abs(stated - total) <= rounding + drift or is_mean or (stated == count and name != "count")
