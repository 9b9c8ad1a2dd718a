"""What a release promised still holds.

`stored.zip` has an office, its run and its database in format 1. Never remake it.
"""

import json
import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path

import polars as pl
import pytest
from typer.testing import CliRunner

import inforce
from inforce.cli import app
from tests.format_1.names import PROMISED, names

RESERVE = 10_000 * (0.01 / 1.03 + 0.99 / 1.03**2)
"""Of policy 001: a single-premium endowment with two years to go, at 3%, where 1% die each year."""


@pytest.fixture
def stored(tmp_path):
    with zipfile.ZipFile(Path(__file__).with_name("stored.zip")) as archive:
        archive.extractall(tmp_path)
    return tmp_path


def query(database, sql):
    with closing(sqlite3.connect(database)) as connection:
        return connection.execute(sql).fetchall()


def test_every_promised_name_is_still_there():
    promised = set(PROMISED.read_text("utf-8").splitlines())
    assert "key bases.*.mortality.table" in promised
    assert promised - names() == set()


def test_the_stored_run_opens_whole(stored):
    run = inforce.open_run(stored / "results")
    assert CliRunner().invoke(app, ["verify", run.uri]).exit_code == 0
    assert "mathematical reserves" in str(run)
    assert {"statutory", "realistic", "appraisal", "policy_values", "cash_flows", "stakes"} <= set(run.tables)
    for name in run.tables:
        assert [(run.table(name).height,)] == query(stored / "inforce.sqlite", f"SELECT COUNT(*) FROM latest_{name}")
    assert run.table("policy_values")["statutory_reserve"][0] == pytest.approx(RESERVE)


@pytest.mark.parametrize("later", [{}, {"stresses": {"lapse": [1, 2]}}])
def test_its_manifest_is_given_as_it_stands_with_any_keys_from_a_later_release(stored, later):
    (file,) = stored.glob("results/runs/*/manifest.json")
    keys = json.loads(file.read_text("utf-8"))
    state = keys["state"]
    for place in (state, state["ingested"], state["projected"][0], state["simulated"]["plan"]["source"]):
        place |= later
    file.write_text(json.dumps(keys), "utf-8")
    run = inforce.open_run(stored / "results")
    assert run.manifest == keys
    assert run.trace("003", 1).height


@pytest.mark.parametrize(
    ("entry_point", "name"),
    [
        ("inforce.flows.deployed.valuation", "valuation"),
        ("inforce.flows.deployed.scheduled_valuation", "scheduled-valuation"),
    ],
)
def test_the_entry_points_that_prefect_servers_have_stored_still_load(entry_point, name):
    from prefect.flows import load_flow_from_entrypoint

    assert load_flow_from_entrypoint(entry_point, use_placeholder_flow=False).name == name


def test_its_partitions_can_still_be_traced(stored):
    run = inforce.open_run(stored / "results")
    values = run.table("policy_values")
    assert run.trace("002")["pv_premiums"].sum() == pytest.approx(values["pv_premiums"][1])
    in_scenarios = pl.concat(run.trace("003", scenario) for scenario in range(1, 9))
    assert in_scenarios["best_estimate_liability"].sum() / 8 == pytest.approx(values["best_estimate_liability"][2])
    with pytest.warns(UserWarning, match="another version .* mean over its scenarios"):
        run.trace("003")


def test_its_valuation_file_still_gives_its_columns_and_lines(stored):
    old, new = inforce.open_run(stored / "results"), inforce.run(stored / "office/valuation.toml", stored / "results")
    for name in old.tables:
        assert old.table(name).schema.items() <= new.table(name).schema.items(), name
    for name in ("statutory", "realistic", "appraisal"):
        assert set(old.table(name)["line"]) <= set(new.table(name)["line"])


def test_its_database_takes_a_later_run_and_keeps_the_first(stored):
    database, old = stored / "inforce.sqlite", inforce.open_run(stored / "results")
    new = inforce.run(stored / "office/valuation.toml", stored / "later")
    for run in (old, new):
        run.publish(str(database))
    assert query(database, "SELECT run_id FROM runs ORDER BY run_id") == [(old.run_id,), (new.run_id,)]
    signed = query(database, "SELECT run_id, statutory_reserve FROM latest_policy_values WHERE policy_id = '001'")
    assert signed == [(old.run_id, pytest.approx(RESERVE))]


def test_its_run_can_still_be_compared_with_a_new_one(stored):
    """Scenarios included. None of its policies has a reserve whose method has changed since."""
    old, same_paths = inforce.open_run(stored / "results"), {"scenarios.sampling": "deflators"}
    new = inforce.run(stored / "office/valuation.toml", stored / "results", overrides=same_paths)
    for pair in ((old, new), (new, old)):
        change = inforce.compare(*pair, workers=1).change
        assert {"mathematical_reserves", "best_estimate_liability", "cost_of_guarantees"} <= set(change["line"])
        assert change.filter(~pl.col("step").is_in(["opening", "closing"]))["amount"].abs().max() < 1e-6
