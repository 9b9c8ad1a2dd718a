"""Curves of interest, from plain files and EIOPA's workbook, as spot rates."""

import re
from datetime import date

import numpy as np

from inforce.inputs.reading import limits, sense
from inforce.inputs.reading.eiopa import SPOT_SHEETS, read_term_structure
from inforce.inputs.reading.names import file_name, shown
from inforce.inputs.reading.rate_files import RateFile, Rates
from inforce.inputs.reading.remarks import remark
from inforce.inputs.reading.subjects import INTEREST, PER_YEAR, choices, words_of
from inforce.inputs.reading.titles import note_other_date
from inforce.inputs.reading.workbooks import Workbook, is_workbook
from inforce_kernels.arrays import Floats
from inforce_schemas.errors import InputError
from inforce_schemas.sources import CurveSource

_LIKELY_SPOT = 0.25
_TENORS = {
    **{f"{years}{unit}": str(years) for years in range(151) for unit in ("Y", "yr", "year", "years")},
    **{f"{months}M": repr(months / 12) for months in range(121)},
}
_TERMS = {"years": 1.0, "quarters": 4.0, "months": 12.0, "days": 365.0}
_TERM_WORDS = {
    "months": r"month|mth|\(m\)",
    "quarters": r"quarter|qtr",
    "days": r"\bdays?\b",
    "years": r"year|\byrs?\b",
}
_COMPOUNDING = {"annual": 1, "half_yearly": 2, "quarterly": 4, "monthly": 12}
_COMPOUNDING_WORDS = {
    "continuous": r"continuous|\bcont\b|\bcts\b|\bcc\b|force of interest|\bnacc\b",
    "half_yearly": r"semi|half\W*year|bond\W*equivalent|\bnacs\b",
    "quarterly": r"(?:compound|convertible)\w* quarterly|quarterly compound|\bnacq\b",
    "monthly": r"(?:compound|convertible)\w* monthly|monthly compound|\bnacm\b",
}


def read_curve(source: CurveSource, as_at: date | None = None) -> tuple[Floats, Floats]:
    """Terms in years, rising, and their annually compounded spot rates. A file for a date but `as_at` gets a note."""
    if is_workbook(source.curve) and set(SPOT_SHEETS) & set((book := Workbook(source.curve)).sheets):
        (terms, spots), unit_is_stated = read_term_structure(book, source, as_at), True
    else:
        if source.country is not None:
            source = source.model_copy(update={"column": source.column or source.country})
        file = RateFile(source.curve, source, INTEREST)
        note_other_date(file.table, as_at)
        column = file.one_column()
        terms, spots = _from_plain_file(file, column, source)
        unit_is_stated = file.states_unit(column) or source.kind == "discount_factors"
    remark(*(f"{file_name(source.curve)}: {doubt}" for doubt in sense.curve_doubts(terms, spots, unit_is_stated)))
    return terms, spots


def _from_plain_file(file: RateFile, column: int, source: CurveSource) -> tuple[Floats, Floats]:
    file.choose_key(column)
    kind = file.kind([column])
    spoken = (unit for unit, signs in _TERM_WORDS.items() if re.search(signs, words_of(file.key_heading)))
    unit = next(spoken, None) if source.terms_in is None else str(source.terms_in)
    rates = file.read([column], "number", key_codes=_TENORS if unit in (None, "years") else {})
    file.refuse_empty(rates)
    terms, values = _terms(file, rates, unit), np.array(rates.values[:, 0])
    if kind == "discount_factors":
        file.refuse_outside(rates, [column], 1e-300, 3, "a discount factor")
        if terms[-1] == 0 or (terms[0] == 0 and values[0] != 1):
            raise InputError(f"{file.name}: needs a discount factor for a term above 0, and that at 0 must be 1")
        return terms[terms > 0], values[terms > 0] ** (-1 / terms[terms > 0]) - 1
    other_kind = "discount_factors" if source.kind is None else ""
    file.refuse_outside(rates, [column], -0.5, np.nextafter(1, 0), f"a {kind[:-1].replace('_', ' ')}", other_kind)
    if source.kind is None and sense.looks_like_survival(values):
        raise InputError(
            f"{file.name}: figures that fall from {values[0]:g} look like discount factors. Say what they are with "
            f'{choices("kind", reversed(file.kinds))}, or set rates_in = "percent"'
        )
    if (highest := values.max()) > _LIKELY_SPOT and not file.states_unit(column):
        raise InputError(
            f"{file.name}: a rate of {highest:g} is ambiguous: it could be {highest:g}% or {highest:.0%}. "
            'Set rates_in = "percent" or rates_in = "fraction", or else kind = "discount_factors"'
        )
    annual = _annual(file, column, values, source)
    return _from_forwards(file, terms, annual, source) if kind == "forward_rates" else (terms, annual)


