"""Valuing a finished run's keys again, changed or on other policies, in a store that is thrown away.

Tables and holdings come from what the run stored, since the user's files may have been overwritten since.
"""

import copy
import json
import math
import posixpath
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import polars as pl

from inforce.infrastructure import storage
from inforce.infrastructure.cluster import Cluster
from inforce.infrastructure.draft import Draft, RunFolder
from inforce.inputs.valuation_file import parse_valuation
from inforce.projection.job import TABLES
from inforce.runs.stages import revalue
from inforce_schemas.errors import InputError
from inforce_schemas.ingested import CONTROL_COLUMNS, Ingested, Partition
from inforce_schemas.valuation import Valuation

Keys = dict[str, Any]
_STORED = ("bases", "market")
_NOT_READ_AGAIN = (*_STORED, "extracts", "assets")


@dataclass(frozen=True)
class Inputs:
    """All that a valuation reads, but for its policies."""

    keys: Keys
    tables: Keys
    """The entries of `assumptions.json`."""
    holdings: pl.DataFrame | None

    @property
    def valuation(self) -> Valuation:
        return parse_valuation("", copy.deepcopy(self.keys)).valuation


def inputs_of(run: RunFolder) -> Inputs:
    """Each stored file is named by its contents, so two runs' keys are equal only where their rates are."""
    manifest, file = run.manifest, run.manifest.files[TABLES]
    keys = {name: copy.deepcopy(value) for name, value in manifest.valuation.items() if name != "sensitivities"}
    for key in ("strategies", "solve_guarantee_charge", "hedges"):
        (keys.get("scenarios") or {}).pop(key, None)  # They do not alter the three valuations.
    if (simulated := manifest.state.simulated) and not (simulated.plan.source.sobol or simulated.plan.source.stored):
        keys["scenarios"]["sampling"] = "deflators"  # A run from before there was a choice does not say so.
    tables = json.loads(storage.read_bytes(f"{run.uri}/{file.path}", file.sha256))["tables"]
    holdings = run.read_table("holdings").drop("run_id", "valuation_date") if "holdings" in manifest.tables else None
    inputs = Inputs(keys, tables, holdings)
    read_again = json.dumps({name: value for name, value in keys.items() if name not in _NOT_READ_AGAIN})
    for uri, sha256 in manifest.inputs.items():
        inputs = renamed(inputs, uri, f"/{sha256[:16]}/{posixpath.basename(uri)}")
        if json.dumps(uri) in read_again and storage.input_hash(uri) != sha256:
            raise InputError(f"{uri} has changed since run {manifest.run_id}, which did not store it. Restore it")
    return inputs


def renamed(inputs: Inputs, uri: str, name: str) -> Inputs:
    old, new = (json.dumps(each, ensure_ascii=False) for each in (uri, name))
    sections = {key: inputs.keys[key] for key in _STORED if key in inputs.keys}
    keys = inputs.keys | json.loads(json.dumps(sections, ensure_ascii=False).replace(old, new))
    return Inputs(keys, {entry.replace(old, new): rates for entry, rates in inputs.tables.items()}, inputs.holdings)


def policies_of(run: RunFolder) -> Iterator[pl.DataFrame]:
    """A partition at a time. An asset share that the run rolled up itself is filled in."""
    partitions = run.ingested.partitions
    for partition, file in zip(partitions, run.manifest.tables["policy_values"], strict=True):
        policies = run.read_partition(partition)
        if run.manifest.state.simulated:
            shares = run.read_part(file, ["asset_shares"])["asset_shares"] / policies["count"]
            shares /= policies.select(_revaluation(run.valuation)).to_series()
            rolled_up = pl.when(shares.is_finite(), pl.col("duration_months") >= 0).then(shares)
            policies = policies.with_columns(pl.col("asset_share").fill_null(rolled_up))
        yield policies


def _revaluation(valuation: Valuation) -> pl.Expr:
    """The factor that a run puts on each policy's asset share."""
    factor = pl.lit(1.0)
    for name, fund in valuation.funds.items():
        own = pl.col("product").replace_strict({product: fund.factor_on(product) for product in valuation.products})
        factor = pl.when(pl.col("fund") == name).then(own).otherwise(factor)
    return factor


class Scratch:
    def __init__(self, store: str, cluster: Cluster) -> None:
        self.store, self.cluster = store, cluster
        self._valued: dict[str, Draft] = {}

    def portfolio(self, frames: Iterable[pl.DataFrame]) -> Ingested:
        """Frames of ingested policies, each as one partition. At least one must have rows."""
        partitions, totals = [], {name: list[float]() for name in ("count", *CONTROL_COLUMNS)}
        for frame in filter(len, frames):
            path, count = f"policies/{uuid.uuid4().hex}.parquet", frame["count"]
            sha256 = storage.write_frame(f"{self.store}/{path}", frame.rechunk())
            partitions.append(Partition(path=path, rows=frame.height, sha256=sha256))
            columns = tuple(frame.columns)
            for name, sums in totals.items():
                sums.append(float((count if name == "count" else count * frame[name].fill_null(0)).to_numpy().sum()))
        return Ingested(
            key=storage.key_of([each.sha256 for each in partitions]),
            inputs={},
            partitions=tuple(partitions),
            columns=columns,
            rows_read=sum(each.rows for each in partitions),
            rows_excluded=0,
            rows_rejected=0,
            control_totals={name: math.fsum(sums) for name, sums in totals.items()},
            tables={},
            table_hashes={},
        )

    def frames(self, portfolio: Ingested) -> Iterator[pl.DataFrame]:
        return (storage.read_frame(f"{self.store}/{each.path}") for each in portfolio.partitions)

    def draft(self, inputs: Inputs, portfolio: Ingested) -> Draft:
        """As `prepare` and ingest would leave it."""
        draft = Draft.start(self.store, "", inputs.valuation, {}, False)
        draft.add_file(TABLES, json.dumps({"format": 1, "tables": inputs.tables}, sort_keys=True).encode())
        if inputs.holdings is not None:
            draft.add_table("holdings", inputs.holdings)
        draft.manifest.state.ingested = portfolio
        return draft

    def value(self, inputs: Inputs, portfolio: Ingested) -> Draft:
        holdings = None if inputs.holdings is None else inputs.holdings.rows()
        key = storage.key_of(inputs.keys, holdings, portfolio.key)
        if key not in self._valued:
            draft = self.draft(inputs, portfolio)
            revalue(draft, self.cluster)
            self._valued[key] = draft
        return self._valued[key]


@contextmanager
def scratch_store(cluster: Cluster) -> Iterator[Scratch]:
    with tempfile.TemporaryDirectory(prefix="inforce-") as store, cluster:
        yield Scratch(store, cluster)
