"""Every kernel, reached as a user reaches it, against the plain model on seeded random policies."""

import random

import pytest

from tests.plain import Policy
from tests.random_policies import PRODUCTS, random_bases, random_policy, value_on

ANNUITIES = [name for name, product in PRODUCTS.items() if "annuity" in product["type"]]


def close(expected):
    return pytest.approx(expected, rel=1e-9, abs=1e-6)


@pytest.fixture(scope="module", params=[1, 2, 3])
def valued(request, tmp_path_factory):
    """For each product, its policies in the plain model with their rows of `policy_values` for one policy."""
    draw = random.Random(request.param)
    bases = random_bases(draw)
    rows = [random_policy(draw, name) for name in PRODUCTS for _ in range(2 if name == "bonus_annuity" else 7)]
    values, _ = value_on(tmp_path_factory.mktemp("plain"), rows, bases)
    found = {name: [] for name in PRODUCTS}
    for row, ours in zip(rows, values, strict=True):
        each = {name: amount / row["count"] for name, amount in ours.items() if isinstance(amount, float)}
        found[row["product"]].append((Policy(row, PRODUCTS[row["product"]], bases), each))
    return found


@pytest.mark.parametrize("product", PRODUCTS)
def test_present_values_are_the_plain_models(valued, product):
    for policy, ours in valued[product]:
        expected = policy.present_values("best_estimate")
        assert {name: ours[f"pv_{name}"] for name in expected} == close(dict(expected)), policy.row
        assert ours["best_estimate_liability"] == close(policy.liability("best_estimate")), policy.row


@pytest.mark.parametrize("product", [name for name in PRODUCTS if name not in ANNUITIES])
def test_statutory_reserves_and_margins_are_the_plain_models(valued, product):
    for policy, ours in valued[product]:
        reserves = policy.statutory_reserves("best_estimate")
        reserve = reserves[policy.start]
        assert ours["statutory_reserve"] == close(reserve if policy.now > 0 else 0), policy.row
        assert ours["new_business_reserve"] == close(reserves[1] if policy.now < 0 else 0), policy.row
        margin = policy.margin("best_estimate", policy.now, reserve) if policy.now >= 0 else 0
        assert ours["solvency_margin"] == close(margin), policy.row


@pytest.mark.parametrize("product", ["in_arrears", "in_advance", "bonus_annuity"])
def test_an_annuity_in_payment_is_reserved_for_at_the_value_of_its_outgo(valued, product):
    for policy, ours in valued[product]:
        reserve = policy.liability("statutory") if policy.now > 0 else 0
        assert ours["statutory_reserve"] == close(reserve), policy.row


@pytest.mark.parametrize("product", [name for name in PRODUCTS if name not in ANNUITIES])
def test_appraisal_values_are_the_plain_models(valued, product):
    for policy, ours in valued[product]:
        profits, transfers, cost = policy.appraisal("best_estimate", 0.09)
        expected = (transfers, profits, 0) if "with_profits" in policy.product else (profits, 0, cost)
        assert (ours["value_in_force"], ours["value_to_estate"], ours["cost_of_capital"]) == close(expected), policy.row


@pytest.mark.parametrize("product", [name for name in PRODUCTS if name not in ANNUITIES])
def test_the_bonus_reserve_is_the_least_that_covers_later_losses_and_the_statutory_requirement(valued, product):
    for policy, ours in valued[product]:
        statutory = policy.statutory_reserves("reserving")
        floors = {
            m: statutory[m] + policy.margin("reserving", m, statutory[m]) for m in range(policy.start, policy.end)
        }
        reserve = policy.floored_reserves("reserving", floors.get)[policy.start]
        assert ours["bonus_reserve"] == close(reserve if policy.now >= 0 else 0), policy.row
