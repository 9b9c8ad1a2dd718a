"""The whole set-up as plain processes: `inforce serve`, its Prefect server, a dask cluster, S3 and PostgreSQL."""

import json
import os
from datetime import UTC, date, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import httpx
import psutil
import pytest

import inforce
from inforce.runs.stages import STAGES
from tests.browser import browser, page  # noqa: F401
from tests.running import command, lines
from tests.system.office import PARTITIONS, assert_same_to_the_bit, finished_runs, write_office
from tests.system.orchestrator import PASSWORD, USER, Orchestrator
from tests.system.processes import Process, environment, free_port, until
from tests.system.servers import S3_SECRET, Database

AD_HOC, SCHEDULED = "valuation/ad-hoc", "scheduled-valuation/scheduled"
ON_A_CLUSTER = ["prepare", "check-cluster", *STAGES, "finish", "publish"]
RECEIPT = rb"^PUT \S*/work/projection/\S*/receipt"


@pytest.fixture(scope="module")
def prefect(tmp_path_factory, module_exits, office, moto, cluster):
    folder = moto.upload(office.parent)
    arguments = (f"{folder}/valuation.toml", "--out", f"{folder}/results", "--scheduler", cluster.address)
    # A quarter end far from now, so that it does not fall due during the tests.
    at = f"{(datetime.now(ZoneInfo('Europe/London')).hour + 12) % 24}:30"
    when = ("--every", "quarter", "--at", at, "--timezone", "Europe/London", "--wait-minutes", 0)
    home = tmp_path_factory.mktemp("prefect")
    database = Database("sqlite", home, module_exits)
    served = Orchestrator(
        home, module_exits, (*arguments, *when), cluster.variables | {"INFORCE_DATABASE_URL": database.address}
    )
    served.store, served.database, served.at = f"{folder}/results", database, at
    return served


def latest_flow_run(prefect):
    return prefect.post("/flow_runs/filter", flow_runs={"deployment_id": {"is_null_": True}}, sort="START_TIME_DESC")[0]


def stored_run(prefect, s3, flow_run):
    (summary,) = (each["data"] for each in prefect.artifacts(flow_run) if each["key"] == "run")
    return s3.open_run(summary.split("Stored at ")[1].split()[0].replace("&#58;", ":"))


