"""The tables of a with-profits fund: stakes, strategies, percentiles and the error of its cohorts."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from inforce.assumptions.scenarios.stored import Arrays, arrays_of, joined, section
from inforce.infrastructure.work import Receipt
from inforce.valuations.realistic.scenarios.cases import Holdings
from inforce.valuations.realistic.scenarios.plan import Case, Plan
from inforce.valuations.realistic.scenarios.survey import Gathered
from inforce_kernels.arrays import Floats
from inforce_kernels.scenarios.sampling import estimate
from inforce_schemas.scenarios import BASE

PERCENTILES = (1, 5, 25, 50, 75, 95, 99)
_OF_POLICIES = ("asset_shares", "equity_ratio", "bonus_rate", "maturity_payout", "terminal_bonus_share")
_OF_THE_ESTATE = ("assets", "free_assets", "free_asset_ratio")
_RUIN = {"exhausted": "probability_of_exhaustion", "closed": "probability_of_closure"}

Row = dict[str, Any]


class Outcome(NamedTuple):
    case: Case
    holdings: Holdings
    forecasts: list[Receipt]
    """For each block of real-world paths, a frame of each measure by year. Empty if no table needs them."""
    arrays: Arrays
    """Those of `rebuild`, over all scenarios."""

    def stakes(self, method: str) -> Arrays:
        """By party and scenario, with the fund's other business and liabilities."""
        stakes, others = section(self.arrays, f"stakes/{method}"), self.holdings.others
        whole = {party: amounts + others.get(party, 0.0) for party, amounts in stakes.items()}
        if others["creditors"]:
            whole["creditors"] = np.full_like(stakes["estate"], others["creditors"])
        return whole

    def by_year(self, plan: Plan, measure: str) -> Floats:
        return joined([arrays_of(each.frame(plan.job.store, measure)) for each in self.forecasts])[measure]


def fund_tables(plan: Plan, outcomes: list[Outcome]) -> dict[str, pl.DataFrame]:
    """A table that would have no rows is left out. Those about the estate need the fund's assets."""
    bases = [each for each in outcomes if each.case.strategy == BASE]
    funded = [each for each in bases if each.holdings.assets is not None]
    compared = [base for base in bases if sum(each.case.fund == base.case.fund for each in outcomes) > 1]
    tables = {
        "stakes": [row for each in funded for row in _stakes(plan, each)],
        "cohort_stakes": [row for each in funded for row in _cohort_stakes(plan, each)],
        "percentiles": [row for each in bases for row in _percentiles(plan, each)],
        "exhaustion": [row for each in funded for row in _exhaustion(plan, each)],
        "cohort_error": [cohort_error(each) for each in bases],
        "strategies": [
            row
            for base in compared
            for each in outcomes
            if each.case.fund == base.case.fund
            for row in _strategy(plan, each, base)
        ],
    }
    return {name: pl.DataFrame(rows, infer_schema_length=None) for name, rows in tables.items() if rows}


def _estimated(values: Floats, plan: Plan, name: str = "amount", error: str = "standard_error") -> Row:
    return dict(zip((name, error), estimate(values, plan.source.grouping), strict=True))


def _stakes(plan: Plan, outcome: Outcome) -> Iterator[Row]:
    for method in ("cash_flow", "transfer"):
        for party, amounts in outcome.stakes(method).items():
            yield {"fund": outcome.case.fund, "party": party, "method": method, **_estimated(amounts, plan)}


def _cohort_stakes(plan: Plan, outcome: Outcome) -> Iterator[Row]:
    cohorts = zip(outcome.case.generations, outcome.holdings.shares, outcome.arrays["transfers"], strict=True)
    for (year, new), shares, transfers in cohorts:
        names = {"fund": outcome.case.fund, "issue_year": year, "new_business": new}
        yield names | {
            "asset_shares": shares,
            "transfers": float(transfers.mean()),
            **_estimated(shares + transfers, plan),
        }


