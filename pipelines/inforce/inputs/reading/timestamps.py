"""Dates that come with a time of day, and dates in a form that the user states: a format, or a count from an epoch."""

import re
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

import polars as pl

from inforce_schemas.date_formats import date_pattern

TIME = (
    r"(?i)(?:(?:[T :]|, )(?<hour>\d{1,2}):(?<minute>\d\d)(?::\d\d(?:[.,:]\d+)?)?"
    r"|[- ](?<dotted_hour>\d\d)\.(?<dotted_minute>\d\d)\.\d\d(?:\.\d+)?) ?(?<half>[ap]m)? ?"
    r"(?<zone>Z|UTC|GMT|BST|[CWE]ES?T|[ECMP][SD]T|[a-z]+/[a-z_]+)? ?"
    r"(?:(?<sign>[-+])(?<ahead>\d\d)(?::?(?<part>\d\d))?)?$"
)
"""As the end of a text. DB2 and Oracle put full stops between hours, minutes and seconds."""
MONTHS = ["january", "february", "march", "april", "may", "june", "july", "august", "september", "october",
          "november", "december"]  # fmt: skip
_UTC = ["Z", "UTC", "GMT"]
_PER_DAY = {"days": 1, "seconds": 86_400, "milliseconds": 86_400_000}
_LATE = 11 * 60
"""Minutes into the day, in UTC, of the first midnight of the next: New Zealand's in summer."""


class DateForm(NamedTuple):
    """What the user has said of a column of dates."""

    format: str | None = None
    epoch: date | None = None
    unit: str = "days"
    time_zone: str | None = None
    serials_are_sure: bool = True
    """Whether a bare number can be taken for Excel's count of days without saying so."""
    may_be_endless: bool = False
    """Whether the year 9999 can be taken for no date."""


def by_format(text: str, form: str, years_from: int | None) -> date | None:
    """A format with no day gives the first of the month."""
    pattern = date_pattern(form)
    digits = re.fullmatch(r"(\d+)(?:\.0+)?", text)
    # Held as a number, a date loses its leading zeros.
    found = pattern.regex.fullmatch(digits[1].zfill(pattern.width) if digits else text)
    if not found:
        return None
    parts = found.groupdict()
    year = int(parts.get("year") or parts["short_year"])
    if "century" in parts:
        year += 1900 + 100 * int(parts["century"])
    elif "short_year" in parts and years_from:
        year = years_from + (year - years_from) % 100
    try:
        if "day_of_year" in parts:
            day = date(year, 1, 1) + timedelta(days=int(parts["day_of_year"]) - 1)
            return day if day.year == year else None
        month = int(parts["month"]) if "month" in parts else _month_named(parts["month_name"].lower())
        return date(year, month, int(parts.get("day", 1)))
    except (ValueError, OverflowError):
        return None


@lru_cache(maxsize=100)
def _month_named(word: str) -> int:
    return next((number for number, name in enumerate(MONTHS, 1) if name.startswith(word)), 0)


def counted(texts: pl.Series, form: DateForm) -> pl.Series:
    """The moment that each number of days or seconds from the epoch stands for."""
    assert form.epoch is not None
    days = pl.first().str.replace(",", ".", literal=True).cast(pl.Float64, strict=False) / _PER_DAY[form.unit]
    since = pl.duration(milliseconds=(pl.when(days.abs() < 1e6).then(days) * _PER_DAY["milliseconds"]).round())
    start = datetime(form.epoch.year, form.epoch.month, form.epoch.day)
    return texts.to_frame().select(pl.lit(start, pl.Datetime("ms")) + since).to_series()


def clocks(texts: pl.Series) -> pl.DataFrame:
    """Each text's `minute` of the day, and by how many minutes its zone is `ahead` of UTC, if it says."""
    parts = texts.str.extract_groups(TIME).struct.unnest()
    hour, minute = (pl.coalesce(name, f"dotted_{name}").cast(pl.Int64) for name in ("hour", "minute"))
    half, zone = pl.col("half").str.to_lowercase(), pl.col("zone").str.to_uppercase()
    hour = pl.when(half.is_null()).then(hour).otherwise(hour % 12 + 12 * (half == "pm"))
    offset = 60 * pl.col("ahead").cast(pl.Int64) + pl.col("part").cast(pl.Int64).fill_null(0)
    ahead = pl.coalesce(
        pl.when(pl.col("sign") == "-").then(-offset).otherwise(offset), pl.when(zone.is_in(_UTC)).then(0)
    )
    # A zone that is given only by its name is the writer's own, so its date stands.
    return parts.select(minute=pl.when(zone.is_null() | ahead.is_not_null()).then(60 * hour + minute), ahead=ahead)


def split(moments: pl.Series) -> tuple[pl.Series, pl.DataFrame]:
    """Timestamps as their dates and their `clocks`."""
    moment, is_zoned = pl.first(), getattr(moments.dtype, "time_zone", None) is not None
    ahead = (moment.dt.base_utc_offset() + moment.dt.dst_offset()).dt.total_minutes() if is_zoned else None
    minute = 60 * moment.dt.hour().cast(pl.Int64) + moment.dt.minute()
    times = moments.to_frame().select(minute=minute, ahead=pl.lit(None, pl.Int64) if ahead is None else ahead)
    return moments.dt.date(), times


def in_zone(days: pl.Series, times: pl.DataFrame, zone: str | None) -> pl.Series:
    """The date that it was in a time zone. A time with no zone is in UTC, but a midnight with none is only a date."""
    if zone is None:
        return days
    day, minute, ahead = pl.col("day"), pl.col("minute"), pl.col("ahead")
    utc = day.cast(pl.Datetime("ms")) + pl.duration(minutes=minute - ahead.fill_null(0))
    there = utc.dt.replace_time_zone("UTC").dt.convert_time_zone(zone).dt.date()
    is_moment = minute.is_not_null() & ((minute != 0) | ahead.is_not_null())
    return (
        times.with_columns(day=days).select(pl.when(is_moment).then(there).otherwise(day).alias(days.name)).to_series()
    )


def moved_midnight(times: pl.DataFrame) -> str | None:
    """A time that looks like midnight elsewhere, put into UTC: all are on the half hour, and this one is late."""
    minute, ahead = pl.col("minute"), pl.col("ahead")
    # With no zone, noon is how some systems keep a date safe from such moves.
    late = times.filter((minute >= _LATE) & (ahead == 0).fill_null(minute != 12 * 60))
    if not late.height or not (times["minute"] % 30 == 0).all():
        return None
    return "{:02}:{:02}".format(*divmod(late["minute"][0], 60))
