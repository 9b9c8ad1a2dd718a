"""Summing a partition's with-profits policies into cohorts, and a fund's cohorts across partitions."""

import json
from collections import defaultdict
from typing import Any

import numpy as np
import polars as pl

from inforce.assumptions.scenarios.stored import Arrays, arrays_frame, section
from inforce.infrastructure.sums import sum_by
from inforce.infrastructure.work import Made, Receipt, stored_work
from inforce.projection.accounts import add_account
from inforce.projection.blocks import Block
from inforce.valuations.deterministic.partition import depends_on
from inforce.valuations.realistic.scenarios.conversion import conversion_of
from inforce.valuations.realistic.scenarios.opening_shares import opening_gaps, opening_shares
from inforce.valuations.realistic.scenarios.plan import Plan
from inforce.valuations.realistic.scenarios.scope import in_scope, with_profits
from inforce.valuations.realistic.scenarios.terms import FundInputs, policy_terms, tax_rate_of
from inforce_kernels.arrays import Floats, Integers
from inforce_kernels.formulae import Month, Value, is_zero
from inforce_kernels.products.product import Product
from inforce_kernels.scenarios.annuity_options import KNOTS, TERMS
from inforce_kernels.with_profits.cohorts import (
    NAMES,
    UNITS,
    Cohorts,
    from_sums,
    moneyness_bands,
    sizes,
    stored_terms,
    sums,
    units_of,
)
from inforce_schemas.fund_rules import FundRules
from inforce_schemas.ingested import Partition
from inforce_schemas.stored import Figure, Record

_SHAPING_RULES = {"bonuses", "bonus_cost", "surrender_values_guaranteed", "lapse_response", "tax_rate", "cohorts"}
"""With the rules for past returns, these are all that the cohorts depend on. No strategy changes them."""
_UNITS, _SHARES, _GAPS, _BONUS, _LOADING, _TAKE_UP = range(6)
"""A cohort's totals. Those after the third are weighted by its units, as are its option's weights after them."""


class OtherBusiness(Record):
    """Deterministic values of a fund's policies in force that have no asset share."""

    fund: str
    values: dict[str, Figure]


class Surveyed(Record):
    """The summary of a partition's survey."""

    tax_rates: dict[str, Figure]
    """Each fund's highest."""
    shares: dict[str, Figure]
    """Opening asset shares. A key is JSON: the fund, the year of issue, and whether it is after the valuation date."""
    other: list[OtherBusiness]


class Gathered(Record):
    """The summary of a fund's cohorts: the rules that follow from its policies' bases, and how many cohorts it has."""

    bonus_rate: Figure
    bonus_loading: Figure
    tax_rate: Figure
    cohorts: int


