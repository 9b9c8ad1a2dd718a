"""lifelib's `BasicTerm_ME`: 10,000 model points, to 1e-9 of the gross amounts."""

import numpy as np
import polars as pl
import pytest

import inforce

GROSS = {"premiums": "premiums", "claims": "claims", "expenses": "expenses", "commission": "commissions"}


@pytest.fixture(scope="module")
def term(shared, tmp_path_factory):
    folder = shared / "reference" / "term"
    return inforce.run(folder / "valuation.toml", tmp_path_factory.mktemp("term")), folder / "expected"


def assert_close(ours, expected, scale=None):
    scale = np.abs(expected.to_numpy()) if scale is None else scale.to_numpy()
    assert (np.abs(ours.to_numpy() - expected.to_numpy()) <= 1e-9 * np.maximum(1, scale)).all()


def test_each_policys_present_values_are_lifelibs(term):
    ours, expected = term[0].table("policy_values"), pl.read_csv(term[1] / "policy_pv.csv")
    assert ours["policy_id"].to_list() == expected["policy_id"].cast(pl.String).to_list()
    for name, theirs in GROSS.items():
        assert_close(ours[f"pv_{name}"], expected[f"pv_{theirs}"])
    gross = sum(expected[f"pv_{name}"] for name in GROSS.values())
    assert_close(-ours["best_estimate_liability"], expected["pv_net_cf"], gross)
    assert -ours["best_estimate_liability"].sum() == pytest.approx(215_146_132.07, abs=0.005)


def test_monthly_cash_flows_and_counts_are_lifelibs(term):
    ours, expected = term[0].table("cash_flows"), pl.read_csv(term[1] / "monthly_cashflows.csv")
    assert ours["month"].to_list() == expected["t"].to_list()
    for name, theirs in GROSS.items():
        assert_close(ours[name], expected[theirs])
    counts = pl.read_csv(term[1] / "monthly_policy_counts.csv")
    for name, theirs in {"deaths": "pols_death", "lapses": "pols_lapse", "new_policies": "pols_new_biz"}.items():
        assert_close(ours[name], counts[theirs])
