"""Entering a month's flows and balances in the sums that the with-profits kernel returns."""

from inforce_kernels.compiling import step
from inforce_kernels.with_profits.contracts import Terms
from inforce_kernels.with_profits.tiles import Tiles
from inforce_kernels.with_profits.vectors import Tile, Vector, blank_like, copy_to, tile_of


@step
def _support(flows: Tile) -> Vector:
    return flows.guarantees + flows.smoothing + flows.options + flows.other_support


@step
def add_values(flows: Tile, at_start: Vector, at_end: Vector, backing_tax: float, values: Tile) -> None:
    """Those of `POLICY_VALUES`, with a deflator for each end of the month."""
    support = _support(flows)
    values.premiums += at_start * flows.premiums
    values.expenses += at_start * flows.expenses
    values.commission += at_start * flows.commission
    values.relief += at_start * flows.relief
    values.tax += at_end * flows.tax
    values.shareholders += at_end * flows.shareholders
    values.support += at_end * support
    values.guarantees += at_end * flows.guarantees
    values.options += at_end * flows.options
    values.charges += at_end * flows.charges
    values.backing_tax += at_end * backing_tax * (support - flows.charges)


@step
def enter(market: Tiles, flows: Tiles, level: Tiles, backing_tax: float, values: Tiles, books: Tiles) -> None:
    """Move a month's `flows`, and its `level` receipts, into the values and books of each scenario."""
    fixed, indexed = tile_of(level[0]), tile_of(level[1])
    paid, nothing = blank_like(fixed), blank_like(fixed)
    for tile in range(len(market)):
        now, value, book = tile_of(market[tile]), tile_of(values[tile]), tile_of(books[tile])
        copy_to(paid, tile_of(flows[tile]))
        copy_to(tile_of(flows[tile]), nothing)
        paid.premiums += fixed.premiums
        paid.commission += fixed.commission
        paid.expenses += fixed.expenses + indexed.expenses * now.inflation
        paid.relief += fixed.relief + indexed.relief * now.inflation
        add_values(paid, now.opening_deflator, now.deflator, backing_tax, value)
        value.claims += now.deflator * (paid.outgo - paid.shareholders)
        value.smoothing += now.deflator * paid.smoothing
        value.calls += now.deflator * paid.calls
        invested = paid.premiums - paid.commission - paid.expenses + paid.relief
        book.cash += now.opening_units * invested - now.units * paid.outgo
        book.to_estate += now.units * (paid.tax + paid.charges + paid.calls - _support(paid))
    copy_to(fixed, nothing)
    copy_to(indexed, nothing)


@step
def count_shares(terms: Terms, held: Tiles, books: Tiles, varying: bool) -> None:
    for tile in range(len(held)):
        book = tile_of(books[tile])
        shares = tile_of(held[tile * varying]).in_force * tile_of(held[tile]).asset_share
        book.asset_shares += shares
        if varying:  # Only the fund's model needs these.
            book.taxed_shares += terms.taxed * shares
            book.positive_shares += max(shares, 0.0)
