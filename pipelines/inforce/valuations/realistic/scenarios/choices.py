"""A choice on one date between what a policy goes on to pay and cash, as a deferred annuity has at vesting."""

from typing import Any, NamedTuple

import numpy as np

from inforce.projection.blocks import Block
from inforce.projection.inputs import Inputs
from inforce.valuations.realistic.scenarios.vesting import at_market, choice_month, for_life
from inforce_kernels.arrays import Floats, Integers, Lanes, Months
from inforce_kernels.formulae import FormulaError, Month, Value, each_month, total, where
from inforce_kernels.products import cash_flows
from inforce_kernels.products.product import Product, nothing
from inforce_kernels.products.projection import Projection
from inforce_kernels.scenarios.annuity_options import annuity_values, annuity_weights
from inforce_kernels.scenarios.economy import Economy
from inforce_schemas.cash_flow_lines import CLAIMS

MOST_BY_MONTH = 1000
"""Policies whose payments are held month by month at once."""


class Choice(NamedTuple):
    """For each row."""

    weights: Floats
    """Of the annuity, as `annuity_weights` gives them."""
    cash: Lanes
    take_up: Lanes


def from_month(paid: Floats, start: Integers) -> Floats:
    """[policy, months from its `start`], from [month, policy]."""
    months = start[:, None] + np.arange(len(paid) - start.min())
    return np.vstack([paid, np.zeros(len(start))])[np.minimum(months, len(paid)), np.arange(len(start))[:, None]]


def _annuity_or_cash(formulae: type[Product], inputs: Any) -> dict[str, Value]:
    """The payments if nobody takes cash, the cash if everybody does, and the share that the basis has take it."""
    t, expected = Month(), at_market(formulae, inputs)
    offered = [(name, each.name) for name, each in expected.exits.items() if each.at_month_end]
    if len(offered) != 1:
        raise FormulaError("it needs one exit at_month_end, for the cash", f"{formulae.__name__}.has_option")
    (take_up, event), product = offered[0], expected.varied(None, **{offered[0][0]: nothing})
    policies, paid = Projection(product).policies(t), [flow for flow in product.flows(t) if not flow.on]
    early, late = (cash_flows.under(CLAIMS, (flow for flow in paid if flow.at_start == when)) for when in (True, False))
    is_open = product.is_open(event, t)
    return {
        "early": each_month(policies * early),
        "late": each_month(policies * late),
        "cash": total(policies * where(is_open, product.surviving(t) * product.claim_on(event, t))),
        "take_up": total(where(is_open, getattr(expected, take_up)(t))),
    }


def choice_of(block: Block, discount: Months) -> Choice:
    found, due = Inputs(for_life(block)).compute(_annuity_or_cash), choice_month(block)
    paid = np.pad(found["early"], ((0, 1), (0, 0))) + np.pad(found["late"], ((1, 0), (0, 0)))
    return Choice(annuity_weights(from_month(paid, due), due, discount), found["cash"], found["take_up"])


def gain_from_choice(block: Block, economy: Economy, discount: Months) -> Floats:
    """[policy, scenario], on its date: if everyone takes the better of the two, over the basis's own mix of them."""
    choice = choice_of(block, discount)
    annuity = annuity_values(choice.weights, choice_month(block), economy, discount)
    cash, take_up = choice.cash[:, None], choice.take_up[:, None]
    return np.asarray(take_up * np.maximum(annuity - cash, 0.0) + (1 - take_up) * np.maximum(cash - annuity, 0.0))
