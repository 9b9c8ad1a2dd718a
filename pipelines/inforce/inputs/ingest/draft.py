"""Drafting a valuation file for a user's extract."""

import os
import re
import tempfile
from collections import Counter
from dataclasses import dataclass, field
from datetime import date, timedelta

import polars as pl
import tomli_w

from inforce.infrastructure import storage
from inforce.inputs.ingest import guesses, ingest, require_accepted
from inforce.inputs.ingest.files import matching
from inforce.inputs.ingest.idle import idle_columns
from inforce.inputs.ingest.mapping import KNOWN
from inforce.inputs.ingest.vocabulary import WORDS
from inforce.inputs.reading.names import file_name, fold, listing, shown, squash
from inforce.inputs.reading.opening import open_table
from inforce.inputs.reading.table import FAULT, TOTAL, Table
from inforce.inputs.reading.typed import Field, TypedReader, as_text
from inforce.inputs.valuation_file import read_valuation
from inforce_schemas.errors import InputError
from inforce_schemas.policies import STAND_INS
from inforce_schemas.sources import ReadOptions

_MOST_CODES = 500
_CODED = ("product", "sex", "second_sex", "premium_frequency", "annuity_frequency", "status")
_TELLING = ("annuity", "fund_value", "term_years", "term_months", "attaching_bonus", "asset_share")
_BASES = """
# These assumptions only stand in for your own.
[bases.best_estimate]
mortality = { table = "soa:2360" }  # AM92
interest = 0.04
lapses = 0.0
expenses = { initial = 0, renewal = 0, inflation = 0.0 }

[bases.statutory]
mortality = { table = "soa:2360", select = false }
interest = 0.03
"""


@dataclass
class _Draft:
    lines: list[str] = field(default_factory=list)
    open_points: list[str] = field(default_factory=list)

    def ask(self, point: str, suggestion: str = "") -> None:
        """Leave something to the user, both in the file and in the list that is returned."""
        self.open_points.append(point)
        self.lines += [f"# TO DO: {point}", *([f"# {suggestion}"] if suggestion else [])]


@dataclass
class _Survey:
    """What the extract holds: the codes in each coded column, and the columns that each product fills."""

    codes: dict[str, Counter[str]]
    filled: dict[str, set[str]]


def draft_valuation(extract: str, folder: str) -> list[str]:
    """Write `valuation.toml` in `folder`, try it on the extract, and return what is left for the user to settle."""
    extract, folder = storage.absolute(extract), storage.absolute(folder)
    target = f"{folder}/valuation.toml"
    if storage.exists(target):
        raise InputError(f"{target} is already there. Choose another folder, or remove it")
    uris = matching(extract)
    expected = [*KNOWN, *(heading for headings in guesses.SYNONYMS.values() for heading in headings)]
    tables = [open_table(uri, ReadOptions(), expected) for uri in uris]
    table = tables[0]
    if not any(table.header):
        raise InputError(f"{table.name}: has no header, so its columns cannot be matched. Add a row of column names")
    positions = _match(table)
    survey = _Survey({name: Counter() for name in _CODED if name in positions}, {})
    for uri, each in zip(uris, tables, strict=True):
        product = file_name(uri).partition(".")[0] if each.is_prophet else "POLICIES"
        _survey(each, _match(each), product, survey)

    draft = _Draft([f"# Drafted from {shown(file_name(extract))}. Settle each TO DO, then run `inforce check`."])
    _valuation_date(draft, table, positions)
    is_inside = storage.is_local(folder) and extract.startswith(folder + os.sep)
    draft.lines += ['valuations = ["statutory", "realistic"]', "", "[[extracts]]"]
    draft.lines.append(f"path = {_text(extract[len(folder) + 1 :] if is_inside else extract)}")
    _columns(draft, table, positions)
    _codes(draft, table, positions, survey)
    _products(draft, survey)
    draft.open_points.append("each product's `type` is inferred: check it, and add its bonuses and surrender terms")
    draft.open_points.append("the bases are stand-ins: put in your own mortality, interest, lapses and expenses")
    storage.write_bytes(target, ("\n".join(draft.lines) + "\n" + _BASES).encode())
    return [*draft.open_points, *_trial(target)]


def _text(value: str) -> str:
    return tomli_w.dumps({"k": value}).removeprefix("k = ").rstrip("\n")


def _match(table: Table) -> dict[str, int]:
    """Our own names first, then other usual headings. `status` is found too, though it is no policy column."""
    headings = {squash(heading): at for at, heading in reversed(list(enumerate(table.header)))}
    positions = {name: headings[squash(name)] for name in KNOWN if squash(name) in headings}
    for name, synonyms in {**guesses.SYNONYMS, "status": guesses.STATUS_HEADINGS}.items():
        found = [at for each in synonyms if (at := headings.get(squash(each))) not in (None, *positions.values())]
        if name not in positions and found and found[0] is not None and not (table.is_prophet and name == "product"):
            positions[name] = found[0]
    for name, column in STAND_INS.items():
        if name in positions:
            positions.pop(column.name, None)
    if (
        "annuity" in positions
        and "premium_frequency" in positions
        and not {"premium", "annual_premium"} & set(positions)
    ):
        positions.setdefault("annuity_frequency", positions.pop("premium_frequency"))
    return positions


