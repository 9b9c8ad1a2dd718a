"""A run's tables as a formatted Excel workbook. Text is always written as text, so none of it is run as a formula."""

import io
import math
from collections.abc import Iterator
from typing import Any

import polars as pl
import xlsxwriter

from inforce.infrastructure.draft import RunFolder
from inforce.outputs.report.evidence import flattened, record, written
from inforce.outputs.report.valuations import RESULTS
from inforce.outputs.report.wording import decimals_for, is_rate
from inforce.outputs.text import VALUATIONS, by_fund

MOST_CELLS = 20_000
"""For one sheet. Writing is slow, and a larger table is better read from its Parquet file."""
_FIRST = (*VALUATIONS, "bridge", "sensitivities", "cash_flows", "checks")
_LONGEST_NAME, _WIDEST, _LONGEST_TEXT = 31, 70, 32_767


def workbook(run: RunFolder, years: pl.DataFrame | None) -> bytes:
    """`years` is `cash_flows` by year."""
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        book.set_properties({"title": f"Valuation at {run.manifest.valuation_date}", "created": run.manifest.started})
        writer = _Writer(book)
        sheets = dict(_sheets(run, years))
        contents = [("Sheet", name) for name, each in sheets.items() if not isinstance(each, str)]
        about = [
            *(("FAILED CHECK", name) for name in run.manifest.failed_checks),
            *record(run),
            *(("Note", note) for note in run.manifest.notes),
            *(("Left out", each) for each in sheets.values() if isinstance(each, str)),
            *contents,
        ]
        writer.sheet("about", pl.DataFrame(about, ["item", "value"], orient="row"), widest=160)
        for name, frame in sheets.items():
            if not isinstance(frame, str):
                writer.sheet(name, frame)
    return buffer.getvalue()


def _sheets(run: RunFolder, years: pl.DataFrame | None) -> Iterator[tuple[str, pl.DataFrame | str]]:
    """Each table, or the reason that it is left out."""
    tables = run.manifest.tables
    for name in dict.fromkeys((*filter(tables.__contains__, _FIRST), *sorted(tables))):
        if name == "cash_flows" and years is not None:
            yield "cash_flows_by_year", years
        rows = sum(part.rows or 0 for part in tables[name])
        frame = None if rows > MOST_CELLS // 4 else run.read_table(name).drop("run_id", "valuation_date")
        if frame is not None and frame.height:
            frame = frame.select(each for each in frame if each.null_count() < rows or each.name == "part_of")
        if frame is None or frame.height * frame.width > MOST_CELLS:
            yield name, f"{name} has {rows:,} rows, too many for a sheet. Use: inforce show RUN {name} --format csv"
        elif name in VALUATIONS:
            yield name, by_fund(frame)
            if "standard_error" in frame:
                yield f"{name}_standard_errors", frame.drop_nulls("standard_error")
        else:
            yield name, frame
    in_full = dict(run.manifest.assumptions)
    keys = run.manifest.valuation | {"bases": {name: in_full.pop(name) for name in run.valuation.bases}} | in_full
    assumptions = [(key, written(value)) for key, value in flattened(keys)]
    yield "assumptions", pl.DataFrame(assumptions, ["key", "value"], orient="row")


class _Writer:
    def __init__(self, book: Any) -> None:
        self.book = book
        self._styles: dict[tuple[tuple[str, object], ...], Any] = {}

    def style(self, **keys: object) -> Any:
        key = tuple(keys.items())
        if key not in self._styles:
            self._styles[key] = self.book.add_format(keys)
        return self._styles[key]

    def sheet(self, name: str, frame: pl.DataFrame, widest: int = _WIDEST) -> None:
        sheet = self.book.add_worksheet(name[:_LONGEST_NAME])
        lines = frame["line"].to_list() if frame.schema.get("line") == pl.String else [""] * frame.height
        special = {row: line for row, line in enumerate(lines, 1) if line in RESULTS or str(line).endswith("_ratio")}
        for place, column in enumerate(frame):
            values, numeric = column.to_list(), column.dtype.is_numeric()
            heading = {
                "bold": True,
                "font_color": "white",
                "bg_color": "#1f4468",
                "align": "right" if numeric else "left",
            }
            _write_text(sheet, 0, place, column.name, self.style(**heading))
            form = _number_format(name, column, values)
            plain = self.style(num_format=form)
            for row, value in enumerate(values, 1):
                style = plain
                if row in special:
                    is_result = special[row] in RESULTS
                    style = self.style(num_format="0.00%" if numeric and not is_result else form, bold=is_result)
                if isinstance(value, bool):
                    sheet.write_boolean(row, place, value)
                elif numeric and value is not None and math.isfinite(value):
                    sheet.write_number(row, place, value, style)
                elif value is not None:
                    _write_text(sheet, row, place, str(value), style)
            longest = 14 if numeric else max((len(str(value)) for value in values), default=0)
            sheet.set_column(place, place, min(max(longest, len(column.name) + 2) + 2, widest))
        sheet.freeze_panes(1, 1)
        sheet.autofilter(0, 0, frame.height, frame.width - 1)
        sheet.set_landscape()
        sheet.set_paper(9)
        sheet.fit_to_pages(1, 0)
        sheet.repeat_rows(0)


def _write_text(sheet: Any, row: int, place: int, text: str, style: Any) -> None:
    text = text[:_LONGEST_TEXT]
    # xlsxwriter takes a string of this shape for its own rich-text XML, and would write it unescaped.
    if text.startswith("<r>") and text.endswith("</r>"):
        sheet.write_rich_string(row, place, text[:1], text[1:2], text[2:], style)
    else:
        sheet.write_string(row, place, text, style)


def _number_format(table: str, column: pl.Series, values: list[Any]) -> str:
    if not column.dtype.is_numeric():
        return "@"
    if column.dtype.is_integer():
        return "0"
    if table in ("checks", "percentiles"):
        return "General"
    if is_rate(column.name, values) and table not in VALUATIONS:
        return "0.00%"
    return "#,##0" + ("." + "0" * decimals if (decimals := decimals_for(values)) else "")
