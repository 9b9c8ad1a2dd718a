"""A dask scheduler and workers that share nothing with the client but S3, and the faults that can strike them."""

import json
import shutil
import sys
from pathlib import Path

import pytest

import inforce
from tests.running import command
from tests.system.office import PARTITIONS, assert_same_to_the_bit, finished_runs
from tests.system.processes import Process, environment, until
from tests.system.servers import S3_SECRET, Dask, certificates

RECEIPT = rb"^PUT \S*/work/projection/\S*/receipt"


@pytest.fixture
def start(office, s3, cluster, tmp_path, exits):
    """Start valuing the office from S3 on the cluster, into the store `start.store`."""
    folder = s3.upload(office.parent)

    def start(**variables):
        arguments = ("run", f"{folder}/valuation.toml", "--out", start.store, "--scheduler", cluster.address)
        env = environment(**cluster.variables | variables)
        return exits.enter_context(Process(tmp_path, "inforce", *arguments, env=env))

    start.store = f"{folder}/results"
    return start


def result(client, s3):
    assert client.status() == 0, client.output
    return s3.open_run(client.output.splitlines()[-1])


def assert_clear_failure(output, *phrases):
    assert "Traceback" not in output
    assert S3_SECRET not in output
    for phrase in phrases:
        assert phrase in output


