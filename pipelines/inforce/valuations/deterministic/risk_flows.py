"""A block's profits, split into flows that each bear one kind of risk (Mehta 1992, sections 5.2.6 and 6.3).

Element t of a flow falls t months after the valuation date, and money that comes in is positive. The flows add up to
the profit before shareholder transfers, but none is found as what the others leave.
"""

from functools import lru_cache

import numpy as np

from inforce.assumptions.basis import Basis
from inforce.projection import accounts
from inforce.projection.accounts import Account
from inforce.projection.contracts import Contract
from inforce.projection.contracts.linked import LinkedContract
from inforce.valuations.deterministic.cells import Cell
from inforce.valuations.deterministic.flow_rates import flow_rates
from inforce.valuations.deterministic.readings import Readings
from inforce_kernels.arrays import Floats, Grid, Months
from inforce_kernels.grids.flows import CLAIMS, Benefits, Flow, Projection
from inforce_kernels.grids.reserves import weigh
from inforce_kernels.grids.units import unit_fund
from inforce_schemas.products import is_with_profits

FLOW, SCALED = "flow:", "scaled:"
"""Prefixes of streams. A scaled flow has had its earlier period discounted at another rate than its later one."""


def by_kind(contract: Contract, projection: Projection, streams: Account, cell: Cell) -> Account:
    basis, months = contract.block.basis("best_estimate"), contract.line.months
    rates, kept = flow_rates(contract.block.valuation.appraisal, cell), 1 - basis.returns.relief[:months]
    account = {name: amounts[:-1] for name, amounts in streams.items()}
    set_up = account["statutory_reserve_set_up"]
    flows = {
        "premiums": account["premiums"],
        "commission": -account["commission"] * kept,
        "expenses": -account["expenses"] * kept,
        "reserves": account["interest"] - account["tax"] - account["increase_in_reserves"] + set_up,
    }
    if isinstance(contract, LinkedContract):
        gearing = (1 + rates["unit_fees_after_allocation"]) / (1 + rates["unit_fees_before_allocation"])
        for name, amounts in _of_units(contract, basis, projection, gearing).items():
            flows[name] = flows.get(name, 0.0) + amounts
        flows["reserves"] += np.diff(streams["unit_reserve"]) - account["unit_interest"] + account["unit_tax"]
    elif is_with_profits(contract.block.product):
        flows |= _with_profits(
            contract, basis, projection, (1 + rates["guaranteed_benefits"]) / (1 + rates["reversionary_bonus"])
        )
    else:
        flows |= _guaranteed(projection.totals)
    dated = {name if name.startswith(SCALED) else FLOW + name: np.append(0.0, each) for name, each in flows.items()}
    dated[FLOW + "reserves"][:-1] -= set_up
    return dated | {"initial_costs": np.append(0.0, _initial_costs(contract, basis) * kept[0])}


def _guaranteed(totals: Floats) -> Account:
    return {
        "mortality": -totals[Flow.DEATHS],
        "surrenders": -totals[Flow.SURRENDERS],
        "guaranteed_benefits": -totals[[Flow.MATURITIES, Flow.IN_ADVANCE, Flow.IN_ARREARS]].sum(axis=0),
    }


def _initial_costs(contract: Contract, basis: Basis) -> float:
    """What a sale costs even if it lapses at once, so without commission that is clawed back (7.3.8).

    It has a meaning only for policies issued at the valuation date.
    """
    office, count = contract.office(basis), contract.block.count * (contract.line.duration == 0)
    terms = basis.keys.commission or contract.block.product.commission
    first_premium = office.instalments[0] * (office.premium_months > 0)
    clawed_back = terms.clawback * office.initial_commission * (contract.premiums.frequency > 1)
    commission = office.initial_commission - clawed_back + office.commission[0] * first_premium
    return float((count * (office.initial_expense + commission)).sum())


def _paying(contract: Contract, basis: Basis, benefits: Benefits) -> Floats:
    """[flow, month], if these were the benefits."""
    return contract.run(basis, contract.office(basis), benefits, contract.weights(basis, None, False)).totals


