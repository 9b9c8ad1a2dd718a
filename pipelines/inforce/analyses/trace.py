"""One policy month by month: a portfolio of one row, by the interpreter, on the formulae that valued it."""

from datetime import timedelta
from typing import NamedTuple

import numpy as np
import polars as pl

from inforce.analyses.workings import OPENING, WHOLE_NUMBERS, workings
from inforce.infrastructure.draft import RunFolder, stamped
from inforce.infrastructure.sums import in_full
from inforce.infrastructure.version import code_hash
from inforce.projection.accounts import added_columns
from inforce.projection.blocks import Block
from inforce.projection.job import Job
from inforce.projection.portfolio import Portfolio
from inforce.valuations.deterministic.valued import ValuationInputs
from inforce_schemas.errors import InputError
from inforce_schemas.results import CASH_FLOWS, POLICY_VALUES

_HELD = ("statutory_reserve", "unit_reserve", "solvency_margin", "bonus_reserve")
_LIABILITY = "best_estimate_liability"
_WHO = ("policy_month", "age")
_AT_START = ("premiums", "expenses", "commission")
_DEFLATED = {name: f"pv_{name}" for name in (*_AT_START, "claims", "shareholder_transfers")} | {
    "cost_of_guarantees": "cost_of_guarantees",
    "cost_of_options": "cost_of_options",
    "charges": "future_charges",
}
"""Each flow of a scenario, and the column of `policy_values` that holds its mean value."""


class Trace(NamedTuple):
    months: pl.DataFrame
    policy: pl.DataFrame
    """Its row of the extract, as it was read."""
    totals: pl.DataFrame
    """For each `column` of `policy_values`: the amount `traced`, the amount `stored` and their `difference`."""
    notes: list[str]
    block: Block
    """The policy, as formulae read it."""


def trace_policy(run: RunFolder, policy_id: str, scenario: int | None = None) -> Trace:
    policy, stored = _find(run, policy_id)
    block = next(Portfolio(policy, Job.of(run).bases).blocks())
    months, opening = _expected(block)
    flows = (*CASH_FLOWS, *added_columns(run.valuation))
    notes = (
        []
        if run.valuation.needs_best_estimate
        else ["The run has no best estimate, so flows are on the statutory basis."]
    )
    in_scenario = None
    if scenario is not None:
        from inforce.valuations.realistic.scenarios.trace import trace_in_scenario

        in_scenario = trace_in_scenario(run, policy, scenario)
        notes += ["No scenario changes this policy's values, so this is its one projection."] * (in_scenario is None)
    if in_scenario is None:
        totals = _totals(months, stored, opening)
        notes += _why_apart(run, totals)
    else:
        months, totals = _in_scenario(in_scenario, months, stored, flows)
        notes.append(f"These are the flows of scenario {scenario}. `policy_values` holds the mean over all scenarios.")
    keys = list(dict.fromkeys(("policy_id", "month", "date", *run.valuation.groups)))
    today = run.manifest.valuation_date
    dates = pl.lit(today).dt.offset_by(pl.format("{}mo", "month"))
    # A column of the extract that is grouped by keeps its name, and a working of that name gives way.
    months = months.rename({name: f"traced_{name}" for name in run.valuation.groups if name in months})
    months = months.with_columns(date=dates.dt.month_end() if (today + timedelta(1)).day == 1 else dates).with_columns(
        **{name: pl.lit(policy[name][0], policy.schema[name]) for name in ("policy_id", *run.valuation.groups)}
    )
    months = in_full(months, keys, dict.fromkeys(name for name in (*flows, *months.columns) if name not in keys))
    given = policy.select(
        each
        for each in policy
        if not each.null_count() and not each.name.endswith(("_entry_months", "_entry_age", "_part_month"))
    )
    return Trace(stamped(months, run.manifest.run_id, today), given, totals, notes, block)


def _expected(block: Block) -> tuple[pl.DataFrame, dict[str, float]]:
    """The policy's months, and its values as a run reads them."""
    found = ValuationInputs(block).interpret(workings)
    opening = {
        name.removeprefix(OPENING): float(found.pop(name)[0]) for name in list(found) if name.startswith(OPENING)
    }
    frame = pl.DataFrame({"month": np.arange(block.months)} | found)
    return frame.cast({name: pl.Int64 for name in WHOLE_NUMBERS if name in found}), opening


