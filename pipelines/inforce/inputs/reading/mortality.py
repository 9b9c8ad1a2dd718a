"""Mortality tables: the standard ones, XTbML and SOA exports, CMI workbooks and plain files."""

import math
import re
from itertools import pairwise
from typing import Literal

import numpy as np

from inforce.inputs.reading import limits
from inforce.inputs.reading.names import shown, squash
from inforce.inputs.reading.published import Cells, Part, Published, read_published, read_standard, standard_file
from inforce.inputs.reading.rate_files import RateFile, refuse_gaps
from inforce_kernels.finance.mortality import MortalityTable
from inforce_schemas.errors import InputError
from inforce_schemas.sources import MortalitySource

SelectRows = Literal["attained_age", "entry_age"]

_BY_ATTAINED_AGE = {"2360", "2361", "2362", "2363"}
"""The CMI's 92 series. Every other standard table keys its select rows by age at entry."""

_ULTIMATE_BY_ENTRY_AGE = {"3601", "3602", "3603", "3604"}
"""The 1975-80 tables as Manulife extended them to age 105. Their ultimate rate at x + 15 is filed under x."""

_OTHER_CONTENT = re.compile(r"termination|claim|projection|factors|recovery|remarriage|persistency", re.I)
_OTHER_NAME = re.compile(r"adjustment factor|factoring out", re.I)
_AGES: dict[str, SelectRows | None] = {
    "age": None,
    "age_x": None,
    "entry_age": "entry_age",
    "age_at_entry": "entry_age",
    "issue_age": "entry_age",
    "attained_age": "attained_age",
    "x": None,
}
_RATES = ("q", "qx", "rate", "mortality", "mortality_rate", "mort_rate", "q_per_1000", "1000qx")
_DURATION = re.compile(r"(?:q|durations?|dur|d|t|select|sel|policyyear|years?|yr|qx|qxt)?(\d{1,2})(?:andover|plus)?")
_AGE_BASES: dict[Literal["last", "nearest", "next"], str] = {
    "nearest": r"\bANB\b|age nearest",
    "last": r"\bALB\b|age last",
    "next": r"\bANXB\b|age next",
}


def read_mortality(source: MortalitySource) -> MortalityTable:
    """The table's own rates, with select rates keyed by age at entry."""
    if source.table is None:
        raise InputError('mortality.table is missing. Add it, such as table = "soa:2360"')
    published = read_published(source.table, source)
    return _from_plain_file(source.table, source) if published is None else _from_published(published, source)


def _from_published(file: Published, source: MortalitySource) -> MortalityTable:
    place = f"{file.source} ({file.name})" if file.name else file.source
    if _OTHER_CONTENT.search(file.content) or _OTHER_NAME.search(file.name):
        kind = file.content if _OTHER_CONTENT.search(file.content) else "factors"
        raise InputError(f"{place}: is a table of {kind.lower()}, not of mortality. Choose a mortality table")
    if source.rates_in not in (None, "fraction") or source.column or source.rows:
        raise InputError(f"{place}: rates_in, column and rows are for plain files. Remove them for this table")
    select, ultimate = _select_and_ultimate(file, source.part, place)
    rates = {age: rate for (age,), rate in ultimate.cells.items()}
    if "life table" in file.content.lower() and max(rates.values()) > 1:
        rates = _from_survivors(rates, place)
    for (age, *_), rate in (*select.items(), *(((age,), rate) for age, rate in rates.items())):
        if not 0 <= rate <= 1:
            raise InputError(f"{place}: {rate:g} at age {age} is not a probability. Give rates from 0 to 1")
    if any(duration for _, duration in select):
        is_standard = _is_standard(file)
        known: SelectRows = "attained_age" if file.identity in _BY_ATTAINED_AGE else "entry_age"
        if _select_rows(source, known if is_standard else None, place) == "attained_age":
            select = _by_entry_age(select)
        if is_standard and file.identity in _ULTIMATE_BY_ENTRY_AGE:
            rates = {age + 1 + max(years for _, years in select): rate for age, rate in rates.items()}
    return _table(file.name or file.source, place, rates, select, f"{file.name} {file.description}")


