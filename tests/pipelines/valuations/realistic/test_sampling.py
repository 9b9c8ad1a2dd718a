"""Which paths give which figures, and the errors that a run reports."""

import numpy as np
import polars as pl
import pytest
from scipy.optimize import brentq
from scipy.stats import norm

import inforce
from inforce.assumptions.scenarios.exporting import make_scenarios
from tests.pipelines.valuations.realistic.test_closed_forms import BOND, IN_EQUITIES, put
from tests.running import write_valuation
from tests.scenario_cases import AM92, ENDOWMENT, FIXED_RATES, estimate, realistic

HELD = FIXED_RATES | {"with_profits": IN_EQUITIES}
LONG = ENDOWMENT | {"term_years": 32, "sum_assured": 1400.0}
STEEP = HELD | {"seed": 3, "equity": {"volatility": 0.15, "risk_premium": 0.05}}


def assert_within_three_errors(found, expected, precision):
    amount, error = found
    assert abs(amount - expected) < 3 * error < 3 * precision * expected


def exported(folder, years, step, columns, **scenarios):
    """At 4%."""
    keys = {"products": {"WP": {"type": "endowment"}}, "bases": {"best_estimate": {"mortality": AM92}}}
    keys |= {"valuations": ["realistic"], "market": {"risk_free": 0.04}, "scenarios": scenarios}
    make_scenarios(str(write_valuation(folder, [ENDOWMENT], **keys)), {}, years, step, str(folder / "all.parquet"))
    pl.read_parquet(folder / "all.parquet").select(columns).write_parquet(folder / "some.parquet")
    return {"path": str(folder / "some.parquet")}


def test_a_long_guarantee_is_right_whatever_the_risk_premium_and_deflators_warn_that_they_are_not(tmp_path):
    run = realistic(tmp_path, [LONG], STEEP)
    assert_within_three_errors(estimate(run, "cost_of_guarantees"), put(1000, 1500, 0.15, 30), 0.02)
    assert not any("effective paths" in note for note in run.notes)
    assert any(
        "effective paths" in note for note in realistic(tmp_path, [LONG], STEEP | {"sampling": "deflators"}).notes
    )


def test_percentiles_and_probabilities_are_those_of_the_real_world(tmp_path):
    scenarios = HELD | {"strategies": {"poorer": {"take_from_estate": 100.0}}}
    run = realistic(tmp_path, [ENDOWMENT], scenarios, funds={"main": {"assets": 1100.0}})
    middle, spread = 10 * (np.log(1.04) + 0.03 - 0.18**2 / 2), 0.18 * np.sqrt(10)
    shares = run.table("percentiles").filter(measure="asset_shares", year=9).row(0, named=True)
    expected = 1000 * np.exp(0.9 * middle + np.sqrt(0.9) * spread * norm.ppf([0.25, 0.5, 0.75]))
    assert [shares[each] for each in ("p25", "p50", "p75")] == pytest.approx(
        expected, rel=0.04
    )  # Risk-neutral: 24% less.
    ruin = run.table("exhaustion").filter(year=10).select("probability_of_exhaustion", "exhaustion_standard_error")
    assert_within_three_errors(ruin.row(0), norm.cdf(np.log(1300 / 1100), middle, spread), 0.02)
    poorer = run.table("strategies").filter(strategy="poorer", line="probability_of_exhaustion")
    assert_within_three_errors(poorer["amount", "standard_error"].row(0), norm.cdf(np.log(1.3), middle, spread), 0.02)
    assert any("real-world paths" in note for note in run.notes)


def test_percentiles_from_cohorts_of_one_policy_are_those_from_the_policies(tmp_path):
    regular = {"premium": 30.0, "premium_frequency": 1, "asset_share": 700.0, "term_years": 9}
    policies, rules = [ENDOWMENT, ENDOWMENT | regular], {"cohorts": "policies", "smoothing": 0.5, "equity_ratio": 0.9}

    def table(premium):
        scenarios = {"count": 64, "with_profits": rules, "property": {"risk_premium": 0.0}}
        scenarios |= {"equity": {"risk_premium": premium}}
        run = realistic(tmp_path, policies, scenarios, {"mortality": AM92}, funds={"main": {"assets": 1750.0}})
        assert any("real-world paths" in note for note in run.notes) == bool(premium)
        return run.table("percentiles").select(pl.selectors.numeric()).to_numpy()

    np.testing.assert_allclose(table(1e-14), table(0.0), rtol=1e-8, atol=1e-8)


