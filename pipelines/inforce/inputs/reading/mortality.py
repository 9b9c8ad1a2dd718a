"""Mortality tables: the standard ones, XTbML and SOA exports, CMI workbooks and plain files."""

import math
import re
from itertools import pairwise
from typing import Literal

import numpy as np

from inforce.inputs.reading import limits, sense
from inforce.inputs.reading.names import shown, squash
from inforce.inputs.reading.published import Part, Published, read_published, read_standard
from inforce.inputs.reading.rate_files import RateFile, Rates, refuse_gaps
from inforce.inputs.reading.remarks import remark
from inforce.inputs.reading.standard import Cells, corrected, standard_file, title_of
from inforce.inputs.reading.subjects import MORTALITY, choices, yearly
from inforce_kernels.finance.mortality import MortalityTable
from inforce_schemas.errors import InputError
from inforce_schemas.sources import MortalitySource

ByAge = dict[int, float]
SelectRows = Literal["attained_age", "entry_age"]

_BY_ATTAINED_AGE = {"2360", "2361", "2362", "2363"}
"""The CMI's 92 series. Every other standard table keys its select rows by age at entry."""

_ULTIMATE_BY_ENTRY_AGE = {"3601", "3602", "3603", "3604"}
"""The 1975-80 tables as Manulife extended them to age 105. Their ultimate rate at x + 15 is filed under x."""

_OTHER_CONTENT = re.compile(r"termination|claim|projection|factors|recovery|remarriage|persistency", re.I)
_OTHER_NAME = re.compile(r"adjustment factor|factoring out", re.I)
_AGES: dict[str, SelectRows] = {
    **dict.fromkeys(("entryage", "ageatentry", "issueage"), "entry_age"),
    "attainedage": "attained_age",
}
_DURATION = re.compile(r"(?:q|durations?|dur|d|t|select|sel|policyyear|years?|yr|qx|qxt)?(\d{1,2})(?:andover|plus)?")
_HIGHEST = {"death_rates": 1, "survival_rates": 1, "numbers_living": math.inf, "central_rates": 10, "forces": 10}
_AGE_BASES: dict[Literal["last", "nearest", "next", "exact"], str] = {
    "nearest": r"\bANB\b|age nearest",
    "last": r"\bALB\b|age last",
    "next": r"\bANXB\b|age next",
    "exact": r"age exact|exact age",
}


def read_mortality(source: MortalitySource) -> MortalityTable:
    """The table's own rates, with select rates keyed by age at entry."""
    if source.table is None:
        raise InputError('mortality.table is missing. Add it, such as table = "AM92"')
    published = read_published(source.table, source)
    return _from_plain_file(source.table, source) if published is None else _from_published(published, source)


def _from_published(file: Published, source: MortalitySource) -> MortalityTable:
    is_standard = _is_standard(file)
    name = title_of(file.identity, file.name) if is_standard else file.name
    place = f"{file.source} ({name})" if name and squash(name) != squash(file.source[4:]) else file.source
    if _OTHER_CONTENT.search(file.content) or _OTHER_NAME.search(file.name):
        kind = file.content if _OTHER_CONTENT.search(file.content) else "factors"
        raise InputError(f"{place}: is a table of {kind.lower()}, not of mortality. Choose a mortality table")
    if source.rates_in not in (None, "fraction") or source.column or source.rows or source.select_columns:
        raise InputError(
            f"{place}: rates_in, column, select_columns and rows are for plain files. Remove them for this table"
        )
    select, ultimate = _select_and_ultimate(file, source.part, place)
    rates = {age: rate for (age,), rate in ultimate.cells.items()}
    is_life_table = "life table" in file.content.lower() and max(rates.values()) > 1
    kind = source.kind or ("numbers_living" if is_life_table else MORTALITY.plain)
    for (age, *_), rate in (*select.items(), *ultimate.cells.items()):
        if not 0 <= rate <= _HIGHEST[kind]:
            raise InputError(f"{place}: {rate:g} at age {age} is not a probability. Give rates from 0 to 1")
    if any(duration for _, duration in select):
        known: SelectRows = "attained_age" if file.identity in _BY_ATTAINED_AGE else "entry_age"
        if _select_rows(source, known if is_standard else None, place) == "attained_age":
            select = _by_entry_age(select)
        if is_standard and file.identity in _ULTIMATE_BY_ENTRY_AGE:
            rates = {age + 1 + max(years for _, years in select): rate for age, rate in rates.items()}
    if is_standard:
        rates, select, changes = corrected(file.identity, rates, select)
        if changes:
            remark(f"{place}: the SOA's copy has errors, which are corrected from the CMI's table: {changes}")
    rates, select = _as_death_rates(rates, select, kind, source, place)
    return _table(name or file.source, place, rates, select, f"{file.name} {file.description}")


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


