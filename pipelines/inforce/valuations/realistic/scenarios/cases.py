"""Each with-profits fund's opening balance sheet, and the strategies that start from it."""

import json
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from inforce.infrastructure.cluster import Cluster
from inforce.infrastructure.work import Receipt
from inforce.valuations.realistic.scenarios.fund_decisions import charges_less_guarantees
from inforce.valuations.realistic.scenarios.plan import Case, Plan
from inforce.valuations.realistic.scenarios.survey import Gathered, Surveyed
from inforce_kernels.with_profits.decisions import Opening
from inforce_kernels.with_profits.portfolio import opening_gain
from inforce_schemas.fund_rules import FundRules
from inforce_schemas.funds import Fund
from inforce_schemas.scenarios import BASE, FAIR_CHARGE

_MOST_CHARGE = {"on_claim": 0.9, "yearly": 0.2}


class Holdings(NamedTuple):
    """What a with-profits fund has and owes besides what its model follows."""

    assets: float | None
    others: dict[str, float]
    """By party: other liabilities, and other business, which is taken to be matched by assets of its own value."""
    shares: list[float]
    """Opening asset shares of each of the case's generations."""
    gains_tax: float
    """The statutory provision, where it is among the `others`."""


def other_business(surveys: list[Receipt], fund: str) -> dict[str, float]:
    """Deterministic values of the fund's policies in force that are not with-profits assurances."""
    rows = [row.values for survey in surveys for row in survey.summary_as(Surveyed).other if row.fund == fund]
    names = rows[0].keys() if rows else ()
    return defaultdict(float, {name: math.fsum(row[name] for row in rows) for name in names})


def base_case(
    plan: Plan,
    fund: str,
    surveys: list[Receipt],
    cohorts: Receipt,
    option_claims: float,
    option_tax: float,
    rules: FundRules,
    gains_tax: float,
) -> tuple[Case, Holdings]:
    """The options' values are those of the fund's other business. `gains_tax` is set aside unless the model provides
    for that tax itself."""
    settings, gathered = plan.settings, cohorts.summary_as(Gathered)
    tax_rate, gain = gathered.tax_rate, opening_gain(rules)
    provided = tax_rate * max(gain, 0.0)
    keys, other = plan.job.bases.valuation.funds.get(fund, Fund()), other_business(surveys, fund)
    others = {
        "policyholders": other["pv_claims"] - other["pv_premiums"] + option_claims,
        "shareholders": other["pv_shareholder_transfers"],
        "tax": other["pv_tax"] + option_tax,
        "expenses": other["pv_expenses"] + other["pv_commission"],
        "creditors": keys.other_liabilities,
    }
    by_generation: dict[tuple[int, bool], float] = defaultdict(float)
    for survey in surveys:
        for key, amount in survey.summary_as(Surveyed).shares.items():
            if (parts := json.loads(key))[0] == fund:
                by_generation[parts[1], parts[2]] += amount
    generations = tuple(sorted(by_generation))
    shares, set_aside = math.fsum(by_generation.values()), math.fsum(others.values())
    gains_tax = 0.0 if provided and (keys.assets or 0.0) > set_aside else gains_tax
    others["tax"], set_aside = others["tax"] + gains_tax, set_aside + gains_tax
    if keys.assets is not None:
        managed, assets = keys.assets - set_aside, keys.assets
    else:
        # Smith's opening equations: the shares and the estate are net of the provision for tax on gains.
        managed = (shares + (rules.opening_estate or 0.0)) / (1 - provided)
        assets = managed + set_aside
    held = max(managed, 0.0)
    opening = Opening(
        asset_shares=shares,
        estate=managed - shares - provided * held,
        gain=gain * held,
        gain_ratio=gain,
        tax_rate=tax_rate,
        bonus_rate=gathered.bonus_rate if rules.bonus_rate is None else rules.bonus_rate,
        bonus_loading=gathered.bonus_loading if rules.bonus_loading is None else rules.bonus_loading,
        bond_years=settings.rates.bond_term,
        expected_inflation=settings.inflation.mean,
    )
    known = keys.assets is not None or rules.opening_estate is not None
    holdings = Holdings(assets if known else None, others, [by_generation[each] for each in generations], gains_tax)
    return Case(BASE, fund, rules, opening, cohorts, generations), holdings


def strategy_cases(plan: Plan, base: Case) -> Iterator[Case | str]:
    """Each strategy for the fund, or why it cannot be followed."""
    for name, strategy in plan.settings.strategies.items():
        taken, estate = strategy.take_from_estate, base.opening.estate
        if strategy.funds is not None and base.fund not in strategy.funds:
            continue
        if taken > max(estate, 0.0):
            yield (
                f"Strategy {name} is left out for fund {base.fund}: it takes {taken:,.0f} from an estate that has"
                f" {max(estate, 0):,.0f} beyond the asset shares and other liabilities."
            )
        else:
            opening = base.opening._replace(estate=estate - taken)
            yield replace(base, strategy=name, rules=strategy.applied_to(base.rules), opening=opening, taken=taken)


def fair_charge_case(plan: Plan, base: Case, cluster: Cluster) -> Case | str:
    """The case whose charges are worth what its guarantees cost, found on the cohorts; or why there is none."""
    from scipy.optimize import brentq

    def charging(rate: float) -> Case:
        return replace(base, strategy=FAIR_CHARGE, rules=base.rules.model_copy(update={"guarantee_charge": rate}))

    @cache
    def excess(rate: float) -> float:
        tasks = [(plan, charging(rate), block) for block in plan.source.blocks]
        return math.fsum(cluster.map("Solving for the fair charge", charges_less_guarantees, tasks))

    most = _MOST_CHARGE[base.rules.charge_taken]
    low, high = 0.0, most / 16
    if excess(low) >= 0:
        return charging(low)
    while excess(high) < 0:
        if high >= most:
            return f"Fund {base.fund} has no fair guarantee charge: even one of {most:g} does not meet their cost."
        low, high = high, 2 * high
    rate, nudge = float(brentq(excess, low, high, xtol=1e-7, rtol=1e-5)), most / 1000
    return replace(charging(rate), charge_slope=(excess(rate + nudge) - excess(rate)) / nudge / plan.source.count)
