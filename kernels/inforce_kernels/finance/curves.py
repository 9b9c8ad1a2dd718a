"""Spot rates at every month, from spot rates at some terms."""

import numpy as np

from inforce_kernels.arrays import Floats, Months


def monthly_spots(terms: Floats, spots: Floats, months: int, interpolation: str) -> Months:
    """Annually compounded spot rates for 0 to `months` months. `terms` are years, rising.

    Past the last term, `constant_forward` keeps the last forward rate, and the others the last spot rate.
    """
    times = np.arange(months + 1) / 12
    if interpolation == "step":
        return spots[np.maximum(np.searchsorted(terms, times, side="right") - 1, 0)]
    if interpolation == "linear" or terms[-1] == 0:
        return np.asarray(np.interp(times, terms, spots))
    knots = np.append(0.0, terms[terms > 0])
    growth = np.append(0.0, (terms * np.log1p(spots))[terms > 0])
    last_forward = (growth[-1] - growth[-2]) / (knots[-1] - knots[-2])
    times[0] = knots[1]
    return np.asarray(
        np.expm1((np.interp(times, knots, growth) + last_forward * np.maximum(times - knots[-1], 0)) / times)
    )


def discount_factors(spots: Months) -> Months:
    return np.asarray((1 + spots) ** (-np.arange(len(spots)) / 12))
