"""A table's cells as text, numbers, dates and flags, with a fault for each cell that is none of its kind."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import polars as pl

from inforce.inputs.reading import dates, numbers
from inforce.inputs.reading.names import shown, translate
from inforce.inputs.reading.notation import DATE_ORDER, DECIMAL, Evidence, Side, ambiguous, settle
from inforce.inputs.reading.table import FAULT, LINE, TOTAL, Table
from inforce.inputs.reading.totals import Totals
from inforce_schemas.errors import InputError
from inforce_schemas.policies import Kind
from inforce_schemas.sources import Unit

TYPES: dict[Kind, pl.DataType] = {
    "text": pl.String(),
    "integer": pl.Int64(),
    "number": pl.Float64(),
    "date": pl.Date(),
    "boolean": pl.Boolean(),
}
FAULTS = pl.Schema({LINE: pl.Int64(), "column": pl.String(), "value": pl.String(), "reason": pl.String()})

_REASONS = {
    "integer": "is not a whole number",
    "number": "is not a number",
    "date": "is not a date",
    "boolean": "is not yes or no",
}
_FLAGS: dict[str, str | None] = {
    **dict.fromkeys(("true", "t", "yes", "y", "1"), "true"),
    **dict.fromkeys(("false", "f", "no", "n", "0"), "false"),
}
_NO_VALUE = ["NULL", "null", "\\N", "NA", "N/A", "n/a"]
_LARGEST_INTEGER = 2.0**53


class Field(NamedTuple):
    """A column that is wanted from a table."""

    name: str
    kind: Kind
    position: int
    codes: Mapping[str, str | None] = {}
    scale: float = 1.0
    unit: Unit | None = None
    """Of the cells that do not carry a sign such as % themselves."""
    unit_is_sure: bool = True
    """False where only the heading gives the unit: a spreadsheet's 4% is 0.04 under a heading that says %."""
    optional: bool = False
    """An empty cell means that there is no such thing, so the likes of NULL and N/A can be taken for empty."""
    empty_is_zero: bool = False
    """So a dash, which is how a spreadsheet's accounting format shows 0, can be taken for empty."""


class Block(NamedTuple):
    values: pl.DataFrame
    """A column for each field, null where a cell is empty or at fault, and `_line`."""
    faults: pl.DataFrame
    """As `FAULTS`. A fault in the shape of a row has no column."""


def as_text(cells: pl.Series) -> pl.Series:
    text = cells.cast(pl.String)
    return text.str.strip_suffix(".0") if cells.dtype == pl.Float64 else text


