"""A block of economic scenarios, whether generated or imported."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from inforce_kernels.arrays import Floats, Integers

Paths: TypeAlias = Floats
"""[month, scenario], or [month + 1, scenario] for values at each month's start and at the last one's end."""

ASSET_CLASSES = ("cash", "bonds", "equity", "property")


@dataclass(frozen=True, eq=False)
class Economy:
    """Every index starts at 1."""

    deflator: Paths
    indices: dict[str, Paths]
    """Total return, for those of `ASSET_CLASSES` that the scenarios have."""
    income: dict[str, Paths]
    """Yearly income yield of equity and property, at each month's start and at the last one's end."""
    inflation: Paths
    """A price index."""
    prices: Callable[[int, Integers], Floats]
    """Zero-coupon prices in a month, for terms in months, as [term, scenario]."""

    @property
    def months(self) -> int:
        return len(self.deflator) - 1

    @property
    def count(self) -> int:
        return int(self.deflator.shape[1])

    def spot(self, month: int, years: int) -> Floats:
        """The annually compounded yield for a term of `years`."""
        return np.asarray(self.prices(month, np.array([12 * years]))[0] ** (-1 / years) - 1)

    def only(self, scenarios: Integers) -> "Economy":
        """Some of the block's scenarios."""
        return Economy(
            self.deflator[:, scenarios],
            {name: index[:, scenarios] for name, index in self.indices.items()},
            {name: rate[:, scenarios] for name, rate in self.income.items()},
            self.inflation[:, scenarios],
            lambda month, terms: self.prices(month, terms)[:, scenarios],
        )
