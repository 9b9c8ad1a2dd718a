"""The stages of a run, in order. `inforce run` and the Prefect flow both go through this list."""

import time
from collections.abc import Callable

from inforce.infrastructure.cluster import Cluster
from inforce.infrastructure.draft import Draft
from inforce.outputs.report.stage import write_report
from inforce.runs.preparation import ingest_extracts
from inforce.runs.sensitivities.stage import value_sensitivities
from inforce.valuations.appraisal.stage import appraise
from inforce.valuations.deterministic.stage import project
from inforce.valuations.model_office.stage import model_office
from inforce.valuations.realistic.scenarios.stage import simulate
from inforce.valuations.statutory.stage import fix_valuation_rates
from inforce.valuations.tabulation import tabulate

STAGES: dict[str, Callable[[Draft, Cluster], None]] = {
    "ingest": ingest_extracts,
    "valuation_rates": fix_valuation_rates,
    "project": project,
    "simulate": simulate,
    "tabulate": tabulate,
    "model_office": model_office,
    "appraise": appraise,
    "sensitivities": value_sensitivities,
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
