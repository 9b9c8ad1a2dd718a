"""What every format is read into: headings, and blocks of cells that know their lines."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import polars as pl

from inforce.inputs.reading import limits
from inforce.inputs.reading.names import listing, shown, squash
from inforce.inputs.reading.numbers import CURRENCY
from inforce_schemas.errors import InputError
from inforce_schemas.sources import ReadOptions

LINE, FAULT, TOTAL = "_line", "_fault", "_total"

_TOTAL_LABEL = re.compile(
    r"\W*(?:(?:grand|control|overall)\W*)?(?:totals?|totaal|totale|totaux|sum|summe|gesamt)\b.*", re.I | re.S
)
_ROW_COUNT = re.compile(r"\(?(\d[\d,]*) (?:rows?|records?)(?:\(s\))?(?: affected| selected)?\.?\)?", re.I)
_NUMERIC = re.compile(r"[-+(\u2212\s]*(?:\d[\d.,'\s]*|[.,]\d+)(?:e[-+]?\d+)?[-%‰)\s]*", re.I)
_RULE = re.compile(r"[-=_+|\s]*")
_TAIL_ROWS = 120


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass
class Table:
    """A file's table. Its blocks have a column for each heading, named by position, then `_line` and `_fault`."""

    name: str
    header: list[str]
    """As in the file, with "" where a column has no heading."""
    read: Callable[[], Iterator[pl.DataFrame]]
    options: ReadOptions
    titles: list[str] = field(default_factory=list)
    """The lines above the header."""
    point_is_usual: bool = True
    """Whether 1.234 can be taken as a decimal when nothing in the file says otherwise."""
    is_exact: bool = False
    """The format marks its own records, so no row can be a title, a note or a total."""
    stated_rows: int | None = None
    date_orders: dict[int, str] = field(default_factory=dict)
    """By position, where the file itself says."""
    id_position: int | None = None
    """The column that every row fills. A last row without it, and with only a few figures, is one of totals."""
    is_prophet: bool = False
    notes: set[str] = field(default_factory=set)
    """What the user should know of how the file was read."""
    currencies: set[str] = field(default_factory=set)
    """The signs that were met in its amounts."""

    def find(self, heading: str, exact_first: bool = False) -> int | None:
        """The position of a column. Only a heading that the user typed may choose between two by case or spacing."""
        exact = [index for index, each in enumerate(self.header) if each == heading and exact_first]
        wanted = squash(heading)
        found = exact or [index for index, each in enumerate(self.header) if wanted and squash(each) == wanted]
        if len(found) > 1:
            places = " and ".join(str(index + 1) for index in found[:2])
            raise InputError(
                f"{self.name}: columns {places} are both headed {shown(heading)}. "
                f'Rename or remove one, or name one by its place, as "#{found[0] + 1}"'
            )
        return found[0] if found else None

    def require(self, heading: str, key: str) -> int:
        """A column by its heading, or by its place, as in `#9`."""
        if re.fullmatch(r"#[0-9]{1,5}", heading) and heading not in self.header:
            position = int(heading[1:]) - 1 if 0 < int(heading[1:]) <= len(self.header) else None
        else:
            position = self.find(heading, exact_first=True)
        if position is None:
            columns = (each or f"#{place}" for place, each in enumerate(self.header, 1))
            raise InputError(
                f"{self.name}: there is no column {shown(heading)}, which {key} names. "
                f"Its columns are {listing(columns)}"
                + ("" if all(self.header) else ". If its header takes two rows, set header_rows = 2")
            )
        return position

    def blocks(self) -> Iterator[pl.DataFrame]:
        """The rows that hold data, in order. A row of totals comes last, and is marked in `_total`."""
        held, rows = None, 0
        for block in self.read():
            block = self._without_furniture(block)
            if held is None or not held.height:
                block = self._with_second_header_marked(block)
            if held is not None and block.height < _TAIL_ROWS:
                block = pl.concat([held, block])
            elif held is not None and held.height:
                rows += held.height
                yield held.with_columns(pl.lit(False).alias(TOTAL))
            held = block
        stated = self.stated_rows
        if held is not None:
            held, stated = self._without_footer(held)
            rows += held.height - int(held[TOTAL].sum())
            if held.height:
                yield held
        if stated is not None and stated != rows:
            raise InputError(
                f"{self.name}: says that it has {stated:,} rows, but has {rows:,}. "
                "It may be cut short or edited: take it again from its source, or correct the count"
            )

    def _without_furniture(self, block: pl.DataFrame) -> pl.DataFrame:
        """Drop empty rows, comments, ruled lines, and the header where it is printed again."""
        cells = [pl.col(str(index)) for index in range(len(self.header))]
        if self.options.empty:
            given = (block[str(index)] for index in range(len(self.header)))
            block = block.with_columns(pl.when(~as_text(each).is_in(self.options.empty)).then(each) for each in given)
        unwanted = [pl.col(LINE).is_in(self.options.skip_lines)] if self.options.skip_lines else []
        if all(column.has_nulls() for column in block.get_columns()[: len(cells)]):
            unwanted.append(pl.all_horizontal(cell.is_null() for cell in cells) & pl.col(FAULT).is_null())
        if not self.is_exact:
            named = [cell == heading for cell, heading in zip(cells, self.header, strict=True) if heading][:8]
            if named and block.select(named[0].any()).item():
                unwanted.append(pl.all_horizontal(named))
            if block["0"].str.contains(r"^[-=#]").any():
                ruled = pl.all_horizontal(cell.is_null() | cell.str.contains(r"^[-=_+ ]+$") for cell in cells[:8])
                alone = pl.sum_horizontal(cell.is_not_null() for cell in cells[:8]) == 1
                unwanted.append(cells[0].str.contains("^(--|==)") & ruled)
                unwanted.append(cells[0].str.contains(r"^#(\s|#|$)") & (pl.col(FAULT).is_not_null() | alone))
        return block.filter(~pl.any_horizontal(unwanted).fill_null(False)) if unwanted else block

    def _with_second_header_marked(self, block: pl.DataFrame) -> pl.DataFrame:
        """A row of units may change what the figures mean, so it is a fault until the user has seen it."""
        if self.is_exact or block.height < 2:
            return block
        first, second = ("".join(filter(None, row[: len(self.header)])) for row in block.head(2).rows())
        if re.search(r"\d", first) or not re.search(r"\d", second):
            return block
        line = block[LINE][0]
        fault = f"has no figures. If it is part of the header, set skip_lines = [{line}], or header_rows = 2"
        return block.with_columns(pl.when(pl.col(LINE) == line).then(pl.lit(fault)).otherwise(FAULT).alias(FAULT))

    def _without_footer(self, block: pl.DataFrame) -> tuple[pl.DataFrame, int | None]:
        """Take notes off the end, mark a row of totals, and find any count of rows that the file gives."""
        end, stated, total = max(block.height - self.options.footer_lines, 0), self.stated_rows, None
        width = len(self.header)
        while end and not self.is_exact and block.height - end < _TAIL_ROWS:
            row = block.row(end - 1)
            given = [cell for cell in row[:width] if cell is not None]
            if len(given) == 1 and (count := _ROW_COUNT.fullmatch(given[0])):
                stated = int(count[1].replace(",", ""))
            elif len(given) == 1 and re.fullmatch(r"`+|\x1a+", given[0]):
                pass
            elif (len(given) > 1 and is_total(given)) or (
                end > 2 and self._is_bare_total(row[:width], block.row(end - 2)[:width])
            ):
                total = row[width]
                break
            elif width > 1 and len(given) == 1 and _is_note(given[0]):
                self.notes.add(f"{self.name} line {row[width]} was taken for a note, not a row: {shown(given[0])}")
            else:
                break
            end -= 1
        return block.head(end).with_columns(pl.col(LINE).eq_missing(total).alias(TOTAL)), stated

    def _is_bare_total(self, cells: Sequence[str | None], above: Sequence[str | None]) -> bool:
        given = [cell for cell in cells if cell is not None]
        is_sparse = 2 * len(given) <= sum(cell is not None for cell in above)
        return (
            self.id_position is not None
            and cells[self.id_position] is None
            and is_sparse
            and all(map(is_numeric, given))
        )


