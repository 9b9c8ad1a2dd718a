"""Tables as text: for a terminal, or as CSV or JSON at full precision."""

import io
import json
import math
from collections.abc import Iterable, Iterator
from datetime import date
from typing import Any, Literal, Protocol

import polars as pl
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from inforce.infrastructure.inert_text import inert
from inforce.outputs.layouts import effects

Format = Literal["table", "csv", "json"]
VALUATIONS = ("statutory", "realistic", "appraisal")
ROWS_SHOWN = 60
TOTAL = "all funds"


class Results(Protocol):
    """A finished run, as far as it is printed."""

    @property
    def run_id(self) -> str: ...
    @property
    def valuation_date(self) -> date: ...
    @property
    def notes(self) -> list[str]: ...
    @property
    def failed_checks(self) -> list[str]: ...
    @property
    def tables(self) -> list[str]: ...
    def table(self, name: str) -> pl.DataFrame: ...


def render(frames: Iterable[pl.DataFrame], form: Format, title: str = "", rows: int | None = None) -> Iterator[str]:
    """The pieces of a table's text, from its parts. `rows` is their total, which the terminal form states."""
    if form == "csv":
        for index, frame in enumerate(frames):
            yield inert(frame).write_csv(include_header=index == 0)
    elif form == "json":
        pieces = (frame.write_json()[1:-1] for frame in frames if frame.height)
        yield "[" + next(pieces, "")
        yield from ("," + piece for piece in pieces)
        yield "]\n"
    else:
        yield as_text(next(iter(frames)), title, rows)


def valuations_as_text(run: Results, notes: bool = True) -> str:
    tables = [as_text(run.table(name), f"{name.capitalize()} valuation") for name in VALUATIONS if name in run.tables]
    if "sensitivities" in run.tables:
        tables.append(as_text(run.table("sensitivities"), "Sensitivities: the change in each line"))
    remarks = [f"Note: {note}" for note in run.notes if notes] + [f"FAILED CHECK: {name}" for name in run.failed_checks]
    return "\n".join([f"Run {run.run_id}, at {run.valuation_date}\n", *tables, *remarks])


def valuations_as_json(run: Results) -> str:
    return json.dumps({name: json.loads(run.table(name).write_json()) for name in VALUATIONS if name in run.tables})


def by_fund(frame: pl.DataFrame) -> pl.DataFrame:
    """A valuation table with a row for each line and a column for each fund, and their total if there are several.

    It keeps `line` and `part_of`. A ratio has no total.
    """
    funds = frame["fund"].unique(maintain_order=True).to_list()
    order: list[tuple[str, str | None]] = []
    amounts: dict[tuple[str, str | None], dict[str, float]] = {}
    place = 0
    for fund, line, part_of, amount in frame.select("fund", "line", "part_of", "amount").iter_rows():
        if (line, part_of) not in amounts:
            order.insert(place, (line, part_of))
        place = order.index((line, part_of)) + 1
        amounts.setdefault((line, part_of), {})[fund] = amount
    taken = ("line", "part_of", TOTAL)
    columns: dict[str, list[Any]] = {"line": [key[0] for key in order], "part_of": [key[1] for key in order]}
    columns |= {f"fund {f}" if f in taken else f: [amounts[key].get(f) for key in order] for f in funds}
    if len(funds) > 1:
        columns[TOTAL] = [None if key[0].endswith("_ratio") else math.fsum(amounts[key].values()) for key in order]
    return pl.DataFrame(columns, {name: pl.String if name in taken[:2] else pl.Float64 for name in columns})


def _with_errors(frame: pl.DataFrame) -> pl.DataFrame:
    """`by_fund`, with the standard errors of each fund that has any. Funds share scenarios, so they have no total."""
    wide = by_fund(frame)
    if "standard_error" not in frame:
        return wide
    errors = by_fund(frame.with_columns(amount=pl.col("standard_error").fill_null(0.0))).drop(TOTAL, strict=False)
    sampled = (each for each in errors.get_columns()[2:] if each.gt(0).any())
    return wide.with_columns(each.replace(0, None).alias(f"standard error, {each.name}") for each in sampled)


def as_text(frame: pl.DataFrame, title: str = "", rows: int | None = None, most_rows: int | None = ROWS_SHOWN) -> str:
    frame, rows = frame.drop("run_id", "valuation_date", strict=False), rows or frame.height
    if (
        {"fund", "line", "amount", "part_of"}
        <= set(frame.columns)
        <= {"fund", "line", "amount", "part_of", "standard_error"}
    ):
        frame = _with_errors(frame)
        parts = frame.filter(pl.col("part_of").is_not_null())["line"].implode()
        indent = pl.when(pl.col("part_of").is_in(parts)).then(pl.lit("    of which ")).otherwise(pl.lit("  of which "))
        marked = pl.when(pl.col("part_of").is_null()).then("line").otherwise(indent + pl.col("line"))
        frame, rows = frame.with_columns(marked.str.replace_all("_", " ").alias("line")).drop("part_of"), frame.height
    if {"sensitivity", "line", "base", "change"} <= set(frame.columns):
        frame = effects(frame)
        rows, most_rows = frame.height, None
    frame = frame[:most_rows]
    frame = frame.select(column for column in frame if column.null_count() < frame.height or frame.is_empty())
    table = Table(title=Text(title, "bold"), title_justify="left", box=box.SIMPLE_HEAD, pad_edge=False)
    for name, kind in frame.schema.items():
        table.add_column(Text(printable(name)), justify="right" if kind.is_numeric() else "left")
    for row in frame.iter_rows():
        table.add_row(*(Text(_cell(value)) for value in row))
    console = Console(file=io.StringIO(), width=10_000, record=True)
    console.print(table)
    text = "\n".join(line.rstrip() for line in console.export_text().splitlines()).strip("\n") + "\n"
    more = f"The first {frame.height:,} of {rows:,} rows. Use --format csv or json for all.\n"
    return text + more * (rows > frame.height)


def _cell(value: object) -> str:
    if isinstance(value, float):
        value += 0.0  # Never "-0".
        return (
            f"{value:,.0f}"
            if abs(value) >= 10_000 or value == 0
            else f"{value:,.2f}"
            if abs(value) >= 1
            else f"{value:.4g}"
        )
    return "" if value is None else printable(str(value))


def printable(text: str) -> str:
    """Users' text may not steer the terminal."""
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)
