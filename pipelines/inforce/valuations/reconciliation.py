"""The stage that ties the headline lines of the stored tables to the policies, to the cash flows and to each other.

It works from the definitions in docs/method.md, and calls none of the code that made the lines.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np
import polars as pl

from inforce.infrastructure.cluster import Cluster
from inforce.infrastructure.draft import Check, Draft, RunFolder
from inforce.infrastructure.sums import sum_by
from inforce_kernels.arrays import Months
from inforce_schemas.funds import Fund
from inforce_schemas.model_office import NewBusiness

_ROUNDING = 1e-9
_UNSHOWN = 1e-6
"""The most that the parts which are too small to have a line can add to."""
_PROVISIONS = ("mismatching_reserve", "closure_provision", "capital_gains_tax")
_OUTGO = ("claims", "expenses", "commission", "tax")
_SOLD = ("transfers", "profit", "gross_profit", "initial_expenses", "overheads")
_FROM_POLICIES = {
    "statutory": {"mathematical_reserves": "statutory_reserve", "unit_reserves": "unit_reserve"},
    "realistic": {"best_estimate_liability": "best_estimate_liability", "bonus_reserves": "bonus_reserve"},
}


class Lines(dict[str, float]):
    """One fund's lines in one table. One that is absent adds nothing."""

    def __init__(self, table: pl.DataFrame | None = None, column: str = "amount") -> None:
        rows = [] if table is None else table.select("line", column, "part_of").rows()
        super().__init__((line, amount) for line, amount, _ in rows)
        self.parts: dict[str, list[float]] = defaultdict(list)
        for _, amount, whole in rows:
            self.parts[whole].append(amount)

    def __missing__(self, line: str) -> float:
        return 0.0


def reconcile(draft: Draft, _: Cluster) -> None:
    draft.add_checks(headline_checks(draft))


def headline_checks(run: RunFolder) -> Iterator[Check]:
    names = ("group_values", *run.valuation.valuations)
    names += ("cash_flows", "appraisal_methods", "goodwill") * ("appraisal" in names)
    tables = {name: run.read_table(name) for name in names if name in run.manifest.tables}
    for fund in dict.fromkeys((*run.valuation.funds, *tables["group_values"]["fund"])):
        yield from _Fund(run, fund, {name: table.filter(fund=fund) for name, table in tables.items()}).checks()


