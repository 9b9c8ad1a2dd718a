"""Valuation dates: which one a scheduled time stands for, and the paths that carry it."""

import re
from datetime import date, datetime, timedelta
from typing import Any, Literal
from zoneinfo import ZoneInfo

from inforce_schemas.errors import InputError

Period = Literal["day", "month", "quarter", "year"]
_MONTHS = {"month": 1, "quarter": 3, "year": 12}
_LAST_DAYS = {"day": "* * *", "month": "L * *", "quarter": "L 3,6,9,12 *", "year": "31 12 *"}
_TEMPLATE = re.compile(r"\{valuation_date(?::([^{}]+))?\}")


def zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(f"--timezone {name}: not a time zone. Give one such as Europe/London or UTC") from None


def cron_for(every: Period, at: str) -> str:
    """At a time of day on the last day of each period."""
    if not (match := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)", at)):
        raise InputError(f"--at {at}: give a time of day, such as 18:00")
    return f"{int(match[2])} {int(match[1])} {_LAST_DAYS[every]}"


def valuation_date_of(scheduled: datetime, every: Period, timezone: str) -> date:
    """The last period end on or before the day that it was, in the time zone, when a run was due."""
    day = scheduled.astimezone(zone(timezone)).date()
    if every == "day":
        return day
    morrow = day + timedelta(days=1)
    return morrow.replace(month=morrow.month - (morrow.month - 1) % _MONTHS[every], day=1) - timedelta(days=1)


def is_template(path: str) -> bool:
    return _TEMPLATE.search(path) is not None


def dated(path: str, day: date) -> str:
    """Fill `{valuation_date}` as 2025-12-31, or `{valuation_date:%Y%m}` by its strftime codes."""
    return _TEMPLATE.sub(lambda match: day.strftime(match[1] or "%Y-%m-%d"), path)


def with_dates(keys: dict[str, Any]) -> dict[str, Any]:
    """A valuation file's keys with each template filled. A date that cannot be read is left for the model to refuse."""
    try:
        day = date.fromisoformat(str(keys.get("valuation_date"))[:10])
    except ValueError:
        return keys

    def filled(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: filled(each) for key, each in value.items()}
        if isinstance(value, list | tuple):
            return [filled(each) for each in value]
        return dated(value, day) if isinstance(value, str) else value

    return {key: filled(value) for key, value in keys.items()}
