"""The with-profits kernel against a plain version that takes one policy in one scenario."""

# ruff: noqa: B023 (`claim` is called only in the month that defines it)

import math
from collections import defaultdict
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pytest

from inforce_kernels.compiler.kernels import Kernel
from inforce_kernels.formulae import ONE, Month
from inforce_kernels.formulae.graph import graph_of
from inforce_kernels.formulae.models import Rates, Spans, columns_of, market_of
from inforce_kernels.formulae.sources import PerPolicy, Source
from inforce_kernels.products.projection import Projection
from inforce_kernels.with_profits import books
from inforce_kernels.with_profits.asset_shares import AssetShare
from inforce_kernels.with_profits.books import POLICY_VALUED
from inforce_kernels.with_profits.decisions import Market
from inforce_kernels.with_profits.terms import AMOUNTS, RATES
from inforce_schemas.fund_rules import FundRules

POLICIES, MONTHS, SCENARIOS = 5, 36, 267
VALUED = [name for name in books.VALUED if name != "distributed"]


class Rules(NamedTuple):
    """As the plain version takes them: by the month."""

    claim_charge: float
    monthly_charge: float
    smoothing: float
    cover_charged: float
    cost_at_yields: bool
    lapse_sensitivity: float
    least_lapses: float
    most_lapses: float
    can_fail: bool

    def as_spelt(self):
        response = {"sensitivity": self.lapse_sensitivity, "least": self.least_lapses, "most": self.most_lapses}
        return FundRules(
            guarantee_charge=self.claim_charge or 1 - (1 - self.monthly_charge) ** 12,
            charge_taken="yearly" if self.monthly_charge else "on_claim",
            smoothing=self.smoothing**12,
            cost_of_cover="asset_share" if self.cover_charged else "estate",
            bonus_cost="yields" if self.cost_at_yields else "basis",
            lapse_response=response if self.lapse_sensitivity else None,
        )


def plain_policy(terms, rules, market, start, stop, policies, share, backing_tax, option):
    """Works in totals for the whole row, where the kernel works for each survivor."""
    policies *= 1 - market["closed"][start - 1] if start else 1
    shares, smoothed, bonus, value = policies * share, policies * share, 0.0, defaultdict(float)
    for month in range(start, stop):
        t, m = terms[month], {name: path[month] for name, path in market.items()}
        flows = defaultdict(float)
        expenses = policies * (t["expense"] + t["indexed_expense"] * m["inflation"])
        early = {"premiums": policies * t["premium"], "expenses": expenses, "commission": policies * t["commission"]}
        early["relief"] = t["relief"] * (expenses + early["commission"])
        invested = early["premiums"] - expenses - early["commission"] + early["relief"]
        flows["tax"] = (shares + invested) * t["taxed"] * m["tax"]
        shares = (shares + invested) * m["growth"] - flows["tax"]
        gap = rules.smoothing * (
            (smoothed + invested) * (m["expected_growth"] - t["taxed"] * m["expected_tax"]) - shares
        )
        if rules.can_fail and m["closed"]:
            flows["calls"] = m["call"] * max(shares, 0)
            flows["claims"], forgiven = max(shares, 0) - flows["calls"], max(-shares, 0)
            policies = shares = gap = 0.0
        else:
            forgiven = 0.0
        flows["charges"] = rules.monthly_charge * max(shares, 0)
        flows["claims"] += policies * t["regular_claims"]
        shares -= flows["charges"] + policies * t["regular_claims"]

        def claim(part, guarantee, fixed, tracks):
            charge = part * rules.claim_charge * max(shares, 0)
            target, guaranteed = part * (shares + gap) - charge, part * policies * guarantee
            terminal = part * policies * fixed + tracks * max(target - guaranteed, 0)
            transfer = t["shareholders_share"] * terminal
            flows["claims"] += guaranteed + terminal - transfer
            flows["shareholders"] += transfer
            flows["charges"] += charge
            flows["smoothing"] += part * gap
            flows["support"] += guaranteed + terminal - (part * shares - charge)
            flows["guarantees"] += max(guaranteed - target, 0)
            return max(guaranteed - target, 0), guaranteed + terminal - transfer

        lapsing = t["lapse_rate"]
        if rules.lapse_sensitivity and policies:
            resources = shares / policies + t["premiums_to_come"]
            moneyness = (t["guarantee"] + bonus) / resources if resources > 0 else math.inf
            lapsing *= np.clip(1 + rules.lapse_sensitivity * (1 - moneyness), rules.least_lapses, rules.most_lapses)
        strain, _ = claim(t["death_rate"], t["death"] + bonus, t["death_terminal"], t["death_shares"])
        claim(
            lapsing, t["surrender"] + t["surrender_per_bonus"] * bonus, t["surrender_terminal"], t["surrender_shares"]
        )
        claim(t["other_rate"], t["other"] + t["other_per_bonus"] * bonus, t["other_terminal"], t["other_shares"])
        staying = 1 - t["death_rate"] - lapsing - t["other_rate"]
        policies, shares, gap = (each * staying for each in (policies, shares, gap))
        cover = min(rules.cover_charged * strain, max(shares, 0))
        flows["support"] -= cover
        flows["guarantees"] -= cover

        declared = m["bonus_rate"] * (t["bonus_base"] + t["bonus_on_bonus"] * bonus)
        cost = math.exp(-t["years_to_claim"] * m["bonus_cost_force"]) if rules.cost_at_yields else t["bonus_cost"]
        ratio = t["shareholders_share"] / (1 - t["shareholders_share"])
        transfer = policies * (t["fixed_transfer"] + ratio * cost * declared)
        flows["shareholders"] += transfer
        bonus, shares = bonus + declared, shares - cover - transfer

        _, proceeds = claim(t["maturity_rate"], t["maturity"] + bonus, t["maturity_terminal"], t["maturity_shares"])
        for name in ("options", "claims", "support"):
            flows[name] += option * proceeds
        policies, shares, gap = (each * (1 - t["maturity_rate"]) for each in (policies, shares, gap))
        flows["support"] += forgiven
        flows["backing_tax"] = backing_tax[month] * (flows["support"] - flows["charges"])
        call = rules.can_fail * m["call"] * max(shares, 0)
        flows["calls"] += call
        shares -= call
        smoothed = shares + gap
        for amounts, deflator in ((early, m["opening_deflator"]), (flows, m["deflator"])):
            for name, amount in amounts.items():
                value[name] += amount * deflator
    return value


