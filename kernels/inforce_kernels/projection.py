"""The monthly projection of a block of policies (Bunch 1986, section 4), with policies as vector lanes."""

from typing import NamedTuple

import numpy as np

from inforce_kernels.arrays import Floats, Grid, Integers, Lanes
from inforce_kernels.compiling import kernel, step, view
from inforce_kernels.decrements import Decrements
from inforce_kernels.flows import NOTHING, Benefits, Flow, Office, Projection, Weights
from inforce_kernels.timeline import Timeline, anniversaries


class _Now(NamedTuple):
    """Each lane's state and rates in the month being projected."""

    lives: Lanes
    death: Lanes
    lapse: Lanes
    paying: Lanes
    commission: Lanes
    renewal_expense: Lanes
    flows: Floats
    """[flow, lane]: expected from one policy in force."""


def project(
    line: Timeline, count: Lanes, life: Integers, rates: Decrements, office: Office, pays: Benefits, weights: Weights
) -> Projection:
    """Project `count` policies in each lane. `life` is each lane's row of `rates`."""
    lanes, months = len(count), line.months
    for name, grid in zip(pays._fields, pays, strict=True):
        if len(grid) and (grid.shape[1] != lanes or 1 < len(grid) < months):
            raise ValueError(f"{name} has shape {grid.shape}, for {months} months and {lanes} lanes")
    if len({bool(len(grid)) for grid in (pays.death_transfer, pays.surrender_transfer, pays.survival_transfer)}) > 1:
        raise ValueError("give all three transfers or none")
    if min(weights.discount.shape[1], len(office.inflation)) < months:
        raise ValueError(f"the rates end before month {months}")
    kept = [np.zeros((months, lanes)) if len(weights.outgo) else NOTHING for _ in range(3)]
    out = Projection(np.zeros((len(Flow), lanes)), np.zeros((len(Flow), months)), *np.zeros((4, months)), *kept)
    state = np.zeros((6 + len(Flow), lanes))
    np.multiply(count, line.duration > 0, out=state[0])
    now = _Now._make((*state[:6], state[6:]))
    _project(line, count, life, rates, office, pays, weights, _flows_paid(office, pays), now, out)
    return out


def _flows_paid(office: Office, pays: Benefits) -> Integers:
    optional = {
        Flow.CLAWBACK: len(office.clawback),
        Flow.DEATHS: len(pays.death),
        Flow.SURRENDERS: len(pays.surrender),
        Flow.MATURITIES: len(pays.maturity),
        Flow.IN_ADVANCE: len(pays.in_advance),
        Flow.IN_ARREARS: len(pays.in_arrears),
        Flow.TRANSFERS: len(pays.survival_transfer),
    }
    return np.array([Flow.PREMIUMS, Flow.COMMISSION, Flow.EXPENSES, *filter(optional.get, optional)], np.int64)


@kernel
def _project(
    line: Timeline,
    count: Lanes,
    life: Integers,
    rates: Decrements,
    office: Office,
    pays: Benefits,
    weights: Weights,
    paid: Integers,
    now: _Now,
    out: Projection,
) -> None:
    # Rates are looked up at anniversaries, and for every lane while the youngest policy's can change in between.
    monthly_until = max(rates.monthly_until, office.monthly_until)
    all_lanes_until = max(monthly_until + line.last_issue, 1) if monthly_until else 1
    for month in range(len(line.running) - 1):
        lanes, staying = line.running[month], line.running[month + 1]
        changing = line.by_anniversary if month < all_lanes_until else anniversaries(line, month)
        _look_up_rates(changing, lanes, month, line.duration, life, rates, office, now)
        if len(pays.death_rate):
            _copy(lanes, _row(pays.death_rate, month), now.death)
            _copy(lanes, _row(pays.lapse_rate, month), now.lapse)
        _collect_premiums(lanes, month, office, now)
        if month <= line.last_issue:
            _issue(anniversaries(line, month), month, line.duration, count, office, now)
        _expect_claims(lanes, staying, month, office.clawback, pays, now)
        for flow in paid:
            worth = weights.discount[flow, month]
            out.totals[flow, month] = _pay(lanes, now.lives, now.flows[flow], worth, out.present_values[flow])
        if len(weights.outgo):
            _keep(lanes, month, paid, weights.outgo, now, out)
        _decrement(lanes, staying, month, now, out)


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
        lane = np.uint64(signed)
        if signed < lanes and duration[lane] + month >= 0:
            policy_month = np.uint64(duration[lane] + month)
            row, column = np.uint64(life[lane]), np.uint64(rates.step[policy_month])
            now.death[lane] = rates.death[row, column]
            now.lapse[lane] = rates.lapse[row, column]
            now.paying[lane] = duration[lane] + month < office.premium_months[lane]
            now.commission[lane] = office.commission[policy_month]
            now.renewal_expense[lane] = office.renewal_expense[policy_month]


