"""An office simple enough to work out by hand: bonds that pay a fixed sum, to lives that neither die nor lapse."""

import copy

import polars as pl

from tests.running import value

BOND = {"product": "BOND", "age_at_entry": 40, "premium_frequency": 0}


def bond(years_left, sum_assured, **columns):
    return (
        BOND | {"duration_months": 12, "term_years": years_left + 1, "premium": 1, "sum_assured": sum_assured} | columns
    )


def sale(volume, premium, sum_assured, term_years=1, **columns):
    terms = {"premium": premium, "sum_assured": sum_assured, "term_years": term_years}
    return {"volume": volume, "policy": BOND | terms | columns}


def keys_of(assets=None, best_estimate=(), statutory=(), **sections):
    lives = {"mortality": {"table": "none"}, "margin": {"reserves": 0.0, "sum_at_risk": 0.0}}
    keys = {
        "products": {"BOND": {"type": "endowment"}},
        "bases": {
            "best_estimate": lives | {"interest": 0.05} | dict(best_estimate),
            "statutory": lives | {"interest": 0.0} | dict(statutory),
        },
        "appraisal": {"risk_discount_rate": 0.10} | sections.pop("appraisal", {}),
    }
    if assets is not None:  # An amount, or the section that names a file of holdings.
        keys |= {"assets": assets} if isinstance(assets, dict) else {"funds": {"main": {"assets": assets}}}
    return copy.deepcopy(keys | sections)


def office(folder, policies, assets=None, **sections):
    run = value(folder, policies, **keys_of(assets, **sections))
    assert run.failed_checks == []
    return run


def accounts(run, plan="closed", fund="main", table="model_office"):
    return run.table(table).filter(plan=plan, fund=fund)


def by_method(run, method, fund=None):
    """The funds' own lines of `appraisal_methods`, summed."""
    rows = run.table("appraisal_methods").filter(pl.col("product").is_null())
    rows = rows if fund is None else rows.filter(fund=fund)
    return dict(rows.group_by("line").agg(pl.col(method).sum()).iter_rows())
