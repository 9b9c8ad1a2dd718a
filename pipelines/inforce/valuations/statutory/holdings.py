"""Reading the holdings file, and revaluing holdings when markets move."""

import calendar
from collections.abc import Iterator
from datetime import date

import numpy as np
import polars as pl

from inforce.inputs.reading.names import file_name, fold, listing, shown, translate
from inforce.valuations.statutory.holdings_file import holdings_as_given, note_unlikely_yields
from inforce_kernels.arrays import Floats
from inforce_kernels.finance.bonds import HIGHEST_YIELD, LOWEST_YIELD, Bonds
from inforce_schemas.errors import InputError
from inforce_schemas.holdings import ASSET_TYPES, BONDS, HOLDING_COLUMNS, Assets
from inforce_schemas.policies import DEFAULT_FUND, FREQUENCIES
from inforce_schemas.valuation import Valuation

IS_BOND = pl.col("type").is_in(BONDS)
_SPELLINGS = {
    "gilts": "gilt",
    "equities": "equity",
    "properties": "property",
    "bond": "fixed_interest",
    "bonds": "fixed_interest",
}
_OF_BONDS = ("nominal", "coupon", "coupon_frequency", "maturity_date", "term_years", "price", "redemption_yield")
_YIELDS_AGREE = 0.001
_SHOWN = 5

Rule = tuple[pl.Expr, str, str]
"""The rows at fault, the column to show, and the reason."""


def read_holdings(assets: Assets, valuation: Valuation) -> pl.DataFrame:
    """Every holding, with each column that applies to it filled in."""
    frame = holdings_as_given(assets, valuation.valuation_date)
    if frame.is_empty():
        raise InputError(f"{file_name(assets.path)}: there are no holdings. Add them, or remove [assets]")
    classes, funds = valuation.classes, valuation.funds or frame["fund"].drop_nulls().unique(maintain_order=True)
    spellings = {fold(name): name for name in reversed(list(funds))}
    from_dates = [
        None if day is None else _years_between(valuation.valuation_date, day) for day in frame["maturity_date"]
    ]
    frame = frame.with_columns(
        type=translate(frame["type"], {**{each: each for each in ASSET_TYPES}, **_SPELLINGS, **assets.types}),
        fund=translate(
            frame["fund"].fill_null(DEFAULT_FUND), {name: name for name in valuation.funds or spellings.values()}
        ),
        hypothecated_to=translate(frame["hypothecated_to"], {name: name for name in classes}),
        term_years=pl.Series(from_dates, dtype=pl.Float64).fill_null(frame["term_years"]),
    )
    _require(assets, frame, _rules(valuation))
    frame = _priced(frame.with_columns(coupon_frequency=pl.when(IS_BOND).then(pl.col("coupon_frequency").fill_null(1))))
    _require(assets, frame, _rules_once_priced())
    note_unlikely_yields(assets, frame)
    return frame.with_columns(
        pl.col("income_tax", "gains_tax").fill_null(0.0),
        pl.col("book_value").fill_null(pl.col("market_value")),
        running_yield=pl.when(~IS_BOND).then("running_yield"),
    ).select(column.name for column in HOLDING_COLUMNS)


def _years_between(start: date, end: date) -> float:
    """Whole months count as twelfths, so that stock due on an anniversary has a whole term."""
    lengths = [calendar.monthrange(day.year, day.month)[1] for day in (start, end)]
    part = 0.0 if start.day == end.day else end.day / lengths[1] - start.day / lengths[0]
    return (12 * (end.year - start.year) + end.month - start.month + part) / 12


