"""Monthly scenarios from series that may be at a longer step, and have yields for only some terms."""

from typing import NamedTuple

import numpy as np

from inforce_kernels.arrays import Floats, Integers, Months
from inforce_kernels.scenarios.economy import Economy, Paths
from inforce_kernels.scenarios.generator import lower_root


class Stepped(NamedTuple):
    """Series as [time, scenario], every `step` months."""

    deflator: Floats
    indices: dict[str, Floats]
    income: dict[str, Floats]
    inflation: Floats
    forces: dict[int, Floats]
    """Continuous spot rates, by term in months."""
    step: int

    def wandering(self) -> Floats:
        """[series, time, scenario]: what moves at random within a step. Cash accrues smoothly, so the logarithms of
        the deflator and the other indices are taken over it. The yields follow them."""
        cash = self.indices.get("cash", 1.0)
        logs = [np.log(self.deflator * cash), *(np.log(index / cash) for index in self.indices.values())]
        return np.array([*logs, *self.forces.values()])


class Bridges(NamedTuple):
    roots: Floats
    """From `step_roots`."""
    draws: Floats
    """[series, month, scenario] of normal numbers, for whole steps."""


def step_roots(series: Stepped) -> Floats:
    """[step, series, series]: Cholesky's factor of the covariance, over the scenarios, of each step's movements."""
    moves = np.diff(series.wandering(), axis=1)
    moves -= moves.mean(axis=2, keepdims=True)
    covariances = np.einsum("itn,jtn->tij", moves, moves) / (moves.shape[2] - 1)
    return np.array([lower_root(each) for each in covariances])


def _monthly(values: Floats, step: int, months: int) -> Paths:
    before, passed = np.divmod(np.arange(months + 1), step)
    share = (passed / step)[:, None]
    return np.asarray((1 - share) * values[before] + share * values[np.minimum(before + 1, len(values) - 1)])


def _noise(bridges: Bridges, step: int, months: int) -> Floats:
    """[series, month + 1, scenario]: Brownian bridges, which are 0 at each end of a step."""
    series, _, count = bridges.draws.shape
    walks = bridges.draws.reshape(series, -1, step, count).cumsum(axis=2) / np.sqrt(step)
    tied = walks - walks[:, :, -1:] * (np.arange(1, step + 1) / step)[:, None]
    noise = np.zeros_like(tied)
    for source, each in enumerate(tied):
        noise += bridges.roots[:, :, source].T[:, :, None, None] * each
    return np.pad(noise.reshape(series, -1, count), ((0, 0), (1, 0), (0, 0)))[:, : months + 1]


def monthly_economy(series: Stepped, months: int, discount: Months, bridges: Bridges | None) -> Economy:
    """With `bridges`, logarithms and yields follow Brownian bridges between the times, which keeps their volatility.
    Without, deflated values are joined by straight lines, as they were for runs that stored no bridges.

    Yields are interpolated as spreads over the opening curve's forward rates, which are level beyond the end terms.
    """
    step, times = series.step, series.step * np.arange(len(series.deflator))
    spreads = {
        term: _monthly(force - np.log(discount[times] / discount[times + term])[:, None] * 12 / term, step, months)
        for term, force in series.forces.items()
    }
    # Each of these has a mean of 1.
    priced = [series.deflator / discount[times, None], *(index * series.deflator for index in series.indices.values())]
    if bridges is None:
        priced = [_monthly(each, step, months) for each in priced]
    else:
        noise = _noise(bridges, step, months)
        moved = [noise[0], *(noise[0] + each for each in noise[1 : len(priced)])]
        priced = [np.exp(_monthly(np.log(each), step, months) + more) for each, more in zip(priced, moved, strict=True)]
        spreads = {term: spreads[term] + more for term, more in zip(spreads, noise[len(priced) :], strict=True)}
    deflator, known = priced[0] * discount[: months + 1, None], sorted(spreads)

    def prices(month: int, terms: Integers) -> Floats:
        spread = np.zeros((len(terms), deflator.shape[1]))
        for each, term in zip(np.eye(len(known)), known, strict=True):
            spread += np.interp(terms, known, each)[:, None] * spreads[term][month]
        return np.asarray((discount[month + terms] / discount[month])[:, None] * np.exp(-spread * terms[:, None] / 12))

    return Economy(
        deflator,
        {name: each / deflator for name, each in zip(series.indices, priced[1:], strict=True)},
        {name: _monthly(rate, step, months) for name, rate in series.income.items()},
        np.exp(_monthly(np.log(series.inflation), step, months)),
        prices,
    )
