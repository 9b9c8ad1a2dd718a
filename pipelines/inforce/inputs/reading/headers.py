"""Headers that take more than one row."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from inforce.inputs.reading.names import shown, squash
from inforce.inputs.reading.table import Row, is_numeric, unwrap
from inforce_schemas.sources import ReadOptions

_QUALIFIER = re.compile(
    r"annual(?:i[sz]ed)?|yearly|monthly|quarterly|weekly|(?:second|2nd|joint)(?: life)?|life 2|spouse|dependant", re.I
)
"""Over a heading, these change what it means."""


class Merge(NamedTuple):
    """Merged cells, by line from 1 and position from 0. Both ends are included."""

    top: int
    left: int
    bottom: int
    right: int


class Header(NamedTuple):
    first: int
    last: int
    """Its first and last rows, as indices."""
    headings: list[str]
    notes: list[str]


def whole_header(
    name: str, rows: Sequence[Row], start: int, options: ReadOptions, merges: Sequence[Merge] = ()
) -> Header:
    """The header that includes row `start`: as many rows as `header_rows` says, or as merged cells tie together."""
    own = [unwrap(cell) for cell in rows[start].cells]
    if options.header_rows is not None:
        last = start
        while last - start + 1 < options.header_rows and last + 1 < len(rows):
            if options.header_line is None and not _is_headings(rows[last + 1].cells):
                break
            last += 1
        first = max(last - options.header_rows + 1, 0)
        return Header(first, last, _joined(rows[first : last + 1], merges), [])
    line, last = rows[start].line, start
    near = [merge for merge in merges if merge.top <= line <= merge.bottom]
    last += min(max((merge.bottom - line for merge in near), default=0), len(rows) - 1 - start)
    if last == start and start + 1 < len(rows) and _is_headings(below := rows[start + 1].cells):
        last += any(left < right and all(below[left : right + 1]) for _, left, _, right in near)
    if last > start and rows[last].line in options.skip_lines:
        return Header(start, last, [each or unwrap(rows[last].cells[at]) for at, each in enumerate(own)], [])
    if last > start:
        return Header(start, last, _joined(rows[start : last + 1], merges), [])
    if not start or rows[start - 1].line != line - 1:
        return Header(start, start, own, [])
    over = [merge for merge in merges if merge.top <= line - 1 <= merge.bottom]
    if near or sum(merge.left < merge.right for merge in over) > 1:
        # The lower row names most columns alone. The upper tells apart those that it does not.
        first = max(start - line + min(merge.top for merge in (*near, *over)), 0)
        joined, counts = _joined(rows[first : start + 1], merges), Counter(map(squash, own))
        own = [each if each and counts[squash(each)] == 1 else joined[at] for at, each in enumerate(own)]
    above = [unwrap(cell) for cell in rows[start - 1].cells]
    notes = [
        f"{name}: {shown(word)} stands over the heading {shown(heading)}, and is not read. Set header_rows = 2 to join"
        " them, or header_rows = 1"
        for word, heading in zip(above, own, strict=False)
        if _QUALIFIER.fullmatch(word) and heading and not heading.startswith(word) and options.header_line is None
    ]
    return Header(start, start, own, notes[:1])


def _is_headings(cells: Sequence[str]) -> bool:
    """Words and units, or whole numbers such as durations that have no key beside them."""
    figures = [cell for cell in cells if re.match(r"\d+[-/.]\w+[-/.]\d", cell) or is_numeric(cell)]
    figures = [cell for cell in figures if not re.fullmatch(r"\D+000", cell)]
    is_run = len(figures) > 1 and not cells[0] and all(map(str.isdecimal, figures))
    return any(cells) and (is_run or not figures)


def _joined(rows: Sequence[Row], merges: Sequence[Merge]) -> list[str]:
    """Each column's words from the top down. An upper heading reaches over the columns that it is merged across,
    or, where no cells are merged, over the empty cells to its right."""
    width = max(len(row.cells) for row in rows)
    grid = [[*map(unwrap, row.cells), *[""] * (width - len(row.cells))] for row in rows]
    for index, (row, cells) in enumerate(zip(rows[:-1], grid, strict=False)):
        spans = [merge for merge in merges if merge.top == row.line]
        for at in range(1, width):
            is_merged = any(merge.left < at <= merge.right for merge in spans)
            if not cells[at] and grid[index + 1][at] and (is_merged or (not spans and grid[index + 1][at - 1])):
                cells[at] = cells[at - 1]
    return [" ".join(dict.fromkeys(filter(None, words))) for words in zip(*grid, strict=True)]
