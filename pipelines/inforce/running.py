"""Starting a run and seeing it to its end."""

import os
from collections.abc import Mapping

from inforce import storage
from inforce.cluster import Cluster
from inforce.finished import Run, open_folder
from inforce.stages import run_all
from inforce_schemas.errors import CheckFailedError

DEFAULT_STORE = "results"


def run_valuation(
    file: str | os.PathLike[str],
    out: str | os.PathLike[str] | None,
    overrides: Mapping[str, object],
    official: bool,
    cluster: Cluster,
) -> Run:
    with cluster:
        uri = run_all(storage.absolute(file), storage.absolute(out or DEFAULT_STORE), overrides, official, cluster)
    run = Run(open_folder(uri))
    for note in run.notes:
        cluster.progress.say(f"Note: {note}")
    if run.failed_checks:
        failed = "; ".join(run.failed_checks)
        raise CheckFailedError(
            f"Do not use these figures. Failed checks: {failed}. See `inforce show {uri} checks`", uri
        )
    return run
