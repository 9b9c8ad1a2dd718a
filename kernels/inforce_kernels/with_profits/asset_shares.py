"""Asset shares, bonuses and payouts of with-profits policies, month by month, with scenarios as vector lanes.

The same kernel moves a fund's cohorts, a stage at a time, and then every policy under the fund's decisions. Its
innermost loops are over scenarios, so whatever is the same in all of them is worked out once for each policy-month.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from inforce_kernels.compiling import kernel, step
from inforce_kernels.with_profits import payouts
from inforce_kernels.with_profits.bookkeeping import add_values, count_shares, enter
from inforce_kernels.with_profits.contracts import Contracts, Rules, Terms
from inforce_kernels.with_profits.records import FLOWS, POLICY_VALUES, STATE
from inforce_kernels.with_profits.tiles import Tiles, new_tiles
from inforce_kernels.with_profits.vectors import WIDTH, Tile, blank_like, copy_of, copy_to, tile_of

RECEIVE, GROW, SETTLE, CALL, COUNT = 1, 2, 4, 8, 16
"""The stages of a month. `COUNT` adds up the asset shares after the other stages that are asked for."""
WHOLE_MONTH = RECEIVE | GROW | SETTLE | CALL
POLICIES_IN_CACHE = 64
"""So many policies' states, for one span of scenarios, stay in the second-level cache from month to month."""
_SPAN = 512 // WIDTH
"""Tiles whose market and flows for one month stay in cache while the policies pass by."""


class Sums(NamedTuple):
    """What the kernel adds to."""

    by_policy: Tiles
    """[policy, 1] of `POLICY_VALUES`, with every tile of scenarios added into one."""
    by_scenario: Tiles
    """[1, tile] of `VALUES`"""
    books: Tiles
    """[year, tile] of `BOOKS`"""


class _Month(NamedTuple):
    """One month in one span of scenarios."""

    market: Tiles
    flows: Tiles
    books: Tiles
    level: Tiles
    """Receipts from policies whose number is the same in every scenario: fixed ones, then those that follow prices."""
    stages: int


def opening_states(contracts: Contracts, scenarios: int) -> Tiles:
    states, first = (new_tiles(STATE, len(contracts.start), count) for count in (scenarios, 1))
    for name in ("in_force", "asset_share"):
        first[name] = getattr(contracts, name)[:, None, None]
    states.view(np.float64).reshape(*states.shape, -1)[:] = first.view(np.float64)[:, None]
    return states


def policy_sums(policies: int) -> Tiles:
    return new_tiles(POLICY_VALUES, policies, 1)


def projector(
    contracts: Contracts, rules: Rules, market: Tiles, states: Tiles, sums: Sums
) -> Callable[[int, int, int], None]:
    """A function of a first month, the month after the last, and the stages of each month to take.

    It moves `states`, [policy, tile], through those months of `market`, [month, tile], and adds to `sums`. Take whole
    months always or never: over those, a number in force that no scenario changes is kept in one tile of each span.
    """
    tiles, policies, months = market.shape[1], len(contracts.start), int(contracts.stop.max())
    fits = (
        states.shape == (policies, tiles)
        and sums.by_scenario.shape == (1, tiles)
        and sums.by_policy.shape == (policies, 1)
        and sums.books.shape[1] == tiles
        and contracts.start.min() >= 0
        and months <= min(len(contracts.terms), len(contracts.backing_tax), len(market), 12 * len(sums.books))
    )
    if not fits:
        raise ValueError("the policies, market, states and sums do not match in shape")
    flows = new_tiles(FLOWS, 1, WIDTH * (min(tiles, _SPAN) + 2))[0]
    return partial(_advance, contracts, rules, market, states, sums, flows, months)


