"""The checks that a stochastic run makes on itself."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from inforce.assumptions.scenarios.repricing import OPTIONS
from inforce.assumptions.scenarios.stored import section
from inforce.infrastructure.draft import Check
from inforce.valuations.realistic.scenarios.balance_sheet import present_values
from inforce.valuations.realistic.scenarios.plan import Plan
from inforce.valuations.realistic.scenarios.results import Outcome
from inforce_kernels.arrays import Floats
from inforce_kernels.scenarios.sampling import (
    critical_value,
    estimate,
    independent_draws,
    lognormal_error,
    scramble_error,
)
from inforce_schemas.funds import Fund
from inforce_schemas.scenarios import BASE

EXACT = 1e-10
_ROUNDING_OF_FILES = 1e-3
_COSTS = ("support", "charges", "backing_tax")
_MOST_SAMPLED = 4
"""Checks of one fund that allow for sampling error."""


def martingale_checks(tests: pl.DataFrame) -> Iterator[Check]:
    for row in tests.iter_rows(named=True):
        when = f"year {row['year']}" if row["year"] else "mean year"
        figures = (row[name] for name in ("expected", "actual", "tolerance", "standard_error"))
        kind = "closed form" if row["asset"] in OPTIONS else "martingale"
        yield Check(f"{kind}: {row['asset']}, {when}", *figures)


def fund_checks(outcome: Outcome, plan: Plan, funds: int, liability: float) -> Iterator[Check]:
    """All but the first are made on the base case of each of the `funds`. `liability` is the sum of its policies'."""
    case, arrays, assets, source = outcome.case, outcome.arrays, outcome.holdings.assets, plan.source
    name = case.fund if case.strategy == BASE else f"{case.fund}, {case.strategy}"
    yield Check(f"{name}: asset shares sum to assets on every path", 0.0, float(arrays["imbalance"].max()), EXACT)
    if case.strategy != BASE:
        return
    values = {line: amounts.sum(axis=0) for line, amounts in section(arrays, "values").items()}
    size = abs(case.opening.assets) + abs(case.opening.asset_shares) + float(values["premiums"].mean())
    by_cash_flow, by_transfer = outcome.stakes("cash_flow"), outcome.stakes("transfer")
    if assets is not None:
        keys = plan.job.bases.valuation.funds.get(case.fund, Fund())
        estate = assets - liability - keys.other_liabilities - case.opening.provision - outcome.holdings.gains_tax
        support, charges, tax = (float(arrays[f"values/{each}"][0].mean()) for each in _COSTS)
        label = f"{name}: opening estate = realistic estate + costs beyond the asset shares"
        yield Check(label, estate + support - charges + tax, case.opening.estate, 10 * EXACT * max(size, assets))
    limit = critical_value(funds * _MOST_SAMPLED, independent_draws(source.count, source.grouping))
    rounding = size * (_ROUNDING_OF_FILES if source.stored else 10 * EXACT)

    def sampled(label: str, expected: Floats, actual: Floats, least_error: float = 0.0) -> Check:
        error = estimate(actual - expected, source.grouping).standard_error
        of_scrambles = scramble_error(float((actual - expected).std()), source.count, source.grouping)
        tolerance = limit * max(error, least_error, of_scrambles) + rounding
        return Check(f"{name}: {label}", float(expected.mean()), float(actual.mean()), tolerance, error)

    derived = present_values(case.opening.asset_shares, values)["pv_claims"]
    yield sampled("claims as paid = claims from the parts of the liability", derived, values["claims"])
    # Otherwise a party's two stakes are one sum, or the check is that of the claims again.
    differs = {
        "policyholders": plan.horizon < source.months // 12,
        "tax": case.rules.tax_on == "realised" and case.opening.tax_rate > 0,
        "estate": True,
    }
    for party in (party for party, has_two in differs.items() if has_two and assets is not None):
        # What is held to the horizon has a deflated value too skewed to trust the sample's own spread.
        held = {"estate": float(np.abs(by_transfer["estate"]).mean()), "tax": case.opening.provision}
        least = lognormal_error(arrays["fund_return"], held.get(party, 0.0), source.grouping)
        yield sampled(f"stake of {party} by cash flow = by transfer", by_transfer[party], by_cash_flow[party], least)
