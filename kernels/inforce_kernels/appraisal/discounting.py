"""Present values, and the single rate that stands for many (Mehta 1992, sections 2.5 and 5.6)."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from inforce_kernels.appraisal.shareholders import lost_on_capital
from inforce_kernels.arrays import Floats, Months


def present_value(flows: Months, rate: float) -> float:
    """Element t falls t months from now."""
    return float((flows * (1 + rate) ** (-np.arange(len(flows)) / 12)).sum())


def weighted_mean_rate(parts: Iterable[tuple[float, float]]) -> float | None:
    """From each part's value, negative for a liability, and its rate. None where the values cancel."""
    values, rates = np.array(list(parts)).reshape(-1, 2).T
    total = math.fsum(values)
    return math.fsum(values * rates) / total if abs(total) > 1e-12 * np.abs(values).sum() else None


def rate_giving(value_at: Callable[[float], float], value: float, near: float, above: float = -0.5) -> float | None:
    """The rate closest to `near`, over `above` and up to 10, at which `value_at` gives the value. None if none does."""
    from scipy.optimize import brentq

    near = min(max(near, above + 1e-6), 10.0)
    if (start := value_at(near) - value) == 0 or abs(start) <= 1e-13 * abs(value):
        return near
    steps: Floats = np.geomspace(1e-4, 10, 100)
    last = dict.fromkeys((1, -1), near)
    for step in steps:
        for side in last:
            rate = min(max(near + side * step, above + 1e-9), 10.0)
            if rate != last[side] and (value_at(rate) - value) * start <= 0:
                return float(brentq(lambda each: value_at(each) - value, last[side], rate, xtol=1e-15, rtol=1e-15))
            last[side] = rate
    return None


def cost_of_holding(capital: Months, earned: Months, discount: Months, for_ever: bool = False) -> float:
    """The value lost on the capital held through each month.

    `for_ever` lets the last month's capital and rates go on.
    """
    months = len(capital)
    lost = capital * lost_on_capital(earned[:months], discount[:months], discount[1 : months + 1])
    later = lost[-1] / (discount[months - 1] / discount[months] - 1) if for_ever and lost[-1] else 0.0
    return float(lost.sum() + later)