def _as_death_rates(
    ultimate: ByAge, select: Cells, kind: str, source: MortalitySource, place: str
) -> tuple[ByAge, Cells]:
    """Yearly probabilities of death from figures of any kind. Within a year the force is constant."""
    figures = np.array([ultimate[age] for age in sorted(ultimate)])
    if kind == MORTALITY.plain and sense.looks_like_survival(figures):
        if source.kind is None:
            raise InputError(
                f"{place}: figures that fall with age from {figures[0]:g} are not rates of death. Say what they are "
                f"with {choices('kind', ('survival_rates', 'numbers_living', kind))}"
            )
        remark(f"{place}: figures that fall with age from {figures[0]:g} are read as rates of death, as `kind` says")
    if kind == "numbers_living" and source.period not in (None, "year"):
        raise InputError(f"{place}: numbers living are by whole years of age. Remove `period`")
    refuse_gaps(place, sorted(ultimate), "age")
    if kind == "forces":
        remark(f"{place}: rates of death are approximate, from the mean of the force at each end of the year")
    period = max((years + 1 for _, years in select), default=0)

    def rate(age: int, now: float, later: float | None) -> float:
        if kind == "numbers_living":
            if (later or 0) > now:
                raise InputError(
                    f"{place}: the number living does not fall after age {age}, so it gives no rates. Correct it"
                )
            return 1 - (later or 0) / now
        if kind in ("central_rates", "forces"):
            return -math.expm1(-(now + later) / 2 if kind == "forces" and later is not None else -now)
        return 1 - now if kind == "survival_rates" else now

    def after(age: int, years: int) -> float | None:
        return select.get((age, years + 1)) if years + 1 < period else ultimate.get(age + period)

    is_lives = kind == "numbers_living"
    by_age = {age: rate(age, now, ultimate.get(age + 1)) for age, now in ultimate.items() if now or not is_lives}
    by_entry = {
        (age, years): rate(age + years, now, after(age, years))
        for (age, years), now in select.items()
        if not is_lives or (now and after(age, years) is not None)
    }
    return (
        dict(zip(by_age, yearly(np.array([*by_age.values()]), source.period).tolist(), strict=True)),
        dict(zip(by_entry, yearly(np.array([*by_entry.values()]), source.period).tolist(), strict=True)),
    )


def _from_plain_file(uri: str, source: MortalitySource) -> MortalityTable:
    file = RateFile(uri, source, MORTALITY)
    header = file.table.header
    duration_column = file.take(["duration", "policy_year", "select_year", "dur"]) if len(file.others) > 1 else None
    columns = _columns(file, source, is_long=duration_column is not None)
    file.choose_key(columns[0])
    is_lives = source.kind is None and all(re.fullmatch(r"lx\d*", squash(header[at])) for at in columns)
    kind = "numbers_living" if is_lives else file.kind(columns)
    file.require_period(columns)
    second_key = file.second_key() if duration_column is None else None
    rates = file.read(columns, more_keys=[] if duration_column is None else [duration_column], second_key=second_key)
    what = "a probability of death" if kind == MORTALITY.plain else f"possible for {kind.replace('_', ' ')}"
    file.refuse_outside(rates, columns, 0, _HIGHEST[kind], what, "" if source.kind else "numbers_living")
    if second_key is not None and rates.lead not in (None, 0, len(columns) - 1):
        raise file.keys_differ(second_key)
    ultimate, select = _laid_out(file, source, columns, rates)
    if not select and not source.column and re.search(r"\[ ?x ?\]|select", header[columns[0]], re.I):
        remark(f"{file.name}: {shown(header[columns[0]])} is used at every duration. If that is meant, set `column`")
    ultimate, select = _as_death_rates(ultimate, select, kind, source, file.name)
    name = " ".join(filter(None, (file.name, source.sheet, source.column)))
    return _table(name, file.name, ultimate, select, " ".join([*file.table.titles, *header]))


