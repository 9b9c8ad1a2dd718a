"""Tests that the deflators price bonds and each asset class (Smith 2000, part II)."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from inforce.assumptions.scenarios.source import Source, yield_terms
from inforce.assumptions.scenarios.stored import Arrays
from inforce_kernels.arrays import Months
from inforce_kernels.scenarios.economy import Economy
from inforce_kernels.scenarios.sampling import (
    critical_value,
    effective_paths,
    estimate,
    independent_draws,
    lognormal_error,
)

_FIGURES = dict.fromkeys(("expected", "actual", "standard_error", "tolerance"), pl.Float64)
TESTS = pl.Schema({"asset": pl.String, "year": pl.Int64, **_FIGURES, "passed": pl.Boolean})
_YEARS = (1, 2, 5, 10, 20, 30, 50, 75, 100)
_ROUNDING_OF_FILES = 1e-4
"""Allowed for each year: a file's rates and the opening curve may each be rounded to a basis point."""
_CURVE = "opening_curve"
_FEW_PATHS, _FEW_OF_THE_COUNT = 1000, 0.25
"""Deflators are warned of where their effective paths are below both."""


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
    if "deflator" in source.series:
        # The deflator's own noise would hide a wrong curve. It cancels against that of the deflated safe asset.
        safe = economy.indices["cash" if "cash" in economy.indices else "bonds"][12]
        values[f"{_CURVE}/1"] = 1 + deflator[12] * (1 / discount[12] - safe)
    terms = np.array(list(yield_terms(source).values()) if imported else [12 * bond_years])
    if len(terms):
        term = terms[np.abs(terms - 12 * bond_years).argmin()]
        for year in years:
            price = economy.prices(12 * year, np.array([term]))[0]
            values[f"yields/{year}"] = deflator[12 * year] * price / discount[12 * year + term]
    return values


def martingale_tests(blocks: list[Arrays], source: Source, discount: Months) -> pl.DataFrame:
    """From each block's `deflated_values`. A zero-coupon bond's row is at its price, and the others at 1."""
    limit, rows = critical_value(len(blocks[0]), independent_draws(source.count, source.grouping)), []
    # The lognormal error is estimated from every scenario, and not from the few scrambles.
    tail_limit = critical_value(len(blocks[0]), source.count) if source.sobol else limit
    for name in blocks[0]:
        asset, year = name.split("/")[0], int(name.split("/")[1])
        price = float(discount[12 * year]) if asset == "zero_coupon_bond" else 1.0
        values = price * np.concatenate([block[name] for block in blocks])
        mean, error = estimate(values, source.grouping)
        tail = lognormal_error(values, price, source.grouping) if year and asset != _CURVE else 0.0
        rounding = _ROUNDING_OF_FILES * max(year + 10 * (asset == "yields"), 1) if source.stored else 1e-9
        tolerance = max(limit * error, tail_limit * tail) + rounding * price
        rows.append((asset, year or None, price, mean, error, tolerance, abs(mean - price) <= tolerance))
    return pl.DataFrame(rows, TESTS, orient="row")


def sampling_notes(blocks: list[Arrays], tests: pl.DataFrame, source: Source) -> Iterator[str]:
    """What the scenarios are too few to show. `tests` are the `martingale_tests` of the `blocks`."""
    for name in (name for name in blocks[0] if name.startswith("zero_coupon_bond/")):
        paths = effective_paths(np.concatenate([block[name] for block in blocks]))
        if paths < min(_FEW_PATHS, _FEW_OF_THE_COUNT * source.count):
            remedy = "Use risk-neutral scenarios, or more of them" if source.stored else 'Set sampling = "sobol"'
            yield (
                f"By year {name.partition('/')[2]} the deflators put their weight on about {paths:,.0f} effective paths"
                f" of {source.count:,}. What falls due then or later may be well off, and its standard error too small."
                f" {remedy}."
            )
            break
    if source.stored:
        bonds = tests.filter(pl.col("asset").is_in(["zero_coupon_bond", _CURVE]))
        gaps = bonds.group_by("year").agg(bp=(1e4 * pl.col("tolerance") / pl.col("expected") / pl.col("year")).min())
        said = [f"{bp:,.0f} bp at year {year}" for year, bp in gaps.sort("year").iter_rows()]
        yield (
            "The martingale tests would not show that scenarios.file starts from another curve if its spot rates were"
            f" within about {', '.join(said)} of the run's."
        )
