"""The tables of the full appraisal, and its checks."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, get_args

import numpy as np
import polars as pl

from inforce.infrastructure.draft import Check
from inforce.infrastructure.sums import sum_by
from inforce.valuations.appraisal.equivalents import Equivalent, cells_in_force, equivalents, net_flows
from inforce.valuations.appraisal.estate_limit import Estates
from inforce.valuations.appraisal.goodwill import Multiple
from inforce.valuations.appraisal.matching import Match, matching_mix
from inforce.valuations.appraisal.methods import CashFlowRates, Deflators, SingleRate, dated_profits
from inforce.valuations.appraisal.options import Embedded, embedded_options
from inforce.valuations.appraisal.taxes import extra_tax
from inforce.valuations.appraisal.value import FundValue
from inforce.valuations.deterministic.cells import deflators_asked, more_asked, total
from inforce.valuations.deterministic.flow_rates import capital_market
from inforce.valuations.deterministic.lines import lines_table
from inforce.valuations.deterministic.risk_flows import FLOW
from inforce.valuations.model_office.business import Business
from inforce_kernels.appraisal.discounting import present_value
from inforce_kernels.appraisal.failure import Position
from inforce_kernels.appraisal.market_line import Returns
from inforce_kernels.appraisal.options import Valued
from inforce_schemas.appraisal import MarketLine, Method

_TEXT = {"fund", "product", "line", "part_of", "method", "owner", "part", "component", "business", "cash_flow"}
_TEXT |= {"type", "asset", "position"}


def _frame(names: Iterable[str], rows: Iterable[Sequence[Any]]) -> pl.DataFrame:
    kinds = {name: pl.String if name in _TEXT else pl.Float64 for name in names}
    return pl.DataFrame([tuple(row) for row in rows], kinds, orient="row")


def add_tables(business: Business, estates: Estates) -> None:
    draft, settings = business.draft, business.valuation.appraisal
    by_flow = CashFlowRates(business) if settings.has_flow_rates else None
    methods = [SingleRate(business), by_flow, Deflators(business) if deflators_asked(business.valuation) else None]
    options, taxes = list(embedded_options(business)), extra_tax(business)
    values = {
        m.name: [FundValue(m, opening, options, taxes, estates) for opening in business.funds.values()]
        for m in methods
        if m
    }
    if more_asked(business.valuation) or any(fund.cut for fund in values[settings.method]):
        draft.add_table("appraisal", lines_table(line for fund in values[settings.method] for line in fund.lines()))
    draft.add_table("appraisal_methods", _side_by_side(values))
    draft.add_checks(_single_rate_checks(business, values["single_rate"]))
    if business.planned:
        rows = ((name, *row) for name, funds in values.items() for fund in funds for row in fund.goodwill)
        draft.add_table("goodwill", _frame(("method", *Multiple._fields), rows))
    if by_flow:
        _add_flow_tables(by_flow, values[by_flow.name], options)
    for fund in values[settings.method]:
        draft.note(*fund.notes())
        if fund.new_business_parts["planned_sales"] + fund.new_business_parts["overheads"] < 0:
            draft.note(f"The planned sales of fund {fund.name} lose money, so they lower its value. See `goodwill`.")
    if settings.method != CashFlowRates.name and (idle := [k for k in ("options", "failure") if getattr(settings, k)]):
        draft.note(
            f"Only method cash_flow_rates counts {' and '.join(f'appraisal.{key}' for key in idle)}, and the appraisal"
            f" is by {settings.method}. See `appraisal_methods`."
        )
    if settings.method != CashFlowRates.name and settings.market_line and settings.market_line.indexed_assets:
        draft.note(f"Only method cash_flow_rates counts indexation relief, and the appraisal is by {settings.method}.")
    unreleased = math.fsum(fund.provisions for fund in business.funds.values() if not fund.is_estate)
    if unreleased and not settings.release_provisions:
        draft.note(
            f"The appraisal gives no value to {unreleased:,.0f} of mismatching and closure provisions."
            " Set appraisal.release_provisions = true to count their release."
        )
    if business.planned and any(cell.issued_later for cell in business.cells):
        draft.note(
            "Future new business has both the extract's policies issued later and the plan, which is extra to them."
        )


def _side_by_side(values: dict[str, list[FundValue]]) -> pl.DataFrame:
    """A part that is nil on one method, but not on another, is 0 on the first."""
    rows: dict[tuple[str, str | None, str, str | None], dict[str, float | None]] = {}
    for funds in zip(*values.values(), strict=True):
        for method, fund in zip(values, funds, strict=True):
            for line in (*fund.lines(), *fund.estate_lines()):
                row = rows.setdefault((fund.name, None, line.line, line.part_of), dict.fromkeys(values, 0.0))
                row |= {method: line.amount, "error": line.standard_error}
            for product, name, amount in fund.product_lines():
                rows.setdefault((fund.name, product, name, None), {})[method] = amount
    place = {key: index for index, key in enumerate(rows)}
    order = sorted(rows, key=lambda key: (place[key[0], key[1], key[3] or key[2], None], place[key]))
    return _frame(
        ("fund", "product", "line", "part_of", *get_args(Method), "deflators_standard_error"),
        ((*key, *map(rows[key].get, (*get_args(Method), "error"))) for key in order),
    )


def _tolerance(business: Business, rate: float) -> float:
    streams = total(business.cells.values())
    sizes = np.abs([streams[name] for name in ("premiums", "claims", "expenses")]).sum(axis=0)
    return 1e-9 * max(1.0, present_value(sizes, min(rate, 0.0)))


def _single_rate_checks(business: Business, funds: list[FundValue]) -> Iterator[Check]:
    """Monthly sums across policies, against the policies' own values."""
    sums = business.draft.read_table("group_values")
    worths = [each for fund in funds for each in (*fund.in_force.values(), *fund.issued_later.values())]
    scales = (1.0, 1.0, business.valuation.appraisal.capital_multiple)
    tolerance = _tolerance(business, funds[0].method.rate)
    for place, column in enumerate(("value_in_force", "value_to_estate", "cost_of_capital")):
        expected, actual = scales[place] * math.fsum(sums[column]), math.fsum(each[place] for each in worths)
        yield Check(f"appraisal: {column} of cells = that of policies", expected, actual, tolerance)