def _terms(file: RateFile, rates: Rates, unit: str | None) -> Floats:
    given = rates.keys[:, 0]
    terms = given / _TERMS[unit or "years"]
    for row in (0, -1):
        if not 0 <= terms[row] <= 2 * limits.OLDEST_AGE:
            raise InputError(
                f"{file.name} line {rates.lines[row]}, {file.key_heading}: {terms[row]:g} is not a term in years. "
                f"Count from the valuation date, and say in what with {choices('terms_in', _TERMS)}"
            )
    long = given[given >= 12]
    if unit is None and (given[-1] > limits.OLDEST_AGE + 1 or (len(long) > 2 and not (long % 6).any())):
        raise InputError(
            f"{file.name}: terms that run to {given[-1]:g} may be months. Say which with "
            f"{choices('terms_in', ('months', 'years'))}"
        )
    is_counted = re.search(r"period|step|^m$", words_of(file.key_heading)) or any(
        re.search(r"in months|by month|monthly (?:terms|steps)", words_of(text)) for text in file.captions
    )
    is_in_dozens = (
        file.table.header[file.key].lower() in ("t", "time") and given[-1] in (60, 120) and len(given) >= given[-1]
    )
    if unit is None and (is_counted or is_in_dozens):
        file.table.notes.add(f"{file.name}: its terms are read as years. Say so with {choices('terms_in', _TERMS)}")
    return terms


def _annual(file: RateFile, column: int, rates: Floats, source: CurveSource) -> Floats:
    if source.compounding is None:
        for text in (file.table.header[column], *file.captions):
            for compounding, signs in _COMPOUNDING_WORDS.items():
                if re.search(signs, words_of(text)):
                    raise InputError(
                        f"{file.name}: {shown(text)} suggests that the rates are not compounded annually. "
                        f"Say how they are with {choices('compounding', (compounding, 'annual'))}"
                    )
        file.require_period([column])
    if source.period not in (None, "year"):
        if source.compounding is not None:
            raise InputError(f"{file.name}: a rate for a {source.period} is compounded so. Remove `compounding`")
        return np.asarray((1 + rates) ** PER_YEAR[source.period or "year"] - 1)
    if source.compounding == "continuous":
        return np.expm1(rates)
    times = _COMPOUNDING[source.compounding or "annual"]
    return rates if times == 1 else np.asarray((1 + rates / times) ** times - 1)


def _from_forwards(file: RateFile, terms: Floats, forwards: Floats, source: CurveSource) -> tuple[Floats, Floats]:
    """Rows from term 0 give the rate for the step that starts there, and others for the step that ends there."""
    step = float(terms[0] or (terms[1] if len(terms) > 1 else 1))
    ends = step * np.arange(1, len(terms) + 1)
    if np.abs(terms + (0 if terms[0] else step) - ends).max() > step / 20:
        raise InputError(
            f"{file.name}: its terms are unevenly spaced, so the time that each forward rate covers is not certain. "
            "Give a rate for every year or every month from the first, or give spot rates"
        )
    if step < 0.99 and source.period is None and source.compounding is None:
        raise InputError(
            f"{file.name}: forward rates for steps of under a year may be yearly rates or not. Say which with "
            f"{choices('period', PER_YEAR)}"
        )
    spots = np.expm1(np.cumsum(np.log1p(forwards)) / np.arange(1, len(terms) + 1))
    return terms if terms[0] else np.append(terms[1:], terms[-1] + step), spots
