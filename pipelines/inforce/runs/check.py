"""Validating a valuation file and its inputs, as a run would, without valuing anything."""

import shutil
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl

from inforce.infrastructure.cluster import Cluster
from inforce.infrastructure.draft import Draft
from inforce.projection.faults import require_none
from inforce.projection.job import Job
from inforce.projection.notes import notes_from
from inforce.runs.preparation import ingest_extracts, prepare
from inforce.valuations.appraisal.inspection import check_office
from inforce.valuations.deterministic.partition import inspect_partition
from inforce_schemas.errors import InputError


@dataclass(frozen=True)
class Checked:
    """What `inforce.check` found in inputs that can be valued."""

    rows: dict[str, int]
    """`read`, `valued`, `excluded` and `rejected`."""
    notes: list[str]
    tables: dict[str, pl.DataFrame]
    """`rejects`, and the profile of the portfolio."""


def check_inputs(file: str, overrides: Mapping[str, object]) -> Checked:
    store, keep = tempfile.mkdtemp(prefix="inforce-check-"), False
    try:
        draft = Draft.open(prepare(file, store, overrides))
        ingest_extracts(draft, Cluster())
        found = [inspect_partition(Job.of(draft), partition) for partition in draft.ingested.partitions]
        require_none(faults for faults, _ in found)
        if draft.valuation.scenarios:
            from inforce.valuations.realistic.scenarios.inspection import check_scenarios

            check_scenarios(draft)
        draft.note(*notes_from(tallies for _, tallies in found))
        check_office(draft)
        tables = {name: draft.read_table(name).drop("run_id", "valuation_date") for name in draft.manifest.tables}
        return Checked(draft.manifest.rows, draft.manifest.notes, tables)
    except InputError as error:
        keep = store in str(error)  # The message says where the rejects are.
        raise
    finally:
        if not keep:
            shutil.rmtree(store)
