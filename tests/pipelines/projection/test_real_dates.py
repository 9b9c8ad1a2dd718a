"""Policies on real issue and valuation dates, against a plain model that walks the calendar."""

import random
from datetime import date, timedelta
from itertools import pairwise

import numpy as np
import polars as pl
import pytest

import inforce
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


def test_moving_an_issue_date_by_a_day_moves_a_value_by_a_payment_and_a_months_interest_and_cover_at_most(tmp_path):
    today, rows = DATES[0], []
    for row in book(today, 0, for_life=True, count=18):
        issue = plain.later(today, -12 * max(round(row["term_years"] or 9) // 2, 2))
        days = [*range(-33, 33), *range(363, 368)]
        rows += [row | {"policy_id": f"{row['policy_id']}/{day}", "issue_date": issue + timedelta(day)} for day in days]
        rows[-len(days) :] = [each | {"date_of_birth": issue - timedelta(18_260)} for each in rows[-len(days) :]]
    statutory = {"mortality": {"table": "q.csv"}, "interest": 0.04}
    keys = {"valuations": ["statutory", "realistic"], "bases": {"best_estimate": statutory, "statutory": statutory}}
    values = valued(tmp_path, rows, today, 0.04, True, **keys)[0].table("policy_values").to_dicts()
    compared = 0
    for (row, found), (next_row, next_found) in pairwise(zip(rows, values, strict=True)):
        if next_row["issue_date"] == row["issue_date"] + timedelta(1) and row["product"] == next_row["product"]:
            crosses = {row["issue_date"].day, next_row["issue_date"].day} & {today.day} or next_row[
                "issue_date"
            ].day == 1
            instalment = row.get("annuity", 0) / row.get("annuity_frequency", 1)
            # The extract's annuity is its level on the day, so a rise that crosses the date moves every payment.
            rise = row.get("escalation", 0) * found["pv_claims"] * 1.05
            allowed = bool(crosses) * (1.05 * max(row.get("premium", 0), instalment) + rise)
            allowed += 0.04 / 12 * found["pv_claims"] + row.get("sum_assured", 0) * plain.yearly_rate(65) / 12
            for name in ("statutory_reserve", "best_estimate_liability"):
                assert abs(next_found[name] - found[name]) <= allowed, (row, name)
            compared += 1
    assert compared > 1000


def test_a_month_in_which_nothing_happens_shows_only_what_was_expected(tmp_path):
    """Nobody dies, and no anniversary falls in December, so the extract stays as it was."""
    rows = [row for row in book(date(2025, 11, 30), 1, for_life=False) if row["issue_date"].month != 12]
    ends = [plain.later(row["issue_date"], round(12 * row["term_years"])) for row in rows]
    rows = [row for row, end in zip(rows, ends, strict=True) if end > DATES[0] and row["issue_date"].day < 30]
    basis = {"mortality": {"table": "none"}, "interest": 0.04}
    keys = {"valuations": ["statutory", "realistic"], "bases": {"best_estimate": basis, "statutory": basis}}
    runs = [
        value(tmp_path / str(day), rows, valuation_date=day, products=PRODUCTS, **keys)
        for day in (date(2025, 11, 30), DATES[0])
    ]
    change = inforce.compare(*runs).change.filter(
        pl.col("line").is_in(["mathematical_reserves", "best_estimate_liability"])
    )
    moved = change.filter(pl.col("amount").abs() > 1e-4)
    assert set(moved["step"]) == {"opening", "expected_roll_forward", "closing"}
    assert moved["line"].n_unique() == 2


def test_a_table_with_no_age_basis_is_entered_at_the_exact_age_and_the_run_says_so(tmp_path):
    """Two men born two days apart, either side of 66."""
    births = (date(1959, 12, 30), date(1960, 1, 1))
    row = {"product": "arrears", "issue_date": DATES[0], "annuity": 1000.0, "annuity_frequency": 1}
    run, found = valued(tmp_path, [row | {"date_of_birth": birth} for birth in births], DATES[0], 0.04, True)
    alive = np.cumprod(1 - plain.yearly_rate(np.arange(66, plain.LAST_AGE)))
    np.testing.assert_allclose(found[:, 0], 1000 * (alive / 1.04 ** np.arange(1, len(alive) + 1)).sum(), rtol=3e-4)
    assert any("states no age basis" in note for note in run.notes)


def test_a_pension_that_vests_next_month_keeps_its_last_bonuses_and_its_cash_option(tmp_path):
    pension = {"type": "deferred_annuity", "with_profits": "compound", "cash_option": 20}
    bonus = {"reversionary": 0.03, "terminal": 0.25, "terminal_on": "sum_assured_and_bonuses"}
    basis = {"mortality": {"table": "none"}, "interest": 0.0, "bonus": bonus, "cash_option_take_up": 1.0}
    row = {"product": "P", "age_at_entry": 45, "annuity": 10_000, "premium": 0}
    rows = [
        row | {"issue_date": issue, "term_years": term} for issue, term in (("2006-01-30", 20), ("2006-07-15", 19.5))
    ]
    run = value(tmp_path, rows, valuations=["realistic"], products={"P": pension}, bases={"best_estimate": basis})
    assert run.table("policy_values")["pv_claims"].to_list() == pytest.approx([200_000 * 1.03 * 1.25, 200_000 * 1.25])


def test_mortality_and_lapses_can_change_with_the_attained_age(tmp_path):
    (tmp_path / "q.csv").write_text(plain.mortality_file())
    bands = [{"from_age": 60, "table": "q.csv"}, {"from_age": 62, "table": "q.csv", "multiplier": 3}]
    lapses = {"by_year": [0.1], "by_age": [{"from_age": 59, "multiplier": 0.5}, {"from_age": 63, "rate": 0.3}]}
    basis = {"mortality": {"table": "none", "multiplier": 2, "by_age": bands}, "lapses": lapses, "interest": 0.0}
    basis["conventions"] = {"decrement_order": "deaths_first"}
    row = {
        "product": "endowment",
        "age_at_entry": 55,
        "duration_months": 36,
        "term_years": 10,
        "sum_assured": 1,
        "premium": 0,
    }
    run = value(tmp_path, [row], valuations=["realistic"], products=PRODUCTS, bases={"best_estimate": basis})
    dying = plain.yearly_rate(np.arange(58, 65)) * [0, 0, 2, 2, 3, 3, 3]
    staying = (1 - dying) * (1 - np.array([0.1, 0.05, 0.05, 0.05, 0.05, 0.3, 0.3]))
    assert run.table("cash_flows")["maturities"].sum() == pytest.approx(staying.prod(), rel=1e-9)


def test_nobody_outlives_a_policy_for_life_whose_last_month_is_a_part(tmp_path):
    """Under uniform decrements some are left until the table's very last month."""
    (tmp_path / "q.csv").write_text(plain.mortality_file())
    basis = {"mortality": {"table": "q.csv"}, "interest": 0.0, "conventions": {"decrement_order": "uniform"}}
    row = {"product": "W", "age_at_entry": 107, "issue_date": "2025-03-12", "sum_assured": 1000, "premium": 0}
    keys = {"valuations": ["realistic"], "products": {"W": {"type": "whole_life"}}, "bases": {"best_estimate": basis}}
    assert value(tmp_path, [row], **keys).table("policy_values")["pv_claims"].item() == pytest.approx(1000)
