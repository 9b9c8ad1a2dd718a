"""The tiles that the with-profits kernel reads and writes."""

from inforce_kernels.stochastic.tiles import tile_type

MARKET_FIELDS = (
    "opening_deflator",  # At the month's start. Both are 0 in lanes that hold no scenario.
    "deflator",
    "opening_units",  # What 1 buys of a unit that earns the fund's gross return, at the month's start and end.
    "units",
    "growth",  # Of the fund over the month, before tax.
    "tax",  # For each 1 of fully taxed asset share at the month's start.
    "inflation",  # Prices at the month's start, over those that the basis expects.
    "expected_growth",  # Of a smoothed asset share.
    "bonus_rate",
    "bonus_cost_force",  # Force of interest at which a new bonus is costed.
    "closed",  # 1 from the month in which the fund is wound up.
    "call",  # The part of each asset share that is taken to meet other policies' guarantees.
)
MARKET = tile_type(*MARKET_FIELDS)
"""What the economy and the fund's decisions hold for one month."""

STATE = tile_type(
    "in_force",
    "asset_share",  # This and the next two are for each policy in force.
    "bonus",  # Declared since the valuation date.
    "smoothing",  # Smoothed less actual asset share.
    "option",  # What an annuity option adds to each 1 of maturity proceeds.
    "cash",  # This and the next are in units, since they were last entered in the books.
    "to_estate",
)

VALUED = (
    "premiums",
    "expenses",
    "commission",
    "relief",
    "tax",  # Taken from asset shares.
    "claims",
    "shareholders",
    "support",  # From the estate: outgo less the asset shares, after charges, that it releases.
    "guarantees",  # This and the next two are parts of `support`.
    "smoothing",
    "options",
    "charges",
    "calls",
    "backing_tax",  # On the assets that back support less charges.
)
VALUES = tile_type(*VALUED)
"""Deflated flows, summed over months."""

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
