"""A store on disk: damage, a full disk, and housekeeping."""

import json
import os
import shutil
import subprocess
import sys
import time
from datetime import timedelta
from pathlib import Path

import pytest

import inforce
from inforce.infrastructure.retries import PassingError
from inforce.runs import heartbeat, stages
from inforce.runs.housekeeping import list_runs, prune
from tests.running import command
from tests.system.office import PARTITIONS, assert_same_to_the_bit, finished_runs
from tests.system.processes import environment, until

WHAT_IF = {"bases.statutory.interest": 0.02}


@pytest.fixture
def store(local_run, tmp_path):
    """It holds one finished run."""
    return Path(shutil.copytree(Path(local_run.uri).parents[1], tmp_path / "results"))


@pytest.fixture
def run_with_stage(office, store, monkeypatch):
    """Value into the store with one more stage, just after the projection."""

    def run(stage, overrides=None):
        def then(draft, cluster):
            project(draft, cluster)
            stage(draft)

        project = stages.STAGES["project"]
        with monkeypatch.context() as patch:
            patch.setitem(stages.STAGES, "project", then)
            return inforce.run(office, store, overrides=overrides, workers=1)

    return run


@pytest.fixture
def fail(run_with_stage):
    def refuse(draft):
        raise inforce.InputError("made to fail")

    def fail(overrides):
        with pytest.raises(inforce.InputError):
            run_with_stage(refuse, overrides)

    return fail


def files(folder):
    return {str(file.relative_to(folder)) for file in folder.rglob("*")}


