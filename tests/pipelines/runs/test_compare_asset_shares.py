"""`compare` expects of an asset share what a scenario with no volatility gives it."""

import pytest

import inforce
from tests.pipelines.books import steps
from tests.running import value

BEL = "best_estimate_liability"
POLICY = {
    "policy_id": "W",
    "product": "W",
    "count": 1.0,
    "age_at_entry": 40,
    "duration_months": 120,
    "term_years": 25,
    "premium": 100,
    "premium_frequency": 12,
    "sum_assured": 20_000,
    "asset_share": 30_000,
}


def run_fund(folder, row, rules, basis=None, **keys):
    given = {
        "valuations": ["realistic"],
        "funds": {"main": {"assets": 100_000, "with_profits": True}},
        "market": {"risk_free": 0.04},
        "products": {"W": {"type": "endowment", "with_profits": "compound", "surrender": {"method": "premiums_paid"}}},
        "bases": {"best_estimate": {"mortality": {"table": "none"}, "interest": 0.04, "lapses": 0.08} | (basis or {})},
        "scenarios": {"count": 2, "volatility_scale": 0, "with_profits": {"bonuses": "fixed_reversionary"} | rules},
    }
    return value(folder, [row], **given | keys)


def a_year_on(share, tax=0.0, charge=0.0):
    """Those who surrender take their own asset share, and leave no profit to the rest."""
    for _ in range(12):
        share = (share + 100) * (1 + (1.04 ** (1 / 12) - 1) * (1 - tax)) * (1 - charge) ** (1 / 12)
    return share


def compared(opening, folder, share, rules, basis=None, **keys):
    row = POLICY | {"count": 0.92, "duration_months": 132, "asset_share": share}
    return inforce.compare(opening, run_fund(folder, row, rules, basis, valuation_date="2026-12-31", **keys), workers=1)


@pytest.mark.parametrize(
    ("rules", "basis", "terms"),
    [
        ({}, {}, {}),
        ({"smoothing": 0.5}, {"tax": {"interest": 0.2}}, {"tax": 0.2}),
        ({"guarantee_charge": 0.01, "charge_taken": "yearly", "tax_rate": 0.1}, {}, {"tax": 0.1, "charge": 0.01}),
    ],
)
def test_an_asset_share_that_grows_by_its_funds_rules_is_no_economic_variance(tmp_path, rules, basis, terms):
    share = a_year_on(30_000, **terms)
    found = compared(run_fund(tmp_path / "a", POLICY, rules, basis), tmp_path / "b", share, rules, basis)
    assert steps(found, "asset_shares")["expected_roll_forward"] == pytest.approx(0.92 * share - 30_000)
    for step in ("economic_fund_values", "data_changes", "remainder"):
        assert steps(found, BEL).get(step, 0) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("assets", [{"assets": 100_000}, {}])
def test_a_revaluation_is_applied_once_to_a_share_that_the_run_rolled_up(tmp_path, assets):
    rules, fund = {"past_returns": 0.0}, {"with_profits": True} | assets
    row = POLICY | {"asset_share": None, "sum_assured": 1_000}
    opening = run_fund(tmp_path / "a", row, rules, funds={"main": fund | {"revaluation": 2.0}})
    share = a_year_on(2 * 120 * 100)
    found = compared(opening, tmp_path / "b", share, rules, funds={"main": fund})
    assert steps(found, "asset_shares")["expected_roll_forward"] == pytest.approx(0.92 * share - 24_000)
