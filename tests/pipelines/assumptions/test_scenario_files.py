"""Writing scenarios, and valuing on the user's own."""

import json

import numpy as np
import polars as pl
import pytest

import inforce
from inforce.assumptions.scenarios.exporting import make_scenarios
from inforce.assumptions.scenarios.importing import import_scenarios
from inforce.assumptions.scenarios.source import open_source
from inforce_schemas.scenario_files import ScenarioFile
from inforce_schemas.scenarios import Scenarios
from tests.running import command, lines, write_valuation
from tests.scenario_cases import ENDOWMENT

BOND = "ESG.Economies.GBP.NominalZCBP(Govt, 10, 3)"
VENDOR = {
    "scenario_column": "Trial",
    "time_column": "Timestep",
    "time_unit": "steps",
    "step_months": 12,
    "antithetic": True,
    "deflator": {"column": "ESG.Deflator", "kind": "index"},
    "equity": {"column": "ESG.Assets.Equity.TotalReturn (%)", "kind": "return", "scale": 0.01},
    "bonds": {"column": "ESG.Assets.Gilts.LogReturn", "kind": "log_return"},
    "yields": [{"column": BOND, "term": 10, "kind": "price"}],
}


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return write_valuation(
        tmp_path_factory.mktemp("files"),
        [ENDOWMENT],
        valuations=["realistic"],
        products={"WP": {"type": "endowment", "with_profits": "compound"}},
        bases={"best_estimate": {"mortality": {"table": "none"}, "interest": 0.04}},
        funds={"main": {"assets": 1100.0}},
        scenarios={"count": 200, "sampling": "deflators", "with_profits": {"equity_ratio": 0.7, "bonus_target": 1.1}},
    )


@pytest.fixture(scope="module")
def paths(file):
    make_scenarios(str(file), {}, 10, 1, str(file.parent / "paths.csv"))
    return pl.read_csv(file.parent / "paths.csv")


@pytest.fixture(scope="module")
def generated(file):
    return value(file)


@pytest.fixture
def vendor(paths):
    def growth(name):
        return pl.col(name) / pl.col(name).shift().over("scenario")

    columns = {
        "Trial": "scenario",
        "Timestep": pl.col("month") // 12,
        "ESG.Deflator": "deflator",
        "ESG.Assets.Equity.TotalReturn (%)": 100 * (growth("equity") - 1),
        "ESG.Assets.Gilts.LogReturn": growth("bonds").log(),
        BOND: (1 + pl.col("spot_10")) ** -10,
    }
    return paths.filter(pl.col("month") % 12 == 0).select(**columns)


def value(file, source=None):
    overrides = {} if source is None else {"scenarios.file": source}
    return inforce.run(file, file.parent / "results", overrides=overrides, workers=1)


def assert_same_values(one, other):
    assert lines(one, "realistic")["cost_of_guarantees"] > 10
    assert lines(one, "realistic") == pytest.approx(lines(other, "realistic"), rel=1e-9, abs=1e-9)
    errors = (each.table("realistic")["standard_error"].fill_null(0) for each in (one, other))
    np.testing.assert_allclose(*errors, rtol=1e-8, atol=1e-9)


def test_written_scenarios_give_the_same_values_when_read_back(file, paths, generated):
    assert_same_values(value(file, {"path": "paths.csv", "antithetic": True}), generated)


def test_our_own_headings_are_known_in_any_case_and_with_a_unit(file, paths, generated, tmp_path):
    retyped = paths.with_columns(pl.col("spot_10") * 100).rename({"equity": "Equity", "spot_10": "Spot 10 (%)"})
    retyped.write_csv(tmp_path / "retyped.csv")
    assert_same_values(value(file, {"path": str(tmp_path / "retyped.csv"), "antithetic": True}), generated)


def test_a_vendors_yearly_file_is_read_in_any_order_by_its_own_names(file, vendor, generated, tmp_path):
    vendor.sample(fraction=1.0, shuffle=True, seed=1).write_csv(tmp_path / "vendor.csv")
    run = value(file, VENDOR | {"path": str(tmp_path / "vendor.csv")})
    assert_same_values(run, generated)
    assert any("no inflation series" in note for note in run.notes)


def test_each_series_may_have_a_file_of_its_own(file, paths, generated, tmp_path):
    def matrix(name, kind, change=lambda values: values):
        np.savetxt(tmp_path / f"{name}.csv", change(paths[name].to_numpy().reshape(200, -1)), "%.17g", ",")
        return {"path": str(tmp_path / f"{name}.csv"), "kind": kind}

    source = {
        "step_months": 1,
        "antithetic": True,
        "deflator": matrix("deflator", "index"),
        "bonds": matrix("bonds", "index", lambda index: 100 * index),
        "equity": matrix("equity", "factor", lambda index: index / np.column_stack([index[:, 0], index[:, :-1]])),
        "yields": [matrix("spot_10", "semiannual_spot", lambda spot: 2 * (np.sqrt(1 + spot) - 1)) | {"term": 10}],
    }
    assert_same_values(value(file, source), generated)


