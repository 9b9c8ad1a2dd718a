"""A reserve at a later date is what a fresh valuation would give for the policy as it will then stand.

The plain model says how it will stand, and those later policies are valued in the same run.
"""

import math

import numpy as np
import pytest

from tests import plain
from tests.random_policies import PRODUCTS, value_on

EXPECTED = plain.BASIS | {"interest": 0.06, "multiplier": 0.7, "lapses": [0.05], "renewal": 40, "bonus": [0.04]}
PRUDENT = plain.BASIS | {"interest": 0.02, "multiplier": 1.3, "renewal": 190, "bonus": [0.01], "unit_growth": 0.01}
BASES = {"best_estimate": EXPECTED, "statutory": PRUDENT}
POLICY = {"age_at_entry": 50, "duration_months": 41, "term_years": 12, "premium_frequency": 12, "sum_assured": 20_000}
LINKED = POLICY | {"product": "savings", "premium": 100, "fund_value": 2500, "capital_units": 1200}
WITH_PROFITS = POLICY | {"product": "E", "premium": 90, "attaching_bonus": 1500}
ANNIVERSARIES = slice(7, None, 12)


def projected_and_fresh(folder, row, product, reached, bases=BASES, **keys):
    """The policy's trace, the rows of `policy_values` for it in each month, and the run."""
    policy = plain.Policy(row, product, bases)
    later = [row | {"duration_months": month} | reached(policy, month) for month in range(policy.now + 1, policy.end)]
    _, run = value_on(folder, [row, *later], bases, products={row["product"]: product}, **keys)
    return run.trace("P0"), run.table("policy_values"), run


def units_reached(policy, month):
    return dict(zip(("fund_value", "capital_units"), policy.units("best_estimate")[month - 1][2:4], strict=True))


def bonus_reached(policy, month):
    return {"attaching_bonus": policy.attaching("best_estimate", month // 12)}


@pytest.mark.parametrize(
    ("columns", "rules"),
    [
        ({}, {}),
        ({"maturity_guarantee": 16_000}, {}),
        ({"premium": 1200, "premium_frequency": 1}, {"paid_up_test": True, "part_surrender_test": 0.05}),
    ],
)
def test_a_sterling_reserve_is_fresh_on_anniversaries_and_near_it_between(tmp_path, columns, rules):
    overrides = {f"bases.statutory.reserve.{key}": given for key, given in rules.items()}
    months, fresh, _ = projected_and_fresh(
        tmp_path, LINKED | columns, PRODUCTS["savings"], units_reached, overrides=overrides
    )
    projected, needed = months["statutory_reserve_per_policy"].to_numpy(), fresh["statutory_reserve"].to_numpy()
    assert (needed - fresh["unit_reserve"].to_numpy())[ANNIVERSARIES][:3].min() > 10
    assert projected[ANNIVERSARIES] == pytest.approx(needed[ANNIVERSARIES], rel=1e-9)
    # Each 1 more that is held for a month earns 6%, where the shareholders ask for 9%.
    held = months["policies"].to_numpy() * (needed - projected) * 1.09 ** (-np.arange(len(needed)) / 12)
    value = fresh["value_in_force"][0]
    assert value == pytest.approx(value + held.sum() * ((1.06 / 1.09) ** (1 / 12) - 1), rel=0.005)


@pytest.mark.parametrize("bonuses", ["simple", "compound"])
def test_a_gross_premium_reserve_is_fresh_in_every_month(tmp_path, bonuses):
    product = {"type": "endowment", "with_profits": bonuses}
    overrides = {"bases.statutory.reserve.method": "gross_premium"}
    months, fresh, _ = projected_and_fresh(tmp_path, WITH_PROFITS, product, bonus_reached, overrides=overrides)
    assert months["statutory_reserve_per_policy"].to_list() == pytest.approx(fresh["statutory_reserve"].to_list(), 1e-9)


@pytest.mark.parametrize("bonuses", ["simple", "compound"])
def test_a_bonus_reserve_over_a_net_premium_reserve_is_fresh_in_every_month(tmp_path, bonuses):
    bases = BASES | {"reserving": EXPECTED | {"interest": 0.03, "bonus": [0.025], "terminal": [0.3]}}
    product = {"type": "endowment", "with_profits": bonuses}
    months, fresh, run = projected_and_fresh(tmp_path, WITH_PROFITS, product, bonus_reached, bases)
    assert (fresh["bonus_reserve"] > fresh["statutory_reserve"] + fresh["solvency_margin"] + 1).mean() > 0.5
    assert months["bonus_reserve_per_policy"].to_list() == pytest.approx(fresh["bonus_reserve"].to_list(), 1e-9)
    assert not [note for note in run.notes if "approximate" in note]


def test_a_bonus_reserve_over_a_sterling_reserve_says_that_it_is_approximate(tmp_path):
    _, run = value_on(tmp_path, [LINKED], BASES | {"reserving": EXPECTED | {"interest": 0.03}})
    assert [note for note in run.notes if "1 row has bonus reserves that are approximate after" in note]


@pytest.mark.parametrize("month", [31, 100])
def test_an_annuitys_reserve_weighs_who_is_alive_by_the_best_estimate(tmp_path, month):
    """The annuitant alone is a single life, and the spouse alone is one with half the annuity."""
    both = {"product": "in_arrears", "age_at_entry": 70, "second_age_at_entry": 66, "duration_months": 17}
    both |= {"annuity": 1000, "reversion": 0.5}
    later = both | {"duration_months": 17 + month}
    alone = later | {"reversion": 0, "second_age_at_entry": None}
    values, run = value_on(tmp_path, [both, later, alone, alone | {"age_at_entry": 66, "annuity": 500}], BASES)
    policy = plain.Policy(both, PRODUCTS["in_arrears"], BASES)
    first, second = (
        math.prod(1 - plain.monthly(policy.life_rate("best_estimate", m // 12, age)) for m in range(17, 17 + month))
        for age in ("age_at_entry", "second_age_at_entry")
    )
    chances = first * second, first * (1 - second), (1 - first) * second
    expected = sum(chance * row["statutory_reserve"] for chance, row in zip(chances, values[1:], strict=True))
    assert run.trace("P0")["statutory_reserve"][month - 1] == pytest.approx(expected, rel=1e-9)
