"""What the sample covers: the commutation functions agree with the formulae on real dates and varied bases."""

import random
from datetime import date, timedelta

import polars as pl
import pytest

import inforce
from inforce.projection.job import Job
from inforce.projection.portfolio import Portfolio
from inforce.runs.finished import open_folder
from inforce.valuations.deterministic.commutation import by_commutation
from tests.running import value, write_valuation

TODAY = date(2025, 12, 31)
PRODUCTS = {
    "LOAN": {"type": "decreasing_term", "loan_interest": 0.06, "joint_life": True},
    "WP": {"type": "endowment", "with_profits": "compound"},
    "LIFE": {"type": "whole_life"},
    "ADVANCE": {"type": "annuity", "paid": "in_advance", "reversion": 0.5},
    "ARREARS": {"type": "annuity", "guarantee_years": 5},
}
MORTALITY = [
    {"table": "soa:2360", "multiplier": 1.3, "age_rating": 2.5, "age_basis": "exact"},
    {"table": "soa:2360", "select": False, "age_basis": "nearest", "improvement": {"base_year": 2010, "rate": 0.01}},
]


def random_policy(draw, product):
    term = draw.randint(2, 25)
    issued = TODAY - timedelta(draw.randint(1, 365 * term - 1))
    born, second_born = (issued - timedelta(draw.randint(365 * 25, 365 * 70)) for _ in range(2))
    row = {"product": product, "issue_date": issued, "date_of_birth": born, "count": draw.choice([1, 2.5])}
    if product in ("LOAN", "ADVANCE"):
        row["second_date_of_birth"] = second_born
    if PRODUCTS[product]["type"] == "annuity":
        terms = {"annuity_frequency": draw.choice([1, 2, 4, 12]), "escalation": draw.choice([0.0, 0.03])}
        return row | terms | {"annuity": 1000.0, "term_years": draw.choice([None, term])}
    frequency = draw.choice([0, 1, 2, 4, 12])
    return row | {
        "term_years": None if product == "LIFE" else term,
        "premium_term_years": draw.choice([None, draw.randint(1, term)]) if frequency else None,
        "premium_frequency": frequency,
        "premium": draw.uniform(20, 900),
        "paid_up": draw.random() < 0.1,
        "sum_assured": 10_000.0,
        "attaching_bonus": 500.0 * (product == "WP"),
    }


@pytest.mark.parametrize("seed", range(2))
def test_commutation_functions_give_every_reserve_and_margin_on_real_dates(seed, tmp_path):
    draw = random.Random(seed)
    basis = {
        "mortality": MORTALITY[seed],
        "interest": 0.035,
        "tax": {"interest": 0.2},
        "expenses": {"renewal": 30, "inflation": 0.03, "renewal_from_year": 2},
        "bonus": {"reversionary": 0.01},
        "reserve": {"zillmer": 0.02, "zillmer_premium": 0.2, "net_premium_cap": [0.9, "none"][seed]},
    }
    policies = [random_policy(draw, product) for product in PRODUCTS for _ in range(60)]
    outlasts_the_table = {"issue_date": date(2020, 3, 9), "date_of_birth": date(1950, 1, 1), "guarantee_years": 60}
    policies.append(policies[-1] | outlasts_the_table | {"term_years": None})
    run = value(tmp_path, policies, valuations=["statutory"], products=PRODUCTS, bases={"statutory": basis})
    folder, stored = open_folder(run.uri), run.table("policy_values").to_dicts()
    blocks = list(Portfolio(folder.read_partition(folder.ingested.partitions[0]), Job.of(folder).bases).blocks())
    assert sum(map(len, blocks)) == len(policies)
    for block in blocks:
        for row in block.rows:
            expected = by_commutation(block.take(block.rows == row))
            assert {name: stored[row][name] for name in ("statutory_reserve", "solvency_margin")} == pytest.approx(
                expected, rel=1e-9, abs=1e-7
            )


def test_each_product_is_sampled_wherever_it_stands_and_for_any_number_of_workers(tmp_path):
    term = {"age_at_entry": 40, "duration_months": 30, "term_years": 10, "sum_assured": 9000}
    term |= {"premium": 50, "premium_frequency": 1}
    file = write_valuation(
        tmp_path,
        [term | {"product": name, "age_at_entry": 30 + n} for name in "ABC" for n in range(20)],
        valuations=["statutory"],
        products={name: {"type": "term"} for name in "ABC"},
        bases={"statutory": {"mortality": {"table": "soa:2360"}, "interest": 0.03}},
        data={"partition_size": 15},
    )
    one, two = (inforce.run(file, tmp_path / str(n), workers=n).table("checks").drop("run_id") for n in (1, 2))
    assert one.equals(two)
    sampled = one.filter(pl.col("name").str.contains("^(interpreter|commutation)"))["name"].to_list()
    assert sampled == [f"{route}: {name}" for route in ("commutation functions", "interpreter") for name in "ABC"]
