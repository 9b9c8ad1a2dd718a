"""Seeing a run from its request to its end, with or without Prefect."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial

from inforce.infrastructure import storage
from inforce.infrastructure.cluster import Cluster
from inforce.infrastructure.draft import DRAFT, MANIFEST, Draft
from inforce.infrastructure.retries import explained, with_retries
from inforce.runs.finished import Run, open_folder
from inforce.runs.heartbeat import under_way
from inforce.runs.preparation import prepare
from inforce.runs.stages import STAGES, finish, run_stage
from inforce_schemas.errors import CheckFailedError, InforceError

DEFAULT_STORE = "results"

Step = Callable[[str, Callable[[], str]], str]
"""Carries out one named step, trying it again after a passing fault. The flow makes each a Prefect task."""


@dataclass(frozen=True)
class Request:
    file: str
    store: str
    overrides: Mapping[str, object] = field(default_factory=dict)
    official: bool = False
    publish: bool = False
    notes: tuple[str, ...] = ()


def carry_out(request: Request, cluster: Cluster, step: Step, show: Callable[[Run], None] | None = None) -> Run:
    """Prepare, go through the stages, finish and publish. `show` gets the finished run even if a check failed."""

    def in_store(name: str, action: Callable[..., str], *arguments: object) -> str:
        return step(name, partial(explained(request.store)(action), *arguments))

    if request.publish:
        from inforce.outputs.database.addresses import database_url
        from inforce.outputs.database.stage import publish

        database = database_url(None, request.store)
    uri = in_store("prepare", _prepare, request)
    with under_way(uri):
        if cluster.scheduler:
            in_store("check-cluster", _check_cluster, request.store, uri, cluster)
        for name in STAGES:
            in_store(name, run_stage, name, uri, cluster)
        in_store("finish", _finish, uri)
    folder = with_retries(partial(open_folder, uri), cluster.progress.say)
    run = Run(folder)
    for note in run.notes:
        cluster.progress.say(f"Note: {note}")
    if show:
        with_retries(partial(show, run), cluster.progress.say)
    if run.failed_checks:
        failed = "; ".join(run.failed_checks)
        raise CheckFailedError(
            f"Do not use these figures. Failed checks: {failed}. See `inforce show {uri} checks`", uri
        )
    if request.publish:
        try:
            cluster.progress.say(in_store("publish", publish, folder, database))
        except InforceError as error:
            raise type(error)(f"{error}. The run itself is finished: `inforce publish {uri}`") from None
    return run


def _prepare(request: Request) -> str:
    uri = prepare(request.file, request.store, request.overrides, request.official)
    if request.notes:
        draft = Draft.open(uri)
        draft.note(*request.notes)
        draft.save()
    return uri


def _check_cluster(store: str, run: str, cluster: Cluster) -> str:
    cluster.require_workers_see(store, f"{run}/{DRAFT}")
    return run


def _finish(run: str) -> str:
    """An earlier try may have written the manifest and then lost the store."""
    return run if storage.exists(f"{run}/{MANIFEST}") else finish(run)
