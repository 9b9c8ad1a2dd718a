"""Reversionary and terminal bonuses at each anniversary."""

import numpy as np

from inforce_kernels.arrays import Floats, Integers, Lanes, Yearly


def declared_rates(scale: Floats, duration: Integers, last_year: Integers, years: int) -> Yearly:
    """The rate declared at each anniversary after the valuation date, up to `last_year`.

    `scale` is by year from the valuation date, and its last rate goes on for ever.
    """
    anniversary = np.arange(years + 1)[:, None]
    months_away = 12 * anniversary - duration
    declared = (months_away > 0) & (anniversary > 0) & (anniversary <= last_year)
    rates = scale[0] if len(scale) == 1 else scale[np.clip((months_away - 1) // 12, 0, len(scale) - 1)]
    return np.asarray(rates * declared)


def attaching_bonus(basic: Lanes, attaching: Lanes, rates: Yearly, compound: bool) -> Yearly:
    """Bonus attaching at each anniversary, the one then declared included."""
    if compound:
        return np.asarray(attaching + (basic + attaching) * (np.cumprod(1 + rates, axis=0) - 1))
    return np.asarray(attaching + basic * np.cumsum(rates, axis=0))


def terminal_bonus(scale: Floats, basic: Lanes, attaching: Yearly, applied_to: str) -> Yearly:
    """Terminal bonus on a claim after each number of completed years."""
    rates = scale[np.minimum(np.arange(len(attaching)), len(scale) - 1), None]
    base = basic if applied_to == "sum_assured" else attaching if applied_to == "bonuses" else basic + attaching
    return np.asarray(rates * base)