def _percentiles(plan: Plan, outcome: Outcome) -> Iterator[Row]:
    for measure in (*_OF_THE_ESTATE * (outcome.holdings.assets is not None), *_OF_POLICIES):
        if measure == "bonus_rate" and outcome.case.rules.bonuses != "target":
            continue
        for year, values in enumerate(outcome.by_year(plan, measure)):
            if len(values := values[~np.isnan(values)]):
                points = zip(PERCENTILES, np.percentile(values, PERCENTILES).tolist(), strict=True)
                names = {"fund": outcome.case.fund, "measure": measure, "year": year, "scenarios": len(values)}
                yield names | {"mean": float(values.mean())} | {f"p{level:02}": point for level, point in points}


def _exhaustion(plan: Plan, outcome: Outcome) -> Iterator[Row]:
    years = zip(outcome.by_year(plan, "exhausted"), outcome.by_year(plan, "closed"), strict=True)
    for year, (exhausted, closed) in enumerate(years):
        yield (
            {"fund": outcome.case.fund, "year": year}
            | _estimated(exhausted, plan, "probability_of_exhaustion", "exhaustion_standard_error")
            | _estimated(closed, plan, "probability_of_closure", "closure_standard_error")
        )


def cohort_error(outcome: Outcome) -> Row:
    """How far the fund's model on cohorts was from the balance sheet that its policies gave."""
    arrays, opening = outcome.arrays, outcome.case.opening
    size = max(abs(opening.assets), opening.asset_shares, float(arrays["values/premiums"].sum(axis=0).mean()), 1e-300)
    return {
        "fund": outcome.case.fund,
        "cohorts": outcome.case.cohorts.summary_as(Gathered).cohorts,
        "guarantees_from_cohorts": float(arrays["cohorts/guarantees"].mean()),
        "guarantees_from_policies": float(arrays["values/guarantees"].sum(axis=0).mean()),
        "mean_estate_gap": float(arrays["cohorts/estate_gap"].mean() / size),
        "largest_estate_gap": float(arrays["cohorts/estate_gap"].max() / size),
    }


def _strategy_lines(plan: Plan, outcome: Outcome) -> Arrays:
    arrays, level = outcome.arrays, np.ones_like(outcome.arrays["shortfall"])
    lines = {
        "guarantee_charge": level * outcome.case.rules.guarantee_charge,
        "cost_of_guarantees": arrays["values/guarantees"].sum(axis=0),
        "future_charges": arrays["values/charges"].sum(axis=0),
        "shareholder_transfers": arrays["values/shareholders"].sum(axis=0),
    }
    if outcome.holdings.assets is None:
        return lines
    ruin = {name: outcome.by_year(plan, name)[plan.horizon] if outcome.forecasts else arrays[name] for name in _RUIN}
    return lines | {
        **{f"stake_of_{party}": amounts for party, amounts in outcome.stakes("transfer").items()},
        "taken_from_estate": level * outcome.case.taken,
        "shortfall": arrays["shortfall"],
        **{line: ruin[name] for name, line in _RUIN.items()},
    }


def _with_error_of_charge(lines: Arrays, before: Arrays, case: Case) -> Arrays:
    """A solved charge is itself an estimate. Each scenario's pull on it is added, which leaves every mean as it was.

    Other values follow the charge along the line from the base case to this one.
    """
    if not case.charge_slope:
        return lines
    excess = lines["future_charges"] - lines["cost_of_guarantees"]
    pull = (excess.mean() - excess) / case.charge_slope
    rise = float((lines["guarantee_charge"] - before["guarantee_charge"])[0])
    slopes = {line: float((lines[line] - before[line]).mean()) / rise for line in lines} if rise else {}
    slopes |= {"guarantee_charge": 1.0} | dict.fromkeys(_RUIN.values(), 0.0)
    return {line: amounts + slopes.get(line, 0.0) * pull for line, amounts in lines.items()}


def _strategy(plan: Plan, outcome: Outcome, base: Outcome) -> Iterator[Row]:
    before = _strategy_lines(plan, base)
    for line, amounts in _with_error_of_charge(_strategy_lines(plan, outcome), before, outcome.case).items():
        yield (
            {"fund": outcome.case.fund, "strategy": outcome.case.strategy, "line": line}
            | _estimated(amounts, plan)
            | _estimated(amounts - before[line], plan, "change", "change_standard_error")
        )