def _in_scenario(
    flows: pl.DataFrame, expected: pl.DataFrame, stored: dict[str, float | None], cash_flows: tuple[str, ...]
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """With each flow times its deflator, and their totals. An option's cost is set beside the expected flows."""
    kept = [name for name in expected.columns if name in _WHO or (name in cash_flows and "claims" not in flows)]
    flows = expected.select("month", *kept).join(flows, "month", "full", coalesce=True, maintain_order="left_right")
    deflated = {
        column: pl.col(flow) * pl.col("opening_deflator" if flow in _AT_START else "deflator")
        for flow, column in _DEFLATED.items()
        if flow in flows and flow not in kept
    }
    flows = flows.with_columns(
        **{name if name.startswith("pv_") else f"pv_{name}": each for name, each in deflated.items()}
    )
    rows = [(name, flows[f"pv_{name.removeprefix('pv_')}"].sum(), stored[name]) for name in deflated]
    if "support_from_estate" in flows:
        # The run values a with-profits policy as its asset share and what the estate adds, which varies far less.
        added = (pl.col("support_from_estate") - pl.col("charges") + pl.col("tax_on_backing")) * pl.col("deflator")
        flows = flows.with_columns((added + (pl.col("month") == 0) * (stored["asset_shares"] or 0.0)).alias(_LIABILITY))
        rows.append((_LIABILITY, flows[_LIABILITY].sum(), stored[_LIABILITY]))
    return flows, pl.DataFrame(rows, {"column": pl.String, "traced": pl.Float64, "stored": pl.Float64}, orient="row")


def _find(run: RunFolder, policy_id: str) -> tuple[pl.DataFrame, dict[str, float | None]]:
    """`policy_values` has a file for each partition, with its rows in the same order."""
    partitions = run.ingested.partitions
    for partition, file in zip(partitions, run.manifest.tables["policy_values"], strict=True):
        row = run.read_part(file, ["policy_id"])["policy_id"].index_of(policy_id)
        if row is not None:
            return run.read_partition(partition)[row], run.read_part(file).row(row, named=True)
    rejects = run.read_table("rejects").filter(pl.col("policy_id") == policy_id)
    if rejects.height:
        source, line, column, reason = rejects.select("source", "line", "column", "reason").row(0)
        raise InputError(
            f'Policy "{policy_id}" was rejected, so it was not valued: {source} line {line}, {column} {reason}'
        )
    raise InputError(f'{run.uri} has no policy "{policy_id}". Give a policy_id of its `policy_values` table')


def _totals(months: pl.DataFrame, stored: dict[str, float | None], opening: dict[str, float]) -> pl.DataFrame:
    """Present values are the sums of their columns. Reserves are those held at the valuation date."""
    rows = [
        (name, opening.get(name) if name in _HELD or name not in months.columns else months[name].sum(), stored[name])
        for name in POLICY_VALUES
        if stored.get(name) is not None
    ]
    totals = pl.DataFrame(rows, {"column": pl.String, "traced": pl.Float64, "stored": pl.Float64}, orient="row")
    difference = pl.col("stored") - pl.col("traced").fill_null(0.0)
    rounding = 1e-9 * pl.col("stored").abs().max()
    return totals.with_columns(difference=pl.when(difference.abs() > rounding).then(difference).otherwise(0.0))


def _why_apart(run: RunFolder, totals: pl.DataFrame) -> list[str]:
    apart = totals.filter(pl.col("difference") != 0)["column"].to_list()
    if not apart:
        return []
    reasons = []
    if run.manifest.versions["code"] != code_hash():
        reasons.append(f"The run was made by another version of inforce ({run.manifest.versions['inforce']})")
    if run.manifest.state.simulated:
        reasons.append("The run took the mean over its scenarios, and this is the best-estimate path. See --scenario")
    reason = ". ".join(reasons) or "A later stage of the run revalued the policy"
    return [f"The trace does not add up to the stored {', '.join(apart)}. {reason}."]
