"""The annuity that each 1 of a policy's proceeds buys: under a guaranteed option, or as a deferred annuity vests."""

from typing import Any, NamedTuple

import numpy as np

from inforce.projection.blocks import Block
from inforce.projection.inputs import Inputs
from inforce.projection.lives import life_of, years_to_last_age
from inforce.valuations.realistic.scenarios.choices import MOST_BY_MONTH, choice_of, from_month
from inforce.valuations.realistic.scenarios.scope import settings_of
from inforce.valuations.realistic.scenarios.vesting import values_at_vesting
from inforce_kernels.arrays import Floats, Months
from inforce_kernels.formulae import Month, Value, each_month
from inforce_kernels.products.annuity_option import AnnuityOption
from inforce_kernels.products.product import Product
from inforce_kernels.scenarios.annuity_options import KNOTS, annuity_weights
from inforce_schemas.errors import InputError


class Conversion(NamedTuple):
    weights: Floats
    """[policy, knot], as `annuity_weights` gives them."""
    terms: Floats
    """[policy, term], as `at_maturity` takes them."""


class _WithOption(Inputs):
    def __init__(self, block: Block) -> None:
        super().__init__(block)
        self.option = settings_of(block.valuation).annuity_options[block.product_name]


def _payments(formulae: type[Product], inputs: Any) -> dict[str, Value]:
    option = AnnuityOption(formulae.of(inputs, inputs.option.basis), inputs.option)
    return {"paid": each_month(option.payment(Month()))}


def require_lives_covered(block: Block) -> None:
    if option := settings_of(block.valuation).annuity_options.get(block.product_name):
        life = life_of(block, option.basis)
        gaps, first = life.mortality.gaps_before, np.minimum(block.years, years_to_last_age(life))
        if (gaps[life.entry_age, -1] > gaps[life.entry_age, np.maximum(first, 0)]).any():
            raise InputError(
                f"scenarios.annuity_options.{block.product_name}.basis: bases.{option.basis}.mortality does not cover"
                " every life from maturity on. Name a basis whose table does"
            )


def _at_vesting(block: Block, discount: Months) -> Conversion:
    values = values_at_vesting(block)
    annuity, cash, take_up = (values[name] for name in ("annuity", "cash", "take_up"))
    price = np.maximum(take_up * cash + (1 - take_up) * annuity, 1e-100)
    parts = np.array_split(np.arange(len(block)), -(-len(block) // MOST_BY_MONTH))
    weights = np.vstack([choice_of(block.take(lanes), discount).weights for lanes in parts])
    weights *= (annuity / price / np.maximum(weights.sum(axis=1), 1e-100))[:, None]
    return Conversion(weights, np.column_stack([take_up, np.zeros(len(block)), cash / price, np.ones(len(block))]))


def conversion_of(block: Block, discount: Months) -> Conversion | None:
    """None where the block's product buys no annuity."""
    if block.formulae.vests:
        return _at_vesting(block, discount)
    option = settings_of(block.valuation).annuity_options.get(block.product_name)
    if option is None:
        return None
    weights = np.zeros((len(block), KNOTS))
    for lanes in np.array_split(np.arange(len(block)), -(-len(block) // MOST_BY_MONTH)):
        part = block.take(lanes)
        years = np.maximum(years_to_last_age(life_of(part, option.basis)) - part.years, max(option.guarantee_years, 1))
        paid = _WithOption(part).compute(_payments, part.spanning(part.months_left + 12 * years + 12))["paid"]
        weights[lanes] = annuity_weights(from_month(paid, part.months_left), part.months_left, discount)
    return Conversion(weights, np.tile([option.take_up, option.take_up_sensitivity, 0.0, 0.0], (len(block), 1)))