def test_inforce_run_is_a_flow_with_a_task_for_each_stage_when_an_api_is_configured(
    prefect, office, local_run, tmp_path
):
    done = command("run", office, "--workers", 1, env=environment(**prefect.variables), cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert done.stdout == f"{finished_runs(tmp_path / 'results')[0]}\n"
    assert_same_to_the_bit(inforce.open_run(done.stdout.strip()), local_run)
    flow_run, names = latest_flow_run(prefect), ["prepare", *STAGES, "finish"]
    assert flow_run["state_type"] == "COMPLETED"
    assert [task["name"] for task in prefect.tasks(flow_run["id"], len(names))] == names
    artifacts = prefect.artifacts(flow_run["id"])
    assert {each["key"] for each in artifacts} >= {"statutory", "realistic", "appraisal", "checks"}
    bars = {each["description"]: each["data"] for each in artifacts if each["type"] == "progress"}
    assert bars[f"Projecting: {PARTITIONS} of {PARTITIONS}"] == 100


def test_bad_input_in_a_flow_exits_2_and_is_not_retried(prefect, office, tmp_path):
    done = command("run", office, "--set", 'group_by=["colour"]', env=environment(**prefect.variables), cwd=tmp_path)
    assert (done.returncode, done.stdout, "Traceback" in done.stderr) == (2, "", False)
    assert 'no column "colour"' in done.stderr.splitlines()[-1]
    flow_run = latest_flow_run(prefect)
    assert flow_run["state_type"] == "FAILED"
    assert [(task["name"], task["run_count"]) for task in prefect.tasks(flow_run["id"], 2)] == [
        ("prepare", 1),
        ("ingest", 1),
    ]


def test_a_failed_check_in_a_flow_exits_3_is_shown_and_is_not_published(prefect, office, tmp_path):
    (tmp_path / "failing.py").write_text(
        "from inforce import cli\n"
        "from inforce.infrastructure import draft\n"
        "from inforce.runs import stages\n"
        "stages.STAGES['fail'] = lambda run, _: run.add_checks([draft.Check('<b>made</b> to fail', 1, 2, 0)])\n"
        "cli.main()\n"
    )
    with Process(tmp_path, "failing", "run", office, "--publish", env=environment(**prefect.variables)) as client:
        assert client.status() == 3, client.output
    (run,) = finished_runs(tmp_path / "results")
    assert str(run) in client.output.splitlines()
    (checks,) = (each["data"] for each in prefect.artifacts(latest_flow_run(prefect)["id"]) if each["key"] == "checks")
    assert "| &#60;b&#62;made&#60;/b&#62; to fail | FAILED |" in checks
    database = prefect.database
    assert "runs" not in database.tables() or (run.name,) not in database.query("SELECT run_id FROM runs")


def test_an_api_that_does_not_answer_is_a_clear_failure_even_when_a_profile_names_it(office, tmp_path):
    api = f"http://127.0.0.1:{free_port()}/api"
    (tmp_path / "profiles.toml").write_text(f'active = "work"\n[profiles.work]\nPREFECT_API_URL = "{api}"\n')
    env = environment(PREFECT_HOME=tmp_path)
    del env["PREFECT_API_URL"]
    done = command("run", office, env=env, cwd=tmp_path)
    assert (done.returncode, "Traceback" in done.stderr) == (1, False)
    assert f"{api} does not answer" in done.stderr


def test_the_server_listens_on_loopback_with_a_password_and_no_analytics(prefect):
    listening = [each for process in prefect.serve.family() for each in process.net_connections()]
    assert {each.laddr.ip for each in listening if each.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
    assert httpx.post(f"{prefect.address}/api/flows/filter", trust_env=False).status_code == 401
    assert prefect.get("/admin/settings")["server"]["analytics_enabled"] is False


def test_a_server_is_not_opened_to_others_without_a_password(office, tmp_path):
    done = command("serve", office, "--host", "0.0.0.0", env=environment(PREFECT_HOME=tmp_path), cwd=tmp_path)
    assert (done.returncode, "PREFECT_SERVER_API_AUTH_STRING" in done.stderr) == (2, True)


def test_the_form_refuses_a_location_with_a_credential(prefect):
    with pytest.raises(httpx.HTTPStatusError):
        prefect.start(AD_HOC, out="s3://key:made-up@office/results")
    assert "made-up" not in json.dumps(prefect.runs_of(AD_HOC))


def test_runs_are_due_at_quarter_ends_by_the_local_clock(prefect):
    runs = until(lambda: [run for run in prefect.runs_of(SCHEDULED) if run["auto_scheduled"]], "the schedule", pause=1)
    for run in runs:
        due = datetime.fromisoformat(run["expected_start_time"]).astimezone(ZoneInfo("Europe/London"))
        assert f"{due:%d %m}" in ("31 03", "30 06", "30 09", "31 12")
        assert f"{due.hour}:{due.minute}" == prefect.at or due.hour == 2  # The hour that spring's change leaves out.


def test_a_schedule_fires_waits_for_its_extract_and_ends_in_postgresql(prefect, s3, cluster, tmp_path, exits):
    database = Database("postgres", tmp_path, exits)
    password = database.url.password or "made-up-database-password"
    block = prefect.get("/block_types/slug/secret")["id"]
    (schema,) = prefect.post("/block_schemas/filter", block_schemas={"block_type_id": {"any_": [block]}})
    value = {"value": database.url.set(password=password).render_as_string(False)}
    prefect.post("/block_documents/", name="reports", data=value, block_type_id=block, block_schema_id=schema["id"])

    file = write_office(tmp_path / "office", extracts=[{"path": "{valuation_date:%Y/%m-%d}/policies.csv"}])
    folder, name = s3.upload(file.parent), "scheduled-valuation/daily-scheduled"
    # A zone where the date is not UTC's.
    zone = "Pacific/Kiritimati" if datetime.now(UTC).hour >= 11 else "Etc/GMT+12"
    where = (f"{folder}/valuation.toml", "--out", f"{folder}/results", "--scheduler", cluster.address)
    when = ("--every", "day", "--cron", "* * * * * */10", "--timezone", zone, "--name", "daily", "--limit", 1)
    env = environment(**prefect.variables | {"INFORCE_DATABASE_URL": "prefect-secret:reports"})
    serve = exits.enter_context(Process(tmp_path, "inforce", "serve", *where, *when, env=env))
    serve.wait_for("Waiting up to 60 minutes for")
    prefect.post(f"/deployments/{prefect.deployment(name)['id']}/pause_deployment")
    (flow_run,) = (run for run in prefect.runs_of(name) if run["state_type"] == "RUNNING")
    day = datetime.fromisoformat(flow_run["expected_start_time"]).astimezone(ZoneInfo(zone)).date()
    s3.upload(file.parent, f"{folder}/{day:%Y/%m-%d}")

    assert prefect.end_of(flow_run["id"])["type"] == "COMPLETED", serve.output
    run = stored_run(prefect, s3, flow_run["id"])
    assert database.query("SELECT run_id, valuation_date FROM latest_runs") == [(run.run_id, day)]
    database.assert_holds(run)
    names = ["wait-for-files", *ON_A_CLUSTER]
    assert [task["name"] for task in prefect.tasks(flow_run["id"], len(names))] == names
    recorded = json.dumps([run.manifest, prefect.deployment(name), flow_run, prefect.artifacts(flow_run["id"])])
    recorded += serve.output + prefect.log(flow_run["id"])
    assert not [secret for secret in (f":{password}@", S3_SECRET, PASSWORD) if secret in recorded]


def test_a_scheduled_run_started_by_hand_is_not_official_and_a_passing_fault_is_retried(prefect, s3, local_run):
    s3.relay.hold(RECEIPT, after=2)
    path = f"/deployments/{prefect.deployment(SCHEDULED)['id']}/create_flow_run"
    state = {"type": "SCHEDULED", "state_details": {"scheduled_time": "2026-01-02T06:00:00Z"}}
    flow_run = prefect.post(path, parameters={"out": s3.new_folder()}, state=state)["id"]
    until(s3.relay.held.is_set, "two partitions", prefect.serve)
    s3.relay.go_down()
    try:
        prefect.serve.wait_for("Retry 1/4")
    finally:
        s3.relay.come_up()
    assert prefect.end_of(flow_run)["type"] == "COMPLETED", prefect.serve.output
    run = stored_run(prefect, s3, flow_run)
    assert_same_to_the_bit(run, local_run)
    assert (run.valuation_date, run.manifest["official"]) == (date(2025, 12, 31), False)
    tries = {task["name"]: task["run_count"] for task in prefect.tasks(flow_run, len(ON_A_CLUSTER) + 1)}
    assert (tries["ingest"], tries["project"] > 1) == (1, True)


def test_cancelling_stops_the_clusters_work(prefect, s3, cluster, office, tmp_path):
    s3.relay.hold(RECEIPT)
    store = s3.new_folder()
    flow_run = prefect.start(AD_HOC, out=store)
    until(lambda: s3.relay.holding == 2, "both workers to be at work", prefect.serve)
    clients_gone = cluster.scheduler.output.count("Close client connection")
    prefect.post(f"/flow_runs/{flow_run}/set_state", state={"type": "CANCELLING"})
    assert prefect.end_of(flow_run)["type"] == "CANCELLED"
    until(lambda: cluster.scheduler.output.count("Close client connection") > clients_gone, "the client to go")
    s3.relay.release()
    # Anything still queued would be done before a later run's work.
    later = ("run", office, "--out", s3.new_folder(), "--scheduler", cluster.address)
    assert command(*later, env=environment(**cluster.variables)).returncode == 0
    assert len(s3.keys(store, "receipt.json")) == 2
    assert (len(s3.keys(store, "manifest.json")), len(s3.keys(store, "failure.txt"))) == (0, 1)


def test_an_ad_hoc_run_is_started_from_the_form_and_its_tables_are_read(prefect, s3, page, tmp_path):  # noqa: F811
    pictures = Path(os.environ.get("INFORCE_TEST_SCREENSHOTS", tmp_path))
    earlier = {run["id"] for run in prefect.runs_of(AD_HOC)}
    page.goto(prefect.address)
    page.get_by_role("textbox").fill(f"{USER}:{PASSWORD}")
    page.get_by_role("button", name="Login").click()
    page.get_by_role("link", name="Deployments").first.click()
    page.get_by_role("link", name="ad-hoc", exact=True).click()
    page.get_by_role("button", name="Run", exact=True).first.click()
    page.get_by_text("Custom run").click()
    page.get_by_role("button", name="Add item").click()
    page.get_by_role("tabpanel", name="list").get_by_role("textbox").fill("funds.main.assets=1234567.89")
    page.screenshot(path=pictures / "form.png")
    page.get_by_role("button", name="Submit").click()
    page.get_by_text("View run").click()

    (flow_run,) = {run["id"] for run in prefect.runs_of(AD_HOC)} - earlier
    assert prefect.end_of(flow_run)["type"] == "COMPLETED", prefect.serve.output
    run, shown = stored_run(prefect, s3, flow_run), {}
    for name in ("statutory", "realistic", "appraisal", "checks"):
        page.goto(f"{prefect.address}/v2/runs/flow-run/{flow_run}?tab=Artifacts")
        page.get_by_role("heading", name=name).click()
        page.get_by_role("cell").first.wait_for()
        page.screenshot(path=pictures / f"{name}.png")
        shown[name] = [row.split("\t") for row in page.locator("tbody tr").all_inner_texts()]
    assert ["assets", "1,234,567.89"] in shown["statutory"]
    for name, line in (("statutory", "free_assets"), ("realistic", "estate"), ("appraisal", "embedded_value")):
        assert [line.replace("_", " "), f"{lines(run, name)[line]:,.2f}"] in shown[name]
    assert [row[:2] for row in shown["checks"]] == [[name, "passed"] for name in run.table("checks")["name"]]
    assert (run.run_id, False) in prefect.database.query("SELECT run_id, official FROM runs")
    assert page.refused == []


def test_stopping_serve_stops_its_server(prefect):
    """Last, since the others need it."""
    family = prefect.serve.family()
    prefect.serve.popen.terminate()
    assert prefect.serve.status() == 0
    assert psutil.wait_procs(family, timeout=60)[1] == []