@step
def _collect_premiums(lanes: int, month: int, office: Office, now: _Now) -> None:
    due, growth = office.instalments[month % 12], office.premium_growth[month]
    inflation, share = office.inflation[month], office.premium_expense[month]
    premiums, commission, expenses = now.flows[Flow.PREMIUMS], now.flows[Flow.COMMISSION], now.flows[Flow.EXPENSES]
    for lane in range(lanes):
        premium = due[lane] * now.paying[lane] * growth
        premiums[lane] = premium
        commission[lane] = premium * now.commission[lane]
        expenses[lane] = premium * share + now.renewal_expense[lane] * inflation


@step
def _issue(candidates: Integers, month: int, duration: Integers, count: Lanes, office: Office, now: _Now) -> None:
    for lane in candidates:
        if duration[lane] + month == 0:
            now.lives[lane] = count[lane]
            now.flows[Flow.COMMISSION, lane] += office.initial_commission[lane]
            now.flows[Flow.EXPENSES, lane] += office.initial_expense[lane]


@step
def _expect_claims(lanes: int, staying: int, month: int, clawback: Grid, pays: Benefits, now: _Now) -> None:
    _on_exit(lanes, month, now.death, pays.death, now.flows[Flow.DEATHS])
    _on_exit(lanes, month, now.lapse, pays.surrender, now.flows[Flow.SURRENDERS])
    _on_exit(lanes, month, now.lapse, clawback, now.flows[Flow.CLAWBACK])
    if len(pays.in_advance):
        _copy(lanes, _row(pays.in_advance, month), now.flows[Flow.IN_ADVANCE])
    if len(pays.in_arrears):
        _copy(lanes, _row(pays.in_arrears, month), now.flows[Flow.IN_ARREARS])
    if len(pays.maturity):
        for lane in range(staying, lanes):
            now.flows[Flow.MATURITIES, lane] = (1 - now.death[lane] - now.lapse[lane]) * pays.maturity[0, lane]
    if len(pays.survival_transfer):
        transfers, on_survival = now.flows[Flow.TRANSFERS], _row(pays.survival_transfer, month)
        on_death, on_surrender = _row(pays.death_transfer, month), _row(pays.surrender_transfer, month)
        for lane in range(lanes):
            death, lapse = now.death[lane], now.lapse[lane]
            transfers[lane] = (
                death * on_death[lane] + lapse * on_surrender[lane] + (1 - death - lapse) * on_survival[lane]
            )


@step
def _on_exit(lanes: int, month: int, rate: Lanes, benefit: Grid, out: Lanes) -> None:
    if len(benefit):
        amount = _row(benefit, month)
        for lane in range(lanes):
            out[lane] = rate[lane] * amount[lane]


@step
def _pay(lanes: int, lives: Lanes, amount: Lanes, discount: float, present_value: Lanes) -> float:
    total = 0.0
    for lane in range(lanes):
        flow = lives[lane] * amount[lane]
        present_value[lane] += flow * discount
        total += flow
    return total


@step
def _keep(lanes: int, month: int, paid: Integers, cost: Floats, now: _Now, out: Projection) -> None:
    _copy(lanes, now.lives, out.lives[month])
    survival, outgo = out.survival[month], out.outgo[month]
    for lane in range(lanes):
        survival[lane] = 1 - now.death[lane] - now.lapse[lane]
    for flow in paid:
        weight, amount = cost[flow, month], now.flows[flow]
        for lane in range(lanes):
            outgo[lane] += weight * amount[lane]


@step
def _decrement(lanes: int, staying: int, month: int, now: _Now, out: Projection) -> None:
    policies = deaths = lapses = maturities = 0.0
    for lane in range(lanes):
        lives = now.lives[lane]
        dying, lapsing = lives * now.death[lane], lives * now.lapse[lane]
        now.lives[lane] = lives - dying - lapsing
        policies += lives
        deaths += dying
        lapses += lapsing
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
