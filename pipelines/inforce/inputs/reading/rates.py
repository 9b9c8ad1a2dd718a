"""Lapse rates by policy year, and mortality improvements by age and calendar year."""

import re
from collections.abc import Sequence

import numpy as np

from inforce.inputs.reading import limits, sense
from inforce.inputs.reading.names import listing, shown
from inforce.inputs.reading.published import read_published
from inforce.inputs.reading.rate_files import RateFile, refuse_gaps
from inforce.inputs.reading.remarks import remark
from inforce.inputs.reading.standard import Cells
from inforce.inputs.reading.subjects import IMPROVEMENTS, LAPSES, PER_YEAR, Subject, choices, period_of, yearly
from inforce_kernels.arrays import Floats
from inforce_kernels.finance.mortality import Improvements
from inforce_schemas.errors import InputError
from inforce_schemas.sources import RatesSource

_ANY_YEAR = 2000
_LONGEST_LAPSES = 125


def _location(source: RatesSource, subject: Subject) -> str:
    if source.table is None:
        raise InputError("`table` is missing. Name the file of rates")
    kinds = (subject.plain, *subject.kinds)
    if source.kind not in (None, *kinds):
        raise InputError(f'{source.table}: kind = "{source.kind}" is for another table. Set {choices("kind", kinds)}')
    return source.table


def read_lapses(source: RatesSource) -> Floats:
    """Yearly rates by completed policy years. The file's first row, numbered 0 or 1, is the first policy year."""
    published = read_published(_location(source, LAPSES), source)
    is_stated = source.kind is not None
    if published is not None:
        name, part = published.source, published.part(source.part)
        is_lapses = is_stated or re.search(r"^$|voluntary|lapse", published.content, re.I)
        if not is_lapses or part.axes != ("duration",) or not all(0 <= rate <= 1 for rate in part.cells.values()):
            raise InputError(f"{name}: is not a table of lapse rates by duration alone. Choose one that is")
        years = sorted(year for (year,) in part.cells)
        figures = np.array([part.cells[year,] for year in years])
        is_stated = is_stated or bool(published.content)
    else:
        file = RateFile(_location(source, LAPSES), source, LAPSES)
        name, column = file.name, file.one_column()
        file.choose_key(column)
        if period := period_of(file.key_heading):
            raise InputError(
                f"{name}: {shown(file.key_heading)} is by {period}. Give a row for each policy year here, and any "
                "monthly rates for the first months in `by_month`"
            )
        is_lives = file.kind([column]) == "numbers_in_force"
        file.require_period([column])
        read = file.read([column])
        file.refuse_empty(read)
        other_kind = "" if is_stated else "numbers_in_force"
        file.refuse_outside(read, [column], 0, np.inf if is_lives else 1, "a yearly rate of lapse", other_kind)
        years, figures = [int(year) for year in read.keys[:, 0]], np.array(read.values[:, 0])
        is_stated = is_stated or ("lapse" in file.table.header[column].lower() and file.states_unit(column))
    if years[0] not in (0, 1):
        raise InputError(f"{name}: starts at duration {years[0]}. Start from the first policy year, as 0 or 1")
    refuse_gaps(name, years, "policy year")
    if not is_stated and sense.looks_like_persistency(figures):
        raise InputError(
            f"{name}: at rates such as {figures[0]:g} most policies would lapse each year. Say what they are with "
            f'{choices("kind", (LAPSES.plain, *LAPSES.kinds))}, or set rates_in = "percent"'
        )
    if len(years) > _LONGEST_LAPSES:
        remark(f"{name}: its {len(years)} rows are read as policy years. If they are months, give them in `by_month`")
    rates = _as_lapse_rates(name, figures, years[0], source)
    remark(*(f"{name}: {doubt}" for doubt in sense.lapse_doubts(rates)))
    return rates


