"""The tables of the model office."""

import math
from typing import Any

import numpy as np
import polars as pl

from inforce.valuations.model_office import solvency
from inforce.valuations.model_office.business import Business, Opening
from inforce.valuations.model_office.model import Model
from inforce.valuations.model_office.statements import as_rows, roll_forwards, statement
from inforce_kernels.office.funds import Fund
from inforce_schemas.model_office import ModelOffice

_SUMMARY = {
    "fund": pl.String,
    "opening_estate": pl.Float64,
    "closed_insolvency_year": pl.Int64,
    "insolvency_year": pl.Int64,
    "insolvency_month": pl.Int64,
    "highest_growth": pl.Float64,
    "highest_growth_by_formula": pl.Float64,
    "capital_needed": pl.Float64,
    "assets_needed": pl.Float64,
    "assets_needed_if_values_fall": pl.Float64,
    "reserve_for_fall": pl.Float64,
    "remark": pl.String,
}
_BY_GROWTH = {"fund": pl.String, "growth": pl.Float64, "insolvency_year": pl.Int64, "insolvency_month": pl.Int64} | (
    dict.fromkeys(("alpha", "estate_needed", "years_by_formula", "yearly_strain", "level_alpha"), pl.Float64)
)


def add_tables(business: Business, settings: ModelOffice) -> None:
    draft, model, plan = (
        business.draft,
        Model(business, settings, business.funds.values()),
        business.valuation.new_business,
    )
    rates = sorted({plan.growth, *settings.growth_rates}) if plan else []
    projected = {"closed": model.project(None)} | ({"open": model.project([None, *rates])} if plan else {})
    _add_accounts(model, projected)
    summary, by_growth = [], []
    for name, opening in business.funds.items():
        closed, fund = projected["closed"][name], projected.get("open", projected["closed"])[name]
        row = _summary(model, opening, closed, fund)
        if not fund.distributes and any(each.cell.fund == name for each in business.planned):
            stationary = solvency.Stationary(model, opening, row["opening_estate"])
            limit, by_formula = solvency.highest_by_projection(model, name), stationary.highest_growth()
            row |= {"highest_growth": _finite(limit), "highest_growth_by_formula": _finite(by_formula)}
            row["remark"] += " " + _limit_in_words(limit, model.months, stationary.inflation)
            for rate, month in zip(rates, solvency.insolvency_months(fund)[1:], strict=True):
                when = {"fund": name, "growth": rate, "insolvency_year": _year(month), "insolvency_month": month}
                by_growth.append(when | stationary.at(rate, in_detail=bool(settings.growth_rates)))
        summary.append(row)
    draft.add_table("estate_summary", pl.DataFrame(summary, _SUMMARY))
    if by_growth:
        draft.add_table("estate_by_growth", pl.DataFrame(by_growth, _BY_GROWTH))
    draft.note(*(f"Model office, fund {row['fund']}: {row['remark']}" for row in summary))
    if settings.tax and not any(cell.tax for cell in (*business.cells, *(each.cell for each in business.planned))):
        draft.note("No policy's basis has tax.interest, so model_office.tax treats all the business as free of tax.")


def _add_accounts(model: Model, projected: dict[str, dict[str, Fund]]) -> None:
    draft, settings = model.business.draft, model.settings
    accounts = {
        (plan, name): statement(fund, settings.investments.get(name), settings.tax is not None)
        for plan, funds in projected.items()
        for name, fund in funds.items()
    }
    for table, step in (("model_office", 12), ("model_office_months", 1)):
        parts = (
            as_rows(account, 12 * settings.years, step).select(
                pl.lit(plan).alias("plan"), pl.lit(name).alias("fund"), "*"
            )
            for (plan, name), account in accounts.items()
        )
        draft.add_table(table, pl.concat(parts))
    draft.add_checks(check for key, account in accounts.items() for check in roll_forwards(" ".join(key), account))


def _summary(model: Model, opening: Opening, closed: Fund, fund: Fund) -> dict[str, Any]:
    month, closed_month = (solvency.insolvency_months(each)[0] for each in (fund, closed))
    row: dict[str, Any] = {
        "fund": opening.name,
        "opening_estate": float(closed.estate[0, 0]),
        "closed_insolvency_year": _year(closed_month),
        "insolvency_year": _year(month),
        "insolvency_month": month,
    }
    if month == 0:
        remark = "The assets do not cover the liabilities at the start."
    elif fund.distributes:
        row["capital_needed"] = max(0.0, float(np.max(-np.cumsum(fund.record["dividends"][0]))))
        needed = f"put up at most {row['capital_needed']:,.0f}" if row["capital_needed"] else "need put up no capital"
        remark = f"Profits are distributed, and the shareholders {needed}."
    elif month is None:
        remark = "The estate lasts " + (
            "until the last policy has gone." if fund is closed else f"{_years(model.months)} or more."
        )
    else:
        remark = f"The estate runs out in year {_year(month)}."
    row["remark"] = "No assets are given, so it starts with no estate. " * (opening.assets is None) + remark
    if opening.name in model.settings.investments:
        plain, fallen = (solvency.assets_needed(model, opening, falls) for falls in (False, True))
        liabilities = model.reserves_now(opening) + opening.other_liabilities
        reserve = None if fallen is None else max(fallen - liabilities, 0.0)
        row |= {"assets_needed": plain, "assets_needed_if_values_fall": fallen, "reserve_for_fall": reserve}
    return row


def _limit_in_words(limit: float, months: int, inflation: float) -> str:
    if limit == math.inf:
        return f"Sales could grow at {solvency.GROWTHS[-1]:.0%} a year without exhausting it."
    if limit == -math.inf:
        return "No rate of growth in sales can be sustained."
    return f"Sales can grow at up to {limit:.2%} a year{' on top of inflation' * bool(inflation)} for {_years(months)}."


def _years(months: int) -> str:
    return "1 year" if months == 12 else f"{months // 12} years"


def _year(month: int | None) -> int | None:
    return None if month is None else -(-month // 12)


def _finite(figure: float) -> float | None:
    return figure if math.isfinite(figure) else None
