"""What `compare` finds, and its page: the tables, and a waterfall chart for each main line."""

from dataclasses import dataclass

import polars as pl

from inforce.outputs.layouts import HEADLINES, change_by_step, counts_by_product
from inforce.outputs.report.charts import Bar, Chart, waterfall
from inforce.outputs.report.layout import Headline, Section, Table, page, table_of
from inforce.outputs.report.wording import day, label, short
from inforce_schemas.manifest import Manifest

_ENDS = ("opening", "closing")
_NOT_CHARTED = ("solvency_margin", "appraisal_value")


@dataclass(frozen=True, repr=False)
class Comparison:
    """The analysis of change between two runs."""

    opening: Manifest
    closing: Manifest
    fund: str | None
    """None for all funds together."""
    change: pl.DataFrame
    """`step`, `line` and `amount`. For each line, the steps before `closing` add up to it."""
    policies: pl.DataFrame
    """The reconciliation of policy counts."""
    profit: pl.DataFrame | None
    """The analysis of profit by source, if the period's revenue items were given."""
    notes: list[str]

    def __repr__(self) -> str:
        return f"Comparison({self.opening.run_id!r}, {self.closing.run_id!r})"

    def to_html(self) -> str:
        """One self-contained page with the tables and their waterfall charts."""
        return _page(self)


def _page(found: Comparison) -> str:
    lines = {line: dict(rows.select("step", "amount").iter_rows()) for (line,), rows in found.change.group_by("line")}
    charts: list[Table | Chart] = []
    headlines = []
    for valuation, main in zip(("statutory", "realistic", "appraisal"), HEADLINES, strict=True):
        charted = [line for line in main if line in lines and line not in _NOT_CHARTED]
        for line in charted:
            charts.append(
                waterfall(label(line), [Bar(label(s), amount, s in _ENDS) for s, amount in lines[line].items()])
            )
        for line in charted[-1:]:
            opening, closing = (lines[line][end] for end in _ENDS)
            span = f"From {short(opening)} to {short(closing)}"
            headlines.append(Headline(valuation, label(line), short(closing - opening, signed=True), span))
    profit: list[Table | Chart] = []
    if found.profit is not None:
        sources = found.profit.select("source", "amount").iter_rows()
        bars = [
            Bar(label(source), amount, source in ("expected_profit", "actual_profit")) for source, amount in sources
        ]
        profit = [waterfall("Statutory profit", bars), table_of("", found.profit, totals=["actual_profit"])]
    counts = counts_by_product(found.policies)
    whole = counts.with_columns(pl.col(pl.Float64).round().cast(pl.Int64)) if counts["opening"].sum() > 1000 else counts
    sections = [
        Section("Notes", "", found.notes),
        Section("Steps", "Each step starts where the last one ended. The remainder is what none explains.", charts),
        Section("Every line", "", [table_of("", each, totals=_ENDS) for each in change_by_step(found.change)]),
        Section("Profit by source", "The actual revenue account against what the opening basis expected.", profit),
        Section("Policies", "Policies in force. Exits are negative.", [table_of("", whole, totals=["all, actual"])]),
    ]
    title = f"Analysis of change to {day(found.closing.valuation_date)}"
    start = f"{found.opening.run_id} at {day(found.opening.valuation_date)}"
    funds = "All funds" if found.fund is None else f"Fund {found.fund}"
    warnings = [
        f"Run {each.run_id} failed its checks." for each in (found.opening, found.closing) if each.failed_checks
    ]
    return page(
        title,
        f"{funds}, from run {start} to run {found.closing.run_id}.",
        warnings,
        headlines,
        sections,
    )
