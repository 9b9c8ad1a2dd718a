"""What the lines above a header say of the table under them."""

import re
from collections.abc import Collection, Iterator, Sequence
from datetime import date

import polars as pl

from inforce.inputs.reading import limits
from inforce.inputs.reading.names import shown, squash
from inforce.inputs.reading.table import Table
from inforce_schemas.errors import InputError

FURTHEST_HEADER = 20 * limits.LINES_ABOVE_HEADER

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = (
    r"jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|sep(?:t|tember)?|oct(?:ober)?"
    r"|nov(?:ember)?|dec(?:ember)?"
)
_DAY, _YEAR = r"(?P<day>\d\d?)(?:st|nd|rd|th)?", r"(?P<year>(?:19|20)\d\d)"
_FORMS = (
    rf"{_YEAR}[-/.](?P<month>\d\d?)[-/.]{_DAY}",
    rf"{_YEAR}(?P<month>0\d|1[012])(?P<day>[0-3]\d)",
    rf"{_DAY}[-/.](?P<either>\d\d?)[-/.](?P<year>(?:19|20)\d\d)",
    rf"{_DAY}[-/.](?P<either>\d\d)[-/.](?P<year>\d\d)",
    rf"{_DAY}[- ]?(?:of )?(?P<month>{_MONTH})[-,. ]*(?P<year>(?:19|20)?\d\d)",
    rf"(?P<month>{_MONTH})\.? {_DAY},? {_YEAR}",
    rf"(?P<month>{_MONTH})[-,. ]*{_YEAR}",
    rf"q(?P<quarter>[1-4])[-/ ]?{_YEAR}",
    rf"{_YEAR}[-/ ]?q(?P<quarter>[1-4])",
    rf"(?:year.?end|ye|fy) ?{_YEAR}",
)
_MADE = re.compile(r"(?:\brun|print|produc|generat|creat|export|prepar|publish|download|updat|report date)\D{0,20}$")
_OF_POLICIES = re.compile(r"\b(?:issued|written|sold|born|commenc\w+|matur\w+|since|before|after|version)\D{0,12}$")
_UNITS = re.compile(
    r"(?:[£$€]|gbp|eur|usd|\bin|\() ?['\u2019]?000s?\b|['\u2019]000|\b000['\u2019]?s\b|thousands|millions|\bpence\b"
    r"|\bcents\b|(?:[£$€]|gbp|eur|usd) ?(?:k|m|mn|bn)\b|\bin (?:%|per ?cent|basis points)",
    re.I,
)


def _dates(title: str) -> Iterator[tuple[str, list[tuple[int, int, int | None]]]]:
    """Each date's readings as year, month and day, after the words that lead up to it."""
    text = title.lower().replace("_", " ")
    for form in _FORMS:
        for found in re.finditer(rf"(?<![a-z\d.]){form}(?![\d]|[a-su-z]|\.\d)", text):
            parts = found.groupdict()
            year, day = int(parts["year"]), int(parts["day"]) if "day" in parts else None
            month = parts.get("month") or parts.get("either") or str(3 * int(parts.get("quarter", 4)))
            number = int(month) if month.isdecimal() else _MONTHS.index(month[:3]) + 1
            readings = [(year + 2000 * (year < 100), number, day)]
            readings += [(readings[0][0], day, number)] if "either" in parts and day else []
            if readings := [each for each in readings if 1 <= each[1] <= 12 and (each[2] or 1) <= 31]:
                yield text[: found.start()], readings
            text = text[: found.start()] + "0" * len(found[0]) + text[found.end() :]


def note_other_date(table: Table, as_at: date | None) -> None:
    """The day on which a file was made may be later than the one that it is for, but not earlier."""
    if as_at is None:
        return
    others = []
    for title in table.titles:
        for lead, readings in _dates(title):
            days = [(year % 100, month, day or as_at.day) for year, month, day in readings]
            if (as_at.year % 100, as_at.month, as_at.day) in days and not _MADE.search(lead):
                return
            is_later = any((year, month, day or 31) >= as_at.timetuple()[:3] for year, month, day in readings)
            if not (is_later and _MADE.search(lead)) and not _OF_POLICIES.search(lead):
                others.append(title)
    if others:
        table.notes.add(
            f"{table.name}: the title {shown(others[0])} gives a date other than the valuation date, {as_at}. "
            "Check that it is the right file"
        )


def note_other_unit(table: Table, scale_key: str) -> None:
    """For a file of amounts that has no `scale`."""
    for title in table.titles:
        if found := _UNITS.search(title):
            table.notes.add(
                f"{table.name}: a title says {shown(found[0].strip('( '))}, but amounts are read in whole units and "
                f"rates as fractions. Give each column's factor under `{scale_key}`"
            )


def refuse_header_out_of_reach(name: str, lines: Sequence[str] | pl.Series, expected: Collection[str]) -> None:
    """For a file whose first lines hold none of the squashed headings that are expected."""
    for index in range(limits.LINES_ABOVE_HEADER, len(lines)):
        if len({squash(cell) for cell in re.split(r"[,;|\t]", lines[index][:2000])}.intersection(expected)) > 1:
            raise InputError(
                f"{name}: line {index + 1} looks like the header, which is sought only under the first "
                f"{limits.LINES_ABOVE_HEADER} lines. Set header_line = {index + 1}"
            )