def _add_flow_tables(method: CashFlowRates, funds: list[FundValue], options: list[Embedded]) -> None:
    business, line = method.business, method.settings.market_line
    draft, market = business.draft, capital_market(line) if line else None
    keys = ["fund", "product", "business", "owner", "cash_flow", "rate"]
    parts = (
        (
            *cell[:2],
            "issued_later" if cell.issued_later else "in_force",
            "estate" if to_estate else "shareholders",
            name,
            *rest,
        )
        for cell, streams in business.cells.items()
        for name, to_estate, *rest in method.parts(cell, streams)
    )
    draft.add_table("appraisal_cash_flows", sum_by(_frame((*keys, "value"), parts), keys))
    rates = list(equivalents(method, funds))
    rows = ((*each, market.beta(each.rate) if market and each.rate is not None else None) for each in rates)
    draft.add_table("equivalent_rates", _frame((*Equivalent._fields, "beta"), rows))
    draft.add_checks(_flow_checks(method, rates))
    if line:
        taxes = {cell.tax for cell in (*business.cells, *(each.cell for each in business.planned))}
        draft.add_table("market_line", _market_line(line, sorted(taxes)))
        if mix := [row for fund in funds if fund.opening.is_estate for row in matching_mix(method, line, fund)]:
            draft.add_table("matching_mix", _frame(Match._fields, mix))
    if options:
        names = ("fund", "product", "type", "face_value", "term_years", *Valued._fields)
        draft.add_table(
            "appraisal_options", _frame(names, ((*o[:3], o.terms.face_value, o.terms.term, *o.valued) for o in options))
        )
    if positions := [row for fund in funds for row in _positions(fund)]:
        draft.add_table("target_surplus", _frame(("fund", "position", *Position._fields), positions))


def _flow_checks(method: CashFlowRates, rates: list[Equivalent]) -> Iterator[Check]:
    business = method.business
    streams = total([*business.cells.values(), *(each.streams for each in business.planned)])
    kinds = [each for name, each in streams.items() if name.startswith(FLOW) and not name.endswith("_transfers")]
    added = total({"all": each} for each in kinds)["all"]
    profits = np.sum(dated_profits(streams), axis=0)
    worst = int(np.argmax(np.abs(added - profits)))
    yield Check(
        "appraisal: cash flows add up to each month's profit", profits[worst], added[worst], _tolerance(business, 0)
    )
    for each in rates:
        if each.component == "policies_in_force" and each.product is None and each.internal_rate is not None:
            actual = present_value(net_flows(method, cells_in_force(method, each.fund)), each.internal_rate)
            name = f"appraisal, {each.fund}: net flows at the equivalent rate = sum of parts"
            yield Check(name, each.value, actual, _tolerance(business, each.internal_rate))


def _market_line(line: MarketLine, taxes: list[float]) -> pl.DataFrame:
    market, rows = capital_market(line), []
    for tax in taxes:
        returns = market.returns(), market.investors_returns, market.returns(tax), market.required(tax)
        for asset, *figures in zip(Returns._fields, *returns, strict=True):
            rows.append((tax, asset, *figures, market.beta(figures[-1]), market.risk_premium(line.lapse_rise, tax)))
    names = ("gross_return", "investors_return", "fund_return", "required_return", "beta", "lapse_premium")
    return _frame(("fund_tax", "asset", *names), rows)


def _positions(fund: FundValue) -> Iterator[tuple[Any, ...]]:
    """The surplus held, the best, and a ladder from the solvency margin to beyond both."""
    exposure, held = fund.exposure, fund.opening.surplus
    if exposure is None or held is None:
        return
    best = exposure.best()
    yield fund.name, "held", *exposure.at(held)
    yield fund.name, "best", *best
    for surplus in np.unique(np.linspace(exposure.margin, 1.5 * max(held, best.surplus), 11)):
        yield fund.name, "trial", *exposure.at(float(surplus))
