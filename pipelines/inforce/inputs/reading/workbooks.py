"""Excel workbooks, old and new. Every cell becomes text that loses nothing, and is then read as a CSV's would be."""

import zipfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Literal, NamedTuple

import numpy as np
import polars as pl

from inforce.infrastructure import storage
from inforce.inputs.reading import decoding, limits
from inforce.inputs.reading.headers import Merge, whole_header
from inforce.inputs.reading.names import file_name, listing, shown, squash
from inforce.inputs.reading.numbers import LIKE_THOUSANDS
from inforce.inputs.reading.packages import Markup, Package, check_old_workbook
from inforce.inputs.reading.table import FAULT, LINE, Row, Table, find_header, header_score, titles_of, trimmed
from inforce.inputs.reading.titles import FURTHEST_HEADER, refuse_header_out_of_reach
from inforce_schemas.errors import InputError
from inforce_schemas.sources import ReadOptions

_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_BLOCK_ROWS = 100_000
_MIDNIGHT = " 00:00:00"
_UNCALCULATED = "#NEVER CALCULATED: open the workbook and save it"


class Sheet(NamedTuple):
    cells: pl.DataFrame
    """From row 1 and the first column that is not empty, as text, and `_line`."""
    merges: list[Merge]
    notes: list[str]


def is_workbook(uri: str) -> bool:
    with storage.open_input(uri) as file:
        start = file.read(4)
        if start != _ZIP:
            return start == _COMPOUND
        try:
            names = zipfile.ZipFile(file).namelist()
        except (*decoding.DAMAGED_ARCHIVE, OSError, ValueError) as error:
            decoding.raise_if_the_stores(error)
            raise InputError(f"{file_name(uri)}: damaged or cut short. Copy it again from its source") from None
    if "xl/workbook.bin" in names or "content.xml" in names:
        raise InputError(f"{file_name(uri)}: xlsb and OpenDocument workbooks are not read. Save it as xlsx or CSV")
    return "xl/workbook.xml" in names


class Workbook:
    def __init__(self, uri: str) -> None:
        import fastexcel

        self.name = file_name(uri)
        with storage.open_input(uri) as file:
            data = file.read(limits.WORKBOOK_FILE_BYTES + 1)
        if len(data) > limits.WORKBOOK_FILE_BYTES:
            raise limits.past_limit(self.name, "a workbook of over 256 MB", "Save the sheet as CSV")
        if not data.startswith(_ZIP):
            check_old_workbook(data, self.name)
        with self._guarded():
            self.package = Package(data, self.name) if data.startswith(_ZIP) else None
            self.reader = fastexcel.read_excel(data)
        self.sheets = self.reader.sheet_names

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        import fastexcel

        try:
            yield
        except BaseException as error:
            damage = (
                fastexcel.FastExcelError,
                *decoding.DAMAGED_ARCHIVE,
                LookupError,
                RuntimeError,
                ValueError,
                OSError,
            )
            # A panic in the Rust reader has no class that can be imported.
            if not isinstance(error, damage) and type(error).__name__ != "PanicException":
                raise
            cause = shown(str(error).partition("\n")[0])
            raise InputError(
                f"{self.name}: cannot be read as a workbook ({cause}). Save it again, without a password"
            ) from None

    def sheet_named(self, wanted: str) -> str:
        found = [sheet for sheet in self.sheets if sheet == wanted] or [
            sheet for sheet in self.sheets if squash(sheet) == squash(wanted)
        ]
        if len(found) != 1:
            raise InputError(f"{self.name}: has no sheet {shown(wanted)}. Set `sheet` to one of {listing(self.sheets)}")
        return found[0]

    def load(self, sheet: str, decimal: str | None = None) -> Sheet:
        def load(kind: Literal["float", "boolean"]) -> pl.DataFrame:
            return pl.DataFrame(self.reader.load_sheet(sheet, header_row=None, skip_rows=0, dtypes=kind))

        with self._guarded():
            markup = self.package.check_sheet(sheet) if self.package else Markup([], {}, False)
            loaded = self.reader.load_sheet(sheet, header_row=None, skip_rows=0, dtypes="string")
            if not loaded.width:
                return Sheet(pl.DataFrame(schema={LINE: pl.Int64}), [], [])
            batch, errors = loaded.to_arrow_with_errors()
            texts, offset = pl.DataFrame(batch), loaded.selected_columns[0].absolute_index
            # As text a number has only nine decimals, and only a number or a flag can be read as a flag.
            readings = list(zip(texts, load("float"), load("boolean"), strict=True))
            columns = [_exact(*each, decimal).alias(str(at)) for at, each in enumerate(readings)]
        spoilt: dict[int, list[int]] = {}
        for error in errors.errors if errors else ():
            spoilt.setdefault(error.offset_position[1], []).append(error.offset_position[0])
        for at, rows in spoilt.items():
            columns[at] = columns[at].scatter(rows, "#ERROR!")
        place = f"{self.name} [{sheet}]"
        notes = [
            f"{place} column {_letters(at + offset)}: some dates are text and the others are Excel's own, none of "
            "them past the 12th. Excel may have swapped their days and months. Take the file from its source as CSV"
            for at, column in enumerate(texts)
            if _is_half_converted(column)
        ]
        notes += [
            f"{place} column {_letters(at + offset)}: the text {shown(text)} could be in thousands, and Excel's own "
            'numbers beside it do not show whether it is. Set decimal = "." or decimal = ","'
            for at, text in (_text_like_thousands(readings) if decimal is None else ())
        ]
        for at, lines in sorted(markup.zero_formulae.items()):
            notes.append(
                f"{place} column {_letters(at)}: every formula is saved as 0, and may never have been calculated. "
                "Open the workbook in a spreadsheet and save it"
            )
            if not markup.has_other_formulae and 0 <= at - offset < len(columns):
                rows = [line - 1 for line in lines if 0 < line <= texts.height]
                columns[at - offset] = columns[at - offset].scatter(rows, _UNCALCULATED)
        merges = [
            each._replace(left=each.left - offset, right=each.right - offset)
            for each in markup.merges
            if 0 <= each.left - offset < len(columns)
        ]
        cells = trimmed(pl.DataFrame(columns).with_columns(pl.int_range(1, pl.len() + 1).alias(LINE)))
        return Sheet(cells, merges, notes)


