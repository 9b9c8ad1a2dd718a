"""The report's opening sections: the headlines, the bridge and the three valuations."""

import math
from collections.abc import Iterator

import polars as pl

from inforce.infrastructure.draft import RunFolder
from inforce.infrastructure.sums import sum_by
from inforce.inputs import stand_ins
from inforce.outputs.layouts import effects
from inforce.outputs.report import charts
from inforce.outputs.report.charts import Bar, Chart
from inforce.outputs.report.layout import Headline, Row, Section, Table, table_of
from inforce.outputs.report.wording import decimals_for, figure, label, percent, short
from inforce.outputs.text import TOTAL, by_fund

col = pl.col
RESULTS = ("free_assets", "estate", "embedded_value", "appraisal_value")
_MAIN = {
    "statutory": (("free_assets", "mathematical_reserves"), "solvency_margin"),
    "realistic": (("estate", "best_estimate_liability"), "cost_of_guarantees"),
    "appraisal": (("appraisal_value", "embedded_value", "value_in_force"), "cost_of_capital"),
}
"""The first of these lines that a valuation has is its headline. The next, or else the last, is set beside it."""
_INTRODUCTIONS = {
    "statutory": "Can the office meet its promises on prudent assumptions? Free assets are what is left after the"
    " reserves and the solvency margin.",
    "realistic": "What are the policies expected to cost, at market prices? The estate is what the assets leave over.",
    "appraisal": "What is the office worth to its shareholders? Their net worth and future profits, less the cost of"
    " keeping capital in the business.",
}
_DETAILS = {
    "statutory_classes": (
        "Classes of business",
        ("fund", "class", "count", "statutory_reserve", "solvency_margin", "rate", "supported_rate"),
    ),
    "resilience": (
        "Resilience tests",
        ("fund", "test", "mismatching_reserve", "sets_reserve", "requirement", "surplus"),
    ),
}
_STEPS = {
    "free_assets": "Statutory free assets",
    "estate": "Realistic estate",
    "reserves_over_best_estimate": "Reserves over best estimate",
    "with_profits_estate": "With-profits estate, not owned",
    "shareholders_in_with_profits": "Shareholders' with-profits value",
    "risk_discount_on_margins": "Risk discount on the margins",
    "risk_discount_and_estate": "Risk discount and any estate",
    "best_estimate_liability": "Less best-estimate liability",
}
_MOST_FUNDS_ACROSS = 6
_LEAST_SHOWN = 0.005
_WITH_ERRORS = ("best_estimate_liability", "cost_of_guarantees", "cost_of_options", "value_in_force")


def _totals(frame: pl.DataFrame) -> dict[str, float]:
    return dict(sum_by(frame.select("line", "amount"), ["line"]).iter_rows())


def headlines(run: RunFolder) -> Iterator[Headline]:
    for name in (name for name in _MAIN if name in run.manifest.tables):
        totals = _totals(run.read_table(name))
        main, *others = (line for line in (*_MAIN[name][0], _MAIN[name][1]) if line in totals)
        remark = "".join(f"{label(line)} {short(totals[line])}" for line in others[:1])
        adverse = main in RESULTS and totals[main] < 0
        yield Headline(name, label(main) + " (a deficit)" * adverse, short(totals[main]), remark, adverse)


def warnings(run: RunFolder) -> Iterator[str]:
    if failed := run.manifest.failed_checks:
        yield f"Do not use these figures. Failed checks: {'; '.join(failed)}."
    if guessed := sum(note.startswith(stand_ins.NOTE) for note in run.manifest.notes):
        yield f"These figures rest on stand-ins that have not been settled: {guessed} in all, listed under Notes."
    if "statutory" in run.manifest.tables:
        short_of = run.read_table("statutory").filter(col("line") == "free_assets", col("amount") < 0)
        for fund, amount in short_of.select("fund", "amount").iter_rows():
            yield f"Fund {fund} has a statutory deficit of {figure(-amount)}."
    if rejected := run.manifest.rows["rejected"]:
        yield f"{rejected:,} of the {run.manifest.rows['read']:,} rows read could not be valued, and are left out."


def bridge_section(run: RunFolder) -> Section:
    parts: list[Table | Chart] = []
    if "bridge" in run.manifest.tables:
        steps = run.read_table("bridge")
        amounts = steps.group_by("step", "is_total", maintain_order=True).agg("amount")
        bars = [Bar(_STEPS.get(step, label(step)), math.fsum(each), total) for step, total, each in amounts.iter_rows()]
        parts.append(charts.waterfall("All funds together", bars))
    introduction = (
        "The valuations read the same policies for different purposes. These steps lead from one to the next."
    )
    return Section("From one valuation to the next", introduction, parts)


