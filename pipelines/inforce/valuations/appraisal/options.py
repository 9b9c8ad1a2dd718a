"""The options of `[[appraisal.options]]`, on each fund's policies in force (Mehta 1992, appendix D)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from inforce.projection.accounts import Account
from inforce.valuations.deterministic.cells import total
from inforce.valuations.deterministic.flow_rates import capital_market
from inforce.valuations.model_office.business import Business
from inforce_kernels.appraisal.options import Terms, Valued, value_option
from inforce_schemas.appraisal import MarketLine, Option
from inforce_schemas.errors import InputError


class Embedded(NamedTuple):
    fund: str
    product: str
    type: str
    to_estate: bool
    terms: Terms
    valued: Valued

    @property
    def gain(self) -> float:
        """To the office."""
        return self.valued.option_value * (1 if self.type == "crediting_call" else -1)


def embedded_options(business: Business) -> Iterator[Embedded]:
    settings = business.valuation.appraisal
    for index, option in enumerate(settings.options):
        place = f"appraisal.options.{index}"
        cells = {c: s for c, s in business.cells.items() if c.product == option.product and not c.issued_later}
        reserves = sum(_reserve(streams) for streams in cells.values())
        if reserves <= 0:
            raise InputError(
                f'{place}: product "{option.product}" has no reserves in force. Name another, or remove it'
            )
        for fund, to_estate in dict.fromkeys((cell.fund, cell.to_estate) for cell in cells):
            streams = total(each for cell, each in cells.items() if cell.fund == fund)
            if _reserve(streams) > 0:
                face_value = _reserve(streams) * (1.0 if option.face_value is None else option.face_value / reserves)
                terms = _terms(place, option, settings.market_line, streams, face_value)
                surplus, rate = business.funds[fund].surplus or 0.0, settings.risk_discount_rate or 0.0
                valued = value_option(terms, option.type == "crediting_call", surplus, rate)
                yield Embedded(fund, option.product, option.type, to_estate, terms, valued)


def _reserve(streams: Account) -> float:
    return float(streams["statutory_reserve"][0])


def _terms(place: str, option: Option, line: MarketLine | None, streams: Account, face_value: float) -> Terms:
    def given(value: float | None, otherwise: float) -> float:
        return otherwise if value is None else value

    if line is None and None in (option.short_rate, option.term_premium):
        raise InputError(f"{place}: give short_rate and term_premium, or add [appraisal.market_line]")
    bills, _, gilts, _ = capital_market(line).returns() if line else (0.0,) * 4
    short, premium = given(option.short_rate, bills), given(option.term_premium, gilts - bills)
    years = np.arange(1, len(streams["claims"]) + 1) / 12
    claims = streams["claims"] * (1 + short + premium) ** -years
    term, exercise = (
        given(option.term_years, float(claims @ years / claims.sum()) if claims.any() else 0.0),
        option.exercise_years,
    )
    if exercise >= term:
        raise InputError(f"{place}.exercise_years must be less than the term, which is {term:.2f} years. Lower it")
    terms = Terms(
        term=term,
        exercise=exercise,
        short_rate=short,
        short_rate_to_exercise=given(option.short_rate_to_exercise, short),
        term_premium=premium,
        term_premium_to_exercise=given(option.term_premium_to_exercise, premium * exercise / term),
        term_premium_after=given(option.term_premium_after, premium * (1 - exercise / term)),
        yield_volatility=option.yield_volatility,
        spread=option.spread,
        spread_after=given(option.spread_after, option.spread),
        margin=option.margin,
        surrender_factor=option.surrender_factor,
        face_value=face_value,
        take_up=option.take_up,
    )
    if terms.later_yield <= 0:
        raise InputError(
            f"{place}: the yield expected at exercise is {terms.later_yield:.2%}, and its volatility is a share of it."
            " Give short rates and term premiums that leave it above 0"
        )
    if min(short + premium - terms.spread, terms.later_yield - terms.spread_after + terms.margin) <= -1:
        raise InputError(f"{place}: a credited rate is -100% or less. Lower the spread; rates are fractions")
    return terms
