"""A user's table, through the one reader: a column for each key, and one of rates."""

import math

import numpy as np
import polars as pl

from inforce.inputs.own.language import Table
from inforce.inputs.reading import limits
from inforce.inputs.reading.columns import read_fields
from inforce.inputs.reading.names import fold
from inforce.inputs.reading.numbers import unit_of
from inforce.inputs.reading.opening import open_table
from inforce.inputs.reading.problems import refuse
from inforce.inputs.reading.table import LINE
from inforce.inputs.reading.typed import Field, faults_of
from inforce_schemas.errors import InputError
from inforce_schemas.own_products import Axis, OwnTable
from inforce_schemas.sources import OwnTableSource

_RATE = "the rate"


def read_own_table(source: OwnTableSource, declared: Table) -> OwnTable:
    names = list(declared.keys)
    table = open_table(source.table, source, [*names, *source.rows, *([source.column] if source.column else [])])
    keys = {name: table.require(name, "the table's key") for name in names}
    filters = {table.require(heading, "`rows`"): code for heading, code in source.rows.items()}
    others = [at for at, heading in enumerate(table.header) if heading and at not in (*keys.values(), *filters)]
    if not others:
        raise InputError(f"{table.name}: has no column of rates beside its keys. Add one")
    if not source.column and len(others) > 1:
        raise InputError(
            f"{table.name}: set `column` to the heading of its rates, one of {[table.header[at] for at in others]}"
        )
    at = table.require(source.column, "`column`") if source.column else others[0]
    top = next(table.blocks(), None)
    if top is None:
        raise InputError(f"{table.name}: there are no rows under the header. Give a file with at least one")
    is_text = {
        name: declared.keys[name] == "exact" and top[str(place)].cast(pl.String).str.contains(r"\p{L}").any()
        for name, place in keys.items()
    }
    fields = [Field(name, "text" if is_text[name] else "number", place) for name, place in keys.items()]
    unit = source.rates_in or unit_of(table.header[at])
    fields.append(Field(_RATE, "number", at, unit=unit, unit_is_sure=bool(source.rates_in), optional=True))
    fields += [Field(f"filter {place}", "text", place) for place in filters]
    frame = read_fields(table, fields, names, limits.RATE_CELLS)
    for place, code in filters.items():
        frame = frame.filter(
            pl.Series([fold(cell) == fold(code) for cell in frame[f"filter {place}"]], dtype=pl.Boolean)
        )
    if not frame.height:
        raise InputError(f"{table.name}: no row is left by `rows`. Correct it")
    again = frame.filter(~pl.struct(names).is_first_distinct())
    refuse(table.name, faults_of(again[LINE], ", ".join(names), None, "comes twice. Remove one, or choose with `rows`"))
    axes = [Axis(name=name, between=declared.keys[name], points=tuple(frame[name].unique().sort())) for name in names]
    if (cells := math.prod(len(axis.points) for axis in axes)) > limits.RATE_CELLS:
        raise InputError(f"{table.name}: its keys make {cells:,} cells, which is too many. Use bands, or fewer keys")
    places = [frame[axis.name].rank("dense").to_numpy() - 1 for axis in axes]
    rows = np.full([len(axis.points) for axis in axes], -1)
    rows[tuple(places)] = np.arange(frame.height)
    for number, axis in enumerate(axes):
        # A band runs on until the next that the file has for the same other keys.
        for place in range(1, len(axis.points)) if axis.between == "bands" else ():
            bands = np.moveaxis(rows, number, 0)
            bands[place] = np.where(bands[place] < 0, bands[place - 1], bands[place])
    given = [*frame[_RATE], None]
    rates = [given[row] for row in rows.ravel()]
    if declared.geometric:
        refuse(
            table.name,
            faults_of(frame.filter(pl.col(_RATE) <= 0)[LINE], _RATE, None, "must be above 0 in a geometric table"),
        )
    return OwnTable(axes=tuple(axes), rates=tuple(rates), geometric=declared.geometric, extended=declared.extended)
