"""Compressing a run's portfolio to model points: some of its own policies, reweighted (Lee 1984, section 6)."""

import copy
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from inforce.assumptions.sensitivities.bases import stress
from inforce.infrastructure import storage
from inforce.infrastructure.cluster import Cluster
from inforce.infrastructure.draft import RunFolder
from inforce.infrastructure.sums import sum_by
from inforce.inputs.ingest import ingest, require_accepted
from inforce.inputs.valuation_file import parse_valuation
from inforce.runs.clustering import bisect, calibrate, nearest_to_mean
from inforce.runs.scratch import inputs_of, policies_of, scratch_store
from inforce.valuations.tabulation import lines_of
from inforce_kernels.arrays import Floats, Integers
from inforce_schemas.errors import InputError
from inforce_schemas.results import POLICY_VALUES

col = pl.col
TEST_STRESS = {"mortality": 1.2, "lapses": 1.5, "expenses": 1.1, "interest": -0.01}
"""The points are also tested on this basis, which plays no part in choosing them."""
_SIZES = ("sum_assured", "annuity", "fund_value", "attaching_bonus", "asset_share")
_MAIN = (
    *("statutory_reserve", "solvency_margin", "best_estimate_liability", "pv_premiums", "pv_claims", "pv_expenses"),
    *("cost_of_guarantees", "value_in_force", "_one"),
)
"""The totals that are held most closely. `_one` gives the number of policies."""
_BOOKS = ["fund", "new_business"]
_POINTS_FOR_A_GROUP = 10


class Compressed(NamedTuple):
    points: pl.DataFrame
    """An extract. Each row is a policy of the run, with a new `count`."""
    errors: pl.DataFrame
    """For each `basis` and `line`: the `full` amount, that of the `model_points`, and the relative `error`."""


def compress(run: RunFolder, points: int, out: str, cluster: Cluster) -> Compressed:
    """Write the model points to the CSV file `out`, and value that file against the full portfolio."""
    out = storage.absolute(out)
    if out.lower().endswith((".parquet", ".xlsx", ".xls", ".ods", ".json", ".gz", ".zip")):
        raise InputError(f"--out {out}: model points are written as CSV. Name a file that ends in .csv")
    if storage.exists(out):
        raise InputError(f"--out {out} already exists. Name a new file")
    rows, counts = _choose(_profile(run), run.valuation.groups, points)
    chosen = pl.concat(
        frame.with_columns(count=pl.Series(counts[start:end])).filter(rows[start:end])
        for frame, start, end in _spans(run)
    )
    chosen = chosen.select(each for each in chosen if each.null_count() < len(each) or each.name in _needed(run))
    chosen = chosen.drop(name for name in chosen.columns if name.startswith("_"))
    errors = _errors(run, chosen, cluster)
    storage.write_bytes(out, chosen.write_csv().encode())
    return Compressed(chosen, errors)


def _needed(run: RunFolder) -> set[str]:
    """Columns that the valuation file names, which an extract must have even if they are empty."""
    overrides = [each for basis in run.valuation.bases.values() for each in basis.overrides]
    return {*run.valuation.group_by, *(name for each in overrides for name in each.where)}


def _spans(run: RunFolder) -> Iterator[tuple[pl.DataFrame, int, int]]:
    start = 0
    for frame in policies_of(run):
        yield frame, start, (start := start + frame.height)


def _profile(run: RunFolder) -> pl.DataFrame:
    """Each row's groups and `count`, and the amounts for one of its policies that model points should keep."""
    frames = []
    for policies, file in zip(policies_of(run), run.manifest.tables["policy_values"], strict=True):
        values = run.read_part(file).select(col(*POLICY_VALUES).fill_null(0.0) / col("count"))
        years, age = col("duration_months") / 12, pl.coalesce("age_at_entry", col("_entry_months") / 12, 0)
        left = (col("term_years") - years).fill_null(0.0)
        frame = policies.hstack(values).select(
            *dict.fromkeys((*run.valuation.groups, "product", "count")),
            *values.columns,
            col(_SIZES).fill_null(0.0).name.prefix("_"),
            new_business=col("duration_months") < 0,
            _yearly_premium=(col("premium") * col("premium_frequency") * ~col("paid_up")).fill_null(0.0),
            _one=pl.lit(1.0),
        )
        # The timing of the flows decides how their values move with interest, mortality and lapses.
        timing = policies.select(age=age + years, years=years.clip(0, 10), left=left, left_squared=left**2)
        flows = ("pv_claims", "pv_premiums", "statutory_reserve")
        frames.append(frame.with_columns((frame[f] * t).alias(f"_{f}_{t.name}") for f in flows for t in timing))
    return pl.concat(frames)


