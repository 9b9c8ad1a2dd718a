"""Delimited text. Regular lines go through polars, and any others through the standard library, row by row."""

import csv
import re
from collections import Counter, deque
from collections.abc import Collection, Iterator, Sequence

import polars as pl

from inforce.inputs.reading import decoding, limits
from inforce.inputs.reading.headers import Header, whole_header
from inforce.inputs.reading.names import file_name
from inforce.inputs.reading.table import (
    FAULT,
    LINE,
    Row,
    Table,
    find_header,
    header_score,
    is_numeric,
    is_total,
    refuse_many_columns,
    titles_of,
    trimmed,
)
from inforce_schemas.errors import InputError
from inforce_schemas.sources import ReadOptions

Chunks = Iterator[tuple[int, bytes]]

DELIMITERS = ("\t", ";", "|", ",")
SHORT = "has fewer cells than the header. If empty cells are left off the end, set pad_short_rows = true"
LONG = "has more cells than the header. Put quotes round any value that holds the delimiter"
_SWALLOWED = "has a quoted cell that runs over other rows. Close or remove the quote"
_CAREFUL_CELLS = 2_000_000
_WIDEST_PATTERN = 400


def split_lines(lines: Sequence[str], delimiter: str) -> list[Row]:
    """The rows of a few lines. One that cannot be split ends them, and is reported by the full reading."""
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    rows, line = [], 1
    try:
        for cells in reader:
            rows.append(Row(line, [cell.strip() for cell in cells]))
            line = reader.line_num + 1
    except csv.Error:
        pass
    return rows


def choose_delimiter(lines: Sequence[str], expected: Collection[str], options: ReadOptions) -> str:
    """The delimiter that brings out most of the expected headings, or else that splits most lines alike."""
    if options.delimiter:
        return options.delimiter
    if lines and (stated := re.fullmatch(r'"?sep=([ -~\t])"?\W*', lines[0], re.I)):
        return stated[1]

    def merit(delimiter: str) -> tuple[bool, int, float]:
        rows = [row.cells for row in split_lines(lines, delimiter) if len(row.cells) > 1]
        alike = Counter(map(len, rows)).most_common(1)
        # Commas also come in numbers and titles, so another delimiter that splits nearly as many lines wins.
        regular = alike[0][1] * (0.7 if delimiter == "," else 1.0) if alike else 0.0
        score = max((header_score(cells[: limits.COLUMNS], expected) for cells in rows), default=0)
        # A mark that splits one line alone, as in the heading `age|int`, is not the delimiter.
        return len(rows) > 1, score, regular

    present = [delimiter for delimiter in DELIMITERS if any(delimiter in line for line in lines)]
    return max(present, key=merit) if len(present) > 1 else (present or [","])[0]


