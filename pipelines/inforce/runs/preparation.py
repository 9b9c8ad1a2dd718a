"""The first two stages: fixing what a run will value, and ingesting its policies."""

from collections.abc import Mapping
from typing import Any

from inforce.assumptions.sensitivities.asked import sensitivities_of
from inforce.assumptions.tables import load_tables
from inforce.infrastructure import storage
from inforce.infrastructure.cluster import Cluster
from inforce.infrastructure.draft import Draft
from inforce.inputs import reading
from inforce.inputs.ingest import ingest, require_accepted
from inforce.inputs.ingest.acceptance import REJECTS_FILE, rejects_as_csv
from inforce.inputs.ingest.plausibility import assumption_warnings
from inforce.inputs.stand_ins import stand_in_notes
from inforce.inputs.valuation_file import read_valuation
from inforce.projection.job import TABLES
from inforce.valuations.statutory.holdings import with_holdings
from inforce_schemas.bases import overrides_of, resolve
from inforce_schemas.errors import InputError
from inforce_schemas.results import RESERVED_NAMES
from inforce_schemas.valuation import Valuation


def prepare(file: str, store: str, overrides: Mapping[str, object] | None = None, official: bool = False) -> str:
    """Read a valuation file and the assumptions that it names, start a run in the store, and return its URI."""
    uri, valuation, inputs = read_valuation(file, overrides)
    with reading.remarks() as remarks:
        valuation, holdings = with_holdings(valuation) if valuation.assets else (valuation, None)
        tables = load_tables(valuation)
    draft = Draft.start(storage.absolute(store), uri, valuation, overrides or {}, official)
    extracts = {path for extract in valuation.extracts for _, source in extract.sections() for path in source.paths}
    named = [name for name in (uri, *inputs) if name not in extracts and not name.startswith("soa:")]
    sensitivities_of(draft)  # A bad key in one is found now, not after the base has been valued.
    draft.manifest.inputs = {name: storage.input_hash(name) for name in named}
    draft.manifest.assumptions = {name: _in_full(valuation, name) for name in valuation.bases}
    draft.note(*stand_in_notes(uri, overrides or {}))
    draft.note(*assumption_warnings(valuation, overrides or {}), *remarks)
    if "realistic" in valuation.valuations and valuation.market.risk_free is None:
        draft.note("market.risk_free is not given, so the realistic valuation discounts at best_estimate.interest.")
    if holdings is not None:
        draft.add_table("holdings", holdings)
    draft.add_file(TABLES, tables.to_json())
    draft.save()
    return draft.uri


def _in_full(valuation: Valuation, name: str) -> dict[str, Any]:
    overrides = overrides_of(valuation.bases, name)
    return resolve(valuation.bases, name, (False,) * len(overrides)).model_dump(mode="json") | {
        "overrides": [override.model_dump(mode="json", exclude_unset=True) for override in overrides]
    }


def ingest_extracts(draft: Draft, cluster: Cluster) -> None:
    valuation, manifest = draft.valuation, draft.manifest
    ingested = ingest(valuation, draft.store, draft.add_file)
    for name, path in ingested.tables.items():
        table = storage.read_frame(f"{draft.store}/{path}", ingested.table_hashes[name])
        draft.add_table(name, table)
        if name == "rejects" and table.height:
            draft.add_file(REJECTS_FILE, rejects_as_csv(table))
    require_accepted(ingested, valuation, draft.store, draft.uri)
    for column in valuation.group_by:
        if column in RESERVED_NAMES:
            raise InputError(f'group_by: the results have their own column "{column}". Rename it in the extract')
        if column not in ingested.columns:
            known = ", ".join(name for name in ingested.columns if not name.startswith("_"))
            raise InputError(f'group_by: the extract has no column "{column}". Choose from {known}')
    manifest.state.ingested = ingested
    manifest.inputs |= ingested.inputs
    manifest.work.append(f"work/ingest/{ingested.key}")
    manifest.rows = {
        "read": ingested.rows_read,
        "valued": sum(partition.rows for partition in ingested.partitions) + ingested.rows_added,
        "excluded": ingested.rows_excluded,
        "rejected": ingested.rows_rejected,
    }
    draft.note(*ingested.warnings)
    if ingested.rows_rejected:
        listed = f"they are listed in the `rejects` table and in {REJECTS_FILE}"
        draft.note(f"{ingested.rows_rejected:,} rejected rows are not valued; {listed}.")
