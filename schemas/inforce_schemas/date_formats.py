"""Formats of dates, as offices write them (`CYYMMDD`) or as strftime does (`%Y%m`)."""

import re
from functools import lru_cache
from typing import NamedTuple

_PARTS = {
    **dict.fromkeys(("YYYY", "CCYY", "%Y"), ("year", 4)),
    **dict.fromkeys(("MONTH", "MMMM", "MMM", "MON", "%b", "%B"), ("month_name", 0)),
    **dict.fromkeys(("DDD", "%j"), ("day_of_year", 3)),
    **dict.fromkeys(("YY", "%y"), ("short_year", 2)),
    **dict.fromkeys(("MM", "%m"), ("month", 2)),
    **dict.fromkeys(("DD", "%d"), ("day", 2)),
    "C": ("century", 1),
}
_YEARS = (["year"], ["short_year"], ["century", "short_year"])
_DAYS = (["day_of_year"], ["month"], ["month_name"], ["day", "month"], ["day", "month_name"])


class DatePattern(NamedTuple):
    regex: re.Pattern[str]
    width: int
    """In figures."""
    has_day: bool
    has_century: bool


@lru_cache(maxsize=100)
def date_pattern(form: str) -> DatePattern:
    pieces = re.findall("|".join([*_PARTS, "."]), form if "%" in form else form.upper())
    parts = [_PARTS[piece] for piece in pieces if piece in _PARTS]
    names = sorted(name for name, _ in parts)
    is_whole = any(names == sorted(year + day) for year in _YEARS for day in _DAYS)
    if not is_whole or any(piece.isalnum() or piece == "%" for piece in pieces if piece not in _PARTS):
        raise ValueError('should be the format of a date without its time, such as "YYYYMM", "CYYMMDD" or "%d/%m/%Y"')
    is_parted = len(parts) <= len(pieces) - len(parts) + 1

    def matching(name: str, width: int) -> str:
        least = 1 if is_parted and name in ("day", "month") else width
        return f"(?P<{name}>[0-9]{{{least},{width}}})" if width else f"(?P<{name}>[A-Za-z]{{3,9}})"

    regex = re.compile("".join(matching(*_PARTS[each]) if each in _PARTS else re.escape(each) for each in pieces))
    has_day, has_century = (bool(set(names) & each) for each in ({"day", "day_of_year"}, {"year", "century"}))
    return DatePattern(regex, sum(width for _, width in parts), has_day, has_century)