def _columns(file: RateFile, source: MortalitySource, is_long: bool) -> list[int]:
    """One column, or one for each select duration."""
    if source.select_columns:
        if source.column or is_long:
            raise InputError(f"{file.name}: `select_columns` cannot go with `column` or a column of durations")
        return [file.table.require(heading, "`select_columns`") for heading in source.select_columns]
    by_duration = [] if is_long or source.column else _by_duration(file.others)
    return by_duration or [file.one_column(". For a select table, list its columns in `select_columns`")]


def _laid_out(file: RateFile, source: MortalitySource, columns: list[int], rates: Rates) -> tuple[ByAge, Cells]:
    """The ultimate figures by attained age, and the select ones by age at entry and completed years."""
    cells = {
        (int(key[0]), int(key[1]) if len(key) > 1 else column): float(rate)
        for key, row in zip(rates.keys, rates.values, strict=True)
        for column, rate in enumerate(row)
        if not np.isnan(rate)
    }
    is_wide = len(columns) > 1
    durations = list(range(len(columns))) if is_wide else sorted({duration for _, duration in cells}) or [0]
    refuse_gaps(file.name, durations, "duration")
    if durations[0] not in (0, 1):
        raise InputError(f"{file.name}: its durations start at {durations[0]}. Count them from 0 or from 1")
    period = len(durations) - 1
    select: Cells = {(age, at - durations[0]): rate for (age, at), rate in cells.items() if at != durations[-1]}
    ultimate = {age: rate for (age, at), rate in cells.items() if at == durations[-1]}
    if not period:
        return ultimate, select
    words = "".join([*file.table.titles, *file.table.header]).replace(" ", "")
    known = "entry_age" if rates.lead else _AGES.get(squash(file.key_heading))
    known = "attained_age" if re.search(r"[ql]_?\[x-\w\]\+\w", words) else known
    if _select_rows(source, known, file.name) == "attained_age":
        return ultimate, _by_entry_age(select)
    # A column headed by its duration follows on from those before it. One headed "ultimate" may not.
    heading = file.table.header[columns[-1]]
    follows_on = rates.lead or not is_wide or any(map(str.isdigit, heading))
    if source.ultimate_rows is None and not follows_on:
        raise InputError(
            f'{file.name}: column {shown(heading)} is ambiguous. Set ultimate_rows = "attained_age" if row x '
            f'holds the rate at age x, or ultimate_rows = "entry_age" if it holds the rate at x + {period}'
        )
    shift = 0 if source.ultimate_rows == "attained_age" else period
    return {age + shift: rate for age, rate in ultimate.items()}, select


def _by_duration(headings: dict[int, str]) -> list[int]:
    """The columns in order, if they are consecutive select durations from 0 or 1, of which the last is ultimate."""
    durations: dict[int, float] = {}
    for position, heading in headings.items():
        word = re.sub(r"^[lpm](?=x)", "q", squash(heading))
        if re.fullmatch(r"q?x?ult(?:imate)?", word) or (word == "qx" and "[" not in heading and durations):
            durations[position] = math.inf
        elif number := re.search(r"x.*\+ ?(\d{1,2})\W*$", heading) or _DURATION.fullmatch(
            re.sub(r"^q?(?:select|sel)$|^qx$", "0", word)
        ):
            durations[position] = int(number[1])
    found = sorted(durations.values())
    kinds = {MORTALITY.kind_of(heading) or MORTALITY.plain for heading in headings.values()}
    is_repeated = len(set(headings.values())) < len(headings)
    if len(found) < max(len(headings), 2) or found[0] not in (0, 1) or len(kinds) > 1 or is_repeated:
        return []
    steps = [after - before for before, after in pairwise(found)]
    is_run = all(step == 1 for step in steps[:-1]) and steps[-1] in (1, math.inf)
    return sorted(durations, key=durations.__getitem__) if is_run else []


def _table(name: str, place: str, ultimate: ByAge, select: Cells, words: str) -> MortalityTable:
    ages = sorted(ultimate)
    if not ages:
        raise InputError(f"{place}: holds no ultimate rates. Give them in its last column")
    for number in (ages[0], ages[-1], *(number for key in select for number in key)):
        if not 0 <= number <= limits.OLDEST_AGE:
            raise InputError(f"{place}: {shown(number)} is not an age from 0 to {limits.OLDEST_AGE}. Correct it")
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
    bases = [basis for basis in bases if basis != "exact"] or bases
    table = MortalityTable(name, by_age, by_entry, bases[0] if len(bases) == 1 else None)
    remark(*(f"{place}: {doubt}" for doubt in sense.mortality_doubts(table)))
    return table
