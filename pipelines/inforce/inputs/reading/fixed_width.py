"""Fixed-width text, cut at the positions that the user gives."""

from collections import Counter
from collections.abc import Iterator

import polars as pl

from inforce.inputs.reading import decoding, limits
from inforce.inputs.reading.delimited import numbered_lines
from inforce.inputs.reading.names import file_name, squash
from inforce.inputs.reading.table import FAULT, LINE, Table, refuse_many_columns, trimmed
from inforce_schemas.sources import ReadOptions

_SHORT = "is shorter than the others. If spaces are left off the end, set pad_short_rows = true"
_LONG = "is longer than the others, so its columns may have moved"


def open_fixed_width(uri: str, lines: list[str], spans: dict[str, tuple[int, int]], options: ReadOptions) -> Table:
    """Data starts after `header_line`, or after a line that holds the columns' own names, or else at once."""
    name = file_name(uri)
    refuse_many_columns(name, len(spans), limits.POLICY_COLUMNS)
    headers = (number for number, line in enumerate(lines, 1) if _is_header(line, spans))
    after = options.header_line or next(headers, 0)
    last = max(last for _, last in spans.values())
    lengths = Counter(len(line) for line in lines[after:] if line.strip())
    usual, often = max(lengths.items(), key=lambda each: each[::-1], default=(last, 0))
    # Where records have one length, another length means a row cut short or pushed along.
    is_even = 2 * often >= lengths.total() and usual >= last
    text = pl.col("text")
    fault = (
        pl.when(pl.lit(is_even and not options.pad_short_rows) & (text.str.len_chars() < last))
        .then(pl.lit(_SHORT))
        .when(pl.lit(is_even) & (text.str.strip_chars_end().str.len_chars() > usual))
        .then(pl.lit(_LONG))
    )
    cells = [
        text.str.slice(first - 1, end - first + 1).alias(str(at)) for at, (first, end) in enumerate(spans.values())
    ]
    notes: set[str] = set()

    def read() -> Iterator[pl.DataFrame]:
        for line, chunk in decoding.text_chunks(uri, options.encoding, notes, after):
            rows = numbered_lines(line, chunk).filter(text.str.contains(r"[^-=\s]"))
            if after:
                rows = rows.filter(text != "".join(lines[after - 1 : after]))
            yield trimmed(rows.select(*cells, LINE, fault.alias(FAULT)))

    return Table(name, list(spans), read, options, point_is_usual=False, notes=notes)


def _is_header(line: str, spans: dict[str, tuple[int, int]]) -> bool:
    cells = {name: squash(line[first - 1 : last]) for name, (first, last) in spans.items()}
    named = [
        name for name, cell in cells.items() if cell[:1].isalpha() and len(cell) > 1 and squash(name).startswith(cell)
    ]
    return 2 * len(named) > len(spans)
