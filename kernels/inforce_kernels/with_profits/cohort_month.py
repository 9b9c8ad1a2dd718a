"""A fund's cohorts in a block of scenarios, moved a month at a time by the formulae that move its policies."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from inforce_kernels.arrays import Floats, Integers
from inforce_kernels.compiler.kernels import Results, kernel_of
from inforce_kernels.formulae import ONE, ZERO, Month, Value, by_scenario, is_zero, maximum, opening
from inforce_kernels.formulae.models import Rates, Spans, columns_of, model_of
from inforce_kernels.formulae.sources import PerPolicy, follow
from inforce_kernels.formulae.times import Time
from inforce_kernels.scenarios.annuity_options import Maturing
from inforce_kernels.with_profits.asset_shares import AssetShare
from inforce_kernels.with_profits.books import MATURED
from inforce_kernels.with_profits.cohorts import NAMES, Cohorts
from inforce_kernels.with_profits.decisions import Market
from inforce_schemas.fund_rules import FundRules

_ALWAYS = ("premium", "expense", "indexed_expense", "commission", "relief", "taxed", "lapse_rate", "surrender")
"""Terms that are read even where they are all 0, so that more funds share a kernel."""


class _Held(PerPolicy):
    """The cohorts that are not yet past: each one's `row`, the `month`, and its states as [scenario, cohort]."""

    row: Floats
    month: Floats


class _Terms:
    def __init__(self, cohorts: Cohorts) -> None:
        self._terms = cohorts.terms

    def of(self, name: str) -> Floats | None:
        return self._terms[name] if name in _ALWAYS or self._terms[name].any() else None


class _Reached(AssetShare):
    held: Any

    def opening_of(self, name: str, time: Time, declared: Value) -> Value:
        return getattr(self.held, name)


def _asset_share(inputs: Any) -> AssetShare:
    held, tables = inputs.held, {name: inputs.terms.of(name) for name in NAMES}
    terms = {name: table[held.month, held.row] if table else ZERO for name, table in tables.items()}
    option, price = held.option if inputs.has_options else ZERO, ONE if is_zero(terms["deferred"]) else held.price
    share = _Reached(terms, inputs.market, inputs.rules, ZERO, option, ONE, price=price)
    share.held = held
    return share


def _invested(inputs: Any) -> dict[str, Value]:
    share = _asset_share(inputs)
    shares = inputs.held.in_force * share.invested(Month())
    return {"shares": by_scenario(shares), "taxed": by_scenario(shares * share.terms["taxed"])}


def _settled(inputs: Any) -> dict[str, Value]:
    t, share, in_force = Month(), _asset_share(inputs), inputs.held.in_force
    sums = {name: share.flows(t)[name] for name in ("tax", "guarantees", "charges")} | {
        "to_estate": share.to_estate(t),
        "due": maximum(share.grown(t), 0),
        "shares": share.closing_share(t),
        "positive_shares": maximum(share.closing_share(t), 0),
        **{name: share.maturities(t)[amount] for name, amount in MATURED.items()},
    }
    states = {name: getattr(share, name)(t + 1) for name in share.states} | {"in_force": in_force * share.remaining(t)}
    sums = {name: by_scenario(in_force * each) for name, each in sums.items()}
    return sums | {f"next:{name}": opening(each) for name, each in states.items() if each is not ZERO}


class CohortMonth:
    """Each month of the `market` must be filled in as far as a step needs it before that step is taken."""

    def __init__(self, cohorts: Cohorts, maturing: Maturing, rules: FundRules, market: Market) -> None:
        options = maturing.option
        self.cohorts, self.rules, self.market, self.terms = cohorts, rules, market, _Terms(cohorts)
        market.can_call, self.has_options, self.held = True, bool(options.any()), _Held()
        none = np.zeros(options.T.shape)
        self._states = {"asset_share": none + cohorts.asset_share, "in_force": none + cohorts.in_force}
        self._states |= {
            "bonus": none,
            "smoothing": none + cohorts.smoothing * rules.smooths,
            "option": none + options.T,
        }
        if cohorts.terms["deferred"].any():
            self._states["price"] = none + maturing.price.T
        self._next: dict[str, Floats] = {}
        self._rows = np.arange(len(cohorts.start))
        self._keep(self._rows)
        graphs = {step: model_of(step, step, self).graph for step in (_invested, _settled)}
        self._steps = {
            step: (graph, Rates(graph, self), [follow(self, path) for path in graph.inputs["market"]])
            for step, graph in graphs.items()
        }

    def _keep(self, places: Integers) -> None:
        self._rows, self._states = (
            self._rows[places],
            {name: each.take(places, 1) for name, each in self._states.items()},
        )
        self.held.row, self.held.month = self._rows.astype(float), np.zeros(len(places))
        self._spans = Spans(*(np.full(len(places), months) for months in (0, 1, 1)))
        vars(self.held).update(self._states)

    def _take(self, step: Any, month: int) -> Results:
        graph, rates, fields = self._steps[step]
        market = np.zeros((len(self._states["in_force"]), 2, len(fields)))
        if month >= len(self.cohorts.terms):
            return dict.fromkeys((name for name in graph.results if ":" not in name), market[:, 0, 0])
        for place, paths in enumerate(fields):
            market[:, 0, place] = paths[month]
        self.held.month.fill(month)
        found = kernel_of(graph)(rates, columns_of(graph, self), self._spans, market)
        self._next = {name.removeprefix("next:"): each for name, each in found.items() if ":" in name}
        return {name: each.by_year[0] for name, each in found.items() if ":" not in name}

    def invested(self, month: int) -> tuple[Floats, Floats]:
        """[scenario]: the asset shares after the month's premiums, and the part of them that bears the fund's tax."""
        sums = self._take(_invested, month)
        return sums["shares"], sums["taxed"]

    def settled(self, month: int) -> Results:
        """[scenario]: the sums of `_settled`. The cohorts stay as they were until `end_month`."""
        return self._take(_settled, month)

    def end_month(self, month: int, closing: NDArray[np.bool_] | None) -> None:
        """Take the states last settled. Nothing stays in force in the scenarios where the fund is `closing`."""
        self._states |= self._next
        if closing is not None:
            self._states["in_force"] = self._states["in_force"] * ~closing[:, None]
        vars(self.held).update(self._states)
        if month % 12 == 11 and (running := self.cohorts.stop[self._rows] > month + 1).any():
            self._keep(np.flatnonzero(running))

    def state(self, name: str, cohorts: Integers) -> Floats:
        """[cohort, scenario], of some that are not yet past."""
        return self._states[name].T[np.searchsorted(self._rows, cohorts)]
