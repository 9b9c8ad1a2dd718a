"""Prophet model point files and `.fac` tables: a header marked `!`, records marked `*`, then a footer of any bytes."""

import re
from collections.abc import Iterator

import polars as pl

from inforce.inputs.reading import decoding
from inforce.inputs.reading.delimited import Chunks, Splitter, allowed_widths, split_lines
from inforce.inputs.reading.names import file_name, shown, squash
from inforce.inputs.reading.table import FAULT, LINE, Row, Table, refuse_many_columns, titles_of
from inforce_schemas.errors import InputError
from inforce_schemas.sources import ReadOptions

_HEADER = re.compile(r'\s*"?!(\d*)"?\s*([,;\t|])')
_NOT_A_RECORD = re.compile(rb'^(?! *"?\*"? *[,;\t|])', re.M)


def header_index(lines: list[str]) -> int | None:
    """Where the header is, if these are the first lines of a Prophet file."""
    return next((index for index, line in enumerate(lines) if _HEADER.match(line)), None)


def open_prophet(uri: str, lines: list[str], start: int, options: ReadOptions) -> Table:
    name, marker = file_name(uri), _HEADER.match(lines[start])
    assert marker is not None
    delimiter, is_table = marker[2], marker[1] not in ("", "1")
    rows = [Row(line, _cells(text, delimiter)) for line, text in enumerate(lines, 1)]
    header = rows[start].cells
    filled = max((index + 1 for index, cell in enumerate(header) if cell), default=0)
    if filled < 2:
        raise InputError(f"{name} line {start + 1}: the header names no columns. Export the file again")
    refuse_many_columns(name, filled)
    after = start + 1
    while after < len(rows) and (rows[after].cells[:1] == ["&"] or not any(rows[after].cells) or _keyword(rows[after])):
        after += 1
    keywords = {_keyword(row): row for row in rows[:after]}
    stated_rows = _stated_rows(keywords.get("numlines"), name)
    widths = allowed_widths(filled, len(header), [row for row in rows[after:] if row.cells[:1] == ["*"]])
    notes: set[str] = set()

    def read() -> Iterator[pl.DataFrame]:
        footer = _Footer(name, delimiter, filled, is_table) if stated_rows is None else None
        records = _records(decoding.chunks_after(uri, options.encoding, after), footer)
        chunks = ((line, decoding.as_utf8(chunk, name, line, notes)) for line, chunk in records)
        for block in Splitter(name, delimiter, filled, widths, options.pad_short_rows).blocks(chunks):
            yield block.select(*(pl.col(str(at + 1)).alias(str(at)) for at in range(filled - 1)), LINE, FAULT)

    return Table(
        name,
        header[1:filled],
        read,
        options,
        titles_of([row for row in rows[:start] if not _keyword(row)]),
        point_is_usual=delimiter == ",",
        is_exact=True,
        stated_rows=stated_rows,
        date_orders=_date_orders(keywords.get("variabletypes"), filled, name),
        is_prophet=True,
        notes=notes,
    )


def _cells(line: str, delimiter: str) -> list[str]:
    rows = split_lines([line], delimiter)
    return rows[0].cells if rows else []


def _keyword(row: Row) -> str | None:
    word = squash(row.cells[0][:40]) if row.cells else ""
    return word if word in ("numlines", "variabletypes", "outputformat") else None


def _stated_rows(row: Row | None, name: str) -> int | None:
    if row is None:
        return None
    count = "".join(row.cells[1:2])
    if not re.fullmatch(r"[0-9]{1,12}", count):
        raise InputError(
            f"{name} line {row.line}: NUMLINES is {shown(count)}, not a count. Correct it or remove the line"
        )
    return int(count)


def _date_orders(row: Row | None, filled: int, name: str) -> dict[int, str]:
    """From codes such as `Dmm/dd/yyyy`. The first code is the marker column's."""
    codes = [code.lower() for code in row.cells[2:] if code] if row else []
    orders = {"dd": "day_first", "dm": "month_first", "dy": "year_first"}
    found = {position: orders[code[:2]] for position, code in enumerate(codes) if code[:2] in orders}
    if row and found and len(codes) != filled - 1:
        raise InputError(
            f"{name} line {row.line}: VARIABLE_TYPES has {len(codes) + 1} codes for {filled} columns, "
            "so its date formats cannot be placed. Correct it or remove the line"
        )
    return found


class _Footer:
    """Watches what follows the records of a file without NUMLINES, lest a stray line has cut them short."""

    def __init__(self, name: str, delimiter: str, filled: int, is_table: bool) -> None:
        self.name, self.delimiter, self.filled, self.is_table = name, delimiter, filled, is_table
        self.start: int | None = None

    def is_closed_by(self, first_line: int, chunk: bytes) -> bool:
        self.start = self.start or first_line
        for found in re.finditer(rb"^[ \t,;]*[^\s,;].*", chunk, re.M):
            text = found[0]
            is_record = not _NOT_A_RECORD.match(text)
            if is_record and len(_cells(text.decode("latin-1"), self.delimiter)) >= self.filled:
                line = first_line + chunk.count(b"\n", 0, found.start())
                raise InputError(
                    f"{self.name} line {self.start}: is not a record, but there is another on line {line}. "
                    "Remove one or the other, or state the count in a NUMLINES line"
                )
            # A table's footer may hold anything once it has begun.
            if self.is_table or b"\x1a" in text or b"##END##" in text:
                return True
        return False


def _records(chunks: Chunks, footer: _Footer | None) -> Chunks:
    """The lines as far as the first that is not a record."""
    ended = False
    for line, chunk in chunks:
        if not ended:
            is_plain = chunk.startswith(b"*,") and chunk.count(b"\n*,") == chunk.count(b"\n") - 1
            stop = None if is_plain else _NOT_A_RECORD.search(chunk)
            end = stop.start() if stop else len(chunk)
            if end:
                yield line, chunk[:end]
            ended, line, chunk = end < len(chunk), line + chunk.count(b"\n", 0, end), chunk[end:]
        if ended and (footer is None or footer.is_closed_by(line, chunk)):
            return