def test_a_biased_file_fails_the_runs_checks(file, paths, tmp_path):
    paths.with_columns(pl.col("equity") * 1.03 ** (pl.col("month") / 12)).write_parquet(tmp_path / "biased.parquet")
    with pytest.raises(inforce.CheckFailedError, match="martingale: equity"):
        value(file, {"path": str(tmp_path / "biased.parquet"), "antithetic": True})


AT = (pl.col("Trial") == 7) & (pl.col("Timestep") == 4)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda frame: frame.filter(~AT), "gap. Scenario 7 has no row for month 48"),
        (lambda frame: frame.filter(pl.col("Timestep") != 4), "gap. Scenario 1 has no row for month 48"),
        (lambda frame: frame.filter(pl.col("Trial") != 7), "gap where scenario 7 should be"),
        (lambda frame: frame.filter(pl.col("Timestep") < 9), "too short. The scenarios end after 8 years, and 10 are"),
        (lambda frame: frame.filter(pl.col("Timestep") > 0), "scenario 1 at month 0 has nothing"),
        (lambda frame: frame.filter(pl.col("Trial") < 50), "scenarios.count is 200, and the file has 49"),
        (lambda frame: pl.concat([frame, frame.filter(AT)]), "scenario 7 at month 48 is already on line 72"),
        (lambda frame: frame.with_columns(pl.when(~AT).then(BOND)), "line 72, ESG.Economies.*is empty"),
        (lambda frame: frame.with_columns(pl.when(~AT).then("ESG.Deflator").otherwise(-1)), "7 at month 48 has -1"),
        (lambda frame: frame.with_columns(pl.col(BOND) * 100), "not the price of 1"),
        (lambda frame: frame.drop("ESG.Deflator"), "ESG.Deflator"),
    ],
)
def test_a_faulty_file_is_refused_with_its_cause(file, vendor, tmp_path, spoil, message):
    spoil(vendor).write_csv(tmp_path / "vendor.csv")
    with pytest.raises(inforce.InputError, match=message):
        inforce.check(file, overrides={"scenarios.file": VENDOR | {"path": str(tmp_path / "vendor.csv")}})


def test_a_fund_cannot_hold_an_asset_that_the_file_lacks(file, vendor, tmp_path):
    vendor.write_csv(tmp_path / "vendor.csv")
    source = VENDOR | {"path": str(tmp_path / "vendor.csv")}
    with pytest.raises(inforce.InputError, match="no `property` series, and fund main holds some"):
        inforce.check(file, overrides={"scenarios.file": source, "scenarios.with_profits.property_ratio": 0.1})


def test_the_command_prints_its_tests_and_will_not_overwrite_a_file(file, tmp_path):
    done = command("scenarios", file, "--years", 5, "--step", 12, "--out", tmp_path / "out.csv", "--format", "json")
    assert done.returncode == 0, done.stderr
    tests = {(row["asset"], row["year"]): row for row in json.loads(done.stdout)}
    assert tests["zero_coupon_bond", 5]["expected"] == pytest.approx(1.04**-5)
    assert pl.read_csv(tmp_path / "out.csv").height == 200 * 6
    with pytest.raises(inforce.InputError, match="already exists"):
        make_scenarios(str(file), {}, 5, 1, str(tmp_path / "out.csv"))


def test_an_impossible_correlation_matrix_exits_2_and_names_the_keys_that_clash(file):
    setting = "scenarios.correlations={rates_equity=0.9, rates_property=-0.9}"
    done = command("scenarios", file, "--set", setting)
    assert done.returncode == 2
    assert "rates_equity = 0.9, rates_property = -0.9, equity_property = 0.4 (the default) cannot all" in done.stderr


def imported(folder, text, months=12, **keys):
    (folder / "small.csv").write_text(text)
    return import_scenarios(ScenarioFile(**({"path": str(folder / "small.csv")} | keys)), months)


@pytest.mark.parametrize("cells", [("5", "-3"), ("5%", "-3%"), ("5%", "-3")])
def test_a_percent_sign_and_a_scale_of_a_hundredth_count_once(tmp_path, cells):
    percent = {"kind": "return", "scale": 0.01}
    rows = "scenario,month,C\n1,12,{}\n2,12,{}\n".format(*cells)
    (tmp_path / "own.csv").write_text("0,{}\n0,{}\n".format(*cells))
    own = percent | {"path": str(tmp_path / "own.csv")}
    series = imported(tmp_path, rows, step_months=12, cash=percent | {"column": "C"}, equity=own).series
    np.testing.assert_allclose([series["cash"][1], series["equity"][1]], [[1.05, 0.97]] * 2, rtol=1e-15)


