"""Which policies are projected in every scenario. The rest keep their deterministic values."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from inforce.assumptions.basis import Basis
from inforce.assumptions.selection import Bases
from inforce.projection.blocks import Block
from inforce.projection.contracts import Contract
from inforce.projection.contracts.annuity import AnnuityContract
from inforce.projection.contracts.assurance import AssuranceContract
from inforce.projection.contracts.contract import Mask
from inforce.projection.portfolio import Portfolio
from inforce_kernels.arrays import Integers
from inforce_schemas.products import Annuity, Assurance, UnitLinked
from inforce_schemas.scenarios import Scenarios
from inforce_schemas.valuation import Valuation

_GRID_CELLS = 30_000
"""Policies x months of a block with options, whose payoffs are held for each policy and scenario."""
_WITH_PROFITS_CELLS = 200_000
"""More, so that a block has many policies from each year of issue for the kernel to take together."""


def settings_of(valuation: Valuation) -> Scenarios:
    return valuation.scenarios or Scenarios()


def market_basis(block: Block) -> Basis:
    return block.bases.at_market(block.basis("best_estimate"))


def in_scope(policies: pl.DataFrame, bases: Bases) -> tuple[Portfolio, Integers]:
    """The policies whose products can depend on the scenario, and the row of each in `policies`."""
    valuation = bases.valuation
    whole = [
        name
        for name, product in valuation.products.items()
        if name in settings_of(valuation).annuity_options
        or (isinstance(product, Assurance) and product.with_profits)
        or (isinstance(product, Annuity) and product.cash_option)
    ]
    wanted = pl.col("product").is_in(whole) | (pl.col("maturity_guarantee") > 0)
    rows = policies.select(pl.arg_where(wanted)).to_series().to_numpy().astype(np.int64)
    return Portfolio(policies[rows], bases, ["best_estimate"], []), rows


def with_profits(portfolio: Portfolio) -> Iterator[AssuranceContract]:
    """Blocks of with-profits assurances that have not yet matured."""
    for contract in portfolio.contracts(_WITH_PROFITS_CELLS):
        if isinstance(contract, AssuranceContract) and contract.with_profits:
            yield contract


def with_options(portfolio: Portfolio) -> Iterator[Contract]:
    """Blocks of other policies, each of which has a guarantee or option still to fall due."""
    for contract in portfolio.contracts(_GRID_CELLS):
        if (lanes := _has_option(contract)).any():
            yield type(contract)(contract.block.take(lanes), contract.years[lanes])


def option_month(contract: Contract) -> Integers:
    """When each policy's option falls due: at vesting, or else at maturity."""
    if isinstance(contract, AnnuityContract):
        return 12 * contract.vesting_years - contract.block.duration
    return contract.months_left


def _has_option(contract: Contract) -> Mask:
    block, product = contract.block, contract.block.product
    running = 12 * contract.years > block.duration
    converts = block.product_name in settings_of(block.valuation).annuity_options
    if isinstance(contract, AnnuityContract):
        return running & (option_month(contract) > 0) & (contract.vesting_years > 0)
    if isinstance(product, UnitLinked):
        return running & (block.integers("term_years", -1) > 0) & ((block.amounts("maturity_guarantee") > 0) | converts)
    return running & (isinstance(contract, AssuranceContract) and not contract.with_profits and converts)