class TypedReader:
    """Reads plain cells at once. The first that could be read two ways has the whole file surveyed for evidence."""

    def __init__(self, table: Table, fields: Sequence[Field]) -> None:
        self.table, self.fields, self.options = table, fields, table.options
        self.numeric = [field for field in fields if field.kind in ("number", "integer")]
        self.dated = [field for field in fields if field.kind == "date"]
        self.sides: dict[str, Side] = {}
        self.currencies: set[str] = set()
        self.largest_unsigned: dict[int, float] = {}
        """By position, under headings that give a unit."""
        for field in self.numeric if self.options.decimal else ():
            self.sides[field.name] = "first" if self.options.decimal == "." else "second"
        for field in self.dated:
            if order := self._order(field):
                self.sides[field.name] = "second" if order == "month_first" else "first"

    def blocks(self) -> Iterator[Block]:
        totals = Totals(self.table, {field.name: field.position for field in self.numeric})
        for index, raw in enumerate(self.table.blocks()):
            block = self.convert(raw, is_first=index == 0)
            last = block.values.tail(1)
            if raw[TOTAL][-1]:
                block = Block(block.values.head(-1), block.faults.filter(pl.col(LINE) != raw[LINE][-1]))
            totals.add(block.values, block.faults)
            if raw[TOTAL][-1]:
                totals.check(raw.tail(1), last)
            yield block
        if len(self.currencies) > 1:
            signs = ", ".join(sorted(self.currencies))
            self.table.notes.add(f"{self.table.name}: amounts in {signs} are taken as one currency. Convert them first")
        for position in (position for position, largest in self.largest_unsigned.items() if 0 < largest <= 1):
            raise InputError(
                f"{self.table.name}: the heading {shown(self.table.header[position])} is ambiguous: it gives a "
                "unit, but no value is over 1, so they may be fractions already. Say which with `rates_in` (for "
                "policies, assets and scenarios, `scale`), write the sign in each cell, or take the unit out of the "
                "heading"
            )

    def convert(self, raw: pl.DataFrame, is_first: bool = True) -> Block:
        cells = {field.name: self._cells(raw, field) for field in self.fields}
        plain = {field.name: self._plain(cells[field.name], field) for field in self.fields}
        for group in (self.numeric, self.dated):
            unsettled = [field for field in group if field.name not in self.sides]
            if any(self._is_in_doubt(raw, cells[field.name], plain[field.name], field) for field in unsettled):
                self._survey(unsettled, is_first)
        misshapen = raw.filter(pl.col(FAULT).is_not_null()) if raw[FAULT].null_count() < raw.height else raw.clear()
        faults = [faults_of(misshapen[LINE], None, None, misshapen[FAULT])]
        columns = []
        for field in self.fields:
            given = cells[field.name]
            values = self._finish(raw, given, plain[field.name], field)
            if values.null_count() > given.null_count():
                bad = values.is_null() & given.is_not_null() & raw[FAULT].is_null()
                if field.optional:
                    bad &= ~as_text(given).is_in(_NO_VALUE)
                if field.empty_is_zero:
                    bad &= as_text(given) != "-"
                text = as_text(given.filter(bad))
                faults.append(faults_of(raw[LINE].filter(bad), field.name, text, _REASONS[field.kind]))
            columns.append(values.alias(field.name))
        return Block(pl.DataFrame([*columns, raw[LINE]]), pl.concat(faults))

    def _order(self, field: Field) -> str | None:
        return self.options.date_order or self.table.date_orders.get(field.position)

    def _cells(self, raw: pl.DataFrame, field: Field) -> pl.Series:
        """As text, unless the file holds them in the very type that is wanted."""
        cells = raw[str(field.position)]
        if field.codes:
            return translate(as_text(cells), dict(field.codes))
        native = cells.dtype.is_numeric() if field.kind in ("number", "integer") else cells.dtype == TYPES[field.kind]
        return cells if native else as_text(cells)

    def _plain(self, cells: pl.Series, field: Field) -> pl.Series:
        """The values of the cells that are written as a program would write them."""
        if field.kind == "text":
            return cells
        if field.kind == "boolean":
            return translate(cells, _FLAGS).replace_strict({"true": True, "false": False}, default=None).cast(bool)
        if field.kind == "date":
            return dates.iso_dates(cells) if cells.dtype == pl.String else dates.in_range(cells)
        return cells.cast(pl.Float64, strict=False)

    def _unplain(self, cells: pl.Series, plain: pl.Series, field: Field) -> pl.Series | None:
        """Which cells need the slower reading, if any do."""
        if cells.dtype != pl.String or field.kind in ("text", "boolean"):
            return None
        misread = None
        if field.kind != "date" and self.sides.get(field.name) == "second":
            misread = r"\."
        elif field.kind != "date" and field.name not in self.sides and not self.table.point_is_usual:
            misread = numbers.LIKE_THOUSANDS
        elif plain.null_count() == cells.null_count():
            return None
        odd = plain.is_null() & cells.is_not_null()
        if misread:
            odd |= cells.str.contains(misread).fill_null(False)
        return odd if odd.any() else None

    def _readings(self, lines: pl.Series, cells: pl.Series, field: Field) -> pl.DataFrame:
        """Each distinct `text` with its `count`, its first `_line` and its `first` and `second` readings."""
        texts = pl.DataFrame([cells.alias("text"), lines]).drop_nulls("text")
        texts = texts.group_by("text", maintain_order=True).agg(pl.col(LINE).min(), count=pl.len())
        if field.kind != "date":
            return texts.hstack(numbers.number_readings(texts["text"]))
        order, years_from = self._order(field), self.options.two_digit_years_from
        try:
            return texts.hstack(dates.date_readings(texts["text"], order, years_from))
        except dates.TwoDigitYearError as error:
            line, text = texts.filter(pl.col("text").str.starts_with(error.args[0])).select(LINE, "text").row(0)
            keys = [] if years_from else ["two_digit_years_from = 1930 (for years from 1930 to 2029)"]
            if not order and not any(each.isalpha() for each in error.args[0]):
                keys.append('date_order = "day_first", "month_first" or "year_first"')
            raise InputError(
                f"{self.table.name} line {line}, {field.name}: {shown(text)} is ambiguous: it has a two-digit year. "
                f"Set {' and '.join(keys)} beside the file's name in the valuation file"
            ) from None

    def _is_in_doubt(self, raw: pl.DataFrame, cells: pl.Series, plain: pl.Series, field: Field) -> bool:
        odd = self._unplain(cells, plain, field)
        if odd is None:
            return False
        odd &= raw[FAULT].is_null()
        readings = self._readings(raw[LINE].filter(odd), cells.filter(odd), field)
        return bool(readings["first"].ne_missing(readings["second"]).any())

    def _survey(self, fields: Sequence[Field], is_first: bool) -> None:
        evidence = {field.name: Evidence(field.name) for field in fields}
        for raw in self.table.blocks():
            raw = raw.filter(pl.col(FAULT).is_null())
            for field in fields:
                cells = self._cells(raw, field)
                if cells.dtype == pl.String:
                    marked = ~cells.str.contains(r"^\d{4}-") if field.kind == "date" else cells.str.contains("[.,]")
                    telling = marked.fill_null(False)
                    evidence[field.name].add(self._readings(raw[LINE].filter(telling), cells.filter(telling), field))
        question = DATE_ORDER if fields[0].kind == "date" else DECIMAL
        self.sides |= settle(self.table.name, question, evidence)
        if question is DECIMAL and self.table.point_is_usual and not is_first:
            # Earlier blocks took 1.234 for a decimal, and are already handed on.
            for name, found in evidence.items():
                if self.sides[name] == "second" and found.counts["either"]:
                    raise ambiguous(self.table.name, question, found)

    def _finish(self, raw: pl.DataFrame, cells: pl.Series, values: pl.Series, field: Field) -> pl.Series:
        odd = self._unplain(cells, values, field)
        if odd is not None:
            sound = odd & raw[FAULT].is_null()
            readings = self._readings(raw[LINE].filter(sound), cells.filter(sound), field)
            self.currencies |= numbers.currencies(readings["text"]) if field.kind != "date" else set()
            side = readings[self.sides.get(field.name, "first")]
            read = cells.replace_strict(readings["text"], side, default=None, return_dtype=values.dtype)
            values = read.zip_with(odd, values)
        if field.kind not in ("number", "integer"):
            return values
        if field.unit:
            signed = as_text(cells).str.contains("%|‰|bp").fill_null(False)
            if not field.unit_is_sure:
                largest = values.filter(~signed).abs().to_frame().max().item() or 0.0
                self.largest_unsigned[field.position] = max(self.largest_unsigned.get(field.position, 0.0), largest)
            values = values.zip_with(signed, numbers.shifted(values, numbers.POWERS[field.unit]))
        if field.scale != 1.0:
            power = next((power for power in range(-9, 10) if field.scale == float(f"1e{power}")), None)
            values = values * field.scale if power is None else numbers.shifted(values, power)
        return _whole(values) if field.kind == "integer" else _where(values.is_finite(), values)


def _whole(values: pl.Series) -> pl.Series:
    small = values.cast(pl.Int32, strict=False)
    if small.null_count() == values.null_count() and small.cast(pl.Float64).equals(values):
        return small.cast(pl.Int64)
    whole = values.round()
    return _where(((values - whole).abs() < 1e-9) & (whole.abs() <= _LARGEST_INTEGER), whole).cast(pl.Int64)


def _where(sound: pl.Series, values: pl.Series) -> pl.Series:
    return values if sound.all() else values.set(~sound.fill_null(True), None)


def faults_of(lines: pl.Series, column: str | None, values: pl.Series | None, reason: str | pl.Series) -> pl.DataFrame:
    return lines.to_frame(LINE).with_columns(
        column=pl.lit(column, pl.String),
        value=pl.lit(None, pl.String) if values is None else values,
        reason=pl.lit(reason, pl.String) if isinstance(reason, str) else reason,
    )