@kernel
def _advance(
    contracts: Contracts,
    rules: Rules,
    market: Tiles,
    states: Tiles,
    sums: Sums,
    flows: Tiles,
    months: int,
    first: int,
    last: int,
    stages: int,
) -> None:
    varying = stages != WHOLE_MONTH or rules.can_fail or rules.lapse_sensitivity > 0
    for low in range(0, market.shape[1], _SPAN):
        high = min(low + _SPAN, market.shape[1])
        for month in range(first, min(last, months)):
            now = _Month(market[month][low:high], flows[2:], sums.books[month // 12][low:high], flows[:2], stages)
            backing_tax, totals = contracts.backing_tax[month], blank_like(tile_of(now.market[0]))
            for tile in range(high - low):
                each = tile_of(now.market[tile])
                totals.opening_deflator += each.opening_deflator
                totals.inflation += each.opening_deflator * each.inflation
            for policy in range(len(states)):
                if not contracts.start[policy] <= month < contracts.stop[policy]:
                    continue
                terms, held = copy_of(contracts.terms[month, policy]), states[policy][low:high]
                values = tile_of(sums.by_policy[policy, 0])
                if rules.can_fail and stages & RECEIVE and month == contracts.start[policy] > 0:
                    _refuse_if_closed(market[month - 1][low:high], held)
                # Each call is compiled apart, without the steps that its last two arguments rule out.
                if varying:
                    _to_exits(terms, rules, now, totals, held, values, backing_tax, True, False)
                elif _is_simple(terms, rules):
                    _to_exits(terms, rules, now, totals, held, values, backing_tax, False, True)
                else:
                    _to_exits(terms, rules, now, totals, held, values, backing_tax, False, False)
                _from_exits(terms, rules, now, held, values, backing_tax, varying)
                if stages & COUNT or (stages & CALL and month % 12 == 11):
                    count_shares(terms, held, now.books, varying)
            enter(now.market, now.flows, now.level, backing_tax, sums.by_scenario[0][low:high], now.books)


@step
def _refuse_if_closed(last_month: Tiles, held: Tiles) -> None:
    for tile in range(len(held)):
        tile_of(held[tile]).in_force *= 1 - tile_of(last_month[tile]).closed


@step
def _is_simple(terms: Terms, rules: Rules) -> bool:
    """Whether every exit gets the greater of its guarantee and its asset share, which only claims are charged on."""
    deaths = terms.death_shares == 1 and terms.death_terminal == 0
    lapses = terms.lapse_rate == 0 or (terms.surrender_shares == 1 and terms.surrender_terminal == 0)
    return bool(deaths and lapses and rules.smoothing == 0 and rules.monthly_charge == 0)


@step
def _to_exits(
    terms: Terms,
    rules: Rules,
    month: _Month,
    totals: Tile,
    held: Tiles,
    values: Tile,
    backing_tax: float,
    varying: bool,
    simple: bool,
) -> None:
    """In Smith's (2000) order, from the premiums that he receives at the end of the year before.

    `varying` is whether the number in force depends on the scenario. `totals` has the span's sums of the opening
    deflator, and as `inflation` of that times the price index.
    """
    stages, in_force = month.stages if varying else WHOLE_MONTH, tile_of(held[0]).in_force
    own, state = blank_like(tile_of(month.flows[0])), blank_like(tile_of(held[0]))
    policies, inflated = in_force * 0.0, in_force * 0.0
    for tile in range(len(held)):
        now, stored, flows = tile_of(month.market[tile]), tile_of(held[tile]), tile_of(month.flows[tile])
        copy_to(state, stored)
        if not varying:
            state.in_force = in_force
        if stages & RECEIVE:
            payouts.receive(terms, now, state)
            if varying:
                payouts.book_receipts(terms, state.in_force, state.in_force * now.inflation, flows)
                policies += state.in_force * now.opening_deflator
                inflated += state.in_force * now.opening_deflator * now.inflation
        if stages & GROW:
            payouts.grow(terms, rules, now, state, flows, own, simple)
        if stages & SETTLE:
            if varying and rules.can_fail:
                payouts.wind_up(now, state, flows, own)
            if not simple and rules.monthly_charge > 0:
                payouts.take_charge(rules, now, state, flows, own)
            lapsing = in_force * 0.0 + terms.lapse_rate
            if varying and rules.lapse_sensitivity > 0:
                lapsing = payouts.responsive_lapse_rate(terms, rules, state)
            payouts.pay_exits(terms, rules, now, state, flows, own, lapsing, simple)
        stored.asset_share = state.asset_share
        if not simple:
            stored.smoothing = state.smoothing
        if varying:
            stored.in_force = state.in_force
    if not varying:
        tile_of(held[0]).in_force = state.in_force
        payouts.book_receipts(terms, in_force, 0.0, tile_of(month.level[0]))
        payouts.book_receipts(terms, 0.0, in_force, tile_of(month.level[1]))
        policies, inflated = in_force * totals.opening_deflator, in_force * totals.inflation
    payouts.book_receipts(terms, policies, inflated, own)
    own.shareholders += terms.shareholders_share * own.terminal
    add_values(own, 1.0, 1.0, backing_tax, values)


@step
def _from_exits(
    terms: Terms, rules: Rules, month: _Month, held: Tiles, values: Tile, backing_tax: float, varying: bool
) -> None:
    """The steps that most months do not have: a bonus, maturities, and a call."""
    declares = month.stages & SETTLE and terms.bonus_base + terms.bonus_on_bonus + abs(terms.fixed_transfer) > 0
    matures, calls = month.stages & SETTLE and terms.maturity_rate > 0, rules.can_fail and month.stages & CALL
    if not (declares or matures or calls):
        return
    own, in_force = blank_like(tile_of(month.flows[0])), tile_of(held[0]).in_force
    for tile in range(len(held)):
        now, state, flows = tile_of(month.market[tile]), tile_of(held[tile]), tile_of(month.flows[tile])
        if not varying:
            state.in_force = in_force
        if declares:
            payouts.declare_bonus(terms, rules, now, state, flows, own)
        if matures:
            payouts.pay_maturity(terms, rules, now, state, flows, own, tile_of(month.books[tile]))
        if calls:
            payouts.call_on(now, state, flows, own)
    add_values(own, 1.0, 1.0, backing_tax, values)