def _select_and_ultimate(file: Published, number: int | None, place: str) -> tuple[Cells, Part]:
    """Select rates by the age of their row and by completed years, and the ultimate table."""
    *first, last = file.parts
    if number is None and first and last.axes == ("age",):
        if all(part.axes == ("age", "duration") for part in first):
            cells = {key: rate for part in first for key, rate in part.cells.items()}
            start = min(duration for _, duration in cells)
            if start > 1:
                raise InputError(f"{place}: its select durations start at {start}. Count them from 1")
            return {(age, duration - start): rate for (age, duration), rate in cells.items()}, last
        one_year = first[0].axes == ("age",) and re.search(
            r"select age|year select|-\s?select$", first[0].description, re.I
        )
        if len(first) == 1 and one_year:
            return {(age, 0): rate for (age,), rate in first[0].cells.items()}, last
    if not any(part.axes == ("age",) for part in file.parts) or file.part(number).axes != ("age",):
        axes = " and ".join(file.parts[min(number or 1, len(file.parts)) - 1].axes)
        raise InputError(f"{place}: gives rates by {axes}, with no ultimate rates by age. Choose a table that has them")
    return {}, file.part(number)


def _is_standard(file: Published) -> bool:
    """Whether a file holds the very rates of the standard table whose number it bears."""
    if file.source.startswith("soa:"):
        return True
    path = standard_file(file.identity)
    standard = read_standard(path, file.source).parts if path else ()
    return [part.cells for part in standard] == [part.cells for part in file.parts]


def _select_rows(source: MortalitySource, known: SelectRows | None, place: str) -> SelectRows:
    if known and source.select_rows not in (None, known):
        raise InputError(f'{place}: keys its select rows by {known.replace("_", " ")}. Set select_rows = "{known}"')
    rows = known or source.select_rows
    if rows is None:
        raise InputError(
            f"{place}: is a select table, and does not say whether a row is for an attained age or an age at entry. "
            'Set select_rows = "attained_age" (q[x]+t is on row x + t) or select_rows = "entry_age" (it is on row x)'
        )
    return rows


def _by_entry_age(select: Cells) -> Cells:
    return {(age - years, years): rate for (age, years), rate in select.items() if age >= years}


def _from_survivors(lives: dict[int, float], place: str) -> dict[int, float]:
    refuse_gaps(place, sorted(lives), "age")
    rates = {age: 1 - lives.get(age + 1, 0.0) / alive for age, alive in lives.items() if alive > 0}
    if not rates or min(rates.values()) < 0:
        age = min(rates or lives, key=lambda age: rates.get(age, 0))
        raise InputError(f"{place}: the number living does not fall after age {age}, so it gives no rates. Correct it")
    return rates


