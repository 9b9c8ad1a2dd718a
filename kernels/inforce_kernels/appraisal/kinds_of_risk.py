"""A policy's benefits, split into flows that each bear one kind of risk (Mehta 1992, sections 5.2.6 and 6.3).

Amounts are for one policy in force at the start of a month, and money that comes in is positive.
"""

from dataclasses import replace
from typing import Any

from inforce_kernels.formulae import ZERO, Month, Value, share_of, where
from inforce_kernels.products import cash_flows
from inforce_kernels.products.product import Product, nothing
from inforce_schemas.cash_flow_lines import CLAIMS, DEATH_CLAIM, SURRENDER_CLAIM, TRANSFERS

SCALED = "scaled:"
"""Marks a flow that has had its earlier period discounted at another rate than its later one."""
_RISKS = {DEATH_CLAIM: "mortality", SURRENDER_CLAIM: "surrenders"}


def benefits_by_risk(product: Product, rates: Any) -> dict[str, Value]:
    if product.holds_units:
        return _of_units(product, rates.unit_gearing)
    return _with_profits(product, rates) if product.with_profits else _guaranteed(product)


def _guaranteed(product: Product) -> dict[str, Value]:
    kinds = dict.fromkeys((*_RISKS.values(), "guaranteed_benefits"), ZERO)
    for flow in product.flows(Month()):
        if flow.line.heading == CLAIMS:
            kinds[_RISKS.get(flow.line, "guaranteed_benefits")] -= flow.amount
    return kinds


def _with_profits(product: Product, rates: Any) -> dict[str, Value]:
    bonuses = rates.no_bonus, rates.reversionary_bonus, rates.scaled_bonus
    views = [*(product.on(replace(product.basis, bonus=each)) for each in bonuses), product]
    none, reversionary, scaled, whole = (cash_flows.under(CLAIMS, each.flows(Month())) for each in views)
    on_reversionary, on_all = (cash_flows.under(TRANSFERS, views[place].flows(Month())) for place in (1, 3))
    return _guaranteed(views[0]) | {
        "reversionary_bonus": none - reversionary,
        SCALED + "reversionary_bonus": none - scaled,
        "terminal_bonus": reversionary - whole,
        "reversionary_transfers": on_reversionary,
        "terminal_transfers": on_all - on_reversionary,
    }


def _of_units(product: Any, gearing: Value) -> dict[str, Value]:
    t = Month()
    closing, leaving, claims = product.units_closing(t), product.leaving(t), _guaranteed(product)
    deaths, lapses = leaving.pop("deaths"), leaving.pop("lapses")

    def rolled(from_nothing: bool, scale: Value | float) -> Value:
        """The units at the month's end, if charges for cover fall on all of them alike."""
        start = product.opening_with(product.basis, lambda *_: ZERO) if from_nothing else product
        bought = {name: getattr(product, name)(t) * scale for name in ("units_bought", "capital_bought")}
        return start.varied(cost_of_cover=nothing, **{n: lambda _, n=n: bought[n] for n in bought}).worth(t + 1)

    whole, future, scaled = rolled(False, 1), rolled(True, 1), rolled(True, gearing ** (t.number / 12))
    fee_rate = share_of(product.units_invested(t) * (1 + product.unit_growth(t)) - closing, whole)
    return {
        "premiums": product.unit_reserve(t) - product.units_invested(t) - product.cover_charge(t),
        "mortality": product.cover_charge(t) + deaths * closing + claims["mortality"],
        "lapse_profits": lapses * closing + claims["surrenders"],
        "guaranteed_benefits": sum(leaving.values()) * closing + claims["guaranteed_benefits"],
        "fees_on_units_held": fee_rate * (whole - future),
        "fees_on_future_units": fee_rate * future,
        SCALED + "fees_on_future_units": fee_rate * scaled,
    }


def initial_costs(product: Product) -> Value:
    """In the month of issue: what a sale costs even if it lapses at once, so less what is clawed back (7.3.8)."""
    if product.has_matured:
        return ZERO
    clawed_back = where(product.frequency > 1, product.commission_terms.clawback * product.advanced_commission)
    return product.initial_expense + product.commission(Month()) - clawed_back
