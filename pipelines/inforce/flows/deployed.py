"""The two flows that are deployed. Their parameters make the UI's form, and none of them is a credential."""

from datetime import date
from typing import Annotated

from prefect import flow
from prefect.context import FlowRunContext
from prefect.runtime import flow_run
from pydantic import Field, WithJsonSchema

from inforce.flows.arrivals import require_dated, wait_for_files
from inforce.flows.artifacts import FlowProgress
from inforce.flows.tasks import as_task, as_tasks
from inforce.infrastructure import storage
from inforce.infrastructure.cluster import Cluster
from inforce.infrastructure.credentials import IN_URL, refuse_credentials
from inforce.infrastructure.progress import Progress
from inforce.infrastructure.retries import explained
from inforce.inputs.periods import Period, dated, is_template, valuation_date_of
from inforce.inputs.places import restrict_formulae
from inforce.inputs.valuation_file import parse_settings
from inforce.runs.execution import Request
from inforce_schemas.errors import InputError

Text = Annotated[str, WithJsonSchema({"type": "string", "not": {"pattern": IN_URL}})]
"""The server refuses a URL with a credential before it stores the parameters."""


@flow(name="valuation", persist_result=False)
def valuation(
    valuation_date: date | None = None,
    settings: list[Text] | None = None,
    official: bool = False,
    publish: bool = True,
    file: Text = "",
    out: Text = "",
    scheduler: Text = "",
    workers: Annotated[int, Field(ge=0)] = 0,
) -> str:
    """Value the office now.

    Args:
        valuation_date: Leave it empty for the date in the valuation file.
        settings: Overrides, each as KEY=VALUE, such as bases.statutory.interest=0.035.
        official: Mark the run as the one to be signed. It then replaces that date's figures in the database's views.
        publish: Copy the tables to the reporting database, if every check passes.
        file: The valuation file, as an absolute path or a URI.
        out: The store for runs, likewise.
        scheduler: The address of a dask scheduler. Leave it empty for local workers.
        workers: The number of local workers, or 0 for one on each core.
    """
    overrides = _overrides(file, out, settings)
    if valuation_date:
        overrides["valuation_date"], file = valuation_date, dated(file, valuation_date)
    elif is_template(file):
        raise InputError(f"{file} is named by its date. Give valuation_date")
    with Cluster(workers or None, scheduler or None) as cluster:
        return as_tasks(
            Request(storage.absolute(file), storage.absolute(out), overrides, official, publish), cluster
        ).uri


@flow(name="scheduled-valuation", persist_result=False)
def scheduled_valuation(
    file: Text,
    out: Text,
    every: Period = "quarter",
    timezone: str = "UTC",
    wait_minutes: Annotated[float, Field(ge=0)] = 60,
    ready: Text = "",
    settings: list[Text] | None = None,
    publish: bool = True,
    scheduler: Text = "",
    workers: Annotated[int, Field(ge=0)] = 0,
) -> str:
    """Value the office at the last period end before the run was due. It is official if the schedule started it.

    Args:
        file: The valuation file, as an absolute path or a URI. It may hold {valuation_date}.
        out: The store for runs.
        every: The period whose end is the valuation date.
        timezone: Where that end is reckoned.
        wait_minutes: How long to wait for late files.
        ready: A file whose arrival says that all the others are there. It may hold {valuation_date}.
        settings: Overrides, each as KEY=VALUE.
        publish: Copy the tables to the reporting database, if every check passes.
        scheduler: The address of a dask scheduler. Leave it empty for local workers.
        workers: The number of local workers, or 0 for one on each core.
    """
    context, say = FlowRunContext.get(), FlowProgress(Progress()).say
    official = bool(context and context.flow_run and context.flow_run.auto_scheduled)
    day = valuation_date_of(flow_run.scheduled_start_time, every, timezone)
    overrides = _overrides(file, out, settings) | {"valuation_date": day}
    file, notes = storage.absolute(file), list[str]()
    say(f"Valuing at {day}. " + ("" if official else "The schedule did not start this run, so it is not official."))

    @explained(file)
    def wait() -> str:
        wait_for_files(dated(file, day), overrides, [dated(ready, day)] if ready else [], wait_minutes, say)
        notes[:] = require_dated(file, overrides, day)
        return dated(file, day)

    with Cluster(workers or None, scheduler or None) as cluster:
        arrived = as_task("wait-for-files", wait)
        return as_tasks(
            Request(arrived, storage.absolute(out), overrides, official, publish, tuple(notes)), cluster
        ).uri


def _overrides(file: str, out: str, settings: list[str] | None) -> dict[str, object]:
    for name, location in (("file", file), ("out", out)):
        if not location:
            raise InputError(f"{name} is empty. Give an absolute path or a URI")
    refuse_credentials([file, out, settings])
    restrict_formulae([])  # Anyone who can reach the form can name a file.
    return parse_settings(settings or [])