def valuation_sections(run: RunFolder) -> Iterator[Section]:
    tables = run.manifest.tables
    for name in (name for name in _MAIN if name in tables):
        parts: list[Table | Chart] = list(_by_fund(run.read_table(name)))
        for table, (title, shown) in _DETAILS.items():
            if name == "statutory" and table in tables:
                details = run.read_table(table)
                parts.append(table_of(title, details.select(each for each in shown if each in details)))
        if name == "appraisal" and "appraisal_methods" in tables:
            parts += _methods(run.read_table("appraisal_methods"))
        yield Section(f"{label(name)} valuation", _INTRODUCTIONS[name] + _method(run) * (name == "appraisal"), parts)


def _method(run: RunFolder) -> str:
    settings = run.valuation.appraisal
    rate = percent(settings.risk_discount_rate or 0.0)
    return {
        "single_rate": f" Profits are discounted at one risk discount rate, {rate}.",
        "cash_flow_rates": " Each cash flow is discounted at a rate for its own risk.",
        "deflators": " Profits are valued at market prices, with deflators.",
    }[settings.method]


def _by_fund(frame: pl.DataFrame) -> Iterator[Table]:
    """Several tables if the funds would not fit across a page."""
    wide, errors = by_fund(frame), []
    if "standard_error" in frame:
        sampled = frame.filter(col("standard_error") >= _LEAST_SHOWN, col("line").is_in(_WITH_ERRORS))
        errors = [
            f"{label(line).lower()} of {fund}, {short(error, digits=2)}"
            for fund, line, error in sampled.select("fund", "line", "standard_error").iter_rows()
        ]
    decimals, parents = decimals_for(frame["amount"]), dict(wide.select("line", "part_of").iter_rows())
    for start in range(2, wide.width, _MOST_FUNDS_ACROSS):
        funds, rows = wide.columns[start : start + _MOST_FUNDS_ACROSS], []
        for line, part_of, *amounts in wide.select("line", "part_of", *(pl.selectors.by_name(f) for f in funds)).rows():
            cells = [
                "" if a is None else percent(a) if line.endswith("_ratio") else figure(a, decimals) for a in amounts
            ]
            style = "total" * (line in RESULTS) if part_of is None else "subpart" if parents.get(part_of) else "part"
            if part_of is None or any(cell.strip("0.") for cell in cells):
                rows.append(Row([label(line), *cells], style))
        header = ["Line", *(label(fund) if fund == TOTAL else fund for fund in funds)]
        remark = f"Standard errors from sampling: {'; '.join(errors)}." * bool(errors)
        yield Table("", header, rows, [False, *[True] * len(funds)], remark)


def _methods(methods: pl.DataFrame) -> Iterator[Chart]:
    names = [name for name in ("single_rate", "cash_flow_rates", "deflators") if methods[name].is_not_null().any()]
    own = methods.filter(col("product").is_null(), col("part_of").is_null())
    by_line = own.group_by("line", maintain_order=True).agg(col(names).fill_null(math.nan).sum())
    by_line = by_line.filter(pl.any_horizontal(col(names) != 0))
    if len(names) > 1 and by_line.height:
        series = {label(name): by_line[name].to_list() for name in names}
        yield charts.bars("The same office by each method", list(map(label, by_line["line"])), series)


def sensitivities_section(run: RunFolder) -> Section:
    parts: list[Table | Chart] = []
    if "sensitivities" in run.manifest.tables:
        changes = effects(run.read_table("sensitivities"))
        described = dict(run.read_table("sensitivity_settings", ["sensitivity", "description"]).iter_rows())
        (_, *base), *others = changes.rows()
        decimals = decimals_for(base)

        def cells(amounts: list[float | None], signed: bool) -> list[str]:
            return ["" if amount is None else figure(amount, decimals, signed) for amount in amounts]

        rows = [Row(["Base", *cells(base, False)], "total"), *(Row([n, *cells(each, True)]) for n, *each in others)]
        parts.append(Table("", list(map(label, changes.columns)), rows, [False, *[True] * len(base)]))
        main = (next((line for line in lines if line in changes), None) for lines, _ in _MAIN.values())
        for line in filter(None, main):
            ranked = changes[1:].drop_nulls(line).sort(col(line).abs(), descending=True, maintain_order=True).head(20)
            series = {label(line): ranked[line].to_list()}
            parts.append(
                charts.bars(f"Change in {label(line).lower()}", list(ranked["sensitivity"]), series, True, True)
            )
        parts.append(
            Table("What each one changes", ["Sensitivity", "Change"], list(map(Row, described.items())), [False] * 2)
        )
    return Section("Sensitivities", "How far each figure moves, over all funds, when one thing is different.", parts)