def test_retyped_headings_keep_their_terms_and_unknown_ones_are_listed(tmp_path):
    heading = "Scenario,Month,CASH,Equity Income (%),spot_2.5,Spot 10Y,spot_100,Equities\n"
    rows = "".join(f"{scenario},{month},1,3,0.02,0.03,0.04,1\n" for scenario in (1, 2) for month in (0, 12))
    found = imported(tmp_path, heading + rows)
    expected = {"cash": 1, "equity_income": 0.03, "yield_2.5": np.log(1.02), "yield_10": np.log(1.03)}
    assert {name: each[0, 0] for name, each in found.series.items()} == pytest.approx(
        expected | {"yield_100": np.log(1.04)}
    )
    assert found.unused == ["Equities"]
    with pytest.raises(inforce.InputError, match='"spot_10" and "Spot 10Y" are both spot_10'):
        imported(tmp_path, heading.replace("2.5", "10") + rows)


def test_a_file_of_over_100_000_scenarios_needs_a_count(tmp_path):
    rows = pl.DataFrame({"scenario": np.arange(100_001), "month": 12, "cash": 0.04})
    rows.write_parquet(tmp_path / "many.parquet")
    source = {"path": str(tmp_path / "many.parquet"), "cash": {"column": "cash", "kind": "return"}}
    with pytest.raises(inforce.InputError, match=r"100,001 scenarios, and the limit is 100,000\. Set scenarios.count"):
        open_source(Scenarios(file=source), 12, str(tmp_path))
    assert open_source(Scenarios(file=source, count=10), 12, str(tmp_path))[0].count == 10


def test_what_a_file_leaves_unused_is_said(file, paths, tmp_path):
    paths.rename({"property": "Real estate"}).write_parquet(tmp_path / "paths.parquet")
    keys = {"file": {"path": str(tmp_path / "paths.parquet")}, "equity.volatility": 0.3, "rates.bond_term": 10}
    notes = " ".join(make_scenarios(str(file), {f"scenarios.{k}": v for k, v in keys.items()}, 5, 1, None).notes)
    assert "are not used: Real estate." in notes
    assert "have no effect: sampling, equity.volatility." in notes
    assert "the file's inflation exceeds 2.50%" in notes


def test_interest_sensitivities_move_a_file_as_they_move_the_generator(file, paths):
    """Hull-White paths on a new curve are the old ones times a ratio of discount factors, so the two agree exactly."""
    keys = {"sensitivities.standard": ["interest_up", "interest_down"]}
    generated, moved = (
        inforce.run(file, file.parent / "results", overrides=keys | source, workers=1).table("sensitivities")
        for source in ({}, {"scenarios.file": {"path": "paths.csv", "antithetic": True}})
    )
    assert generated.filter(line="cost_of_guarantees")["change"].abs().min() > 10
    np.testing.assert_allclose(moved["change"], generated["change"], rtol=1e-8, atol=1e-8)


def test_model_points_are_stressed_on_a_file_as_on_the_generator(file, paths, generated, tmp_path):
    runs = generated, value(file, {"path": "paths.csv", "antithetic": True})
    errors = [inforce.compress(run, 1, tmp_path / f"{place}.csv", workers=1) for place, run in enumerate(runs)]
    np.testing.assert_allclose(errors[1]["full"], errors[0]["full"], rtol=1e-8, atol=1e-8)


def test_a_new_curve_and_its_file_are_one_step_of_a_comparison(file, paths, tmp_path):
    lower = {"market.risk_free": 0.03}
    make_scenarios(str(file), lower, 10, 12, str(tmp_path / "lower.csv"))
    first, last = (
        inforce.run(file, tmp_path, overrides=keys | {"scenarios.file": {"path": str(path)}}, workers=1)
        for keys, path in (({"market.risk_free": 0.04}, file.parent / "paths.csv"), (lower, tmp_path / "lower.csv"))
    )
    found = inforce.compare(first, last, workers=1)
    rise = lines(last, "realistic")["cost_of_guarantees"] - lines(first, "realistic")["cost_of_guarantees"]
    step = found.change.filter(line="cost_of_guarantees", step="economic_market+economic_scenarios")
    assert (step["amount"].item(), found.notes) == (pytest.approx(rise), [])


def test_a_series_whose_unit_is_in_doubt_is_told_to_give_its_scale(tmp_path):
    (tmp_path / "esg.csv").write_text("scenario,month,Cash (%)\n1,12,0.04\n2,12,0.05\n")
    file = ScenarioFile(path=str(tmp_path / "esg.csv"), cash={"column": "Cash (%)", "kind": "return"})
    with pytest.raises(inforce.InputError, match=r"is ambiguous.* scenarios, `scale`"):
        import_scenarios(file, 12)
