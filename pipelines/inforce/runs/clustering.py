"""Choosing a few rows to stand for many, and weighting them so that they keep the totals."""

import heapq

import numpy as np

from inforce_kernels.arrays import Floats, Integers

_NEWTON_STEPS = 60
_LEAST_SHARE = 0.2
"""No weight falls below this share of what it was."""


def bisect(features: Floats, weights: Floats, cells: list[Integers], clusters: int) -> list[Integers]:
    """Halve the cell whose rows are furthest from their mean, along its widest direction, until there are enough."""

    def entry(rows: Integers) -> tuple[float, int, Integers]:
        spread = float(weights[rows] @ np.square(_centred(features, weights, rows)).sum(axis=1))
        return -spread if len(rows) > 1 else np.inf, int(rows[0]), rows

    heap = [entry(rows) for rows in cells]
    heapq.heapify(heap)
    while len(heap) < clusters and len(heap[0][2]) > 1:
        rows = heapq.heappop(heap)[2]
        centred = _centred(features, weights, rows)
        widest = np.linalg.eigh((centred.T * weights[rows]) @ centred)[1][:, -1]
        above = centred @ widest > 0
        if above.all() or not above.any():
            above = np.arange(len(rows)) < len(rows) // 2
        heapq.heappush(heap, entry(rows[above]))
        heapq.heappush(heap, entry(rows[~above]))
    return [rows for *_, rows in heap]


def _centred(features: Floats, weights: Floats, rows: Integers) -> Floats:
    return np.asarray(features[rows] - np.average(features[rows], axis=0, weights=weights[rows]))


def nearest_to_mean(features: Floats, weights: Floats, rows: Integers) -> int:
    return int(rows[np.argmin(np.square(_centred(features, weights, rows)).sum(axis=1))])


def calibrate(weights: Floats, amounts: Floats, totals: Floats, leeway: Floats) -> Floats:
    """Positive weights near those given, under which the columns of `amounts` nearly add up to `totals`.

    This is raking (Deville and Sarndal 1992), with a ridge. Missing a total by its `leeway` costs about as much as
    doubling every weight. A total with no leeway is not aimed at.
    """
    kept, fixed = leeway > 0, _LEAST_SHARE * weights
    weights, totals = weights - fixed, totals - fixed @ amounts
    share = np.full(len(weights), 1 / len(weights))
    amounts, totals = amounts[:, kept] * (weights / share)[:, None] / leeway[kept], totals[kept] / leeway[kept]

    def loss(multipliers: Floats) -> float:
        raked = share @ np.exp(np.minimum(amounts @ multipliers, 100))
        return float(raked - totals @ multipliers + multipliers @ multipliers / 2)

    multipliers = np.zeros(len(totals))
    for _ in range(_NEWTON_STEPS):
        raked = share * np.exp(amounts @ multipliers)
        slope = raked @ amounts - totals + multipliers
        step = np.linalg.solve((amounts.T * raked) @ amounts + np.eye(len(totals)), slope)
        while loss(multipliers - step) > loss(multipliers) and np.abs(step).max(initial=0) > 1e-18:
            step /= 2
        multipliers -= step
        if np.abs(amounts @ step).max(initial=0) < 1e-9:
            break
    return np.asarray(fixed + weights * np.exp(amounts @ multipliers))