def _as_lapse_rates(name: str, figures: Floats, first: int, source: RatesSource) -> Floats:
    if source.kind not in ("numbers_in_force", "cumulative_lapses"):
        return yearly(1 - figures if source.kind == "persistency_rates" else figures, source.period)
    if source.period not in (None, "year"):
        raise InputError(f"{name}: running totals are by whole policy years. Remove `period`")
    is_lapsed = source.kind == "cumulative_lapses"
    left = np.append([1.0] * first, 1 - figures) if is_lapsed else figures
    if len(left) < 2 or (left[0] != 1 if is_lapsed else first or not left[0]):
        raise InputError(f"{name}: number its rows by completed years, and start with the figure at issue, as 0")
    for year in np.flatnonzero(np.diff(left) > 0)[:1]:
        raise InputError(f"{name}: more policies are left after {year + 1} years than after {year}. Correct it")
    left = left[: np.count_nonzero(left) + 1]
    return np.asarray(1 - left[1:] / left[:-1])


def note_listed_lapses(rates: Sequence[float]) -> None:
    """The same tests of sense, for rates that the valuation file lists."""
    remark(*(f"lapses = [{listing(rates, 4)}]: {doubt}" for doubt in sense.lapse_doubts(np.array(rates))))


def read_improvements(source: RatesSource) -> Improvements:
    """By age alone, by age and calendar year in rows, or with a column for each calendar year."""
    published = read_published(_location(source, IMPROVEMENTS), source)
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
    if source.kind == "reduction_factors":
        rates, years = _from_reduction_factors(name, rates, source), years[1:]
    elif source.kind == "yearly_factors":
        rates = 1 - rates
    elif source.kind is None and np.nanmedian(rates) > 0.5:
        kinds = choices("kind", (*IMPROVEMENTS.kinds, IMPROVEMENTS.plain))
        raise InputError(f"{name}: holds factors, not yearly improvements. Say which with {kinds}")
    for row, column in np.argwhere(~(np.abs(rates) < 1))[:1]:
        raise InputError(f"{name}: has no rate between -1 and 1 for age {ages[row]} in {years[column]}. Give one")
    if source.period not in (None, "year"):
        rates = 1 - (1 - rates) ** PER_YEAR[source.period or "year"]
    scale = Improvements(ages[0], years[0], rates)
    remark(*(f"{name}: {doubt}" for doubt in sense.improvement_doubts(scale)))
    return scale


def _from_reduction_factors(name: str, factors: Floats, source: RatesSource) -> Floats:
    if (
        factors.shape[1] < 2
        or (factors[:, 0] != 1).any()
        or (factors <= 0).any()
        or source.period not in (None, "year")
    ):
        raise InputError(
            f"{name}: reduction factors must be above 0, by calendar year, and start with a year in which all are 1. "
            'Add that year, or set kind = "yearly_factors" if each is the ratio to the year before'
        )
    return np.asarray(1 - factors[:, 1:] / factors[:, :-1])


def _plain_improvements(source: RatesSource) -> tuple[str, Cells]:
    file = RateFile(_location(source, IMPROVEMENTS), source, IMPROVEMENTS)
    year_column = file.take(["year", "calendar_year"])
    headed = [re.fullmatch(r"\D*(\d{4})(?:\.0|\+)?", heading) for heading in file.others.values()]
    years = [int(year[1]) for year in headed if year]
    is_wide = year_column is None and not source.column and len(years) == len(headed) > 1
    if is_wide and len(set(years)) < len(years):
        raise InputError(f"{file.name}: two columns are for one year. Remove one")
    columns = list(file.others) if is_wide else [file.one_column()]
    file.choose_key(columns[0])
    is_plain = file.kind(columns) == IMPROVEMENTS.plain
    file.require_period(columns)
    rates = file.read(columns, more_keys=[] if year_column is None else [year_column])
    file.refuse_empty(rates)
    if is_plain:
        other_kind = "reduction_factors" if (rates.values[:, 0] == 1).any() else "yearly_factors"
        file.refuse_outside(rates, columns, -0.5, 0.5, "a yearly improvement", "" if source.kind else other_kind)
    else:
        file.refuse_outside(rates, columns, 0.5 if source.kind == "yearly_factors" else 0, 5, "a factor on mortality")
    return file.name, {
        (int(key[0]), years[column] if is_wide else int(key[1]) if len(key) > 1 else _ANY_YEAR): float(rate)
        for key, row in zip(rates.keys, rates.values, strict=True)
        for column, rate in enumerate(row)
    }