def as_text(cells: pl.Series) -> pl.Series:
    """A number without the zeros that only its type gives it, and a timestamp as its date."""
    if cells.dtype == pl.Decimal:
        return cells.cast(pl.String).str.replace(r"\.0+$|(\.\d*[1-9])0+$", "${1}")
    text = (cells.dt.date() if cells.dtype == pl.Datetime else cells).cast(pl.String)
    return text.str.strip_suffix(".0") if cells.dtype == pl.Float64 else text


def is_numeric(cell: str) -> bool:
    return len(cell) < 60 and _NUMERIC.fullmatch(re.sub(CURRENCY, "", cell)) is not None


def is_total(cells: list[str]) -> bool:
    words = [cell for cell in cells if not is_numeric(cell) and not _RULE.fullmatch(cell)]
    return bool(words) and all(_TOTAL_LABEL.fullmatch(word) for word in words)


def _is_note(cell: str) -> bool:
    """Prose, which a row that was cut short after its first cell is not."""
    prose = len(re.findall(r"[^\W\d_]{2,}", cell)) >= 2 and " " in cell and len(re.findall(r"[,;|\t]", cell)) < 3
    return prose or re.fullmatch(r"\W*(?:end|eof)\W*|\w+: .+", cell, re.I) is not None


def unwrap(cell: str) -> str:
    """A heading or title without the spaces around it, on one line."""
    return " ".join(cell.split())


