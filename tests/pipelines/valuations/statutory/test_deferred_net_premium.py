"""The net premium reserve of a deferred annuity (Elliott 1987, 4.2), against closed forms and plain sums."""

import numpy as np
import pytest

from tests.running import value

Q, RATE = 0.02, 0.035
V, LIVES = 1 / (1 + RATE), 1 - Q
PENSION = {"product": "PEN", "age_at_entry": 40, "duration_months": 120, "term_years": 25, "annuity": 10_000}
PENSION |= {"premium": 4000, "premium_frequency": 1}
NET = {"method": "net_premium", "net_premium_cap": "none"}
LEVEL = {"table": "q.csv", "age_basis": "last"}


def run_of(folder, policies, product, basis, **keys):
    """Mortality is level to age 120."""
    folder.mkdir(exist_ok=True)
    (folder / "q.csv").write_text("age,q\n" + "".join(f"{age},{Q}\n" for age in range(120)) + "120,1\n")
    products = {"PEN": {"type": "deferred_annuity"} | product} | keys.pop("products", {})
    bases = {"statutory": {"mortality": LEVEL, "interest": RATE} | basis} | keys.pop("bases", {})
    return value(folder, policies, products=products, bases=bases, **{"valuations": ["statutory"]} | keys)


def reserves(run):
    return run.table("policy_values")["statutory_reserve"].to_list()


def due(years, v=V * LIVES):
    return (1 - v**years) / (1 - v)


def said(run, words):
    return [note for note in run.notes if "a deferred annuity with regular premiums" in note and words in note]


FOR_CASH = {"with_profits": "compound", "cash_option": 10}
CERTAIN = {"mortality": {"table": "none"}, "cash_option_take_up": 1.0}
WITH_BONUS = PENSION | {"attaching_bonus": 3000}


def test_a_stated_net_premium_method_leaves_the_bonus_loadings_out(tmp_path):
    run = run_of(tmp_path, [WITH_BONUS], FOR_CASH, CERTAIN | {"reserve": {"method": "net_premium"}})
    premium = 100_000 * V**25 / due(25, V)
    assert reserves(run) == pytest.approx([130_000 * V**15 - premium * due(15, V)], rel=1e-10)
    assert said(run, "a net premium reserve until vesting")


def test_with_no_method_stated_it_takes_a_gross_premium_reserve_and_the_run_says_so(tmp_path):
    paid_up = WITH_BONUS | {"paid_up": True}
    run = run_of(tmp_path, [WITH_BONUS, paid_up], FOR_CASH, CERTAIN)
    gross = 130_000 * V**15 - 4000 * due(15, V)
    assert reserves(run) == pytest.approx([gross, 130_000 * V**15], rel=1e-10)
    assert [note[:9] for note in said(run, 'state bases.statutory.reserve.method = "net_premium"')] == ["1 row has"]


def test_on_a_curve_it_takes_a_gross_premium_reserve_and_the_run_says_so(tmp_path):
    (tmp_path / "curve.csv").write_text(f"term,rate\n1,{RATE}\n30,{RATE}\n")
    run = run_of(tmp_path, [WITH_BONUS], FOR_CASH, CERTAIN | {"reserve": NET, "interest": {"curve": "curve.csv"}})
    assert reserves(run) == pytest.approx([130_000 * V**15 - 4000 * due(15, V)], rel=1e-9)
    assert said(run, "needs one rate")


@pytest.mark.parametrize("reserve", [{}, NET])
def test_a_sensitivity_and_a_trace_keep_the_method(tmp_path, reserve):
    same = {"same": {"bases.statutory.expenses.initial": 1}}
    run = run_of(tmp_path, [WITH_BONUS], FOR_CASH, CERTAIN | {"reserve": reserve}, sensitivities=same)
    moved = run.table("sensitivities").filter(line="mathematical_reserves")["amount"]
    assert moved.to_list() == pytest.approx(reserves(run) * len(moved))
    assert run.trace("P0")["statutory_reserve_per_policy"][0] == pytest.approx(reserves(run)[0])


@pytest.mark.parametrize(("cash", "taking"), [(None, 0.0), (12, 0.25), (30, 0.25)])
def test_the_annuity_the_cash_option_refunds_and_a_zillmer_allowance_are_all_valued(tmp_path, cash, taking):
    product = {"frequency": 1, "paid": "in_advance", "guarantee_years": 5, "escalation": 0.01}
    product |= {"death_before_vesting": "premiums_paid"} | ({"cash_option": cash} if cash else {})
    basis = {"reserve": NET | {"zillmer": 0.02}, "cash_option_take_up": taking}
    run = run_of(tmp_path, [PENSION | {"premium_term_years": 20}], product, basis)
    annuity = sum((1.01 * V) ** k * (1 if k < 5 else LIVES**k) for k in range(120 - 65 + 1))
    capital = 10_000 * (taking * cash + (1 - taking) * max(annuity, cash) if cash else annuity)

    def benefits(now):
        refunds = sum(4000 * min(k + 1, 20) * (V * LIVES) ** (k - now) * V * Q for k in range(now, 25))
        return capital * (V * LIVES) ** (25 - now) + refunds

    premium = (benefits(0) + 0.02 * capital) / due(20)
    assert reserves(run) == pytest.approx([benefits(10) - premium * due(10)], rel=1e-9)


