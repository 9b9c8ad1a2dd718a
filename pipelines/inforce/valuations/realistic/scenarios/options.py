"""Options outside the with-profits fund: unit-linked maturity guarantees, annuity options and cash options."""

from typing import NamedTuple

import numpy as np

from inforce.assumptions.basis import Basis
from inforce.assumptions.scenarios.stored import Arrays, arrays_frame, prefixed
from inforce.infrastructure.work import Made, Receipt, stored_work
from inforce.projection.contracts import Contract
from inforce.projection.contracts.annuity import AnnuityContract
from inforce.projection.contracts.linked import LinkedContract
from inforce.valuations.deterministic.partition import depends_on
from inforce.valuations.realistic.scenarios.conversion import conversion_of
from inforce.valuations.realistic.scenarios.plan import Plan
from inforce.valuations.realistic.scenarios.scope import in_scope, market_basis, option_month, with_options
from inforce.valuations.realistic.scenarios.terms import monthly_tax_rates
from inforce_kernels.arrays import Floats, Lanes, Months
from inforce_kernels.scenarios.annuity_options import annuity_values, annuity_weights, conversion_gain
from inforce_kernels.scenarios.economy import Economy, Paths
from inforce_kernels.with_profits.portfolio import fund_growth
from inforce_kernels.with_profits.unit_guarantees import LinkedPolicies, maturity_funds
from inforce_schemas.ingested import Partition

OPTION_VALUES = ("guarantees", "options", "claims", "tax")
"""The last two are what the options add to the deterministic values, which already allow for a guarantee that bites
on the opening curve."""


class Payoffs(NamedTuple):
    """For each row of a block, when its option falls due: [policy, scenario]."""

    guarantees: Floats
    options: Floats
    already_valued: Lanes


def value_options(plan: Plan, partition: Partition, block: int) -> Receipt:
    """Deflated `OPTION_VALUES`: `policies/NAME` summed over the block's scenarios, and `FUND/NAME` over each fund's
    policies, as [in force or new, scenario]. Funds are numbered as in the plan."""

    def make() -> Made:
        policies, economy = plan.job.policies(partition), plan.economy(block)
        portfolio, rows = in_scope(policies, plan.job.bases)
        growth = unit_growth(plan, economy)
        out: Arrays = {f"policies/{name}": np.zeros(policies.height) for name in OPTION_VALUES}
        for contract in with_options(portfolio):
            fund, new = plan.funds.index(contract.block.group[0]), int(contract.block.duration[0] < 0)
            values = deflated_payoffs(contract, economy, growth, plan.discount)
            for name, amounts in values.items():
                out[f"policies/{name}"][rows[contract.block.rows]] = amounts.sum(axis=1)
            for name, amounts in prefixed(str(fund), values).items():
                out.setdefault(name, np.zeros((2, economy.count)))[new] += amounts.sum(axis=0)
        return {"arrays": arrays_frame(out)}, None

    keys = plan.settings.model_dump(include={"unit_fund", "annuity_options"}), plan.funds
    return stored_work(plan.job.store, "options", (depends_on(plan.job, partition), plan.key(block), keys), make)


def unit_growth(plan: Plan, economy: Economy) -> Paths:
    """Before tax and charges. It is not worked out, and needs no series, where no unit fund has an option."""
    return fund_growth(plan.settings.unit_fund, economy) if plan.has_units else np.zeros((0, 0))


def deflated_payoffs(contract: Contract, economy: Economy, growth: Paths, discount: Months) -> Arrays:
    """Each of `OPTION_VALUES`, as [policy, scenario]."""
    market, due = market_basis(contract.block), option_month(contract)
    payoffs, deflator = payoffs_of(contract, economy, growth, discount), economy.deflator[due]
    guarantees, options = payoffs.guarantees * deflator, payoffs.options * deflator
    claims = guarantees + options - (payoffs.already_valued * discount[due])[:, None]
    tax = claims * (market.net_discount[due] / discount[due] - 1)[:, None]
    return dict(zip(OPTION_VALUES, (guarantees, options, claims, tax), strict=True))


def payoffs_of(contract: Contract, economy: Economy, growth: Paths, discount: Months) -> Payoffs:
    market, lanes = market_basis(contract.block), np.arange(len(contract.block))
    none = np.zeros((len(lanes), economy.count))
    if isinstance(contract, AnnuityContract):
        return Payoffs(none, _cash_option(contract, market, economy, discount), none[:, 0])
    projection, last = contract.project(market, keep=True), contract.months_left - 1
    maturing = (projection.lives[last, lanes] * projection.survival[last, lanes])[:, None]
    proceeds, cost, valued = contract.sum_assured[:, None], none, none[:, 0]
    if isinstance(contract, LinkedContract):
        least, expected = contract.block.amounts("maturity_guarantee"), contract.fund(market)
        fund = _maturity_funds(contract, market, growth)
        proceeds, cost = np.maximum(fund, least[:, None]), np.maximum(least[:, None] - fund, 0.0)
        valued = np.maximum(least - expected.accumulation[last + 1, lanes] - expected.capital[last + 1, lanes], 0.0)
    conversion = conversion_of(contract, discount)
    gain = conversion_gain(*conversion, contract.months_left, economy, discount) if conversion else none
    return Payoffs(maturing * cost, maturing * proceeds * gain, maturing[:, 0] * valued)


def _maturity_funds(contract: LinkedContract, market: Basis, growth: Paths) -> Floats:
    terms, months = contract.unit_terms, contract.line.months
    policies = LinkedPolicies(
        np.ascontiguousarray(terms.bought.T),
        np.ascontiguousarray(terms.capital_bought.T),
        np.ascontiguousarray(terms.cover_rate.T),
        terms.charge,
        terms.capital_charge,
        terms.death_multiple,
        terms.least_death_benefit,
        contract.months_left,
    )
    kept = 1 - monthly_tax_rates(market, market.keys.tax.interest, market.returns.net[:months])
    opening = contract.block.amounts("fund_value"), contract.block.amounts("capital_units")
    return maturity_funds(policies, *opening, 1 + (growth[:months] - 1) * kept[:, None])


def _cash_option(contract: AnnuityContract, market: Basis, economy: Economy, discount: Months) -> Floats:
    """What is gained if everyone takes the better of the annuity and the cash, over the basis's own mix of the two."""
    block, vesting = contract.block, option_month(contract)
    annuities_only = market.changed(cash_option_take_up=0.0)
    years = contract.years_for_life(block, [annuities_only])
    order = np.argsort(block.duration - 12 * years, kind="stable")
    for_life, lanes = AnnuityContract(block.take(order), years[order]), np.argsort(order)
    benefits, lives = for_life.benefits(annuities_only), for_life.project(annuities_only, keep=True).lives
    paid = np.zeros((2 * len(lives) + 1, len(lanes)))
    for delay, amounts in enumerate((benefits.in_advance, benefits.in_arrears)):
        if len(amounts):
            paid[delay : len(lives) + delay] += lives * amounts
    payments = paid[vesting[:, None] + np.arange(len(lives) + 1 - vesting.min()), lanes[:, None]]
    annuity = annuity_values(annuity_weights(payments, vesting, discount), vesting, economy, discount)
    vested = np.vstack([lives, np.zeros(len(lanes))])[vesting, lanes]
    cash, take_up = (vested * benefits.surrender[vesting - 1, lanes])[:, None], market.keys.cash_option_take_up
    return np.asarray(take_up * np.maximum(annuity - cash, 0.0) + (1 - take_up) * np.maximum(cash - annuity, 0.0))
