"""The risk that assets fall below the statutory minimum, and the surplus that is best held (Mehta 1992, 8.3).

Surplus is added or taken away in safe assets, so it moves the level below which the risky assets fail.
"""

import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

from inforce_kernels.appraisal.options import black_scholes


class Lognormal(NamedTuple):
    """Assets whose mean is their value now, as it is at market prices."""

    assets: float
    deviation: float

    def chance_below(self, level: float) -> float:
        if min(level, self.assets) <= 0:
            return float(self.assets < level)
        return NormalDist().cdf(math.log(level / self.assets) / self.deviation + self.deviation / 2)

    def shortfall(self, level: float) -> float:
        return black_scholes(self.assets, level, self.deviation, is_call=False)

    def turning_points(self, goodwill: float, cost: float) -> list[float]:
        """The level below the mode at which the density is `cost / goodwill`: more surplus then just pays its way."""
        if min(goodwill, cost, self.assets) <= 0:
            return [0.0]
        variance = self.deviation**2
        mode = self.assets * math.exp(-1.5 * variance)
        peak = math.exp(-variance / 2) / (mode * self.deviation * math.sqrt(2 * math.pi))
        excess = math.log(peak * goodwill / cost)
        return [mode * math.exp(-self.deviation * math.sqrt(2 * excess))] if excess > 0 else []


class Outcomes(NamedTuple):
    """Equally likely values of the assets. A fund that has just the minimum survives (8.3.6)."""

    values: Sequence[float]

    def chance_below(self, level: float) -> float:
        return sum(value < level - 1e-12 * abs(level) for value in self.values) / len(self.values)

    def shortfall(self, level: float) -> float:
        return sum(max(level - value, 0.0) for value in self.values) / len(self.values)

    def turning_points(self, goodwill: float, cost: float) -> list[float]:
        return list(self.values)


class Position(NamedTuple):
    surplus: float
    chance_of_failure: float
    goodwill_kept: float
    cost_of_surplus: float
    limited_liability: float
    """What policyholders would lose in insolvency. It is not counted in the choice of surplus."""
    shareholders_value: float
    """8.3.4, before the cost of surplus."""


class Exposure(NamedTuple):
    spread: Lognormal | Outcomes
    assets: float
    """Those at risk, now."""
    margin: float
    goodwill: float
    cost: float
    """Of holding 1 of surplus for the period."""

    def at(self, surplus: float) -> Position:
        liabilities = self.assets - surplus
        failure, put = self.spread.chance_below(liabilities + self.margin), self.spread.shortfall(liabilities)
        kept = self.goodwill - failure * max(self.goodwill, 0.0)
        return Position(surplus, failure, kept, self.cost * surplus, put, surplus + put + kept)

    def best(self) -> Position:
        """The least surplus, not below the margin, that keeps the most goodwill after its own cost."""
        levels = self.spread.turning_points(self.goodwill, self.cost)
        choices = {self.margin, *(self.margin + max(self.assets - level, 0.0) for level in levels)}
        return max(map(self.at, sorted(choices)), key=lambda each: each.goodwill_kept - each.cost_of_surplus)
