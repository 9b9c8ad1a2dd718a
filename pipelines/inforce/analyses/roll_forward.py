"""What the opening projection expects of each policy some months on: its count, its data and its values."""

from collections.abc import Iterable

import numpy as np
import polars as pl

from inforce.assumptions.basis import Basis, flat_discount
from inforce.infrastructure.sums import sum_by
from inforce.infrastructure.work import Made, Receipt, stored_work
from inforce.projection import accounts
from inforce.projection.contracts import Contract
from inforce.projection.contracts.annuity import AnnuityContract
from inforce.projection.contracts.conventional import Conventional
from inforce.projection.contracts.linked import LinkedContract
from inforce.projection.faults import require_none
from inforce.projection.job import Job
from inforce.projection.portfolio import Portfolio
from inforce.valuations.deterministic.partition import depends_on
from inforce_kernels.arrays import Grid, Lanes, Months
from inforce_kernels.finance.interest import Returns
from inforce_kernels.grids.flows import NOTHING, Benefits, Flow, Projection, Weights
from inforce_kernels.grids.reserves import prospective_reserve, value_of_profits, weigh
from inforce_schemas.ingested import Partition

VALUES = (
    "statutory_reserve",
    "solvency_margin",
    "bonus_reserve",
    "best_estimate_liability",
    "value_in_force",
    "cost_of_capital",
)
"""Columns of `policy_values` whose expected amounts are read from the opening projection."""
EXITS = {"deaths": Flow.DEATHS, "lapses": Flow.SURRENDERS, "maturities": Flow.MATURITIES}
Columns = dict[str, Lanes]


def roll_partition(job: Job, partition: Partition, months: int, expected_on: str) -> Receipt:
    """Store `policies`, the rows as expected, and `account`, each fund's revenue account for those months.

    The rows gain `_opening_count`, their expected `EXITS` and `VALUES` under names that start with `_`, and
    `_hides_deaths`, for an annuity that may stay in force after a death.
    """

    def make() -> Made:
        policies = job.policies(partition)
        portfolio = Portfolio(policies, job.bases)
        require_none([portfolio.faults()])
        columns: Columns = {}
        flows = []
        for contract in portfolio.contracts():
            along = contract.block.basis(expected_on)
            projection = contract.project(along, keep=True)
            found = _exits(contract, along, projection, months) | _data(contract, along, projection, months)
            for name, amounts in (found | _values(contract, along, projection, months)).items():
                if name not in columns:
                    columns[name] = np.full(policies.height, np.nan)
                columns[name][contract.block.rows] = amounts
            flows.append(_account(contract, along, projection, months))
        expected = [pl.Series(name, amounts).fill_nan(None) for name, amounts in columns.items()]
        # A cell that was empty stays empty.
        rolled = policies.with_columns(
            *(
                pl.when(pl.col(each.name).is_not_null()).then(each.fill_null(policies[each.name]))
                if each.name in policies.columns
                else each
                for each in expected
            ),
            _opening_count="count",
            duration_months=pl.col("duration_months") + months,
        )
        return {"policies": rolled, "account": sum_by(pl.concat(flows), ["fund", "month"])}, None

    return stored_work(job.store, "rolled", (depends_on(job, partition), months, expected_on), make)


def _at(grid: Grid, month: int) -> Lanes:
    return np.asarray(grid[month] if month < len(grid) else np.zeros(grid.shape[1]))


def _count_at(contract: Contract, projection: Projection, month: int) -> Lanes:
    """A policy that is still to be issued keeps its count."""
    block = contract.block
    return np.where((block.duration + month < 0) | (month == 0), block.count, _at(projection.lives, month))


def _sum_of(contract: Contract, along: Basis, benefits: Benefits, weight: Months) -> Grid:
    """[flow, lane]: each flow's total, with a weight for each month."""
    weights = Weights(np.tile(weight, (len(Flow), 1)), NOTHING)
    return contract.run(along, contract.office(along), benefits, weights).present_values


def _exits(contract: Contract, along: Basis, projection: Projection, months: int) -> Columns:
    """Each kind of exit is counted as a claim of 1."""
    own, one = contract.benefits(along), np.ones((1, len(contract.block)))
    ones = Benefits(one, one, one, death_rate=own.death_rate, lapse_rate=own.lapse_rate)
    counted = _sum_of(contract, along, ones, (np.arange(contract.line.months) < months).astype(float))
    return {"count": _count_at(contract, projection, months)} | {f"_{n}": counted[flow] for n, flow in EXITS.items()}


