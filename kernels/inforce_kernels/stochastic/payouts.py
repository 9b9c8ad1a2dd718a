"""The steps at a month's end that pay bonuses and claims out of asset shares (Smith 2000, appendix).

Amounts are for one policy in force until they are entered in `state` and `value`.
"""

from inforce_kernels.compiling import step
from inforce_kernels.stochastic.contracts import Rules, Terms
from inforce_kernels.stochastic.vectors import Tile, Vector

_TINY = 1e-100


@step
def settle(terms: Terms, rules: Rules, now: Tile, state: Tile, value: Tile, books: Tile) -> None:
    if rules.monthly_charge > 0:
        _charge(terms, rules, now, state, value)
    if rules.lapse_sensitivity > 0:
        _pay_exits(terms, rules, now, state, value, _responsive_lapse_rate(terms, rules, state))
    else:
        _pay_exits(terms, rules, now, state, value, terms.lapse_rate)
    if terms.bonus_base + terms.bonus_on_bonus + abs(terms.fixed_transfer) > 0:
        _declare_bonus(terms, rules, now, state, value)
    if terms.maturity_rate > 0:
        _pay_maturity(terms, rules, now, state, value, books)


@step
def _charge(terms: Terms, rules: Rules, now: Tile, state: Tile, value: Tile) -> None:
    charge = rules.monthly_charge * max(state.asset_share, 0.0)
    state.asset_share -= charge
    charge *= state.in_force
    state.to_estate += charge * now.units
    value.charges += charge * now.deflator
    value.backing_tax -= terms.backing_tax * charge * now.deflator


@step
def _responsive_lapse_rate(terms: Terms, rules: Rules, state: Tile) -> Vector:
    """Fewer give up a guarantee that stands above what the policy has and will be paid."""
    moneyness = (terms.guarantee + state.bonus) / max(state.asset_share + terms.premiums_to_come, _TINY)
    factor = min(max(1 + rules.lapse_sensitivity * (1 - moneyness), rules.least_lapses), rules.most_lapses)
    return min(terms.lapse_rate * factor, 1 - terms.death_rate)


@step
def _pay_exits(terms: Terms, rules: Rules, now: Tile, state: Tile, value: Tile, lapsing: Vector) -> None:
    """Deaths and surrenders. Those who stay pay for the life cover, as far as their asset shares go."""
    dying, held = terms.death_rate, max(state.asset_share, 0.0)
    leaving = dying + lapsing
    staying = max(1 - leaving, 0.0)
    released = state.asset_share - rules.claim_charge * held
    target = released + state.smoothing
    death, surrender = terms.death + state.bonus, terms.surrender + terms.surrender_per_bonus * state.bonus
    death_cost, surrender_cost = max(death - target, 0.0), max(surrender - target, 0.0)
    terminal = dying * (terms.death_terminal + terms.death_shares * max(target - death, 0.0))
    terminal += lapsing * (terms.surrender_terminal + terms.surrender_shares * max(target - surrender, 0.0))
    outgo = dying * death + lapsing * surrender + terminal
    cover = min(rules.cover_charged * dying * death_cost, staying * held)
    support, charge = outgo - leaving * released - cover, leaving * rules.claim_charge * held

    policies = state.in_force * now.deflator
    value.guarantees += policies * (dying * death_cost + lapsing * surrender_cost - cover)
    if rules.smoothing > 0:
        value.smoothing += policies * leaving * state.smoothing
    _enter_claims(terms, now, state, value, state.in_force, outgo, terminal, support, charge)
    state.in_force *= staying
    state.asset_share -= cover * (1 / max(staying, _TINY))


@step
def _declare_bonus(terms: Terms, rules: Rules, now: Tile, state: Tile, value: Tile) -> None:
    """Reversionary bonus. The shareholders' transfer on its cost comes out of the asset share."""
    declared = now.bonus_rate * (terms.bonus_base + terms.bonus_on_bonus * state.bonus)
    if rules.cost_at_yields:
        cost = declared * _exp(-terms.years_to_claim * now.bonus_cost_force)
    else:
        cost = declared * terms.bonus_cost
    transfer = terms.fixed_transfer + cost * (terms.shareholders_share / (1 - terms.shareholders_share))
    state.bonus += declared
    state.asset_share -= transfer
    state.cash -= state.in_force * now.units * transfer
    value.shareholders += state.in_force * now.deflator * transfer


@step
def _exp(power: Vector) -> Vector:
    """By series and squaring, since the library has none for vectors. Within 1e-12 for powers up to 8."""
    x = power / 128
    result = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720 + x * (1 / 5040)))))))
    for _ in range(7):
        result *= result
    return result


@step
def _pay_maturity(terms: Terms, rules: Rules, now: Tile, state: Tile, value: Tile, books: Tile) -> None:
    """Terminal bonus and the transfer on it use up what is left of the asset share after the charge and guarantee."""
    maturing, charge = terms.maturity_rate * state.in_force, rules.claim_charge * max(state.asset_share, 0.0)
    released = state.asset_share - charge
    target, guarantee = released + state.smoothing, terms.maturity + state.bonus
    terminal = terms.maturity_terminal + terms.maturity_shares * max(target - guarantee, 0.0)
    proceeds = guarantee + (1 - terms.shareholders_share) * terminal
    option = state.option * proceeds
    outgo = guarantee + terminal + option

    policies = maturing * now.deflator
    value.guarantees += policies * max(guarantee - target, 0.0)
    value.smoothing += policies * state.smoothing
    value.options += policies * option
    _enter_claims(terms, now, state, value, maturing, outgo, terminal, outgo - released, charge)
    books.maturities += maturing * proceeds
    books.matured_sum_assured += maturing * terms.sum_assured
    books.matured_guarantees += maturing * guarantee
    state.in_force -= maturing


@step
def _enter_claims(
    terms: Terms,
    now: Tile,
    state: Tile,
    value: Tile,
    count: Vector,
    outgo: Vector,
    terminal: Vector,
    support: Vector,
    charge: Vector,
) -> None:
    """`outgo` and `terminal` both include the shareholders' transfer on terminal bonus."""
    policies, units, transfer = count * now.deflator, count * now.units, terms.shareholders_share * terminal
    state.cash -= units * outgo
    state.to_estate -= units * (support - charge)
    value.claims += policies * (outgo - transfer)
    value.shareholders += policies * transfer
    value.support += policies * support
    value.charges += policies * charge
    value.backing_tax += policies * terms.backing_tax * (support - charge)


@step
def call_on(now: Tile, state: Tile, value: Tile) -> None:
    """Once the estate is used up, the other policies meet guarantees in proportion to their asset shares."""
    call = now.call * max(state.asset_share, 0.0)
    state.asset_share -= call
    state.to_estate += state.in_force * now.units * call
    value.calls += state.in_force * now.deflator * call


@step
def wind_up(now: Tile, state: Tile, value: Tile) -> None:
    """Where they cannot, each policy is paid its asset share, or as much of it as the fund has, and ends."""
    ending, due = now.closed * state.in_force, max(state.asset_share, 0.0)
    call, forgiven = now.call * due, due - state.asset_share
    state.in_force -= ending
    state.cash -= ending * now.units * (due - call)
    state.to_estate += ending * now.units * (call - forgiven)
    value.claims += ending * now.deflator * (due - call)
    value.support += ending * now.deflator * forgiven
    value.calls += ending * now.deflator * call
