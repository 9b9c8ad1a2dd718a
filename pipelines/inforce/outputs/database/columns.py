"""The names and kinds that a table's columns take in a database. Those from `group_by` are users' text."""

import hashlib
import re
from collections.abc import Mapping
from typing import NamedTuple

import polars as pl

from inforce_schemas.errors import InforceError

ROW = "row_order"
"""A row's place in its run's table, from 0. With `run_id` it is the key."""

_LONGEST = 63
_KEPT_BY_DATABASES = frozenset(
    {ROW, "cmax", "cmin", "ctid", "tableoid", "xmax", "xmin", "db_roll_ptr", "db_row_id", "db_trx_id", "fts_doc_id"}
)
_TYPES: dict[str, pl.DataType] = {
    "text": pl.String(),
    "integer": pl.Int64(),
    "float": pl.Float64(),
    "boolean": pl.Boolean(),
    "date": pl.Date(),
    "time": pl.Datetime("us"),
}


class Column(NamedTuple):
    name: str
    kind: str


def placed(frame: pl.Schema, existing: Mapping[str, str]) -> dict[str, Column]:
    """Where each of a frame's columns goes, given the kinds of the columns that the database's table already has.

    A name stays as it is wherever all three databases can hold it. Two of them ignore case, so we do in all.
    """
    present = {name.casefold(): Column(name, kind) for name, kind in existing.items()}
    for name, dtype in frame.items():
        # Readers would find that column empty, and never know why.
        if dtype.is_float() and present.get(name, Column(name, "float")).kind not in ("float", "text"):
            raise InforceError(f'The database\'s column "{name}" is not of double precision. Change it back')
    taken, places = set(_KEPT_BY_DATABASES), {}
    # Our own names are in lower case, so they are placed first.
    for name in sorted(frame, key=lambda name: name != name.casefold()):
        if frame[name] == pl.Null:
            continue
        kind = _kind(name, frame[name])
        for wanted in (_fitted(name), _fitted(f"{name}_{kind}"), _marked(name + kind)):
            column = present.get(wanted.casefold(), Column(wanted, kind))
            if wanted.casefold() not in taken and column.kind == kind:
                break
        else:
            raise InforceError(f'The database has no place for the column "{name}". Rename it in the extract')
        taken.add(wanted.casefold())
        places[name] = column
    return {name: places[name] for name in frame if name in places}


def as_stored(frame: pl.DataFrame, places: Mapping[str, Column], first_row: int) -> pl.DataFrame:
    stored = pl.DataFrame([frame[name].cast(_TYPES[kind]).alias(to) for name, (to, kind) in places.items()])
    return stored.with_columns(pl.int_range(first_row, first_row + frame.height).alias(ROW))


def _kind(name: str, dtype: pl.DataType) -> str:
    if dtype.is_nested():
        raise InforceError(f'The column "{name}" holds lists, which cannot be published')
    if dtype.is_numeric():
        return "integer" if dtype.is_integer() else "float"
    return {"Boolean": "boolean", "Date": "date", "Datetime": "time"}.get(type(dtype).__name__, "text")


def _fitted(name: str) -> str:
    fits = 0 < len(name.encode()) <= _LONGEST and name == name.strip() and name == _plain(name)
    return name if fits else _marked(name)


def _marked(name: str) -> str:
    """As much of a name as fits, and a mark that tells it from any other."""
    start = _plain(name).strip().encode()[: _LONGEST - 9].decode(errors="ignore")
    return f"{start}_{hashlib.sha256(name.encode()).hexdigest()[:8]}"


def _plain(name: str) -> str:
    """MariaDB's names stop at U+FFFF, and SQLAlchemy misreads those of its names that hold a backtick."""
    return re.sub(r"[^\x20-\uffff]|`", "_", name)
