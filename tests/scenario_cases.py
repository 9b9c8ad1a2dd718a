"""Small valuations for the tests of scenarios."""

from inforce.assumptions.scenarios.source import economy_of, open_source
from inforce_schemas.scenarios import Scenarios
from tests.running import value

ENDOWMENT = {
    "product": "WP",
    "age_at_entry": 40,
    "duration_months": 24,
    "term_years": 12,
    "premium": 900.0,
    "premium_frequency": 0,
    "sum_assured": 1200.0,
    "attaching_bonus": 100.0,
    "asset_share": 1000.0,
}
"""A single premium policy with ten years to go."""

AM92 = {"table": "soa:2360", "select": False}
FIXED_RATES = {"rates": {"volatility": 0.0}}


def realistic(folder, policies, scenarios, basis=None, products=None, **keys):
    """With no deaths, lapses, expenses or tax unless `basis` gives them. `scenarios` may be None."""
    keys = {
        "valuations": ["realistic"],
        "products": products or {"WP": {"type": "endowment", "with_profits": "compound"}},
        "bases": {"best_estimate": {"mortality": {"table": "none"}, "interest": 0.04} | (basis or {})},
        **keys,
    }
    return value(folder, policies, **keys, **({} if scenarios is None else {"scenarios": scenarios}))


def estimate(run, line):
    return run.table("realistic").filter(line=line).select("amount", "standard_error").row(0)


def paths(discount, years, **keys):
    """All the scenarios that would give a run's values."""
    settings = Scenarios.model_validate(keys | {"block_size": 4096})
    return economy_of(open_source(settings, 12 * years, "")[0], settings, discount, 0)
