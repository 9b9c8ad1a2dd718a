"""Small offices for Mehta's examples, which give values and rates but no policies."""

from tests.papers.figures import Figure
from tests.running import value

PLAIN = {"mortality": {"table": "none"}, "interest": 0.0, "margin": {"reserves": 0.0, "sum_at_risk": 0.0}}
_BOND = {"product": "BOND", "age_at_entry": 40, "premium_frequency": 0}


def bond(benefit, years=1):
    """A policy a year old, which pays `benefit` in `years`."""
    return _BOND | {"duration_months": 12, "term_years": 1 + years, "premium": 0, "sum_assured": benefit}


def sale(profit):
    """One policy a year, whose premium is `profit` above its benefit."""
    return {"volume": 1, "policy": _BOND | {"term_years": 1, "premium": profit + 1e-9, "sum_assured": 1e-9}}


def market(safe, equity_premium):
    return {"inflation": 0.0, "real_short_rate": safe, "real_long_rate": safe, "equity_premium": equity_premium}


def office(folder, policies, appraisal, best_estimate=(), statutory=(), assets=None, estate=False, **sections):
    """A run by the second method. Its bases have no interest, deaths or margin, but for the keys given."""
    return value(
        folder,
        policies,
        bases={"best_estimate": PLAIN | dict(best_estimate), "statutory": PLAIN | dict(statutory)},
        funds={"main": {"with_profits": estate} | ({} if assets is None else {"assets": assets})},
        appraisal={"method": "cash_flow_rates", "risk_discount_rate": 0.12} | appraisal,
        **{"products": {"BOND": {"type": "endowment"}}} | sections,
    )


def row_of(table, **keys):
    """The last with these keys, which in `equivalent_rates` is the fund's."""
    return table.filter(**keys).row(-1, named=True)


def per_cent(place, name, published, ours, step, note=""):
    ours = [100 * each for each in ours] if isinstance(published, list) else 100 * ours
    return Figure(place, name, published, ours, step, note)
