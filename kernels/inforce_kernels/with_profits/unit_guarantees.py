"""A unit-linked policy's fund at maturity in each scenario."""

from typing import NamedTuple

import numpy as np

from inforce_kernels.arrays import Floats, Integers, Lanes
from inforce_kernels.compiling import kernel
from inforce_kernels.scenarios.economy import Paths
from inforce_kernels.with_profits.tiles import Tiles, new_tiles, put, take, tile_type
from inforce_kernels.with_profits.vectors import tile_of

_GROWTH = tile_type("growth")
_HOLDINGS = tile_type("accumulation", "capital", "owed")


class LinkedPolicies(NamedTuple):
    """As `inforce_kernels.grids.units.UnitTerms`, with its grids as [policy, month]."""

    bought: Floats
    capital_bought: Floats
    cover_rate: Floats
    charge: float
    capital_charge: float
    death_multiple: float
    least_death_benefit: Lanes
    months: Integers


def maturity_funds(policies: LinkedPolicies, accumulation: Lanes, capital: Lanes, growth: Paths) -> Floats:
    """[policy, scenario], from opening holdings and each month's `growth` after tax."""
    months, count = growth.shape
    if policies.months.max() > min(months, policies.bought.shape[1]):
        raise ValueError("the scenarios or the terms end before a policy does")
    market, held = new_tiles(_GROWTH, months, count), new_tiles(_HOLDINGS, len(accumulation), count)
    put(market["growth"], growth)
    held["accumulation"], held["capital"] = accumulation[:, None, None], capital[:, None, None]
    _roll(policies, market, held)
    return np.asarray(take(held["accumulation"], count) + take(held["capital"], count))


@kernel
def _roll(policies: LinkedPolicies, market: Tiles, holdings: Tiles) -> None:
    kept, capital_kept = 1 - policies.charge / 12, 1 - policies.capital_charge / 12
    for policy in range(len(policies.months)):
        least = policies.least_death_benefit[policy]
        for month in range(policies.months[policy]):
            bought, capital_bought = policies.bought[policy, month], policies.capital_bought[policy, month]
            cover_rate = policies.cover_rate[policy, month]
            for tile in range(market.shape[1]):
                held, growth = tile_of(holdings[policy, tile]), tile_of(market[month, tile]).growth
                units, capital = held.accumulation + bought, held.capital + capital_bought
                if cover_rate > 0:
                    value = units + capital
                    owed = held.owed + cover_rate * max(max(policies.death_multiple * value, least) - value, 0.0)
                    taken = min(owed, units)
                    units, held.owed = units - taken, owed - taken
                held.accumulation, held.capital = units * growth * kept, capital * growth * capital_kept
