"""Tests that the deflators price bonds and each asset class (Smith 2000, part II)."""

import numpy as np
import polars as pl

from inforce.assumptions.scenarios.source import Source, yield_terms
from inforce.assumptions.scenarios.stored import Arrays
from inforce_kernels.arrays import Months
from inforce_kernels.scenarios.economy import Economy
from inforce_kernels.scenarios.sampling import critical_value, estimate, independent_draws, lognormal_error

_YEARS = (1, 2, 5, 10, 20, 30, 50, 75, 100)
_ROUNDING_OF_FILES = 1e-4
"""Allowed for each year: a file's rates and the opening curve may each be rounded to a basis point."""


def deflated_values(source: Source, economy: Economy, discount: Months, bond_years: int) -> Arrays:
    """One value a scenario for each test, named `asset/year`, and scaled so that its mean should be 1.

    Year 0 is the mean of each year's growth. It finds a steady drift that the wide spread of later years would hide.
    """
    last = economy.months // 12
    years = [*(year for year in _YEARS if year < last), last]
    imported, deflator = bool(source.stored), economy.deflator
    # A series that stands in for another, or is the deflator turned over, has nothing of its own to test.
    tested = [name for name in economy.indices if not imported or name in source.series]
    tested = [name for name in tested if name != "cash" or not imported or "deflator" in source.series]
    values = {f"zero_coupon_bond/{year}": deflator[12 * year] / discount[12 * year] for year in years}
    for name in tested:
        deflated = (deflator * economy.indices[name])[::12]
        values |= {f"{name}/{year}": deflated[year] for year in years}
        values[f"{name}/0"] = (deflated[1:] / deflated[:-1]).mean(axis=0)
    terms = np.array(list(yield_terms(source).values()) if imported else [12 * bond_years])
    if len(terms):
        term = terms[np.abs(terms - 12 * bond_years).argmin()]
        for year in years:
            price = economy.prices(12 * year, np.array([term]))[0]
            values[f"yields/{year}"] = deflator[12 * year] * price / discount[12 * year + term]
    return values


def martingale_tests(blocks: list[Arrays], source: Source, discount: Months) -> pl.DataFrame:
    """From each block's `deflated_values`. A zero-coupon bond's row is at its price, and the others at 1."""
    limit, rows = critical_value(len(blocks[0]), independent_draws(source.count, source.paired)), []
    for name in blocks[0]:
        asset, year = name.split("/")[0], int(name.split("/")[1])
        price = float(discount[12 * year]) if asset == "zero_coupon_bond" else 1.0
        values = price * np.concatenate([block[name] for block in blocks])
        mean, error = estimate(values, source.paired)
        spread = max(error, lognormal_error(values, price, source.paired) if year else 0.0)
        rounding = _ROUNDING_OF_FILES * max(year + 10 * (asset == "yields"), 1) if source.stored else 1e-9
        tolerance = limit * spread + rounding * price
        rows.append((asset, year or None, price, mean, error, tolerance, abs(mean - price) <= tolerance))
    numbers = dict.fromkeys(("expected", "actual", "standard_error", "tolerance"), pl.Float64)
    return pl.DataFrame(rows, {"asset": pl.String, "year": pl.Int64, **numbers, "passed": pl.Boolean}, orient="row")
