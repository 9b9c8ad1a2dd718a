"""Measures of a stream of profits (Lee 1984, section 12.4). Element 0 is at issue, and element t ends month t."""

from typing import NamedTuple

import numpy as np

from inforce_kernels.arrays import Floats

LOWEST_RATE, HIGHEST_RATE = -0.9, 1000.0


class Emergence(NamedTuple):
    """None where a measure has no meaning."""

    initial_loss: float
    pv_24_months: float
    break_even_month: int | None
    """0 if there is no initial loss, and None if it is never recovered."""
    profit_to_loss_ratio: float | None
    profit_ratio: float | None


def discounted(profits: Floats, rate: float) -> Floats:
    return np.asarray(profits * (1 + rate) ** (-np.arange(len(profits)) / 12))


def emergence(present_values: Floats) -> Emergence:
    so_far = np.cumsum(present_values)
    loss, early, whole = max(-float(so_far[1]), 0.0), float(so_far[:25][-1]), float(so_far[-1])
    ahead = np.flatnonzero(so_far[1:] > 0) + 1
    return Emergence(
        initial_loss=loss,
        pv_24_months=early,
        break_even_month=None if not len(ahead) else int(ahead[0]) if loss else 0,
        profit_to_loss_ratio=early / loss if loss else None,
        profit_ratio=early / whole if whole > 0 else None,
    )


def expense_relief_year(income: Floats, expenses: Floats) -> int | None:
    """The first year by whose end investment income has exceeded expenses. Both are by month from issue."""
    ends = np.minimum(np.arange(12, len(income) + 12, 12), len(income)) - 1
    relieved = np.flatnonzero(np.cumsum(income - expenses)[ends] > 0)
    return int(relieved[0]) + 1 if len(relieved) else None


def rates_of_return(profits: Floats) -> list[float]:
    """Every yearly rate from `LOWEST_RATE` to `HIGHEST_RATE` at which the profits' value changes sign."""
    from scipy.optimize import brentq

    # At a negative rate, rounding in distant months would otherwise outweigh real profits.
    profits = np.where(np.abs(profits) > 1e-11 * np.abs(profits).max(), profits, 0.0)
    if profits.min() >= 0 or profits.max() <= 0:
        return []
    years = np.arange(len(profits)) / 12

    def value(force: float) -> float:
        return float((profits * np.exp(-force * years)).sum())

    low, high = np.arcsinh(10 * np.log1p([LOWEST_RATE, HIGHEST_RATE]))
    forces = np.sinh(np.linspace(low, high, 600)) / 10  # Closest together near 0.
    positive = np.array([value(force) > 0 for force in forces])
    changes = np.flatnonzero(positive[1:] != positive[:-1])
    return [float(np.expm1(brentq(value, forces[at], forces[at + 1], xtol=1e-14))) for at in changes]
