"""Comparing two sets of tables, cell by cell."""

import re
from typing import NamedTuple

import polars as pl

from tests.witness.corrections import Excuse, regrouped

col = pl.col
TOLERANCE = 1e-9
"""Of the largest figure in the column, among rows of a kind: those of one policy's trace, product or measure."""
_ROUNDING = 1e-12
"""Of the largest amount in those rows. A column that is the difference of two others may hold nothing but this."""
_NOT_MONEY = re.compile(
    r"rate$|ratio$|yield$|return$|discount|deflator|probability|chance|mortality|volatility|growth|alpha|beta|multiple"
    r"|^(irr|count|policies|new_policies|survivors|deaths|lapses|maturities|coupon|profit_margin)$"
)
_OTHER_KEYS = ("month", "year", "issue_year", "new_business")
_WORDS_THAT_ARE_RESULTS = ("remark",)


class Difference(NamedTuple):
    table: str
    column: str
    what: str
    correction: str | None = None
    """The one that excuses it."""

    def __str__(self) -> str:
        return f"{self.table}.{self.column}: {self.what}"


def differences(old: dict[str, pl.DataFrame], new: dict[str, pl.DataFrame], excuses: list[Excuse]) -> list[Difference]:
    """New tables and columns are allowed. Every old row must be there, in the same order, and no other."""
    found = [Difference(name, "*", "the table is missing") for name in old if name not in new]
    for name in (name for name in old if name in new):
        found += _in_table(
            name, _comparable(name, old[name], new[name]), _comparable(name, new[name], old[name]), excuses
        )
    return found


def _comparable(name, table, other):
    if name == "checks":
        # Only the checks that both releases make are compared, but one that fails is never passed over.
        table = table.filter(col("name").is_in(other["name"].implode()) | ~col("passed"))
        # A check of every month shows the one with most rounding, which may be any. It must still pass.
        figures = col("expected", "actual", "tolerance")
        table = table.with_columns(pl.when(~col("name").str.contains("each month")).then(figures))
    if name == "data_warnings":  # Likewise the kinds of warning that both give.
        table = table.filter(col("reason").is_in(other["reason"].implode()))
    return regrouped(name, table).drop("run_id", strict=False)


def _in_table(table, old, new, excuses):
    unlike = {name: new.schema.get(name) for name, kind in old.schema.items() if new.schema.get(name) != kind}
    for name, kind in unlike.items():
        yield Difference(table, name, "is missing" if kind is None else f"was {old.schema[name]}, and is {kind}")
    old = old.drop(unlike)
    keys = [name for name, kind in old.schema.items() if kind == pl.String or name in _OTHER_KEYS]
    keys = [name for name in keys if name not in _WORDS_THAT_ARE_RESULTS]
    both = _numbered(old, keys).join(
        _numbered(new.select(old.columns), keys),
        on=[*keys, "_repeat"],
        how="full",
        suffix="_new",
        coalesce=True,
        nulls_equal=True,
        maintain_order="left_right",
    )

    def report(column, rows, describe):
        naming = [pl.when(each.rows(table, column, keys)).then(pl.lit(each.correction)) for each in excuses]
        rows = rows.with_columns(_correction=pl.coalesce(*naming, pl.lit(None, pl.String)))
        for (correction,), part in rows.group_by("_correction", maintain_order=True):
            first = part.row(0, named=True)
            place = " ".join(f"{key}={first[key]}" for key in keys if first[key] is not None)
            yield Difference(table, column, f"{len(part)} rows {describe(first, column)} at {place}", correction)

    yield from report("*", both.filter(col("_row_new").is_null()), lambda *_: "are missing, the first")
    yield from report("*", both.filter(col("_row").is_null()), lambda *_: "are new, the first")
    both = both.drop_nulls(["_row", "_row_new"])
    yield from report("*", both.filter(col("_row_new").diff().cast(pl.Int64) < 0), lambda *_: "are out of order")
    amounts = [name for name, kind in old.schema.items() if kind.is_float() and not _NOT_MONEY.search(name)]
    for name in (name for name in old.columns if name not in keys):
        gap = _gap(table, name, old, amounts) if old.schema[name].is_float() else pl.lit(float("inf"))
        wrong = both.with_columns(_gap=gap).filter(col(name).ne_missing(col(f"{name}_new")), col("_gap") > 1)
        yield from report(name, wrong.sort("_gap", descending=True, maintain_order=True), _old_and_new)


def _old_and_new(row, column):
    return f"differ, {row[column]} -> {row[f'{column}_new']}"


def _numbered(table, keys):
    rows = pl.int_range(pl.len())
    return table.with_columns(_row=rows, _repeat=rows.over(keys) if keys else rows)


def _gap(table, name, old, amounts):
    """The difference as a multiple of what is allowed, and infinite where one side has no number."""
    kind = [each for each in ("policy_id" if "month" in old else "", "product", "measure") if each in old]
    if table == "checks":
        kind = ["name"]
    elif old.schema.get("line") == pl.String:
        kind.append(col("line").str.ends_with("_ratio"))

    def largest(*columns):
        size = pl.max_horizontal(pl.when(col(each).is_finite()).then(col(each).abs()) for each in columns).max()
        return (size.over(kind) if kind else size).fill_null(0.0)

    allowed = TOLERANCE * largest(name) + (_ROUNDING * largest(*amounts) if name in amounts else _ROUNDING)
    if table == "checks":  # A check of a gap that should be 0 knows the size of its amounts by its tolerance alone.
        allowed += pl.when(col("standard_error").is_null() & (name != "tolerance")).then("tolerance").otherwise(0.0)
    return ((col(f"{name}_new") - col(name)).abs() / allowed).fill_nan(None).fill_null(float("inf"))
