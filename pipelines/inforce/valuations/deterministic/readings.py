"""One block read three ways, by one kernel: its policies' values, its monthly account, and what later stages sum."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from inforce.assumptions.scenarios.stored import joined, section
from inforce.projection.accounts import Account
from inforce.projection.blocks import Block
from inforce.valuations.deterministic.cells import cell_of, streams_asked
from inforce.valuations.deterministic.cells import total as added_up
from inforce.valuations.deterministic.risk_flows import RiskRates, at_market, by_kind
from inforce.valuations.deterministic.valued import ValuationInputs, Valued
from inforce_kernels.arrays import Lanes
from inforce_kernels.formulae import Month, Value, by_month, opening, total, where
from inforce_kernels.products import cash_flows
from inforce_kernels.products.product import Product
from inforce_kernels.products.projection import Projection


class Readings(NamedTuple):
    values: dict[str, Lanes]
    """Columns of `policy_values`, already times `count`."""
    account: Account
    """Columns of `cash_flows`."""
    sums: Account
    """Other monthly sums, for streams, tests and checks."""
    has_approximate_bonus_reserves: bool
    accounts: list[Account]
    """The `account` of each part of the block."""


class RunInputs(ValuationInputs):
    @property
    def wants_streams(self) -> bool:
        return streams_asked(self.valuation)[0]

    @property
    def wants_market_values(self) -> bool:
        return all(streams_asked(self.valuation))

    @property
    def risks(self) -> RiskRates | None:
        """Where each kind of flow has a discount rate of its own."""
        valuation = self.valuation
        by_flow = self.wants_streams and "appraisal" in valuation.valuations and valuation.appraisal.has_flow_rates
        return RiskRates(self.block, cell_of(self.block)) if by_flow else None

    @property
    def tests_cash_flow(self) -> bool:
        block = self.block
        is_backed = block.business_class in block.bases.solved.get(block.fund, {})
        return is_backed and bool(block.bases.classes[block.business_class].cash_flow_test)


def read(block: Block, parts: Sequence[slice] = (slice(None),)) -> Readings:
    inputs = RunInputs(block)
    found = inputs.compute_in_parts(_reading, parts)
    values, accounts, sums = ([section(each, name) for each in found] for name in ("values", "account", "sums"))
    is_approximate = inputs.bound(_reading).model.facts["approximate"]
    return Readings(joined(values), added_up(accounts), added_up(sums), is_approximate, accounts)


def _reading(formulae: type[Product], inputs: Any) -> dict[str, object]:
    valued = Valued(formulae, inputs)
    valuation, values = valued.valuation, policy_values(valued)
    monthly = {"account": account(valued) if valuation.needs_best_estimate else {}, "sums": _sums(valued)}
    if inputs.wants_market_values:
        values |= at_market(valued)
    return (
        {f"values/{name}": value for name, value in values.items()}
        | {f"{part}/{name}": by_month(each) for part, columns in monthly.items() for name, each in columns.items()}
        | {"approximate": valuation.needs_bonus_reserve and valued.bonus_reserve.is_approximate}
    )


def policy_values(valued: Valued) -> dict[str, Value]:
    t, valuation, product, projection = Month(), valued.valuation, valued.product, valued.projection
    values = {name: projection.count * opening(held(t)) for name, held in valued.balances.items()}
    if values:
        # A policy at duration 0 has no reserve yet, though its margin and bonus reserve are those at issue.
        month_after_issue = ~product.was_issued & (product.policy_month(t) == 1) & (product.policy.duration_months < 0)
        values |= {
            "statutory_reserve": where(projection.was_issued, values["statutory_reserve"]),
            "unit_reserve": projection.count * opening(product.unit_reserve(t)),
            "expense_provision": where(
                projection.was_issued, projection.count * opening(valued.statutory.expense_provision(t))
            ),
            "new_business_reserve": projection.count * total(where(month_after_issue, valued.statutory.reserve(t))),
        }
    if "realistic" in valuation.valuations:
        values |= valued.best_estimate.totals()
    if "appraisal" in valuation.valuations:
        values |= {
            name: total(each) for name, each in valued.shareholders(valued.inputs.risk_discount).columns(t).items()
        }
    return values


def account(valued: Valued) -> dict[str, Value]:
    """Each month's columns of `cash_flows`."""
    t, projection = Month(), valued.projection
    if not (valued.balances and valued.valuation.needs_best_estimate):
        return projection.columns(t)
    columns = {name: each for name, each in valued.account.columns(t).items() if name != "reserve"}
    return columns | {name: projection.closing(held, t) for name, held in valued.balances.items()}


def _sums(valued: Valued) -> dict[str, Value]:
    t, inputs, projection = Month(), valued.inputs, valued.projection
    sums: dict[str, Value] = {}
    if "realistic" in valued.valuation.valuations:
        sums |= _by_timing("market", valued.best_estimate.projection, 1)
    if valued.valuation.needs_statutory and inputs.tests_cash_flow:
        sums |= _by_timing("statutory", Projection(valued.statutory.own_path), projection.was_issued)
    if inputs.wants_streams:
        sums |= {f"{name}_set_up": projection.issued(t) * held(t) for name, held in valued.balances.items()}
        sums["units_invested"] = projection.policies(t) * valued.product.units_invested(t)
    return sums | (by_kind(valued) if inputs.risks else {})


def _by_timing(name: str, projection: Projection, chosen: Value | float) -> dict[str, Value]:
    """The cash that comes in at the start of each month, and that goes out at its end after tax relief."""
    t = Month()
    flows, policies = projection.product.flows(t), where(chosen, projection.policies(t))
    return {
        f"{name}_income": policies * -cash_flows.cost_at_start(flows),
        f"{name}_outgo": policies * cash_flows.cost_at_end(flows, projection.basis, t),
    }
