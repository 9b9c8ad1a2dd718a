"""Spot curves, from plain files and EIOPA's workbook."""

import re

import numpy as np

from inforce.inputs.reading import limits
from inforce.inputs.reading.eiopa import SPOT_SHEETS, read_term_structure
from inforce.inputs.reading.names import shown
from inforce.inputs.reading.rate_files import RateFile
from inforce.inputs.reading.workbooks import Workbook, is_workbook
from inforce_kernels.arrays import Floats
from inforce_schemas.errors import InputError
from inforce_schemas.sources import CurveSource

_TERMS = ("term", "term_years", "maturity", "tenor", "year", "years", "t", "term_months", "month", "months")
_SPOTS = ("spot", "spot_rate", "zero_spot", "zero_rate", "zero", "rate", "yield")
_LIKELY_SPOT = 0.25
_TENORS = {
    **{f"{years}{unit}": str(years) for years in range(151) for unit in ("Y", "yr", "year", "years")},
    **{f"{months}M": repr(months / 12) for months in range(121)},
}


def read_curve(source: CurveSource) -> tuple[Floats, Floats]:
    """Terms in years, rising, and their annually compounded spot rates."""
    if is_workbook(source.curve) and set(SPOT_SHEETS) & set((book := Workbook(source.curve)).sheets):
        return read_term_structure(book, source)
    if source.country is not None:
        source = source.model_copy(update={"column": source.column or source.country})
    file = RateFile(source.curve, source, _TERMS, _SPOTS)
    column = file.one_column()
    heading = file.table.header[column]
    if re.search(r"forward|fwd|factor|price|^df$|\bpar\b|continuous", heading.replace("_", " "), re.I):
        raise InputError(f"{file.name}: {shown(heading)} is not a column of annual spot rates. Convert it to them")
    in_months = re.search(r"month|mth", file.key_heading, re.I)
    rates = file.read([column], "number", key_codes={} if in_months else _TENORS)
    file.refuse_empty(rates)
    file.refuse_outside(rates, [column], -0.5, np.nextafter(1, 0), "a spot rate")
    if (highest := rates.values.max()) > _LIKELY_SPOT and not file.states_unit(column):
        raise InputError(
            f"{file.name}: a spot rate of {highest:g} is ambiguous: it could be {highest:g}% or {highest:.0%}. "
            'Set rates_in = "percent" or rates_in = "fraction"'
        )
    terms = rates.keys[:, 0] / (12 if in_months else 1)
    for row in (0, -1):
        if not 0 <= terms[row] <= 2 * limits.OLDEST_AGE:
            raise InputError(
                f"{file.name} line {rates.lines[row]}, {file.key_heading}: {terms[row]:g} is not a term in years. "
                'Count from the valuation date, and head the column "months" if it is in months'
            )
    return terms, np.array(rates.values[:, 0])
