"""The commands, as a user runs them."""

import io
import json
import os
import subprocess
import sys

import polars as pl
import pytest

import inforce
from inforce.valuations.deterministic import checks
from tests.running import command, lines, write_valuation

POLICY = {
    "product": "TERM",
    "age_at_entry": 40,
    "duration_months": 30,
    "term_years": 10,
    "premium": 20,
    "premium_frequency": 12,
    "sum_assured": 100_000,
}
KEYS = {
    "valuations": ["realistic"],
    "products": {"TERM": {"type": "term"}},
    "bases": {"best_estimate": {"mortality": {"table": "soa:2360"}, "interest": 0.04}},
}


@pytest.fixture(scope="module")
def office(tmp_path_factory):
    folder = tmp_path_factory.mktemp("office")
    file = inforce.init(folder, policies=600)
    return file, inforce.run(file, folder / "results", overrides={"data.partition_size": 150}, workers=1)


def figures(run, name):
    return run.table(name).drop("run_id")


def test_results_are_the_same_to_the_bit_on_one_and_two_workers(office, tmp_path):
    file, one = office
    two = inforce.run(file, tmp_path, overrides={"data.partition_size": 150}, workers=2)
    assert two.tables == one.tables
    assert [name for name in one.tables if not figures(one, name).equals(figures(two, name))] == []


def test_processes_give_the_same_bits_as_threads(office, tmp_path):
    file, one = office
    two = inforce.run(file, tmp_path, overrides={"data.partition_size": 150}, workers=2, processes=True)
    assert [name for name in one.tables if not figures(one, name).equals(figures(two, name))] == []


def test_every_estate_is_after_the_tax_on_gains(office):
    found = lines(office[1], "realistic")
    assert found["gains_tax_provision"] > 0
    left = found["assets"] - found["gains_tax_provision"]
    assert found["estate"] == pytest.approx(left - found["best_estimate_liability"])
    assert found["estate_on_bonus_reserves"] == pytest.approx(left - found["bonus_reserves"])


def test_output_is_utf_8_whatever_the_locale(office):
    shown = command("show", office[1].uri, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, encoding="utf-8")
    assert (shown.returncode, "\N{BOX DRAWINGS LIGHT HORIZONTAL}" in shown.stdout) == (0, True)


def test_a_store_under_a_file_is_bad_input(office):
    with pytest.raises(inforce.InputError, match="a file stands where one of its folders should be"):
        inforce.run(office[0], office[0] / "results")


def test_the_size_of_partitions_changes_results_only_by_rounding(office, tmp_path):
    whole = inforce.run(office[0], tmp_path, workers=1)
    for name in ("statutory", "realistic", "appraisal"):
        assert lines(whole, name) == pytest.approx(lines(office[1], name), rel=1e-10, abs=1e-6)


def test_a_run_started_again_reuses_its_work_under_a_new_id(office):
    file, first = office
    again = inforce.run(file, file.parent / "results", overrides={"data.partition_size": 150})
    assert again.run_id > first.run_id
    assert "done" not in again.manifest["tasks"]
    assert figures(again, "policy_values").equals(figures(first, "policy_values"))


def test_the_manifest_records_inputs_assumptions_versions_and_timings(office):
    manifest = office[1].manifest
    assert {name.rpartition("/")[2] for name in manifest["inputs"]} >= {
        "valuation.toml",
        "policies.csv",
        "risk_free.csv",
    }
    assert manifest["assumptions"]["reserving"]["expenses"]["initial"] == 150
    assert manifest["rows"] == {"read": 600, "valued": 600, "excluded": 0, "rejected": 0}
    assert {"inforce", "numba", "code"} <= set(manifest["versions"])
    assert {"ingest", "project", "tabulate"} <= set(manifest["timings"])
    assert manifest["official"] is False


