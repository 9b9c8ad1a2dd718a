"""Asset shares, bonuses and payouts of with-profits policies, month by month, with scenarios as vector lanes.

The same kernel moves a fund's cohorts, a stage at a time, and then every policy under the fund's decisions.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from inforce_kernels.arrays import Integers
from inforce_kernels.compiling import kernel, step
from inforce_kernels.stochastic.contracts import Contracts, Rules, Terms
from inforce_kernels.stochastic.payouts import call_on, settle, wind_up
from inforce_kernels.stochastic.records import STATE, VALUES
from inforce_kernels.stochastic.tiles import Tiles, new_tiles
from inforce_kernels.stochastic.vectors import Tile, add_to, blank_like, copy_to, tile_of

RECEIVE, GROW, SETTLE, CALL, COUNT = 1, 2, 4, 8, 16
"""The stages of a month. `COUNT` adds up the asset shares after the other stages that are asked for."""
WHOLE_MONTH = RECEIVE | GROW | SETTLE | CALL
_POLICIES_IN_CACHE, _MONTHS_IN_CACHE = 24, 96
"""These policies' terms for these months stay in the second-level cache while each tile of the market passes by."""


class Sums(NamedTuple):
    """What the kernel adds to."""

    by_policy: Tiles
    """[1, policy] of `VALUES`, with every tile of scenarios added into one."""
    by_group: Tiles
    """[tile, group] of `VALUES`"""
    group: Integers
    """[policy]"""
    books: Tiles
    """[tile, year] of `BOOKS`"""


def opening_states(contracts: Contracts, scenarios: int) -> Tiles:
    states = new_tiles(STATE, scenarios, len(contracts.start))
    for name in ("in_force", "asset_share"):
        states[name] = getattr(contracts, name)[:, None]
    return states


def policy_sums(policies: int) -> Tiles:
    return new_tiles(VALUES, 1, policies)


def projector(
    contracts: Contracts, rules: Rules, market: Tiles, states: Tiles, sums: Sums
) -> Callable[[int, int, int], None]:
    """A function of a first month, the month after the last, and the stages of each month to take.

    It moves `states`, [tile, policy], through those months of `market`, [tile, month], and adds to `sums`.
    """
    tiles, policies = len(market), len(contracts.start)
    fits = (
        states.shape == (tiles, policies)
        and len(sums.by_group) == len(sums.books) == tiles
        and sums.by_policy.shape[1] == len(sums.group) == policies
        and 0 <= sums.group.min() <= sums.group.max() < sums.by_group.shape[1]
        and contracts.stop.max() <= contracts.terms.shape[1]
        and contracts.start.min() >= 0
        and contracts.stop.max() <= min(market.shape[1], 12 * sums.books.shape[1])
    )
    if not fits:
        raise ValueError("the policies, market, states and sums do not match in shape")
    return partial(_advance, contracts, rules, market, states, sums)


@kernel
def _advance(
    contracts: Contracts, rules: Rules, market: Tiles, states: Tiles, sums: Sums, first: int, last: int, stages: int
) -> None:
    policies = len(contracts.start)
    for chunk in range(0, policies, _POLICIES_IN_CACHE):
        for window in range(first - first % _MONTHS_IN_CACHE, last, _MONTHS_IN_CACHE):
            for tile in range(len(states)):
                for policy in range(chunk, min(chunk + _POLICIES_IN_CACHE, policies)):
                    start = max(first, window, contracts.start[policy])
                    stop = min(last, window + _MONTHS_IN_CACHE, contracts.stop[policy])
                    if start < stop:
                        _policy(contracts, rules, market, states, sums, tile, policy, start, stop, stages)


@step
def _policy(
    contracts: Contracts,
    rules: Rules,
    market: Tiles,
    states: Tiles,
    sums: Sums,
    tile: int,
    policy: int,
    start: int,
    stop: int,
    stages: int,
) -> None:
    """One policy in one tile of scenarios. Its state and values are copied, so that they can stay in registers."""
    stored, own = tile_of(states[tile, policy]), tile_of(sums.by_policy[0, policy])
    state, value = blank_like(stored), blank_like(own)
    copy_to(state, stored)
    if stages & RECEIVE and start == contracts.start[policy] > 0:
        state.in_force *= 1 - tile_of(market[tile, start - 1]).closed  # A fund that has closed writes no more.
    for year in range(start // 12, (stop + 11) // 12):
        books, year_end = tile_of(sums.books[tile, year]), 12 * year + 12
        end = min(stop, year_end)
        for month in range(max(start, 12 * year, 0), end):
            _month(contracts.terms[policy, month], rules, tile_of(market[tile, month]), state, value, books, stages)
        _enter(state, books)
        if stages & COUNT or (stages & CALL and end == year_end):
            _count(contracts.terms[policy, end - 1], state, books)
    copy_to(stored, state)
    add_to(own, value)
    add_to(tile_of(sums.by_group[tile, sums.group[policy]]), value)


@step
def _month(terms: Terms, rules: Rules, now: Tile, state: Tile, value: Tile, books: Tile, stages: int) -> None:
    """In Smith's (2000) order, from the premiums that he receives at the end of the year before."""
    if stages & RECEIVE:
        _receive(terms, now, state, value)
    if stages & GROW:
        _grow(terms, rules, now, state, value)
    if stages & SETTLE:
        if rules.can_fail:
            wind_up(now, state, value)
        settle(terms, rules, now, state, value, books)
    if rules.can_fail and stages & CALL:
        call_on(now, state, value)


@step
def _receive(terms: Terms, now: Tile, state: Tile, value: Tile) -> None:
    policies = state.in_force * now.opening_deflator
    expense = terms.expense + terms.indexed_expense * now.inflation
    relief = terms.relief * (expense + terms.commission)
    invested = (terms.premium - terms.commission) - expense + relief
    state.asset_share += invested
    state.cash += state.in_force * now.opening_units * invested
    value.premiums += policies * terms.premium
    value.expenses += policies * expense
    value.commission += policies * terms.commission
    value.relief += policies * relief


@step
def _grow(terms: Terms, rules: Rules, now: Tile, state: Tile, value: Tile) -> None:
    """The fund's return, less tax. A smoothed asset share earns the expected return, and drifts towards the actual."""
    opening, tax_rate = state.asset_share, terms.taxed * now.tax
    state.asset_share = opening * (now.growth - tax_rate)
    if rules.smoothing > 0:
        state.smoothing = rules.smoothing * ((opening + state.smoothing) * now.expected_growth - state.asset_share)
    tax = state.in_force * opening * tax_rate
    state.to_estate += tax * now.units
    value.tax += tax * now.deflator


@step
def _enter(state: Tile, books: Tile) -> None:
    books.cash += state.cash
    books.to_estate += state.to_estate
    state.cash *= 0.0
    state.to_estate *= 0.0


@step
def _count(terms: Terms, state: Tile, books: Tile) -> None:
    shares = state.in_force * state.asset_share
    books.asset_shares += shares
    books.taxed_shares += terms.taxed * shares
    books.positive_shares += max(shares, 0.0)
