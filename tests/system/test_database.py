"""Publishing to SQLite, PostgreSQL and MariaDB."""

import json
import shutil
import uuid
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import polars as pl
import pytest

import inforce
from inforce.infrastructure.draft import Check
from inforce.outputs.database import schema
from inforce.runs import stages
from tests.running import command
from tests.system.office import POLICIES, write_office
from tests.system.processes import Process, environment, free_port, until
from tests.system.servers import Database

ODD_NAME = 'o\'clock "50%"; drop table runs; -- y?'
ODD_VALUES = ["'); DROP TABLE runs; --", "a", "A", 'back\\slash, "%s"', "\\N", "Zoë 🙂"]
SERVERS = ["postgres", "mariadb"]
on_servers = pytest.mark.parametrize("database", SERVERS, indirect=True)


@pytest.fixture(params=["sqlite", *SERVERS])
def database(request, tmp_path, exits):
    return Database(request.param, tmp_path, exits)


def value(folder, columns=None, official=False, **keys):
    return inforce.run(write_office(folder, 6, columns, **keys), folder / "results", workers=1, official=official)


def value_with_table(folder, table, columns=None):
    """An official run with one more table, such as a later version might bring."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(stages.STAGES, "more", lambda draft, _: draft.add_table("more", pl.DataFrame(table)))
        return value(folder, columns, official=True)


@pytest.fixture(scope="module")
def oddly_named(tmp_path_factory):
    table = {
        ODD_NAME: ODD_VALUES,
        "empty": ["", None] * 3,
        "cased": ["a", "A", "a "] * 2,
        "extreme": [5e-324, 1.7976931348623157e308, 0.1] * 2,
    }
    return value_with_table(tmp_path_factory.mktemp("odd"), table, {"select": ODD_VALUES[:1]})


@pytest.fixture(scope="module")
def clashing(tmp_path_factory):
    long = "région_" * 10
    names = [f"{long}one", f"{long}two", "row_order", "xmin", "Tax", "tax", "tax ", "empty", "`🙂`"]
    return value_with_table(tmp_path_factory.mktemp("clashing"), {name: [n] for n, name in enumerate(names, 1)})


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    """In order of time: September signed, December signed, December signed again, and a December what-if."""
    dates = [("2025-09-30", True), ("2025-12-31", True), ("2025-12-31", True), ("2025-12-31", False)]
    return [value(tmp_path_factory.mktemp("run"), official=official, valuation_date=day) for day, official in dates]


@pytest.fixture(scope="module")
def failed_run(tmp_path_factory):
    def fail(draft, cluster):
        draft.add_checks([Check("made to fail", 1.0, float("nan"), 0.0)])

    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(stages.STAGES, "fail", fail)
        with pytest.raises(inforce.CheckFailedError) as raised:
            value(tmp_path_factory.mktemp("failed"))
    return inforce.open_run(raised.value.run)


def everything(database):
    return {table: sorted(map(repr, database.query(f"SELECT * FROM {table}"))) for table in database.tables()}


def assert_nothing_of_a_run(database):
    assert {table for table, rows in everything(database).items() if rows} <= {"inforce_schema"}


def test_every_table_arrives_exactly_and_publishing_again_changes_nothing(database, local_run):
    local_run.publish(database.address)
    database.assert_holds(local_run)
    assert database.query("SELECT run_id, official, checks_passed, uri FROM runs") == [
        (local_run.run_id, False, True, local_run.uri)
    ]
    before = everything(database)
    assert "Nothing is changed" in local_run.publish(database.address)
    assert everything(database) == before


def test_the_views_show_each_dates_latest_official_run_whatever_the_order_of_publishing(database, history):
    september, december, restated, what_if = history
    for run in (restated, what_if, september, december):
        run.publish(database.address)
    signed = [(september.run_id,), (restated.run_id,)]
    for view in ("latest_runs", "latest_statutory", "latest_policy_values"):
        assert database.query(f"SELECT DISTINCT run_id FROM {view} ORDER BY run_id") == signed
    assert "now marked official" in what_if.publish(database.address, official=True)
    assert database.query("SELECT run_id FROM latest_runs ORDER BY run_id") == [signed[0], (what_if.run_id,)]


def test_a_run_with_a_failed_check_is_published_only_by_force(database, failed_run):
    with pytest.raises(inforce.CheckFailedError, match="made to fail"):
        failed_run.publish(database.address)
    assert database.tables() == []
    failed_run.publish(database.address, force=True)
    assert database.query("SELECT checks_passed FROM runs") == [(False,)]
    assert database.query("SELECT name FROM checks WHERE NOT passed") == [("made to fail",)]


def test_users_names_and_values_stay_text_and_new_columns_reach_the_views(database, history, oddly_named):
    for run in (history[0], oddly_named):
        run.publish(database.address)
    database.assert_holds(history[0])
    database.assert_holds(oddly_named)
    groups = database.query(f"SELECT DISTINCT {database.quoted('select')} FROM latest_policy_values")
    assert set(groups) == {(ODD_VALUES[0],), (None,)}
    assert len(database.query("SELECT DISTINCT cased FROM latest_more")) == 3


def test_columns_that_a_database_could_not_hold_or_tell_apart_are_renamed_and_kept(database, oddly_named, clashing):
    oddly_named.publish(database.address)
    assert 'The column "row_order" is stored as "row_order_integer"' in clashing.publish(database.address)
    (row,) = database.read("more", clashing.run_id)
    assert sorted(value for value in row.values() if isinstance(value, int)) == list(range(10))
    assert (row["tax"], row["empty"], row["empty_integer"], row["row_order"]) == (6, None, 8, 0)


def test_a_column_of_amounts_that_someone_has_narrowed_is_refused(database, history):
    history[0].publish(database.address)
    database.query("DROP VIEW latest_statutory")
    database.query("ALTER TABLE statutory DROP COLUMN amount")
    database.query("ALTER TABLE statutory ADD COLUMN amount INTEGER")
    with pytest.raises(inforce.InforceError, match='"amount" is not of double precision'):
        history[1].publish(database.address)


def test_publishers_at_once_each_leave_their_run_once(database, history):
    with ThreadPoolExecutor(4) as executor:
        outcomes = list(executor.map(lambda run: run.publish(database.address), [*history[:2], *history[:2]]))
    assert sum("Nothing is changed" in outcome for outcome in outcomes) == 2
    assert len(database.query("SELECT * FROM runs")) == 2
    for run in history[:2]:
        database.assert_holds(run)


def test_a_damaged_table_publishes_nothing(database, local_run, tmp_path):
    copy = shutil.copytree(local_run.uri, tmp_path / "runs" / local_run.run_id)
    sorted(copy.glob("tables/policy_values/*"))[-1].write_bytes(b"damaged")
    with pytest.raises(inforce.InforceError, match="has changed since it was written"):
        inforce.open_run(copy).publish(database.address)
    assert_nothing_of_a_run(database)


def test_a_manifest_that_changed_after_publishing_is_refused(database, history, tmp_path):
    history[3].publish(database.address)
    copy = shutil.copytree(history[3].uri, tmp_path / "runs" / history[3].run_id)
    (copy / "manifest.json").write_text(json.dumps(history[3].manifest | {"official": True}))
    with pytest.raises(inforce.InforceError, match="has changed since the run was published"):
        inforce.open_run(copy).publish(database.address)
    assert database.query("SELECT * FROM latest_runs") == []


def test_an_older_schema_is_migrated_once_and_a_later_one_is_refused(database, history, monkeypatch):
    history[0].publish(database.address)
    with monkeypatch.context() as later:
        add = [lambda connection: connection.execute("ALTER TABLE runs ADD COLUMN signed_by TEXT")]
        later.setattr(schema, "MIGRATIONS", schema.MIGRATIONS + add)
        history[1].publish(database.address)
        history[2].publish(database.address)
    assert database.query("SELECT signed_by FROM runs") == [(None,)] * 3
    with pytest.raises(inforce.InputError, match="from a later inforce"):
        history[3].publish(database.address)


@pytest.mark.parametrize("table", ["runs", "checks"])
def test_someone_elses_table_is_left_alone(database, history, table):
    database.query(f"CREATE TABLE {table} (theirs INTEGER)")
    with pytest.raises(inforce.InputError, match=f'"{table}" that inforce did not make'):
        history[0].publish(database.address)
    database.query(f"INSERT INTO {table} VALUES (1)")
    assert database.query(f"SELECT * FROM {table}") == [(1,)]


@on_servers
def test_readers_see_nothing_of_a_run_whose_connection_is_cut_and_then_all_of_it(database, local_run, tmp_path):
    relay, address = database.relay()
    relay.hold(rb'(COPY "|INSERT INTO `)runs')
    variables = environment(INFORCE_DATABASE_URL=address, INFORCE_RETRY_SECONDS="0,0")
    with relay, Process(tmp_path, "inforce", "publish", local_run.uri, env=variables) as publisher:
        until(relay.held.is_set, "every table but `runs` to be loaded", publisher)
        assert_nothing_of_a_run(database)
        relay.cut()
        assert publisher.status() == 0, publisher.output
    assert "Trying again" in publisher.output
    database.assert_holds(local_run)


@on_servers
def test_a_database_that_stays_down_ends_in_a_clear_failure_with_nothing_published(database, local_run):
    relay, address = database.relay()
    relay.hold(rb'(COPY "|INSERT INTO `)policy_values', after=3)
    with relay, ThreadPoolExecutor(1) as executor:
        publishing = executor.submit(local_run.publish, address)
        until(lambda: relay.held.is_set() or publishing.done(), "part of policy_values to be loaded")
        relay.go_down()
        with pytest.raises(inforce.InforceError, match="safe to publish it again"):
            publishing.result()
    assert_nothing_of_a_run(database)
    local_run.publish(database.address)
    assert database.query("SELECT COUNT(*) FROM policy_values") == [(POLICIES,)]


@on_servers
def test_a_refused_user_is_bad_input_and_the_password_is_not_shown(database, local_run):
    url = database.url.set(username=f"nobody_{uuid.uuid4().hex[:8]}", password="made-up-password")
    done = command("publish", local_run.uri, url.render_as_string(False), env=environment())
    assert done.returncode == 2
    assert database.url.database in done.stderr
    assert not any(text in done.stdout + done.stderr for text in ("made-up-password", "Traceback", "Trying again"))


@pytest.mark.parametrize(
    "address",
    [
        "postgresql://me:made-up@127.0.0.1:{port}/reports",
        "postgresql://me:p@made-up@127.0.0.1:{port}/reports",
        "postgresql://me@127.0.0.1:{port}/reports?password=made-up",
        "postgresql://me:made-up/reports",
        "postgresql:/me:made-up@127.0.0.1:{port}/reports",
        "mariadb://me:made-up@127.0.0.1:{port}/reports",
        "mariadb://me:made-up@127.0.0.1:{port}/reports?unknown=1",
        "mariadb://me:made-up@127.0.0.1:{port}",
        "oracle://me:made-up@127.0.0.1:{port}/reports",
        "host=127.0.0.1 password=made-up",
    ],
)
def test_no_error_about_an_address_shows_its_password(local_run, address):
    with pytest.raises(inforce.InforceError) as raised:
        local_run.publish(address.format(port=free_port()))
    assert "made-up" not in str(raised.value)


def test_with_no_address_a_run_is_published_to_sqlite_in_its_store(tmp_path, exits):
    done = command("run", write_office(tmp_path, 6), "--publish", "--official", env=environment(), cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    run = inforce.open_run(done.stdout.splitlines()[-1])
    Path(tmp_path, "results", "inforce.sqlite").rename(tmp_path / "reports.sqlite")
    Database("sqlite", tmp_path, exits).assert_holds(run)


def test_publishing_a_failed_run_exits_3(failed_run, tmp_path):
    done = command("publish", failed_run.uri, tmp_path / "reports.sqlite", env=environment())
    assert (done.returncode, "--force" in done.stderr) == (3, True)
