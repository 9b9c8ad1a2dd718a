"""The stages of a run, in order. `inforce run` and the Prefect flow both go through this list."""

import time
from functools import partial
from importlib import import_module

from inforce.infrastructure.background import meanwhile
from inforce.infrastructure.cluster import Cluster
from inforce.infrastructure.draft import Draft
from inforce.outputs.report.stage import write_report
from inforce.runs.preparation import ingest_extracts
from inforce.runs.sensitivities import Stage, value_sensitivities
from inforce.valuations.appraisal.stage import appraise
from inforce.valuations.deterministic.stage import project
from inforce.valuations.model_office.stage import model_office
from inforce.valuations.realistic.scenarios.stage import simulate
from inforce.valuations.reconciliation import reconcile
from inforce.valuations.statutory.backing import move_with_markets
from inforce.valuations.statutory.stage import fix_valuation_rates
from inforce.valuations.tabulation import tabulate
from inforce_kernels.compiler.cache import load_numba

_ADD_NO_LINES = ("model_office",)


def revalue(draft: Draft, cluster: Cluster) -> None:
    """Every stage before the sensitivities. A draft that has been given its policies is not ingested."""
    for name, stage in STAGES.items():
        if name == "sensitivities":
            break
        if name not in _ADD_NO_LINES and (name != "ingest" or draft.manifest.state.ingested is None):
            stage(draft, cluster)


def _ingest(draft: Draft, cluster: Cluster) -> None:
    """The workers start, and the libraries of later stages load, while the extracts are read."""
    here = () if cluster.scheduler else (cluster.connect, load_numba)
    libraries = ("xlsxwriter", *(("scipy.interpolate",) if draft.valuation.assets else ()))
    with meanwhile(*here, *(partial(import_module, name) for name in libraries)):
        ingest_extracts(draft, cluster)
    move_with_markets(draft, cluster)


STAGES: dict[str, Stage] = {
    "ingest": _ingest,
    "valuation_rates": fix_valuation_rates,
    "project": project,
    "simulate": simulate,
    "tabulate": tabulate,
    "model_office": model_office,
    "appraise": appraise,
    "reconcile": reconcile,
    "sensitivities": partial(value_sensitivities, revalue=revalue),
    "report": write_report,
}
"""They come after `prepare` and before `finish`. One that fails saves nothing, so it can be tried again."""


def run_stage(name: str, run: str, cluster: Cluster) -> str:
    started, draft = time.perf_counter(), Draft.open(run)
    STAGES[name](draft, cluster)
    draft.manifest.timings[name] = round(time.perf_counter() - started, 3)
    draft.save()
    return run


def finish(run: str) -> str:
    """Write the manifest, which makes the run exist."""
    Draft.open(run).seal()
    return run
