"""Cells: policies whose flows can be added, since they have one owner and one set of discount rates."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from inforce.assumptions.basis import Basis, flat_discount
from inforce.projection.accounts import Account, add_account
from inforce.projection.blocks import Block
from inforce_kernels.arrays import Months
from inforce_schemas.valuation import Valuation


class Cell(NamedTuple):
    fund: str
    product: str
    issued_later: bool
    to_estate: bool
    tax: float
    interest: float
    """Before tax, as is `unit_growth`."""
    unit_growth: float
    lapses: bool
    holds_units: bool


def cell_of(block: Block) -> Cell:
    basis = block.basis("best_estimate")
    interest, growth = yearly_interest(basis), basis.keys.unit_growth
    return Cell(
        fund=block.fund,
        product=block.product_name,
        issued_later=block.is_new_business,
        to_estate=block.surplus_is_estate,
        tax=basis.keys.tax.interest,
        interest=interest,
        unit_growth=interest if growth is None else _ten_year_rate(flat_discount(growth)),
        lapses=block.traits.can_lapse and basis.lapses.are_any,
        holds_units=block.formulae.holds_units,
    )


def yearly_interest(basis: Basis) -> float:
    """Before tax. A curve is read at ten years."""
    return _ten_year_rate(basis.discount)


def _ten_year_rate(discount: Months) -> float:
    return round(float(discount[120] ** -0.1 - 1), 12)


def padded(amounts: Months, length: int) -> Months:
    """Cut short, or made up with zeros."""
    out = np.zeros(length)
    out[: len(amounts)] = amounts[:length]
    return out


def total(accounts: Iterable[Account]) -> Account:
    """Accounts of any lengths and names, added in order."""
    sums: Account = {}
    for account in accounts:
        add_account(sums, account)
    return sums


def office_asked(valuation: Valuation) -> bool:
    return valuation.model_office is not None and valuation.needs_best_estimate and valuation.needs_statutory


def deflators_asked(valuation: Valuation) -> bool:
    return valuation.scenarios is not None and {"realistic", "appraisal"} <= set(valuation.valuations)


def more_asked(valuation: Valuation) -> bool:
    """Whether the file asks for more than the value of the policies at one rate."""
    keys = valuation.appraisal.model_fields_set - {"risk_discount_rate"}
    return bool(keys or valuation.new_business or valuation.model_office)


def appraisal_asked(valuation: Valuation) -> bool:
    return "appraisal" in valuation.valuations and (more_asked(valuation) or deflators_asked(valuation))


def streams_asked(valuation: Valuation) -> tuple[bool, bool]:
    """Whether a projection stores streams, and whether they include values at market."""
    return office_asked(valuation) or appraisal_asked(valuation), deflators_asked(valuation)
