"""The steps of one policy's month that move its asset share (Smith 2000, appendix), in one tile of scenarios.

Each adds its flows, for the whole row, to `flows`, which sums the policies in each scenario, and deflated to `own`,
which sums the scenarios for the policy. Brackets gather what is the same in every scenario, to be worked out once.
"""

from inforce_kernels.compiling import ordered_step
from inforce_kernels.with_profits.contracts import Rules, Terms
from inforce_kernels.with_profits.vectors import Tile, Vector

_TINY = 1e-100


@ordered_step
def receive(terms: Terms, now: Tile, state: Tile) -> None:
    kept = 1 - terms.relief
    level = terms.premium - kept * (terms.expense + terms.commission)
    state.asset_share += level - (kept * terms.indexed_expense) * now.inflation


@ordered_step
def book_receipts(terms: Terms, policies: Vector, inflated: Vector, flows: Tile) -> None:
    """What `receive` takes in from so many `policies`. `inflated` is their number times the price index."""
    expenses, commission = policies * terms.expense + inflated * terms.indexed_expense, policies * terms.commission
    flows.premiums += policies * terms.premium
    flows.expenses += expenses
    flows.commission += commission
    flows.relief += terms.relief * (expenses + commission)


@ordered_step
def grow(terms: Terms, rules: Rules, now: Tile, state: Tile, flows: Tile, own: Tile, simple: bool) -> None:
    """The fund's return, less tax. A smoothed asset share earns the expected return, and drifts towards the actual."""
    opening = state.asset_share
    state.asset_share = opening * (now.growth - terms.taxed * now.tax)
    if not simple:
        state.smoothing = rules.smoothing * ((opening + state.smoothing) * now.expected_growth - state.asset_share)
    taxed = (state.in_force * terms.taxed) * opening
    flows.tax += taxed * now.tax
    own.tax += taxed * now.deflated_tax


@ordered_step
def wind_up(now: Tile, state: Tile, flows: Tile, own: Tile) -> None:
    """In a fund that closes, each policy is paid its asset share, or as much of it as the fund has, and ends."""
    ending, due = now.closed * state.in_force, max(state.asset_share, 0.0)
    call, forgiven = now.call * due, due - state.asset_share
    state.in_force -= ending
    for sums, count in ((flows, ending), (own, ending * now.deflator)):
        sums.outgo += count * (due - call)
        sums.other_support += count * forgiven
        sums.calls += count * call


@ordered_step
def take_charge(rules: Rules, now: Tile, state: Tile, flows: Tile, own: Tile) -> None:
    charge = rules.monthly_charge * max(state.asset_share, 0.0)
    state.asset_share -= charge
    flows.charges += state.in_force * charge
    own.charges += state.in_force * charge * now.deflator


@ordered_step
def responsive_lapse_rate(terms: Terms, rules: Rules, state: Tile) -> Vector:
    """Fewer give up a guarantee that stands above what the policy has and will be paid."""
    moneyness = (terms.guarantee + state.bonus) / max(state.asset_share + terms.premiums_to_come, _TINY)
    factor = min(max(1 + rules.lapse_sensitivity * (1 - moneyness), rules.least_lapses), rules.most_lapses)
    return min(terms.lapse_rate * factor, 1 - terms.death_rate)


