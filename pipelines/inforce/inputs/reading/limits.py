"""The largest inputs that are read. Each is well above real use, and docs/input-files.md states them all."""

from inforce_schemas.errors import InputError

MEGABYTE = 1 << 20

LINE_BYTES = MEGABYTE
COLUMNS = 16_384
POLICY_COLUMNS = 2_000
LINES_ABOVE_HEADER = 200
EXPANSION = 250
"""Times its packed size, once a compressed file has given `FREE_EXPANSION` bytes."""
FREE_EXPANSION = 16 * MEGABYTE
WORKBOOK_FILE_BYTES = 256 * MEGABYTE
WORKBOOK_BYTES = 1024 * MEGABYTE
"""Unpacked."""
SHEET_CELLS = 25_000_000
SPARSE_SHEET_CELLS = 2_000_000
"""Where under a tenth of them are filled. An empty cell costs as much memory as a full one."""
XML_BYTES = 16 * MEGABYTE
XML_DEPTH = 32
RATE_CELLS = 1_000_000
"""In a mortality table, a curve or a table of lapses or improvements."""
TABLE_CELLS = 150_000_000
"""In any other file that is held whole, such as scenarios."""
OLDEST_AGE = 150
LONGEST_TERM_YEARS = 125
FURTHEST_ISSUE_YEARS = 50


def past_limit(place: str, what: str, remedy: str) -> InputError:
    return InputError(f"{place}: {what}, which is past the limit. {remedy}")
