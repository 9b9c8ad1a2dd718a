"""The valuation date of a scheduled run, and the files that it will accept."""

from datetime import date, datetime

import pytest

import inforce
from inforce.flows import arrivals
from inforce.inputs.periods import valuation_date_of
from tests.system.office import write_office

MARCH = date(2026, 3, 31)
AT_MARCH = {"valuation_date": MARCH}


@pytest.mark.parametrize(
    ("due", "every", "zone", "expected"),
    [
        ("2026-03-31T17:00Z", "quarter", "Europe/London", "2026-03-31"),
        ("2026-03-30T20:00Z", "quarter", "Pacific/Auckland", "2026-03-31"),
        ("2026-03-30T20:00Z", "quarter", "UTC", "2025-12-31"),
        ("2027-01-01T02:00Z", "day", "America/Los_Angeles", "2026-12-31"),
        ("2028-03-02T06:00Z", "month", "UTC", "2028-02-29"),
        ("2028-02-28T18:00Z", "month", "UTC", "2028-01-31"),
        ("2026-12-30T18:00Z", "year", "UTC", "2025-12-31"),
        ("2026-12-31T18:00Z", "year", "UTC", "2026-12-31"),
    ],
)
def test_the_valuation_date_is_the_last_period_end_by_the_local_calendar(due, every, zone, expected):
    assert valuation_date_of(datetime.fromisoformat(due), every, zone) == date.fromisoformat(expected)


def test_a_run_waits_until_a_late_extract_has_stopped_growing_and_the_ready_file_is_there(tmp_path, monkeypatch):
    file = write_office(tmp_path, 6, extracts=[{"path": "{valuation_date:%Y%m}-*.csv"}])
    extract, ready, said = tmp_path / "202603-a.csv", tmp_path / "ready", []
    events = [
        lambda: None,
        lambda: extract.write_text("a"),
        ready.touch,
        lambda: extract.write_text("ab"),
        lambda: None,
    ]
    monkeypatch.setattr(arrivals.time, "sleep", lambda _: events.pop(0)())
    arrivals.wait_for_files(str(file), AT_MARCH, [str(ready)], 60, said.append)
    assert events == []
    assert ["202603-*.csv" in message for message in said] == [True, False]


def test_an_extract_that_does_not_come_in_time_is_named(tmp_path):
    file = write_office(tmp_path, 6, extracts=[{"path": "{valuation_date}.csv"}])
    with pytest.raises(inforce.InputError, match=r"2026-03-31\.csv: not there after 0 minutes"):
        arrivals.wait_for_files(str(file), AT_MARCH, [], 0, print)


def test_an_extract_that_nothing_ties_to_the_date_is_refused(tmp_path):
    file = str(write_office(tmp_path, 6))
    assert arrivals.require_dated(file, {}, date(2025, 12, 31)) == ()
    with pytest.raises(inforce.InputError, match="nothing shows that this extract is for 2026-03-31"):
        arrivals.require_dated(file, AT_MARCH, MARCH)


def test_an_extract_that_states_another_date_is_refused(tmp_path):
    file = write_office(tmp_path, 6, {"extract_date": ["2025-12-31"]}, group_by=[])
    assert "assets and bases are used as they stand" in arrivals.require_dated(str(file), AT_MARCH, MARCH)[0]
    with pytest.raises(inforce.InputError, match="the extract is for 2025-12-31"):
        inforce.run(file, tmp_path / "results", overrides=AT_MARCH)


def test_last_quarters_valuation_file_in_this_quarters_folder_is_refused(tmp_path):
    write_office(tmp_path / "2026-03-31", 6)
    with pytest.raises(inforce.InputError, match="valuation_date is 2025-12-31, but this run is for 2026-03-31"):
        arrivals.require_dated(f"{tmp_path}/{{valuation_date}}/valuation.toml", AT_MARCH, MARCH)