@ordered_step
def pay_exits(
    terms: Terms, rules: Rules, now: Tile, state: Tile, flows: Tile, own: Tile, lapsing: Vector, simple: bool
) -> None:
    """Deaths and surrenders. Those who stay pay for the life cover, as far as their asset shares go.

    Claims are first taken to be the greater of guarantee and target. Unless the month is `simple`, they are then put
    right for terminal bonuses that are fixed or not paid.
    """
    deaths, lapses = state.in_force * terms.death_rate, state.in_force * lapsing
    leaving, held = deaths + lapses, max(state.asset_share, 0.0)
    staying = max(state.in_force - leaving, 0.0)
    target = state.asset_share - rules.claim_charge * held
    if not simple:
        target += state.smoothing
    death_gap = (deaths * terms.death) + deaths * state.bonus - deaths * target
    surrender_gap = (lapses * terms.surrender) + (lapses * terms.surrender_per_bonus) * state.bonus - lapses * target
    strain = max(death_gap, 0.0)
    cost, cover = strain + max(surrender_gap, 0.0), min(strain, (rules.cover_charged * staying) * held)
    terminal, charge = cost - (death_gap + surrender_gap), (rules.claim_charge * leaving) * held
    outgo = flows.outgo + leaving * target + cost
    if not simple:
        other = deaths * terms.death_terminal + lapses * terms.surrender_terminal
        other += (1 - terms.death_shares) * min(death_gap, 0.0)
        other += (1 - terms.surrender_shares) * min(surrender_gap, 0.0)
        outgo, terminal = outgo + other, terminal + other
        flows.other_support += other
        flows.smoothing += leaving * state.smoothing
        own.other_support += now.deflator * other
        own.smoothing += now.deflator * (leaving * state.smoothing)
    flows.outgo = outgo
    flows.shareholders += terms.shareholders_share * terminal
    flows.charges += charge
    flows.guarantees += cost - cover
    own.terminal += now.deflator * terminal
    own.charges += now.deflator * charge
    own.guarantees += now.deflator * (cost - cover)
    state.in_force = staying
    state.asset_share -= cover * (1 / max(staying, _TINY))


@ordered_step
def declare_bonus(terms: Terms, rules: Rules, now: Tile, state: Tile, flows: Tile, own: Tile) -> None:
    """Reversionary bonus. The shareholders' transfer on its cost comes out of the asset share."""
    declared = now.bonus_rate * (terms.bonus_base + terms.bonus_on_bonus * state.bonus)
    if rules.cost_at_yields:
        cost = declared * _exp(-terms.years_to_claim * now.bonus_cost_force)
    else:
        cost = declared * terms.bonus_cost
    transfer = terms.fixed_transfer + cost * (terms.shareholders_share / (1 - terms.shareholders_share))
    state.bonus += declared
    state.asset_share -= transfer
    flows.outgo += state.in_force * transfer
    flows.shareholders += state.in_force * transfer
    own.shareholders += state.in_force * transfer * now.deflator


@ordered_step
def _exp(power: Vector) -> Vector:
    """By series and squaring, since the library has none for vectors. Within 1e-12 for powers up to 8."""
    x = power / 128
    result = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720 + x * (1 / 5040)))))))
    for _ in range(7):
        result *= result
    return result


@ordered_step
def pay_maturity(terms: Terms, rules: Rules, now: Tile, state: Tile, flows: Tile, own: Tile, books: Tile) -> None:
    """Terminal bonus and the transfer on it use up what is left of the asset share after the charge and guarantee."""
    maturing, charge = terms.maturity_rate * state.in_force, rules.claim_charge * max(state.asset_share, 0.0)
    target, guarantee = state.asset_share - charge + state.smoothing, terms.maturity + state.bonus
    excess = max(target - guarantee, 0.0)
    terminal = terms.maturity_terminal + terms.maturity_shares * excess
    proceeds = guarantee + (1 - terms.shareholders_share) * terminal
    option = state.option * proceeds
    for sums, count in ((flows, maturing), (own, maturing * now.deflator)):
        sums.outgo += count * (guarantee + terminal + option)
        sums.shareholders += count * terms.shareholders_share * terminal
        sums.charges += count * charge
        sums.guarantees += count * max(guarantee - target, 0.0)
        sums.smoothing += count * state.smoothing
        sums.options += count * option
        sums.other_support += count * (terminal - excess)
    books.maturities += maturing * proceeds
    books.matured_sum_assured += maturing * terms.sum_assured
    books.matured_guarantees += maturing * guarantee
    state.in_force -= maturing


@ordered_step
def call_on(now: Tile, state: Tile, flows: Tile, own: Tile) -> None:
    """Once the estate is used up, the other policies meet guarantees in proportion to their asset shares."""
    call = now.call * max(state.asset_share, 0.0)
    state.asset_share -= call
    flows.calls += state.in_force * call
    own.calls += state.in_force * call * now.deflator
