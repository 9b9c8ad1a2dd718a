"""A fund of with-profits endowments to measure.

The policies pay monthly, and have deaths, surrenders, expenses, commission, tax, bonuses, a guarantee charge and
shareholder transfers.
"""

import tomllib
from pathlib import Path

import numpy as np
import polars as pl
import tomli_w

from tests.running import write_valuation


def write_fund(folder, policies):
    """For a realistic valuation in 1,000 scenarios."""
    folder, random = Path(folder), np.random.default_rng(1)
    term = random.integers(10, 31, policies)
    duration = random.integers(1, 12 * term)
    premium = random.integers(20, 200, policies).astype(float)
    sum_assured = 11 * premium * term
    shares = premium * (1.004**duration - 1) / 0.004 * random.uniform(0.8, 1.0, policies)
    file = write_valuation(
        folder,
        [{}],
        valuations=["realistic"],
        products={
            "WP": {
                "type": "endowment",
                "with_profits": "compound",
                "commission": {"renewal": 0.025},
                "surrender": {"method": "net_premium", "basis": "statutory", "proportion": 0.8},
            }
        },
        bases={
            "best_estimate": {
                "mortality": {"table": "soa:2360"},
                "interest": 0.04,
                "lapses": 0.03,
                "expenses": {"renewal": 40.0, "inflation": 0.025},
                "tax": {"interest": 0.15, "expense_relief": 0.2},
                "bonus": {"reversionary": 0.015, "shareholders_share": 0.1},
            },
            "statutory": {"mortality": {"table": "soa:2360"}, "interest": 0.03},
        },
        funds={"main": {"assets": 1.2 * float(shares.sum())}},
        scenarios={"with_profits": {"guarantee_charge": 0.02}},
    )
    columns = {
        "policy_id": np.arange(policies),
        "age_at_entry": random.integers(20, 55, policies),
        "duration_months": duration,
        "term_years": term,
        "premium": premium,
        "sum_assured": sum_assured,
        "attaching_bonus": sum_assured * (1.015 ** (duration // 12) - 1),
        "asset_share": shares,
    }
    pl.DataFrame(columns).with_columns(product=pl.lit("WP"), premium_frequency=12).write_csv(folder / "policies.csv")
    return str(file)


def write_deterministic_fund(folder, policies):
    """For the three valuations and the bonus reserve, without scenarios."""
    file = Path(write_fund(folder, policies))
    keys = tomllib.loads(file.read_text())
    del keys["valuations"], keys["scenarios"]
    keys["funds"]["main"]["with_profits"] = True
    keys["bases"]["reserving"] = {"extends": "best_estimate", "interest": 0.035, "expenses": {"renewal": 48.0}}
    file.write_text(tomli_w.dumps(keys | {"market": {"risk_free": 0.038}, "appraisal": {"risk_discount_rate": 0.08}}))
    return str(file)