class Columns(PerPolicy, SimpleNamespace):
    pass


def random_block(random, rules):
    """The terms as [policy, month], and the inputs and spans of the formulae."""
    shape = (POLICIES, MONTHS + 1)
    terms = np.zeros(shape, [(name, float) for name in (*AMOUNTS, *RATES)])
    duration, stop = np.array([7, 0, -5, 30, -14]), random.integers(16, MONTHS + 1, POLICIES)
    policy_month = duration[:, None] + np.arange(MONTHS + 1)
    for name in (*AMOUNTS, *RATES):
        terms[name] = random.uniform(0, 20 if name in AMOUNTS else 0.3, shape) * (policy_month >= 0)
    for name in ("guarantee", "death", "surrender", "maturity", "other", "premiums_to_come"):
        terms[name] *= 30
    for name in ("bonus_base", "bonus_on_bonus", "fixed_transfer", "maturity_rate"):
        terms[name] *= policy_month % 12 == 11
    tracking = random.random(shape) < 0.5
    for claim in ("death", "surrender"):
        terms[f"{claim}_shares"][tracking], terms[f"{claim}_terminal"][tracking] = 1, 0
    terms["death_per_bonus"] = terms["maturity_per_bonus"] = 1
    terms["years_to_claim"] *= 200
    terms["deferred"] = 0
    for name in ("death_rate", "other_rate", "regular_claims"):
        terms[name] /= 10
    policy = Columns(
        place=np.arange(POLICIES),
        duration_months=duration,
        count=random.uniform(1, 5, POLICIES),
        share=random.uniform(-50, 900, POLICIES) * (duration > 0),
        option=random.uniform(0, 0.2, (SCENARIOS, POLICIES)),
    )
    shape = (MONTHS, SCENARIOS)
    paths = {name: random.uniform(0.9, 1.1, shape) for name in ("growth", "inflation", "expected_growth")}
    paths["expected_tax"] = 0.2 * (paths["expected_growth"] - 1)
    paths |= {name: random.uniform(0, 0.08, shape) for name in ("tax", "bonus_rate", "bonus_cost_force", "call")}
    paths["closed"] = rules.can_fail * (np.arange(MONTHS)[:, None] >= random.integers(0, 60, SCENARIOS)).astype(float)
    deflator = random.uniform(0.9, 1.1, (MONTHS + 1, SCENARIOS))
    inputs = SimpleNamespace(
        policy=policy,
        terms=SimpleNamespace(**{name: terms[name] for name in terms.dtype.names}),
        market=Market(SimpleNamespace(deflator=deflator), None, paths, rules.can_fail),
        rules=rules.as_spelt(),
        backing=random.uniform(0, 0.3, MONTHS + 1),
    )
    paths |= {"opening_deflator": deflator[:-1], "deflator": deflator[1:]}
    return terms, paths, inputs, Spans(duration, stop, stop)


