"""The with-profits kernel against a plain version that takes one policy in one scenario."""

# ruff: noqa: B023 (`claim` is called only in the month that defines it)

import math
from collections import defaultdict

import numpy as np
import pytest
from inforce_kernels.with_profits.contracts import AMOUNTS, RATES, TERMS, Contracts, Rules
from inforce_kernels.with_profits.records import BOOKS, MARKET, POLICY_VALUED, VALUED, VALUES
from inforce_kernels.with_profits.tiles import new_tiles, put, take

from inforce_kernels.with_profits.asset_shares import WHOLE_MONTH, Sums, opening_states, policy_sums, projector

POLICIES, MONTHS, SCENARIOS = 5, 36, 267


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
        gap = rules.smoothing * ((smoothed + invested) * m["expected_growth"] - shares)
        if rules.can_fail and m["closed"]:
            flows["calls"] = m["call"] * max(shares, 0)
            flows["claims"], forgiven = max(shares, 0) - flows["calls"], max(-shares, 0)
            policies = shares = gap = 0.0
        else:
            forgiven = 0.0
        flows["charges"] = rules.monthly_charge * max(shares, 0)
        shares -= flows["charges"]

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
        policies, shares, gap = (each * (1 - t["death_rate"] - lapsing) for each in (policies, shares, gap))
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


def random_block(random, can_fail):
    terms, shape = np.zeros((POLICIES, MONTHS), TERMS), (POLICIES, MONTHS)
    for name in (*AMOUNTS, *RATES):
        terms[name] = random.uniform(0, 20 if name in AMOUNTS else 0.3, shape)
    for name in ("guarantee", "death", "surrender", "maturity", "premiums_to_come"):
        terms[name] *= 30
    anniversary = random.random(shape) < 0.2
    for name in ("bonus_base", "bonus_on_bonus", "fixed_transfer"):
        terms[name] *= anniversary
    tracking = random.random(shape) < 0.5
    for claim in ("death", "surrender"):
        terms[f"{claim}_shares"][tracking], terms[f"{claim}_terminal"][tracking] = 1, 0
    terms["years_to_claim"] *= 200
    terms["death_rate"] /= 10
    terms["maturity_rate"] *= random.random(shape) < 0.1
    start = random.integers(0, 15, POLICIES) * (random.random(POLICIES) < 0.4)
    stop = random.integers(16, MONTHS + 1, POLICIES)
    opening = random.uniform(1, 5, POLICIES), random.uniform(-50, 900, POLICIES)
    contracts = Contracts(terms.T.copy(), start, stop, *opening, random.uniform(0, 0.3, MONTHS))
    shape = (MONTHS, SCENARIOS)
    market = {name: random.uniform(0.9, 1.1, shape) for name in MARKET.names}
    market |= {name: random.uniform(0, 0.08, shape) for name in ("tax", "bonus_rate", "bonus_cost_force", "call")}
    market["closed"] = can_fail * (np.arange(MONTHS)[:, None] >= random.integers(0, 60, SCENARIOS)).astype(float)
    return contracts, market | {"deflated_tax": market["tax"] * market["deflator"]}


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
    random = np.random.default_rng(5)
    contracts, market = random_block(random, rules.can_fail)
    tiles, states = new_tiles(MARKET, MONTHS, SCENARIOS), opening_states(contracts, SCENARIOS)
    for name, paths in market.items():
        put(tiles[name], paths)
    options = random.uniform(0, 0.2, (POLICIES, SCENARIOS))
    put(states["option"], options)
    sums = Sums(policy_sums(POLICIES), new_tiles(VALUES, 1, SCENARIOS), new_tiles(BOOKS, MONTHS // 12, SCENARIOS))
    for months in ((0, 17), (17, MONTHS)):
        projector(contracts, rules, tiles, states, sums)(*months, WHOLE_MONTH)

    plain = {name: np.zeros((POLICIES, SCENARIOS)) for name in VALUED}
    for policy, scenario in np.ndindex(POLICIES, SCENARIOS):
        terms, start, stop, *opening = (each.T[policy] for each in contracts[:-1])
        path = {name: paths[:, scenario] for name, paths in market.items()}
        values = plain_policy(terms, rules, path, start, stop, *opening, contracts[-1], options[policy, scenario])
        for name, value in values.items():
            plain[name][policy, scenario] = value
    for name, expected in plain.items():
        by_scenario = take(sums.by_scenario[name], SCENARIOS)[0]
        np.testing.assert_allclose(by_scenario, expected.sum(axis=0), rtol=1e-9, atol=1e-9, err_msg=name)
    for name in POLICY_VALUED:
        by_policy = sums.by_policy[name].sum(axis=(1, 2))
        np.testing.assert_allclose(by_policy, plain[name].sum(axis=1), rtol=1e-9, atol=1e-8, err_msg=name)


def test_arrays_that_the_kernel_would_overrun_are_refused():
    contracts, _ = random_block(np.random.default_rng(1), False)
    sums = Sums(policy_sums(POLICIES), new_tiles(VALUES, 1, 8), new_tiles(BOOKS, 3, 8))
    with pytest.raises(ValueError, match="do not match"):
        projector(contracts, None, new_tiles(MARKET, 12, 8), opening_states(contracts, 8), sums)
