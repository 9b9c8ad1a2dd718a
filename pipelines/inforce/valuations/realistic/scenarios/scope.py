"""Which policies are projected in every scenario. The rest keep their deterministic values."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from inforce.assumptions.selection import Bases
from inforce.projection.blocks import Block
from inforce.projection.portfolio import Portfolio
from inforce_kernels.arrays import Integers
from inforce_schemas.scenarios import Scenarios
from inforce_schemas.valuation import Valuation


def settings_of(valuation: Valuation) -> Scenarios:
    return valuation.scenarios or Scenarios()


def in_scope(policies: pl.DataFrame, bases: Bases) -> tuple[Portfolio, Integers]:
    """The policies whose products can depend on the scenario, and the row of each in `policies`."""
    wanted = [
        block.product_name
        for block in one_of_each(policies, bases)
        if _is_in_fund(block) or block.traits.may_have_option or _converts(block)
    ]
    rows = policies.select(pl.arg_where(pl.col("product").is_in(wanted))).to_series().to_numpy().astype(np.int64)
    return Portfolio(policies if len(rows) == policies.height else policies[rows], bases, ["best_estimate"], []), rows


def one_of_each(policies: pl.DataFrame, bases: Bases) -> list[Block]:
    """A policy of each product, to ask its formulae what they are like."""
    firsts = policies.filter(pl.col("product").is_first_distinct())
    return [cell.block for cell in Portfolio(firsts, bases, ["best_estimate"], []).cells]


def with_profits(portfolio: Portfolio) -> Iterator[Block]:
    """Blocks that have asset shares in their fund, and have not yet matured."""
    return filter(_is_in_fund, portfolio.blocks())


def with_options(portfolio: Portfolio) -> Iterator[Block]:
    """Blocks of other policies, each of which has a guarantee or option still to fall due."""
    for block in portfolio.blocks():
        has_option = block.outlined.has_option | (_converts(block) & (block.gives("term_years") > 0))
        if has_option.any() and not _is_in_fund(block) and not block.formulae.has_matured:
            yield block.take(has_option)


def option_month(block: Block) -> Integers:
    """When each policy's option falls due: at vesting, or else at maturity."""
    return block.outlined.option_due - block.duration


def in_batches(block: Block, most: int) -> Iterator[Block]:
    """Policies that are alike in their anniversaries and terms stay together, and so fill the kernel's tiles."""
    if len(block) <= most:
        yield block
    else:
        order = np.lexsort((block.months_left, block.duration % 12))
        yield from map(block.take, np.array_split(order, -(-len(block) // most)))


def _is_in_fund(block: Block) -> bool:
    return bool(block.traits.with_profits) and block.formulae.has_asset_share


def _converts(block: Block) -> bool:
    return block.product_name in settings_of(block.valuation).annuity_options