def issue_years(block: Block) -> Integers:
    today = block.valuation.valuation_date
    stated = block.columns.frame["issue_date"].gather(block.rows).dt.year().fill_null(0).to_numpy()
    return np.where(stated > 0, stated, (12 * today.year + today.month - 1 - block.duration) // 12)


def survey_partition(plan: Plan, partition: Partition, projected: Receipt) -> Receipt:
    """Arrays `sums/KEY` and `totals/KEY` for each cohort, whose key is JSON that starts with its fund and first month.

    The summary is a `Surveyed`.
    """

    def make() -> Made:
        policies = plan.job.policies(partition)
        portfolio, rows = in_scope(policies, plan.job.bases)
        arrays: Arrays = {}
        tax_rates: dict[str, float] = {}
        shares: dict[str, float] = defaultdict(float)
        other = np.ones(policies.height, bool)
        for block in with_profits(portfolio):
            fund, rules = block.fund, plan.settings.rules(block.fund)
            _add_cohorts(arrays, block, rules, plan, partition)
            tax_rates[fund] = max(tax_rates.get(fund, 0.0), tax_rate_of(block.market_basis(), rules))
            years, which = np.unique(issue_years(block), return_inverse=True)
            for year, amount in zip(years, np.bincount(which, block.count * opening_shares(block, rules)), strict=True):
                shares[json.dumps([fund, int(year), block.is_new_business])] += float(amount)
            other[rows[block.rows]] = False
        values = projected.frame(plan.job.store, "values").filter(pl.Series(other) & ~pl.col("new_business"))
        by_fund = sum_by(values.select("fund", pl.col("^pv_.*$"), "best_estimate_liability"), ["fund"])
        others = [OtherBusiness(fund=row.pop("fund"), values=row) for row in by_fund.to_dicts()]
        summary = Surveyed(tax_rates=tax_rates, shares=shares, other=others)
        return {"arrays": arrays_frame(arrays)}, summary

    shaping = _SHAPING_RULES | {"past_returns", "past_expenses"}
    rules = {fund: plan.settings.rules(fund).model_dump(include=shaping) for fund in plan.funds}
    keys = depends_on(plan.job, partition), rules, plan.settings.model_dump(include={"annuity_options"})
    return stored_work(plan.job.store, "survey", keys, make)


def _sizes(formulae: type[Product], inputs: Any) -> dict[str, Value | bool]:
    terms = policy_terms(formulae, inputs)
    found = sizes(terms, terms.basis.rates.discount) | {"loading": terms.product.transfer_rate}
    return {**found, "matures": not is_zero(terms.terms(Month())["maturity_rate"])}


def _sums(formulae: type[Product], inputs: Any) -> dict[str, Value]:
    terms = policy_terms(formulae, inputs)
    return sums(terms, units_of(terms))


def _add_cohorts(arrays: Arrays, block: Block, rules: FundRules, plan: Plan, partition: Partition) -> None:
    inputs, basis, conversion = FundInputs(block, rules, 1.0), block.market_basis(), conversion_of(block, plan.discount)
    found, shares = inputs.compute(_sizes), block.count * opening_shares(block, rules)
    if rules.cohorts == "policies":
        kind: list[Any] = [partition.sha256]
        alike = [block.rows]
    else:
        kind = [
            block.product.type,
            block.traits.with_profits,
            conversion and block.product_name,
            tax_rate_of(basis, rules),
        ]
        band = 12 if inputs.bound(_sizes).model.facts["matures"] else 120
        alike = [(block.months_left - 1) // band, moneyness_bands(shares + found["premiums"], found["promised"])]
    keys, units = np.column_stack([np.maximum(-block.duration, 0), *alike]), block.count * found[UNITS]
    gaps = block.count * opening_gaps(block, rules)
    totals = np.column_stack([units, shares, gaps, units * basis.keys.bonus.reversionary[0], units * found["loading"]])
    order = np.lexsort(keys.T[::-1])
    for members in np.split(order, np.flatnonzero(np.diff(keys[order], axis=0).any(axis=1)) + 1):
        total = np.append(totals[members].sum(axis=0), np.zeros(len(TERMS) + KNOTS))
        if conversion:
            weighted = np.column_stack([conversion.terms[members], conversion.weights[members]])
            total[_TAKE_UP:] = (units[members, None] * weighted).sum(axis=0)
        monthly = FundInputs(block.take(members), rules, 1.0).compute(_sums)
        name = json.dumps([block.fund, *keys[members[0]].tolist(), *kind])
        by_term = np.column_stack([monthly[term] for term in (*NAMES, UNITS)])
        add_account(arrays, {f"sums/{name}": by_term, f"totals/{name}": total})


def gather_cohorts(plan: Plan, fund: str, surveys: list[Receipt]) -> Receipt:
    """The fund's `Cohorts`, for `read_cohorts`. The summary is a `Gathered`."""

    def make() -> Made:
        arrays: Arrays = {}
        for survey in surveys:
            for name, array in plan.arrays(survey).items():
                if json.loads(name.partition("/")[2])[0] == fund:
                    add_account(arrays, {name: array})
        keys = sorted(section(arrays, "sums"))
        totals, start = np.array([arrays[f"totals/{key}"] for key in keys]), [json.loads(key)[1] for key in keys]
        cohorts = from_sums(
            [arrays[f"sums/{key}"] for key in keys], np.array(start), totals[:, _SHARES], totals[:, _GAPS]
        )
        tax_rate = max(survey.summary_as(Surveyed).tax_rates.get(fund, 0.0) for survey in surveys)
        cohorts.terms["taxed"] /= tax_rate or 1.0
        means = totals / np.maximum(totals[:, :1], 1e-300)
        out = cohorts._asdict() | {"terms": cohorts.terms.view(np.float64), "conversion": means[:, _TAKE_UP:]}
        # The bonus last declared is that of the policies now in force, if there are any.
        now = totals[cohorts.start == cohorts.start.min()].sum(axis=0)
        bonus_rate, bonus_loading = (float(now[total] / max(now[_UNITS], 1e-300)) for total in (_BONUS, _LOADING))
        summary = Gathered(bonus_rate=bonus_rate, bonus_loading=bonus_loading, tax_rate=tax_rate, cohorts=len(keys))
        return {"arrays": arrays_frame(out)}, summary

    return stored_work(plan.job.store, "cohorts", (fund, [survey.folder for survey in surveys]), make)


def read_cohorts(plan: Plan, receipt: Receipt) -> tuple[Cohorts, Floats, Floats]:
    """The cohorts, and the weights and terms of the annuities that they buy."""
    arrays = plan.arrays(receipt)
    start, stop = (arrays[name].astype(np.int64) for name in ("start", "stop"))
    held = arrays["in_force"], arrays["asset_share"], arrays.get("smoothing", np.zeros(len(start)))
    cohorts = Cohorts(stored_terms(arrays["terms"], len(start)), start, stop, *held)
    conversion = arrays["conversion"]
    if conversion.shape[1] == 1 + KNOTS:  # Format 1 has the first of the terms alone.
        conversion = np.insert(conversion, [1] * (len(TERMS) - 1), 0.0, axis=1)
    return cohorts, conversion[:, len(TERMS) :], conversion[:, : len(TERMS)]
