"""The report's sections on the future: cash flows, the estate, its range over the scenarios, and the stakes."""

import math
from collections.abc import Iterator

import polars as pl

from inforce.infrastructure.draft import RunFolder
from inforce.infrastructure.sums import sum_by
from inforce.outputs.report import charts
from inforce.outputs.report.charts import Chart
from inforce.outputs.report.layout import Section, Table, table_of
from inforce.outputs.report.wording import is_rate, label, percent
from inforce.projection.accounts import added_columns, exits_of
from inforce_schemas.cash_flow_lines import HEADINGS
from inforce_schemas.results import CASH_FLOWS
from inforce_schemas.valuation import Valuation

col = pl.col
_AT_THE_END = ("statutory_reserve", "unit_reserve", "solvency_margin", "bonus_reserve")
_COSTS = tuple(each.name for each in HEADINGS if each.is_relieved)
_BARS = tuple(dict.fromkeys(_COSTS if each.is_relieved else (each.name,) for each in HEADINGS))
"""The headings in each part of a year's bar."""
_PERIODS = (1, 2, 3, 4, 5, 10, 15, 20, 30)
_FANS = {
    "free_assets": "assets beyond asset shares",
    "bonus_rate": "reversionary bonus rate",
    "maturity_payout": "maturity payout for each 1 assured",
    "equity_ratio": "equity ratio",
}
_FAN_YEARS = 30
_RISK_NEUTRAL = (
    "These scenarios are risk-neutral: no asset is expected to earn more than cash. They give market values, but the"
    " ranges and chances here are not a forecast."
)
_RESERVES = {
    "statutory": "statutory reserves",
    "statutory_and_margin": "statutory reserves and the solvency margin",
    "bonus_reserve": "bonus reserves",
}
_PLANS = {"closed": "Closed to new business", "open": "With new business"}


