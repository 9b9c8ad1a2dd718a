"""The parts of a page, and the page made from them. Every text passes through the template's escaping."""

from collections.abc import Collection, Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import jinja2
import polars as pl

from inforce.outputs.report.charts import Chart
from inforce.outputs.report.wording import decimals_for, figure, is_rate, label, percent
from inforce.outputs.text import printable

MOST_ROWS = 200
_OUR_NAMES = ("line", "party", "step", "source", "movement", "method", "test")


class Row(NamedTuple):
    cells: Sequence[str]
    style: str = ""


class Table(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Row]
    numeric: Sequence[bool]
    remark: str = ""


class Section(NamedTuple):
    title: str
    introduction: str
    parts: Sequence[Table | Chart | str]
    """A text is a remark."""


class Headline(NamedTuple):
    valuation: str
    name: str
    amount: str
    remark: str
    adverse: bool = False


def table_of(
    title: str,
    frame: pl.DataFrame,
    *,
    ours: Collection[str] = _OUR_NAMES,
    totals: Collection[str] = (),
    rows: int | None = None,
) -> Table:
    """Any frame, without its empty columns. Cells of the columns `ours` are put into words, and `totals` are bold."""
    rows, frame = rows or frame.height, frame.drop("run_id", "valuation_date", strict=False).head(MOST_ROWS)
    frame = frame.select(each for each in frame if each.null_count() < frame.height)
    rates = {each.name for each in frame if each.dtype.is_float() and is_rate(each.name, each)}
    amounts = [each for each in frame if each.dtype.is_float() and each.name not in rates]
    decimals = decimals_for(amount for each in amounts for amount in each)

    def cell(name: str, value: object) -> str:
        if isinstance(value, bool):
            return "Yes" if value else "No"
        if isinstance(value, float):
            return percent(value) if name in rates else figure(value, decimals)
        if isinstance(value, int) and not name.endswith(("year", "line")):
            return figure(value)
        return "" if value is None else label(value) if name in ours and isinstance(value, str) else str(value)

    body = [Row(list(map(cell, frame.columns, row)), "total" * (row[0] in totals)) for row in frame.iter_rows()]
    remark = f"The first {frame.height:,} of {rows:,} rows." * (rows > frame.height)
    return Table(title, list(map(label, frame.columns)), body, [kind.is_numeric() for kind in frame.dtypes], remark)


@cache
def _template() -> jinja2.Template:
    def finalize(value: object) -> object:
        return value if hasattr(value, "__html__") else printable(str(value))

    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, finalize=finalize, trim_blocks=True
    )
    return environment.get_template("page.html")


def page(
    title: str, subtitle: str, warnings: Sequence[str], headlines: Sequence[Headline], sections: Iterable[Section]
) -> str:
    shown = [section for section in sections if section.parts]
    return _template().render(title=title, subtitle=subtitle, warnings=warnings, headlines=headlines, sections=shown)
