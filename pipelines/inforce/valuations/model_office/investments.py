"""A fund's holdings and investment rules, as lots of units."""

from collections.abc import Iterator

import polars as pl

from inforce_kernels.arrays import Months
from inforce_kernels.office import lots
from inforce_kernels.office.lots import Bond, Lot, Path
from inforce_schemas.errors import InputError
from inforce_schemas.holdings import BONDS
from inforce_schemas.model_office import Cash, Gilts, GrowthAssets, Investments

_RISE = Gilts.model_fields["yield_rise"].default


def lots_of(rules: Investments, holdings: pl.DataFrame | None, fund: str, months: int) -> list[Lot]:
    """The cash account, lots for new money in the other classes, and the opening holdings."""
    held = list(_held(rules, holdings, fund, months)) if holdings is not None else []
    opening: dict[str, float] = {} if held else dict((rules.opening or {"cash": 1.0}).items())
    new = []
    for kind in lots.CLASSES:
        terms: Cash | None = getattr(rules, kind)
        value = opening.get(kind, 0.0)
        if isinstance(terms, Gilts):
            for year in range(terms.term_years + 1 if "gilt" in rules.buy else 1):
                path, buying = lots.par_gilts(months, year, terms.term_years, terms.income, terms.yield_rise)
                new.append(_lot(rules, kind, path, value * (year == 0), buying))
        elif terms is not None:
            new.append(_lot(rules, kind, _path(terms, terms.income, months), value, 1.0))
    return new + held


def _path(terms: Cash, income: float, months: int) -> Path:
    if isinstance(terms, GrowthAssets):
        return lots.growing(months, income / 12, terms.growth, terms.fall)
    return lots.growing(months, lots.monthly_rate(income))


def _lot(rules: Investments, kind: str, path: Path, value: float, buying: Months | float) -> Lot:
    terms = getattr(rules, kind) or Gilts(income=0.0)
    indexation = rules.indexation if isinstance(terms, GrowthAssets) else 0.0
    taxes = terms.income_tax, getattr(terms, "gains_tax", 0.0), terms.tax_paid == "at_source"
    return Lot(kind, path, *taxes, indexation, value, value, buying)


def _held(rules: Investments, holdings: pl.DataFrame, fund: str, months: int) -> Iterator[Lot]:
    """Holdings that are taxed alike make one lot, since sales within a class are in proportion."""
    own = holdings.filter(pl.col("fund") == fund, pl.col("market_value") != 0)
    if (own["market_value"] < 0).any():
        raise InputError(
            f"model_office.investments.{fund}: holding {own.filter(pl.col('market_value') < 0)['asset_id'][0]} has a"
            f" negative value. Take it out of the holdings, and add it to funds.{fund}.other_liabilities"
        )
    own = own.with_columns(
        pl.col("type").replace(list(BONDS), "gilt"), pl.col("income_tax", "gains_tax").fill_null(0.0)
    )
    for (kind, income_tax, gains_tax), alike in own.group_by("type", "income_tax", "gains_tax", maintain_order=True):
        values, terms = alike["market_value"].to_numpy(), getattr(rules, kind)
        if kind == "gilt":
            held = [_bond(row) for row in alike.iter_rows(named=True)]
            path = lots.bonds(months, held, terms.yield_rise if terms else _RISE)
        elif terms is None:
            raise InputError(
                f"model_office.investments.{fund}.{kind} is missing, and the fund holds {kind}."
                f" Add its terms, such as {kind} = {{ income = 0.03, growth = 0.04 }}"
            )
        else:
            path = _path(terms, float((alike["running_yield"].to_numpy() * values).sum() / values.sum()), months)
        cost = values if kind == "cash" else alike["book_value"].to_numpy()
        lot = _lot(rules, kind, path, float(values.sum()), 0.0)
        yield lot._replace(income_tax=income_tax, gains_tax=gains_tax, cost=float(cost.sum()))


def _bond(row: dict[str, float]) -> Bond:
    return Bond(
        value=row["market_value"],
        cost=row["book_value"],
        nominal=row["nominal"],
        coupon=row["coupon"],
        frequency=int(row["coupon_frequency"]),
        years=row["term_years"],
        redemption_yield=row["redemption_yield"],
    )