def _survey(table: Table, positions: dict[str, int], only_product: str, survey: _Survey) -> None:
    for block in table.blocks():
        block = block.filter(pl.col(FAULT).is_null() & ~pl.col(TOTAL))
        cells = pl.DataFrame({name: as_text(block[str(at)]) for name, at in positions.items()} or {"": block[TOTAL]})
        for name, counts in survey.codes.items():
            if name in positions and len(counts) <= _MOST_CODES:
                counts.update(dict(cells[name].drop_nulls().value_counts().sort(name).head(_MOST_CODES + 1).rows()))
        if "product" not in positions:
            cells = cells.with_columns(product=pl.lit(only_product))
        telling = [pl.col(name).str.contains("[1-9]").any() for name in _TELLING if name in positions]
        for row in cells.drop_nulls("product").group_by("product").agg(telling).head(_MOST_CODES + 1).rows(named=True):
            product = row.pop("product")
            survey.filled.setdefault(product, set()).update(name for name, is_filled in row.items() if is_filled)


def _valuation_date(draft: _Draft, table: Table, positions: dict[str, int]) -> None:
    stated = None
    if "extract_date" in positions:
        try:
            blocks = TypedReader(table, [Field("date", "date", positions["extract_date"])]).blocks()
            stated = next((block.values["date"].drop_nulls().first() for block in blocks), None)
        except InputError:
            pass  # The trial run reports it.
    if stated is None:
        today = date.today()
        stated = date(today.year, today.month - (today.month - 1) % 3, 1) - timedelta(days=1)
        draft.ask(f"valuation_date is set to the last quarter end, {stated}: put in the date of the extract")
    draft.lines.append(f"valuation_date = {stated!s}")


def _columns(draft: _Draft, table: Table, positions: dict[str, int]) -> None:
    for name, at in positions.items():
        if name in KNOWN and squash(table.header[at]) != squash(name):
            draft.lines.append(f"columns.{name} = {_text(table.header[at])}")
    given = {*positions, *(name for name, column in STAND_INS.items() if column.name in positions)}
    if "policy_id" not in given:
        draft.ask("no column was found for policy_id, so rows are numbered by their lines")
        draft.lines.append("number_rows = true")
    if "product" not in given and not table.is_prophet:
        draft.ask("no column was found for product, so every row is taken as one product, POLICIES")
        draft.lines.append('defaults.product = "POLICIES"')
    needed: list[tuple[str, ...]] = [("date_of_birth", "age_at_entry"), ("issue_date", "duration_months")]
    if not given & {"annuity", "fund_value"}:
        needed += [("sum_assured",), ("premium",)]
    for names in (names for names in needed if not given.intersection(names)):
        draft.ask(f"no column was found for {' or '.join(names)}", f'columns.{names[0]} = "its heading"')
    if "premium" in given and "premium_frequency" not in given:
        draft.ask("no column was found for premium_frequency", "defaults.premium_frequency = 12")
    if others := [heading for at, heading in enumerate(table.header) if heading and at not in positions.values()]:
        draft.ask(
            f"these columns were not mapped, and are kept only for `group_by` and `where`: {listing(others, 200)}"
        )


def _codes(draft: _Draft, table: Table, positions: dict[str, int], survey: _Survey) -> None:
    """The meaning of an office's own codes is never guessed."""
    for name, counts in survey.codes.items():
        heading = table.header[positions[name]]
        if name == "status":
            found = listing((f"{code} ({rows:,})" for code, rows in counts.most_common()), 20)
            likeliest = _text(counts.most_common(1)[0][0] if counts else "")
            point = f"every row is valued, whatever its {shown(heading)}: {found}. Say which to `keep`"
            draft.ask(point, f"keep.{_text(heading)} = [{likeliest}]")
        elif name != "product":
            plain = () if name.endswith("sex") else ("0", "1", "2", "4", "12")
            if unknown := [code for code in counts if fold(code) not in (*WORDS[name], *plain)][:20]:
                blanks = ", ".join(f'{_text(code)} = "?"' for code in unknown)
                draft.ask(f"say what these codes for {name} mean: {listing(unknown)}", f"codes.{name} = {{ {blanks} }}")


def _products(draft: _Draft, survey: _Survey) -> None:
    products: dict[str, tuple[str, set[str]]] = {}
    for product, filled in sorted(survey.filled.items())[:_MOST_CODES]:
        products.setdefault(fold(product), (product, set()))[1].update(filled)
    for product, filled in products.values() or [("POLICIES", {"term_years"})]:
        draft.lines += ["", f"[products.{product if re.fullmatch(r'[A-Za-z0-9_-]+', product) else _text(product)}]"]
        kind = guesses.type_from_name(product)
        if kind is None:
            kind = guesses.type_from_columns(filled)
            draft.ask(f"product {shown(product)} is guessed from its columns to be {kind}: check its `type`")
        draft.lines.append(f'type = "{kind}"')
        if kind in ("endowment", "whole_life", "annuity", "deferred_annuity") and "attaching_bonus" in filled:
            draft.ask(
                f"product {shown(product)} has bonuses: check that they are compound, and add `bonus` to the bases"
            )
            draft.lines.append('with_profits = "compound"')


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
    already_listed = idle_columns(valuation, ingested.columns)
    return [warning for warning in ingested.warnings if warning not in already_listed]
