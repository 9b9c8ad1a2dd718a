"""Small extracts for the tests."""

import csv
import io

POLICY = {
    "product": "TERM",
    "age_at_entry": 40,
    "duration_months": 30,
    "term_years": 20,
    "premium": 25.5,
    "premium_frequency": 12,
    "sum_assured": 100000,
}


def extract(*changes, without=(), delimiter=","):
    """CSV text with one sound policy for each dictionary of changes."""
    rows = [{"policy_id": f"P{number}", **POLICY, **change} for number, change in enumerate(changes, 1)]
    names = [name for name in dict.fromkeys(name for row in rows for name in row) if name not in without]
    text = io.StringIO()
    writer = csv.DictWriter(text, names, extrasaction="ignore", delimiter=delimiter, lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()