def graph_for(inputs):
    t, given = Month(), Source(inputs, {})
    policy = given.policy
    terms = {name: getattr(given.terms, name)[policy.place, t.number] for name in (*AMOUNTS, *RATES)}
    share = AssetShare(terms, given.market, given.rules, policy.share, policy.option, t.ends_year)
    product = SimpleNamespace(
        basis=None,
        policy=policy,
        surviving=share.remaining,
        was_issued=policy.duration_months > 0,
        is_issued_in=lambda t: policy.duration_months + t.number == 0,
    )
    results = books.results(share, Projection(product).policies(t), given.backing(t), True, ONE)
    return graph_of({name: results[name] for name in VALUED})


@pytest.mark.parametrize(
    "rules",
    [
        Rules(0.0, 0.0, 0.0, 0.0, False, 0.0, 1.0, 1.0, False),
        Rules(0.03, 0.0, 0.0, 1.0, False, 0.0, 1.0, 1.0, False),
        Rules(0.0, 0.002, 0.0, 1.0, False, 0.0, 1.0, 1.0, False),
        Rules(0.03, 0.0, 0.9, 1.0, True, 0.0, 1.0, 1.0, False),
        Rules(0.0, 0.002, 0.8, 1.0, False, 1.5, 0.2, 1.4, True),
    ],
)
def test_the_kernel_agrees_with_a_plain_version_on_random_policies(rules):
    terms, market, inputs, spans = random_block(np.random.default_rng(5), rules)
    graph, given = graph_for(inputs), inputs.policy
    found = Kernel(graph, 4, 8)(Rates(graph, inputs), columns_of(graph, inputs), spans, market_of(graph, inputs))

    plain = {name: np.zeros((POLICIES, SCENARIOS)) for name in VALUED}
    for policy, scenario in np.ndindex(POLICIES, SCENARIOS):
        path = {name: paths[:, scenario] for name, paths in market.items()}
        months = max(-spans.duration[policy], 0), spans.months[policy]
        opening, option = (given.count[policy], given.share[policy]), given.option[scenario, policy]
        for name, value in plain_policy(terms[policy], rules, path, *months, *opening, inputs.backing, option).items():
            plain[name][policy, scenario] = value
    for name, expected in plain.items():
        by_scenario = found[name].by_year.sum(axis=0)
        np.testing.assert_allclose(by_scenario, expected.sum(axis=0), rtol=1e-9, atol=1e-9, err_msg=name)
    for name in POLICY_VALUED:
        np.testing.assert_allclose(found[name].by_policy, plain[name].sum(axis=1), rtol=1e-9, atol=1e-8, err_msg=name)


def test_arrays_that_the_kernel_would_overrun_are_refused():
    rules = Rules(0.0, 0.0, 0.0, 0.0, False, 0.0, 1.0, 1.0, False)
    _, _, inputs, spans = random_block(np.random.default_rng(1), rules)
    graph = graph_for(inputs)
    kernel, rates, columns, market = (
        Kernel(graph, 4, 8),
        Rates(graph, inputs),
        columns_of(graph, inputs),
        market_of(graph, inputs),
    )
    with pytest.raises(ValueError, match="ends before month"):
        kernel(rates, columns, spans, market[:, :12].copy())
    with pytest.raises(ValueError, match="do not match"):
        kernel(rates, columns, spans, market[:8])
