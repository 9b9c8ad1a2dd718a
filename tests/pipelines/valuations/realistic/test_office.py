"""The example office, with scenarios added."""

import numpy as np
import polars as pl
import pytest

import inforce
from inforce.runs.finished import open_folder
from inforce.valuations.realistic.lines import LIABILITY_PARTS
from inforce.valuations.realistic.scenarios.trace import trace_in_scenario
from inforce_schemas.results import POLICY_VALUES
from tests.running import lines

SCENARIOS = {"scenarios.count": 20, "scenarios.seed": 3}
LIVELY = {
    "scenarios.with_profits": {
        "smoothing": 0.6,
        "lapse_response": {},
        "solvency_response": {},
        "guarantee_charge": 0.01,
    }
}


def without_whole_life(file):
    """Its ninety years would treble the time that a test takes."""
    extract = file.parent / "policies.csv"
    extract.write_text("".join(row for row in extract.read_text().splitlines(True) if "WP_WHOLE_LIFE" not in row))
    return file


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return inforce.init(tmp_path_factory.mktemp("whole"), policies=300)


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return without_whole_life(inforce.init(tmp_path_factory.mktemp("office"), policies=300))


def run(file, overrides, store="results", workers=1):
    return inforce.run(file, file.parent / store, overrides=overrides, workers=workers)


@pytest.fixture(scope="module")
def office(whole):
    return run(whole, SCENARIOS)


@pytest.fixture(scope="module")
def lively(file):
    return run(file, SCENARIOS | LIVELY)


def figures(finished, name):
    return finished.table(name).drop("run_id")


def test_a_count_and_a_seed_are_enough_and_the_run_says_which_defaults_it_used(office):
    notes = " ".join(office.notes)
    for default in ("equity.volatility = 0.18", "from the holdings", 'bonuses = "target"'):
        assert default in notes
    assert "count =" not in notes
    assert {"stakes", "cohort_stakes", "percentiles", "exhaustion", "cohort_error"} <= set(office.tables)
    assert office.table("checks")["name"].str.starts_with("martingale").sum() > 20


def test_the_liability_is_the_sum_of_its_parts_of_its_flows_and_of_its_policies(lively):
    table, policies = lively.table("realistic"), lively.table("policy_values").filter(~pl.col("new_business"))
    for fund in ("with_profits", "linked", "non_profit"):
        found, own = lines(lively, "realistic", fund), table.filter(fund=fund)
        liability = found["best_estimate_liability"]
        assert own.filter(part_of="best_estimate_liability")["line"].to_list() == list(LIABILITY_PARTS)
        for whole in ("best_estimate_liability", "discounted_flows", "cost_of_guarantees"):
            assert own.filter(part_of=whole)["amount"].sum() == pytest.approx(found[whole], rel=1e-10)
        for column in ("best_estimate_liability", "cost_of_guarantees", "cost_of_options"):
            assert policies.filter(fund=fund)[column].sum() == pytest.approx(found[column], rel=1e-10)
        assert found["estate"] == pytest.approx(found["assets"] - liability - found["other_liabilities"])
    stakes = lively.table("stakes").filter(method="transfer")
    assert stakes["amount"].sum() == pytest.approx(lines(lively, "realistic", "with_profits")["assets"], rel=1e-10)


def test_business_with_no_options_keeps_its_deterministic_values(whole, office):
    once, values = run(whole, {}).table("policy_values"), office.table("policy_values")
    plain = pl.col("fund") == "non_profit"
    assert values.filter(plain)["best_estimate_liability"].equals(once.filter(plain)["best_estimate_liability"])
    assert values.filter(plain)["cost_of_guarantees"].eq(0).all()
    assert values.filter(product="WP_ENDOWMENT")["cost_of_guarantees"].n_unique() > 10
    assert values["statutory_reserve"].equals(once["statutory_reserve"])


