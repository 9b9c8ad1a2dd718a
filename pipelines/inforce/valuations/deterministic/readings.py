"""One block read three ways: its policies' statutory, realistic and appraisal values, and its monthly account."""

from dataclasses import dataclass, field

import numpy as np

from inforce.assumptions.basis import Basis, flat_discount
from inforce.projection import accounts
from inforce.projection.accounts import Account
from inforce.projection.contracts import Contract
from inforce_kernels.arrays import Lanes
from inforce_kernels.grids.flows import CLAIMS, Flow, Projection
from inforce_kernels.grids.reserves import prospective_reserve


@dataclass
class Readings:
    values: dict[str, Lanes] = field(default_factory=dict)
    """Columns of `policy_values`, already times `count`."""
    account: Account = field(default_factory=dict)
    liability_from_flows: float = 0.0
    """The best-estimate liability by another route, the monthly totals, for the run's checks."""


def read(contract: Contract) -> Readings:
    block, readings = contract.block, Readings()
    valuation = block.valuation
    expected = block.basis("best_estimate") if valuation.needs_best_estimate else None
    if valuation.needs_statutory:
        statutory = block.basis("statutory")
        readings.values |= _statutory(contract, statutory, expected or statutory)
    if "realistic" in valuation.valuations and expected:
        _realistic(contract, expected, readings)
    if expected and valuation.needs_statutory:
        _profits(contract, expected, block.basis("statutory"), readings)
    elif expected and not readings.account:
        readings.account = accounts.cash_flows(contract, expected, contract.project(expected))
    return readings


def _statutory(contract: Contract, basis: Basis, along: Basis) -> dict[str, Lanes]:
    count, duration = contract.block.count, contract.line.duration
    reserve = contract.reserve(basis, along)
    units, expenses = contract.units(along), contract.expense_provision(basis)
    return {
        "statutory_reserve": count * reserve[0] * (duration > 0),
        "unit_reserve": count * (units.reserve[0] if units else 0.0),
        "expense_provision": count * (expenses[0] if len(expenses) else 0.0) * (duration > 0),
        "solvency_margin": count * contract.margin(basis, along)[0],
        "new_business_reserve": count * reserve[np.maximum(1 - duration, 0), np.arange(len(count))] * (duration < 0),
    }


def _realistic(contract: Contract, expected: Basis, readings: Readings) -> None:
    block, months = contract.block, contract.line.months
    market = block.bases.at_market(expected)
    projection = contract.project(market, keep=market.is_taxed)
    present = projection.present_values
    liability = before_tax = -(accounts.INCOME[:, None] * present).sum(axis=0)
    if market.is_taxed:
        liability = block.count * prospective_reserve(contract.line, projection, market.returns.net)[0]
    readings.values |= {
        "pv_premiums": present[Flow.PREMIUMS],
        "pv_claims": present[CLAIMS].sum(axis=0),
        "pv_expenses": present[Flow.EXPENSES],
        "pv_commission": present[Flow.COMMISSION] - present[Flow.CLAWBACK],
        "pv_tax": liability - before_tax,
        "pv_shareholder_transfers": present[Flow.TRANSFERS],
        "best_estimate_liability": liability,
    }
    account = accounts.cash_flows(contract, market, projection)
    at_start, discount = account["cash_at_start"], market.net_discount
    at_end = accounts.net_cash_flow(account) - at_start + account["tax_relief"]
    readings.liability_from_flows = -float((at_start * discount[:months] + at_end * discount[1 : months + 1]).sum())
    if not contract.units_grow and not expected.is_taxed:
        readings.account = account


def _profits(contract: Contract, expected: Basis, statutory: Basis, readings: Readings) -> None:
    block, valuation = contract.block, contract.block.valuation
    rate = valuation.appraisal.risk_discount_rate if "appraisal" in valuation.valuations else None
    projection = contract.project(expected, rate, keep=True)
    reserve, margin = contract.reserve(statutory, expected), contract.margin(statutory, expected)
    readings.account = account = accounts.revenue_account(contract, expected, projection, reserve)
    account["statutory_reserve"] = account.pop("reserve")
    account["solvency_margin"] = accounts.held(contract, projection, margin)[1]
    if valuation.needs_bonus_reserve:
        bonus_reserve = contract.bonus_reserve(block.basis("reserving"), statutory, expected)
        readings.values["bonus_reserve"] = block.count * bonus_reserve[0]
        account["bonus_reserve"] = accounts.held(contract, projection, bonus_reserve)[1]
    if rate is not None:
        readings.values |= _appraisal(contract, expected, statutory, projection, rate)


def _appraisal(
    contract: Contract, expected: Basis, statutory: Basis, projection: Projection, rate: float
) -> dict[str, Lanes]:
    discount, reserve = flat_discount(rate), contract.reserve(statutory, expected)
    profits = accounts.present_value_of_profits(contract, expected, projection, reserve, discount)
    transfers, none = projection.present_values[Flow.TRANSFERS], np.zeros(len(profits))
    if contract.block.surplus_is_estate:
        return {"value_in_force": transfers, "value_to_estate": profits, "cost_of_capital": none}
    cost = accounts.cost_of_capital(contract, expected, projection, contract.margin(statutory, expected), discount)
    return {"value_in_force": transfers + profits, "value_to_estate": none, "cost_of_capital": cost}
