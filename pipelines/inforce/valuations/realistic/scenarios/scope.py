"""Which policies are projected in every scenario. The rest keep their deterministic values."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from inforce.assumptions.selection import Bases
from inforce.projection.blocks import Block, Mask
from inforce.projection.portfolio import Portfolio
from inforce.valuations.realistic.scenarios.opening_shares import has_past_premiums, needs_rolling_up
from inforce.valuations.realistic.scenarios.unit_guarantees import by_guarantees, follows_units
from inforce.valuations.realistic.scenarios.vesting import choice_month, until_vesting
from inforce_kernels.arrays import Integers
from inforce_schemas.errors import InputError
from inforce_schemas.scenarios import Scenarios
from inforce_schemas.valuation import Valuation


def settings_of(valuation: Valuation) -> Scenarios:
    return valuation.scenarios or Scenarios()


def in_scope(policies: pl.DataFrame, bases: Bases) -> tuple[Portfolio, Integers]:
    """The policies whose products can depend on the scenario, and the row of each in `policies`."""
    wanted = [
        block.product_name
        for block in _one_of_each(policies, bases)
        if block.traits.with_profits or block.traits.may_have_option or _converts(block) or follows_units(block)
    ]
    rows = policies.select(pl.arg_where(pl.col("product").is_in(wanted))).to_series().to_numpy().astype(np.int64)
    return Portfolio(policies if len(rows) == policies.height else policies[rows], bases, ["best_estimate"], []), rows


def _one_of_each(policies: pl.DataFrame, bases: Bases) -> list[Block]:
    """A policy of each product, to ask its formulae what they are like."""
    firsts = policies.filter(pl.col("product").is_first_distinct())
    return [cell.block for cell in Portfolio(firsts, bases, ["best_estimate"], []).cells]


def with_profits(portfolio: Portfolio, annuities: bool = True) -> Iterator[Block]:
    """Blocks that have asset shares in their fund, and have not yet matured or vested."""
    for block in portfolio.blocks():
        if (lanes := _in_fund(block, annuities)).any():
            yield until_vesting(block.take(lanes)) if block.formulae.vests else block


def _in_fund(block: Block, annuities: bool) -> Mask:
    """A deferred annuity whose asset share is not known stays outside, and the run says so."""
    if not (_is_in_fund(block) and block.formulae.vests):
        return np.full(len(block), _is_in_fund(block))
    can_roll_up = settings_of(block.valuation).rules(block.fund).past_returns is not None
    is_known = ~needs_rolling_up(block) | (can_roll_up & has_past_premiums(block))
    return np.asarray(annuities & is_known & (choice_month(block) > 0) & (block.amounts("term_years") > 0))


class Optioned(NamedTuple):
    """Policies outside the with-profits fund that have a guarantee or option still to fall due."""

    block: Block
    bent: frozenset[str]
    """Their payments that are not linear in their units."""
    has_choice: bool

    @property
    def due(self) -> Integers:
        """The month after which the scenarios no longer matter to each."""
        return choice_month(self.block) if self.has_choice else self.block.months_left


def with_options(portfolio: Portfolio, annuities: bool = True) -> Iterator[Optioned]:
    """Without `annuities` in funds, as in release 1, those that are with-profits are among them too."""
    for whole in portfolio.blocks():
        if whole.formulae.has_matured or not (outside := ~_in_fund(whole, annuities)).any():
            continue
        block = whole.take(outside)
        if (chooses := block.outlined.has_option).any():
            if follows_units(block) or _converts(block):
                raise InputError(
                    f"products.{block.product_name}: scenarios cannot value a choice of cash (has_option) beside units"
                    " or an annuity option. Pay the better of the two amounts with maximum()"
                )
            yield Optioned(block.take(chooses), frozenset(), True)
            continue
        converts = _converts(block) & (block.gives("term_years") > 0)
        for lanes, bent in by_guarantees(block):
            if len(lanes := lanes if bent else lanes[converts[lanes]]):
                yield Optioned(block.take(lanes), bent, False)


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
