"""What the opening projection expects of each policy some months on: its count, its data and its values."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from inforce.assumptions.basis import Basis
from inforce.infrastructure.sums import sum_by
from inforce.infrastructure.work import Made, Receipt, stored_work
from inforce.projection.blocks import Block
from inforce.projection.faults import require_none
from inforce.projection.inputs import Results
from inforce.projection.job import Job
from inforce.projection.portfolio import Portfolio
from inforce.valuations.deterministic.cells import padded
from inforce.valuations.deterministic.partition import depends_on
from inforce.valuations.deterministic.valued import ValuationInputs, Valued
from inforce.valuations.realistic.scenarios.terms import Tax
from inforce_kernels.arrays import Lanes, Months
from inforce_kernels.formulae import ZERO, Month, Value, by_month, total, where
from inforce_kernels.products.cash_flows import under
from inforce_kernels.products.present_values import PresentValue
from inforce_kernels.products.product import Product, nothing
from inforce_kernels.reserves.revenue_account import RevenueAccount
from inforce_kernels.with_profits.asset_shares import AssetShare
from inforce_kernels.with_profits.vesting import terms_of
from inforce_schemas.cash_flow_lines import CLAIMS, EXITS, SHOWN_APART
from inforce_schemas.fund_rules import FundRules
from inforce_schemas.ingested import Partition
from inforce_schemas.results import CASH_FLOWS

VALUES = (
    "statutory_reserve",
    "solvency_margin",
    "bonus_reserve",
    "best_estimate_liability",
    "value_in_force",
    "cost_of_capital",
)
"""Columns of `policy_values` whose expected amounts are read from the opening projection."""
_MONTHLY = "monthly:"


def roll_partition(job: Job, partition: Partition, months: int, expected_on: str) -> Receipt:
    """Store `policies`, the rows as expected, and `account`, each fund's revenue account for those months.

    The rows gain `_opening_count`, their expected `EXITS` and `VALUES` under names that start with `_`, and
    `_hides_deaths`, for an annuity that may stay in force after a death.
    """

    def make() -> Made:
        policies = job.policies(partition)
        portfolio = Portfolio(policies, job.bases)
        require_none([portfolio.faults()])
        columns: dict[str, Lanes] = {}
        flows = []
        for block in portfolio.blocks():
            found = _Rolled(block, months, expected_on).compute(_rolled)
            for name in (name for name in found if not name.startswith(_MONTHLY)):
                if name not in columns:
                    columns[name] = np.full(policies.height, np.nan)
                columns[name][block.rows] = found[name]
            if "asset_share" in found:
                columns["asset_share"][block.rows[block.duration + months <= 0]] = np.nan
            flows.append(_account(block, found, months, expected_on))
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

    rules = job.bases.valuation.model_dump(mode="json", include={"scenarios": {"with_profits", "funds"}})
    return stored_work(job.store, "rolled", (depends_on(job, partition), rules, months, expected_on), make)


class _ExpectedMarket:
    """The one in which a basis comes true. Its `tax` is at a rate of 1, so that each policy's `Tax` gives its own."""

    can_call = False

    def __init__(self, basis: Basis) -> None:
        self.tax = basis.discount[:-1] / basis.discount[1:] - 1
        self.growth = self.expected_growth = 1 + self.tax
        self.expected_tax, self.inflation = self.tax, np.ones(len(self.tax))


class _Rolled(ValuationInputs):
    def __init__(self, block: Block, months: int, expected_on: str) -> None:
        super().__init__(block, months, expected_on)
        self.months, self.expected_on = months, expected_on

    @property
    def discount_from_then(self) -> Months:
        return np.asarray(self.risk_discount / self.risk_discount[self.months])

    @cached_property
    def rules(self) -> FundRules | None:
        """The fund's, with bonuses and lapses as the basis expects them. None where no value reads asset shares."""
        if self.valuation.scenarios is None or "realistic" not in self.valuation.valuations:
            return None
        rules = self.valuation.scenarios.rules(self.block.fund)
        bonuses = "fixed" if rules.bonuses == "fixed" else "fixed_reversionary"
        unforeseen = dict.fromkeys(("lapse_response", "estate_distribution"))
        return rules.model_copy(update={"bonuses": bonuses, "bonus_cost": "basis", **unforeseen})

    @cached_property
    def tax(self) -> Tax:
        return Tax(self.basis(self.expected_on), self.rules or FundRules(), 1.0)

    @cached_property
    def market(self) -> _ExpectedMarket:
        return _ExpectedMarket(self.basis(self.expected_on))


