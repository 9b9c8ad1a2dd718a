"""Smoothing from an opening position and its limits, distributing the estate, and what comes from the holdings."""

import numpy as np
import pytest

from tests.running import lines
from tests.scenario_cases import AM92, ENDOWMENT, realistic

STILL = {"count": 2, "volatility_scale": 0.0}
HELD = {"bonuses": "fixed_reversionary", "equity_ratio": 1.0}
SMALL = ENDOWMENT | {"sum_assured": 100.0, "attaching_bonus": 0.0}
"""Its guarantee never bites."""
MONTHS_LEFT = np.array([1, 6, 12])
MATURING = [SMALL | {"duration_months": 144 - int(months)} for months in MONTHS_LEFT]
FALLEN = {"main": {"revaluation": 0.75, "assets": 2475.0}}


def valued(folder, policies, rules, scenarios=STILL, **keys):
    run = realistic(folder, policies, scenarios | {"with_profits": HELD | rules}, **keys)
    assert run.failed_checks == []
    return run


def noted(run, words):
    return any(words in note for note in run.notes)


def test_a_market_fall_does_not_move_the_smoothed_asset_share(tmp_path):
    run = valued(tmp_path, MATURING, {"smoothing": 0.8}, funds=FALLEN)
    assert lines(run, "realistic")["cost_of_smoothing"] == pytest.approx(250 * (0.8 ** (MONTHS_LEFT / 12)).sum())
    assert run.table("cohort_error")["largest_estate_gap"].item() < 1e-9
    assert noted(run, "3 policies of fund main have no smoothed_asset_share")


def test_an_extract_carries_past_smoothing(tmp_path):
    policies = [MATURING[2] | {"smoothed_asset_share": each} for each in (900.0, None)]
    run = valued(tmp_path / "a", policies, {"smoothing": 0.8})
    assert run.table("policy_values")["best_estimate_liability"].to_list() == pytest.approx([920, 1000])
    assert run.trace("P0", scenario=1)["pv_claims"].sum() == pytest.approx(920)
    assert noted(valued(tmp_path / "b", policies, {}), "smoothed_asset_share is not used")


def test_each_policy_is_smoothed_at_its_own_rate_of_tax(tmp_path):
    products = {name: {"type": "endowment", "with_profits": "compound"} for name in ("WP", "LIFE")}
    basis = {"overrides": [{"where": {"product": "LIFE"}, "tax": {"interest": 0.2}}]}
    run = valued(tmp_path, [SMALL, SMALL | {"product": "LIFE"}], {"smoothing": 0.8}, basis=basis, products=products)
    assert lines(run, "realistic")["cost_of_smoothing"] == pytest.approx(0, abs=1e-8)


def test_payouts_fall_no_faster_than_their_limit_unless_they_would_leave_the_corridor(tmp_path):
    limited = 1000 * 0.9 ** (MONTHS_LEFT / 12)
    run = valued(tmp_path / "a", MATURING, {"payout_change_limit": 0.1}, funds=FALLEN)
    assert run.table("policy_values")["pv_claims"].to_list() == pytest.approx(limited)
    run = valued(tmp_path / "b", MATURING, {"payout_change_limit": 0.1, "payout_corridor": {}}, funds=FALLEN)
    in_corridor = 1.2 * 750 * 0.9 ** ((MONTHS_LEFT - 1) / 12)
    assert run.table("policy_values")["pv_claims"].to_list() == pytest.approx(in_corridor)


def test_the_estate_is_distributed_to_asset_shares_year_by_year(tmp_path):
    rule, shares, estate = {"above": 0.1, "rate": 0.2, "most": 0.05}, 1000.0, 500.0
    for _ in range(9):
        added = min(0.2 * max(estate - 0.1 * shares, 0), 0.05 * shares)
        shares, estate = shares + added, estate - added
    run = valued(tmp_path, [SMALL], {"estate_distribution": rule}, funds={"main": {"assets": 1500.0}})
    found = lines(run, "realistic")
    assert (found["estate_distributed"], found["estate"]) == pytest.approx((shares - 1000, estate))
    assert run.trace("P0", scenario=1)["pv_claims"].sum() == pytest.approx(shares)


def test_the_books_balance_with_all_these_rules_in_a_fund_that_can_fail(tmp_path):
    rules = {"smoothing": 0.5, "payout_change_limit": 0.1, "payout_corridor": {}, "estate_distribution": {"above": 0.0}}
    policies = [ENDOWMENT | {"duration_months": months, "smoothed_asset_share": 1100.0} for months in (7, 50, 101)]
    keys = {"funds": {"main": {"assets": 3300.0}}, "basis": {"mortality": AM92, "tax": {"interest": 0.2}}}
    found = lines(valued(tmp_path, policies, rules, {"count": 64}, **keys), "realistic")
    assert found["estate_distributed"] > 0
    assert found["shortfall"] > 0


def test_a_product_with_no_surrender_basis_pays_the_asset_share_if_values_are_not_guaranteed(tmp_path):
    run = valued(tmp_path, [SMALL], {"surrender_values_guaranteed": False}, basis={"lapses": 0.05})
    assert lines(run, "realistic")["best_estimate_liability"] == pytest.approx(1000)


def test_an_asset_share_of_nothing_is_pointed_out(tmp_path):
    assert noted(
        valued(tmp_path, [SMALL | {"asset_share": 0.0}, SMALL], {}), "1 with-profits policies in force have an"
    )


@pytest.mark.parametrize(("rules", "provision"), [({}, 200), ({"tax_on": "realised", "tax_rate": 0.1}, 100)])
def test_the_funds_model_opens_with_the_mix_and_the_gains_tax_of_its_holdings(tmp_path, rules, provision):
    heading = "asset_id,type,market_value,book_value,running_yield,gains_tax\n"
    (tmp_path / "assets.csv").write_text(heading + "E,equity,1400,400,0.03,0.2\nC,cash,600,600,0.04,0\n")
    basis = {"mortality": {"table": "none"}, "interest": 0.04}
    run = realistic(
        tmp_path,
        [SMALL],
        STILL | {"with_profits": {"bonuses": "fixed_reversionary"} | rules},
        valuations=["statutory", "realistic"],
        bases={"best_estimate": basis, "statutory": basis | {"interest": 0.02}},
        assets={"path": "assets.csv"},
        funds={"main": {"with_profits": True}},
    )
    assert run.failed_checks == []
    opening = dict(run.table("percentiles").filter(year=0).select("measure", "mean").iter_rows())
    assert lines(run, "realistic")["gains_tax_provision"] == pytest.approx(provision)
    assert (opening["free_assets"], opening["equity_ratio"]) == pytest.approx((1000 - provision, 0.7))
    assert noted(run, "equity_ratio = 0.7, property_ratio = 0, cash_ratio = 0.3")