def spoil(file):
    data = bytearray(file.read_bytes())
    data[len(data) // 2] ^= 1
    file.write_bytes(data)


def age(folder, hours):
    then = time.time() - 3600 * hours
    for file in folder.rglob("*"):
        os.utime(file, (then, then))


def test_damaged_or_missing_stored_work_is_made_again(office, store, local_run):
    spoil(sorted(store.glob("work/ingest/*/policies/*.parquet"))[3])
    first, second, third = sorted(store.glob("work/projection/*"))[:3]
    spoil(next(first.glob("values*")))
    next(second.glob("flows*")).unlink()
    (third / "receipt.json").write_text('{"format": 1, "fol')
    run = inforce.run(office, store, workers=1)
    assert_same_to_the_bit(run, local_run)
    assert run.manifest["tasks"] == {"done": 3, "reused": PARTITIONS - 3}


def test_damage_during_a_run_stops_it_and_the_next_run_mends_it(run_with_stage, office, store, local_run):
    with pytest.raises(inforce.InforceError, match="has changed since it was written"):
        run_with_stage(lambda _: spoil(next(store.glob("work/projection/*/values*"))))
    assert len(finished_runs(store)) == 1
    assert_same_to_the_bit(inforce.run(office, store, workers=1), local_run)


def test_a_run_that_has_lost_one_of_its_files_does_not_finish(run_with_stage, store):
    with pytest.raises(inforce.InforceError, match=r"was removed during the run|is missing"):
        run_with_stage(lambda draft: shutil.rmtree(Path(draft.uri, "tables", "rejects")))
    assert len(finished_runs(store)) == 1


def test_a_full_disk_is_a_clear_failure_and_the_run_resumes_once_there_is_room(office, local_run, tmp_path):
    disk, kept = tmp_path / "disk", tmp_path / "kept"
    disk.mkdir()
    work = Path(local_run.uri).parents[1] / "work"
    size = sum(-(-file.stat().st_size // 4096) * 4096 for file in work.rglob("*") if file.is_file())
    # A small disk that only this command sees.
    private = ["unshare", "--map-root-user", "--mount", "sh", "-c"]
    mount = f'mount -t tmpfs -o size={size * 3 // 4} tmpfs "$0"'
    if not shutil.which("unshare") or subprocess.run([*private, mount, disk], capture_output=True).returncode:
        pytest.skip("needs `unshare`, to mount a small disk")
    script = f'{mount} && "$1" -m inforce run "$2" --out "$0"; status=$?; cp -r "$0" "$3"; exit $status'
    done = subprocess.run(
        [*private, script, disk, sys.executable, office, kept], capture_output=True, text=True, env=environment()
    )
    assert (done.returncode, done.stdout) == (1, "")
    assert "no room to write (No space left on device)" in done.stderr
    assert "Traceback" not in done.stderr
    assert [run.status for run in list_runs(kept)] == ["failed"]
    run = inforce.run(office, kept, workers=1)
    assert_same_to_the_bit(run, local_run)
    assert run.manifest["tasks"]["reused"] > 0


@pytest.mark.parametrize(("error", "tries"), [(PassingError, 3), (ConnectionResetError, 3), (inforce.InputError, 1)])
def test_passing_faults_are_tried_again_and_bad_input_is_not(run_with_stage, monkeypatch, error, tries):
    monkeypatch.setenv("INFORCE_RETRY_SECONDS", "0,0")
    calls = []

    def fault(draft):
        calls.append(draft)
        raise error("made to fail")

    with pytest.raises(inforce.InforceError, match="made to fail"):
        run_with_stage(fault)
    assert len(calls) == tries


def test_a_location_with_a_credential_is_refused_before_anything_records_it(office, tmp_path):
    file = shutil.copytree(office.parent, tmp_path / "office") / "valuation.toml"
    file.write_text(file.read_text().replace("policies.csv", "s3://key:made-up-secret@office/policies.csv"))
    with pytest.raises(inforce.InputError, match="may not carry a credential") as raised:
        inforce.run(file, tmp_path / "results")
    assert "made-up-secret" not in str(raised.value)
    assert not (tmp_path / "results").exists()


def test_runs_are_listed_latest_first_with_how_they_ended(store, fail, local_run):
    fail(WHAT_IF)
    listed = json.loads(command("runs", store, "--format", "json", env=environment()).stdout)
    assert [(run["status"], run["reason"]) for run in listed] == [("failed", "made to fail"), ("finished", None)]
    assert (listed[1]["run_id"], listed[1]["valuation_date"]) == (local_run.run_id, "2025-12-31")


def test_verify_names_each_file_that_differs_from_the_manifest(store):
    (run,) = finished_runs(store)
    assert command("verify", run, env=environment()).returncode == 0
    spoil(run / "tables/statutory/part-00000.parquet")
    (run / "assumptions.json").unlink()
    shutil.copy(run / "tables/checks/part-00000.parquet", run / "tables/checks/copy.parquet")
    done = command("verify", run, env=environment())
    assert done.returncode == 3
    assert done.stderr.splitlines()[1:-1] == [
        "tables/statutory/part-00000.parquet has changed since it was written",
        "assumptions.json is missing",
        "tables/checks/copy.parquet is not in the manifest",
    ]


def test_pruning_removes_all_that_a_failed_run_left_and_nothing_else(store, fail):
    for theirs in ("runs/notes/mine.txt", "work/projection/mine/mine.txt"):
        (store / theirs).parent.mkdir()
        (store / theirs).touch()
    before = files(store)
    fail(WHAT_IF)
    littered = files(store)
    assert len(prune(store, dry_run=True).removed) == 1 + PARTITIONS
    assert prune(store, keep=timedelta(hours=1)) == ({}, 1 + PARTITIONS)
    assert files(store) == littered
    assert f"Removed {1 + PARTITIONS} folders" in command("prune", store, env=environment()).stdout
    assert files(store) == before


def test_pruning_spares_the_old_work_that_a_running_run_has_taken_up(store, fail, run_with_stage):
    fail(WHAT_IF)
    fail({"bases.statutory.interest": 0.01})
    shutil.rmtree(finished_runs(store)[0])
    age(store, hours=2)
    removed = {}
    run = run_with_stage(lambda _: removed.update(prune(store).removed), WHAT_IF)
    assert len(removed) == 2 + 2 * PARTITIONS
    assert run.manifest["tasks"] == {"reused": PARTITIONS}
    assert {str(folder.relative_to(store)) for folder in store.glob("work/*/*")} == set(run.manifest["work"])


def test_a_long_stage_is_running_while_its_heart_beats_and_a_silent_run_is_abandoned(
    store, run_with_stage, monkeypatch, tmp_path
):
    monkeypatch.setattr(heartbeat, "_SECONDS_BETWEEN_BEATS", 0.05)
    killed = tmp_path / "killed"

    def long_stage(draft):
        shutil.copytree(store, killed, ignore=shutil.ignore_patterns("heartbeat*"))
        for name in ("draft.json", "assumptions.json"):
            os.utime(Path(draft.uri, name), (0, 0))
        age(Path(draft.uri, "tables"), hours=1)
        until(lambda: list_runs(store)[-1].status == "running", "a heartbeat")

    run = run_with_stage(long_stage)
    assert not Path(run.uri, heartbeat.HEARTBEAT).exists()
    age(killed, hours=1)
    assert [run.status for run in list_runs(killed)] == ["finished", "abandoned"]
    assert list(prune(killed).removed) == [f"runs/{run.run_id}"]


@pytest.mark.parametrize("harm", [Path.unlink, lambda file: file.write_text("{")], ids=["missing", "damaged"])
def test_nothing_is_pruned_while_a_finished_runs_manifest_cannot_be_read(store, harm):
    harm(finished_runs(store)[0] / "manifest.json")
    age(store, hours=1)
    before = files(store)
    with pytest.raises(inforce.InforceError, match="Nothing is pruned"):
        prune(store)
    assert files(store) == before
