"""Fitting the generator to the volatilities of swaptions and equity options at the money."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from inforce.inputs.reading.columns import read_fields
from inforce.inputs.reading.names import shown
from inforce.inputs.reading.numbers import unit_of
from inforce.inputs.reading.opening import open_table
from inforce.inputs.reading.table import LINE
from inforce.inputs.reading.typed import Field
from inforce_kernels.arrays import Months
from inforce_kernels.scenarios.instruments import EquityPut, Swaption
from inforce_schemas.errors import InputError
from inforce_schemas.scenarios import Scenarios
from inforce_schemas.sources import ReadOptions

_MOST_YEARS = 60
_REVERSION, _RATE_VOLATILITY = (0.001, 2.0), (1e-5, 0.1)
"""The range in which each is sought."""
_POOR_FIT = 0.1


class Quote(NamedTuple):
    option: Swaption | EquityPut
    volatility: float
    place: str


def read_quotes(swaptions: str | None, equity_options: str | None) -> list[Quote]:
    """Swaptions first, and each kind by expiry."""
    quotes = []
    if swaptions:
        meaning = "a normal volatility, such as 0.008 for 80 bp. Convert any Black volatilities"
        for place, row in _rows(swaptions, "--swaptions", ("expiry", "tenor"), 0.05, meaning):
            if row["tenor"] % 1 or not 1 <= row["tenor"] <= _MOST_YEARS:
                raise InputError(f"{place}, tenor: give whole years, from 1 to {_MOST_YEARS}")
            quotes.append(Quote(Swaption(round(12 * row["expiry"]), int(row["tenor"])), row["volatility"], place))
    if equity_options:
        for place, row in _rows(equity_options, "--equity-options", ("expiry",), 1.0, "a fraction, such as 0.2 or 20%"):
            quotes.append(Quote(EquityPut(round(12 * row["expiry"])), row["volatility"], place))
    seen: dict[tuple[int, ...], str] = {}
    for quote in quotes:
        if seen.setdefault(quote.option, quote.place) != quote.place:
            raise InputError(f"{quote.place}: the same option is at {seen[quote.option]}. Keep the one at the money")
    return quotes


def _rows(path: str, flag: str, keys: tuple[str, ...], most: float, meaning: str) -> Iterator[tuple[str, Any]]:
    names = (*keys, "volatility")
    table = open_table(path, ReadOptions(), names)
    places = [table.require(name, flag) for name in names]
    if others := [each for place, each in enumerate(table.header) if each and place not in places]:
        raise InputError(f"{path}: column {shown(others[0])} cannot be used. Give {', '.join(names)}, at the money")
    fields = [Field(name, "number", place) for name, place in zip(keys, places, strict=False)]
    fields.append(Field("volatility", "number", places[-1], unit=unit_of(table.header[places[-1]]), unit_is_sure=False))
    frame = read_fields(table, fields, names)
    if frame.is_empty():
        raise InputError(f"{path}: there are no rows. Add the options to fit")
    for row in frame.sort(keys).iter_rows(named=True):
        place, months = f"{path} line {row[LINE]}", 12 * row["expiry"]
        if abs(months - round(months)) > 0.05 or not 1 <= round(months) <= 12 * _MOST_YEARS:
            raise InputError(f"{place}, expiry: give years that make whole months, up to {_MOST_YEARS}")
        if not 0 < row["volatility"] <= most:
            raise InputError(f"{place}, volatility: {row['volatility']:g} is not {meaning}")
        yield place, row


def _with(settings: Scenarios, keys: dict[str, dict[str, Any]]) -> Scenarios:
    given = settings.model_dump(exclude_unset=True)
    return Scenarios.model_validate(given | {part: given.get(part, {}) | own for part, own in keys.items()})


def calibrate(settings: Scenarios, quotes: list[Quote], discount: Months) -> tuple[Scenarios, dict[str, Any]]:
    """The fitted settings, and the keys of `[scenarios]` that give them. Rates come first, since they move equities."""
    if settings.file or settings.volatility_scale != 1:
        raise InputError("scenarios: a fit is of the generator as it stands. Remove `file` and volatility_scale")
    keys = {}
    if swaptions := [each for each in quotes if isinstance(each.option, Swaption)]:
        keys["rates"] = _rates(settings, swaptions, discount)
    if puts := [each for each in quotes if isinstance(each.option, EquityPut)]:
        keys["equity"] = _equity(_with(settings, keys), puts, discount)
    return _with(settings, keys), keys


def _rates(settings: Scenarios, quotes: list[Quote], discount: Months) -> dict[str, Any]:
    """By least squares in the volatilities. One swaption cannot fix the mean reversion too, which is then kept."""
    from scipy.optimize import least_squares

    names = ("volatility", "mean_reversion")[: len(quotes)]

    def gaps(values: Months) -> list[float]:
        trial = _with(settings, {"rates": dict(zip(names, values.tolist(), strict=True))})
        return [1e4 * (each.option.volatility(trial, discount) - each.volatility) for each in quotes]

    start, bounds = np.array([quotes[0].volatility, 0.05]), np.transpose([_RATE_VOLATILITY, _REVERSION])
    start = np.clip(start, *bounds)[: len(names)]
    found = least_squares(gaps, start, bounds=bounds[:, : len(names)], x_scale=start, xtol=1e-12, ftol=1e-12)
    return {name: _tidy(value) for name, value in zip(names, found.x, strict=True)}


def _equity(settings: Scenarios, quotes: list[Quote], discount: Months) -> dict[str, Any]:
    """Each expiry in turn fixes the volatility since the one before, so every quote is met."""
    early: list[dict[str, float]] = []
    for option, volatility, place in quotes:
        trials = (
            _with(settings, {"equity": {"volatility": each, "early_volatilities": early}}) for each in (0, 0.5, 1)
        )
        excess = [option.volatility(trial, discount) ** 2 - volatility**2 for trial in trials]
        roots = np.roots(np.polyfit([0, 0.5, 1], excess, 2))  # The variance is a quadratic in the new volatility.
        if np.iscomplexobj(roots) or not 0 < roots.max() <= 1:
            raise InputError(
                f"{place}: no equity volatility from 0 to 1 gives {volatility:g}, after that of rates and of earlier"
                " expiries. Correct the quote, or remove it"
            )
        early.append({"until": _tidy(option.month / 12), "volatility": _tidy(roots.max())})
    return {"volatility": early[-1]["volatility"], "early_volatilities": early[:-1]}


def _tidy(value: float) -> float:
    return float(f"{value:.6g}")


def fit_table(quotes: list[Quote], settings: Scenarios, discount: Months, repriced: pl.DataFrame) -> pl.DataFrame:
    """`repriced` has the quotes' `repricing_tests`, in their order."""
    rows = [
        {
            "instrument": "swaption" if isinstance(option, Swaption) else "equity_option",
            "expiry": option.month / 12,
            "tenor": option.years if isinstance(option, Swaption) else None,
            "market_volatility": volatility,
            "model_volatility": option.volatility(settings, discount),
            "market_price": option.quoted(volatility, discount),
        }
        for option, volatility, _ in quotes
    ]
    prices = repriced.select(pl.col("expected").alias("model_price"), pl.col("actual").alias("scenario_price"))
    return pl.DataFrame(rows, infer_schema_length=None).hstack(prices).hstack(repriced["standard_error", "passed"])


def fit_notes(quotes: list[Quote], settings: Scenarios, discount: Months) -> Iterator[str]:
    yield "A run uses the fitted keys only once they are in the valuation file."
    swaptions = [each for each in quotes if isinstance(each.option, Swaption)]
    if len(swaptions) == 1:
        yield "One swaption fixes the volatility of rates alone, so rates.mean_reversion is as it was."
    elif swaptions and not 1.001 * _REVERSION[0] < settings.rates.mean_reversion < 0.999 * _REVERSION[1]:
        yield f"rates.mean_reversion is at the limit of the fit, which is from {_REVERSION[0]} to {_REVERSION[1]:g}."
    gap, place = max(
        (abs(each.option.volatility(settings, discount) / each.volatility - 1), each.place) for each in quotes
    )
    if gap > _POOR_FIT:
        yield f"The model is {gap:.0%} from the volatility at {place}. Fit to the options most like the guarantees."