def _rules(valuation: Valuation) -> Iterator[Rule]:
    column = pl.col
    yield column("asset_id").is_null(), "asset_id", "every holding needs an id"
    yield ~column("asset_id").is_first_distinct(), "asset_id", "an earlier holding has this id. Give each its own"
    known = column("type").is_in(ASSET_TYPES).fill_null(False)
    yield ~known, "type", f"choose from {listing(ASSET_TYPES)}, or map the code under assets.types"
    if valuation.funds:
        yield ~column("fund").is_in(list(valuation.funds)), "fund", f"choose from {listing(valuation.funds)}"
    tagged = column("hypothecated_to").is_in(list(valuation.classes))
    yield ~tagged, "hypothecated_to", f"choose from the classes {listing(valuation.classes)}"
    for name in ("market_value", "book_value", "nominal", "coupon"):
        yield column(name) < 0, name, "cannot be negative. Put debts under the fund's other_liabilities"
    for name in ("coupon", "redemption_yield", "running_yield"):
        remedy = f"Rates are fractions, so write 0.04 or 4%, or set assets.scale.{name} = 0.01"
        yield column(name).abs() > 0.4, name, f"is over 40%. {remedy}"
    for name in ("income_tax", "gains_tax"):
        yield (column(name) < 0) | (column(name) >= 1), name, "should be a fraction from 0 to under 1, such as 0.3"
    for name in ("market_value", "running_yield"):
        yield known & ~IS_BOND & column(name).is_null(), name, "is needed for equities, property and cash"
    for name in ("coupon", "maturity_date", "term_years", "redemption_yield"):
        yield (
            known & ~IS_BOND & (column(name).to_physical() != 0),
            name,
            "is for bonds only. Clear it, or correct the type",
        )
    yield IS_BOND & column("coupon").is_null(), "coupon", "is needed for a bond. Write 0 if it pays none"
    yield IS_BOND & column("term_years").is_null(), "maturity_date", "a bond needs this or term_years"
    life = column("term_years").is_between(1e-6, 150)
    yield IS_BOND & ~life, "term_years", "a bond must mature after the valuation date, and within 150 years"
    yield IS_BOND & ~column("coupon_frequency").is_in(FREQUENCIES), "coupon_frequency", "should be 1, 2, 4 or 12"
    yield IS_BOND & (column("price") <= 0), "price", "should be above 0, for 100 nominal"
    sized = column("market_value").is_not_null() | column("nominal").is_not_null()
    yield IS_BOND & ~sized, "market_value", "a bond needs this or its nominal"
    quoted = column("price").is_not_null() | column("redemption_yield").is_not_null()
    implied = ((column("market_value") > 0) & (column("nominal") > 0)).fill_null(False)
    yield (
        IS_BOND & sized & ~quoted & ~implied,
        "price",
        "a bond needs this, its redemption_yield, or its nominal and value",
    )


def _rules_once_priced() -> Iterator[Rule]:
    found, given = pl.col("redemption_yield"), pl.col("_given_yield")
    absurd = ~found.is_between(max(LOWEST_YIELD, -0.05), min(HIGHEST_YIELD, 0.4))
    yield absurd, "price", "implies a yield outside -5% to 40%. The price is for 100 nominal"
    # Markets quote a yield as convertible with the coupons, so either way of stating it will do.
    convertible = pl.col("coupon_frequency") * ((1 + found) ** (1 / pl.col("coupon_frequency")) - 1)
    off = pl.min_horizontal((found - given).abs(), (convertible - given).abs()) * pl.col("term_years").clip(None, 1)
    yield off > _YIELDS_AGREE, "redemption_yield", "does not agree with the price. Correct one, or leave one out"
    at_price = pl.col("_given_nominal") / pl.col("nominal")
    yield (at_price - 1).abs() > 0.001, "market_value", "is not nominal x price, with accrued interest. Leave one out"


def _require(assets: Assets, frame: pl.DataFrame, rules: Iterator[Rule]) -> None:
    messages = []
    for broken, name, reason in rules:
        rows = frame.filter(broken.fill_null(False))
        given = rows["_given_yield"] if name == "redemption_yield" and "_given_yield" in rows else rows[name]
        for line, value in list(zip(rows["_line"], given, strict=True))[:_SHOWN]:
            messages.append(
                f"{file_name(assets.path)} line {line}, {name} ({'empty' if value is None else shown(value)}): {reason}"
            )
        if rows.height > _SHOWN:
            messages.append(f"  and {rows.height - _SHOWN:,} more like these")
    if messages:
        raise InputError("\n".join(messages))


