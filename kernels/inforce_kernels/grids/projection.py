"""The monthly projection of a block of policies (Bunch 1986, section 4), with policies as vector lanes."""

from typing import NamedTuple

import numpy as np

from inforce_kernels.arrays import Floats, Grid, Integers, Lanes
from inforce_kernels.compiling import kernel, step, view
from inforce_kernels.grids.decrements import Decrements
from inforce_kernels.grids.flows import NOTHING, Benefits, Flow, Office, Projection, Weights
from inforce_kernels.grids.timeline import Timeline, anniversaries

_FLOWS = len(Flow)


class _Now(NamedTuple):
    """Each lane's state and rates in the month being projected."""

    lives: Lanes
    death: Lanes
    lapse: Lanes
    instalment: Lanes
    """0 once premiums have stopped."""
    commission: Lanes
    renewal_expense: Lanes
    certain: Lanes
    """All 1: the chance of a flow that is already an expected amount."""
    chance: Lanes
    """Of the event in hand: issue, survival or maturity."""


def project(
    line: Timeline, count: Lanes, life: Integers, rates: Decrements, office: Office, pays: Benefits, weights: Weights
) -> Projection:
    """Project `count` policies in each lane. `life` is each lane's row of `rates`."""
    lanes, months = len(count), line.months
    for name, grid in zip(pays._fields, pays, strict=True):
        if len(grid) and (grid.shape[1] != lanes or 1 < len(grid) < months):
            raise ValueError(f"{name} has shape {grid.shape}, for {months} months and {lanes} lanes")
    if min(weights.discount.shape[1], len(office.inflation)) < months:
        raise ValueError(f"the rates end before month {months}")
    kept = np.zeros((3, months, lanes)) if len(weights.outgo) else [NOTHING] * 3
    state, totals = _aligned_zeros(_FLOWS + len(_Now._fields), lanes), np.zeros((_FLOWS + 4, months))
    out = Projection(state[:_FLOWS], totals[:_FLOWS], *totals[_FLOWS:], *kept)
    _project(line, count, life, rates, office, pays, weights, _Now._make(state[_FLOWS:]), out)
    return out


def _aligned_zeros(rows: int, lanes: int) -> Floats:
    """Starts on a cache line, so that a vector of lanes does not straddle two."""
    memory = np.zeros(rows * lanes + 8)
    start = -memory.__array_interface__["data"][0] % 64 // 8
    return memory[start : start + rows * lanes].reshape(rows, lanes)


@kernel
def _project(
    line: Timeline,
    count: Lanes,
    life: Integers,
    rates: Decrements,
    office: Office,
    pays: Benefits,
    weights: Weights,
    now: _Now,
    out: Projection,
) -> None:
    for lane in range(len(count)):
        now.lives[lane], now.certain[lane] = count[lane] * (line.duration[lane] > 0), 1.0
    # Rates are looked up at anniversaries, and for every lane while the youngest policy's can change in between.
    monthly_until = max(rates.monthly_until, office.monthly_until)
    all_lanes_until = max(monthly_until + line.last_issue, 1) if monthly_until else 1
    for month in range(len(line.running) - 1):
        lanes, staying = line.running[month], line.running[month + 1]
        for ahead in range(12 if month < all_lanes_until else 1):
            _look_up_rates(anniversaries(line, month + ahead), lanes, month, line.duration, life, rates, office, now)
        if len(pays.death_rate):
            _copy(lanes, _row(pays.death_rate, month), now.death)
            _copy(lanes, _row(pays.lapse_rate, month), now.lapse)
        if month <= line.last_issue:
            _issue(lanes, month, line.duration, count, now)
            _pay(Flow.COMMISSION, lanes, month, now.chance, office.initial_commission, now.lives, weights, out)
            _pay(Flow.EXPENSES, lanes, month, now.chance, office.initial_expense, now.lives, weights, out)
        _collect_premiums(lanes, month, office, now, weights, out)
        if len(pays.survival_transfer):
            _survive(0, lanes, now)
        for flow, chance, amounts in (
            (Flow.IN_ADVANCE, now.certain, pays.in_advance),
            (Flow.SURRENDERS, now.lapse, pays.surrender),
            (Flow.CLAWBACK, now.lapse, office.clawback),
            (Flow.IN_ARREARS, now.certain, pays.in_arrears),
            (Flow.TRANSFERS, now.death, pays.death_transfer),
            (Flow.TRANSFERS, now.lapse, pays.surrender_transfer),
            (Flow.TRANSFERS, now.chance, pays.survival_transfer),
        ):
            if len(amounts):
                _pay(flow, lanes, month, chance, _row(amounts, month), now.lives, weights, out)
        if len(pays.maturity) and staying < lanes:
            _survive(staying, lanes, now)
            _pay(Flow.MATURITIES, lanes, month, now.chance, pays.maturity[0], now.lives, weights, out)
        _decrement(lanes, staying, month, pays.death, now, weights, out)


@step
def _look_up_rates(
    changing: Integers,
    lanes: int,
    month: int,
    duration: Integers,
    life: Integers,
    rates: Decrements,
    office: Office,
    now: _Now,
) -> None:
    # Unsigned indices spare each look-up a test for counting from the end.
    for signed in changing:
        if signed >= lanes:
            break
        lane = np.uint64(signed)
        elapsed = duration[lane] + month
        if elapsed >= 0:
            policy_month = np.uint64(elapsed)
            row, column = np.uint64(life[lane]), np.uint64(rates.step[policy_month])
            now.death[lane] = rates.death[row, column]
            now.lapse[lane] = rates.lapse[row, column]
            now.instalment[lane] = office.instalment[lane] * (elapsed < office.premium_months[lane])
            now.commission[lane] = office.commission[policy_month]
            now.renewal_expense[lane] = office.renewal_expense[policy_month]


