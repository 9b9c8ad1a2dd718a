"""Excel workbooks, old and new. Every cell becomes text that loses nothing, and is then read as a CSV's would be."""

import zipfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Literal

import polars as pl

from inforce.infrastructure import storage
from inforce.inputs.reading import decoding, limits
from inforce.inputs.reading.names import file_name, listing, shown, squash
from inforce.inputs.reading.numbers import LIKE_THOUSANDS
from inforce.inputs.reading.packages import Package
from inforce.inputs.reading.table import FAULT, LINE, Row, Table, find_header, header_score, titles_of, trimmed, unwrap
from inforce_schemas.errors import InputError
from inforce_schemas.sources import ReadOptions

_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_BLOCK_ROWS = 100_000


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

    def cells(self, sheet: str, decimal: str | None = None) -> pl.DataFrame:
        """The sheet from its row 1 and its first column that is not empty, as text, and `_line`."""

        def load(kind: Literal["float", "boolean"]) -> pl.DataFrame:
            return pl.DataFrame(self.reader.load_sheet(sheet, header_row=None, skip_rows=0, dtypes=kind))

        with self._guarded():
            if self.package:
                self.package.check_sheet(sheet)
            loaded = self.reader.load_sheet(sheet, header_row=None, skip_rows=0, dtypes="string")
            if not loaded.width:
                return pl.DataFrame(schema={LINE: pl.Int64})
            batch, errors = loaded.to_arrow_with_errors()
            # As text a number has only nine decimals, and only a number or a flag can be read as a flag.
            readings = zip(pl.DataFrame(batch), load("float"), load("boolean"), strict=True)
            columns = [_exact(*each, decimal).alias(str(at)) for at, each in enumerate(readings)]
        spoilt: dict[int, list[int]] = {}
        for error in errors.errors if errors else ():
            spoilt.setdefault(error.offset_position[1], []).append(error.offset_position[0])
        for at, rows in spoilt.items():
            columns[at] = columns[at].scatter(rows, "#ERROR!")
        return trimmed(pl.DataFrame(columns).with_columns(pl.int_range(1, pl.len() + 1).alias(LINE)))


def _exact(text: pl.Series, number: pl.Series, flag: pl.Series, decimal: str | None) -> pl.Series:
    cell, value = pl.col("text"), pl.col("number")
    is_fraction = pl.col("flag").is_not_null() & (value != value.round())
    # A fourth decimal shows that 1.234 is not a thousand and more.
    digits = (
        value.cast(pl.String).str.replace(f"({LIKE_THOUSANDS})", "${1}0").str.replace(".", decimal or ".", literal=True)
    )
    exact = pl.when(is_fraction).then(digits).otherwise(cell.str.strip_suffix(" 00:00:00"))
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
    tables = {sheet: table for sheet in book.sheets if (table := _sheet_table(book, sheet, expected, options))}
    scores = {sheet: header_score(table.header, expected) for sheet, table in tables.items()}
    likely = [sheet for sheet, table in tables.items() if len(table.header) > 1] or list(tables)
    likely = [sheet for sheet in likely if 2 * scores[sheet] >= max(scores[each] for each in likely)]
    if not likely:
        raise InputError(f"{book.name}: the workbook is empty. Give one with a header and at least one row")
    if len(likely) > 1:
        raise InputError(f"{book.name}: more than one sheet could be meant. Set `sheet` to one of {listing(likely)}")
    table = tables[likely[0]]
    if others := [sheet for sheet in tables if sheet != likely[0]]:
        table.notes.add(f"{book.name}: sheet {likely[0]} was read, and not {listing(others, 8)}. Set `sheet` to say so")
    return table


def _sheet_table(book: Workbook, sheet: str, expected: Collection[str], options: ReadOptions) -> Table | None:
    cells = book.cells(sheet, options.decimal)
    rows = top_rows(cells, (options.header_line or limits.LINES_ABOVE_HEADER) + 50)
    start, headed = find_header(f"{book.name} [{sheet}]", rows, expected, options)
    if start >= len(rows):
        return None
    header = [unwrap(cell) if headed else "" for cell in rows[start].cells]
    body = cells.slice(start + headed).with_columns(pl.lit(None, pl.String).alias(FAULT))
    # A title may reach further across than the table does.
    while len(header) > 1 and not header[-1] and body[str(len(header) - 1)].null_count() == body.height:
        body = body.drop(str(len(header) - 1))
        header.pop()
    return Table(book.name, header, lambda: body.iter_slices(_BLOCK_ROWS), options, titles_of(rows[:start]), False)
