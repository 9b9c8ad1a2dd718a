"""Each with-profits policy's asset share at the valuation date: from the extract, or rolled up from past returns."""

from collections.abc import Iterator
from datetime import date
from typing import Any

import numpy as np

from inforce.projection.blocks import Block, Mask
from inforce.projection.inputs import Inputs
from inforce_kernels.arrays import Floats, Lanes
from inforce_kernels.formulae import Value
from inforce_kernels.products.product import Product
from inforce_schemas.errors import InputError
from inforce_schemas.fund_rules import FundRules


def _premiums(formulae: type[Product], inputs: Any) -> dict[str, Value]:
    product = formulae.of(inputs, "best_estimate")
    return {"instalment": product.instalment, "gap": 12 / product.frequency, "months": 12 * product.premium_years}


def needs_rolling_up(block: Block) -> Mask:
    return np.isnan(block.amounts("asset_share", np.nan)) & (block.months_begun > 0)


def has_past_premiums(block: Block) -> Mask:
    return np.asarray((block.integers("paid_up") != 1) & (block.amounts("premium") != 0))


def share_faults(block: Block, rules: FundRules) -> Iterator[tuple[Mask, str]]:
    empty = needs_rolling_up(block)
    yield (
        empty & (rules.past_returns is None),
        "asset_share is empty. Give it, or give scenarios.with_profits.past_returns to roll it up from the premiums",
    )
    yield (
        empty & (rules.past_returns is not None) & ~has_past_premiums(block),
        "asset_share is empty, and cannot be rolled up without the premiums that were paid. Give it",
    )
    unpaid = (block.duration < 0) | ((block.months_begun == 0) & (Inputs(block).outline(_premiums)["instalment"] > 0))
    yield (
        unpaid & (block.amounts("asset_share") != 0),
        "it is valued before its first premium, so it has no asset_share yet. Clear it, or correct the duration",
    )


def has_nil_share(block: Block) -> Mask:
    """A 0 after premiums have been paid, which old extracts use for a figure that is not known."""
    return np.asarray((block.as_extracted("asset_share", np.nan) == 0) & (block.months_begun > 0))


def opening_shares(block: Block, rules: FundRules) -> Lanes:
    """For one policy."""
    return _before_any_move(block, rules) * block.market_change


def opening_gaps(block: Block, rules: FundRules) -> Lanes:
    """The smoothed less the actual asset share. A move in the markets since the extract changes the actual alone."""
    shares, given = _before_any_move(block, rules), block.as_extracted("smoothed_asset_share", np.nan)
    is_given = ~np.isnan(given) & ((block.months_begun > 0) | (shares != 0))
    return np.where(is_given, given, shares) - shares * block.market_change


def _before_any_move(block: Block, rules: FundRules) -> Lanes:
    shares, empty = block.as_extracted("asset_share"), needs_rolling_up(block)
    if not empty.any():
        return shares
    premiums, shares = {name: each[empty] for name, each in Inputs(block).outline(_premiums).items()}, shares.copy()
    duration, gap = block.months_begun[empty], premiums["gap"].astype(np.int64)
    grown = _past_growth(rules, block.valuation.valuation_date, int(duration.max()), block.fund)
    paid = -(-np.minimum(duration, np.rint(premiums["months"]).astype(np.int64)) // gap)
    ago = duration - gap * np.arange(paid.max())[:, None]
    short = np.where(block.into_month > 0, 1 - block.into_month, 0.0)[empty]
    factors = (np.interp(ago - short, np.arange(len(grown)), grown) * (np.arange(paid.max())[:, None] < paid)).sum(
        axis=0
    )
    shares[empty] = premiums["instalment"] * (1 - rules.past_expenses) * factors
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
