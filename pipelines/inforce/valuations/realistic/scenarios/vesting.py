"""Deferred annuities in a with-profits fund: their blocks, and what their annuities are worth at vesting."""

from dataclasses import fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from inforce.projection.blocks import Block
from inforce.projection.inputs import Inputs, Results
from inforce_kernels.arrays import Integers
from inforce_kernels.formulae import Value
from inforce_kernels.products.product import Product
from inforce_kernels.with_profits.vesting import at_vesting


class UntilVesting(Block):
    """Its policies are projected only for so long."""

    @cached_property
    def months_left(self) -> Integers:
        return choice_month(self)


def choice_month(block: Block) -> Integers:
    return block.outlined.option_due - block.duration


def _as(kind: type[Block], block: Block) -> Block:
    return kind(**{each.name: getattr(block, each.name) for each in fields(Block) if each.init})


def until_vesting(block: Block) -> Block:
    return _as(UntilVesting, block)


def at_market(formulae: type[Product], inputs: Any) -> Product:
    """On the best estimate, with all assets earning the risk-free rate."""
    product = formulae.of(inputs, "best_estimate")
    return product.on(product.basis.at(inputs.market_basis("best_estimate")))


def _years_for_life(formulae: type[Product], inputs: Any) -> dict[str, Value]:
    product = at_market(formulae, inputs)
    return {"years": getattr(product, "years_for_life", product.term)}


def for_life(block: Block) -> Block:
    """To the end of the annuity, even where the basis has everyone take cash."""
    term = np.rint(12 * Inputs(block).outline(_years_for_life)["years"]).astype(np.int64)
    return replace(_as(Block, block), terms=block.outlined._replace(term=term))


def _values(formulae: type[Product], inputs: Any) -> dict[str, Value]:
    return at_vesting(at_market(formulae, inputs))._asdict()


def values_at_vesting(block: Block) -> Results:
    """Each of `AtVesting`, [policy]."""
    if _values not in block.taken:
        block.taken[_values] = Inputs(for_life(block)).compute(_values)
    return block.taken[_values]  # type: ignore[no-any-return]
