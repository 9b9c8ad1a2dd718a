"""Measuring a workbook before it is loaded, since a few kilobytes of one can ask for all of memory."""

import io
import posixpath
import re
import struct
import zipfile
from typing import NamedTuple

import polars as pl

from inforce.inputs.reading import limits
from inforce.inputs.reading.headers import Merge
from inforce.inputs.reading.published import parse_xml
from inforce_schemas.errors import InputError

_PIECE = 8 * limits.MEGABYTE
_FILLED_CELL = r"""\sr\s*=\s*["'][A-Za-z]+[0-9]+["'][^>/]*>"""
_UNCALCULATED = re.compile(rb"</f>(?:<v ?/>|<v></v>)?</c>")
_FORMULA = r"""<c r="[A-Z]+[0-9]+"[^>]*><f[^<]*(?:</f>)?<v>[^<]*</v>"""
_ROW = re.compile(rb"""row [^>]*?\br=["']([0-9]{1,9})""")
_ANY_CELL = re.compile(rb"<(?:\w+:)?c(?![^>]* r=)[ />]")
_MERGE = re.compile(rb"""mergeCell ref=["']([A-Z]{1,3})([0-9]{1,7}):([A-Z]{1,3})([0-9]{1,7})""")
_DIMENSIONS = re.compile(rb"\x00\x02\x0e\x00(..\x00\x00..[\x00\x01]\x00.\x00.[\x00\x01])\x00\x00", re.S)
_STRAY = "Delete the stray cells and their rows and columns, set `sheet`, or save it as CSV"


class Markup(NamedTuple):
    """What a sheet's values do not show. Positions count from column A."""

    merges: list[Merge]
    zero_formulae: dict[int, list[int]]
    """The lines of the formulae in each column where all are saved as 0, in a workbook that is yet to be calculated."""
    has_other_formulae: bool


def check_old_workbook(data: bytes, name: str) -> None:
    """Each sheet of an xls file states its corners in a DIMENSIONS record, and all are loaded at once."""
    corners = [struct.unpack("<IIHH", found) for found in _DIMENSIONS.findall(data)]
    cells = sum(rows * columns for _, rows, _, columns in corners if rows <= 1 << 16 and columns <= 1 << 8)
    if cells > max(limits.SPARSE_SHEET_CELLS, 2 * len(data)):
        what = f"its sheets span {cells:,} cells, nearly all empty"
        raise limits.past_limit(name, what, "Delete the stray cells and their rows and columns, or save it as CSV")


