"""Options outside the with-profits fund: unit-linked maturity guarantees, annuity options and cash options."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from inforce.assumptions.scenarios.stored import Arrays, arrays_frame, prefixed
from inforce.infrastructure.work import Made, Receipt, stored_work
from inforce.projection.blocks import Block
from inforce.projection.inputs import Inputs
from inforce.valuations.deterministic.partition import depends_on
from inforce.valuations.realistic.scenarios.conversion import MOST_BY_MONTH, conversion_of, from_month
from inforce.valuations.realistic.scenarios.plan import Plan
from inforce.valuations.realistic.scenarios.scope import in_batches, in_scope, option_month, with_options
from inforce.valuations.realistic.scenarios.terms import monthly_tax_rates
from inforce_kernels.arrays import Floats, Lanes, Months
from inforce_kernels.formulae import Month, Value, each_month, total, where
from inforce_kernels.formulae.models import market_of
from inforce_kernels.formulae.sources import PerScenario
from inforce_kernels.products import cash_flows
from inforce_kernels.products.product import Product, nothing
from inforce_kernels.products.projection import Projection
from inforce_kernels.scenarios.annuity_options import annuity_values, annuity_weights, conversion_gain
from inforce_kernels.scenarios.economy import Economy, Paths
from inforce_kernels.with_profits.portfolio import fund_growth
from inforce_schemas.cash_flow_lines import CLAIMS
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
        for batch in (each for whole in with_options(portfolio) for each in in_batches(whole, MOST_BY_MONTH)):
            fund, new = plan.funds.index(batch.fund), int(batch.is_new_business)
            values = deflated_payoffs(batch, economy, growth, plan.discount)
            for name, amounts in values.items():
                out[f"policies/{name}"][rows[batch.rows]] = amounts.sum(axis=1)
            for name, amounts in prefixed(str(fund), values).items():
                out.setdefault(name, np.zeros((2, economy.count)))[new] += amounts.sum(axis=0)
        return {"arrays": arrays_frame(out)}, None

    keys = plan.settings.model_dump(include={"unit_fund", "annuity_options"}), plan.funds
    return stored_work(plan.job.store, "options", (depends_on(plan.job, partition), plan.key(block), keys), make)


def unit_growth(plan: Plan, economy: Economy) -> Paths:
    """Before tax and charges. It is not worked out, and needs no series, where no unit fund has an option."""
    return fund_growth(plan.settings.unit_fund, economy) if plan.has_units else np.zeros((0, 0))


def deflated_payoffs(block: Block, economy: Economy, growth: Paths, discount: Months) -> Arrays:
    """Each of `OPTION_VALUES`, as [policy, scenario]."""
    market, due = block.market_basis(), option_month(block)
    payoffs, deflator = payoffs_of(block, economy, growth, discount), economy.deflator[due]
    guarantees, options = payoffs.guarantees * deflator, payoffs.options * deflator
    claims = guarantees + options - (payoffs.already_valued * discount[due])[:, None]
    tax = claims * (market.net_discount[due] / discount[due] - 1)[:, None]
    return dict(zip(OPTION_VALUES, (guarantees, options, claims, tax), strict=True))


class _UnitPrices(PerScenario):
    def __init__(self, growth: Paths) -> None:
        self.growth = growth


class _OnMarket(Inputs):
    def __init__(self, block: Block, growth: Paths) -> None:
        super().__init__(block)
        self.units = _UnitPrices(growth)

    @property
    def kept(self) -> Months:
        """The share of each month's growth that tax leaves."""
        market = self.block.market_basis()
        return 1 - monthly_tax_rates(market, market.keys.tax.interest, market.returns.net)


def _at_market(formulae: type[Product], inputs: Any) -> Any:
    product = formulae.of(inputs, "best_estimate")
    return product.on(product.basis.at(inputs.market_basis("best_estimate")))


def _at_maturity(formulae: type[Product], inputs: Any) -> dict[str, Value]:
    t, expected = Month(), _at_market(formulae, inputs)
    maturing, product = Projection(expected).policies(t) * expected.chance_of("maturities", t), expected
    if product.holds_units:
        product = expected.varied(unit_growth=lambda t: (inputs.units.growth(t) - 1) * inputs.kept(t))
    paid = {"proceeds": product.claim_on("maturities", t), "guarantees": product.maturity_top_up(t)}
    found = {name: total(maturing * where(product.may_end(t), amount)) for name, amount in paid.items()}
    return found | {"already_valued": total(maturing * expected.maturity_top_up(t))}


def payoffs_of(block: Block, economy: Economy, growth: Paths, discount: Months) -> Payoffs:
    none = np.zeros((len(block), economy.count))
    if any(each.name == "cash_option" for each in block.formulae.exits.values()):
        return Payoffs(none, _cash_option(block, economy, discount), none[:, 0])
    inputs = _OnMarket(block, growth)
    graph = inputs.bound(_at_maturity).model.graph
    found = inputs.compute(_at_maturity, market=market_of(graph, inputs) if graph.inputs["market"] else None)
    guarantees, proceeds = (none + np.atleast_2d(found[name]).T for name in ("guarantees", "proceeds"))
    conversion = conversion_of(block, discount)
    gain = conversion_gain(*conversion, block.months_left, economy, discount) if conversion else none
    return Payoffs(guarantees, proceeds * gain, found["already_valued"])


def _years_for_life(formulae: type[Product], inputs: Any) -> dict[str, Value]:
    return {"years": _at_market(formulae, inputs).years_for_life}


def _annuity_or_cash(formulae: type[Product], inputs: Any) -> dict[str, Value]:
    """The payments if nobody takes cash, and the cash if everybody does."""
    t, product = Month(), _at_market(formulae, inputs).varied(cash_take_up=nothing)
    policies, paid = Projection(product).policies(t), [flow for flow in product.flows(t) if not flow.on]
    early, late = (cash_flows.under(CLAIMS, (flow for flow in paid if flow.at_start == when)) for when in (True, False))
    cash = where(product.is_open("cash_option", t), product.surviving(t) * product.claim_on("cash_option", t))
    return {"early": each_month(policies * early), "late": each_month(policies * late), "cash": total(policies * cash)}


def _cash_option(block: Block, economy: Economy, discount: Months) -> Floats:
    """What is gained if everyone takes the better of the annuity and the cash, over the basis's own mix of the two."""
    term, vesting = 12 * Inputs(block).outline(_years_for_life)["years"].astype(np.int64), option_month(block)
    found = Inputs(replace(block, terms=block.outlined._replace(term=term))).compute(_annuity_or_cash)
    paid = np.pad(found["early"], ((0, 1), (0, 0))) + np.pad(found["late"], ((1, 0), (0, 0)))
    annuity = annuity_values(annuity_weights(from_month(paid, vesting), vesting, discount), vesting, economy, discount)
    cash, take_up = found["cash"][:, None], block.market_basis().keys.cash_option_take_up
    return np.asarray(take_up * np.maximum(annuity - cash, 0.0) + (1 - take_up) * np.maximum(cash - annuity, 0.0))