@step
def _issue(lanes: int, month: int, duration: Integers, count: Lanes, now: _Now) -> None:
    for lane in range(lanes):
        now.chance[lane] = duration[lane] + month == 0
        now.lives[lane] += now.chance[lane] * count[lane]


@step
def _survive(first: int, lanes: int, now: _Now) -> None:
    """The chance of surviving the month, for the lanes from `first` on."""
    for lane in range(lanes):
        now.chance[lane] = (1 - now.death[lane] - now.lapse[lane]) * (lane >= first)


@step
def _instalment(lane: int, month: int, office: Office, now: _Now) -> float:
    return now.instalment[lane] if office.due[lane] & (1 << month % 12) else 0.0


@step
def _collect_premiums(lanes: int, month: int, office: Office, now: _Now, weights: Weights, out: Projection) -> None:
    """Three flows that every policy has, in one pass."""
    growth, inflation, share = office.premium_growth[month], office.inflation[month], office.premium_expense[month]
    values, worth = out.present_values, weights.discount[Flow.PREMIUMS, month]
    of_premiums, of_commission, of_expenses = values[Flow.PREMIUMS], values[Flow.COMMISSION], values[Flow.EXPENSES]
    premium_worth, renewal_worth = worth * growth, worth * inflation
    premiums = commission = renewal = 0.0
    for lane in range(lanes):
        paid, upkeep = (
            now.lives[lane] * _instalment(lane, month, office, now),
            now.lives[lane] * now.renewal_expense[lane],
        )
        value = premium_worth * paid
        of_premiums[lane] += value
        of_commission[lane] += value * now.commission[lane]
        of_expenses[lane] += value * share + renewal_worth * upkeep
        premiums += paid
        commission += paid * now.commission[lane]
        renewal += upkeep
    out.totals[Flow.PREMIUMS, month] += growth * premiums
    out.totals[Flow.COMMISSION, month] += growth * commission
    out.totals[Flow.EXPENSES, month] += growth * share * premiums + inflation * renewal
    if len(weights.outgo):
        cost, outgo = weights.outgo, out.outgo[month]
        on_premium = growth * (cost[Flow.PREMIUMS, month] + share * cost[Flow.EXPENSES, month])
        on_commission, on_renewal = growth * cost[Flow.COMMISSION, month], inflation * cost[Flow.EXPENSES, month]
        for lane in range(lanes):
            each = on_premium + on_commission * now.commission[lane]
            outgo[lane] += each * _instalment(lane, month, office, now) + on_renewal * now.renewal_expense[lane]


@step
def _pay(
    flow: Flow, lanes: int, month: int, chance: Lanes, amount: Lanes, lives: Lanes, weights: Weights, out: Projection
) -> None:
    """Book an amount that each policy in force has a chance of paying."""
    total, worth, present_value = 0.0, weights.discount[flow, month], out.present_values[flow]
    for lane in range(lanes):
        expected = lives[lane] * chance[lane] * amount[lane]
        present_value[lane] += worth * expected
        total += expected
    out.totals[flow, month] += total
    if len(weights.outgo):
        cost, outgo = weights.outgo[flow, month], out.outgo[month]
        for lane in range(lanes):
            outgo[lane] += cost * chance[lane] * amount[lane]


@step
def _decrement(
    lanes: int, staying: int, month: int, on_death: Grid, now: _Now, weights: Weights, out: Projection
) -> None:
    """Deaths are paid in the same pass."""
    amount, paying = (_row(on_death, month), 1.0) if len(on_death) else (now.certain, 0.0)
    if len(out.lives):
        cost, outgo = paying * weights.outgo[Flow.DEATHS, month], out.outgo[month]
        alive, survival = out.lives[month], out.survival[month]
        for lane in range(lanes):
            outgo[lane] += cost * now.death[lane] * amount[lane]
            alive[lane], survival[lane] = now.lives[lane], 1 - now.death[lane] - now.lapse[lane]
    worth, present_value = paying * weights.discount[Flow.DEATHS, month], out.present_values[Flow.DEATHS]
    policies = deaths = lapses = maturities = claims = 0.0
    for lane in range(lanes):
        lives = now.lives[lane]
        dying, lapsing = lives * now.death[lane], lives * now.lapse[lane]
        claim = dying * amount[lane]
        now.lives[lane] = lives - dying - lapsing
        present_value[lane] += worth * claim
        policies += lives
        deaths += dying
        lapses += lapsing
        claims += claim
    out.totals[Flow.DEATHS, month] = paying * claims
    for lane in range(staying, lanes):
        maturities += now.lives[lane]
    out.policies[month], out.deaths[month] = policies, deaths
    out.lapses[month], out.maturities[month] = lapses, maturities


@view
def _row(grid: Grid, month: int) -> Lanes:
    return grid[min(month, len(grid) - 1)]  # type: ignore[no-any-return]


@step
def _copy(lanes: int, source: Lanes, target: Lanes) -> None:
    for lane in range(lanes):
        target[lane] = source[lane]
