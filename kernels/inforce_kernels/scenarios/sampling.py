"""Means over scenarios, with their sampling error."""

from typing import NamedTuple

import numpy as np

from inforce_kernels.arrays import Floats

FALSE_ALARMS = 1e-4
"""The chance that a sound set of scenarios fails any one of a family of tests."""


class Estimate(NamedTuple):
    mean: float
    standard_error: float


def independent_draws(count: int, paired: bool) -> int:
    """Antithetic pairs count as one draw. A lone pair counts as two, which overstates its error and gives one."""
    return (count + 1) // 2 if paired and count > 2 else count


def estimate(values: Floats, paired: bool) -> Estimate:
    """The mean of one value for each scenario. Where scenarios are `paired`, its error is taken over the pairs."""
    count, mean = len(values), float(values.mean())
    draws = independent_draws(count, paired)
    deviations = values - mean
    if draws < count:
        deviations = np.add.reduceat(deviations, np.arange(0, count, 2))
    return Estimate(mean, float(np.sqrt((deviations**2).sum() * draws / max(draws - 1, 1)) / count))


def lognormal_error(values: Floats, expected: float, paired: bool) -> float:
    """The standard error that positive `values` would have if lognormal about `expected`.

    A skewed sample that misses its rare large values understates both its mean and its own error, so a test on that
    error alone fails sound scenarios. The spread of the logarithms has no such weakness.
    """
    draws, spread = independent_draws(len(values), paired), min(float(np.log(values).var()), 50.0)
    variance = 2 * np.sinh(spread / 2) ** 2 if draws < len(values) else np.expm1(spread)
    return float(expected * np.sqrt(variance / draws))


def critical_value(tests: int, draws: int) -> float:
    """Standard errors allowed to each of `tests` two-sided tests, by Bonferroni's bound on Student's t."""
    from scipy.special import stdtrit

    return float(-stdtrit(max(draws - 1, 1), FALSE_ALARMS / (2 * tests)))
