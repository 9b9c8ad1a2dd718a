"""A policy's month-by-month workings, as formulae for the interpreter."""

from typing import Any

from inforce.valuations.deterministic.readings import account, policy_values
from inforce.valuations.deterministic.valued import Valued
from inforce_kernels.formulae import Month, Value, by_month, is_zero, where
from inforce_kernels.products.product import Product

OPENING = "opening:"
"""Marks the policy's values as a run reads them."""
WHOLE_NUMBERS = ("policy_month", "age", "second_age")
_RATES = {"deaths": "death_rate", "lapses": "lapse_rate"}
_BENEFITS = {"deaths": "death_benefit", "lapses": "surrender_value"}


def workings(formulae: type[Product], inputs: Any) -> dict[str, Value]:
    t, valued = Month(), Valued(formulae, inputs)
    valuation, columns = valued.valuation, account(valued) | _rates(valued) | _per_policy(valued)
    if valuation.needs_statutory:
        columns["statutory_discount"] = valued.statutory.basis.rates.net_discount(t)
    if "realistic" in valuation.valuations:
        market = valued.at_market.basis.rates
        columns |= {"discount_at_start": market.discount(t), "discount_at_end": market.discount(t + 1)}
        columns |= {"discount_after_tax": market.net_discount(t + 1)} | valued.best_estimate.columns(t)
    if "appraisal" in valuation.valuations:
        columns |= {"risk_discount": inputs.risk_discount(t + 1)} | valued.shareholders(inputs.risk_discount).columns(t)
    columns |= _own(valued.product)
    opening = {OPENING + name: value for name, value in policy_values(valued).items()}
    return {name: by_month(each) for name, each in columns.items()} | opening


def _rates(valued: Valued) -> dict[str, Value]:
    """Monthly rates are those of the projection, after each decrement has allowed for the others."""
    t, product, policies = Month(), valued.product, valued.projection.policies(Month())
    rates = {"policy_month": product.policy_month(t)}
    for prefix, life in zip(("", "second_"), product.lives, strict=False):
        rates |= {f"{prefix}age": life.age(t.year), f"{prefix}mortality": life.yearly(t.year)}
    leaving = {name: chance for name, chance in product.leaving(t).items() if name != "maturities"}
    rates |= {_RATES.get(name, f"{name}_rate"): where(policies > 0, chance) for name, chance in leaving.items()}
    return rates | {
        "survivors": where(product.is_last(t), 0, policies * product.surviving(t)),
        "interest_rate": product.basis.rates.returns.gross(t),
    }


def _per_policy(valued: Valued) -> dict[str, Value]:
    """What one policy in force is paid on leaving in the month, and holds at its start."""
    t, product, paid = Month(), valued.product, dict[str, Value]()
    for each in product.exits.values():
        name = _BENEFITS.get(each.counted_in, f"{each.counted_in}_benefit")
        if not is_zero(claim := product.claim_on(each.name, t)):
            # An exit that is counted with another stands in for it in the months when it is open.
            paid[name] = where(product.is_open(each.name, t), claim, paid.get(name, 0))
    held = valued.balances | ({"unit_reserve": product.unit_reserve} if product.holds_units else {})
    each_in_force = paid | {f"{name}_per_policy": balance(t) for name, balance in held.items()}
    return {name: where(product.in_term(t), amount) for name, amount in each_in_force.items()}


def _own(product: Product) -> dict[str, Value]:
    """Each formula that a user wrote, for one policy in force."""
    t = Month()
    times = {name: t if product.formulae[name] is Month else t.year for name in product.own_formulae}
    return {f"formula_{name}": where(product.in_term(t), getattr(product, name)(time)) for name, time in times.items()}
