"""Smith-Wilson curves, in the form that EIOPA publishes: P(t) = (1 + UFR)^-t (1 + sum_j H(t, u_j) Qb_j)."""

from typing import NamedTuple

import numpy as np

from inforce_kernels.arrays import Floats

_LEAST_ALPHA, _GREATEST_ALPHA = 0.05, 1.0
_CONVERGED = 1e-4


class Calibration(NamedTuple):
    terms: Floats
    vector: Floats
    """Qb, one value for each term."""
    alpha: float
    ultimate_forward_rate: float


def _wilson(times: Floats, terms: Floats, alpha: float) -> Floats:
    """H, as [time, term]."""
    total, gap = alpha * np.add.outer(times, terms), alpha * np.abs(np.subtract.outer(times, terms))
    return np.asarray((total + np.exp(-total) - gap - np.exp(-gap)) / 2)


def fit(terms: Floats, spots: Floats, alpha: float, ultimate_forward_rate: float) -> Calibration:
    """The curve that passes through annually compounded `spots` at `terms` years."""
    excess = ((1 + ultimate_forward_rate) / (1 + spots)) ** terms - 1
    vector = np.asarray(np.linalg.solve(_wilson(terms, terms, alpha), excess), dtype=np.float64)
    return Calibration(terms, vector, alpha, ultimate_forward_rate)


def prices(curve: Calibration, times: Floats) -> Floats:
    """Zero-coupon prices at `times` years."""
    adjustment = (_wilson(times, curve.terms, curve.alpha) * curve.vector).sum(axis=1)
    return np.asarray((1 + curve.ultimate_forward_rate) ** -times * (1 + adjustment))


def forward_gap(curve: Calibration, time: float) -> float:
    """Distance of the forward intensity from the ultimate one, at a time past the last term."""
    decayed = np.exp(-curve.alpha * time) * (np.sinh(curve.alpha * curve.terms) * curve.vector).sum()
    level = 1 + curve.alpha * (curve.terms * curve.vector).sum() - decayed
    return float(abs(curve.alpha * decayed / level)) if level > 0 else np.inf


def fit_converging(terms: Floats, spots: Floats, ultimate_forward_rate: float, point: float) -> Calibration | None:
    """The fit with the least alpha whose forward rate is within 1 bp of the ultimate at `point` years, if any is."""

    def converges(alpha: float) -> bool:
        return forward_gap(fit(terms, spots, alpha, ultimate_forward_rate), point) <= _CONVERGED

    low, high = _LEAST_ALPHA, _LEAST_ALPHA
    while not converges(high):
        low, high = high, high + 0.01
        if high > _GREATEST_ALPHA:
            return None
    while high - low > 1e-8:
        middle = (low + high) / 2
        low, high = (low, middle) if converges(middle) else (middle, high)
    return fit(terms, spots, high, ultimate_forward_rate)
