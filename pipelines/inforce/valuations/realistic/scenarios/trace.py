"""One policy in one scenario, month by month, by the interpreter, on the formulae that valued it."""

from typing import Any

import numpy as np
import polars as pl

from inforce.assumptions.scenarios.source import Source
from inforce.assumptions.scenarios.stored import Arrays
from inforce.infrastructure.draft import RunFolder
from inforce.infrastructure.work import Receipt
from inforce.projection.blocks import Block
from inforce.projection.job import Job
from inforce.valuations.realistic.scenarios.conversion import conversion_of
from inforce.valuations.realistic.scenarios.fund_decisions import run_fund
from inforce.valuations.realistic.scenarios.holdings import rules_used
from inforce.valuations.realistic.scenarios.options import deflated_payoffs, unit_growth
from inforce.valuations.realistic.scenarios.plan import Case, Plan
from inforce.valuations.realistic.scenarios.scope import Optioned, in_scope, with_options, with_profits
from inforce.valuations.realistic.scenarios.terms import FundInputs, asset_share
from inforce.valuations.realistic.scenarios.unit_guarantees import UnitMarket, monthly_guarantees
from inforce_kernels.formulae import Month, Value, by_month, is_zero, where
from inforce_kernels.products.product import Product
from inforce_kernels.scenarios.annuity_options import at_maturity
from inforce_kernels.scenarios.economy import Economy
from inforce_kernels.with_profits.books import month_flows
from inforce_kernels.with_profits.decisions import Market, Opening
from inforce_schemas.errors import InputError
from inforce_schemas.scenarios import BASE

_FLOWS = {
    **{name: name for name in ("premiums", "claims", "expenses", "commission")},
    "shareholder_transfers": "shareholders",
    "tax_on_asset_share": "tax",
    "tax_relief": "relief",
    "support_from_estate": "support",
    "cost_of_guarantees": "guarantees",
    "cost_of_options": "options",
    "cost_of_smoothing": "smoothing",
    "charges": "charges",
    "tax_on_backing": "backing_tax",
}
"""The trace's columns, and what `month_flows` calls each."""


def trace_in_scenario(run: RunFolder, policy: pl.DataFrame, scenario: int) -> pl.DataFrame | None:
    """`policy` is one row of a partition, and `scenario` counts from 1. None if no scenario changes its values.

    Flows are for the whole row, with guarantees paid in full. Premiums, expenses, commission and their relief fall at
    the month's start and take `opening_deflator`; the rest take `deflator`. A policy with an option and no bonuses has
    only the deflators and what its option costs.
    """
    state = run.manifest.state.simulated
    if state is None:
        raise InputError(f"--scenario {scenario}: {run.uri} has no scenarios. Leave the option out")
    source = Source(**state.plan.source.known())
    if not 1 <= scenario <= source.count:
        raise InputError(f"--scenario {scenario}: choose from 1 to {source.count}")
    plan = Plan(Job.of(run), source, state.plan.funds, state.plan.has_units)
    scenarios, lane = divmod(scenario - 1, source.block_size)
    economy, (portfolio, _) = plan.economy(scenarios).only(np.array([lane])), in_scope(policy, plan.job.bases)
    if block := next(with_profits(portfolio, state.plan.annuities_in_funds), None):
        fund = block.fund
        stored = state.cases[fund]
        opening, cohorts = Opening(**stored.opening.known()), Receipt.of(stored.cohorts)
        case = Case(BASE, fund, rules_used(run, fund), opening, cohorts, ())
        columns = _with_profits(plan, case, block, economy)
    elif (held := next(with_options(portfolio, state.plan.annuities_in_funds), None)) and _was_valued(plan, held):
        columns = _option(plan, held, economy)
    else:
        return None
    months = len(columns["cost_of_guarantees"])
    deflator = economy.deflator[: months + 1, 0]
    return pl.DataFrame(
        {"month": np.arange(months), **columns, "opening_deflator": deflator[:-1], "deflator": deflator[1:]}
    ).fill_nan(None)


class _Path:
    """A market of one scenario, as series by month. Nothing is paid on the closing date."""

    def __init__(self, market: Market | UnitMarket) -> None:
        self._market = market

    def __getattr__(self, name: str) -> object:
        found = getattr(self._market, name)
        return np.append(found[:, 0], 0.0) if isinstance(found, np.ndarray) else found


class _OnPath(FundInputs):
    def __init__(self, block: Block, case: Case, market: Market) -> None:
        super().__init__(block, case.rules, case.opening.tax_rate)
        self.market, self.memory = _Path(market), {}


def _workings(formulae: type[Product], inputs: Any) -> dict[str, Value]:
    t, (share, policies, backing) = Month(), asset_share(formulae, inputs)
    flows, closing = month_flows(share, backing), share.asset_share(t + 1)
    each_in_force = {
        "death_rate": share.terms["death_rate"],
        **({} if is_zero(share.terms["other_rate"]) else {"other_exit_rate": share.terms["other_rate"]}),
        "guarantee": share.terms["guarantee"] + share.bonus(t + 1),
        "asset_share": closing,
        "smoothed_asset_share": closing + share.smoothing(t + 1),
    }
    columns = {column: policies * flows[name] for column, name in _FLOWS.items()} | {"policies": policies}
    if not is_zero(flows["distributed"]):
        columns["estate_distributed"] = policies * flows["distributed"]
    is_issued = inputs.policy.duration_months + t.number >= 0
    columns |= {name: where(is_issued, amount) for name, amount in each_in_force.items()}
    return {name: by_month(amount) for name, amount in columns.items()}


def _with_profits(plan: Plan, case: Case, block: Block, economy: Economy) -> Arrays:
    decided, months = run_fund(plan, case, economy, False).decided, block.months
    inputs = _OnPath(block, case, Market(economy, case.opening, decided))
    if conversion := conversion_of(block, plan.discount):
        maturing = at_maturity(*conversion, block.months_left, economy, plan.discount)
        inputs.policy.option, inputs.policy.price = maturing.option[:, 0], maturing.price[:, 0]
    found = inputs.interpret(_workings)
    balances = {name: found.pop(name) for name in ("guarantee", "asset_share", "smoothed_asset_share")}
    declared = decided["bonus_rate"][:months, 0] if case.rules.bonuses == "target" else np.full(months, np.nan)
    return found | {"fund_return": decided["growth"][:months, 0] - 1, "bonus_rate": declared} | balances


def _option(plan: Plan, held: Optioned, economy: Economy) -> Arrays:
    months, growth = int(held.due[0]), unit_growth(plan, economy)
    deflated = {"cost_of_guarantees": np.zeros(months), "cost_of_options": np.zeros(months)}
    deflated["cost_of_options"][-1] = deflated_payoffs(held, economy, growth, plan.discount)["options"][0, 0]
    if held.bent:
        path = _Path(UnitMarket(growth, economy.deflator))
        deflated["cost_of_guarantees"] = monthly_guarantees(held.block, held.bent, path)
    return {name: amounts / economy.deflator[1 : months + 1, 0] for name, amounts in deflated.items()}


def _was_valued(plan: Plan, held: Optioned) -> bool:
    """A run of release 1 valued fewer guarantees, and its scenarios may not reach the others."""
    return held.block.fund in plan.funds and held.due[0] <= plan.source.months and (plan.has_units or not held.bent)
