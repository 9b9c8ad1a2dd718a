"""The formula language. A product, a reserve or a valuation is a class of small functions of the month."""

from inforce_kernels.formulae.definitions import Formulae, formula
from inforce_kernels.formulae.sums import (
    at_restart,
    at_year_ends,
    by_month,
    by_scenario,
    each_month,
    latest,
    opening,
    total,
    total_of_years,
)
from inforce_kernels.formulae.times import Month, Year
from inforce_kernels.formulae.values import (
    ONE,
    ZERO,
    FormulaError,
    Number,
    Value,
    add_up,
    ceiling,
    exp,
    floor,
    is_zero,
    maximum,
    minimum,
    share_of,
    where,
)

__all__ = [
    "ONE", "ZERO", "FormulaError", "Formulae", "Month", "Number", "Value", "Year", "add_up", "at_restart",
    "at_year_ends", "by_month", "by_scenario", "ceiling", "each_month", "exp", "floor", "formula", "is_zero", "latest",
    "maximum", "minimum", "opening", "share_of", "total", "total_of_years", "where",
]  # fmt: skip