def _numbers(frame: pl.DataFrame, name: str) -> Floats:
    return frame[name].cast(pl.Float64).to_numpy()


def bonds_of(holdings: pl.DataFrame) -> Bonds:
    """NaN for the holdings that are not bonds."""
    return Bonds(*(_numbers(holdings, name) for name in ("coupon", "coupon_frequency", "term_years")))


def _priced(frame: pl.DataFrame) -> pl.DataFrame:
    """A bond's price comes from its quoted price, else from its value and nominal, else from its yield."""
    frame = frame.with_columns(pl.when(IS_BOND).then(pl.col(_OF_BONDS)).name.keep())
    bonds = bonds_of(frame)
    value, nominal, price, quoted = (
        _numbers(frame, n) for n in ("market_value", "nominal", "price", "redemption_yield")
    )
    with np.errstate(invalid="ignore", divide="ignore"):
        worth = np.where(np.isnan(price), value / nominal, price / 100 + bonds.accrued())
        priced = np.isfinite(worth) & (worth > 0)
        yields = np.where(priced, bonds.yields(worth), quoted)
        worth = np.where(priced, worth, bonds.value(yields))
    value = np.where(np.isnan(value), nominal * worth, value)
    filled = {
        "market_value": value,
        "nominal": value / worth,
        "price": 100 * (worth - bonds.accrued()),
        "redemption_yield": yields,
    }
    return frame.with_columns(
        _given_yield="redemption_yield",
        _given_nominal="nominal",
        **{n: pl.Series(each).fill_nan(None) for n, each in filled.items()},
    )


def revalued(holdings: pl.DataFrame, yield_change: float, equities: float, properties: float) -> pl.DataFrame:
    """After a change in yields, and proportional changes in the prices of equities and property.

    Dividends and rents are unchanged, and cash keeps its value while its rate moves (Elliott 1987, 5.1.4).
    """
    kind, bonds = pl.col("type"), bonds_of(holdings)
    factor = pl.when(kind == "equity").then(1 + equities).when(kind == "property").then(1 + properties).otherwise(1.0)
    if yield_change:
        yields = _numbers(holdings, "redemption_yield") + yield_change
        worth = pl.Series(bonds.value(yields)).fill_nan(None)
        holdings = holdings.with_columns(
            (pl.col("nominal") * worth).fill_null(pl.col("market_value")).alias("market_value"),
            price=100 * (worth - pl.Series(bonds.accrued())),
            redemption_yield=pl.col("redemption_yield") + yield_change,
            running_yield=pl.col("running_yield") + yield_change * (kind == "cash"),
        )
    return holdings.with_columns(pl.col("market_value") * factor, pl.col("running_yield") / factor)


def with_holdings(valuation: Valuation) -> tuple[Valuation, pl.DataFrame]:
    """The valuation with each fund's assets filled in, and the holdings, both after any move in `[market]`."""
    assert valuation.assets is not None
    market, as_read = valuation.market, read_holdings(valuation.assets, valuation)
    if abs(market.shift) >= 0.9:
        raise InputError(f"market.shift: {market.shift:g} is too large a change in yields. Write 1% as 0.01")
    holdings = revalued(as_read, market.shift, market.equities, market.property)
    keys = valuation.model_dump(exclude_unset=True)
    funds = keys["funds"] = {name: keys.get("funds", {}).get(name, {}) for name in (*valuation.funds, *as_read["fund"])}
    for name, fund in funds.items():
        own = (as_read["fund"] == name).to_numpy()
        before, after = (float(frame["market_value"].to_numpy()[own].sum()) for frame in (as_read, holdings))
        if fund.get("assets") is not None and abs(fund["assets"] - before) > max(1.0, 1e-6 * before):
            raise InputError(
                f"funds.{name}.assets is {fund['assets']:,.0f}, but its holdings add to {before:,.0f}."
                " Correct one, or leave the key out"
            )
        fund["assets"] = after
    return Valuation.model_validate(keys), holdings