def test_every_table_carries_the_run_and_its_date(office):
    run = office[1]
    assert {tuple(run.table(name).columns[:2]) for name in run.tables} == {("run_id", "valuation_date")}


@pytest.mark.parametrize("size", [1, 7, 40])
def test_an_office_of_any_size_is_seeded_and_can_be_valued(tmp_path, size):
    first, second = (inforce.init(tmp_path / name, policies=size) for name in "ab")
    assert (first.parent / "policies.csv").read_bytes() == (second.parent / "policies.csv").read_bytes()
    assert inforce.run(first, tmp_path / "results", workers=1).table("policy_values").height == size


def test_init_never_writes_over_a_users_files(office):
    with pytest.raises(inforce.InputError, match="already exists"):
        inforce.init(office[0].parent)


def test_run_prints_the_uri_last_and_show_gives_full_precision(tmp_path):
    file = write_valuation(tmp_path, [POLICY | {"policy_id": "=1+1"}], **KEYS)
    done = command(
        "run", file, "--out", tmp_path / "store", "--set", "bases.best_estimate.interest=0.03", "--workers", 1
    )
    assert done.returncode == 0
    run = inforce.open_run(done.stdout.splitlines()[-1])
    assert run.manifest["assumptions"]["best_estimate"]["interest"] == 0.03
    stored = run.table("policy_values").row(0, named=True)
    as_json = json.loads(command("show", run.uri, "policy_values", "--format", "json").stdout)[0]
    as_csv = pl.read_csv(io.StringIO(command("show", run.uri, "policy_values", "--format", "csv").stdout)).row(
        0, named=True
    )
    assert as_json["pv_claims"] == as_csv["pv_claims"] == stored["pv_claims"]
    assert (as_json["policy_id"], as_csv["policy_id"]) == ("=1+1", "'=1+1")


def test_a_run_works_wholly_through_fsspec_uris(tmp_path):
    from inforce.infrastructure import storage

    write_valuation(tmp_path, [POLICY], **KEYS)
    for name in ("valuation.toml", "policies.csv"):
        storage.write_bytes(f"memory://main-job/{name}", (tmp_path / name).read_bytes())
    run = inforce.run("memory://main-job/valuation.toml", "memory://main-job/store", workers=1)
    assert run.uri.startswith("memory://")
    assert lines(run, "realistic") == lines(inforce.run(tmp_path / "valuation.toml", tmp_path, workers=1), "realistic")


def test_only_a_first_run_says_that_it_is_compiling(tmp_path):
    file = write_valuation(tmp_path, [POLICY], **KEYS)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "kernels")}
    first, second = (command("run", file, "--out", tmp_path / name, env=environment) for name in ("first", "second"))
    assert (first.returncode, second.returncode) == (0, 0)
    assert "Compiling the formulae" in first.stderr
    assert "Compiling" not in second.stderr


def test_numba_is_not_imported_before_a_kernel_is_called():
    program = "import sys, inforce.api.launch; print('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout == "False\n"


def test_help_imports_nothing_heavy():
    program = "import sys, inforce.cli; print({'numpy', 'polars', 'numba', 'prefect', 'dask'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout == "set()\n"


def _with(**keys):
    return {"bases": {"best_estimate": KEYS["bases"]["best_estimate"] | keys}}


