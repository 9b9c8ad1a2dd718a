"""Scenarios after a small move in one market, the instant after the valuation date."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from inforce_kernels.arrays import Floats, Integers
from inforce_kernels.scenarios.economy import Economy
from inforce_kernels.scenarios.generator import decay_integral


class Shock(NamedTuple):
    asset: str
    """`equity`, `property` or `bonds`. The prices of the others, and of cash, stay as they were."""
    rise: float


def shocked(economy: Economy, shock: Shock, reversion: float, bond_years: int, has_bonds: bool) -> Economy:
    """Bonds move by a change in the short rate that dies away at the speed of `reversion`, as in Hull and White.

    Unless the economy `has_bonds` of its own, its index of that name is cash.
    """
    years = np.arange(economy.months + 1)[:, None] / 12
    indices = dict(economy.indices)
    if shock.asset != "bonds" or has_bonds:
        indices[shock.asset] = indices[shock.asset] * np.where(years > 0, 1 + shock.rise, 1.0)
    if shock.asset != "bonds":
        return replace(economy, indices=indices)
    move = -np.log1p(shock.rise) / decay_integral(reversion, bond_years)
    earned = np.exp(move * decay_integral(reversion, years))

    def prices(month: int, terms: Integers) -> Floats:
        left = move * np.exp(-reversion * month / 12) * (month > 0)
        return np.asarray(economy.prices(month, terms) * np.exp(-left * decay_integral(reversion, terms[:, None] / 12)))

    indices = {name: index * earned for name, index in indices.items()}
    return replace(economy, deflator=economy.deflator / earned, indices=indices, prices=prices)
