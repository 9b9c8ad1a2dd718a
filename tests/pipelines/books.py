"""Small books of business that the tests of this folder share."""

import copy

import polars as pl

from tests.running import value

PRODUCTS = {
    "TERM": {"type": "term", "commission": {"first_year": 0.5, "renewal": 0.02}},
    "ENDOWMENT": {"type": "endowment", "surrender": {"method": "sum_assured", "proportion": [0, 0.05, 0.1, 0.2]}},
    "ANNUITY": {"type": "annuity"},
}
KEYS = {
    "products": PRODUCTS,
    "funds": {"main": {"assets": 4_000_000}},
    "market": {"risk_free": 0.03},
    "appraisal": {"risk_discount_rate": 0.08},
    "bases": {
        "best_estimate": {
            "mortality": {"table": "soa:2360", "select": False},
            "lapses": [0.06],
            "expenses": {"initial": 100, "renewal": 30},
            "interest": 0.04,
            "overrides": [{"where": {"sex": "F"}, "mortality": {"table": "soa:2361"}}],
        },
        "statutory": {"mortality": {"table": "soa:2360", "select": False}, "interest": 0.02},
    },
}


def policy(name, product, **columns):
    row = {"policy_id": name, "product": product, "sex": "M", "age_at_entry": 45, "duration_months": 30, "count": 10.0}
    if product == "ANNUITY":
        return row | {"age_at_entry": 68, "annuity": 5_000} | columns
    premium = 60 if product == "TERM" else 400
    return row | {"term_years": 20, "sum_assured": 100_000, "premium": premium, "premium_frequency": 12} | columns


BOOK = [
    policy("T1", "TERM"),
    policy("T2", "TERM", sex="F", duration_months=100, age_at_entry=50),
    policy("E1", "ENDOWMENT", duration_months=61),
    policy("E2", "ENDOWMENT", sex="F", duration_months=235, count=1.0),
    policy("A1", "ANNUITY"),
]


def keys_with(**changes):
    """`KEYS` with some set, each named by its path with `__` for the dots."""
    keys = copy.deepcopy(KEYS)
    for path, given in changes.items():
        *tables, last = path.split("__")
        place = keys
        for table in tables:
            place = place.setdefault(table, {})
        place[last] = given
    return keys


def run_book(folder, policies=BOOK, **changes):
    return value(folder, policies, **keys_with(**changes))


def steps(found, line):
    return dict(found.change.filter(pl.col("line") == line).select("step", "amount").iter_rows())
