"""Guarantees on units: finding from its formulae whether a policy has any, and valuing them in each scenario."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from inforce.assumptions.scenarios.stored import Arrays
from inforce.projection.blocks import Block
from inforce.projection.inputs import Inputs
from inforce.valuations.realistic.scenarios.terms import monthly_tax_rates
from inforce.valuations.realistic.scenarios.vesting import at_market
from inforce_kernels.arrays import Floats, Integers, Months
from inforce_kernels.formulae import Month, Value, by_month, is_zero, total, where
from inforce_kernels.formulae.linearity import NOT_NEGATIVE, Range, dependence
from inforce_kernels.formulae.models import columns_of, market_of
from inforce_kernels.formulae.sources import PerScenario
from inforce_kernels.products.product import Product
from inforce_kernels.products.projection import Projection
from inforce_kernels.products.unit_guarantees import (
    CHANCES,
    LapsingLess,
    UnitCosts,
    UnitReturns,
    payments,
    with_unit_returns,
)
from inforce_kernels.scenarios.economy import Economy, Paths
from inforce_schemas.cash_flow_lines import COMMISSION, EXPENSES, PREMIUMS

OTHER_HEADINGS = (PREMIUMS, EXPENSES, COMMISSION)
"""Those besides claims that a market may move."""


class UnitMarket(PerScenario):
    def __init__(self, growth: Paths, deflator: Paths) -> None:
        self.growth, self.opening_deflator, self.deflator = growth, deflator[:-1], deflator[1:]


_NO_MARKET = UnitMarket(np.zeros((0, 0)), np.zeros((0, 0)))


class _OnMarket(Inputs):
    def __init__(self, block: Block, market: Any = _NO_MARKET, bent: frozenset[str] = frozenset()) -> None:
        super().__init__(block, bent)
        self.market, self._bent, scenarios = market, bent, block.valuation.scenarios
        self.response = scenarios and scenarios.lapse_responses.get(block.product_name)
        self.converts = bool(scenarios and block.product_name in scenarios.annuity_options)

    def is_bent(self, name: str) -> bool:
        return name in self._bent

    @property
    def kept(self) -> Months:
        """The share of each month's growth that tax leaves."""
        market = self.block.market_basis()
        return 1 - monthly_tax_rates(market, market.keys.tax.interest, market.returns.net)

    @property
    def backing(self) -> Months:
        """The tax that assets bear until the start of each month, over their cost untaxed."""
        market = self.block.market_basis()
        return np.asarray(market.net_discount / market.discount - 1)


def _in_scenario(expected: Product, inputs: Any) -> Product:
    def gross(t: Month) -> Value:
        return inputs.market.growth(t) - 1  # type: ignore[no-any-return]

    return with_unit_returns(expected, UnitReturns(gross, lambda t: gross(t) * inputs.kept(t)))


def _payments(formulae: type[Product], inputs: Any) -> dict[str, Value]:
    return payments(_in_scenario(at_market(formulae, inputs), inputs))


def follows_units(block: Block) -> bool:
    """Whether any of its formulae reads their growth."""
    return bool(_OnMarket(block).bound(_payments).model.graph.inputs["market"])


def by_guarantees(block: Block) -> Iterator[tuple[Integers, frozenset[str]]]:
    """Lanes of the block, and those of their `payments` that are not linear in the units' growth."""
    inputs = _OnMarket(block)
    (graph, _), rates = inputs.bound(_payments)
    if not graph.inputs["market"]:
        yield np.arange(len(block)), frozenset()
        return
    # Only the signs of a policy's columns count, so that the answer does not depend on its neighbours.
    signs = np.sign(np.nan_to_num(columns_of(graph, inputs), nan=-1.0)).astype(np.int8)
    order = np.lexsort(signs)
    shared = {"number": list(rates.numbers), "series": rates.series, "table": rates.tables}
    ranges = {kind: [Range.of(each) for each in given] for kind, given in shared.items()} | {"market": [NOT_NEGATIVE]}
    of_sign = {0: Range(0.0, 0.0), 1: NOT_NEGATIVE, -1: Range(-np.inf, np.inf)}
    found: dict[frozenset[str], list[Integers]] = {}
    for lanes in np.split(order, np.flatnonzero(np.diff(signs[:, order]).any(axis=0)) + 1):
        key = dependence, graph, id(rates), signs[:, lanes[0]].tobytes()
        if key not in inputs.memory:
            columns = [of_sign[each] for each in signs[:, lanes[0]].tolist()]
            inputs.memory[key] = dependence(graph, ranges | {"column": columns})
        moving, bent = inputs.memory[key]
        responds = CHANCES in moving or (bent and inputs.response)
        found.setdefault(bent | {CHANCES} if responds else bent, []).append(lanes)
    for bent, parts in found.items():
        yield np.sort(np.concatenate(parts)), bent


