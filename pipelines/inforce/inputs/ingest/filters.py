"""Leaving rows out by their codes or by a condition, and counting them."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import polars as pl

from inforce.inputs.ingest.defaults import cell_text
from inforce.inputs.ingest.expressions import Expression
from inforce.inputs.ingest.vocabulary import WORDS
from inforce.inputs.reading.names import fold
from inforce.inputs.reading.table import LINE, Table
from inforce.inputs.reading.typed import Block, Field
from inforce_schemas.errors import InputError
from inforce_schemas.extracts import Source

Excluded = Counter[tuple[str, str]]
"""Rows left out, by heading and value."""


class CodeFilter(NamedTuple):
    """One column of `keep` or `leave_out`."""

    field: Field
    heading: str
    codes: set[str]
    keeps: bool

    def applied(self, block: Block, excluded: Excluded) -> Block:
        cells = block.values[self.field.name].fill_null("")
        unwanted = [cell for cell in cells.unique() if (fold(cell) in self.codes) != self.keeps]
        return _without(block, cells.is_in(unwanted), (), self.heading, cells, excluded)


def code_filters(source: Source, place: str, table: Table, positions: Mapping[str, int]) -> list[CodeFilter]:
    """A column may be named by its heading, or as `positions` has it."""
    filters: list[CodeFilter] = []
    for key, settings in (("keep", source.keep), ("leave_out", source.leave_out)):
        for name, codes in settings.items():
            if name in source.derived or (source.joined and name not in positions and table.find(name) is None):
                raise InputError(
                    f"{place}.{key}.{name}: this reads only the cells of {table.name}. To choose by a derived or"
                    f" joined column, write a condition, such as filter = \"{name} = 'IF'\""
                )
            position = positions[name] if name in positions else table.require(name, f"{place}.{key}")
            wanted = {fold(cell_text(code)) for code in codes}
            # A filter may name the file's codes, or what they stand for.
            meanings = {**WORDS.get(name, {}), **source.codes.get(name, {})}
            wanted |= {fold(code) for code, meaning in meanings.items() if fold(meaning) in wanted}
            field = Field(f"_filter_{len(filters)}", "text", position)
            filters.append(CodeFilter(field, table.header[position], wanted, key == "keep"))
    return filters


def by_condition(block: Block, condition: Expression, excluded: Excluded) -> Block:
    holds = condition.of(block.values)
    if holds.dtype != pl.Boolean:
        raise InputError(f"{condition.place}: is not true or false. Write a condition, such as status = 'IF'")
    answers = holds.cast(pl.String).fill_null("unknown (a cell is empty)")
    return _without(block, ~holds.fill_null(False), condition.rests_on, "filter", answers, excluded)


def _without(
    block: Block, unwanted: pl.Series, rests_on: tuple[str, ...], heading: str, cells: pl.Series, excluded: Excluded
) -> Block:
    """A row that is out of line, or whose deciding cells cannot be read, stays to be rejected."""
    values, faults = block
    untrusted = faults.filter(pl.col("column").is_null() | pl.col("column").is_in(rests_on))[LINE]
    leaving = unwanted & ~values[LINE].is_in(untrusted.implode())
    for cell, count in cells.filter(leaving).alias("cell").value_counts().iter_rows():
        excluded[heading, cell] += count
    values = values.filter(~leaving)
    return Block(values, faults.filter(pl.col(LINE).is_in(values[LINE].implode())))
