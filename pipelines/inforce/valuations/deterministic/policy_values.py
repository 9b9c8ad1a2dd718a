"""`policy_values`, written by the workers a partition at a time, and its sums by group."""

from datetime import date

import polars as pl

from inforce.infrastructure import storage
from inforce.infrastructure.cluster import Cluster
from inforce.infrastructure.draft import Draft, stamped
from inforce.infrastructure.sums import in_full, sum_by, sum_frames
from inforce.infrastructure.work import Receipt, store_frame
from inforce.valuations.deterministic.stage import projected
from inforce_schemas.results import POLICY_VALUES
from inforce_schemas.stored import StoredFile


def write_policy_values(draft: Draft, cluster: Cluster) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return the sums by group, product and `new_business`: as projected, and as finally stored.

    They differ where `state.revalued` names, for each partition, a file in the store (or None) whose columns
    replace those projected. It has the partition's rows in order, and an empty cell leaves a value as it was.
    """
    manifest, receipts = draft.manifest, projected(draft)
    revalued = manifest.state.revalued or (None,) * len(receipts)
    keys = list(dict.fromkeys((*draft.valuation.groups, "product", "new_business")))
    run = (draft.store, draft.uri, manifest.run_id, manifest.valuation_date, keys)
    parts = cluster.map(
        "Writing policy values",
        _write_part,
        [(*run, index, receipt, file) for index, (receipt, file) in enumerate(zip(receipts, revalued, strict=True))],
    )
    files, as_projected, as_stored = zip(*parts, strict=True)
    manifest.tables["policy_values"] = list(files)
    return sum_frames(as_projected, keys), sum_by(pl.concat(as_stored, how="diagonal"), keys)


def _write_part(
    store: str,
    run: str,
    run_id: str,
    valuation_date: date,
    keys: list[str],
    index: int,
    receipt: Receipt,
    revalued: StoredFile | None,
) -> tuple[StoredFile, pl.DataFrame, pl.DataFrame]:
    values = receipt.frame(store, "values")
    as_projected = as_stored = sum_by(values, keys)
    if revalued is not None:
        replacing = storage.read_frame(f"{store}/{revalued.path}", revalued.sha256)
        values = values.with_columns(
            new.fill_null(values[new.name]) if new.name in values else new for new in replacing
        )
        as_stored = sum_by(values, keys)
    table = in_full(values, [name for name in values.columns if name not in POLICY_VALUES], POLICY_VALUES)
    path = f"tables/policy_values/part-{index:05}.parquet"
    return store_frame(run, path, stamped(table, run_id, valuation_date)), as_projected, as_stored
