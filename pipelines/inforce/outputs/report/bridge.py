"""The `bridge` table: from the statutory valuation, through the realistic, to the appraisal."""

import math
from collections.abc import Iterator, Mapping

import polars as pl

from inforce.infrastructure.draft import RunFolder
from inforce.valuations.tabulation import lines_of
from inforce_schemas.state import Provisions

Step = tuple[str, float, bool]
Lines = Mapping[str, float]
_PROVISIONS = ("mismatching_reserve", "closure_provision")
_KINDS = {"fund": pl.String, "step": pl.String, "amount": pl.Float64, "is_total": pl.Boolean}


def bridge(run: RunFolder) -> pl.DataFrame:
    """Each total is a line of its own valuation. What the named steps leave between two totals is a step too."""
    found: dict[str, dict[str, dict[str, float]]] = {}
    for valuation, fund, line, part_of, amount in lines_of(run).iter_rows():
        tables = found.setdefault(fund, {})
        tables.setdefault(valuation, {})[line] = amount
        if (valuation, part_of) == ("appraisal", "value_in_force"):
            tables.setdefault(part_of, {})[line] = amount
    rows = []
    for fund, tables in found.items():
        statutory, realistic, appraisal = (tables.get(name, {}) for name in ("statutory", "realistic", "appraisal"))
        keys = run.valuation.funds.get(fund)
        if "free_assets" in statutory or (not statutory and "estate" in realistic):
            apart = {} if keys and keys.is_estate() else _not_discounting(run, fund, tables)
            steps = list(_surplus(statutory, realistic, appraisal, bool(keys and keys.is_estate()), apart))
        else:
            steps = list(_liabilities(statutory, realistic, appraisal))
        if sum(is_total for *_, is_total in steps) > 1:
            rows += [(fund, *step) for step in _balanced(steps)]
    table = pl.DataFrame(rows, _KINDS, orient="row")
    return table.filter(pl.col("is_total") | (pl.col("amount") != 0).any().over("step"))


def _not_discounting(run: RunFolder, fund: str, tables: Mapping[str, Lines]) -> Lines:
    """What parts a shareholders' fund's net worth and value in force from its estate, other than the risk discount."""
    held, parts = run.manifest.state.provisions.get(fund, Provisions()), dict(tables.get("value_in_force", {}))
    # Where the provisions are released, what their release falls short of them is the cost of waiting for it.
    parts.pop("release_of_provisions", None)
    kept = 0.0 if run.valuation.appraisal.release_provisions else held.reserves
    realistic_tax = tables.get("realistic", {}).get("gains_tax_provision", 0.0)
    further_tax = (held.capital_gains_tax or 0.0) - realistic_tax - parts.pop("gains_tax_provision", 0.0)
    return {"provisions_not_released": -kept - further_tax * (abs(further_tax) > 1e-11 * realistic_tax)} | parts


def _surplus(statutory: Lines, realistic: Lines, appraisal: Lines, is_estate: bool, apart: Lines) -> Iterator[Step]:
    if statutory:
        yield "free_assets", statutory["free_assets"], True
        yield "implicit_items", -statutory.get("implicit_items", 0.0), False
        yield "solvency_margin", statutory["solvency_margin"], False
        yield from ((name, statutory.get(name, 0.0), False) for name in _PROVISIONS)
        gains_tax = statutory.get("capital_gains_tax", 0.0) - realistic.get("gains_tax_provision", 0.0)
        yield "capital_gains_tax", gains_tax, False
    if statutory and realistic:
        yield (
            "reserves_over_best_estimate",
            statutory["mathematical_reserves"] - realistic["best_estimate_liability"],
            False,
        )
        yield "other_provisions", math.nan, False
    if realistic:
        yield "estate", realistic["estate"], True
    if "embedded_value" not in appraisal:
        return
    worth, in_force = appraisal["net_worth"], appraisal["value_in_force"]
    if realistic:
        yield "with_profits_estate", -realistic["estate"] * is_estate, False
        yield "shareholders_in_with_profits", (worth + in_force) * is_estate, False
        yield from ((name, amount, False) for name, amount in apart.items())
        discount = worth + in_force - realistic["estate"] - math.fsum(apart.values())
        yield "risk_discount_on_margins", discount * (not is_estate), False
    else:
        yield "not_in_net_worth", math.nan, False
        yield "value_in_force", in_force, False
    yield "cost_of_capital", -appraisal["cost_of_capital"], False
    yield "other_shareholder_items", math.nan if realistic else 0.0, False
    yield "embedded_value", appraisal["embedded_value"], True
    if "future_new_business" in appraisal and "appraisal_value" in appraisal:
        yield "future_new_business", appraisal["future_new_business"], False
        yield "other_goodwill", math.nan, False
        yield "appraisal_value", appraisal["appraisal_value"], True


def _liabilities(statutory: Lines, realistic: Lines, appraisal: Lines) -> Iterator[Step]:
    """Without assets, it is the margins in the reserves that pass from one valuation to the next."""
    if not (statutory and realistic):
        return
    margins = statutory["mathematical_reserves"] - realistic["best_estimate_liability"]
    yield "mathematical_reserves", statutory["mathematical_reserves"], True
    yield "best_estimate_liability", -realistic["best_estimate_liability"], False
    yield "reserves_over_best_estimate", margins, True
    if appraisal:
        yield "risk_discount_and_estate", appraisal["value_in_force"] - margins, False
        yield "value_in_force", appraisal["value_in_force"], True


def _balanced(steps: list[Step]) -> Iterator[Step]:
    """A step of NaN takes what the others leave between its two totals."""
    totals = [place for place, (*_, is_total) in enumerate(steps) if is_total]
    for place, (name, amount, is_total) in enumerate(steps):
        if math.isnan(amount) and not is_total:
            start, end = max(p for p in totals if p < place), min(p for p in totals if p > place)
            others = [each for other, each, _ in steps[start:end] if other != name]
            amount = steps[end][1] - math.fsum(others)
            amount *= abs(amount) > 1e-11 * max(map(abs, others))
        yield name, amount + 0.0, is_total
