"""Smith (2000) prints no figures, so his identities and his findings are tested on the `smith` example."""

import tomllib

import numpy as np
import polars as pl
import pytest

import inforce
from inforce.assumptions.scenarios.exporting import make_scenarios
from tests.papers.plain_smith import stakes_on_path
from tests.running import lines

RULES = "scenarios.with_profits"
STRESS = {
    "funds.main.assets": 15.6e6,
    f"{RULES}.equity_ratio": 0.95,
    f"{RULES}.bonus_target": 1.5,
    f"{RULES}.bonus_rise": 0.01,
    "scenarios.equity.volatility": 0.3,
}


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return inforce.init(tmp_path_factory.mktemp("smith"), "smith")


def run(file, overrides):
    return inforce.run(file, file.parent / "results", overrides={"scenarios.strategies": {}} | overrides, workers=1)


@pytest.fixture(scope="module")
def example(file):
    return inforce.run(file, file.parent / "results", overrides={"scenarios.count": 512}, workers=1)


@pytest.fixture(scope="module")
def stressed(file):
    return run(file, STRESS | {"scenarios.count": 200})


def stakes(finished, method):
    return dict(finished.table("stakes").filter(method=method).select("party", "amount").iter_rows())


def changes(finished, strategy, against="base"):
    """Each line's change, and a bound on its standard error."""
    table = finished.table("strategies")
    after, before = (table.filter(strategy=name) for name in (strategy, against))
    errors = after["change_standard_error"] + before["change_standard_error"]
    return dict(zip(after["line"], zip(after["amount"] - before["amount"], errors, strict=True), strict=True))


def direction(change):
    amount, error = change
    return np.sign(amount) * (abs(amount) > 3 * error)


@pytest.mark.parametrize("case", ["example", "stressed"])
def test_the_books_balance_on_every_path_and_the_two_methods_agree(case, request):
    finished = request.getfixturevalue(case)
    checks, assets = finished.table("checks"), lines(finished, "realistic")["assets"]
    exact = checks.filter(pl.col("name").str.contains("on every path"))
    assert exact.height >= 1
    assert exact["actual"].max() < 1e-10
    assert sum(stakes(finished, "transfer").values()) == pytest.approx(assets, rel=1e-10)
    paired = checks.filter(pl.col("name").str.contains("by cash flow = by transfer"))
    assert paired.height == 3
    assert ((paired["actual"] - paired["expected"]).abs() < 4 * paired["standard_error"]).all()
    assert stakes(finished, "cash_flow")["shareholders"] == stakes(finished, "transfer")["shareholders"]


def test_the_stress_exhausts_the_estate_and_then_closes_the_fund(stressed):
    last = stressed.table("exhaustion").row(-1, named=True)
    assert last["probability_of_exhaustion"] > last["probability_of_closure"] > 0.2
    assert stressed.table("exhaustion")["probability_of_closure"].is_sorted()


@pytest.mark.parametrize(("changed", "dividends"), [({}, "taxed"), (STRESS, "franked")])
def test_the_fund_follows_the_appendix_step_by_step(file, tmp_path, changed, dividends):
    keys = changed | {"scenarios.count": 16, f"{RULES}.tax_charged": "pooled", f"{RULES}.dividends": dividends}
    make_scenarios(str(file), keys, 30, 1, str(tmp_path / "paths.parquet"))
    rules = tomllib.loads(file.read_text())["scenarios"]["with_profits"]
    rules |= {key.removeprefix(f"{RULES}."): value for key, value in keys.items()}
    results = [
        stakes_on_path(
            {c.name: c.to_numpy() for c in path}, rules["past_returns"], keys.get("funds.main.assets", 20e6), rules, 30
        )
        for path in pl.read_parquet(tmp_path / "paths.parquet").partition_by("scenario")
    ]
    assert any(closed for _, closed in results) == bool(changed)
    ours = stakes(run(file, keys), "cash_flow")
    for party in ("policyholders", "shareholders", "tax", "estate"):
        assert ours[party] == pytest.approx(np.mean([each[party] for each, _ in results]), rel=1e-9)


def test_no_strategy_creates_wealth(example):
    table = example.table("strategies").filter(pl.col("line").str.contains("^stake_of_|^taken_from_estate"))
    totals = table.group_by("strategy").agg(pl.col("amount").sum())["amount"]
    assert totals.to_list() == pytest.approx([20e6] * 5, rel=1e-10)


