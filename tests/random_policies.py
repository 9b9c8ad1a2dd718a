"""Seeded random products, bases and policies, for comparison with the plain model."""

import random

from tests import plain
from tests.running import value

INDEMNITY = {"first_year": 0.6, "renewal": 0.02, "indemnity": True}
PRODUCTS = {
    "term": {"type": "term", "commission": {"first_year": 0.9, "renewal": 0.03}},
    "joint_term": {"type": "term", "joint_life": True, "commission": INDEMNITY},
    "decreasing": {"type": "decreasing_term", "loan_interest": 0.07},
    "endowment": {"type": "endowment", "surrender": {"method": "premiums_paid", "proportion": [0, 0.5, 0.9]}},
    "whole_life": {"type": "whole_life", "commission": INDEMNITY, "surrender": {"method": "net_premium"}},
    "compound": {
        "type": "endowment",
        "with_profits": "compound",
        "surrender": {"method": "net_premium", "from_month": 18},
    },
    "simple": {
        "type": "whole_life",
        "with_profits": "simple",
        "joint_life": True,
        "surrender": {"method": "sum_assured", "proportion": [0, 0.05, 0.1]},
    },
    "in_arrears": {"type": "annuity", "commission": {"first_year": 0.02}},
    "in_advance": {"type": "annuity", "paid": "in_advance", "frequency": 4},
    "bonus_annuity": {"type": "annuity", "with_profits": "compound"},
    "deferred": {
        "type": "deferred_annuity",
        "paid": "in_advance",
        "cash_option": 9,
        "death_before_vesting": "premiums_paid",
        "surrender": {"method": "premiums_paid", "proportion": [0.5, 0.9]},
    },
    "bond": {
        "type": "unit_linked",
        "management_charge": 0.01,
        "death_benefit": 1.05,
        "surrender_penalty": [0.05, 0.02, 0],
    },
    "savings": {
        "type": "unit_linked",
        "allocation": [{"from_month": 0, "rate": 0}, {"from_month": 5, "rate": 0.98}, {"from_month": 30, "rate": 1.03}],
        "spread": 0.05,
        "policy_fee": 24,
        "management_charge": 0.0075,
        "capital_units": {"months": 18, "management_charge": 0.04, "funding_rate": 0.03, "surrender_rate": 0.05},
        "mortality_charge": {"basis": "statutory"},
        "commission": INDEMNITY,
    },
    "group": {"type": "group_pension", "margin": 0.004, "contribution_growth": 0.03},
}


def random_basis(draw: random.Random, **fixed):
    keys = {
        "multiplier": draw.uniform(0.6, 2.5),
        "age_rating": draw.randint(-3, 3),
        "select": draw.random() < 0.6,
        "improvement": draw.choice([0, 0.015]),
        "lapses": [draw.uniform(0, 0.2) for _ in range(4)],
        "monthly_lapses": [draw.uniform(0, 0.03) for _ in range(draw.choice([0, 7, 14]))],
        "interest": draw.uniform(-0.005, 0.08),
        "tax": draw.choice([0, 0.2]),
        "relief": draw.choice([0, 0.3]),
        "initial": draw.uniform(0, 300),
        "initial_premium": draw.uniform(0, 0.1),
        "initial_sum_assured": draw.uniform(0, 0.002),
        "renewal": draw.uniform(0, 80),
        "renewal_premium": draw.uniform(0, 0.04),
        "inflation": draw.uniform(0, 0.05),
        "bonus": [draw.uniform(0, 0.04) for _ in range(draw.choice([1, 3]))],
        "terminal": [draw.uniform(0, 0.4) for _ in range(8)],
        "share": 0.1,
        "take_up": draw.uniform(0, 0.9),
        "zillmer": draw.uniform(0, 0.03),
        "cap": draw.uniform(0.8, 1),
        "order": draw.choice(["simultaneous", "deaths_first"]),
    }
    return plain.BASIS | keys | fixed


def random_bases(draw: random.Random):
    expected = random_basis(draw)
    return {
        "best_estimate": expected,
        "reserving": random_basis(draw, bonus=expected["bonus"]),
        "statutory": random_basis(draw, tax=0, unit_growth=0.03, lapses=[0.0], monthly_lapses=[], share=0),
        "surrender": random_basis(draw),
    }


def random_policy(draw: random.Random, name: str, **fixed):
    product = PRODUCTS[name]
    kind, term = product["type"], draw.randint(2, 14)
    duration = draw.choice([0, -draw.randint(1, 30), *(draw.randint(1, 12 * term - 1) for _ in range(5))])
    row = {
        "product": name,
        "count": draw.choice([1, 2.5]),
        "age_at_entry": draw.randint(55, 80) if "annuity" in kind or kind == "whole_life" else draw.randint(20, 70),
        "second_age_at_entry": draw.randint(50, 80),
        "duration_months": duration,
        "term_years": None if kind in ("whole_life", "annuity") or name == "bond" else term,
        "premium_term_years": draw.choice([None, draw.randint(1, term)]),
        "premium": round(draw.uniform(20, 3000), 2),
        "premium_frequency": 0 if kind == "annuity" or name == "bond" else draw.choice([0, 1, 2, 4, 12]),
    } | fixed
    issued = row["duration_months"] > 0
    row["paid_up"] = issued and row["premium_term_years"] is not None and draw.random() < 0.2
    if product.get("with_profits") and issued:
        row["attaching_bonus"] = round(draw.uniform(0, 800), 2)
    if "annuity" in kind:
        row["annuity"] = draw.randint(500, 5000)
        if name != "bonus_annuity":
            row |= {"escalation": draw.choice([0, 0.03]), "guarantee_years": draw.choice([0, 5, 10])}
            row |= {"reversion": draw.choice([0, 0.5]), "annuity_frequency": draw.choice([None, 1, 2, 12])}
            row["term_years"] = row["term_years"] or draw.choice([None, term + 10])
    elif kind != "group_pension":
        row["sum_assured"] = draw.randint(5000, 60_000)
    if kind in ("unit_linked", "group_pension") and issued:
        row["fund_value"] = round(draw.uniform(0, 30_000), 2)
    if name == "savings":
        row |= {"capital_units": issued * draw.randint(0, 2000), "maturity_guarantee": draw.choice([0, 40_000])}
    return row


def value_on(folder, rows, bases, rate=0.09, products=PRODUCTS, **keys):
    """The rows of `policy_values`, and the run."""
    plain.write_table(folder / "table.csv")
    spelt = {name: plain.basis_keys(basis, folder / "table.csv") for name, basis in bases.items()}
    run = value(folder, rows, products=products, bases=spelt, appraisal={"risk_discount_rate": rate}, **keys)
    return run.table("policy_values").to_dicts(), run