def test_the_example_office_on_a_cluster_and_s3_matches_a_local_run_to_the_bit(s3, cluster, tmp_path):
    file = inforce.init(tmp_path / "office", policies=1500)
    local = inforce.run(file, tmp_path / "results", overrides={"data.partition_size": 500}, workers=1)
    folder, env = s3.upload(file.parent), environment(**cluster.variables)
    options = ("--out", f"{folder}/results", "--scheduler", cluster.address, "--set", "data.partition_size=500")
    done = command("run", f"{folder}/valuation.toml", *options, env=env, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    remote = s3.open_run(done.stdout.splitlines()[-1])
    assert_same_to_the_bit(remote, local)
    assert S3_SECRET not in json.dumps(remote.manifest) + done.stderr


def test_a_killed_workers_partitions_are_done_by_another(start, s3, cluster, local_run):
    # With its next receipt held, each worker is in the middle of a task.
    s3.relay.hold(RECEIPT, after=3)
    client = start()
    until(lambda: s3.relay.holding == 2, "both workers to be at work", client)
    cluster.workers.pop().kill()
    cluster.workers.append(cluster.start_worker())
    s3.relay.cut()
    assert_same_to_the_bit(result(client, s3), local_run)
    cluster.workers[-1].wait_for("Registered to")


def test_a_run_started_again_after_its_client_was_killed_reuses_the_finished_partitions(start, s3, local_run):
    s3.relay.hold(RECEIPT, after=5)
    killed = start()
    until(lambda: len(s3.keys(start.store, "receipt.json")) == 5, "five partitions", killed)
    killed.kill()
    assert s3.keys(start.store, "manifest.json") == []
    finished = [key.rpartition("/")[0] for key in s3.keys(start.store, "receipt.json")]

    def written():
        keys = [key for folder in finished for key in s3.keys(folder, ".parquet")]
        return {key: s3.bucket.Object(key).last_modified for key in keys}

    before = written()
    s3.relay.release()
    run = result(start(), s3)
    assert_same_to_the_bit(run, local_run)
    assert 5 <= run.manifest["tasks"]["reused"] < PARTITIONS
    assert written() == before


def test_a_run_waits_while_s3_is_down_and_then_finishes(start, s3, local_run):
    s3.relay.hold(RECEIPT, after=4)
    client = start(INFORCE_RETRY_SECONDS="1,1,5,5,5")
    until(s3.relay.held.is_set, "four partitions", client)
    s3.relay.go_down()
    try:
        client.wait_for("Trying again")
    finally:
        s3.relay.come_up()
    assert_same_to_the_bit(result(client, s3), local_run)


def test_a_run_fails_clearly_if_s3_stays_down_and_housekeeping_clears_up(start, s3):
    s3.relay.hold(rb"^PUT \S*/manifest.json")
    client = start(INFORCE_RETRY_SECONDS="")
    until(s3.relay.held.is_set, "the manifest to be sent", client)
    s3.relay.go_down()
    try:
        assert client.status() == 1
    finally:
        s3.relay.come_up()
    assert_clear_failure(client.output, "the store does not answer")
    assert s3.keys(start.store, "manifest.json") == []
    # It could not record its failure, so for a while it is taken to be running.
    (stopped,) = s3.keys(start.store, "draft.json")
    env = environment(**s3.variables)
    assert "Removed 0 folders" in command("prune", start.store, env=env).stdout
    s3.bucket.put_object(Key=stopped.replace("draft.json", "failure.txt"), Body=b"")
    assert command("prune", start.store, env=env).returncode == 0
    assert s3.keys(start.store) == []


def test_two_runs_at_once_in_one_store_both_give_the_right_tables(start, s3, local_run):
    s3.relay.hold(rb"^PUT \S*/work/ingest/\S*parquet")
    clients = [start(), start()]
    until(lambda: len(s3.keys(start.store, "draft.json")) == 2, "both runs to start", *clients)
    s3.relay.release()
    runs = [result(client, s3) for client in clients]
    assert runs[0].run_id != runs[1].run_id
    for run in runs:
        assert_same_to_the_bit(run, local_run)


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
def test_a_local_store_that_the_workers_cannot_see_is_refused(office, cluster, tmp_path):
    # As on separate machines, this one path is another folder for each process.
    options = ("--out", "/proc/self/cwd/results", "--scheduler", cluster.address)
    done = command("run", office, *options, env=environment(**cluster.variables), cwd=tmp_path)
    assert done.returncode == 2
    assert_clear_failure(done.stderr, "cannot see the store", "s3://")
    assert finished_runs(tmp_path / "results") == []


def test_a_client_with_another_authoritys_certificate_is_turned_away(office, cluster, tmp_path):
    env = environment(**cluster.variables | certificates(tmp_path / "other"))
    done = command("run", office, "--scheduler", cluster.address, env=env, cwd=tmp_path)
    assert done.returncode != 0
    assert_clear_failure(done.stderr, cluster.address, "certificates")


@pytest.mark.parametrize(
    ("out", "unset", "message"),
    [
        ("s3://no-such-bucket/results", (), "no such bucket"),
        ("s3://office/results", ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"), "there are no credentials"),
        (f"s3://made-up-key:{S3_SECRET}@office/results", (), "may not carry a credential"),
    ],
)
def test_a_store_that_cannot_be_used_is_bad_input(office, s3, out, unset, message):
    variables = {name: value for name, value in s3.variables.items() if name not in unset}
    done = command("run", office, "--out", out, env=environment(**variables))
    assert done.returncode == 2
    assert_clear_failure(done.stderr, message)


def test_a_plain_scheduler_waits_for_a_worker_and_refuses_one_with_other_code(office, local_run, tmp_path, exits):
    dask = Dask(tmp_path / "dask", exits, {}, tls=False)

    def start(store, **variables):
        arguments = ("run", office, "--out", tmp_path / store, "--scheduler", dask.address)
        return exits.enter_context(Process(tmp_path, "inforce", *arguments, env=environment(**variables)))

    impatient = start("none", INFORCE_WORKER_WAIT_SECONDS=0)
    assert impatient.status() == 1
    assert_clear_failure(impatient.output, "has had no workers")

    other = shutil.copytree(Path(inforce.__file__).parent, tmp_path / "other" / "inforce")
    (other / "new_module.py").write_text("CHANGED = True\n")
    joined_later = start("refused")
    joined_later.wait_for("for a worker to join")
    with dask.start_worker(PYTHONPATH=other.parent):
        assert joined_later.status() == 2
        there_already = start("refused")
        assert there_already.status() == 2
    for client in (joined_later, there_already):
        assert_clear_failure(client.output, "runs another version")
    assert not list(tmp_path.glob("refused/work/projection/*"))

    dask.start_worker()
    client = start("results")
    assert client.status() == 0, client.output
    assert_same_to_the_bit(inforce.open_run(client.output.splitlines()[-1]), local_run)


def test_a_lost_scheduler_is_a_clear_failure(office, tmp_path, exits):
    dask = Dask(tmp_path / "dask", exits, {}, tls=False)
    env = environment(INFORCE_RETRY_SECONDS="", DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT="2s")
    with Process(tmp_path, "inforce", "run", office, "--scheduler", dask.address, env=env) as client:
        client.wait_for("for a worker to join")
        dask.scheduler.kill()
        assert client.status() == 1
    assert_clear_failure(client.output, "was lost")
    assert finished_runs(tmp_path / "results") == []