def test_more_equity_moves_wealth_from_the_estate_and_the_tax_man_to_policyholders_and_shareholders(example):
    change = changes(example, "more_equity", "less_equity")
    moved = [direction(change[f"stake_of_{party}"]) for party in ("policyholders", "shareholders", "tax", "estate")]
    assert moved == [1, 1, -1, -1]
    assert direction(change["cost_of_guarantees"]) == 1
    assert change["stake_of_shareholders"][0] < change["stake_of_policyholders"][0]


def test_the_gain_from_the_tax_man_comes_from_franked_dividends(file, example):
    strategies = {"less_equity": {"equity_ratio": 0.3}, "more_equity": {"equity_ratio": 0.9}}
    taxed = run(file, {"scenarios.count": 512, "scenarios.strategies": strategies, f"{RULES}.dividends": "taxed"})
    saved = [-changes(each, "more_equity", "less_equity")["stake_of_tax"][0] for each in (example, taxed)]
    assert saved[0] > 3 * abs(saved[1])


def test_higher_bonuses_raise_the_cost_of_guarantees_and_erode_the_estate(example):
    change = changes(example, "higher_bonus")
    lines_moved = ("cost_of_guarantees", "stake_of_policyholders", "stake_of_shareholders", "stake_of_estate")
    assert [direction(change[line]) for line in lines_moved] == [1, 1, 1, -1]


def test_taking_a_million_from_the_estate_leaves_the_others_exactly_a_million_worse_off(example):
    change = {line: amount for line, (amount, _) in changes(example, "smaller_estate").items() if "stake" in line}
    assert sum(change.values()) == pytest.approx(-1e6, rel=1e-9)
    assert change["stake_of_estate"] > -1e6
    assert change["stake_of_policyholders"] < 0


def test_a_charge_that_covers_guarantees_on_average_undercharges_at_market_prices(file, example, tmp_path):
    """Scenarios whose deflator is the opening curve value mean flows at the risk-free rate, and fail their tests."""
    make_scenarios(str(file), {"scenarios.count": 512}, 45, 1, str(tmp_path / "paths.parquet"))
    paths = pl.read_parquet(tmp_path / "paths.parquet").with_columns(deflator=1.05 ** (-pl.col("month") / 12))
    paths.write_parquet(tmp_path / "means.parquet")
    with pytest.raises(inforce.CheckFailedError, match="martingale: equity") as failed:
        run(file, {"scenarios.count": 512, "scenarios.file.path": str(tmp_path / "means.parquet")})
    on_average = lines(inforce.open_run(failed.value.run), "realistic")
    assert lines(example, "realistic")["cost_of_guarantees"] > 1.5 * on_average["cost_of_guarantees"]
    assert on_average["cost_of_guarantees"] < -on_average["future_charges"]
    base = dict(example.table("strategies").filter(strategy="base").select("line", "amount").iter_rows())
    assert base["cost_of_guarantees"] > base["future_charges"]


def test_the_estates_stake_starts_at_its_opening_share_and_falls_as_the_horizon_lengthens(file, example):
    opening = stakes(run(file, {"scenarios.count": 16, "scenarios.horizon_years": 0}), "cash_flow")
    realistic = lines(example, "realistic")
    assert opening["policyholders"] == pytest.approx(realistic["asset_shares"])
    assert opening["estate"] == pytest.approx(20e6 - realistic["asset_shares"] - 0.2 * 0.6 * 20e6 * (1 - 0.8))
    assert stakes(example, "transfer")["estate"] < opening["estate"]


def test_cohorts_stakes_add_up_to_the_policyholders(example):
    cohorts = example.table("cohort_stakes")
    assert cohorts["issue_year"].to_list() == list(range(2011, 2056))
    assert cohorts["amount"].sum() == pytest.approx(stakes(example, "transfer")["policyholders"], rel=1e-10)


def test_a_weaker_fund_shows_the_same_cost_of_guarantees_and_a_larger_shortfall(file, stressed):
    strong = run(file, STRESS | {"scenarios.count": 200, "funds.main.assets": 500e6})
    weak_lines, strong_lines = lines(stressed, "realistic"), lines(strong, "realistic")
    assert weak_lines["cost_of_guarantees"] == pytest.approx(strong_lines["cost_of_guarantees"], rel=1e-12)
    assert weak_lines["shortfall"] > strong_lines["shortfall"] + 1e6
    assert stakes(stressed, "transfer")["policyholders"] < stakes(strong, "transfer")["policyholders"] - 1e6
