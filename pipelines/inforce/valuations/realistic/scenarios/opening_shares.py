"""Each with-profits policy's asset share at the valuation date: from the extract, or rolled up from past returns."""

from collections.abc import Iterator
from datetime import date

import numpy as np

from inforce.projection.contracts.assurance import AssuranceContract
from inforce.projection.contracts.contract import Mask
from inforce_kernels.arrays import Floats, Lanes
from inforce_schemas.errors import InputError
from inforce_schemas.fund_rules import FundRules
from inforce_schemas.funds import Fund


def needs_rolling_up(contract: AssuranceContract) -> Mask:
    return np.isnan(contract.block.amounts("asset_share", np.nan)) & (contract.block.duration > 0)


def share_faults(contract: AssuranceContract, rules: FundRules) -> Iterator[tuple[Mask, str]]:
    block, empty = contract.block, needs_rolling_up(contract)
    yield (
        empty & (rules.past_returns is None),
        "asset_share is empty. Give it, or give scenarios.with_profits.past_returns to roll it up from the premiums",
    )
    yield (
        empty & (rules.past_returns is not None) & ((block.integers("paid_up") == 1) | (block.amounts("premium") == 0)),
        "asset_share is empty, and cannot be rolled up without the premiums that were paid. Give it",
    )
    unpaid = (block.duration < 0) | ((block.duration == 0) & (contract.premiums.instalment > 0))
    yield (
        unpaid & (block.amounts("asset_share") != 0),
        "it is valued before its first premium, so it has no asset_share yet. Clear it, or correct the duration",
    )


def opening_shares(contract: AssuranceContract, rules: FundRules) -> Lanes:
    """For one policy."""
    block, premiums, empty = contract.block, contract.premiums, needs_rolling_up(contract)
    shares = block.amounts("asset_share")
    if not empty.any():
        return shares
    duration, gap = block.duration[empty], 12 // premiums.frequency[empty]
    grown = _past_growth(rules, block.valuation.valuation_date, int(duration.max()), block.group[0])
    paid = -(-np.minimum(duration, premiums.months[empty]) // gap)
    ago = duration - gap * np.arange(paid.max())[:, None]
    factors = (grown[np.maximum(ago, 0)] * (np.arange(paid.max())[:, None] < paid)).sum(axis=0)
    moved = block.unit_change * block.valuation.funds.get(block.group[0], Fund()).revaluation
    shares[empty] = premiums.instalment[empty] * (1 - rules.past_expenses) * factors * moved
    return shares


def _past_growth(rules: FundRules, today: date, months: int, fund: str) -> Floats:
    """[months ago]: what 1 has grown to. Each month earns the rate of the calendar year that holds its middle."""
    now = 12 * today.year + today.month - 1 + today.day / 31
    years = ((now - 0.5 - np.arange(months)) // 12).astype(int).tolist()
    given = rules.past_returns
    if isinstance(given, dict) and (missing := sorted(set(years) - set(given))):
        raise InputError(
            f"scenarios.with_profits.past_returns: fund {fund} has premiums to roll up through {missing[0]}, and no"
            f" return for that year. Give one for every year from {years[-1]} to {years[0]}"
        )
    rates = np.array([given[year] if isinstance(given, dict) else given for year in years], float)
    return np.append(1.0, np.cumprod((1 + rates) ** (1 / 12)))
