"""Identities that hold whatever the policy and basis."""

import random

import numpy as np
import polars as pl
import pytest

from tests.random_policies import PRODUCTS, random_basis, random_policy, value_on

NON_PROFIT = [name for name, product in PRODUCTS.items() if "with_profits" not in product]
GROSS = {"bases.statutory.reserve.method": "gross_premium"}


@pytest.mark.parametrize("seed", [1, 2])
def test_gross_premium_reserves_leave_no_profit_when_experience_is_the_reserving_basis(tmp_path, seed):
    """Paid-up policies with no cash option, so that no floor bites."""
    draw = random.Random(seed)
    basis = random_basis(draw)
    names = [name for name, product in PRODUCTS.items() if product["type"] not in ("unit_linked", "group_pension")]
    rows = [random_policy(draw, name, premium=0, duration_months=7) for name in names if name != "deferred"]
    bases = dict.fromkeys(("best_estimate", "statutory", "surrender"), basis)
    values, run = value_on(tmp_path, rows, bases, overrides=GROSS)
    flows = run.table("cash_flows")
    assert min(row["statutory_reserve"] for row in values) > 0
    assert flows["profit"].abs().max() < 1e-10 * flows["statutory_reserve"].max()


def test_sterling_reserves_remove_every_future_loss(tmp_path):
    draw = random.Random(3)
    basis = random_basis(draw, renewal=150, inflation=0.05, unit_growth=0.03)
    rows = [random_policy(draw, name, duration_months=13) for name in ("bond", "savings", "group") for _ in range(3)]
    values, run = value_on(tmp_path, rows, dict.fromkeys(("best_estimate", "statutory"), basis), group_by=["policy_id"])
    assert any(row["statutory_reserve"] > row["unit_reserve"] + 1 for row in values)
    assert run.table("cash_flows")["profit"].min() > -1e-7


@pytest.mark.parametrize("seed", [1, 2])
def test_at_the_net_earned_rate_a_new_policys_value_does_not_depend_on_its_reserves(tmp_path, seed):
    draw = random.Random(seed)
    expected, surrender = random_basis(draw), random_basis(draw)
    rate = (1 + ((1 + expected["interest"]) ** (1 / 12) - 1) * (1 - expected["tax"])) ** 12 - 1
    rows = [random_policy(draw, name, duration_months=0) for name in NON_PROFIT]
    statutory = random_basis(draw)
    found = []
    for interest, overrides in ((0.01, {}), (0.06, GROSS)):
        bases = {"best_estimate": expected, "surrender": surrender, "statutory": statutory | {"interest": interest}}
        found.append(value_on(tmp_path, rows, bases, rate, overrides=overrides))
    (first, one), (second, other) = found
    assert (
        one.table("cash_flows")["statutory_reserve"].sum() > 1.05 * other.table("cash_flows")["statutory_reserve"].sum()
    )
    for values in (first, second):
        liabilities = [-row["best_estimate_liability"] for row in first]
        assert [row["value_in_force"] for row in values] == pytest.approx(liabilities, rel=1e-9, abs=1e-6)


def test_the_unit_fund_rolls_forward(tmp_path):
    draw = random.Random(4)
    products = {"savings": {key: terms for key, terms in PRODUCTS["savings"].items() if key != "capital_units"}}
    row = random_policy(draw, "savings", duration_months=2, term_years=12, premium_frequency=4, premium_term_years=None)
    basis = random_basis(draw, interest=0.06, tax=0.2)
    bases = dict.fromkeys(("best_estimate", "statutory"), basis)
    _, run = value_on(tmp_path, [row | {"capital_units": 0}], bases, products=products)
    flows = run.table("cash_flows").filter(pl.col("month") < 141)
    closing = (flows["unit_reserve"] / (flows["policies"] - flows["deaths"] - flows["lapses"])).to_numpy()
    bought, charges = ((flows[name] / flows["policies"]).to_numpy() for name in ("unit_allocations", "unit_charges"))
    management = closing * 0.0075 / (12 - 0.0075)
    invested = np.append(row["fund_value"], closing[:-1]) + bought - (charges - management)
    assert (charges - management).max() > 0.01
    assert closing + management == pytest.approx(invested * (1 + 0.8 * (1.06 ** (1 / 12) - 1)), rel=1e-12)


def test_the_account_balances_and_reserves_roll_forward(tmp_path):
    draw = random.Random(5)
    rows = [random_policy(draw, name) for name in PRODUCTS for _ in range(2)]
    bases = {name: random_basis(draw) for name in ("best_estimate", "statutory", "surrender")}
    values, run = value_on(tmp_path, rows, bases)
    flows = run.table("cash_flows")
    opening = np.append(sum(row["statutory_reserve"] for row in values), flows["statutory_reserve"][:-1])
    outgo = sum(flows[name] for name in ("claims", "expenses", "commission", "tax", "shareholder_transfers", "profit"))
    closing = opening + (flows["premiums"] + flows["interest"] - outgo).to_numpy()
    assert flows["statutory_reserve"].to_numpy() == pytest.approx(closing, abs=1e-6)


def test_a_gross_premium_reserve_follows_the_bonuses_declared_on_the_best_estimate(tmp_path):
    """Five years on, it is the reserve of a policy that has those bonuses already."""
    draw = random.Random(6)
    quiet = {"improvement": 0, "inflation": 0, "share": 0, "terminal": [0.0]}
    statutory, expected = random_basis(draw, **quiet, bonus=[0.01]), random_basis(draw, **quiet, bonus=[0.04])
    products = {"compound": {"type": "endowment", "with_profits": "compound"}}
    row = random_policy(draw, "compound", duration_months=24, term_years=14, premium=10, premium_term_years=None)
    later = row | {
        "duration_months": 84,
        "attaching_bonus": (row["sum_assured"] + row["attaching_bonus"]) * 1.04**5 - row["sum_assured"],
    }
    bases = {"best_estimate": expected, "statutory": statutory}
    values, run = value_on(tmp_path, [row, later], bases, products=products, group_by=["policy_id"], overrides=GROSS)
    flows = run.table("cash_flows").filter(policy_id="P0")
    assert flows["statutory_reserve"][59] / flows["policies"][60] == pytest.approx(
        values[1]["statutory_reserve"] / row["count"]
    )
