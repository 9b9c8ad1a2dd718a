import calendar as months
from datetime import date, timedelta

import polars as pl
import pytest

from inforce.inputs.ingest import calendar
from tests.pipelines.inputs.ingest.extracts import extract


def durations(issues, today, counted=True):
    return pl.DataFrame({"issue": issues}).select(calendar.duration_months(pl.col("issue"), today, counted)).to_series()


def later(day, count):
    year, month = divmod(12 * day.year + day.month - 1 + count, 12)
    return date(year, month + 1, min(day.day, months.monthrange(year, month + 1)[1]))


def plain_duration(issue, today, counted):
    start, end = sorted((issue, today))
    whole = 0
    while later(start, whole + 1) <= end:
        whole += 1
    exact = later(start, whole) == end or all((day + timedelta(1)).day == 1 for day in (start, end))
    size = whole + (not exact) if counted else max(whole, start != end)
    return size if issue <= today else -size


@pytest.mark.parametrize(
    ("issue", "today", "counted", "dropped"),
    [
        ("2025-12-31", "2025-12-31", 0, 0),
        ("2025-12-15", "2025-12-31", 1, 1),
        ("2026-01-15", "2025-12-31", -1, -1),
        ("2026-01-01", "2025-12-31", -1, -1),
        ("2026-02-28", "2025-12-31", -2, -2),
        ("2026-03-01", "2025-12-31", -3, -2),
        ("2015-12-31", "2025-12-31", 120, 120),
        ("2016-01-01", "2025-12-31", 120, 119),
        ("2015-12-30", "2025-12-31", 121, 120),
        ("2025-11-30", "2025-12-31", 1, 1),
        ("2025-01-31", "2025-02-28", 1, 1),
        ("2025-01-29", "2025-02-28", 1, 1),
        ("2024-02-29", "2025-02-28", 12, 12),
        ("2023-02-28", "2024-02-29", 12, 12),
        ("2020-02-29", "2024-02-28", 48, 47),
    ],
)
def test_a_part_month_is_counted_or_dropped_and_month_end_to_month_end_is_whole(issue, today, counted, dropped):
    issue, today = date.fromisoformat(issue), date.fromisoformat(today)
    assert (durations([issue], today).item(), durations([issue], today, False).item()) == (counted, dropped)


@pytest.mark.parametrize("today", ["2024-02-28", "2024-02-29", "2025-02-28", "2025-06-30", "2025-07-15", "2025-12-31"])
@pytest.mark.parametrize("counted", [True, False])
def test_durations_agree_with_counting_month_by_month(today, counted):
    today = date.fromisoformat(today)
    issues = [today + timedelta(days) for days in range(-800, 400)]
    assert durations(issues, today, counted).to_list() == [plain_duration(issue, today, counted) for issue in issues]


@pytest.mark.parametrize(
    ("birth", "issue", "entry_months"),
    [
        ("1980-06-15", "2020-06-15", 480),
        ("1980-06-15", "2020-06-14", 479),
        ("1980-02-29", "2021-02-28", 492),
        ("1980-02-29", "2021-02-27", 491),
        ("1980-02-29", "2020-02-28", 479),
        ("1980-01-31", "2020-04-30", 483),
    ],
)
def test_age_at_issue_is_in_completed_months_and_29_february_falls_on_the_28th(office, birth, issue, entry_months):
    text = extract({"date_of_birth": birth, "issue_date": issue}, without=("age_at_entry", "duration_months"))
    assert office.policies(text)["_entry_months"].item() == entry_months


def test_without_an_issue_date_issue_is_the_valuation_date_less_the_duration(office):
    office.keys["valuation_date"] = "2025-06-30"
    births = ({"date_of_birth": birth, "duration_months": 6} for birth in ("1984-12-31", "1985-01-01"))
    assert office.policies(extract(*births, without=("age_at_entry",)))["_entry_months"].to_list() == [480, 479]


def test_a_given_duration_wins_over_the_issue_date_and_part_months_can_be_dropped(office):
    office.keys["data"] = {"part_month": "dropped"}
    text = extract(
        {"issue_date": "2023-06-15", "duration_months": 31}, {"issue_date": "2023-06-15", "duration_months": ""}
    )
    assert office.policies(text)["duration_months"].to_list() == [31, 30]