@pytest.mark.parametrize(
    "conventions",
    [{}, {"tax_rates": "annual_equivalent", "claims_paid": "start_of_month", "surrender_value_at": "start_of_month"}],
)
def test_with_no_volatility_and_fixed_bonuses_the_result_is_the_deterministic_one(whole, conventions, tmp_path):
    if not conventions:  # On real dates the tax on a part month's interest is shown with the flow that earns it.
        whole = inforce.init(tmp_path, policies=300)
        policies, issued = (
            pl.read_csv(tmp_path / "policies.csv", infer_schema=False),
            pl.col("issue_date").str.to_date(),
        )
        months = 12 * (2025 - issued.dt.year()) + 12 - issued.dt.month() + (issued.dt.day() < 31)
        policies.with_columns(duration_months=months).drop("issue_date").write_csv(tmp_path / "policies.csv")
    keys = {"bases.best_estimate.conventions": conventions, "products.WP_ENDOWMENT.commission.indemnity": True}
    still = {"count": 2, "volatility_scale": 0.0, "with_profits": {"bonuses": "fixed"}}
    once, values = (run(whole, keys | more).table("policy_values") for more in ({}, {"scenarios": still}))
    liability = values["best_estimate_liability"] - values["cost_of_options"]
    np.testing.assert_allclose(liability, once["best_estimate_liability"], rtol=1e-10, atol=1e-7)
    for column in () if conventions else ("pv_premiums", "pv_expenses", "pv_shareholder_transfers"):
        np.testing.assert_allclose(values[column], once[column], rtol=1e-10, atol=1e-7, err_msg=column)


def test_results_are_the_same_to_the_bit_on_one_worker_and_three(file):
    keys = SCENARIOS | LIVELY | {"scenarios.block_size": 10, "data.partition_size": 150}
    one, three = run(file, keys, "one"), run(file, keys, "three", workers=3)
    assert {"policy_values", "cash_flows", "realistic", "stakes", "percentiles", "checks"} <= set(one.tables)
    for name in one.tables:
        assert figures(one, name).equals(figures(three, name)), name


def test_results_do_not_depend_on_the_size_of_partitions_or_blocks(file, lively):
    cut = run(file, SCENARIOS | LIVELY | {"scenarios.block_size": 7, "data.partition_size": 110})
    for name, columns in (
        ("policy_values", POLICY_VALUES),
        *((each, ["amount", "standard_error"]) for each in ("realistic", "stakes")),
    ):
        for column in columns:
            whole, parts = (each.table(name)[column].fill_null(0).to_numpy() for each in (lively, cut))
            np.testing.assert_allclose(
                parts, whole, rtol=1e-10, atol=1e-10 * np.abs(whole).mean() + 1e-8, err_msg=column
            )


def test_a_run_started_again_does_no_work(whole, office):
    assert set(run(whole, SCENARIOS).manifest["tasks"]) == {"reused"}


def test_cohort_decisions_give_the_cost_of_deciding_from_every_policy(tmp_path):
    file = without_whole_life(inforce.init(tmp_path, policies=1500))
    keys = {"valuations": ["realistic"], "scenarios.count": 32, "scenarios.with_profits.solvency_response": {}}
    grouped, single = (run(file, keys | {"scenarios.with_profits.cohorts": each}) for each in ("grouped", "policies"))
    errors = [each.table("cohort_error").row(0, named=True) for each in (grouped, single)]
    assert errors[0]["cohorts"] < errors[1]["cohorts"] / 2
    assert errors[1]["largest_estate_gap"] < 1e-10
    cost = [lines(each, "realistic", "with_profits")["cost_of_guarantees"] for each in (grouped, single)]
    assert cost[0] == pytest.approx(cost[1], rel=0.01)


def test_traces_in_each_scenario_average_to_the_policys_values(file):
    finished = run(file, LIVELY | {"scenarios.count": 2})
    folder, values = open_folder(finished.uri), finished.table("policy_values")
    partition = folder.ingested.partitions[0].path
    policies = pl.read_parquet(f"{folder.store}/{partition}")
    for product, column in (("WP_ENDOWMENT", "cost_of_guarantees"), ("WP_PENSION", "cost_of_options")):
        row = values.filter(product=product).sort(column).row(-1, named=True)
        traces = pl.concat(trace_in_scenario(folder, policies.filter(policy_id=row["policy_id"]), n) for n in (1, 2))
        assert (traces[column] * traces["deflator"]).sum() / 2 == pytest.approx(row[column], rel=1e-10)
        assert row[column] > 0
        if product == "WP_ENDOWMENT":
            assert (traces["premiums"] * traces["opening_deflator"]).sum() / 2 == pytest.approx(row["pv_premiums"])
            from_estate = traces["support_from_estate"] - traces["charges"] + traces["tax_on_backing"]
            liability = row["asset_shares"] + (from_estate * traces["deflator"]).sum() / 2
            assert liability == pytest.approx(row["best_estimate_liability"], rel=1e-10)
    assert trace_in_scenario(folder, policies.filter(product="TERM").head(1), 1) is None
    with pytest.raises(inforce.InputError, match="choose from 1 to 2"):
        trace_in_scenario(folder, policies.head(1), 3)