def _letters(position: int) -> str:
    return (_letters(position // 26 - 1) if position >= 26 else "") + chr(65 + position % 26)


def _text_like_thousands(readings: list[tuple[pl.Series, pl.Series, pl.Series]]) -> Iterator[tuple[int, str]]:
    """Text such as 50.000, on a sheet whose true fractions would pass for evidence of a decimal point."""
    for at, (text, number, flag) in enumerate(readings):
        typed = text.filter(flag.is_null() & number.is_not_null())
        dotted = typed.filter(typed.str.contains(".", literal=True))
        is_in_doubt = len(dotted) and dotted.str.contains(LIKE_THOUSANDS).all()
        if is_in_doubt and any((flags.is_not_null() & (each != each.round())).any() for _, each, flags in readings):
            yield at, dotted[0]


def _is_half_converted(cells: pl.Series) -> bool:
    """Opened where the month comes first, 02/11/1982 becomes a date in February, while 23/04/1975 stays as text."""
    dates = cells.filter(cells.str.ends_with(_MIDNIGHT))
    if not len(dates) or (dates.str.slice(8, 2) > "12").any() or (dates.str.slice(8, 2) == dates.str.slice(5, 2)).all():
        return False
    return cells.str.contains(r"^\s*(?:(?:1[3-9]|[23]\d)[-/.]\d\d?|\d\d?[-/.](?:1[3-9]|[23]\d))[-/.]\d\d").any()


def _exact(text: pl.Series, number: pl.Series, flag: pl.Series, decimal: str | None) -> pl.Series:
    cell, value = pl.col("text"), pl.col("number")
    is_fraction = pl.col("flag").is_not_null() & (value != value.round())
    # A fourth decimal shows that 1.234 is not a thousand and more.
    digits = (
        value.cast(pl.String).str.replace(f"({LIKE_THOUSANDS})", "${1}0").str.replace(".", decimal or ".", literal=True)
    )
    exact = pl.when(is_fraction).then(digits).otherwise(cell.str.strip_suffix(_MIDNIGHT))
    return pl.DataFrame({"text": text, "number": number, "flag": flag}).select(exact).to_series()


def top_rows(cells: pl.DataFrame, count: int) -> list[Row]:
    return [Row(row[-1], [cell or "" for cell in row[:-1]]) for row in cells.head(count).iter_rows()]


def open_workbook(book: Workbook, expected: Collection[str], options: ReadOptions) -> Table:
    """The sheet that is named, or else the only one that could be meant."""
    if options.sheet is not None:
        sheet = book.sheet_named(options.sheet)
        table = _sheet_table(book, sheet, expected, options)
        if table is None:
            raise InputError(
                f"{book.name}: sheet {shown(sheet)} is empty. Set `sheet` to one of {listing(book.sheets)}"
            )
        return table
    tables = _tables(book, expected, options)
    likely = _likely(tables, expected)
    if not likely:
        raise InputError(f"{book.name}: the workbook is empty. Give one with a header and at least one row")
    if len(likely) > 1:
        raise InputError(
            f"{book.name}: more than one sheet could be meant. Set `sheet` to one of {listing(likely)}. "
            "For policies on several sheets, give each sheet its own [[extracts]]"
        )
    table = tables[likely[0]]
    if others := [sheet for sheet in tables if sheet != likely[0]]:
        table.notes.add(f"{book.name}: sheet {likely[0]} was read, and not {listing(others, 8)}. Set `sheet` to say so")
    return table


def likely_sheets(book: Workbook, expected: Collection[str]) -> list[str]:
    """The sheets that hold tables with the expected headings."""
    headings = set(map(squash, expected))
    return _likely(_tables(book, headings, ReadOptions()), headings)


def _tables(book: Workbook, expected: Collection[str], options: ReadOptions) -> dict[str, Table]:
    return {sheet: table for sheet in book.sheets if (table := _sheet_table(book, sheet, expected, options))}


def _likely(tables: dict[str, Table], expected: Collection[str]) -> list[str]:
    scores = {sheet: header_score(table.header, expected) for sheet, table in tables.items()}
    wide = [sheet for sheet, table in tables.items() if len(table.header) > 1] or list(tables)
    return [sheet for sheet in wide if 2 * scores[sheet] >= max(scores[each] for each in wide)]


def _sheet_table(book: Workbook, sheet: str, expected: Collection[str], options: ReadOptions) -> Table | None:
    place, (cells, merges, notes) = f"{book.name} [{sheet}]", book.load(sheet, options.decimal)
    rows = top_rows(cells, (options.header_line or limits.LINES_ABOVE_HEADER) + 50)
    start, headed = find_header(place, rows, expected, options)
    if (
        expected
        and options.header_line is None
        and (start >= len(rows) or header_score(rows[start].cells, expected) < 2)
    ):
        lines = cells.head(FURTHEST_HEADER).select(pl.concat_str(pl.all(), separator=",", ignore_nulls=True))
        refuse_header_out_of_reach(place, lines.to_series(), expected)
    if start >= len(rows):
        return None
    header, end = [""] * len(rows[start].cells), start
    if headed:
        start, last, header, doubts = whole_header(book.name, rows, start, options, merges)
        notes, end = notes + doubts, last + 1
    body, shared = _filled_down(cells.slice(end), [each for each in merges if end < each.top < each.bottom], end)
    if shared:
        columns = listing(header[at] or f"#{at + 1}" for at in shared)
        notes.append(f"{place}: a figure that is merged down several rows is read in full for each, in {columns}")
    body = body.with_columns(pl.lit(None, pl.String).alias(FAULT))
    # A title may reach further across than the table does.
    while len(header) > 1 and not header[-1] and body[str(len(header) - 1)].null_count() == body.height:
        body = body.drop(str(len(header) - 1))
        header.pop()
    titles = titles_of(rows[:start])
    return Table(book.name, header, lambda: body.iter_slices(_BLOCK_ROWS), options, titles, False, notes=set(notes))


def _filled_down(body: pl.DataFrame, merges: list[Merge], above: int) -> tuple[pl.DataFrame, list[int]]:
    """A merged cell's value on each of its rows that holds anything else, and the columns where it is a figure."""
    if not merges:
        return body, []
    own = np.arange(body.height)
    sources = {position: own.copy() for position in {merge.left for merge in merges}}
    for top, left, bottom, _ in merges:
        sources[left][top - above : bottom - above] = top - above - 1
    is_used = body.select(pl.any_horizontal(pl.exclude(LINE).is_not_null())).to_series().to_numpy()
    shared = []
    for position, source in sorted(sources.items()):
        column = body[str(position)].gather(np.where(is_used, source, own))
        if column.filter(is_used & (source != own)).cast(pl.Float64, strict=False).is_not_null().any():
            shared.append(position)
        body = body.with_columns(column)
    return body, shared
