"""Drafting a valuation file for a user's extract."""

import os
import re
import tempfile
from datetime import date, timedelta
from typing import NamedTuple

from inforce.infrastructure import storage
from inforce.inputs.ingest import guesses, ingest, require_accepted
from inforce.inputs.ingest.binding import KNOWN
from inforce.inputs.ingest.draft_columns import Columns, Draft, match_headings, toml_text
from inforce.inputs.ingest.files import ExtractFile, extract_files, with_partition
from inforce.inputs.ingest.idle import idle_columns
from inforce.inputs.ingest.survey import MOST_CODES, Survey
from inforce.inputs.reading.names import file_name, fold, shown, snake_case
from inforce.inputs.reading.opening import open_table
from inforce.inputs.reading.table import Table
from inforce.inputs.reading.typed import Field, TypedReader
from inforce.inputs.reading.workbooks import Workbook, is_workbook, likely_sheets
from inforce.inputs.valuation_file import read_valuation
from inforce_schemas.errors import InputError
from inforce_schemas.extracts import Extract

_EXPECTED = [*KNOWN, *(each for usual in (*guesses.SYNONYMS.values(), *guesses.INGREDIENTS.values()) for each in usual)]
_SECOND_LIFE = {"second_date_of_birth", "second_age_at_entry", "second_attained_age"}
_MOST_RATINGS = 30
_AM92 = "AM92, a table of assured men, for every life"
_BASES = {
    "best_estimate": {
        "mortality": ('{ table = "soa:2360" }', _AM92),
        "interest": ("0.04", "4%"),
        "lapses": ("0.0", "none"),
        "expenses": ("{ initial = 0, renewal = 0, inflation = 0.0 }", "none"),
    },
    "statutory": {"mortality": ('{ table = "soa:2360", select = false }', _AM92), "interest": ("0.03", "3%")},
}
"""Each key's value, and the same in words."""


class _Section(NamedTuple):
    """One `[[extracts]]`, as its first file shows it."""

    sheet: str | None
    table: Table
    positions: dict[str, int]
    survey: Survey


def draft_valuation(extract: str, folder: str) -> list[str]:
    """Write `valuation.toml` in `folder`, try it on the extract, and return what is left for the user to settle."""
    extract, folder = storage.absolute(extract), storage.absolute(folder)
    target = f"{folder}/valuation.toml"
    if storage.exists(target):
        raise InputError(f"{target} is already there. Choose another folder, or remove it")
    draft = Draft([f"# Drafted from {shown(file_name(extract))}. Settle each TO DO and delete its line."])
    with tempfile.TemporaryDirectory() as unpacked:
        files = extract_files([Extract(path=extract)], unpacked)
        sections = [_surveyed(files, sheet) for sheet in _sheets(files[0].uri)]
        _valuation_date(draft, sections[0])
    draft.lines.append('valuations = ["statutory", "realistic"]')
    is_inside = storage.is_local(folder) and extract.startswith(folder + os.sep)
    for sheet, table, positions, survey in sections:
        draft.lines += ["", "[[extracts]]", f"path = {toml_text(extract[len(folder) + 1 :] if is_inside else extract)}"]
        if sheet is not None:
            point = f"sheet {shown(sheet)} is valued with the others. If it holds no further policies, remove it"
            draft.ask(point, f"sheet = {toml_text(sheet)}")
        Columns(draft, table, positions, survey).write()
    _products(draft, sections)
    for basis, keys in _BASES.items():
        draft.lines += ["", f"[bases.{basis}]"]
        for key, (value, words) in keys.items():
            draft.ask(f"bases.{basis}.{key} is {words}: put in your own", f"{key} = {value}")
        _ratings(draft, sections)
    storage.write_bytes(target, ("\n".join(draft.lines) + "\n").encode())
    return [*dict.fromkeys(draft.open_points), *_trial(target)]


def _sheets(uri: str) -> list[str | None]:
    """Each sheet of policies, where there are several."""
    sheets = likely_sheets(Workbook(uri), _EXPECTED) if is_workbook(uri) else []
    return [*sheets] if len(sheets) > 1 else [None]


def _surveyed(files: list[ExtractFile], sheet: str | None) -> _Section:
    survey, tables = Survey(), []
    for file in files:
        table = open_table(file.uri, file.extract.model_copy(update={"sheet": sheet}), _EXPECTED)
        if not any(table.header):
            raise InputError(
                f"{table.name}: has no header, so its columns cannot be matched. Add a row of column names"
            )
        table = with_partition(table, file.partition)
        survey.add(
            table, match_headings(table), file_name(file.uri).partition(".")[0] if table.is_prophet else "POLICIES"
        )
        tables.append(table)
    return _Section(sheet, tables[0], match_headings(tables[0]), survey)


