"""Negative sterling reserves, and the charges that a basis counts on (Elliott 1987, 5.3.3 and 6.4)."""

import numpy as np
import pytest

from tests.running import lines, value

BOND = {"product": "UL", "age_at_entry": 40, "duration_months": 24, "term_years": 7, "fund_value": 10_000}
BOND |= {"premium": 0, "premium_frequency": 0}
PLAIN = {"mortality": {"table": "none"}, "interest": 0.04}
NEGATIVE = {"reserve": {"sterling": "may_be_negative"}}
LEFT = 1 - 0.01 / 12


def run_of(folder, policies, product, basis, **keys):
    products = {"UL": {"type": "unit_linked", "management_charge": 0.01} | product} | keys.pop("products", {})
    bases = {"statutory": PLAIN | basis} | keys.pop("bases", {})
    return value(folder, policies, products=products, bases=bases, **{"valuations": ["statutory"]} | keys)


def reserves(run):
    return run.table("policy_values")["statutory_reserve"].to_list()


def projected(expected):
    valuations = ["statutory", "realistic", "appraisal"]
    return {
        "bases": {"best_estimate": PLAIN | expected},
        "valuations": valuations,
        "appraisal": {"risk_discount_rate": 0.1},
    }


@pytest.mark.parametrize(
    ("penalty", "basis", "share"),
    [
        (0.3, {}, 1),
        (0.0, NEGATIVE, 1),
        (0.02, NEGATIVE, 0.98),
        (0.3, NEGATIVE, LEFT**60),
        ([0.3, 0.3, 0.3, 0.3, 0], NEGATIVE, LEFT**24),
        (0.3, NEGATIVE | {"charges": {"management_rise": 0.25}}, (1 - 0.0125 / 12) ** 60),
    ],
)
def test_a_reserve_takes_credit_for_charges_only_while_a_penalty_secures_them(tmp_path, penalty, basis, share):
    run = run_of(tmp_path, [BOND], {"surrender_penalty": penalty}, basis)
    assert reserves(run) == pytest.approx([10_000 * share], rel=1e-10)
    assert lines(run, "statutory")["solvency_margin"] == pytest.approx(100 + 0.003 * 10_000 * (1 - share))


def test_a_negative_reserve_holds_for_a_broken_term_and_within_a_month(tmp_path):
    """It matures on 10 June 2027. Units are charged by whole months, so it may be out by one month's charge."""
    row = {key: each for key, each in BOND.items() if key not in ("duration_months", "term_years")}
    row |= {"issue_date": "2023-03-10", "term_months": 51}
    found = reserves(run_of(tmp_path, [row], {"surrender_penalty": 0.3}, NEGATIVE))
    assert found == pytest.approx([10_000 * LEFT ** (17 + 10 / 30)], abs=10_000 * 0.01 / 12)


def test_a_negative_reserve_survives_the_test_for_part_surrenders(tmp_path):
    basis = {"reserve": NEGATIVE["reserve"] | {"part_surrender_test": 0.06}}
    held = (LEFT * 0.995) ** np.arange(61)
    expected = 10_000 * (held[60] + 0.005 * LEFT * held[:60].sum())
    assert reserves(run_of(tmp_path, [BOND], {"surrender_penalty": 0.3}, basis)) == pytest.approx([expected], rel=1e-10)


def test_a_fall_in_units_takes_away_the_charges_behind_a_negative_reserve(tmp_path):
    """The expenses do not fall with the units, so the reserve falls by less than its assets."""
    (tmp_path / "assets.csv").write_text("asset_id,type,market_value,running_yield\nE,equity,12000,0\n")
    basis = NEGATIVE | {"interest": 0.0, "expenses": {"renewal": 24}, "margin": {"unit_reserves": 0, "sum_at_risk": 0}}
    run = run_of(tmp_path, [BOND], {"surrender_penalty": 0.3}, basis, assets={"path": "assets.csv"})
    ours = lines(run, "statutory")
    assert ours["mathematical_reserves"] == pytest.approx(10_000 * LEFT**60 + 120)
    assert ours["mismatching_reserve"] == pytest.approx((120 / 0.75 - 120) / 1.04)


def test_a_negative_reserve_is_repaid_out_of_later_profits(tmp_path):
    """With units earning the risk discount rate, net worth and value in force add to the same on either reserve."""
    keys = projected({"interest": 0.1, "lapses": 0.08}) | {"funds": {"main": {"assets": 11_000}}}
    product = {"surrender_penalty": [0.1, 0.1, 0.1, 0.06, 0.03, 0]}
    runs = [run_of(tmp_path / str(n), [BOND], product, basis, **keys) for n, basis in enumerate(({}, NEGATIVE))]
    plain, negative = (lines(run, "appraisal") for run in runs)
    assert negative["net_worth"] - plain["net_worth"] == pytest.approx(10_000 * (1 - LEFT**36))
    assert negative["embedded_value"] == pytest.approx(plain["embedded_value"], rel=1e-9)


