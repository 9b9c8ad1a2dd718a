"""Seeded random formulae that use every part of the language, with policies, rates and a market for them."""

import random
from types import SimpleNamespace

import numpy as np

from inforce_kernels import formulae as f
from inforce_kernels.formulae.graph import graph_of
from inforce_kernels.formulae.models import Rates, Spans, columns_of, market_of
from inforce_kernels.formulae.sources import PerPolicy, PerScenario, Source

POLICIES, SCENARIOS, MONTHS = 29, 3, 50


class Policies(PerPolicy, SimpleNamespace):
    pass


class Market(PerScenario, SimpleNamespace):
    pass


def inputs(seed):
    draw = np.random.default_rng(seed)
    months = draw.integers(1, MONTHS, POLICIES)
    # Few anniversary months, so that tiles hold policies of different lengths.
    duration = 12 * draw.integers(-2, 5, POLICIES) + draw.choice([0, 5, 11], POLICIES)
    spans = Spans(duration, months, draw.integers(0, months + 1) if seed % 2 else months)
    root = SimpleNamespace(
        policy=Policies(
            size=draw.uniform(-2, 2, POLICIES),
            row=draw.integers(0, 6, POLICIES),
            luck=draw.uniform(0, 1, (SCENARIOS, POLICIES)),
        ),
        market=Market(growth=draw.uniform(0.9, 1.1, (MONTHS, SCENARIOS))),
        rate=draw.uniform(0, 1),
        curve=draw.uniform(0, 1, MONTHS + 2),
        table=draw.uniform(-1, 1, (6, 14)),
        scale=tuple(draw.uniform(0, 1, 3)),
    )
    return root, spans


def expression(draw, pool, depth=2):
    if depth == 0:
        return draw.choice(pool)()
    a, b, c = (expression(draw, pool, draw.randint(0, depth - 1)) for _ in range(3))
    return draw.choice(
        [
            lambda: (a + b) / 2,
            lambda: a - 0.3 * b,
            lambda: f.minimum(f.maximum(a * b, -3), 3),
            lambda: a / (1 + b * b),
            lambda: f.maximum(a, b),
            lambda: f.minimum(a, c),
            lambda: f.where((a < b + 0.123) & ~(c >= 0.456), a, c),
            lambda: f.where((a > 0.321) | (b <= 0.654), b, 0),
            lambda: (1 + a * a) ** -0.3 + f.exp(-b * b),
        ]
    )()


class Random(f.Formulae):
    """`extra` joins the values that the formulae are made from, and `start` gives states their opening values."""

    def __init__(self, seed, given, extra=None, start=None):
        self.seed, self.given, self.extra, self.start = seed, given, extra, start

    def made(self, name, pool):
        return expression(random.Random(f"{self.seed} {name}"), pool)

    def opening_of(self, name, time, declared):
        return f.at_restart(getattr(self.start, name)(time)) if self.start else declared

    def rate(self, year):
        given = self.given
        rate = given.table[given.policy.row, year.number + 5]
        return rate + self.made("rate", [lambda: rate, lambda: given.rate, lambda: given.policy.size])

    @f.formula(opening=lambda self: self.given.policy.size)
    def built_up(self, year):
        before = self.built_up(year - 1)
        return 0.5 * before + self.made("built_up", [lambda: before, lambda: self.rate(year - 1)]) / 4

    def to_come(self, year):
        later = self.to_come(year + 1)
        return 0.5 * later + self.made("to_come", [lambda: later, lambda: self.built_up(year)]) / 4

    def flow(self, t):
        given = self.given
        pool = [
            lambda: given.curve(t + 1),
            lambda: given.scale[t.of_year],
            lambda: f.where(t.ends_year, self.rate(t.year), t.number / 50),
            lambda: self.to_come(t.year + 1),
            lambda: f.total_of_years(self.to_come(t.year)) / 9,
        ]
        return self.made("flow", pool) + (self.extra(t) if self.extra else 0)

    @f.formula(opening=1)
    def fund(self, t):
        before = self.fund(t - 1)
        return 0.5 * before + self.flow(t - 1) / 4 + self.made("fund", [lambda: before, lambda: self.flow(t - 1)]) / 4

    def reserve(self, t):
        later = self.reserve(t + 1)
        pool = [lambda: later, lambda: self.fund(t + 1), lambda: self.flow(t + 1)]
        return 0.5 * later + self.fund(t) / 8 + self.made("reserve", pool) / 4


def results(seed, given):
    t, plain = f.Month(), Random(seed, given)
    found = {
        "total": f.total(plain.fund(t) * plain.reserve(t + 1)),
        "opening": f.opening(plain.reserve(t)) + f.opening(plain.flow(t)),
        "by_month": f.by_month(plain.fund(t) * (1 + plain.flow(t))),
        "each_month": f.each_month(plain.reserve(t) - f.total(plain.flow(t))),
    }
    if seed % 3 == 1:
        again = Random(seed + 1, given, start=plain)
        yearly = f.latest(
            f.opening(again.reserve(t)) + f.total(again.fund(t)) + f.total_of_years(again.to_come(t.year))
        )
        found |= {"latest": f.each_month(f.latest(again.reserve(t))), "yearly": f.each_month(yearly)}
    if seed % 3 == 2:
        each = Random(seed + 1, given, lambda t: given.market.growth(t) * given.policy.luck + plain.reserve(t) / 9)
        last = each.reserve(t) if seed % 2 else each.fund(t)
        found |= {"flows": f.by_scenario(plain.fund(t) * last), "balances": f.at_year_ends(last)}
        found["outcomes"] = f.total(last) + given.policy.size
    return found


def case(seed):
    """A graph, and the arguments of its kernel."""
    root, spans = inputs(seed)
    graph = graph_of(results(seed, Source(root, {})))
    market = market_of(graph, root) if graph.inputs["market"] else None
    return graph, Rates(graph, root), columns_of(graph, root), spans, market
