"""What passes between a fund's model and the projection of its policies."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from inforce_kernels.formulae.sources import PerScenario
from inforce_kernels.scenarios.economy import Economy, Paths

DECIDED = ("growth", "tax", "bonus_rate", "bonus_cost_force", "closed", "call")
"""What the fund's model sets for each month. The rest of the `Market` follows from these and the economy."""


class Opening(NamedTuple):
    """The fund at the valuation date, and the rules that come from elsewhere in the valuation file."""

    asset_shares: float
    estate: float
    gain: float
    """Unrealised."""
    gain_ratio: float
    """The same for each 1 of assets, before any is taken from the estate."""
    tax_rate: float
    bonus_rate: float
    bonus_loading: float
    bond_years: int
    expected_inflation: float

    @property
    def provision(self) -> float:
        return self.tax_rate * max(self.gain, 0.0)

    @property
    def assets(self) -> float:
        """Those of the with-profits business and the estate."""
        return self.asset_shares + self.estate + self.provision


class Market(PerScenario):
    """What the economy and a fund's decisions hold for each month, as [month, scenario]."""

    growth: Paths
    """Of the fund over the month, before tax."""
    tax: Paths
    """For each 1 of fully taxed asset share at the month's start."""
    bonus_rate: Paths
    bonus_cost_force: Paths
    """The force of interest at which a new bonus is costed."""
    closed: Paths
    """1 from the month in which the fund is wound up."""
    call: Paths
    """The part of each asset share that is taken to meet other policies' guarantees."""
    distribution: Paths
    """What the estate adds to each 1 of asset share. It is decided only where the rules distribute the estate."""

    def __init__(self, economy: Economy, opening: Opening, decided: dict[str, Paths], can_fail: bool = False) -> None:
        self._economy, self._opening = economy, opening
        self.can_call = self.can_close = can_fail
        vars(self).update(decided)

    @cached_property
    def inflation(self) -> Paths:
        """Prices at the month's start, over those that the basis expects."""
        months = np.arange(self._economy.months)[:, None]
        return np.asarray(self._economy.inflation[:-1] / (1 + self._opening.expected_inflation) ** (months / 12))

    @cached_property
    def expected_growth(self) -> Paths:
        """Of a smoothed asset share: the return on cash, before tax."""
        economy = self._economy
        if "cash" in economy.indices:
            interest = economy.indices["cash"][1:] / economy.indices["cash"][:-1] - 1
        else:
            interest = np.array([1 / economy.prices(month, np.array([1]))[0] - 1 for month in range(economy.months)])
        return np.asarray(1 + interest)

    @cached_property
    def expected_tax(self) -> Paths:
        """On that return, for each 1 that is fully taxed."""
        return np.asarray(self._opening.tax_rate * (self.expected_growth - 1))

    # Weights for a month's flows. A fund that has closed has none.

    @cached_property
    def is_open(self) -> Paths:
        """At the month's end."""
        return 1 - self.closed

    def _while_open(self, weights: Paths) -> Paths:
        return np.vstack([weights[:1], weights[1:] * self.is_open[:-1]]) if self.can_close else weights

    @cached_property
    def opening_deflator(self) -> Paths:
        return self._while_open(self._economy.deflator[:-1])

    @cached_property
    def deflator(self) -> Paths:
        return self._while_open(self._economy.deflator[1:])

    @cached_property
    def opening_units(self) -> Paths:
        """What 1 buys of a unit that earns the fund's gross return."""
        return self._while_open(units_of(self.growth)[:-1])

    @cached_property
    def units(self) -> Paths:
        return self._while_open(units_of(self.growth)[1:])


def units_of(growth: Paths) -> Paths:
    """[month + 1, scenario]: what 1 buys of a unit that costs 1 at the start and earns `growth`."""
    return np.asarray(np.divide.accumulate(np.vstack([np.ones(growth.shape[1]), growth]), axis=0))