def _is_data(cells: Sequence[str]) -> bool:
    """Mostly numbers, though one may be spoilt. A run such as 2020, 2021, 2022 beside a corner cell is headings."""
    filled = [cell for cell in cells if cell]
    run = [int(cell.removesuffix("+")) for cell in filled if cell.removesuffix("+").isdecimal() and len(cell) < 10]
    is_run = len(run) > 1 and run == list(range(run[0], run[0] + len(run))) and len(run) >= len(filled) - 1
    return 2 * sum(map(is_numeric, filled)) >= len(filled) and not (is_run and not is_numeric(cells[0]))


def header_score(cells: Sequence[str], expected: Collection[str]) -> int:
    return len({squash(cell) for cell in cells if 0 < len(cell) < 200}.intersection(expected))


def find_header(name: str, rows: Sequence[Row], expected: Collection[str], options: ReadOptions) -> tuple[int, bool]:
    """Which of a file's first rows starts its table, and whether that row is headings rather than numbers.

    `expected` holds squashed headings that the caller hopes for. Without any of them, the shape of the rows decides.
    """
    if options.header_line is not None:
        return next((index for index, row in enumerate(rows) if row.line >= options.header_line), len(rows)), True
    filled = [[cell for cell in row.cells if cell] for row in rows]
    widths = sorted(len(cells) for cells in filled if cells)
    usual = widths[len(widths) // 2] if widths else 0
    candidates = [
        index
        for index, cells in enumerate(filled[: limits.LINES_ABOVE_HEADER + 1])
        if cells and rows[index].line not in options.skip_lines and not all(map(_RULE.fullmatch, cells))
    ]
    if not candidates:
        return len(rows), True
    wide = [index for index in candidates if len(filled[index]) >= max(min(2, usual), usual / 2)] or candidates
    scores = {index: header_score(filled[index], expected) for index in candidates}
    best = max(candidates, key=lambda index: (scores[index], index in wide))
    if scores[best] > 1 or (scores[best] and best in wide):
        for index in candidates:
            if index < best - 1 and scores[index] >= max(3, scores[best] / 2):
                raise InputError(
                    f"{name}: lines {rows[index].line} and {rows[best].line} both look like a header. "
                    "Give each table a file of its own, or set `header_line` to pass over what is above it"
                )
        return best, True
    data = next((index for index in wide if _is_data(rows[index].cells)), None)
    above = [index for index in wide if data is None or index < data]
    if data is not None and (not above or max(len(filled[index]) for index in above) < len(filled[data]) - 1):
        return data, False
    most = max(len(filled[index]) for index in above)
    words = [index for index in above if not any(map(is_numeric, filled[index])) and len(filled[index]) >= most - 1]
    return (words or [index for index in above if len(filled[index]) == most])[0], True


def titles_of(rows: Sequence[Row]) -> list[str]:
    return [text for row in rows if (text := unwrap(" ".join(row.cells)))]


def trimmed(block: pl.DataFrame) -> pl.DataFrame:
    """Text without the spaces around it or a spreadsheet's guard on leading zeros, and null where none is left."""
    texts = pl.col([name for name, kind in block.schema.items() if kind == pl.String and name != FAULT])
    block = block.with_columns(texts.str.strip_chars())
    guarded = block.select(texts.str.starts_with('="').any() | texts.str.starts_with("'").any())
    if names := [column.name for column in guarded.get_columns() if column.item()]:
        block = block.with_columns(pl.col(names).str.replace(r"""^(?:="([^"]*)"|'(\d+))$""", "${1}${2}"))
    accented = block.select((texts.str.len_bytes() > texts.str.len_chars()).any())
    if names := [column.name for column in accented.get_columns() if column.item()]:
        block = block.with_columns(pl.col(names).str.normalize("NFC"))
    return block.with_columns(pl.when(texts != "").then(texts))


def refuse_many_columns(name: str, count: int, most: int = limits.COLUMNS) -> None:
    if count > most:
        raise limits.past_limit(name, f"{count:,} columns, more than {most:,}", "Leave out those that are not needed")
