"""Each stakeholder's hedge portfolio."""

import numpy as np
import polars as pl
import pytest
from scipy.stats import norm

from tests.pipelines.valuations.realistic.test_closed_forms import put
from tests.scenario_cases import AM92, ENDOWMENT, FIXED_RATES, realistic


def held(run, party):
    rows = run.table("hedges").filter(party=party).select("asset", "amount", "standard_error").iter_rows()
    return {asset: (amount, error) for asset, amount, error in rows}


def test_a_lone_put_is_hedged_by_the_black_scholes_delta_and_a_bond_of_its_term(tmp_path):
    scenarios = FIXED_RATES | {"hedges": True, "with_profits": {"equity_ratio": 1.0, "bonuses": "fixed_reversionary"}}
    run = realistic(tmp_path, [ENDOWMENT], scenarios, funds={"main": {"assets": 100_000.0}})
    strike, spread = 1300 / 1.04**10, 0.18 * np.sqrt(10)
    d1 = np.log(1000 / strike) / spread + spread / 2
    equity, bonds = 1000 * norm.cdf(d1), strike * norm.cdf(spread - d1)
    # Moves of 2% are not infinitely small, and leave a little in cash.
    moved = (40 + put(1020, 1300) - put(980, 1300)) / 0.04 + (put(1000, 1326) - put(1000, 1274)) / 0.04
    cash = 1000 + put(1000, 1300) - moved
    for party, expected in (("policyholders", (equity, bonds, cash)), ("estate", (100_000 - equity, -bonds, -cash))):
        for asset, amount in zip(("equity", "bonds", "cash"), expected, strict=True):
            found, error = held(run, party)[asset]
            assert abs(found - amount) < 3 * error < 5


def test_hedges_add_up_to_the_funds_assets_and_to_each_partys_stake(tmp_path):
    rules = {"equity_ratio": 0.5, "property_ratio": 0.2, "cash_ratio": 0.1, "smoothing": 0.5, "tax_rate": 0.2}
    funds = {"main": {"assets": 1250.0, "other_liabilities": 50.0}}
    scenarios = {"count": 64, "hedges": True, "with_profits": rules}
    run = realistic(tmp_path, [ENDOWMENT], scenarios, {"mortality": AM92}, funds=funds)

    def sums(table, by):
        return dict(table.group_by(by).agg(pl.col("amount").sum()).iter_rows())

    assets = {"equity": 600, "property": 240, "cash": 120, "bonds": 240, "matched": 50}
    assert sums(run.table("hedges"), "asset") == pytest.approx(assets, rel=1e-9)
    stakes = sums(run.table("stakes").filter(method="transfer"), "party")
    assert sums(run.table("hedges"), "party") == pytest.approx(stakes)
    assert held(run, "tax")["equity"][0] > 0.1 * 600  # A fifth of any gain is taxed at once.


def test_a_fund_with_no_assets_has_no_hedges_and_the_run_says_so(tmp_path):
    run = realistic(tmp_path, [ENDOWMENT], {"count": 2, "hedges": True})
    assert "hedges" not in run.tables
    assert any("gives no table" in note for note in run.notes)