PLAN = BOND | {"premium": 100, "premium_frequency": 12}


@pytest.mark.parametrize("options", [{}, {"paid_up_test": True, "part_surrender_test": 0.05}])
def test_a_projected_negative_reserve_keeps_the_value_in_force_of_fresh_ones(tmp_path, options):
    """Each 1 more that is held for a month earns 7%, where the shareholders ask for 10%."""
    units = [10_000.0]
    for _ in range(59):
        units.append((units[-1] + 100) * 1.07 ** (1 / 12) * LEFT)
    rows = [PLAN | {"duration_months": 24 + month, "fund_value": held} for month, held in enumerate(units)]
    product = {"surrender_penalty": [0.1, 0.1, 0.05, 0.04, 0.01, 0.005, 0]}
    basis = {"reserve": NEGATIVE["reserve"] | options, "expenses": {"renewal": 30}}
    run = run_of(tmp_path, rows, product, basis, **projected({"interest": 0.07, "expenses": {"renewal": 30}}))
    fresh, held = np.array(reserves(run)), run.trace("P0")["statutory_reserve_per_policy"].to_numpy()
    assert (fresh - units)[:48].max() < 0
    assert held[::12] == pytest.approx(fresh[::12], rel=1e-9)
    worth = run.table("policy_values")["value_in_force"][0]
    cost = (fresh - held) @ 1.1 ** (-np.arange(60) / 12) * ((1.07 / 1.1) ** (1 / 12) - 1)
    assert abs(cost) < 0.005 * abs(worth)


FEES = {"policy_fee": 24, "policy_fee_indexed": True, "management_charge": 0}


@pytest.mark.parametrize(
    ("product", "charges", "fee", "growth"),
    [
        (FEES | {"policy_fee_indexed": False}, {"fee_inflation": 0.05}, 24, 0),
        (FEES | {"policy_fee_indexed": False}, {"fee_rise": 0.25}, 30, 0),
        (FEES, {"fee_inflation": 0.05, "fee_rise": 0.25}, 30, 0.05),
        (FEES, {}, 24, 0.08),
    ],
)
def test_a_sterling_reserve_is_the_expenses_that_the_fees_do_not_meet(tmp_path, product, charges, fee, growth):
    run = run_of(tmp_path, [PLAN], product, {"expenses": {"renewal": 60, "inflation": 0.08}, "charges": charges})
    months = np.arange(60)
    short = (60 * 1.08 ** (months / 12) - fee * (1 + growth) ** (months // 12)) / 12
    assert reserves(run) == pytest.approx([10_000 + short @ 1.04 ** (-months / 12)], rel=1e-10)
    assert any("has no charges.fee_inflation" in note for note in run.notes) == (not charges)


def test_within_a_month_the_anniversarys_premium_bears_the_raised_fee(tmp_path):
    """Premiums fall on the 10th, to May 2027, and the fee rises each March."""
    row = {key: each for key, each in PLAN.items() if key not in ("duration_months", "term_years")}
    row |= {"issue_date": "2023-03-10", "term_months": 51}
    basis = {"interest": 0.0, "charges": {"fee_inflation": 0.5}, "reserve": NEGATIVE["reserve"]}
    found = reserves(run_of(tmp_path, [row], FEES | {"surrender_penalty": 0.3}, basis))
    assert found == pytest.approx([10_000 - (2 * 2 + 12 * 3 + 3 * 4.5)], rel=1e-10)


def test_a_projected_reserve_starts_from_the_fee_and_units_reached(tmp_path):
    """A year on, the fee has risen by the best estimate's 2%, and the units have borne the product's own charge."""
    product = FEES | {"management_charge": 0.01}
    basis = {
        "expenses": {"renewal": 300},
        "charges": {"fee_inflation": 0.06, "fee_rise": 0.25, "management_rise": 0.25},
    }
    grown = 1.04 ** (1 / 12) * LEFT
    units = 10_000 * grown**12 + 98 * sum(grown**k for k in range(1, 13))
    later = PLAN | {"product": "LATER", "duration_months": 36, "fund_value": units}
    products = {"LATER": {"type": "unit_linked"} | product | {"policy_fee": 24 * 1.02}}
    keys = projected({"charges": {"fee_inflation": 0.02}})
    run = run_of(tmp_path, [PLAN, later], product, basis, products=products, **keys)
    assert reserves(run)[1] > units + 100
    assert run.trace("P0")["statutory_reserve_per_policy"][12] == pytest.approx(reserves(run)[1], rel=1e-10)
