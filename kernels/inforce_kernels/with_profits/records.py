"""The tiles that the with-profits kernel reads and writes. Fields that every month uses come first, to share cache."""

from inforce_kernels.with_profits.tiles import tile_type

MARKET_FIELDS = (
    "inflation",  # Prices at the month's start, over those that the basis expects.
    "growth",  # Of the fund over the month, before tax.
    "tax",  # For each 1 of fully taxed asset share at the month's start.
    "deflated_tax",
    "deflator",  # At the month's end, and then at its start. Both are 0 in lanes that hold no scenario.
    "opening_deflator",
    "opening_units",  # What 1 buys of a unit that earns the fund's gross return, at the month's start and end.
    "units",
    "expected_growth",  # Of a smoothed asset share.
    "bonus_rate",
    "bonus_cost_force",  # Force of interest at which a new bonus is costed.
    "closed",  # 1 from the month in which the fund is wound up.
    "call",  # The part of each asset share that is taken to meet other policies' guarantees.
    "unused",  # It makes a tile a whole number of cache lines.
)
MARKET = tile_type(*MARKET_FIELDS)
"""What the economy and the fund's decisions hold for one month."""

STATE = tile_type(
    "asset_share",  # This, `bonus` and `smoothing` are for each policy in force.
    "bonus",  # Declared since the valuation date.
    "in_force",
    "smoothing",  # Smoothed less actual asset share.
    "option",  # What an annuity option adds to each 1 of maturity proceeds.
    "unused",
)

FLOWS = tile_type(
    "tax",  # Taken from asset shares.
    "outgo",  # Claims, and all transfers to shareholders.
    "shareholders",
    "charges",
    "guarantees",  # This and the next three are the estate's support: outgo, less the asset shares that it releases.
    "smoothing",
    "options",
    "other_support",
    "calls",
    "premiums",  # This and the next three fall at the month's start.
    "expenses",
    "commission",
    "relief",
    "terminal",  # Terminal bonus on exits, with the transfer on it, until that is added to `shareholders`.
)
"""One month's flows."""

POLICY_VALUED = (
    *("premiums", "expenses", "commission", "relief", "tax", "shareholders", "support", "guarantees", "options"),
    "charges",
    "backing_tax",  # On the assets that back support less charges.
)
VALUED = (*POLICY_VALUED, "claims", "smoothing", "calls")
POLICY_VALUES, VALUES = tile_type(*POLICY_VALUED), tile_type(*VALUED)
"""Deflated flows, summed over months: for each policy, and for each scenario."""

BOOKED = (
    "cash",  # In units: all that policies bring into the fund, less what they, expenses and shareholders take.
    "to_estate",  # In units: charges, calls and tax taken from asset shares, less support.
    "asset_shares",  # This and the next two are balances, counted at the year's end or when asked.
    "taxed_shares",
    "positive_shares",
    "maturities",
    "matured_sum_assured",
    "matured_guarantees",
)
BOOKS = tile_type(*BOOKED)
"""Sums over policies for one year."""
