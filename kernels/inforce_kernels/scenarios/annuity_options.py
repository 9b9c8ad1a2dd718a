"""What an annuity is worth in each scenario on the day that it starts."""

import numpy as np

from inforce_kernels.arrays import Floats, Integers, Months
from inforce_kernels.scenarios.economy import Economy
from inforce_kernels.scenarios.weighting import by_whole_years, weighted_sums

KNOTS = 152
"""Whole years from an annuity's start, enough for any life."""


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


def conversion_gain(weights: Floats, take_up: Floats, start: Integers, economy: Economy, discount: Months) -> Floats:
    """[policy, scenario]: the gain on each 1 of proceeds from the right to buy the annuity of `weights` with it."""
    return np.asarray(take_up[:, None] * np.maximum(annuity_values(weights, start, economy, discount) - 1, 0.0))
