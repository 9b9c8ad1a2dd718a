"""Dates as people write them, read once with the day first and once with the month first."""

import re
from datetime import date, timedelta
from functools import lru_cache

import polars as pl

from inforce.inputs.reading import timestamps
from inforce.inputs.reading.timestamps import MONTHS, TIME, DateForm

EARLIEST, LATEST = date(1850, 1, 1), date(2200, 12, 31)

SERIAL = r"^([0-9]{2,5})(?:[.,][0-9]{1,2}|[.,][0-9]{5,})?$"
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+|(?<=\d)(?:st|nd|rd|th)\b|\bof\b")
_SERIAL_ZERO = date(1899, 12, 30)


class TwoDigitYearError(Exception):
    """A date has a two-digit year, and the keys that settle it are not set. Its argument is the text."""


def iso_dates(texts: pl.Series) -> pl.Series:
    dates = texts.str.to_date("%Y-%m-%d", strict=False, cache=False)
    return in_range(dates)


def in_range(dates: pl.Series) -> pl.Series:
    """Null for the likes of 0001-01-01 and 9999-12-31, which systems write when they have no date."""
    return dates.to_frame().select(pl.when(pl.first().is_between(EARLIEST, LATEST)).then(pl.first())).to_series()


def date_readings(texts: pl.Series, order: str | None, years_from: int | None, zone: str | None = None) -> pl.DataFrame:
    """`first` is each text's date with the day first and `second` with the month first, or null."""
    rows = [_readings(text, order, years_from) for text in texts.str.replace(TIME, "")]
    readings = pl.DataFrame(rows, schema={"first": pl.Date, "second": pl.Date}, orient="row")
    if zone is None:
        return readings
    times = timestamps.clocks(texts)
    return pl.DataFrame([timestamps.in_zone(days, times, zone) for days in readings.get_columns()])


def stated_readings(texts: pl.Series, form: DateForm, years_from: int | None) -> pl.DataFrame:
    """As `date_readings`, where the user has given the format or the epoch. Only an ISO date is read otherwise."""
    bare = texts.str.replace(TIME, "")
    days = pl.Series(
        [form.format and timestamps.by_format(text, form.format, years_from) for text in bare], dtype=pl.Date
    )
    days = days.fill_null(bare.str.to_date("%Y-%m-%d", strict=False))
    days = timestamps.in_zone(days, timestamps.clocks(texts), form.time_zone)
    if form.epoch and not form.format:
        zone = None if form.unit == "days" else form.time_zone
        days = days.fill_null(timestamps.in_zone(*timestamps.split(timestamps.counted(texts, form)), zone))
    return pl.DataFrame({"first": in_range(days), "second": in_range(days)})


@lru_cache(maxsize=1 << 17)
def _readings(text: str, order: str | None, years_from: int | None) -> tuple[date | None, date | None]:
    def dated(year: str, month: str | int, day: str, settled: bool = True) -> date | None:
        if len(year) not in (2, 4) or len(day) > 2 or len(str(month)) > 2:
            return None
        if len(year) == 2 and (years_from is None or not settled):
            if dated("2000", month, day) or dated("2000", day, str(month)) or dated("2000", month, year):
                raise TwoDigitYearError(text)
            return None
        full = int(year) if len(year) == 4 or years_from is None else years_from + (int(year) - years_from) % 100
        try:
            found = date(full, int(month), int(day))
        except ValueError:
            return None
        return found if EARLIEST <= found <= LATEST else None

    parts = _parts(text)
    if len(parts) != 3:
        # Among two-digit years, 50403 is more likely 050403 without its zero than a count of days.
        return (None if years_from else _serial(text),) * 2
    words = [index for index, part in enumerate(parts) if not part.isdigit()]
    if words:
        months = [number for number, name in enumerate(MONTHS, 1) if name.startswith(parts[words[0]])]
        day, year = (part for index, part in enumerate(parts) if index != words[0])
        if len(words) > 1 or len(parts[words[0]]) < 3 or not months:
            return None, None
        if len(day) == 4 or (len(year) == 2 and order == "year_first"):
            day, year = year, day
        return (dated(year, months[0], day),) * 2
    if len(parts[0]) == 4 or order == "year_first":
        return (dated(parts[0], parts[1], parts[2]),) * 2
    settled = order is not None
    return dated(parts[2], parts[1], parts[0], settled), dated(parts[2], parts[0], parts[1], settled)


def _parts(text: str) -> list[str]:
    if len(text) > 40:
        return []
    if whole := re.fullmatch(r"([0-9]{6,8})(?:\.0+)?", text):
        digits = whole[1]
        if len(digits) == 6:
            return [digits[:2], digits[2:4], digits[4:]] if int(digits) else []
        # 19611203 cannot have its year last, since no year from 1850 on starts with a month's number.
        if len(digits) == 8 and int(digits[4:6]) <= 12:
            return [digits[:4], digits[4:6], digits[6:]]
        return [digits.zfill(8)[:2], digits[-6:-4], digits[-4:]]
    plain = _WEEKDAY.sub("", text.lower())
    return re.findall(r"[0-9]+|[a-z]+", plain) if re.fullmatch(r"[0-9a-z][-0-9a-z/.,\s]*", plain) else []


def _serial(text: str) -> date | None:
    """Excel's count of days. Those that could be a year, or fall before its false 29 February 1900, are refused."""
    serial = re.fullmatch(SERIAL, text)
    if not serial or int(serial[1]) <= 366 or EARLIEST.year <= int(serial[1]) <= LATEST.year:
        return None
    return _SERIAL_ZERO + timedelta(days=int(serial[1]))