BAD_INPUT = {
    "missing file": ([POLICY], {"extracts": [{"path": "gone.csv"}]}, r"gone\.csv.*no such file"),
    "missing table": ([POLICY], _with(mortality={"table": "gone.csv"}), r"gone\.csv.*no such file"),
    "unknown key": (
        [POLICY],
        _with(intrest=0.03),
        r"bases\.best_estimate\.intrest: unknown key. Did you mean interest",
    ),
    "unknown product": ([POLICY, POLICY | {"product": "TREM"}], {}, r"line 3, product.*TREM"),
    "missing column": ([{k: v for k, v in POLICY.items() if k != "sum_assured"}], {}, r"policies\.csv.*sum_assured"),
    "duplicate id": ([POLICY | {"policy_id": "A"}] * 2, {}, r"line 3, policy_id"),
    "too young": ([POLICY, POLICY | {"age_at_entry": 5}], {}, r"(?s)outside.*AM92.*policies\.csv line 3, policy P1"),
    "too old": ([POLICY | {"age_at_entry": 85, "duration_months": 440, "term_years": 40}], {}, r"(?s)past 120.*line 2"),
    "text in a number": ([POLICY | {"premium": "twenty"}], {}, r"line 2, premium.*twenty"),
    "NaN": ([POLICY | {"sum_assured": "NaN"}], {}, r"line 2, sum_assured"),
    "NaN in a key": ([POLICY], _with(interest=float("nan")), r"bases\.best_estimate\.interest"),
    "no interest": ([POLICY], {"bases": {"best_estimate": {"mortality": {"table": "none"}}}}, "interest is missing"),
    "no basis": ([POLICY], {"valuations": ["statutory"]}, r"bases\.statutory is missing"),
    "circle": ([POLICY], _with(extends="best_estimate"), "extend each other"),
    "unknown group": ([POLICY], {"group_by": ["chanel"]}, r'group_by: the extract has no column "chanel"'),
    "unknown where": ([POLICY], _with(overrides=[{"where": {"chanel": "a"}}]), r"overrides\.0\.where\.chanel"),
    "sex spelt out": ([POLICY], _with(overrides=[{"where": {"sex": "female"}}]), 'sex is "M" or "F"'),
}


@pytest.mark.parametrize("case", BAD_INPUT)
def test_bad_input_names_its_place_in_check_and_run_and_leaves_no_finished_run(tmp_path, case):
    policies, keys, message = BAD_INPUT[case]
    file = write_valuation(tmp_path, policies, **(KEYS | keys))
    with pytest.raises(inforce.InputError, match=message):
        inforce.check(file)
    with pytest.raises(inforce.InputError, match=message):
        inforce.run(file, tmp_path / "results", workers=1)
    assert not list(tmp_path.rglob("manifest.json"))


def test_bad_input_exits_2_without_a_traceback(tmp_path):
    file = write_valuation(tmp_path, [POLICY], **KEYS)
    (tmp_path / "policies.csv").write_text("policy_id," + ",".join(POLICY) + "\n")
    done = command("run", file, cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert "policies.csv" in done.stderr
    assert "Traceback" not in done.stderr


def test_a_misspelt_basis_in_an_override_is_refused(tmp_path):
    with pytest.raises(inforce.InputError, match=r"there is no bases\.best_estimat"):
        inforce.check(write_valuation(tmp_path, [POLICY], **KEYS), overrides={"bases.best_estimat.interest": 0.01})


def test_rejects_are_listed_and_counted_when_the_file_allows_them(tmp_path):
    file = write_valuation(tmp_path, [POLICY, POLICY | {"premium": -1}], **KEYS, data={"max_rejects": 1})
    run = inforce.run(file, tmp_path / "results", workers=1)
    assert run.table("rejects").select("line", "policy_id", "column").rows() == [(3, "P1", "premium")]
    assert run.manifest["rows"] == {"read": 2, "valued": 1, "excluded": 0, "rejected": 1}


def test_a_run_whose_figures_do_not_tie_is_finished_but_fails(tmp_path, monkeypatch):
    honest = checks._total
    monkeypatch.setattr(
        checks, "_total", lambda frame, *names: honest(frame, *names) + ("best_estimate_liability" in names)
    )
    with pytest.raises(inforce.CheckFailedError, match="liability = discounted flows") as failure:
        inforce.run(write_valuation(tmp_path, [POLICY], **KEYS), tmp_path / "results", workers=1)
    assert failure.value.exit_status == 3
    assert inforce.open_run(failure.value.run).table("checks")["passed"].to_list().count(False) == 1
