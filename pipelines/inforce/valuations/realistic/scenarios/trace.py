"""One policy in one scenario, month by month, from the kernels that valued it."""

import numpy as np
import polars as pl

from inforce.assumptions.scenarios.source import Source
from inforce.assumptions.scenarios.stored import Arrays
from inforce.infrastructure.draft import RunFolder
from inforce.infrastructure.work import Receipt
from inforce.projection.contracts import Contract
from inforce.projection.contracts.assurance import AssuranceContract
from inforce.projection.job import Job
from inforce.valuations.realistic.scenarios.conversion import conversion_of
from inforce.valuations.realistic.scenarios.fund_decisions import run_fund
from inforce.valuations.realistic.scenarios.options import payoffs_of, unit_growth
from inforce.valuations.realistic.scenarios.plan import Case, Plan
from inforce.valuations.realistic.scenarios.policies import World
from inforce.valuations.realistic.scenarios.scope import in_scope, option_month, with_options, with_profits
from inforce.valuations.realistic.scenarios.terms import grids_of
from inforce_kernels.scenarios.economy import Economy
from inforce_kernels.with_profits.asset_shares import WHOLE_MONTH, Sums, policy_sums, projector
from inforce_kernels.with_profits.decisions import Opening
from inforce_kernels.with_profits.records import VALUED, VALUES
from inforce_kernels.with_profits.tiles import new_tiles
from inforce_schemas.errors import InputError
from inforce_schemas.scenarios import BASE

_AT_START = ("premiums", "expenses", "commission", "relief")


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
    block, lane = divmod(scenario - 1, source.block_size)
    economy, (portfolio, _) = plan.economy(block).only(np.array([lane])), in_scope(policy, plan.job.bases)
    if assurance := next(with_profits(portfolio), None):
        fund = assurance.block.group[0]
        stored = state.cases[fund]
        opening, cohorts = Opening(**stored.opening.known()), Receipt.of(stored.cohorts)
        columns = _with_profits(
            plan, Case(BASE, fund, plan.settings.rules(fund), opening, cohorts, ()), assurance, economy
        )
    elif contract := next(with_options(portfolio), None):
        columns = _option(plan, contract, economy)
    else:
        return None
    months = len(columns["cost_of_guarantees"])
    deflator = economy.deflator[: months + 1, 0]
    return pl.DataFrame(
        {"month": np.arange(months), **columns, "opening_deflator": deflator[:-1], "deflator": deflator[1:]}
    ).fill_nan(None)


def _with_profits(plan: Plan, case: Case, contract: AssuranceContract, economy: Economy) -> Arrays:
    decided = run_fund(plan, case, economy, False).decided
    world = World(case, economy, decided, False, 0)
    (contracts,) = grids_of(contract, case.rules, case.opening.tax_rate).batches([np.arange(1)])
    states = world.states(contracts, conversion_of(contract, plan.discount), plan.discount)
    start, months = int(contracts.start[0]), int(contracts.stop[0])
    flows = {name: np.zeros(months) for name in VALUED}
    held = {name: np.zeros(months + 1) for name in ("in_force", "asset_share", "bonus", "smoothing")}
    held["in_force"][start] = contracts.in_force[0]
    for month in range(start, months):
        sums = Sums(policy_sums(1), new_tiles(VALUES, 1, 1), world.books)
        projector(contracts, world.rules, world.market, states, sums)(month, month + 1, WHOLE_MONTH)
        for name, amounts in flows.items():
            amounts[month] = sums.by_scenario[name][0, 0, 0] / economy.deflator[month + (name not in _AT_START), 0]
        for name, amounts in held.items():
            amounts[month + 1] = states[name][0, 0, 0]
    terms = contracts.terms[:months, 0]
    return {
        **{name: flows[name] for name in ("premiums", "claims", "expenses", "commission")},
        "shareholder_transfers": flows["shareholders"],
        "tax_on_asset_share": flows["tax"],
        "tax_relief": flows["relief"],
        "support_from_estate": flows["support"],
        "cost_of_guarantees": flows["guarantees"],
        "cost_of_options": flows["options"],
        "cost_of_smoothing": flows["smoothing"],
        "charges": flows["charges"],
        "tax_on_backing": flows["backing_tax"],
        "policies": held["in_force"][:-1],
        "death_rate": terms["death_rate"].copy(),
        "fund_return": decided["growth"][:months, 0] - 1,
        "bonus_rate": decided["bonus_rate"][:months, 0] if case.rules.bonuses == "target" else np.full(months, np.nan),
        "guarantee": terms["guarantee"] + held["bonus"][1:],
        "asset_share": held["asset_share"][1:],
        "smoothed_asset_share": (held["asset_share"] + held["smoothing"])[1:],
    }


def _option(plan: Plan, contract: Contract, economy: Economy) -> Arrays:
    payoffs = payoffs_of(contract, economy, unit_growth(plan, economy), plan.discount)
    before = np.zeros(int(option_month(contract)[0]) - 1)
    return {
        "cost_of_guarantees": np.append(before, payoffs.guarantees),
        "cost_of_options": np.append(before, payoffs.options),
    }
