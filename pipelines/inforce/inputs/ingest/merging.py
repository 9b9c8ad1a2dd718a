"""Making one row of the several that share a key, such as a policy's unit holdings or riders."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import polars as pl

from inforce.inputs.reading.table import LINE, as_text
from inforce.inputs.reading.typed import FAULTS, Block

col = pl.col
FILE, ROWS = "_file", "_rows"
"""The number of a row's file, and how many rows were read to make it."""
_PLACE = [FILE, LINE]


class Merged(NamedTuple):
    values: pl.DataFrame
    """One row for each key, in the place of its first."""
    faults: pl.DataFrame
    """Each in the place of its key's first row. `at` is where it really is, and `is_first` whether that is the same."""
    mixed: list[str]
    """Columns that were left empty where the rows of a key differ."""
    notes: list[str]


def gathered(blocks: Sequence[tuple[int, Block]]) -> Block:
    """The blocks of numbered files as one."""
    values, faults = ([block[part].with_columns(pl.lit(file).alias(FILE)) for file, block in blocks] for part in (0, 1))
    return Block(pl.concat(values, how="diagonal_relaxed"), pl.concat(faults))


def merged(
    block: Block, key: str, summed: Sequence[str], strict: Collection[str], names: Sequence[str], advice: str
) -> Merged:
    """Where they are not empty, the `strict` columns must agree. `names` are those of the files."""
    values, faults = block
    shares = col(key).is_duplicated() & col(key).is_not_null()
    several = values.filter(shares)
    others = [name for name in values.columns if name not in (key, *summed, *_PLACE)]
    rows = several.group_by(key, maintain_order=True).agg(
        col(_PLACE).first(),
        *(col(name).drop_nulls().first() for name in others),
        # A list's sum, unlike a group's, is taken in a fixed order.
        *(col(name).drop_nulls() for name in summed),
        pl.len().cast(pl.Int64).alias(ROWS),
    )
    notes = _doubts(several, rows, key, summed, names)
    rows = rows.with_columns(pl.when(col(name).list.len() > 0).then(col(name).list.sum()) for name in summed)
    firsts = several.select(key).join(rows, on=key, how="left", maintain_order="left")
    found, mixed = [faults], []
    for name in others:
        differing = several.select(key, *_PLACE, name).filter(_differs(several[name], firsts[name]))
        if differing.height and name in strict:
            reason = pl.lit(f"differs from an earlier row for the same policy or key. {advice}")
            fault = differing.with_columns(column=pl.lit(name), value=as_text(differing[name]), reason=reason)
            found.append(fault.select(*FAULTS.names(), FILE))
        elif differing.height:
            mixed.append(name)
            rows = rows.with_columns(pl.when(~col(key).is_in(differing[key].implode())).then(name))
    moves = several.select(_PLACE).with_columns(first_file=firsts[FILE], first_line=firsts[LINE])
    faults = pl.concat(found).join(moves, on=_PLACE, how="left", maintain_order="left")
    faults = faults.select(
        pl.coalesce("first_file", FILE).alias(FILE),
        pl.coalesce("first_line", LINE).alias(LINE),
        *("column", "value", "reason"),
        at=pl.concat_str(file_named(names), pl.lit(" line "), LINE),
        is_first=((col("first_file") == col(FILE)) & (col("first_line") == col(LINE))).fill_null(True),
    )
    single = values.filter(~shares).with_columns(pl.lit(1, pl.Int64).alias(ROWS))
    return Merged(pl.concat([single, rows.select(single.columns)]).sort(_PLACE), faults, mixed, notes)


def _differs(cells: pl.Series, others: pl.Series) -> pl.Series:
    """Codes are the same in any case."""
    return cells.str.to_lowercase() != others.str.to_lowercase() if cells.dtype == pl.String else cells != others


def file_named(names: Sequence[str]) -> pl.Expr:
    return col(FILE).replace_strict(dict(enumerate(names)), return_dtype=pl.String)


def located_reason() -> pl.Expr:
    """A fault's reason with where it really is, which comes before any advice."""
    parts = col("reason").str.splitn(". ", 2).struct
    return pl.concat_str(pl.format("{} (at {})", parts[0], "at"), parts[1], separator=". ", ignore_nulls=True)


def _doubts(
    several: pl.DataFrame, rows: pl.DataFrame, key: str, summed: Sequence[str], names: Sequence[str]
) -> list[str]:
    def note(found: pl.DataFrame, what: str) -> list[str]:
        more = f" (and {found.height - 1:,} more like it)" if found.height > 1 else ""
        return [f"{names[file]} line {line}: {what}{more}" for file, line in found.select(_PLACE).head(1).rows()]

    if not summed:
        again = several.filter(~col(key).is_first_distinct())
        return note(again, "has the key of an earlier row, and only one is used. To add them up, set `sum` in the join")
    again = several.filter(~pl.struct(pl.exclude(_PLACE)).is_first_distinct())
    notes = note(again, "is the same as an earlier row in every column, and was added to it all the same")
    for name in summed:
        gaps = rows.filter(col(name).list.len().is_between(1, col(ROWS) - 1))[key]
        empty = several.filter(col(name).is_null() & col(key).is_in(gaps.implode()))
        notes += note(empty, f"{name} is empty, and counts as 0 in the sum of its rows")
    return notes


def as_key(values: pl.DataFrame, parts: Sequence[str], mark: str = "\x1f", whole: bool = True) -> pl.Series:
    """One text for several. It is empty if any part is, or with `whole` false only if all are."""
    texts = pl.DataFrame({str(number): as_text(values[name]) for number, name in enumerate(parts)})
    if whole:
        return texts.select(pl.concat_str(pl.all(), separator=mark)).to_series()
    together = pl.concat_str(pl.all().fill_null(""), separator=mark)
    return texts.select(pl.when(pl.any_horizontal(pl.all().is_not_null())).then(together)).to_series()
