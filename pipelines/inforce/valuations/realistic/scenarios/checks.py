"""The checks that a stochastic run makes on itself."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from inforce.assumptions.scenarios.source import Source
from inforce.assumptions.scenarios.stored import section
from inforce.infrastructure.draft import Check
from inforce.valuations.realistic.scenarios.balance_sheet import present_values
from inforce.valuations.realistic.scenarios.results import Outcome
from inforce_kernels.arrays import Floats
from inforce_kernels.scenarios.sampling import critical_value, estimate, independent_draws, lognormal_error
from inforce_schemas.scenarios import BASE

EXACT = 1e-10
_ROUNDING_OF_FILES = 1e-3
_SAMPLED_PARTIES = ("policyholders", "tax", "estate")
"""For the others the two methods are one and the same."""


def martingale_checks(tests: pl.DataFrame) -> Iterator[Check]:
    for row in tests.iter_rows(named=True):
        when = f"year {row['year']}" if row["year"] else "mean year"
        figures = (row[name] for name in ("expected", "actual", "tolerance", "standard_error"))
        yield Check(f"martingale: {row['asset']}, {when}", *figures)


def fund_checks(outcome: Outcome, source: Source, funds: int) -> Iterator[Check]:
    """The sampled checks are made on the base case of each of the `funds`."""
    case, arrays, assets = outcome.case, outcome.arrays, outcome.holdings.assets
    name = case.fund if case.strategy == BASE else f"{case.fund}, {case.strategy}"
    yield Check(f"{name}: asset shares sum to assets on every path", 0.0, float(arrays["imbalance"].max()), EXACT)
    yield Check(f"{name}: transfers sum to zero on every path", 0.0, float(arrays["transfer_imbalance"].max()), EXACT)
    values = {line: amounts.sum(axis=0) for line, amounts in section(arrays, "values").items()}
    size = abs(case.opening.assets) + abs(case.opening.asset_shares) + float(values["premiums"].mean())
    by_cash_flow, by_transfer = outcome.stakes("cash_flow"), outcome.stakes("transfer")
    if assets is not None:
        total = case.taken + sum(float(amounts.mean()) for amounts in by_transfer.values())
        yield Check(f"{name}: stakes by transfer sum to assets", assets, total, EXACT * max(size, assets))
    if case.strategy != BASE:
        return
    limit = critical_value(funds * (1 + len(_SAMPLED_PARTIES)), independent_draws(source.count, source.paired))
    rounding = size * (_ROUNDING_OF_FILES if source.stored else 10 * EXACT)

    def sampled(label: str, expected: Floats, actual: Floats, least_error: float = 0.0) -> Check:
        error = estimate(actual - expected, source.paired).standard_error
        tolerance = limit * max(error, least_error) + rounding
        return Check(f"{name}: {label}", float(expected.mean()), float(actual.mean()), tolerance, error)

    derived = present_values(case.opening.asset_shares, values)["pv_claims"]
    yield sampled("claims as paid = claims from the parts of the liability", derived, values["claims"])
    for party in _SAMPLED_PARTIES if assets is not None else ():
        # What is held to the horizon has a deflated value too skewed to trust the sample's own spread.
        held = {"estate": float(np.abs(by_transfer["estate"]).mean()), "tax": case.opening.provision}
        least = lognormal_error(arrays["fund_return"], held.get(party, 0.0), source.paired)
        yield sampled(f"stake of {party} by cash flow = by transfer", by_transfer[party], by_cash_flow[party], least)