class _Fund:
    def __init__(self, run: RunFolder, name: str, tables: dict[str, pl.DataFrame]) -> None:
        self.name, self.tables, self.valuation = name, tables, run.valuation
        self.keys = run.valuation.funds.get(name, Fund())
        self.statutory, self.realistic, self.appraisal = (
            Lines(tables.get(each)) for each in ("statutory", "realistic", "appraisal")
        )
        self.provisions = run.manifest.state.provisions[name]

    def policies(self, column: str, later: bool = False) -> float:
        values = self.tables["group_values"]
        return math.fsum(values[column].filter(values["new_business"] == later).drop_nulls())

    def tie(self, label: str, actual: float, terms: Iterable[float]) -> Check:
        """`actual` should be the sum of the `terms`."""
        terms = list(terms)
        tolerance = _ROUNDING * max(map(abs, terms), default=0.0) + _UNSHOWN
        return Check(f"{self.name}: {label}", math.fsum(terms), actual, tolerance)

    def checks(self) -> Iterator[Check]:
        yield from self._from_policies()
        if "free_assets" in self.statutory:
            surplus = *self._over_liabilities(), self.statutory["implicit_items"], -self.statutory["solvency_margin"]
            yield self.tie("free assets = assets - liabilities - margin", self.statutory["free_assets"], surplus)
        if "estate" in self.realistic:
            # A fund with an opening estate and no assets has those that the scenarios found.
            assets = self.realistic["assets"] if self.keys.assets is None else self.keys.assets
            owed = self.policies("best_estimate_liability"), self.keys.other_liabilities
            terms = assets, *(-each for each in owed), -self.realistic["gains_tax_provision"]
            yield self.tie("estate = assets - liabilities", self.realistic["estate"], terms)
        if "embedded_value" in self.appraisal:
            yield from self._embedded_value()
        if "future_new_business" in self.appraisal:
            yield from self._new_business()

    def _from_policies(self) -> Iterator[Check]:
        """The line that is furthest from the sum of the policies' values."""
        statutory, ties = self.statutory, []
        label = "reserves, margin and liability = those of its policies"
        for table, lines in (("statutory", statutory), ("realistic", self.realistic)):
            pairs = _FROM_POLICIES[table].items() if lines else ()
            ties += [self.tie(label, lines[line], [self.policies(column)]) for line, column in pairs]
        if statutory:
            provided = statutory["mismatching_reserve"] + statutory["closure_provision"]
            margin = self.policies("solvency_margin") + self.valuation.statutory.margin_on_provisions * provided
            ties += [self.tie(label, statutory["solvency_margin"], [max(margin, statutory["minimum_guarantee_fund"])])]
        if ties:
            yield max(ties, key=lambda tie: not abs(tie.actual - tie.expected) <= tie.tolerance)

    def _provisions(self) -> list[float]:
        return [
            self.statutory[line] if self.statutory else getattr(self.provisions, line) or 0.0 for line in _PROVISIONS
        ]

    def _over_liabilities(self) -> list[float]:
        """The assets, less each statutory liability but the margin."""
        owed = self.policies("statutory_reserve"), self.keys.other_liabilities, *self._provisions()
        return [self.keys.assets or 0.0, *(-each for each in owed)]

    def _embedded_value(self) -> Iterator[Check]:
        lines, label = self.appraisal, "net worth = assets - statutory liabilities"
        if not self.keys.with_profits:
            yield self.tie(label, lines["net_worth"], self._over_liabilities())
        terms = [lines["net_worth"] * (not self.keys.with_profits), lines["value_in_force"], -lines["cost_of_capital"]]
        yield self.tie("embedded value = net worth + value in force - cost of capital", lines["embedded_value"], terms)
        terms.append(lines["future_new_business"])
        yield self.tie("appraisal value = embedded value + future new business", lines["appraisal_value"], terms)
        if self.valuation.appraisal.method != "single_rate":
            methods = self.tables["appraisal_methods"]
            lines = Lines(methods.filter(pl.col("product").is_null()), "single_rate")
        yield self._reconciled(lines)

    def _reconciled(self, lines: Lines) -> Check:
        """At the risk discount rate, from the month's cash and its balances. No profit is read."""
        settings, months = self.valuation.appraisal, sum_by(self.tables["cash_flows"], ["month"])
        v = (1 + (settings.risk_discount_rate or 0.0)) ** (-np.arange(months.height + 2) / 12)

        def worth(column: str, factors: Months = v[1:]) -> float:
            return math.fsum(months[column].to_numpy() * factors[: months.height])

        terms = [
            -self.policies("value_in_force", later=True),  # `cash_flows` has them too.
            -settings.capital_multiple * self.policies("cost_of_capital"),
            *lines.parts["value_in_force"],
            *(-each for each in lines.parts["cost_of_capital"]),
        ]
        if self.keys.with_profits:
            label = "embedded value = the shareholders' transfers and their share of the estate"
            return self.tie(label, lines["embedded_value"], [*terms, worth("shareholder_transfers")])
        if self.realistic:
            label = "embedded value = estate + liability - flows at the risk discount rate"
            terms += [self.realistic[line] for line in ("estate", "best_estimate_liability", "gains_tax_provision")]
        else:
            label = "embedded value = assets - flows at the risk discount rate"
            terms += [self.keys.assets or 0.0, -self.keys.other_liabilities]
        # Reserves are tied up from one month's end to the next, and earn `interest` meanwhile.
        wait = v[:-1] - v[1:]
        opening = self.policies("statutory_reserve") * float(wait[0])
        tied_up = opening, worth("statutory_reserve", wait[1:]), worth("new_business_strain", wait)
        outgo = [worth(column) for column in _OUTGO]
        terms += [worth("premiums"), worth("interest"), *(-each for each in (*outgo, *tied_up, *self._provisions()))]
        return self.tie(label, lines["embedded_value"], terms)

    def _new_business(self) -> Iterator[Check]:
        lines, settings, plan = self.appraisal, self.valuation.appraisal, self.valuation.new_business
        planned = lines["planned_sales"] + lines["overheads"]
        if plan and (goodwill := self.tables["goodwill"].filter(method=settings.method, owner="shareholders")).height:
            sales = _planned_values(plan, goodwill)
            yield self.tie("planned sales = each year's volume times the value of a sale", planned, sales)
        terms = list(lines.parts["future_new_business"])
        if settings.method == "single_rate":
            cost = settings.capital_multiple * self.policies("cost_of_capital", later=True)
            terms += [self.policies("value_in_force", later=True), -cost, -lines["policies_issued_later"]]
        label = "future new business = policies issued later + the plan"
        yield self.tie(label, lines["future_new_business"], terms)


def _planned_values(plan: NewBusiness, goodwill: pl.DataFrame) -> Iterator[float]:
    """A row's sale is known by its first year's volume. Of several such, it takes the one that fits best."""
    for row in goodwill.iter_rows(named=True):
        if row["part"] not in _SOLD:
            yield row["value"]
            continue
        sales = [(sale.volume, sale.growth) for sale in plan.sales if sale.volume[0] == row["first_year_volume"]]
        sales = sales if row["product"] else [((1.0,), None)]
        values = [row["value_at_sale"] * _sold(plan, row["rate"], *sale) for sale in sales]
        yield min(values, key=lambda value: abs(value - row["value"]), default=math.nan)


def _sold(plan: NewBusiness, rate: float, volumes: tuple[float, ...], growth: float | None) -> float:
    """The value of 1 for each policy sold: the years that are listed one by one, and then a geometric series."""
    prices, count = (1 + plan.inflation) / (1 + rate), 1 + (plan.growth if growth is None else growth)
    yearly = [volume * prices**year for year, volume in enumerate(volumes[: plan.years])]
    ratio = count * prices
    later = math.fsum(ratio**n for n in range(1, plan.years - len(yearly) + 1)) if plan.years else ratio / (1 - ratio)
    rise = count * (1 + plan.inflation) if plan.steps == "monthly" else 1.0
    dates = {"each_month": np.arange(12) / 12, "mid_year": np.array([0.5]), "year_end": np.ones(1)}[plan.valued_at]
    return (math.fsum(yearly) + yearly[-1] * later) * float(np.average((1 + rate) ** -dates, weights=rise**dates))
