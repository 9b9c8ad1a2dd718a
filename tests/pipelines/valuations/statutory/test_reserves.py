"""V2, W2, floors and provisions, against the plain model and closed forms."""

import random

import pytest

from tests.plain import Policy
from tests.random_policies import PRODUCTS, random_basis, random_policy, value_on
from tests.running import lines, value

ASSURANCES = ["term", "joint_term", "decreasing", "endowment", "whole_life", "compound", "simple"]


def reserves(folder, rows, bases, valuations=("statutory",), **rules):
    overrides = {f"bases.statutory.reserve.{key}": each for key, each in rules.items()}
    return value_on(folder, rows, bases, valuations=list(valuations), overrides=overrides)[0]


@pytest.mark.parametrize("seed", [1, 2])
def test_v2_and_w2_are_the_net_premium_reserve_when_the_two_rates_are_equal(tmp_path, seed):
    draw = random.Random(seed)
    bases = {name: random_basis(draw) for name in ("best_estimate", "statutory", "surrender")}
    rows = [random_policy(draw, name) for name in ASSURANCES for _ in range(4)]
    both, rate = ("statutory", "appraisal"), bases["statutory"]["interest"]
    plain = reserves(tmp_path, rows, bases, both)
    for rules in ({"method": "V2"}, {"method": "W2"}, {"method": "W2", "assets_mature_in": 3.5}):
        modified = reserves(tmp_path, rows, bases, both, current_yield=rate, **rules)
        for column in ("statutory_reserve", "value_in_force", "value_to_estate"):
            assert [row[column] for row in modified] == pytest.approx(
                [row[column] for row in plain], rel=1e-9, abs=1e-7
            )


def elliott(row, product, basis, current, method, mature):
    """Sections 4.3 to 4.5 at an anniversary, by sums over the years."""
    bases, year, interest = {"i": basis}, row["duration_months"] // 12, basis["interest"]
    policy = Policy(row, product, bases)
    alive = [1.0]
    for each in range(policy.end // 12):
        alive.append(alive[-1] * (1 - policy.mortality("i", each)))
    term = row["term_years"] or sum(alive[1:]) + 0.5
    bases["blend"] = basis | {"interest": interest + (current - interest) * min(year / term, 1) * (method == "W2")}

    def net_premium(name):
        assurance, annuity = policy.yearly_values(name, 0)
        return row["sum_assured"] * (assurance + basis["zillmer"]) / annuity

    premiums = earning = 0.0
    for later in range(year, policy.end // 12):
        weight, early = alive[later] / alive[year] / (1 + interest) ** (later - year), later < year + mature
        premiums += weight * net_premium("blend" if early else "i") * (later < policy.premium_years)
        earning += weight * early
    benefits = (row["sum_assured"] + row.get("attaching_bonus", 0)) * policy.yearly_values("i", year)[0]
    return max((benefits - premiums) / (1 + (current - interest) / (1 + interest) * earning), 0)


@pytest.mark.parametrize(("method", "mature"), [("V2", None), ("W2", None), ("W2", 4), ("V2", 2)])
def test_v2_and_w2_are_elliotts_formulae(tmp_path, method, mature):
    draw = random.Random(7)
    basis = random_basis(draw, tax=0, interest=0.04)
    fixed = {"premium": 1e5, "premium_frequency": 1, "premium_term_years": None}
    rows = [random_policy(draw, name, duration_months=12, **fixed) for name in ASSURANCES for _ in range(2)]
    rows = [row | {"duration_months": 12 * draw.randint(1, (row["term_years"] or 15) - 1)} for row in rows]
    early = {"assets_mature_in": mature} if mature else {}
    ours = reserves(
        tmp_path, rows, {"statutory": basis, "surrender": basis}, method=method, current_yield=0.07, **early
    )
    expected = [
        row["count"] * elliott(row, PRODUCTS[row["product"]], basis, 0.07, method, mature or 999) for row in rows
    ]
    assert [row["statutory_reserve"] for row in ours] == pytest.approx(expected, rel=1e-9, abs=1e-7)


def test_the_surrender_value_is_an_optional_floor(tmp_path):
    draw = random.Random(8)
    bases = {"statutory": random_basis(draw, interest=0.08), "surrender": random_basis(draw, interest=0.01)}
    rows = [random_policy(draw, name, duration_months=20) for name in ("endowment", "whole_life") for _ in range(4)]
    plain, floored = reserves(tmp_path, rows, bases), reserves(tmp_path, rows, bases, surrender_floor=True)
    values = [
        row["count"] * Policy(row, PRODUCTS[row["product"]], bases).surrender_value("statutory", 20) for row in rows
    ]
    expected = [max(row["statutory_reserve"], floor) for row, floor in zip(plain, values, strict=True)]
    assert expected != [row["statutory_reserve"] for row in plain]
    assert [row["statutory_reserve"] for row in floored] == pytest.approx(expected)


def test_expenses_beyond_the_margin_in_the_premium_are_provided_for(tmp_path):
    policy = {"product": "E", "age_at_entry": 40, "duration_months": 60, "term_years": 10, "premium_frequency": 1}
    basis = {
        "mortality": {"table": "none"},
        "interest": 0,
        "expenses": {"renewal": 30},
        "reserve": {"expense_provision": True},
    }
    rows = [policy | {"sum_assured": 1000, "premium": premium} for premium in (110, 200)]
    run = value(
        tmp_path, rows, valuations=["statutory"], products={"E": {"type": "endowment"}}, bases={"statutory": basis}
    )
    assert run.table("policy_values")["statutory_reserve"].to_list() == pytest.approx([500 + 5 * (30 - 10), 500])
    assert lines(run, "statutory")["expense_provision"] == pytest.approx(100)