def _from_plain_file(uri: str, source: MortalitySource) -> MortalityTable:
    file = RateFile(uri, source, list(_AGES), _RATES)
    words = " ".join([*file.table.titles, *file.table.header])
    known = {squash(name): rows for name, rows in _AGES.items()}.get(squash(file.key_heading))
    known = "attained_age" if re.search(r"q\[x-\w\]\+\w", words.replace(" ", "")) else known
    duration_column = file.take(["duration", "policy_year", "select_year", "dur"]) if len(file.others) > 1 else None
    has_both_ages = known == "entry_age" and file.take(["attained_age"]) is not None
    by_duration = _by_duration(file.others) if duration_column is None and not source.column else []
    columns = by_duration or [file.one_column()]
    rates = file.read(columns, more_keys=[] if duration_column is None else [duration_column])
    is_survivors = squash(file.table.header[columns[0]]) == "lx"
    if not is_survivors:
        file.refuse_outside(rates, columns, 0, 1, "a probability of death")
    cells = {
        (int(key[0]), int(key[1]) if len(key) > 1 else column): float(rate)
        for key, row in zip(rates.keys, rates.values, strict=True)
        for column, rate in enumerate(row)
        if not np.isnan(rate)
    }
    durations = list(range(len(columns))) if by_duration else sorted({duration for _, duration in cells}) or [0]
    refuse_gaps(file.name, durations, "duration")
    if durations[0] not in (0, 1):
        raise InputError(f"{file.name}: its durations start at {durations[0]}. Count them from 0 or from 1")
    period = len(durations) - 1
    select: Cells = {(age, at - durations[0]): rate for (age, at), rate in cells.items() if at != durations[-1]}
    ultimate = {age: rate for (age, at), rate in cells.items() if at == durations[-1]}
    if period and _select_rows(source, known, file.name) == "entry_age":
        # A column headed by its duration follows on from those before it. One headed "ultimate" may not.
        heading = file.table.header[columns[-1]]
        follows_on = has_both_ages or not by_duration or any(map(str.isdigit, heading))
        if source.ultimate_rows is None and not follows_on:
            raise InputError(
                f'{file.name}: column {shown(heading)} is ambiguous. Set ultimate_rows = "attained_age" if row x '
                f'holds the rate at age x, or ultimate_rows = "entry_age" if it holds the rate at x + {period}'
            )
        if source.ultimate_rows != "attained_age":
            ultimate = {age + period: rate for age, rate in ultimate.items()}
    elif period:
        select = _by_entry_age(select)
    if is_survivors:
        ultimate = _from_survivors(ultimate, file.name)
    return _table(" ".join(filter(None, (file.name, source.sheet, source.column))), file.name, ultimate, select, words)


def _by_duration(headings: dict[int, str]) -> list[int]:
    """The columns in order, if they are consecutive select durations from 0 or 1, of which the last is ultimate."""
    durations: dict[int, float] = {}
    for position, heading in headings.items():
        word = squash(heading)
        if re.fullmatch(r"q?x?ult(?:imate)?", word) or (word == "qx" and "[" not in heading and durations):
            durations[position] = math.inf
        elif number := re.search(r"x.*\+ ?(\d{1,2})\W*$", heading) or _DURATION.fullmatch(
            re.sub(r"^q?(?:select|sel)$|^qx$", "0", word)
        ):
            durations[position] = int(number[1])
    found = sorted(durations.values())
    if len(found) < max(len(headings), 2) or found[0] not in (0, 1):
        return []
    steps = [after - before for before, after in pairwise(found)]
    is_run = all(step == 1 for step in steps[:-1]) and steps[-1] in (1, math.inf)
    return sorted(durations, key=durations.__getitem__) if is_run else []


def _table(name: str, place: str, ultimate: dict[int, float], select: Cells, words: str) -> MortalityTable:
    ages = sorted(ultimate)
    if not ages:
        raise InputError(f"{place}: holds no ultimate rates. Give them in its last column")
    for number in (ages[0], ages[-1], *(number for key in select for number in key)):
        if not 0 <= number <= limits.OLDEST_AGE:
            raise InputError(f"{place}: {shown(number)} is not an age from 0 to {limits.OLDEST_AGE}. Correct it")
    refuse_gaps(place, ages, "age")
    # Some tables are padded with zeros past their end, and a life there must not be given a rate of 0.
    last = max((age for age in ages if ultimate[age]), default=ages[-1])
    ages = [age for age in ages if age <= last or ultimate[last] < 0.99]
    by_age = np.full(ages[-1] + 1, np.nan)
    by_age[ages] = [ultimate[age] for age in ages]
    rows = max([len(by_age), *(age + 1 for age, _ in select)])
    by_entry = np.full((rows, max((years + 1 for _, years in select), default=0)), np.nan)
    for key, rate in select.items():
        by_entry[key] = rate
    bases = [basis for basis, pattern in _AGE_BASES.items() if re.search(pattern, words.replace("_", " "), re.I)]
    return MortalityTable(name, by_age, by_entry, bases[0] if len(bases) == 1 else None)
