"""Lapse rates by policy year, and mortality improvements by age and calendar year."""

import re

import numpy as np

from inforce.inputs.reading import limits
from inforce.inputs.reading.names import shown
from inforce.inputs.reading.published import Cells, read_published
from inforce.inputs.reading.rate_files import RateFile, refuse_gaps
from inforce_kernels.arrays import Floats
from inforce_kernels.finance.mortality import Improvements
from inforce_schemas.errors import InputError
from inforce_schemas.sources import RatesSource

_DURATIONS = ("duration", "policy_year", "year", "duration_years", "t")
_LAPSES = ("lapse_rate", "lapse", "lapses", "rate", "w")
_IMPROVEMENTS = ("improvement", "improvement_rate", "rate")
_ANY_YEAR = 2000


def _location(source: RatesSource) -> str:
    if source.table is None:
        raise InputError("`table` is missing. Name the file of rates")
    return source.table


def read_lapses(source: RatesSource) -> Floats:
    """Yearly rates by completed policy years. The file's first row, numbered 0 or 1, is the first policy year."""
    published = read_published(_location(source), source)
    if published is not None:
        name, part = published.source, published.part(source.part)
        if part.axes != ("duration",) or not all(0 <= rate <= 1 for rate in part.cells.values()):
            raise InputError(f"{name}: is not a table of lapse rates by duration alone. Choose one that is")
        years = sorted(year for (year,) in part.cells)
        rates = np.array([part.cells[year,] for year in years])
    else:
        file = RateFile(_location(source), source, _DURATIONS, _LAPSES)
        name, column = file.name, file.one_column()
        for heading in (file.key_heading, file.table.header[column]):
            if re.search(r"month|mth", heading, re.I):
                raise InputError(f"{name}: {shown(heading)} is by month. Give yearly rates here, and use `by_month`")
        read = file.read([column])
        file.refuse_empty(read)
        file.refuse_outside(read, [column], 0, 1, "a yearly rate of lapse")
        years, rates = [int(year) for year in read.keys[:, 0]], np.array(read.values[:, 0])
    if years[0] not in (0, 1):
        raise InputError(f"{name}: starts at duration {years[0]}. Start from the first policy year, as 0 or 1")
    refuse_gaps(name, years, "policy year")
    return rates


def read_improvements(source: RatesSource) -> Improvements:
    """By age alone, by age and calendar year in rows, or with a column for each calendar year."""
    published = read_published(_location(source), source)
    if published is None:
        name, cells = _plain_improvements(source)
    else:
        name, part = published.source, published.part(source.part)
        is_scale = not published.content or "projection" in published.content.lower()
        if not is_scale or part.axes not in (("age",), ("age", "year")):
            raise InputError(f"{name}: is not a scale of improvements by age, or by age and year. Choose one that is")
        cells = {(key[0], key[1] if len(key) > 1 else _ANY_YEAR): rate for key, rate in part.cells.items()}
    ages, years = sorted({age for age, _ in cells}), sorted({year for _, year in cells})
    if ages[0] < 0 or ages[-1] > limits.OLDEST_AGE or years[0] < 1800 or years[-1] > 2400:
        raise InputError(
            f"{name}: runs over ages {ages[0]} to {ages[-1]} and years {years[0]} to {years[-1]}. Correct it"
        )
    refuse_gaps(name, ages, "age")
    refuse_gaps(name, years, "year")
    rates = np.array([[cells.get((age, year), np.nan) for year in years] for age in ages])
    for row, column in np.argwhere(~(np.abs(rates) < 1))[:1]:
        raise InputError(f"{name}: has no rate between -1 and 1 for age {ages[row]} in {years[column]}. Give one")
    return Improvements(ages[0], years[0], rates)


def _plain_improvements(source: RatesSource) -> tuple[str, Cells]:
    file = RateFile(_location(source), source, ("age", "attained_age", "x"), _IMPROVEMENTS)
    year_column = file.take(["year", "calendar_year"])
    headed = [re.fullmatch(r"\D*(\d{4})(?:\.0|\+)?", heading) for heading in file.others.values()]
    years = [int(year[1]) for year in headed if year]
    is_wide = year_column is None and not source.column and len(years) == len(headed) > 1
    if is_wide and len(set(years)) < len(years):
        raise InputError(f"{file.name}: two columns are for one year. Remove one")
    columns = list(file.others) if is_wide else [file.one_column()]
    rates = file.read(columns, more_keys=[] if year_column is None else [year_column])
    file.refuse_empty(rates)
    file.refuse_outside(rates, columns, -0.5, 0.5, "a yearly improvement")
    return file.name, {
        (int(key[0]), years[column] if is_wide else int(key[1]) if len(key) > 1 else _ANY_YEAR): float(rate)
        for key, row in zip(rates.keys, rates.values, strict=True)
        for column, rate in enumerate(row)
    }
