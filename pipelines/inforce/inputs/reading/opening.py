"""Telling a file's format from its content, since names such as `.xls` and `.txt` often mislead."""

from collections.abc import Iterable

from inforce.infrastructure import storage
from inforce.inputs.reading import decoding, limits
from inforce.inputs.reading.delimited import open_delimited
from inforce.inputs.reading.fixed_width import open_fixed_width
from inforce.inputs.reading.names import file_name, squash
from inforce.inputs.reading.parquet import open_parquet
from inforce.inputs.reading.prophet import header_index, open_prophet
from inforce.inputs.reading.remarks import follow
from inforce.inputs.reading.table import Table, header_score
from inforce.inputs.reading.titles import FURTHEST_HEADER, refuse_header_out_of_reach
from inforce.inputs.reading.workbooks import Workbook, is_workbook, open_workbook
from inforce_schemas.errors import InputError
from inforce_schemas.sources import ReadOptions


def open_table(uri: str, options: ReadOptions, expected: Iterable[str] = ()) -> Table:
    """The table in a file. `expected` headings help to find the header among titles; none of them need be there."""
    table = _opened(uri, options, {squash(heading) for heading in expected})
    follow(table.notes)
    return table


def _opened(uri: str, options: ReadOptions, headings: set[str]) -> Table:
    with storage.open_input(uri) as file:
        start = file.read(16)
    if start.startswith(b"PAR1"):
        return open_parquet(uri, options)
    if start == b"SQLite format 3\0":
        raise InputError(f"{file_name(uri)}: is a SQLite database. Add a `query` to the extract, or export it as CSV")
    if is_workbook(uri):
        return open_workbook(Workbook(uri), headings, options)
    lines = decoding.first_lines(uri, options.encoding, (options.header_line or limits.LINES_ABOVE_HEADER) + 50)
    if not any(line.strip() for line in lines):
        raise InputError(f"{file_name(uri)}: the file is empty. Give one with a header and at least one row")
    if options.fixed_width:
        return open_fixed_width(uri, lines, options.fixed_width, options)
    if (header := header_index(lines)) is not None:
        return open_prophet(uri, lines, header, options)
    if "\0" in lines[0] or lines[0].lstrip().lower().startswith(("%pdf", "<?xml", "<html", "<!doctype", "<table")):
        raise InputError(f"{file_name(uri)}: is not a table in a format that is read. Save it as CSV, xlsx or Parquet")
    table = open_delimited(uri, lines, headings, options)
    if headings and options.header_line is None and len(table.header) < 5 and header_score(table.header, headings) < 2:
        refuse_header_out_of_reach(table.name, decoding.first_lines(uri, options.encoding, FURTHEST_HEADER), headings)
    return table