def test_a_spouse_is_taken_to_be_alive_at_vesting(tmp_path):
    product = {"frequency": 1, "paid": "in_advance", "reversion": 0.5}
    run = run_of(tmp_path, [PENSION | {"second_age_at_entry": 40}], product, {"reserve": NET})
    capital = 10_000 * (due(56) + 0.5 * (due(56) - due(56, V * LIVES**2)))
    expected = capital * ((V * LIVES) ** 15 - (V * LIVES) ** 25 / due(25) * due(15))
    assert reserves(run) == pytest.approx([expected], rel=1e-9)


@pytest.mark.parametrize("method", ["V2", "W2"])
def test_v2_and_w2_run_to_vesting(tmp_path, method):
    product = {"frequency": 1, "paid": "in_advance"}
    run = run_of(tmp_path, [PENSION], product, {"reserve": NET | {"method": method, "current_yield": 0.06}})
    capital, v = 10_000 * due(56), LIVES / (1 + RATE + (0.06 - RATE) * 10 / 25 * (method == "W2"))
    reserve = capital * (V * LIVES) ** 15 - capital * v**25 / due(25, v) * due(15)
    assert reserves(run) == pytest.approx([reserve / (1 + due(15) * (0.06 - RATE) * V)], rel=1e-9)


DATED = [
    {"issue_date": issued, "term_months": months, "premium_frequency": frequency, "premium": 4000 / frequency}
    for issued, months, frequency in [
        ("2015-03-10", 300, 12),
        ("2015-03-10", 293, 1),
        ("2015-12-31", 127, 4),
        ("2015-03-20", 130, 12),
    ]
]
DATED = [{"product": "PEN", "age_at_entry": 40, "annuity": 10_000} | row for row in DATED]


def test_on_real_dates_one_taken_in_cash_has_the_reserve_of_the_same_endowment(tmp_path):
    pensions = [row | {"attaching_bonus": 3000} for row in DATED]
    same = {"product": "END", "annuity": None, "sum_assured": 100_000, "attaching_bonus": 30_000}
    basis = CERTAIN | {"reserve": NET | {"zillmer": 0.02}, "bonus": {"reversionary": 0.02}}
    products = {"END": {"type": "endowment", "with_profits": "compound"}}
    found = reserves(run_of(tmp_path, pensions + [row | same for row in DATED], FOR_CASH, basis, products=products))
    assert found[:4] == pytest.approx(found[4:], rel=1e-10)


@pytest.mark.parametrize("paid", ["in_advance", "in_arrears"])
def test_on_real_dates_the_annuity_is_valued_at_the_day_of_vesting(tmp_path, paid):
    """The reserve is in proportion to the value at vesting, so a cash option of 1 gives the unit."""
    basis = {"reserve": NET, "overrides": [{"where": {"product": "CASH"}, "cash_option_take_up": 1.0}]}
    products = {"CASH": {"type": "deferred_annuity", "cash_option": 1}}
    rows = DATED + [row | {"product": "CASH"} for row in DATED]
    found = reserves(run_of(tmp_path, rows, {"paid": paid}, basis, products=products))
    months = [np.arange(paid == "in_arrears", 12 * 80 - row["term_months"] + 1) for row in DATED]
    expected = [((V * LIVES) ** (each / 12)).sum() / 12 for each in months]
    assert np.divide(found[:4], found[4:]) == pytest.approx(expected, abs=1 / 12 * (V * LIVES) ** 55)


def test_a_projected_reserve_is_a_fresh_one_through_vesting(tmp_path):
    row = PENSION | {"duration_months": 41, "term_years": 6, "premium_frequency": 12, "premium": 1500}
    later = [
        row | {"duration_months": month, "attaching_bonus": 10_000 * (1.04 ** (min(month // 12, 6) - 3) - 1)}
        for month in range(42, 90)
    ]
    expected = {"mortality": LEVEL, "interest": 0.06, "lapses": 0.05, "bonus": {"reversionary": 0.04}}
    basis = {"reserve": NET | {"expense_provision": True}, "expenses": {"renewal": 900}}
    run = run_of(
        tmp_path,
        [row, *later],
        {"with_profits": "compound", "death_before_vesting": "premiums_paid"},
        basis,
        bases={"best_estimate": expected},
        valuations=["statutory", "realistic", "appraisal"],
        appraisal={"risk_discount_rate": 0.08},
    )
    projected = run.trace("P0")["statutory_reserve_per_policy"][: 1 + len(later)]
    assert projected.to_list() == pytest.approx(reserves(run), rel=1e-9)