def open_delimited(uri: str, lines: list[str], expected: Collection[str], options: ReadOptions) -> Table:
    name = file_name(uri)
    delimiter = choose_delimiter(lines, expected, options)
    refuse_many_columns(name, max(line.count(delimiter) for line in lines) // 2)
    rows = split_lines(lines, delimiter)
    start, headed = find_header(name, rows, expected, options)
    if start >= len(rows):
        raise InputError(f"{name}: no header was found. Check the file, and `header_line` if you have set it")
    unheaded = Header(start, start - 1, [""] * len(rows[start].cells), [])
    start, last, header, doubts = whole_header(name, rows, start, options) if headed else unheaded
    body = rows[last + 1 :]
    filled = (
        max(index for index, cell in enumerate([*(header if headed else rows[start].cells), ""]) if cell or not index)
        + 1
    )
    widths = allowed_widths(filled, len(header), body)
    refuse_many_columns(name, filled)
    after = body[0].line - 1 if body else len(lines)
    notes = set(doubts)

    def read() -> Iterator[pl.DataFrame]:
        chunks = decoding.text_chunks(uri, options.encoding, notes, after)
        return Splitter(name, delimiter, filled, widths, options.pad_short_rows).blocks(chunks)

    # One column of numbers with decimal commas would look like two columns of whole numbers.
    if not headed and delimiter == "," and options.decimal == "," and not options.delimiter:
        raise InputError(f'{name}: with decimal = "," and no header, its commas are ambiguous. Set `delimiter`')
    usual = delimiter == "," or (filled == 1 and is_numeric(body[0].cells[0] if body and body[0].cells else ""))
    return Table(name, header[:filled], read, options, titles_of(rows[:start]), usual, notes=notes)


def allowed_widths(filled: int, headings: int, body: Sequence[Row]) -> tuple[int, ...]:
    """How many cells a row may have, the usual number first: empty ones may follow the last heading."""
    counts = Counter(len(row.cells) for row in body if any(row.cells) and not is_total(row.cells))
    usual, often = counts.most_common(1)[0] if counts else (headings, 0)
    padded = usual >= filled and (usual <= headings or often > 0.9 * counts.total())
    return (usual, headings) if padded else (headings,)


class Splitter:
    """Splits lines into `filled` cells, and marks each row that has too few or too many."""

    def __init__(self, name: str, delimiter: str, filled: int, widths: tuple[int, ...], pad: bool) -> None:
        self.name, self.delimiter, self.filled, self.widths, self.pad = name, delimiter, filled, widths, pad
        self.columns = [str(index) for index in range(filled)]

    def blocks(self, chunks: Chunks) -> Iterator[pl.DataFrame]:
        for line, chunk in chunks:
            if self.delimiter == " ":
                yield from self._careful(line, re.sub(rb" +\n", b"\n", chunk), chunks)
                continue
            block = self._plain(line, chunk)
            if block is None:
                block = self._regular(line, chunk)
            if block is None:
                yield from self._careful(line, chunk, chunks)
            else:
                yield block

    def _by_polars(self, data: bytes, lines: pl.Series) -> pl.DataFrame | None:
        schema = {str(index): pl.String for index in range(self.widths[0])}
        try:
            # The first line is a stand-in, so that polars takes no row for a header, a mark or a compressed file.
            header = self.delimiter.join(schema).encode() + b"\n"
            block = pl.read_csv(header + data, separator=self.delimiter, schema=schema)
        except pl.exceptions.PolarsError:
            return None
        if block.height != len(lines):
            return None
        spare = [pl.col(name).str.strip_chars().fill_null("") != "" for name in list(schema)[self.filled :]]
        fault = pl.when(pl.any_horizontal(spare)).then(pl.lit(LONG)) if spare else pl.lit(None, pl.String)
        return block.rechunk().select(*self.columns, lines.cast(pl.Int64).alias(LINE), fault.alias(FAULT))

    def _plain(self, line: int, chunk: bytes) -> pl.DataFrame | None:
        """With no quotes, no long row (polars refuses those) and the right count of delimiters, no row is short."""
        count = decoding.count_of("\n", chunk)
        if b'"' in chunk or decoding.count_of(self.delimiter, chunk) != count * (self.widths[0] - 1):
            return None
        block = self._by_polars(chunk, pl.int_range(line, line + count, eager=True))
        untidy = not chunk.isascii() or any(mark in chunk for mark in b" \t'\x0b\x0c" if chr(mark) != self.delimiter)
        return trimmed(block) if block is not None and untidy else block

    def _regular(self, line: int, chunk: bytes) -> pl.DataFrame | None:
        """Quoted cells and blank lines, where every other line is a whole row."""
        if self.widths[0] > _WIDEST_PATTERN:
            return None
        mark = f"\\x{ord(self.delimiter):02x}"
        cell = f'(?:"(?:[^"]|"")*"|[^"{mark}]*)'
        lines = numbered_lines(line, chunk).filter(pl.col("text") != "")
        if not lines["text"].str.contains(f"^{cell}(?:{mark}{cell}){{{self.widths[0] - 1}}}$").all():
            return None
        block = self._by_polars(joined(lines["text"]), lines[LINE])
        return None if block is None else trimmed(block)

    def _careful(self, first: int, chunk: bytes, chunks: Chunks) -> Iterator[pl.DataFrame]:
        waiting = deque(chunk.decode().split("\n")[:-1])
        line = first

        def feed() -> Iterator[str]:
            while True:
                if not waiting:
                    # Only a quoted cell that holds a line end reaches past its chunk.
                    following = next(chunks, None)
                    if following is None:
                        raise csv.Error
                    waiting.extend(following[1].decode().split("\n")[:-1])
                yield waiting.popleft() + "\n"

        reader = csv.reader(feed(), delimiter=self.delimiter, skipinitialspace=True)
        rows: list[list[str | int | None]] = []
        while waiting:
            try:
                cells = next(reader)
            except csv.Error:
                raise InputError(
                    f"{self.name} line {line}: a quote is opened and not closed, or a cell is over "
                    f"{csv.field_size_limit():,} characters. Close or remove the quote"
                ) from None
            following = first + reader.line_num
            if any(cell.strip() for cell in cells):
                padding = [None] * (self.filled - len(cells))
                rows.append([*cells[: self.filled], *padding, line, self._fault(cells, following - line)])
            line = following
            if len(rows) * self.filled > _CAREFUL_CELLS or not waiting:
                schema = {**dict.fromkeys(self.columns, pl.String), LINE: pl.Int64, FAULT: pl.String}
                yield trimmed(pl.DataFrame(rows, schema=schema, orient="row"))
                rows = []

    def _fault(self, cells: list[str], lines: int) -> str | None:
        if lines > 1 and any("\n" in cell and cell.count(self.delimiter) >= max(self.filled - 1, 2) for cell in cells):
            return _SWALLOWED
        if len(cells) < self.filled:
            return None if self.pad else SHORT
        spare = any(cell.strip() for cell in cells[self.filled :])
        return LONG if spare or len(cells) > max(self.widths) else None


def numbered_lines(line: int, chunk: bytes) -> pl.DataFrame:
    text = pl.Series("text", [chunk[:-1].decode()]).str.split("\n").explode()
    return text.to_frame().with_columns(pl.int_range(line, line + len(text)).alias(LINE))


def joined(lines: pl.Series) -> bytes:
    return str(lines.str.join("\n").item()).encode() + b"\n" if len(lines) else b""
