"""Starting a run: as a Prefect flow where an API is configured, and otherwise directly."""

import os
from collections.abc import Mapping

from inforce.infrastructure import storage
from inforce.infrastructure.cluster import Cluster
from inforce.infrastructure.credentials import refuse_credentials
from inforce.infrastructure.prefect_settings import prefect_is_configured
from inforce.infrastructure.retries import with_retries
from inforce.runs.execution import DEFAULT_STORE, Request, carry_out
from inforce.runs.finished import Run


def run_valuation(
    file: str | os.PathLike[str],
    out: str | os.PathLike[str] | None,
    overrides: Mapping[str, object],
    official: bool,
    cluster: Cluster,
    publish: bool = False,
) -> Run:
    refuse_credentials(dict(overrides))
    request = Request(storage.absolute(file), storage.absolute(out or DEFAULT_STORE), overrides, official, publish)
    with cluster:
        if cluster.scheduler:
            cluster.connect()  # Not tried again: with someone waiting, a wrong address is likelier than a fault.
        if prefect_is_configured():
            from inforce.flows.attended import run_in_flow

            return run_in_flow(request, cluster)
        return carry_out(request, cluster, lambda _, action: with_retries(action, cluster.progress.say))
