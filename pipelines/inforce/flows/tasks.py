"""The body of every flow: one Prefect task for each step of a run."""

import logging
import traceback
from collections.abc import Callable
from typing import Any

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State

from inforce.flows.artifacts import FlowProgress, show_results
from inforce.infrastructure.cluster import Cluster
from inforce.infrastructure.credentials import redacted
from inforce.infrastructure.retries import PassingError, retry_delays
from inforce.runs.execution import Request, carry_out
from inforce.runs.finished import Run
from inforce_schemas.errors import InforceError


def as_tasks(request: Request, cluster: Cluster) -> Run:
    cluster.progress = FlowProgress(cluster.progress)
    return carry_out(request, cluster, as_task, show_results)


def as_task(name: str, action: Callable[[], str]) -> str:
    """Nothing is cached or persisted by Prefect: the store keeps the work, and knows what it depends on."""
    delays = retry_delays()

    @task(
        name=name,
        task_run_name=name,
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=len(delays),
        retry_delay_seconds=delays or None,
        retry_condition_fn=_may_pass,
    )
    def step() -> str:
        return action()

    return step()


def _may_pass(task: Any, task_run: Any, state: State[Any]) -> bool:
    return isinstance(state.data, PassingError)


def _tidy(record: logging.LogRecord) -> bool:
    """No credential reaches a log, and an error that explains itself needs no traceback."""
    error = record.exc_info[1] if record.exc_info else None
    if isinstance(error, InforceError):
        return False  # The line that gives the final state has its message.
    text = record.getMessage()
    if error is not None:
        text += "\n" + "".join(traceback.format_exception(error))
    record.msg, record.args, record.exc_info = redacted(text), None, None
    return True


for _name in ("prefect.flow_runs", "prefect.task_runs", "prefect.engine"):
    logging.getLogger(_name).addFilter(_tidy)
