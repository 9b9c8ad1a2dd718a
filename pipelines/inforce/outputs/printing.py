"""Traces, comparisons and the errors of model points, laid out for a terminal."""

from typing import TYPE_CHECKING

import polars as pl

from inforce.outputs.comparison import Comparison
from inforce.outputs.layouts import change_by_step, counts_by_product
from inforce.outputs.text import as_text
from inforce_schemas.errors import InputError

if TYPE_CHECKING:
    from inforce.analyses.trace import Trace

_TRACE_SHOWS = (
    *("month", "date", "age", "death_rate", "lapse_rate", "policies", "premiums", "claims", "expenses", "commission"),
    *("asset_share", "cost_of_guarantees", "statutory_reserve", "profit", "discount_at_end", "deflator"),
)


def with_columns(months: pl.DataFrame, names: list[str]) -> pl.DataFrame:
    for name in names:
        if name.strip() not in months.columns:
            raise InputError(f'--columns: a trace has no column "{name}". Choose from {", ".join(months.columns)}')
    return months.select(*dict.fromkeys(("month", *map(str.strip, names))))


def trace_as_text(traced: "Trace", months: pl.DataFrame, main_columns: bool) -> str:
    policy = traced.policy.cast(pl.String).unpivot(variable_name="column")
    shown = months.select(name for name in _TRACE_SHOWS if name in months) if main_columns else months
    parts = [as_text(policy, "Policy"), as_text(shown, "Month by month", most_rows=None)]
    if main_columns:
        parts.append("For the other workings, use --columns A,B or --format csv.\n")
    return "\n".join([*parts, as_text(traced.totals, "Against its row of policy_values")])


def comparison_as_text(found: Comparison, table: str | None) -> str:
    period = f"{found.opening.valuation_date} to {found.closing.valuation_date}"
    tables = {
        "change": [(f"Analysis of change, {period}", each) for each in change_by_step(found.change)],
        "policies": [("Policies", counts_by_product(found.policies))],
        "profit": [] if found.profit is None else [("Profit by source", found.profit)],
    }
    chosen = (each for name in ([table] if table else tables) for each in tables[name])
    pennies = pl.col(pl.Float64).round(2) + 0.0
    return "\n".join(as_text(frame.with_columns(pennies), title, most_rows=None) for title, frame in chosen)


def errors_as_text(errors: pl.DataFrame) -> str:
    shown = pl.Series("error", [None if each is None else f"{each:+8.3%}" for each in errors["error"]], pl.String)
    return as_text(errors.with_columns(shown), "Model points against the full run", most_rows=None)
