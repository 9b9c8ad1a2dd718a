"""A unit-linked policy's fund at maturity in each scenario."""

from typing import NamedTuple

import numpy as np

from inforce_kernels.arrays import Floats, Integers, Lanes
from inforce_kernels.compiling import kernel
from inforce_kernels.stochastic.economy import Paths
from inforce_kernels.stochastic.tiles import Tiles, new_tiles, put, take, tile_type
from inforce_kernels.stochastic.vectors import blank_like, copy_to, tile_of

_GROWTH = tile_type("growth")
_HOLDINGS = tile_type("accumulation", "capital", "owed")


class LinkedPolicies(NamedTuple):
    """As `inforce_kernels.units.UnitTerms`, with its grids as [policy, month]."""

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
    market, held = new_tiles(_GROWTH, count, months), new_tiles(_HOLDINGS, count, len(accumulation))
    put(market["growth"], growth)
    held["accumulation"], held["capital"] = accumulation[:, None], capital[:, None]
    _roll(policies, market, held)
    return np.asarray(take(held["accumulation"], count) + take(held["capital"], count))


@kernel
def _roll(policies: LinkedPolicies, market: Tiles, holdings: Tiles) -> None:
    kept, capital_kept = 1 - policies.charge / 12, 1 - policies.capital_charge / 12
    for policy in range(len(policies.months)):
        for tile in range(len(market)):
            stored = tile_of(holdings[tile, policy])
            held = blank_like(stored)
            copy_to(held, stored)
            for month in range(policies.months[policy]):
                held.accumulation += policies.bought[policy, month]
                held.capital += policies.capital_bought[policy, month]
                if policies.cover_rate[policy, month] > 0:
                    value = held.accumulation + held.capital
                    benefit = max(policies.death_multiple * value, policies.least_death_benefit[policy])
                    held.owed += policies.cover_rate[policy, month] * max(benefit - value, 0.0)
                    taken = min(held.owed, held.accumulation)
                    held.accumulation -= taken
                    held.owed -= taken
                growth = tile_of(market[tile, month]).growth
                held.accumulation *= growth * kept
                held.capital *= growth * capital_kept
            copy_to(stored, held)
