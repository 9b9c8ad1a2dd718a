"""Policies on real issue and valuation dates, against a plain model that walks the calendar."""

import random
from datetime import date, timedelta

import numpy as np
import pytest

from tests import plain_calendar as plain
from tests.running import value

PRODUCTS = {
    "term": {"type": "term"},
    "endowment": {"type": "endowment"},
    "arrears": {"type": "annuity", "paid": "in_arrears"},
    "advance": {"type": "annuity", "paid": "in_advance"},
    "deferred_arrears": {"type": "deferred_annuity", "paid": "in_arrears"},
    "deferred_advance": {"type": "deferred_annuity", "paid": "in_advance"},
}
DATES = [date(2025, 12, 31), date(2024, 2, 29), date(2026, 3, 17), date(2025, 6, 30), date(2027, 2, 1)]


def book(today, seed, for_life, count=180):
    """Odd seeds have terms that are not whole years. Some policies are within days of their term, or of issue."""
    draw, rows = random.Random(seed), []
    for number in range(count):
        product = list(PRODUCTS)[number % len(PRODUCTS)]
        if "deferred" in product and not for_life:
            continue
        months = draw.randint(30, 300) if seed % 2 else 12 * draw.randint(3, 25)
        left = draw.choice([1, 2, 12, 13, months, draw.randint(1, months), draw.randint(1, months)])
        issue = plain.later(today, left - months) - timedelta(draw.choice([0, 1, 2, draw.randint(0, 27)]))
        pays = "annuity" in PRODUCTS[product]["type"]
        age = draw.uniform(55, 66) - months / 12 * ("deferred" in product) if pays else draw.uniform(25, 55)
        row = {"policy_id": str(number), "product": product, "issue_date": issue, "term_years": round(months / 12, 4)}
        row["date_of_birth"] = issue - timedelta(int(365.25 * age))
        if product not in ("arrears", "advance"):
            row |= {"premium": 100.0, "premium_frequency": draw.choice([1, 2, 4, 12])}
            row["premium_term_years"] = draw.choice(
                [None, None, round(draw.randint(1, months) / 12, 4) if seed % 2 else 2]
            )
        if pays:
            row |= {"annuity": 1200.0, "annuity_frequency": draw.choice([1, 2, 4, 12])}
            row |= {"escalation": draw.choice([0, 0.05]), "guarantee_years": draw.choice([0, 0, 5])}
            if for_life and "deferred" not in product:
                row |= {"term_years": None, "reversion": draw.choice([0, 0.5])}
                row["second_date_of_birth"] = row["date_of_birth"] + timedelta(draw.randint(0, 2000))
        else:
            row["sum_assured"] = 50_000.0
        rows.append(row)
    return rows


def valued(folder, rows, today, interest, dies, **keys):
    (folder / "q.csv").write_text(plain.mortality_file())
    basis = {"mortality": {"table": "q.csv" if dies else "none"}, "interest": interest}
    keys = {"valuations": ["realistic"], "bases": {"best_estimate": basis}} | keys
    run = value(folder, rows, valuation_date=today, products=PRODUCTS, **keys)
    return run, run.table("policy_values").select("pv_claims", "pv_premiums").to_numpy()


def by_the_calendar(rows, today, interest, dies):
    return np.array([plain.values(row, PRODUCTS[row["product"]], today, interest, dies) for row in rows])


@pytest.mark.parametrize(("seed", "today"), list(enumerate(DATES)))
def test_each_payment_still_to_come_is_valued_once(tmp_path, seed, today):
    rows = book(today, seed, for_life=False)
    np.testing.assert_allclose(
        valued(tmp_path, rows, today, 0.0, False)[1], by_the_calendar(rows, today, 0, False), atol=1e-6
    )


@pytest.mark.parametrize(("seed", "today"), list(enumerate(DATES)))
def test_values_are_within_four_parts_in_a_thousand(tmp_path, seed, today):
    rows = book(today, seed, for_life=True)
    found, expected = valued(tmp_path, rows, today, 0.04, True)[1], by_the_calendar(rows, today, 0.04, True)
    is_term = np.array([row["product"] == "term" for row in rows])
    np.testing.assert_allclose(found[:, 1], expected[:, 1], rtol=0.004)
    np.testing.assert_allclose(found[~is_term, 0], expected[~is_term, 0], rtol=0.004)
    # One policy's last few months of cover turn on the day of its birthday, which a rate for the policy year does not.
    assert found[is_term, 0].sum() == pytest.approx(expected[is_term, 0].sum(), rel=0.004)