def by_year(flows: pl.DataFrame, valuation: Valuation) -> pl.DataFrame:
    """`cash_flows` by fund and by year from 1: flows summed, reserves at the year's end and policies at its start."""
    month = col("month") % 12
    known = [name for name in (*CASH_FLOWS, *added_columns(valuation)) if flows[name].null_count() < flows.height]
    counted = dict.fromkeys(_AT_THE_END, month == 11) | {"policies": month == 0}
    amounts = (col(name) * counted[name] if name in counted else col(name) for name in known)
    return sum_by(flows.select("fund", (col("month") // 12 + 1).alias("year"), *amounts), ["fund", "year"])


def run_off_section(years: pl.DataFrame | None, valuation: Valuation) -> Section:
    parts: list[Table | Chart] = []
    if years is not None:
        signed = {each.name: col(each.name) if each.is_income else -col(each.name) for each in HEADINGS}
        years = sum_by(years.drop("fund"), ["year"]).with_columns(net_cash_flow=pl.sum_horizontal(*signed.values()))
        # The last years of a whole-life book are too thin to see.
        size = years["premiums"] + years["claims"] + years["expenses"]
        seen = years.head(max(int((size.cum_sum() < 0.998 * float(size.sum())).sum()) + 1, 1))
        flows = seen.select(
            pl.sum_horizontal(signed[n] for n in names).alias(label("+".join(names))) for names in _BARS
        )
        stacked = {each.name: each.to_list() for each in flows if each.ne(0).any() or each.name == "Premiums"}
        parts.append(charts.columns("Cash flows each year", stacked, ("Net", seen["net_cash_flow"].to_list())))
        ends = list(range(1, seen.height + 1))
        held = {
            label(n): seen[n].to_list() for n in ("statutory_reserve", "bonus_reserve", "solvency_margin") if n in seen
        }
        if held:
            parts.append(charts.lines("Reserves at each year's end", ends, held, half=True))
        policies = {"Policies": seen["policies"].to_list()}
        parts.append(charts.lines("Policies in force", [year - 1 for year in ends], policies, half=True))
        parts += _run_off_tables(years, valuation)
    introduction = "What the policies are expected to bring in and pay out, on the best-estimate basis, undiscounted."
    return Section("Cash-flow run-off", introduction, parts)


def _run_off_tables(years: pl.DataFrame, valuation: Valuation) -> Iterator[Table]:
    """The headings; then any lines and exits that the valuation's own products add."""
    names = [each.name for each in HEADINGS if each.name in ("premiums", "claims") or years[each.name].ne(0).any()]
    names += [name for name in ("net_cash_flow", "profit") if name in years]
    # The month after the last claim has a row too, which may start a year of nothing.
    years = years.head(int(years.select(pl.any_horizontal(col(names) != 0).arg_true().max()).item() or 0) + 1)
    yield _by_period("", years, names)
    added, exits = added_columns(valuation), exits_of(valuation)
    if lines := [name for name in added if name not in exits]:
        yield _by_period("Included in those amounts", years, lines)
    if set(added) & set(exits):
        yield _by_period("Policies that leave", years, exits)


def _by_period(title: str, years: pl.DataFrame, names: list[str]) -> Table:
    ends = [*(year for year in _PERIODS if year < years.height), years.height]
    rows = [
        years[start:end].select(
            pl.lit(f"{start + 1} to {end}" if end > start + 1 else f"{end}").alias("years"), col(names).sum()
        )
        for start, end in zip([0, *ends], ends, strict=False)
    ]
    return table_of(
        title, pl.concat([*rows, years.select(pl.lit("All").alias("years"), col(names).sum())]), totals=["All"]
    )


def estate_section(run: RunFolder) -> Section:
    tables, parts = run.manifest.tables, list[Table | Chart | str]()
    if "model_office" in tables and (office := run.valuation.model_office):
        parts.append(f"The projections take the estate as what is left after {_RESERVES[office.reserves]}.")
        for (fund,), rows in run.read_table("model_office").group_by("fund", maintain_order=True):
            plans = {
                _PLANS[plan]: own["estate"].to_list() for (plan,), own in rows.group_by("plan", maintain_order=True)
            }
            parts.append(charts.lines(f"{fund}: estate", rows["year"].unique().sort().to_list(), plans, half=True))
    if "estate_summary" in tables:
        summary = run.read_table("estate_summary")
        parts.append(table_of("", summary.drop("remark")))
        parts += [f"{fund}: {remark}" for fund, remark in summary.select("fund", "remark").iter_rows() if remark]
    if "estate_by_growth" in tables:
        parts.append(
            table_of("By growth of new business", run.read_table("estate_by_growth").drop("alpha", strict=False))
        )
    if "realistic" in tables:
        estates = run.read_table("realistic").filter(col("line").str.starts_with("estate"))
        if estates.height:
            wide, names = estates.pivot("line", index="fund", values="amount"), {"estate": "Realistic"}
            series = {
                names.get(each.name, label(each.name.removeprefix("estate_"))): each.fill_null(math.nan).to_list()
                for each in wide.drop("fund")
            }
            parts.insert(0, charts.bars("At the valuation date", list(wide["fund"]), series))
    return Section("The estate", "The assets that each fund holds beyond what its policies need.", parts)


def _is_risk_neutral(run: RunFolder) -> bool:
    """A file is, if it has no deflators."""
    scenarios = run.valuation.scenarios
    if scenarios and not scenarios.file:
        return scenarios.risk_neutral
    simulated = run.manifest.state.simulated
    return simulated is not None and "deflator" not in simulated.plan.source.series


def scenario_sections(run: RunFolder) -> Iterator[Section]:
    tables, parts = run.manifest.tables, list[Table | Chart | str]()
    if "percentiles" in tables:
        parts += [_RISK_NEUTRAL] * _is_risk_neutral(run)
        wanted = run.read_table("percentiles").filter(col("measure").is_in(list(_FANS)), col("year") <= _FAN_YEARS)
        for (fund, measure), rows in wanted.group_by("fund", "measure", maintain_order=True):
            levels = {level: rows[f"p{level:02}"].to_list() for level in (5, 25, 50, 75, 95)}
            if measure != "equity_ratio" or (rows["p95"] - rows["p05"]).gt(1e-6).any():
                parts.append(charts.fan(f"{fund}: {_FANS[measure]}", rows["year"].to_list(), levels, is_rate(measure)))
    if "exhaustion" in tables:
        for (fund,), rows in (
            run.read_table("exhaustion").filter(col("year") <= _FAN_YEARS).group_by("fund", maintain_order=True)
        ):
            chances = {
                "Estate exhausted": rows["probability_of_exhaustion"],
                "Fund closed": rows["probability_of_closure"],
            }
            series = {name: each.to_list() for name, each in chances.items()}
            years = rows["year"].to_list()
            if any(map(any, series.values())):
                parts.append(charts.lines(f"{fund}: chance of ruin", years, series, half=True, rate=True))
            else:
                parts.append(f"{fund}: in no scenario is the estate exhausted by year {max(years)}.")
    yield Section("Range of outcomes", "Each with-profits fund over the economic scenarios, for up to 30 years.", parts)
    parts = []
    if "stakes" in tables:
        for (fund,), rows in run.read_table("stakes").group_by("fund", maintain_order=True):
            wide = rows.pivot("method", index="party", values=["amount", "standard_error"])
            stakes = {"Stake": wide["amount_transfer"].fill_null(0.0).to_list()}
            parts.append(charts.bars(f"{fund}: by the transfer method", list(map(label, wide["party"])), stakes))
            methods = {"by_cash_flows": "amount_cash_flow", "standard_error": "standard_error_cash_flow"}
            methods |= {"by_transfers": "amount_transfer", "its_standard_error": "standard_error_transfer"}
            parts.append(table_of("", wide.select("party", **methods)))
    if "strategies" in tables:
        parts.append(_strategies(run.read_table("strategies")))
    introduction = (
        "Who has a claim on each with-profits fund, valued in two ways that should agree. They include any policies"
        " issued later and the tax on the estate itself, so they differ from the realistic valuation."
    )
    yield Section("Stakes", introduction, parts)


def _strategies(table: pl.DataFrame) -> Table:
    """The base amounts, and each strategy's change from them."""
    main = table.filter(col("line").str.starts_with("stake_of_") | (col("line") == "cost_of_guarantees"))
    main = main.with_columns(shown=pl.when(col("strategy") == "base").then("amount").otherwise("change"))
    wide = main.filter(col("shown").ne(0).any().over("line")).pivot("line", index=["fund", "strategy"], values="shown")
    shown = table_of("The base, and the change under each strategy", wide)
    rows = [row._replace(style="total" * (row.cells[1] == "base")) for row in shown.rows]
    fair = table.filter(strategy="fair_charge", line="guarantee_charge").select("fund", "amount").rows()
    charges = (f"The fair guarantee charge of fund {fund} is {percent(rate)}." for fund, rate in fair)
    return shown._replace(rows=rows, remark=" ".join(filter(None, (shown.remark, *charges))))
