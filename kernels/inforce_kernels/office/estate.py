"""How long an estate lasts: the formulae of Bunch 1986, section 10, and the search for a limit."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from inforce_kernels.arrays import Floats


def continuous_annuity(rate: float, years: float) -> float:
    force = math.log1p(rate)
    return -math.expm1(-force * years) / force if force else years


def alpha(profits: Floats, growth: float) -> float:
    """(10.11), from the profits of the first year's sales as if all were made now: at issue, then by month."""
    value = float((profits * (1 + growth) ** (-np.arange(len(profits)) / 12)).sum())
    return value * (math.log1p(growth) / growth if growth else 1.0)


def level_alpha(strain: float, growth: float, rate_of_return: float, years: float) -> float:
    """(10.16), where the yearly `strain` is repaid in level amounts."""
    return -strain * (1 - continuous_annuity(growth, years) / continuous_annuity(rate_of_return, years))


def estate_needed(alpha: float, interest: float, growth: float) -> float:
    """(10.13): the least opening estate that never runs out."""
    gap = math.log1p(interest) - math.log1p(growth)
    return 0.0 if alpha >= 0 else -alpha / gap if gap > 0 else math.inf


def years_to_insolvency(estate: float, alpha: float, interest: float, growth: float) -> float:
    """(10.14), and infinite if the estate never runs out."""
    if estate < 0:
        return 0.0
    if estate >= estate_needed(alpha, interest, growth):
        return math.inf
    gap = math.log1p(interest) - math.log1p(growth)
    return -math.log1p(estate * gap / alpha) / gap if gap else -estate / alpha


def last_to_pass(
    passes: Callable[[Floats], NDArray[np.bool_]], good: float, bad: float, steps: int, rounds: int
) -> float:
    """Going from `good` to `bad`, the last value before the first failure. Each round tries many values at once."""
    for _ in range(rounds):
        points = np.linspace(good, bad, steps + 1)
        first_failure = int(np.argmin(np.append(passes(points[1:-1]), False)))
        good, bad = points[first_failure], points[first_failure + 1]
    return float(good)
