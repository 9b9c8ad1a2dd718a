"""The single rates, and the betas, that a rate for each cash flow amounts to (Mehta 1992, 5.6, 6.10 and 8.4)."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from inforce.valuations.appraisal.goodwill import goodwill
from inforce.valuations.appraisal.methods import CashFlowRates, SingleRate, dated_profits
from inforce.valuations.appraisal.value import FundValue
from inforce.valuations.deterministic.cells import Cell, total
from inforce_kernels.appraisal.discounting import present_value, rate_giving, weighted_mean_rate
from inforce_kernels.appraisal.shareholders import shared
from inforce_kernels.arrays import Months


class Equivalent(NamedTuple):
    """A row of `equivalent_rates`. A rate is None where there is none."""

    fund: str | None
    product: str | None
    component: str
    value: float
    internal_rate: float | None
    weighted_mean_rate: float | None

    @property
    def rate(self) -> float | None:
        return self.weighted_mean_rate if self.internal_rate is None else self.internal_rate


def net_flows(method: CashFlowRates, cells: Sequence[Cell]) -> Months:
    """The shareholders', from the revenue account and not from its parts."""
    dated = (
        shared(cell.to_estate, *dated_profits(method.business.cells[cell]), np.zeros(0), np.zeros(0)) for cell in cells
    )
    return method.gross_up * total({"net": flows} for flows, *_ in dated)["net"]


def cells_in_force(method: CashFlowRates, fund: str | None, product: str | None = None) -> list[Cell]:
    cells = method.business.cells
    return [c for c in cells if not c.issued_later and fund in (None, c.fund) and product in (None, c.product)]


def _of_policies(method: CashFlowRates, fund: str, product: str | None) -> Iterator[Equivalent]:
    cells = cells_in_force(method, fund, product)
    parts = [
        (p.value, p.rate) for cell in cells for p in method.parts(cell, method.business.cells[cell]) if not p.to_estate
    ]
    if parts:
        value, mean, flows = math.fsum(each for each, _ in parts), weighted_mean_rate(parts), net_flows(method, cells)
        typical = weighted_mean_rate((abs(each), rate) for each, rate in parts) or 0.0
        rate = rate_giving(lambda each: present_value(flows, each), value, typical)
        yield Equivalent(fund, product, "policies_in_force", value, rate, mean)


def _of_sales(method: CashFlowRates, fund: FundValue) -> Iterator[Equivalent]:
    """The one rate that, used both before and after the point of sale, gives the same goodwill."""

    class Everywhere(SingleRate):
        def sales_rates(self) -> tuple[float, float, float]:
            return self.rate, self.rate, self.rate

    def value_at(rate: float) -> float:
        rows = goodwill(Everywhere(method.business, rate), fund.name)
        return method.gross_up * math.fsum(row.value for row in rows if row.owner == "shareholders")

    plan = method.business.valuation.new_business
    if plan and (
        parts := [(row.value, row.rate) for row in fund.goodwill if row.owner == "shareholders" and row.value]
    ):
        growths = [sales.amount_growth for _, sales in method.business.copied(fund.name) if not sales.years]
        growths += [(1 + plan.growth) * (1 + plan.inflation) - 1] * (fund.name in plan.overheads)
        value = math.fsum(each for each, _ in parts)
        rate = rate_giving(value_at, value, method.sales_rates()[0], -0.5 if plan.years else max(*growths, -0.5))
        yield Equivalent(fund.name, None, "planned_sales", value, rate, weighted_mean_rate(parts))


def _of_equity(method: CashFlowRates, fund: FundValue) -> Iterator[Equivalent]:
    """Assets less guaranteed liabilities: all that future bonuses and transfers can come from (6.2.1)."""
    if fund.opening.is_estate and fund.opening.surplus is not None:
        parts = [(fund.opening.surplus, method.rates_of(fund.name)["capital"])] + [
            (part.value, part.rate)
            for cell in cells_in_force(method, fund.name)
            for part in method.parts(cell, method.business.cells[cell])
            if not part.is_declared_later
        ]
        value = math.fsum(each for each, _ in parts)
        yield Equivalent(fund.name, None, "with_profits_equity", value, None, weighted_mean_rate(parts))


def _whole(fund: str | None, components: list[Equivalent]) -> Iterator[Equivalent]:
    rated = [(each.value, each.rate) for each in components if each.rate is not None]
    if components and len(rated) == len(components):
        yield Equivalent(fund, None, "all", math.fsum(each for each, _ in rated), None, weighted_mean_rate(rated))


def equivalents(method: CashFlowRates, funds: Sequence[FundValue]) -> Iterator[Equivalent]:
    """The last row, of no fund, is the company's where it has several."""
    company = []
    for fund in funds:
        for product in fund.in_force:
            yield from _of_policies(method, fund.name, product)
        components = [*_of_policies(method, fund.name, None), *_of_sales(method, fund)]
        if fund.net_worth:
            rate = method.rates_of(fund.name)["capital"]
            components.insert(0, Equivalent(fund.name, None, "net_worth", fund.net_worth, rate, rate))
        yield from (*components, *_whole(fund.name, components), *_of_equity(method, fund))
        company += components
    if len(funds) > 1:
        yield from _whole(None, company)
