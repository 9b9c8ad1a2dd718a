"""Guaranteed annuity options: the annuity that each 1 of a policy's maturity proceeds can buy."""

from typing import NamedTuple

import numpy as np

from inforce.projection.contracts import Contract
from inforce.projection.lives import lives_of, mortality_of, years_to_last_age
from inforce.valuations.realistic.scenarios.scope import settings_of
from inforce_kernels.arrays import Floats, Integers, Lanes, Months
from inforce_kernels.scenarios.annuity_options import annuity_weights
from inforce_schemas.errors import InputError


class Conversion(NamedTuple):
    weights: Floats
    """[policy, knot], as `annuity_weights` gives them."""
    take_up: Lanes

    def of(self, lanes: Integers) -> "Conversion":
        return Conversion(self.weights[lanes], self.take_up[lanes])


def conversion_of(contract: Contract, discount: Months) -> Conversion | None:
    """None where the block's product has no such option. The annuity is on the first life."""
    block = contract.block
    option = settings_of(block.valuation).annuity_options.get(block.product_name)
    if option is None:
        return None
    life = lives_of(block, block.basis(option.basis))[0]
    closes = years_to_last_age(life)
    years = max(int((closes - contract.years).max()), option.guarantee_years, 1)
    rates, row = mortality_of(block, [life], int(closes.max()))
    policy_year = contract.years[:, None] + np.arange(years)
    dying = rates[row[:, None], np.minimum(policy_year, closes[:, None] - 1)]
    if np.isnan(dying).any():
        raise InputError(
            f"scenarios.annuity_options.{block.product_name}.basis: bases.{option.basis}.mortality does not cover every"
            " life from maturity on. Name a basis whose table does"
        )
    alive = np.cumprod(np.column_stack([np.ones(len(block)), np.repeat((1 - dying) ** (1 / 12), 12, axis=1)]), axis=1)
    month, arrears = np.arange(12 * years + 1), not option.in_advance
    due = (month % (12 // option.frequency) == 0) & (month >= arrears)
    payments = (
        option.rate / option.frequency * due * np.where(month < 12 * option.guarantee_years + arrears, 1.0, alive)
    )
    return Conversion(annuity_weights(payments, contract.months_left, discount), np.full(len(block), option.take_up))
