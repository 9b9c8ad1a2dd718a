"""Reading a whole file of named columns, or of numbers alone."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from inforce.inputs.reading import limits
from inforce.inputs.reading.names import listing
from inforce.inputs.reading.numbers import unit_of
from inforce.inputs.reading.opening import open_table
from inforce.inputs.reading.problems import refuse
from inforce.inputs.reading.table import LINE, Table, is_numeric
from inforce.inputs.reading.typed import FAULTS, TYPES, Field, TypedReader, faults_of
from inforce_kernels.arrays import Floats
from inforce_schemas.errors import InputError
from inforce_schemas.policies import Column
from inforce_schemas.sources import ReadOptions

_MOST_FAULTS = 100_000


class Matrix(NamedTuple):
    values: Floats
    """[row, column]"""
    header: list[str] | None
    lines: list[int]


def read_fields(
    table: Table, fields: Sequence[Field], required: Collection[str] = (), most_cells: int = limits.TABLE_CELLS
) -> pl.DataFrame:
    """Every row, typed and with its `_line`. Any bad cell, or empty cell of a required field, is an error."""
    blocks, faults, rows = [], [FAULTS.to_frame()], 0
    for values, found in TypedReader(table, fields).blocks():
        faults.append(found)
        for name in (field.name for field in fields if field.name in required and values[field.name].has_nulls()):
            known = found.filter(pl.col("column").is_null() | (pl.col("column") == name))[LINE]
            empty = values.filter(pl.col(name).is_null() & ~pl.col(LINE).is_in(known.implode()))
            faults.append(faults_of(empty[LINE], name, None, "is empty"))
        blocks.append(values)
        rows += values.height
        if rows * len(fields) > most_cells:
            raise limits.past_limit(table.name, f"more than {most_cells:,} cells", "Check that it is the right file")
        if sum(each.height for each in faults) > _MOST_FAULTS:
            break
    refuse(table.name, pl.concat(faults))
    if not rows:
        raise InputError(f"{table.name}: there are no rows under the header. Give a file with at least one")
    return pl.concat(blocks)


def read_columns(
    uri: str,
    columns: Sequence[Column],
    options: ReadOptions,
    *,
    required: Collection[str],
    names: Mapping[str, str] | None = None,
    extras: bool = False,
    fractions: Collection[str] | None = None,
) -> pl.DataFrame:
    """All of `columns`, typed and with defaults filled, then `_line`. `names` maps ours to the file's headings.

    With `extras`, the file's other columns follow as text, under their own headings. A heading's unit, as in
    `Coupon (%)`, is applied to the columns named in `fractions`, or to all if none are named.
    """
    names = names or {}
    known = [column.name for column in columns]
    if unknown := [name for name in names if name not in known]:
        raise InputError(f"{uri}: columns.{unknown[0]} is not a column that is read. Choose from {listing(known)}")
    table = open_table(uri, options, [names.get(name, name) for name in known])
    positions = bind(table, known, names)
    if missing := [name for name in known if name in required and name not in positions]:
        raise InputError(
            f"{table.name}: there is no column {listing(missing)}. Add it, or map it under `columns`. "
            f"Its columns are {listing(table.header) or 'not headed'}"
        )
    units = {name: unit_of(table.header[at]) for name, at in positions.items() if name in (fractions or positions)}
    fields = [
        Field(name, kind, at, unit=units.get(name), unit_is_sure=False, optional=default is None)
        for name, kind, _, default in columns
        if (at := positions.get(name)) is not None
    ]
    others = {
        heading: position
        for position, heading in enumerate(table.header if extras else ())
        if heading and position not in positions.values() and heading not in (*known, LINE)
    }
    frame = read_fields(table, [*fields, *(Field(name, "text", at) for name, at in others.items())], required)
    filled = [
        pl.coalesce(*([pl.col(name)] if name in positions else []), pl.lit(default, TYPES[kind])).alias(name)
        for name, kind, _, default in columns
    ]
    return frame.with_columns(filled).select(*known, LINE, *(pl.selectors.by_name(name) for name in others))


def bind(table: Table, wanted: Sequence[str], names: Mapping[str, str]) -> dict[str, int]:
    """Where each wanted column is. A column that is mapped to one name does not also answer to its own."""
    positions = {name: table.require(heading, f"columns.{name}") for name, heading in names.items()}
    taken = set(positions.values())
    for name in wanted:
        if name not in positions and (position := table.find(name)) is not None and position not in taken:
            positions[name] = position
    return positions


def read_header(uri: str, options: ReadOptions, expected: Collection[str] = ()) -> list[str]:
    """A file's headings, each "" if it has none."""
    return open_table(uri, options, expected).header


def read_matrix(uri: str, options: ReadOptions, *, header: bool | None = None) -> Matrix:
    """A file of numbers alone, every cell filled. A header of numbers is taken for one only with `header=True`."""
    table = open_table(uri, options)
    headed = any(table.header)
    if header is False and headed and options.header_line is None:
        word = next((heading for heading in table.header if heading and not is_numeric(heading)), "")
        raise InputError(f'{table.name}: should hold numbers alone, but has a heading "{word}". Remove the header')
    labels = [f"column {position + 1}" for position in range(len(table.header))]
    fields = [Field(label, "number", position) for position, label in enumerate(labels)]
    frame = read_fields(table, fields)
    # Empty columns at the side are no part of the matrix.
    kept = [position for position, label in enumerate(labels) if frame[label].null_count() < frame.height]
    used = [label for position, label in enumerate(labels) if position >= min(kept, default=0)]
    gaps = [label for label in used if frame[label].has_nulls()][:40]
    empty = [faults_of(frame.filter(pl.col(label).is_null())[LINE], label, None, "is empty") for label in gaps]
    refuse(table.name, pl.concat([FAULTS.to_frame(), *empty]))
    values, lines = np.ascontiguousarray(frame.select(used).to_numpy()), frame[LINE].to_list()
    if header and not headed:
        return Matrix(values[1:], [f"{value:g}" for value in values[0]], lines[1:])
    return Matrix(values, table.header[-len(used) :] if headed else None, lines)