def _valuation_date(draft: Draft, section: _Section) -> None:
    stated = None
    if "extract_date" in section.positions:
        try:
            blocks = TypedReader(section.table, [Field("date", "date", section.positions["extract_date"])]).blocks()
            stated = next((block.values["date"].drop_nulls().first() for block in blocks), None)
        except InputError:
            pass  # The trial run reports it.
    if stated is None:
        today = date.today()
        stated = date(today.year, today.month - (today.month - 1) % 3, 1) - timedelta(days=1)
        draft.ask(f"valuation_date is set to the last quarter end, {stated}: put in the date of the extract")
    draft.lines.append(f"valuation_date = {stated!s}")


def _products(draft: Draft, sections: list[_Section]) -> None:
    products: dict[str, tuple[str, set[str]]] = {}
    for section in sections:
        for product, filled in sorted(section.survey.filled.items())[:MOST_CODES]:
            products.setdefault(fold(product), (product, set()))[1].update(filled)
    for product, filled in products.values() or [("POLICIES", {"term_years"})]:
        draft.lines += ["", f"[products.{product if re.fullmatch(r'[A-Za-z0-9_-]+', product) else toml_text(product)}]"]
        named, subject = guesses.type_from_name(product), f"product {shown(product)}"
        kind = guesses.type_of(product, filled)
        if kind == "endowment" and re.search("pure", product, re.I):
            terms = "It is valued as paying on death too, which a pure endowment does not"
        else:
            terms = guesses.UNSTATED_TERMS[kind]
        point = (
            f"{subject} is guessed from its {'name' if named else 'columns'} to be {kind}: check its `type`. {terms}"
        )
        draft.ask(point, f'type = "{kind}"')
        for key in (key for key, owner in guesses.PRODUCT_RATES.items() if owner == kind and key in filled):
            _product_rate(draft, sections, key)
        if "annuity" in kind:
            paid = "in_advance" if "advance" in product.lower() else "in_arrears"
            often = "" if any("annuity_frequency" in each.positions for each in sections) else "monthly "
            draft.ask(f"{subject} is taken to be paid {often}{paid.replace('_', ' ')}", f'paid = "{paid}"')
        elif filled & _SECOND_LIFE and kind != "unit_linked":
            draft.ask(f"{subject} is taken to pay on the first of two deaths", 'joint_life = "where_given"')
        if kind in ("endowment", "whole_life", "annuity", "deferred_annuity") and "attaching_bonus" in filled:
            point = f"{subject} has bonuses: check that they are compound, and add `bonus` to the bases"
            draft.ask(point, 'with_profits = "compound"')


def _product_rate(draft: Draft, sections: list[_Section], key: str) -> None:
    """A column that has one value throughout can be a key of the product."""
    having = [each for each in sections if key in each.positions]
    heading = shown(having[0].table.header[having[0].positions[key]])
    rates = {rate for each in having for rate in each.survey.figures(key)}
    if len(rates) == 1 and 0 < min(rates) < 0.2:
        draft.ask(f"{heading} is taken as the product's {key}, a fraction a year", f"{key} = {min(rates)}")
    else:
        draft.ask(f"{heading} is not used. Give `{key}` as a fraction, with a product for each rate")


def _ratings(draft: Draft, sections: list[_Section]) -> None:
    """A column of factors on mortality becomes an override for each of its values."""
    rated = [each for each in sections if "rating" in each.positions]
    codes = sorted({code for each in rated for code in each.survey.values["rating"]})
    factors = {code: float(code) for code in codes if re.fullmatch(r"\d(?:\.\d+)?", code) and float(code) > 0}
    if not rated:
        return
    heading = rated[0].table.header[rated[0].positions["rating"]]
    if len(factors) < len(codes) or len(codes) > _MOST_RATINGS:
        draft.ask(f"{shown(heading)} is not used. If it rates mortality, add `overrides` for it")
    elif others := {code: factor for code, factor in factors.items() if factor != 1}:
        column = toml_text(snake_case(heading))
        rows = [
            f'    {{ where = {{ {column} = "{code}" }}, mortality = {{ multiplier = {factor} }} }},'
            for code, factor in others.items()
        ]
        draft.ask(f"{shown(heading)} is taken as a factor on the mortality of both lives", "overrides = [", *rows, "]")


def _trial(target: str) -> list[str]:
    """What stops the extract from being read as drafted."""
    with tempfile.TemporaryDirectory() as store:
        try:
            valuation = read_valuation(target).valuation
            ingested = ingest(valuation, store)
            require_accepted(ingested, valuation, store)
        except InputError as error:
            message = re.split(r" Every reject is in|\nThe columns of ", str(error))[0]
            return [f"as drafted, the extract is refused: {message}"]
    already_listed = idle_columns(valuation, ingested.columns, ingested.columns_used)
    return [warning for warning in ingested.warnings if warning not in already_listed]
