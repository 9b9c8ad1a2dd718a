"""The checks of the projection as a whole: its control totals, and its values against its monthly flows."""

import math
from collections.abc import Iterator

import numpy as np
import polars as pl

from inforce.infrastructure.draft import Check, Draft
from inforce.infrastructure.sums import sum_by
from inforce.valuations.deterministic.partition import Projected
from inforce.valuations.deterministic.stage import projected

_ROUNDING = 1e-9


def _check(name: str, expected: float, actual: float, scale: float) -> Check:
    """`scale` is the size of the amounts that were added, which may be far above their sum."""
    return Check(name, expected, actual, _ROUNDING * max(1.0, abs(expected), scale))


def _total(frame: pl.DataFrame, *names: str) -> float:
    return math.fsum(amount for name in names for amount in frame[name])


def control_totals(draft: Draft, sums: pl.DataFrame) -> Iterator[Check]:
    """The extract as it was read, against the policies that reached the kernels and the stored results."""
    ingested, totals = draft.ingested, [receipt.summary_as(Projected).totals for receipt in projected(draft)]
    left_out = ingested.rows_excluded + ingested.rows_rejected + ingested.rows_added
    stored = sum(file.rows or 0 for file in draft.manifest.tables["policy_values"])
    yield Check(
        "rows: read = projected + excluded + rejected", ingested.rows_read, sum(t["rows"] for t in totals) + left_out, 0
    )
    yield Check("rows: read = stored + excluded + rejected", ingested.rows_read, stored + left_out, 0)
    for name, expected in ingested.control_totals.items():
        actual = _total(sums, name) if name == "count" else math.fsum(each[name] for each in totals)
        yield _check(f"control total: {name}", expected, actual, 0)


def projection_checks(draft: Draft, sums: pl.DataFrame, flows: pl.DataFrame) -> Iterator[Check]:
    """Policy values, which are summed along each policy, against monthly totals, which are summed across them."""
    valuation, monthly = draft.valuation, sum_by(flows, ["month"])
    if "realistic" in valuation.valuations:
        from_flows = math.fsum(
            receipt.summary_as(Projected).totals["liability_from_flows"] for receipt in projected(draft)
        )
        gross = _total(sums, "pv_premiums", "pv_claims", "pv_expenses")
        yield _check(
            "realistic: liability = discounted flows", from_flows, _total(sums, "best_estimate_liability"), gross
        )
    if (rate := valuation.appraisal.risk_discount_rate) is not None and "appraisal" in valuation.valuations:
        turnover = _total(monthly, "premiums", "claims", "expenses")
        opening = (1 + rate) ** (-monthly["month"].to_numpy() / 12)
        strain = monthly["new_business_strain"].to_numpy()
        at_end = (monthly["profit"] + monthly["shareholder_transfers"]).to_numpy() + strain
        discounted = math.fsum(at_end * opening * (1 + rate) ** (-1 / 12) - strain * opening)
        actual = _total(sums, "value_in_force", "value_to_estate")
        yield _check("appraisal: value = discounted profits", discounted, actual, turnover * float(np.max(opening)))
