"""Matching the columns of a holdings file to ours. A column that is missed would change the figures in silence."""

import re
from datetime import date

import polars as pl

from inforce.inputs.reading.columns import bind, read_fields
from inforce.inputs.reading.names import file_name, listing, nearest, shown, snake_case
from inforce.inputs.reading.numbers import SCALED, unit_of
from inforce.inputs.reading.opening import open_table
from inforce.inputs.reading.remarks import remark
from inforce.inputs.reading.table import LINE, Table
from inforce.inputs.reading.titles import note_other_date, note_other_unit
from inforce.inputs.reading.typed import TYPES, Field
from inforce_schemas.errors import InputError
from inforce_schemas.holdings import HOLDING_COLUMNS, Assets
from inforce_schemas.policies import DEFAULT_FUND

_KINDS = {column.name: column.kind for column in HOLDING_COLUMNS}
_REQUIRED = ("asset_id", "type")
_FRACTIONS = ("coupon", "redemption_yield", "running_yield", "income_tax", "gains_tax")
_LIKELY_YIELD = 0.125
"""The lowest coupon of any gilt is 0.125%, which is this if it is taken for a fraction."""
_MEANT_FOR = {
    "book_value": r"book|(?:^|_)cost(?!_cent)",
    "gains_tax": r"cgt|gain.*tax|tax.*gain",
    "income_tax": r"^(?!.*(?:cgt|gain|cost|book))(?:.*_)?tax(?:_|$)",
    "coupon_frequency": r"freq",
    "hypothecated_to": r"hypothec",
}
"""The columns that a file can do without, and the headings, in snake case, that may be meant for each."""


def holdings_as_given(assets: Assets, as_at: date | None = None) -> pl.DataFrame:
    """Each of `HOLDING_COLUMNS`, empty where the file lacks it, and `_line`."""
    numeric = [name for name, kind in _KINDS.items() if kind == "number"]
    for key, given, known in (("columns", assets.columns, list(_KINDS)), ("scale", assets.scale, numeric)):
        for name in (name for name in given if name not in known):
            raise InputError(f"assets.{key}.{name}: there is no such column. Choose from {listing(known)}")
    wanted = [name for name in _KINDS if assets.columns.get(name) != ""]
    table = open_table(assets.path, assets, [assets.columns.get(name, name) for name in wanted])
    positions = bind(table, wanted, {name: heading for name, heading in assets.columns.items() if heading})
    if missing := [name for name in (*_REQUIRED, *assets.scale) if name not in positions]:
        raise InputError(
            f"{table.name}: there is no column {listing(missing)}. Add it, or map it under assets.columns. "
            f"Its columns are {listing(table.header) or 'not headed'}"
        )
    table.id_position = positions["asset_id"]
    _account_for_others(table, positions, [name for name in wanted if name not in positions])
    fields = [_field(table, name, position, assets.scale.get(name)) for name, position in positions.items()]
    frame = read_fields(table, fields, _REQUIRED)
    note_other_date(table, as_at)
    if not assets.scale:
        note_other_unit(table, "assets.scale")
    if "fund" in frame and 0 < frame["fund"].null_count() < frame.height:
        line = frame.filter(pl.col("fund").is_null())[LINE][0]
        table.notes.add(
            f"{table.name} line {line}, fund: is empty, so the holding is put in {DEFAULT_FUND}. Fill it in"
        )
    return frame.with_columns(
        pl.lit(None, TYPES[kind]).alias(name) for name, kind in _KINDS.items() if name not in frame
    )


def note_unlikely_yields(assets: Assets, holdings: pl.DataFrame) -> None:
    """Once bonds are priced. A low coupon in percent passes every limit, and shows only in the yield."""
    given = pl.when(pl.col("redemption_yield").is_null()).then("running_yield").otherwise("redemption_yield")
    rows = holdings.with_columns(_yield=given).filter(
        (pl.col("_yield") > _LIKELY_YIELD) | (pl.col("coupon") == _LIKELY_YIELD) & (pl.col("_yield") > 0.1)
    )
    for row in rows.head(1).rows(named=True):
        name = "running_yield" if row["coupon"] is None else "coupon" if row["coupon"] >= 0.1 else "redemption_yield"
        more = f" (and {rows.height - 1:,} more like it)" if rows.height > 1 else ""
        remedy = f"If its {name} of {row[name]:g} is a percentage, set assets.scale.{name} = 0.01"
        if name == "redemption_yield" and row["_given_yield"] is None:
            remedy = "Check its price, which is for 100 nominal, and its maturity"
        remark(f"{file_name(assets.path)} line {row[LINE]}: the holding yields {row['_yield']:.1%}{more}. {remedy}")


def _field(table: Table, name: str, position: int, scale: float | None) -> Field:
    heading = table.header[position]
    if scale is None and _KINDS[name] == "number" and SCALED.search(heading):
        remedy = f"If it is in thousands, say, set assets.scale = {{ {name} = 1000 }}"
        table.notes.add(f"{table.name}: column {shown(heading)} is read in whole units. {remedy}")
    unit = unit_of(heading) if scale is None and name in _FRACTIONS else None
    return Field(name, _KINDS[name], position, scale=scale or 1.0, unit=unit, unit_is_sure=False, optional=True)


def _account_for_others(table: Table, positions: dict[str, int], absent: list[str]) -> None:
    others = [heading for position, heading in enumerate(table.header) if position not in positions.values()]
    doubts = [
        f"{table.name}: there is no column {name}, and {shown(heading)} would not be read. Set"
        f' assets.columns.{name} = {shown(heading)}, or assets.columns.{name} = "" if the file has none'
        for name, pattern in _MEANT_FOR.items()
        for heading in others
        if name in absent and (re.search(pattern, snake_case(heading)) or nearest(heading, _KINDS) == name)
    ]
    if doubts:
        raise InputError("\n".join(doubts))
    if any(others):
        table.notes.add(
            f"{table.name}: these columns are not read: {listing(others, 12)}. Map any that matter under assets.columns"
        )