def _choose(profile: pl.DataFrame, groups: list[str], points: int) -> tuple[pl.Series, Floats]:
    """Which rows are model points, and every row's new count."""
    profile = profile.with_row_index("_row")
    live = profile.filter(col("count") > 0)
    counts, products = live["count"].to_numpy(), _cells(live, [*_BOOKS, "product"])
    if points < len(products):
        raise InputError(
            f"--points {points}: each product needs a point in each of its funds, and another for policies not yet"
            f" issued. Give {len(products)} or more"
        )
    if not live.height:
        raise InputError("Every policy of the run has a count of 0, so there is nothing to compress")
    names = [name for name, kind in live.schema.items() if kind == pl.Float64 and name not in ("count", *groups)]
    names = [name for name in names if live[name].abs().max()]
    amounts = live.select(names).to_numpy(order="c")
    finer = _cells(live, list(dict.fromkeys((*_BOOKS, "product", *groups))))
    cells = finer if _POINTS_FOR_A_GROUP * len(finer) <= points else products
    # Spread is measured partly against the product's own totals and partly against the office's, so that points go
    # where the money is without leaving a small product bare.
    features, whole = np.zeros_like(amounts), counts @ np.abs(amounts)
    for rows in _cells(live, ["fund", "product"]):
        size = np.sqrt((counts[rows] @ np.abs(amounts[rows]) + 0.01 * whole) * whole)
        features[rows] = amounts[rows] / size
    weights = np.zeros(live.height)
    for rows in bisect(features, counts, cells, points):
        weights[nearest_to_mean(features, counts, rows)] = counts[rows].sum()
    main = np.array([name in _MAIN for name in names])
    for level, parts, tight, loose in ((products, cells, 0.002, 0.02), (_cells(live, _BOOKS), products, 0.0002, 0.01)):
        for rows in level:
            if len(kept := rows[weights[rows] > 0]) < len(rows):
                # The whole is held closely, and the main totals of each of its parts more loosely.
                aims = [(rows, np.where(main, tight, loose))]
                aims += [(part, main * 10 * tight) for part in parts if part[0] in rows and len(part) < len(rows)]
                weights[kept] = calibrate(
                    weights[kept],
                    np.hstack([amounts[kept] * np.isin(kept, part)[:, None] for part, _ in aims]),
                    np.hstack([counts[part] @ amounts[part] for part, _ in aims]),
                    np.hstack([counts[part] @ np.abs(amounts[part]) * share for part, share in aims]),
                )
    every = np.zeros(profile.height)
    every[live["_row"].to_numpy()] = weights
    return pl.Series(every > 0), every


def _cells(frame: pl.DataFrame, keys: list[str]) -> list[Integers]:
    cells = frame.select(*keys, _place=pl.int_range(pl.len())).group_by(keys, maintain_order=True).agg("_place")
    return [rows.to_numpy() for rows in cells["_place"]]


def _errors(run: RunFolder, points: pl.DataFrame, cluster: Cluster) -> pl.DataFrame:
    """The points are written and read back as any extract would be."""
    inputs = inputs_of(run)
    settings = stress(inputs.valuation, TEST_STRESS)
    if inputs.valuation.market.risk_free is not None:
        settings["market.shift"] = inputs.valuation.market.shift + TEST_STRESS["interest"]
    if (scenarios := inputs.valuation.scenarios) and scenarios.file:
        settings["scenarios.file.shift"] = scenarios.file.shift + TEST_STRESS["interest"]
    keys = parse_valuation("", copy.deepcopy(inputs.keys), settings).valuation
    stressed = replace(inputs, keys=keys.model_dump(mode="json", exclude_unset=True))
    with scratch_store(cluster) as scratch:
        storage.write_bytes(file := f"{scratch.store}/points.csv", points.write_csv().encode())
        valuation = replace(inputs, keys=inputs.keys | {"extracts": [{"path": file}]}).valuation
        few = ingest(valuation, scratch.store)
        require_accepted(few, valuation, scratch.store)
        pairs = {
            "base": (run, scratch.value(inputs, few)),
            "stressed": (scratch.value(stressed, scratch.portfolio(policies_of(run))), scratch.value(stressed, few)),
        }
        tables = [
            _totals(full, "full")
            .join(_totals(model, "model_points"), ["valuation", "line"], maintain_order="left")
            .select(pl.lit(basis).alias("basis"), pl.all())
            for basis, (full, model) in pairs.items()
        ]
    error = pl.when(col("full") != 0).then((col("model_points") - col("full")) / col("full").abs())
    return pl.concat(tables).with_columns(error=error)


def _totals(run: RunFolder, name: str) -> pl.DataFrame:
    """Each line that policies affect, over all funds."""
    lines = lines_of(run).filter(
        col("part_of").is_null() | (col("line") == "cost_of_guarantees"),
        ~col("line").str.ends_with("_ratio"),
        ~col("line").is_in(["assets", "other_liabilities", "discounted_flows"]),
    )
    keys = ["valuation", "line"]
    sums = sum_by(lines.select(*keys, col("amount").alias(name)), keys)
    return lines.select(keys).unique(maintain_order=True).join(sums, keys, maintain_order="left")