def _data(contract: Contract, along: Basis, projection: Projection, months: int) -> Columns:
    """The columns of the extract that move with time, for a policy that stays in force."""
    block, data = contract.block, {"_hides_deaths": np.zeros(len(contract.block))}
    if not months:
        return data
    year = np.clip((block.duration + months) // 12, 0, contract.years)
    if isinstance(contract, Conventional):
        data["attaching_bonus"] = contract.at_year(contract.attaching(along), year)
        data["asset_share"] = _asset_shares(contract, along, projection, months)
    if isinstance(contract, AnnuityContract):
        terms, vesting = contract.terms, contract.vesting_years
        vests = (block.duration < 12 * vesting) & (year >= vesting) & (vesting > 0)
        terminal = contract.at_year(contract.terminal(along, along, "maturity"), vesting) * vests
        rises = np.maximum(year - np.maximum(block.duration // 12, vesting), 0)
        growth = (1 + block.amounts("escalation", terms.escalation)) ** rises
        guaranteed = block.integers("guarantee_years", terms.guarantee_years) > 0
        data |= {
            "annuity": contract.basic * growth,
            "attaching_bonus": (data["attaching_bonus"] + terminal) * growth,
            "_hides_deaths": (block.two_lives | (guaranteed & (year >= vesting))).astype(float),
        }
    if isinstance(contract, LinkedContract):
        fund, growth = contract.fund(along), contract.premiums.growth[months]
        data |= {"fund_value": _at(fund.accumulation, months), "capital_units": _at(fund.capital, months)}
        data["premium"] = block.amounts("premium") * growth
    return data


def _asset_shares(contract: Contract, along: Basis, projection: Projection, months: int) -> Lanes:
    shares = contract.block.amounts("asset_share")
    for month in range(min(months, contract.line.months)):
        survival = projection.survival[month]
        rolled = shares * (1 + along.returns.net[month]) - projection.outgo[month]
        shares = np.divide(rolled, survival, out=np.zeros_like(shares), where=survival > 0)
    return np.where(contract.block.duration + months > 0, shares, np.nan)


def _values(contract: Contract, along: Basis, projection: Projection, months: int) -> Columns:
    block, valuation, grids = contract.block, contract.block.valuation, {}
    if valuation.needs_statutory:
        statutory = block.basis("statutory")
        grids["statutory_reserve"] = contract.reserve(statutory, along)
        grids["solvency_margin"] = contract.margin(statutory, along)
        if valuation.needs_bonus_reserve:
            grids["bonus_reserve"] = contract.bonus_reserve(block.basis("reserving"), statutory, along)
    if "realistic" in valuation.valuations:
        market = block.bases.at_market(along)
        if contract.units_grow:
            # Units grow as expected until the closing date, and at the risk-free rate from then on, on a copy.
            market, rates = market.with_reserve(), zip(along.unit_returns, market.returns, strict=True)
            market.unit_returns = Returns(*(np.append(first[:months], then[months:]) for first, then in rates))
        at_market = contract.project(market, keep=True)
        grids["best_estimate_liability"] = prospective_reserve(contract.line, at_market, market.returns.net)
    lives = _at(projection.lives, months)
    values = {name: lives * _at(grid, months) for name, grid in grids.items()}
    if "appraisal" in valuation.valuations:
        values |= _shareholders(contract, along, projection, grids, months)
    return {f"_{name}": amounts for name, amounts in values.items()}


def _shareholders(
    contract: Contract, along: Basis, projection: Projection, grids: dict[str, Grid], months: int
) -> Columns:
    """The profits and the cost of capital of the months that are then still to come."""
    line, net = contract.line, along.returns.net
    discount = flat_discount(contract.block.valuation.appraisal.risk_discount_rate or 0.0)
    discount, later = discount / discount[months], np.arange(len(net)) >= months
    worth = discount[1:] * later
    transfers = _sum_of(contract, along, contract.benefits(along), worth)[Flow.TRANSFERS]
    if contract.block.surplus_is_estate:
        return {"value_in_force": transfers, "cost_of_capital": np.zeros(len(transfers))}
    profits = value_of_profits(line, projection, grids["statutory_reserve"], net, np.append(0.0, worth))
    shortfall = discount[:-1] * later - worth * (1 + net)
    cost = weigh(line, projection.lives, grids["solvency_margin"], shortfall)[0]
    return {"value_in_force": transfers + profits, "cost_of_capital": cost}


def _account(contract: Contract, along: Basis, projection: Projection, months: int) -> pl.DataFrame:
    """With the `opening_reserve` that earns interest in each month, and the policies' mean rates of return."""
    block = contract.block
    reserve = np.zeros((contract.line.months + 1, len(block)))
    if block.valuation.needs_statutory:
        reserve = contract.reserve(block.basis("statutory"), along)
    account = accounts.revenue_account(contract, along, projection, reserve)
    account["opening_reserve"] = accounts.held(contract, projection, reserve)[0]
    account = {name: np.append(amounts, np.zeros(months))[:months] for name, amounts in account.items()}
    count = np.full(months, block.count.sum())
    account |= {
        "count": count,
        "gross": count * along.returns.gross[:months],
        "net": count * along.returns.net[:months],
    }
    return pl.DataFrame(account).with_columns(fund=pl.lit(block.group[0]), month=pl.int_range(months))


def accounts_of(store: str, receipts: Iterable[Receipt]) -> pl.DataFrame:
    return sum_by(pl.concat(each.frame(store, "account") for each in receipts), ["fund", "month"])


def accumulated(account: pl.DataFrame, assets: float) -> tuple[float, float, float]:
    """One fund's closing assets, and the interest that its surplus earned on the way, before and after tax.

    Assets beyond the reserves earn the mean rate that the basis gives the fund's policies.
    """
    before_tax = after_tax = 0.0
    for row in account.iter_rows(named=True):
        surplus = (assets - row["opening_reserve"]) / row["count"] if row["count"] else 0.0
        before_tax, after_tax = before_tax + surplus * row["gross"], after_tax + surplus * row["net"]
        assets += surplus * row["net"] + row["profit"] + row["increase_in_reserves"]
    return assets, before_tax, after_tax
