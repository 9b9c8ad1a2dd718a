"""With-profits deferred annuities in their fund."""

import numpy as np
import polars as pl
import pytest

from tests.running import lines
from tests.scenario_cases import estimate, realistic

PENSION = {"type": "deferred_annuity", "with_profits": "compound", "frequency": 1, "paid": "in_advance"}
POLICY = {"product": "WP", "age_at_entry": 53, "duration_months": 24, "term_years": 12, "premium": 500.0}
POLICY |= {"premium_frequency": 0, "annuity": 100.0, "attaching_bonus": 10.0, "asset_share": 500.0}
STILL = {"count": 2, "volatility_scale": 0.0}
YEARS = np.arange(36)
"""Of payments from age 65 to the table's end."""


def valued(folder, policies, scenarios, product=PENSION, **basis):
    folder.mkdir(exist_ok=True)
    (folder / "q.csv").write_text("age,q\n" + "".join(f"{age},0.05\n" for age in range(20, 101)))
    run = realistic(folder, policies, scenarios, basis | {"mortality": {"table": "q.csv"}}, {"WP": product})
    assert run.failed_checks == []
    return run


def test_the_guarantee_is_a_put_struck_at_the_price_of_the_annuity_in_the_scenario(tmp_path):
    """The fund holds cash. The short rate at vesting and its integral are drawn from their joint normal law."""
    a, sigma, term = 0.1, 0.012, 10
    rules = {"bonuses": "fixed_reversionary", "equity_ratio": 0.0, "cash_ratio": 1.0}
    scenarios = {"count": 2048, "block_size": 2048, "risk_neutral": True, "rates": {"volatility": sigma}}
    run = valued(tmp_path, [POLICY], scenarios | {"with_profits": rules})

    def b(years, speed=a):
        return (1 - np.exp(-speed * years)) / speed

    def v(years):
        return (sigma / a) ** 2 * (years - 2 * b(years) + b(years, 2 * a))

    both = (sigma * b(term)) ** 2 / 2
    covariance = [[sigma**2 * b(term, 2 * a), both], [both, v(term)]]
    rate, integral = np.random.default_rng(1).multivariate_normal([0, 0], covariance, 200_000).T
    prices = 1.04**-YEARS * np.exp(-np.outer(rate, b(YEARS)) + (v(YEARS) - v(term + YEARS) + v(term)) / 2)
    deflator = 1.04**-term * np.exp(-integral - v(term) / 2)
    cost = np.maximum(deflator * 0.95**term * 110 * (prices @ 0.95**YEARS) - 500, 0)
    found, error = estimate(run, "cost_of_guarantees")
    assert abs(found - cost.mean()) < 4 * np.hypot(error, cost.std() / len(cost) ** 0.5) < 0.15 * cost.mean()
    assert lines(run, "realistic")["best_estimate_liability"] == pytest.approx(500 + found)
    assert run.table("cohort_error")["largest_estate_gap"].item() < 1e-9


@pytest.mark.parametrize("take_up", [0.3, 1.0])
def test_with_no_volatility_and_fixed_bonuses_the_liability_is_the_deterministic_one(tmp_path, take_up):
    product = PENSION | {"frequency": 12, "cash_option": 11.0, "guarantee_years": 5, "escalation": 0.01}
    product |= {"death_before_vesting": "premiums_paid", "surrender": {"method": "premiums_paid"}}
    dated = POLICY | {"duration_months": None, "premium": 9.0, "premium_frequency": 12}
    policies = [dated | {"issue_date": "2019-03-11"}, dated | {"issue_date": "2021-08-31", "term_years": 10.5}]
    policies += [POLICY | {"duration_months": 200}, POLICY | {"duration_months": -7, "asset_share": None}]
    bonus = {"reversionary": 0.02, "terminal": 0.2, "shareholders_share": 0.1, "cost_basis": "best_estimate"}
    basis = {"bonus": bonus, "lapses": 0.03, "cash_option_take_up": take_up, "expenses": {"renewal": 4.0}}
    basis["tax"] = {"interest": 0.2, "expense_relief": 0.2}
    once = valued(tmp_path / "a", policies, None, product, **basis).table("policy_values")
    run = valued(tmp_path / "b", policies, STILL | {"with_profits": {"bonuses": "fixed"}}, product, **basis)
    values = run.table("policy_values")
    assert values["asset_shares"].to_list() == [500, 500, None, 0]
    left = 1.04 ** (-np.array([63, 74, 0, 151]) / 12)
    taxed = (1 + 0.8 * (1.04 ** (1 / 12) - 1)) ** -np.array([63, 74, 0, 151]) / left
    liability = values["best_estimate_liability"] - values["cost_of_options"] * taxed
    np.testing.assert_allclose(liability, once["best_estimate_liability"], rtol=1e-9)


def test_a_rich_asset_share_is_paid_in_full_under_the_funds_own_bonuses(tmp_path):
    basis = {"bonus": {"shareholders_share": 0.1, "cost_basis": "best_estimate"}}
    policies = [POLICY | {"asset_share": 900.0}, POLICY | {"asset_share": None}]
    run = valued(tmp_path, policies, STILL, **basis)
    row, promised = run.table("policy_values").row(0, named=True), 110 * ((0.95 / 1.04) ** (10 + YEARS)).sum()
    assert (row["best_estimate_liability"], row["pv_shareholder_transfers"]) == pytest.approx(
        (900, (900 - promised) / 10)
    )
    months = run.trace("P0", scenario=1)
    assert months.select(pl.sum("pv_claims")).item() == pytest.approx(row["pv_claims"])
    assert months["guarantee"][119] > 1.05 * months["guarantee"][0]
    assert any(note.startswith("1 with-profits annuities keep") for note in run.notes)
