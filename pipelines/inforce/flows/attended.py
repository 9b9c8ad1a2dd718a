"""`inforce run` and `inforce.run` as a flow, in the caller's own process."""

import httpx
from prefect import flow

from inforce.flows.tasks import as_tasks
from inforce.infrastructure.cluster import Cluster
from inforce.infrastructure.prefect_api import require_api
from inforce.runs.execution import Request
from inforce.runs.finished import Run
from inforce_schemas.errors import InforceError


def run_in_flow(request: Request, cluster: Cluster) -> Run:
    """Raises what a run without Prefect would. The parameters are there for the UI to show."""
    require_api()
    finished: list[Run] = []

    @flow(name="valuation", persist_result=False, retries=0)
    def valuation(file: str, out: str, settings: list[str], official: bool) -> str:
        finished.append(as_tasks(request, cluster))
        return finished[0].uri

    settings = [f"{key}={value}" for key, value in request.overrides.items()]
    try:
        valuation(request.file, request.store, settings, request.official)
    except httpx.HTTPError as error:
        if not finished:
            raise InforceError(f"The Prefect API was lost ({type(error).__name__}). Run again") from None
    return finished[0]
