"""Measuring an xlsx file before it is loaded, since a few kilobytes of one can ask for all of memory."""

import io
import posixpath
import re
import zipfile

import polars as pl

from inforce.inputs.reading import limits
from inforce.inputs.reading.published import parse_xml
from inforce_schemas.errors import InputError

_PIECE = 8 * limits.MEGABYTE
_FILLED_CELL = r"""\sr\s*=\s*["'][A-Za-z]+[0-9]+["'][^>/]*>"""
_UNCALCULATED = re.compile(rb"</f>(?:<v ?/>|<v></v>)?</c>")


class Package:
    """The zip archive of a workbook."""

    def __init__(self, data: bytes, name: str) -> None:
        self.name, self.archive = name, zipfile.ZipFile(io.BytesIO(data))
        self.cells = 0
        """Spanned by the sheets that have been checked."""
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

    def check_sheet(self, sheet: str) -> None:
        """Refuse a sheet whose corners are too far apart, or whose formulae have no values."""
        place, rows, columns, rest = f"{self.name} [{sheet}]", 0, 0, b""
        with self.archive.open(self._path(sheet)) as part:
            while piece := part.read(_PIECE):
                data = rest + piece
                rest = data[-500:]
                self._refuse_uncalculated(data, place)
                cells = pl.Series([data.decode("latin-1")]).str.extract_all(_FILLED_CELL).explode().drop_nulls()
                corners = cells.str.extract_groups(r"""["']([A-Za-z]+)([0-9]+)""").struct.unnest()
                if corners.height:
                    rows = max(rows, int(corners.select(pl.col("2").cast(pl.Float64).clip(0, 1e18).max()).item()))
                    columns = max(columns, *map(_column_number, corners["1"].unique()))
                if self.cells + rows * columns > limits.SHEET_CELLS:
                    what = f"reaches row {rows:,} and column {columns:,}, over {limits.SHEET_CELLS:,} cells"
                    raise limits.past_limit(place, what, "Delete stray cells, set `sheet`, or save it as CSV")
        self.cells += rows * columns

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


def _column_number(letters: str) -> int:
    return sum(26**place * (ord(letter) - 64) for place, letter in enumerate(reversed(letters[:12].upper())))