def _rolled(formulae: type[Product], inputs: Any) -> dict[str, Value]:
    t, valued, months = Month(), Valued(formulae, inputs, inputs.expected_on), inputs.months
    product, projection, policies = valued.product, valued.projection, valued.projection.policies(t)

    def then(amount: Value) -> Value:
        return total(where(t.number == months, amount))

    # Any exit of a product's own is counted with the lapses.
    leaving = product.leaving(t)
    exits = {name: leaving.pop(name) for name in ("deaths", "maturities")} | {"lapses": sum(leaving.values())}
    found = {f"_{name}": total(where(t.number < months, policies * exits[name])) for name in EXITS}
    # A policy that is still to be issued keeps its count.
    found["count"] = where(product.policy.duration_months + months < 0, projection.count, then(policies))
    found["_hides_deaths"] = then(product.hides_deaths(t) & (months > 0))
    if months:
        data = product.columns_reached(t)
        if product.with_profits and product.has_asset_share and not product.has_matured and inputs.rules is not None:
            terms, opening = terms_of(product, inputs.rules, inputs.tax).terms(t), product.policy.asset_share
            gap = where(product.policy.gives("smoothed_asset_share"), product.policy.smoothed_asset_share - opening)
            share = AssetShare(terms, inputs.market, inputs.rules, opening, ZERO, product.may_end(t), gap)
            is_held = product.is_within(t, product.option_year) if product.vests else 1
            data["asset_share"] = where(is_held, share.asset_share(t))
            if inputs.rules.smooths:
                data["smoothed_asset_share"] = where(is_held, share.asset_share(t) + share.smoothing(t))
        found |= {name: then(amount) for name, amount in data.items()}
    found |= {f"_{name}": then(policies * amount) for name, amount in _held(valued).items()}
    if "appraisal" in valued.valuation.valuations:
        # The reserve of a policy issued at that very date is held, so its strain is not still to come.
        later = valued.shareholders(inputs.discount_from_then).columns(t)
        set_up = 0 if inputs.surplus_is_estate else then(valued.account.strain(t))
        found["_value_in_force"] = total(where(t.number >= months, later["value_in_force"])) + set_up
        found["_cost_of_capital"] = total(where(t.number >= months, later["cost_of_capital"]))
    account = valued.account if valued.balances else RevenueAccount(projection, nothing)
    monthly = account.columns(t) | {"opening_reserve": policies * account.reserve(t)}
    other_claims = under(CLAIMS, (flow for flow in product.flows(t) if flow.line.column not in SHOWN_APART))
    monthly["other_claims"] = policies * other_claims
    return found | {_MONTHLY + name: by_month(each) for name, each in monthly.items()}


def _held(valued: Valued) -> dict[str, Value]:
    """For one policy in force in each month."""
    t, months = Month(), valued.inputs.months
    held = {name: balance(t) for name, balance in valued.balances.items()}
    if "realistic" in valued.valuation.valuations:
        market: Any = valued.at_market
        if market.holds_units:
            # Units grow as expected until the closing date, and at the risk-free rate from then on.
            growth = where(t.number < months, valued.product.basis.unit_returns.net(t), market.unit_growth(t))
            market = market.varied(unit_growth=lambda _: growth)
        held["best_estimate_liability"] = PresentValue(market).value(t)
    return held


def _account(block: Block, found: Results, months: int, expected_on: str) -> pl.DataFrame:
    """With the `opening_reserve` that earns interest in each month, and the policies' mean rates of return."""
    names = [name for name in (*CASH_FLOWS, "other_claims", "reserve", "opening_reserve") if _MONTHLY + name in found]
    account = {name: padded(found[_MONTHLY + name], months) for name in names}
    count, returns = np.full(months, block.count.sum()), block.basis(expected_on).returns
    account |= {"count": count, "gross": count * returns.gross[:months], "net": count * returns.net[:months]}
    return pl.DataFrame(account).with_columns(fund=pl.lit(block.fund), month=pl.int_range(months))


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