class Package:
    """The zip archive of a workbook."""

    def __init__(self, data: bytes, name: str) -> None:
        self.name, self.archive = name, zipfile.ZipFile(io.BytesIO(data))
        self._sizes: dict[str, tuple[int, int]] = {}
        """The cells spanned and filled in each sheet that has been checked."""
        size = sum(member.file_size for member in self.archive.infolist())
        if size > limits.WORKBOOK_BYTES or size > max(limits.FREE_EXPANSION, limits.EXPANSION * len(data)):
            what = f"unpacks to {size / limits.MEGABYTE:,.0f} MB, {size // len(data):,} times its size"
            raise limits.past_limit(name, what, "Save the sheet as CSV")
        # Reading each part to its end proves that it is no larger than the archive declares.
        for member in self.archive.infolist():
            if "worksheets/" not in member.filename:
                with self.archive.open(member) as part:
                    while part.read(_PIECE):
                        pass

    def check_sheet(self, sheet: str) -> Markup:
        """Refuse a sheet whose corners are too far apart, or whose formulae have no values."""
        place, rows, columns, filled, rest = f"{self.name} [{sheet}]", 0, 0, 0, b""
        self._sizes.pop(sheet, None)
        spanned_before, filled_before = (sum(size[at] for size in self._sizes.values()) for at in (0, 1))
        is_uncalculated = re.search(rb"""fullCalcOnLoad=["'](?:1|true)""", self._small_part("xl/workbook.xml"))
        merges: set[tuple[bytes, ...]] = set()
        formulae = [pl.Series(dtype=pl.String)]
        with self.archive.open(self._path(sheet)) as part:
            while piece := part.read(_PIECE):
                data = rest + piece
                rest = data[-500:]
                self._refuse_uncalculated(data, place)
                text = pl.Series([data.decode("latin-1")])
                cells = text.str.extract_all(_FILLED_CELL).explode().drop_nulls()
                corners = cells.str.extract_groups(r"""["']([A-Za-z]+)([0-9]+)""").struct.unnest()
                if corners.height:
                    rows = max(rows, int(corners.select(pl.col("2").cast(pl.Float64).clip(0, 1e18).max()).item()))
                    columns = max(columns, *map(_column_number, corners["1"].unique()))
                    filled += corners.height
                elif any(counts := [len(_ANY_CELL.findall(row)) for row in data.split(b"row>")]):
                    # Some programs number only the rows, and let each cell follow the one before.
                    rows = max([rows, *map(int, _ROW.findall(data))])
                    columns, filled = max(columns, *counts), filled + sum(counts)
                if spanned_before + rows * columns > limits.SHEET_CELLS:
                    what = f"reaches row {rows:,} and column {columns:,}, over {limits.SHEET_CELLS:,} cells"
                    raise limits.past_limit(place, what, _STRAY)
                merges.update(_MERGE.findall(data) if b"mergeCell" in data else ())
                if is_uncalculated and b"<f" in data:
                    formulae.append(text.str.extract_all(_FORMULA).explode().drop_nulls())
        if spanned_before + rows * columns > max(limits.SPARSE_SHEET_CELLS, 10 * (filled_before + filled)):
            what = f"reaches row {rows:,} and column {columns:,} with only {filled:,} cells filled"
            raise limits.past_limit(place, what, _STRAY)
        self._sizes[sheet] = rows * columns, filled
        spans = [
            Merge(int(top), _column_number(left.decode()) - 1, int(bottom), _column_number(right.decode()) - 1)
            for left, top, right, bottom in merges
        ]
        return Markup(sorted(spans), *_zero_formulae(pl.concat(formulae)))

    def _refuse_uncalculated(self, data: bytes, place: str) -> None:
        for found in _UNCALCULATED.finditer(data):
            start = data.rfind(b"<c ", max(found.start() - 10_000, 0), found.start())
            cell = re.match(rb'<c r="(\w+)"([^>]*)>', data[start : start + 200]) if start >= 0 else None
            if cell and b't="str"' not in cell[2]:
                raise InputError(
                    f"{place} cell {cell[1].decode()}: has a formula that was never calculated. "
                    "Open the workbook in a spreadsheet and save it"
                )

    def _path(self, sheet: str) -> str:
        book, links = (self._small_part(path) for path in ("xl/workbook.xml", "xl/_rels/workbook.xml.rels"))
        sheets = parse_xml(book, self.name).iter("sheet")
        ids = [v for each in sheets if each.get("name") == sheet for k, v in each.items() if k.endswith("}id")]
        targets = {link.get("Id"): link.get("Target", "") for link in parse_xml(links, self.name)}
        return posixpath.normpath(posixpath.join("/xl", targets[ids[0]])).lstrip("/")

    def _small_part(self, path: str) -> bytes:
        if self.archive.getinfo(path).file_size > limits.XML_BYTES:
            raise limits.past_limit(self.name, "its list of sheets and names is over 16 MB", "Save the sheet as CSV")
        return self.archive.read(path)


def _zero_formulae(cells: pl.Series) -> tuple[dict[int, list[int]], bool]:
    """Programs that write workbooks cannot calculate, and most save 0 for every formula."""
    parts = cells.str.extract_groups(r'(?s)r="(?<column>[A-Z]+)(?<line>[0-9]+)".*<v>(?<value>[^<]*)').struct.unnest()
    columns = parts.group_by("column").agg(pl.col("line").cast(pl.Int64), is_zero=(pl.col("value") == "0").all())
    zeros = {_column_number(column) - 1: lines for column, lines, is_zero in columns.rows() if is_zero}
    return zeros, len(zeros) < columns.height


def _column_number(letters: str) -> int:
    return sum(26**place * (ord(letter) - 64) for place, letter in enumerate(reversed(letters[:12].upper())))
