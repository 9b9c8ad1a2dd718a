"""What an annuity is worth in each scenario on the day that it starts."""

from typing import NamedTuple

import numpy as np

from inforce_kernels.arrays import Floats, Integers, Months
from inforce_kernels.scenarios.economy import Economy
from inforce_kernels.scenarios.weighting import by_whole_years, weighted_sums

KNOTS = 152
"""Whole years from an annuity's start, enough for any life."""
TERMS = ("take_up", "rise", "cash", "vests")
"""The terms of a policy's annuity. Of an option: the share that takes it when it is barely worth taking, and the rise
in that for each 1 of gain. Of a deferred annuity: the share expected to take cash, 0, the cash, and 1."""


class Maturing(NamedTuple):
    """[policy, scenario]"""

    option: Floats
    """What the better choice adds to each 1 of maturity proceeds."""
    price: Floats
    """Of a deferred annuity, over that on the opening curve. For any other policy it is 1."""


def annuity_weights(payments: Floats, start: Integers, discount: Months) -> Floats:
    """[policy, knot] from expected `payments`, [policy, months from its `start`], at today's forward prices."""
    ahead = np.minimum(start[:, None] + np.arange(payments.shape[1]), len(discount) - 1)
    return by_whole_years(payments * discount[ahead] / discount[start, None], KNOTS)


def annuity_values(weights: Floats, start: Integers, economy: Economy, discount: Months) -> Floats:
    """[policy, scenario]. The scenario's prices over the forward prices are interpolated between whole years."""
    values = np.zeros((len(weights), economy.count))
    for month in np.unique(start[weights.any(axis=1)]).tolist():
        policies = np.flatnonzero(start == month)
        terms = 12 * np.arange(np.flatnonzero(weights[policies].any(axis=0)).max() + 1)
        moved = economy.prices(month, terms) * (discount[month] / discount[month + terms, None])
        values[policies] = weighted_sums(weights[policies, : len(terms)], moved)
    return values


def at_maturity(weights: Floats, terms: Floats, start: Integers, economy: Economy, discount: Months) -> Maturing:
    """`weights` are those of the annuity that each 1 of proceeds buys, and `terms` is [policy, each of `TERMS`]."""
    annuity, (take_up, rise, cash, vests) = annuity_values(weights, start, economy, discount), terms.T[:, :, None]
    gain = np.maximum(annuity - 1, 0.0)
    option, price = np.minimum(take_up + rise * gain, 1.0) * gain, np.ones(annuity.shape)
    if vests.any():
        price = np.where(vests > 0, take_up * cash + (1 - take_up) * annuity, 1.0)
        better = np.divide(np.maximum(annuity, cash), price, out=np.ones(annuity.shape), where=price > 0)
        option = np.where(vests > 0, better - 1, option)
    return Maturing(option, price)