def _of_units(contract: LinkedContract, basis: Basis, projection: Projection, gearing: float) -> Account:
    line, fund, units, terms = contract.line, contract.fund(basis), contract.units(basis), contract.unit_terms
    months, lanes = line.months, np.arange(len(contract.block))

    def summed(amounts: Grid) -> Months:
        return weigh(line, projection.lives, amounts, np.zeros(months))[1]

    at_end = units.reserve[1:].copy()
    at_end[contract.months_left - 1, lanes] = matured = (fund.accumulation + fund.capital)[contract.months_left, lanes]
    gained = _paying(contract, basis, Benefits(at_end, at_end, matured[None])) - projection.totals
    fees = units.invested * (1 + basis.unit_returns.net[:months, None]) - at_end
    cover = summed(fund.cover_charges)

    def rolled(held: float, scale: Floats) -> Grid:
        """The units, if charges for cover fall on all of them alike."""
        bought = terms._replace(
            bought=terms.bought * scale, capital_bought=terms.capital_bought * scale, cover_rate=0 * terms.cover_rate
        )
        opening = held * fund.accumulation[0], held * fund.capital[0]
        result = unit_fund(line, *opening, bought, basis.unit_returns.net, np.zeros(months))
        return np.asarray(result.accumulation[1:] + result.capital[1:])

    same, when = np.ones((months, 1)), np.arange(months)[:, None] / 12
    whole, future, scaled = rolled(1.0, same), rolled(0.0, same), rolled(0.0, gearing**when)
    fee_rate = np.divide(fees, whole, out=np.zeros_like(fees), where=whole > 0)
    return {
        "premiums": -summed(units.invested - units.reserve[:-1]) - cover,
        "mortality": cover + gained[Flow.DEATHS],
        "lapse_profits": gained[Flow.SURRENDERS],
        "guaranteed_benefits": gained[Flow.MATURITIES],
        "fees_on_units_held": summed(fee_rate * (whole - future)),
        "fees_on_future_units": summed(fee_rate * future),
        SCALED + "fees_on_future_units": summed(fee_rate * scaled),
    }


@lru_cache(maxsize=256)
def _with_bonuses(basis: Basis, reversionary: tuple[float, ...]) -> Basis:
    """With no terminal bonus."""
    return basis.changed(bonus=basis.keys.bonus.model_copy(update={"reversionary": reversionary, "terminal": (0.0,)}))


def _with_profits(contract: Contract, basis: Basis, projection: Projection, gearing: float) -> Account:
    """A bonus is as safe as the sum assured once declared, so each year's is scaled for the time until then."""
    scale, years = np.array(basis.keys.bonus.reversionary), np.arange(200)
    rates = scale[np.minimum(years, len(scale) - 1)]
    earlier = gearing ** (years + 0.5)  # Anniversaries fall in the middle of each year, on average.
    if getattr(contract.block.product, "with_profits", None) == "compound":
        benefit = 1 + np.append(0.0, np.cumsum(np.diff(np.cumprod(1 + rates), prepend=1.0) * earlier))
        scaled_rates = benefit[1:] / benefit[:-1] - 1
    else:
        scaled_rates = rates * earlier
    guaranteed, reversionary, scaled = (
        _paying(contract, basis, contract.benefits(_with_bonuses(basis, each)))
        for each in ((0.0,), basis.keys.bonus.reversionary, tuple(scaled_rates.tolist()))
    )
    return _guaranteed(guaranteed) | {
        "reversionary_bonus": (guaranteed - reversionary)[CLAIMS].sum(axis=0),
        SCALED + "reversionary_bonus": (guaranteed - scaled)[CLAIMS].sum(axis=0),
        "terminal_bonus": (reversionary - projection.totals)[CLAIMS].sum(axis=0),
        "reversionary_transfers": reversionary[Flow.TRANSFERS],
        "terminal_transfers": (projection.totals - reversionary)[Flow.TRANSFERS],
    }


def at_market(contract: Contract, readings: Readings) -> Account:
    """Present values with assets earning the risk-free rate and profits discounted at it, as single elements."""
    block = contract.block
    expected, statutory = block.basis("best_estimate"), block.basis("statutory")
    market = block.bases.at_market(expected)
    along, projection = market if contract.units_grow else expected, contract.project(market, None, keep=True)
    reserve, margin = contract.reserve(statutory, along), contract.margin(statutory, along)
    values = {
        "market_profits": accounts.present_value_of_profits(contract, market, projection, reserve, market.discount),
        "market_cost_of_capital": accounts.cost_of_capital(contract, market, projection, margin, market.discount),
        "market_transfers": readings.values["pv_shareholder_transfers"],
        "market_liability": readings.values["best_estimate_liability"],
    }
    return {name: np.array([amounts.sum()]) for name, amounts in values.items()}
