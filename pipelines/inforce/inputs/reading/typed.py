"""A table's cells as text, numbers, dates and flags, with a fault for each cell that is none of its kind."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import polars as pl

from inforce.inputs.reading import dates, numbers, timestamps
from inforce.inputs.reading.names import shown, translate
from inforce.inputs.reading.notation import DATE_ORDER, DECIMAL, Evidence, Side, ambiguous, settle
from inforce.inputs.reading.table import FAULT, LINE, Table
from inforce.inputs.reading.table import as_text as as_text
from inforce.inputs.reading.timestamps import DateForm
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
NO_VALUE = ["NULL", "null", "\\N", "NA", "N/A", "n/a"]
_LAST_DAY = "2958465|2936549|2932896"
"""31 December 9999, as Excel, SAS and Unix count days."""
LIKE_NO_VALUE = (
    r"(?i)^(?:null|-?infinity|\\n|#?n/?a|none|nan|nat|nil|<na>|\(null\)|\(blank\)|missing|unknown|[-.?*]+|0{6,8}|9{6,8}"
    f"|{_LAST_DAY}"
    r"|(?:9999|0000|0001|1753)\W?\d\d\W?\d\d(?:[ T-].*)?|\d\d?\W?\w{2,3}\W?(?:9999|0000|0001)(?: .*)?)$"
)
"""What systems write when they have no value."""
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
    form: DateForm = DateForm()


class Block(NamedTuple):
    values: pl.DataFrame
    """A column for each field, null where a cell is empty or at fault, and `_line`."""
    faults: pl.DataFrame
    """As `FAULTS`. A fault in the shape of a row has no column."""


class TypedReader:
    """Reads plain cells at once. The first that could be read two ways has the whole file surveyed for evidence."""

    def __init__(self, table: Table, fields: Sequence[Field]) -> None:
        self.table, self.fields, self.options = table, fields, table.options
        self.numeric = [field for field in fields if field.kind in ("number", "integer")]
        self.dated = [field for field in fields if field.kind == "date"]
        self.sides: dict[str, Side] = {}
        self.largest_unsigned: dict[int, float] = {}
        """By position, under headings that give a unit."""
        for field in self.numeric if self.options.decimal else ():
            self.sides[field.name] = "first" if self.options.decimal == "." else "second"
        for field in self.dated:
            if (order := self._order(field)) or _is_stated(field):
                self.sides[field.name] = "second" if order == "month_first" else "first"

    def blocks(self) -> Iterator[Block]:
        totals = Totals(self.table, {field.name: field.position for field in self.numeric})
        for index, raw in enumerate(self.table.blocks()):
            yield Block(*totals.taken_out(raw, *self.convert(raw, is_first=index == 0)))
        if len(self.table.currencies) > 1:
            signs = ", ".join(sorted(self.table.currencies))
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
                    bad &= ~as_text(given).is_in(NO_VALUE)
                if field.empty_is_zero:
                    bad &= as_text(given) != "-"
                if field.form.may_be_endless:
                    bad &= ~as_text(given).str.contains(f"9999|^(?:infinity|{_LAST_DAY})$")
                text = as_text(given.filter(bad))
                faults.append(faults_of(raw[LINE].filter(bad), field.name, text, _reasons(text, field)))
            columns.append(values.alias(field.name))
        return Block(pl.DataFrame([*columns, raw[LINE]]), pl.concat(faults))

    def _order(self, field: Field) -> str | None:
        return self.options.date_order or self.table.date_orders.get(field.position)

    def _cells(self, raw: pl.DataFrame, field: Field) -> pl.Series:
        """As text, unless the file holds them in the very type that is wanted."""
        cells = raw[str(field.position)]
        if cells.dtype == pl.Datetime and field.kind == "date":
            days, times = timestamps.split(cells)
            self._note_moved_midnight(times, field)
            cells = timestamps.in_zone(days, times, field.form.time_zone)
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
        if field.kind == "date" and cells.dtype != pl.String:
            return dates.in_range(cells)
        if field.kind == "date":
            return cells.clear(len(cells)).cast(pl.Date) if field.form.format else dates.iso_dates(cells)
        return (cells.cast(pl.String) if cells.dtype == pl.Decimal else cells).cast(pl.Float64, strict=False)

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
        if _is_stated(field):
            return texts.hstack(dates.stated_readings(texts["text"], field.form, years_from))
        try:
            return texts.hstack(dates.date_readings(texts["text"], order, years_from, field.form.time_zone))
        except dates.TwoDigitYearError as error:
            line, text = texts.filter(pl.col("text").str.starts_with(error.args[0])).select(LINE, "text").row(0)
            keys = [] if years_from else ["two_digit_years_from = 1930 (for years from 1930 to 2029)"]
            if not order and not any(each.isalpha() for each in error.args[0]):
                keys.append('date_order = "day_first", "month_first" or "year_first"')
            raise InputError(
                f"{self.table.name} line {line}, {field.name}: {shown(text)} is ambiguous: it has a two-digit year. "
                f"Set {' and '.join(keys)} beside the file's name in the valuation file"
                + (
                    '. In an extract, a form such as "YYYYMM" or "CYYMMDD" needs `date_format`'
                    if text.isdigit()
                    else ""
                )
            ) from None

    def _note_moved_midnight(self, times: pl.DataFrame, field: Field) -> None:
        if field.form.time_zone is None and (time := timestamps.moved_midnight(times)):
            self.table.notes.add(
                f"{self.table.name}, {self.table.header[field.position]}: times such as {time} were dropped. If they"
                ' are local midnights held in UTC, those dates are a day early: set time_zone, such as "Europe/London"'
            )

    def _note_how_dated(self, readings: pl.DataFrame, field: Field) -> None:
        texts, form = (
            readings.filter(pl.col("first").is_not_null() | pl.col("second").is_not_null())["text"],
            field.form,
        )
        is_timed = form.epoch is not None and form.unit != "days"
        times = timestamps.split(timestamps.counted(texts, form))[1] if is_timed else timestamps.clocks(texts)
        self._note_moved_midnight(times, field)
        if not form.serials_are_sure and not _is_stated(field) and texts.str.contains(dates.SERIAL).any():
            self.table.notes.add(
                f"{self.table.name}: numbers in its columns of dates were read as Excel's count of days. Set"
                " date_epoch = 1899-12-30 if they are, or date_epoch = 1960-01-01 for SAS and Stata, or `date_format`"
            )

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
            if field.kind == "date":
                self._note_how_dated(readings, field)
            else:
                self.table.currencies |= numbers.currencies(readings["text"])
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


def _is_stated(field: Field) -> bool:
    return field.form.format is not None or field.form.epoch is not None


def _reasons(texts: pl.Series, field: Field) -> pl.Series:
    """Why each cell could not be read, with the key that would mend it where there is one."""
    text, reason = pl.first(), _REASONS[field.kind]
    if field.kind == "date" and _is_stated(field):
        advice = pl.lit(f"{reason}. Check `{'date_format' if field.form.format else 'date_epoch'}`")
    elif field.kind == "date":
        keys = 'An extract can state its date_format, such as "CYYMMDD", or a date_epoch, such as 1960-01-01'
        advice = pl.when(text.str.contains(r"^-?\d+(?:\.\d+)?$")).then(pl.lit(f"{reason}. {keys}"))
    else:
        scaled = pl.lit(f"{reason} once it is multiplied by {field.scale!r}. Correct it or its `scale`")
        advice = pl.when(pl.lit(field.scale != 1) & text.cast(pl.Float64, strict=False).is_finite()).then(scaled)
    plain = text.str.replace_all("\\", "\\\\", literal=True)
    marked = pl.when(text.str.contains(LIKE_NO_VALUE) | ((text == "0") & (field.kind == "date")))
    # In `empty`, a 0 would also take the zeros out of amounts.
    zero = pl.when(text == "0").then(pl.lit(f'codes.{field.name} = {{ 0 = "" }}'))
    key = zero.otherwise(pl.format('empty = ["{}"]', plain))
    no_value = marked.then(pl.concat_str(pl.lit(f"{reason}. If it stands for no value, set "), key))
    return texts.to_frame().select(pl.coalesce(no_value, advice, pl.lit(reason))).to_series()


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
