"""Means over scenarios, with their sampling error."""

from enum import Enum
from typing import NamedTuple

import numpy as np

from inforce_kernels.arrays import Floats, Integers

FALSE_ALARMS = 1e-4
"""The chance that a sound set of scenarios fails any one of a family of tests."""
SCRAMBLES = 16
_MOST_BATCHES = 64


class Grouping(Enum):
    """Which scenarios were drawn together. Each group is one draw, independent of the others."""

    SINGLE = "single"
    PAIRS = "antithetic pairs"
    SCRAMBLES = "scrambles of Sobol points"


class Estimate(NamedTuple):
    mean: float
    standard_error: float


def scramble_and_point(scenarios: Integers) -> tuple[Integers, Integers]:
    """Where each scenario, numbered from 0, lies among the Sobol points.

    Points are evenly spread only in powers of 2, so the scrambles are doubled one after another. Whatever the count,
    at most one is then incomplete.
    """
    size = 2 ** (np.frexp(np.maximum(scenarios // SCRAMBLES, 1))[1].astype(np.int64) - 1)
    scramble, added = np.divmod(scenarios - SCRAMBLES * size, size)
    first = scenarios < SCRAMBLES
    return np.where(first, scenarios, scramble), np.where(first, 0, size + added)


def _draws(count: int, grouping: Grouping) -> Integers:
    """Each scenario's draw. A lone pair counts as two, which overstates its error and gives one."""
    scenarios = np.arange(count)
    match grouping:
        case Grouping.SCRAMBLES:
            return scramble_and_point(scenarios)[0]
        case Grouping.PAIRS:
            return scenarios // 2 if count > 2 else scenarios
        case Grouping.SINGLE:
            return scenarios


def independent_draws(count: int, grouping: Grouping) -> int:
    return int(_draws(count, grouping).max()) + 1


def _deviations(values: Floats, groups: Integers) -> Floats:
    sums = np.bincount(groups, values - values.mean())
    return np.asarray(sums * np.sqrt(len(sums) / max(len(sums) - 1, 1)) / len(values))


def estimate(values: Floats, grouping: Grouping) -> Estimate:
    """The mean of one value for each scenario, and its error from the spread between independent draws."""
    deviations = _deviations(values, _draws(len(values), grouping))
    return Estimate(float(values.mean()), float(np.sqrt((deviations**2).sum())))


def batch_errors(values: Floats, grouping: Grouping) -> Floats:
    """A few numbers whose squares add up to the variance of the mean, for `paired_error`."""
    return _deviations(values, _draws(len(values), grouping) % _MOST_BATCHES)


def paired_error(first: Floats, second: Floats) -> float:
    """Of the difference between two means, from their `batch_errors`. Unlike batches are taken as independent."""
    gaps = first - second if len(first) == len(second) else np.append(first, second)
    return float(np.sqrt((gaps**2).sum()))


def lognormal_error(values: Floats, expected: float, grouping: Grouping) -> float:
    """The standard error that positive `values` would have if lognormal about `expected`.

    A skewed sample that misses its rare large values understates both its mean and its own error, so a test on that
    error alone fails sound scenarios. The spread of the logarithms has no such weakness. Sobol points are credited
    with no more than antithetic pairs are: they too leave little error but that of the tail.
    """
    count, spread = len(values), min(float(np.log(values).var()), 50.0)
    if independent_draws(count, grouping) == count:
        return float(expected * np.sqrt(np.expm1(spread) / count))
    return float(expected * np.sqrt(2 * np.sinh(spread / 2) ** 2 / ((count + 1) // 2)))


def scramble_error(spread: float, count: int, grouping: Grouping) -> float:
    """The least error that a test may credit to scrambles of values whose standard deviation is `spread`.

    A scramble's error comes mostly from its one farthest point, so a few scrambles can agree and all be low.
    """
    return float(spread * np.sqrt(min(SCRAMBLES, count)) / count) if grouping is Grouping.SCRAMBLES else 0.0


def critical_value(tests: int, draws: int) -> float:
    """Standard errors allowed to each of `tests` two-sided tests, by Bonferroni's bound on Student's t."""
    from scipy.special import stdtrit

    return float(-stdtrit(max(draws - 1, 1), FALSE_ALARMS / (2 * tests)))


def effective_paths(deflators: Floats) -> float:
    """How many equally weighted scenarios would give as good a mean as these weights do."""
    return float(deflators.sum() ** 2 / (deflators**2).sum())
