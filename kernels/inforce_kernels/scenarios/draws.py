"""The random numbers behind each scenario. They depend on the seed and the scenario's own number (from 0) alone."""

from functools import cache
from itertools import pairwise

import numpy as np

from inforce_kernels.arrays import Floats, Integers
from inforce_kernels.scenarios.generator import DRAWS, DRIVERS
from inforce_kernels.scenarios.sampling import SCRAMBLES, scramble_and_point

_KNOTS = (
    *(120, 360, 240, 60, 600, 180, 480, 30, 90, 150, 300, 720, 210, 420, 12, 45),
    *(75, 105, 135, 165, 270, 330, 540, 960, 840, 195, 225, 390, 450, 660, 6, 21),
)
"""The months that the Brownian bridge fixes, in turn. They are the same for any horizon, so paths are too."""
_WEIGHT = {"equity": 1.0, "rates": 1.01, "property": 5.0, "inflation": 8.0}
"""A driver's nth knot takes its turn at n times this, so that what moves values most has Sobol's best dimensions."""
_BITS = 30


def normals(seed: int, scenarios: Integers, months: int, antithetic: bool, draws: int = DRAWS) -> Floats:
    """[draw, month, scenario] of pseudo-random numbers."""
    found = np.empty((len(scenarios), months, draws))
    for lane, scenario in enumerate(scenarios.tolist()):
        stream, mirrored = divmod(scenario, 2) if antithetic else (scenario, 0)
        if mirrored and lane and scenarios[lane - 1] == scenario - 1:
            np.negative(found[lane - 1], out=found[lane])
            continue
        np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(stream,))).standard_normal(out=found[lane])
        if mirrored:
            found[lane] *= -1
    return np.ascontiguousarray(found.transpose(2, 1, 0))


def sobol_normals(seed: int, scenarios: Integers, months: int) -> Floats:
    """[draw, month, scenario]. Sobol points fix each driver at the knots, and pseudo-random bridges join them.

    Neighbouring points of a scramble have opposite bridges.
    """
    edges = [0, *sorted(_KNOTS)]
    scrambles, points = scramble_and_point(scenarios)
    in_pairs = 2 * (SCRAMBLES * (points // 2) + scrambles) + points % 2
    found = normals(seed, in_pairs, next((edge for edge in edges if edge >= months), months), True)
    for draws, at_knots in zip(found, _points(seed, scrambles, points)[_dimensions()], strict=False):
        level = _bridge(at_knots)
        for start, end in pairwise(edges):
            if start < months:
                between = draws[start:end]
                between += (level[end] - level[start] - between.cumsum(axis=0)[-1]) / (end - start)
    return found[:, :months]


@cache
def _dimensions() -> Integers:
    """[driver, knot]"""
    turns = np.outer([_WEIGHT[name] for name in DRIVERS], np.arange(1, len(_KNOTS) + 1))
    return np.asarray(turns.ravel().argsort(kind="stable").argsort().reshape(turns.shape))


def _points(seed: int, scrambles: Integers, points: Integers) -> Floats:
    """[dimension, scenario] of normal numbers."""
    from scipy.special import ndtri
    from scipy.stats.qmc import Sobol

    found = np.empty((len(points), _dimensions().size))
    for scramble in np.unique(scrambles).tolist():
        lanes = scrambles == scramble
        random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(scramble, 0)))
        engine, wanted = Sobol(found.shape[1], bits=_BITS, rng=random), points[lanes]
        # The first point is taken alone, since scipy warns of any first batch that is not a power of 2.
        first, skipped = engine.random(1), max(int(wanted.min()) - 1, 0)
        later = engine.fast_forward(skipped).random(int(wanted.max()) - skipped)
        found[lanes] = np.vstack([first, later])[wanted - skipped]
    return np.asarray(ndtri(found.T + 0.5 ** (_BITS + 1)))


def _bridge(points: Floats) -> dict[int, Floats]:
    """A Brownian motion with a variance of 1 a month, at each knot, from [knot, scenario] normal numbers."""
    level = {0: np.zeros(points.shape[1])}
    for knot, point in zip(_KNOTS, points, strict=True):
        before, after = max(each for each in level if each < knot), [each for each in level if each > knot]
        mean, variance = level[before], float(knot - before)
        if after:
            share = (knot - before) / (min(after) - before)
            mean, variance = mean + share * (level[min(after)] - mean), variance * (1 - share)
        level[knot] = mean + np.sqrt(variance) * point
    return level
