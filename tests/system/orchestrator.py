"""`inforce serve` as a process, and its Prefect API as a client sees it."""

import contextlib
from pathlib import Path

import httpx

from tests.system.processes import Process, environment, free_port, until

USER, PASSWORD = "actuary", "made-up-ui-password"
ENDED = ("COMPLETED", "FAILED", "CRASHED", "CANCELLED")


class Orchestrator:
    """The first `serve` starts the server. `variables` point any later command at it."""

    def __init__(self, folder: Path, exits: contextlib.ExitStack, arguments: tuple, variables: dict):
        self.folder, port = folder, free_port()
        self.address = f"http://127.0.0.1:{port}"
        own = variables | {
            "PREFECT_HOME": folder / "home",
            "PREFECT_RUNNER_POLL_FREQUENCY": 1,
            "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": 1,
            "INFORCE_RETRY_SECONDS": "1,1,5,5",
        }
        self.variables = own | {
            "PREFECT_API_URL": f"{self.address}/api",
            "PREFECT_API_AUTH_STRING": f"{USER}:{PASSWORD}",
        }
        env = environment(**own, PREFECT_SERVER_API_AUTH_STRING=f"{USER}:{PASSWORD}")
        del env["PREFECT_SERVER_ANALYTICS_ENABLED"]  # For the product to switch off.
        self.serve = exits.enter_context(Process(folder, "inforce", "serve", *arguments, "--port", port, env=env))
        self.api = exits.enter_context(
            httpx.Client(base_url=f"{self.address}/api", auth=(USER, PASSWORD), timeout=120, trust_env=False)
        )
        self.serve.wait_for("polling for scheduled runs")

    def get(self, path: str):
        return self.api.get(path).raise_for_status().json()

    def post(self, path: str, **body):
        response = self.api.post(path, json=body).raise_for_status()
        return response.json() if response.content else None

    def deployment(self, name: str) -> dict:
        return self.get(f"/deployments/name/{name}")

    def start(self, name: str, **parameters) -> str:
        path = f"/deployments/{self.deployment(name)['id']}/create_flow_run"
        return self.post(path, parameters=parameters, state={"type": "SCHEDULED"})["id"]

    def runs_of(self, name: str) -> list[dict]:
        deployments = {"id": {"any_": [self.deployment(name)["id"]]}}
        return self.post("/flow_runs/filter", deployments=deployments, sort="EXPECTED_START_TIME_ASC")

    def end_of(self, run: str) -> dict:
        def ended():
            state = self.get(f"/flow_runs/{run}")["state"]
            return state["type"] in ENDED and state

        return until(ended, "the flow run to end", self.serve, pause=0.5)

    def tasks(self, run: str, count: int) -> list[dict]:
        """In order. The server records them a moment after they happen."""

        def recorded():
            tasks = self.post("/task_runs/filter", flow_runs={"id": {"any_": [run]}}, sort="EXPECTED_START_TIME_ASC")
            return len(tasks) >= count and all(task["state_type"] in ENDED for task in tasks) and tasks

        return until(recorded, f"{count} tasks", self.serve, pause=0.5)

    def artifacts(self, run: str) -> list[dict]:
        return self.post("/artifacts/filter", artifacts={"flow_run_id": {"any_": [run]}})

    def log(self, run: str) -> str:
        return "\n".join(line["message"] for line in self.post("/logs/filter", logs={"flow_run_id": {"any_": [run]}}))