def test_a_solved_charge_has_the_error_that_other_seeds_show(tmp_path):
    expected, found = brentq(lambda charge: put(1000 * (1 - charge), 1100) - 1000 * charge, 0, 0.9), []
    for seed in range(8):
        scenarios = HELD | {"count": 128, "seed": seed, "solve_guarantee_charge": True}
        table = realistic(tmp_path, [ENDOWMENT | {"sum_assured": 1000.0}], scenarios).table("strategies")
        found.append(table.filter(strategy="fair_charge", line="guarantee_charge")["amount", "standard_error"].row(0))
    charges, errors = np.transpose(found)
    assert 0.4 < np.sqrt(((charges - expected) ** 2).mean() / (errors**2).mean()) < 1.8  # 99% for 8 draws.


@pytest.mark.parametrize("sampling", ["sobol", "deflators"])
def test_a_sensitivity_has_the_error_of_its_change_on_common_scenarios(tmp_path, sampling):
    named = {"wilder": {"scenarios.equity.volatility": 0.19}}
    keys = {"sensitivities": named, "funds": {"main": {"assets": 1100.0}}}
    run = realistic(tmp_path, [ENDOWMENT], HELD | {"sampling": sampling}, **keys)
    table, sampled = run.table("sensitivities"), run.table("realistic").filter(pl.col("standard_error") > 1e-6)
    change = table.filter(line="cost_of_guarantees")["change", "change_standard_error"].row(0)
    assert_within_three_errors(change, put(1000, 1300, 0.19) - put(1000, 1300), 0.1)
    assert change[1] < estimate(run, "cost_of_guarantees")[1] / 5
    assert set(table.filter(pl.col("change_standard_error") > 1e-6)["line"]) == set(sampled["line"])


def test_sobol_scenarios_keep_their_values_and_errors_in_a_file_and_are_known_for_risk_neutral(tmp_path):
    file = exported(tmp_path / "made", 10, 1, pl.all(), count=100)
    runs = [realistic(tmp_path, [ENDOWMENT], keys) for keys in ({"count": 100}, {"file": file | {"antithetic": True}})]
    assert estimate(runs[1], "cost_of_guarantees") == pytest.approx(estimate(runs[0], "cost_of_guarantees"), rel=1e-8)
    assert any("no forecast" in note for note in runs[1].notes)


@pytest.mark.parametrize("sampling", ["sobol", "deflators"])
def test_a_yearly_file_keeps_its_volatility_within_the_year(tmp_path, sampling):
    file = exported(tmp_path / "made", 2, 12, pl.all(), count=4000, sampling=sampling, **FIXED_RATES)
    months = np.array([1, 3, 6, 18])
    policies = [
        BOND | {"duration_months": 144 - each, "maturity_guarantee": 1000.0, "fund": f"F{each}"} for each in months
    ]
    run = realistic(tmp_path, policies, {"file": file}, products={"BOND": {"type": "unit_linked"}})
    for each in months:
        found = run.table("realistic").filter(fund=f"F{each}", line="cost_of_guarantees")["amount", "standard_error"]
        assert_within_three_errors(found.row(0), put(1000, 1000, years=each / 12), 0.05)


def test_a_file_of_deflators_with_no_yields_fails_on_a_curve_half_a_point_away(tmp_path):
    columns = ["scenario", "month", "deflator", "bonds", "equity"]
    file = exported(tmp_path / "made", 10, 12, columns, sampling="deflators") | {"antithetic": True}
    with pytest.raises(inforce.CheckFailedError, match="martingale: opening_curve"):
        realistic(tmp_path, [ENDOWMENT], {"file": file}, {"interest": 0.035})
    moved = realistic(tmp_path, [ENDOWMENT], {"file": file | {"shift": -0.005}}, {"interest": 0.035})
    assert any("starts from another curve" in note and "bp at year 10" in note for note in moved.notes)
