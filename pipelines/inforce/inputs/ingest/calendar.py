"""Ages and durations from dates. A day that a short month lacks falls on that month's last day."""

from datetime import date

import polars as pl


def _months_apart(start: pl.Expr, end: pl.Expr) -> pl.Expr:
    years = end.dt.year().cast(pl.Int64) - start.dt.year()
    return 12 * years + end.dt.month().cast(pl.Int64) - start.dt.month()


def _due_day(start: pl.Expr, end: pl.Expr) -> pl.Expr:
    """The day of `end`'s month on which a whole number of months from `start` is up."""
    return pl.min_horizontal(start.dt.day(), end.dt.days_in_month())


def completed_months(start: pl.Expr, end: pl.Expr) -> pl.Expr:
    return _months_apart(start, end) - (end.dt.day() < _due_day(start, end)).cast(pl.Int64)


def exact_months(start: pl.Expr, end: pl.Expr) -> pl.Expr:
    """Every month counts as 31 days and ends on the 31st, so that the part month is the same at each month's end."""
    day = pl.when(end.dt.day() == end.dt.days_in_month()).then(31).otherwise(end.dt.day()).cast(pl.Int64)
    days = pl.when(end.dt.day() == _due_day(start, end)).then(0).otherwise((day - start.dt.day()) % 31)
    return completed_months(start, end) + days / 31


def beyond_duration(exact: pl.Expr, duration: pl.Expr) -> pl.Expr:
    """What the dates add to a duration in force, if that is no more than their rounding."""
    return pl.when(exact > 0, duration > 0, (exact - duration).abs() < 1).then(exact - duration)


def duration_months(issue: pl.Expr, valuation_date: date, count_part_month: bool) -> pl.Expr:
    """In whole months, as tables show it: negative for a later issue, and 0 only for issue on the valuation date."""
    today = pl.lit(valuation_date)
    is_later = issue > today
    start, end = pl.when(is_later).then(today).otherwise(issue), pl.when(is_later).then(issue).otherwise(today)
    month_ends = (start.dt.day() == start.dt.days_in_month()) & (end.dt.day() == end.dt.days_in_month())
    is_whole = month_ends | (end.dt.day() == _due_day(start, end))
    months = completed_months(start, end)
    months = months + (~is_whole).cast(pl.Int64) if count_part_month else months.clip(lower_bound=1)
    return pl.when(issue == today).then(0).when(is_later).then(-months).otherwise(months)


def implied_issue(duration: pl.Expr, valuation_date: date) -> pl.Expr:
    """The valuation date less a duration. From a month end, that is another month end."""
    months = valuation_date.year * 12 + valuation_date.month - 1 - duration.clip(-12_000, 12_000)
    first = pl.date(months // 12, months % 12 + 1, 1)
    is_month_end = date.fromordinal(valuation_date.toordinal() + 1).day == 1
    day = first.dt.days_in_month().clip(upper_bound=31 if is_month_end else valuation_date.day)
    return first + pl.duration(days=day - 1)