def _monthly(formulae: type[Product], inputs: Any) -> dict[str, tuple[Value, Value]]:
    """Each amount in the scenario, and on the opening curve. Those are deflated or discounted, but for `proceeds`."""
    t, expected, market = Month(), at_market(formulae, inputs), inputs.market
    product, discount = _in_scenario(expected, inputs), expected.basis.rates.discount
    if inputs.response and inputs.is_bent(CHANCES):
        product = LapsingLess(expected, inputs.response).applied_to(product)
    actual, once = UnitCosts(product, inputs.is_bent), UnitCosts(expected, inputs.is_bent)
    sides = (actual, market.opening_deflator(t), market.deflator(t)), (once, discount(t), discount(t + 1))
    found = {"claims": [costs.value(early, late, t) for costs, early, late in sides]}
    if expected.basis.rates.is_taxed:
        before, after = inputs.backing(t), inputs.backing(t + 1)
        found["tax"] = [costs.value(early * before, late * after, t) for costs, early, late in sides]
    for heading in OTHER_HEADINGS:
        found[heading.name] = [costs.value_of(heading, early, late, t) for costs, early, late in sides]
    found["above_units"] = [0 * t.number, -once.above_units(t) * discount(t + 1)]
    if inputs.converts:
        maturing = Projection(product).policies(t) * product.chance_of("maturities", t)
        found["proceeds"] = [where(product.may_end(t), maturing * product.claim_on("maturities", t)), 0 * t.number]
    return {name: (first, second) for name, (first, second) in found.items()}


def _totals(formulae: type[Product], inputs: Any) -> dict[str, Value]:
    found = {name: total(first) - total(second) for name, (first, second) in _monthly(formulae, inputs).items()}
    return {name: each for name, each in found.items() if not is_zero(each)}


def added_by_market(block: Block, bent: frozenset[str], economy: Economy, growth: Paths) -> Arrays:
    """[policy, scenario]: what each scenario adds to the values on the opening curve, deflated.

    `claims` is the whole addition before `tax`, so it holds those of `OTHER_HEADINGS`. `guarantees` is that, and what
    claims pay beyond the units on the opening curve. `proceeds` are those of an annuity option, not deflated.
    """
    inputs = _OnMarket(block, UnitMarket(growth, economy.deflator), bent)
    graph, none = inputs.bound(_totals).model.graph, np.zeros((len(block), economy.count))
    market = market_of(graph, inputs) if graph.inputs["market"] else None
    found = inputs.compute(_totals, market=market) if graph.results else {}
    names = "claims", "tax", "above_units", "proceeds", *(each.name for each in OTHER_HEADINGS)
    added = {name: none + np.atleast_2d(found.get(name, 0.0)).T for name in names}
    added["guarantees"] = added["claims"] + added.pop("above_units")
    return added


def _by_month(formulae: type[Product], inputs: Any) -> dict[str, Value]:
    found = _monthly(formulae, inputs)
    return {"cost": by_month(found["claims"][0] - (found["claims"][1] + found["above_units"][1]))}


def monthly_guarantees(block: Block, bent: frozenset[str], path: Any) -> Floats:
    """The `guarantees` of one policy, by the interpreter. `path` is a `UnitMarket` of one scenario, as series."""
    inputs = _OnMarket(block, path, bent)
    inputs.memory = {}
    return np.asarray(inputs.interpret(_by_month)["cost"])
