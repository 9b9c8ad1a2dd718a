"""One policy's projection as a workbook whose cells are formulae. Text is always written as text."""

import io
import math
from typing import Any

import numpy as np
import xlsxwriter
from xlsxwriter.utility import xl_range_abs, xl_rowcol_to_cell

from inforce.analyses.workings import OPENING, workings
from inforce.projection.blocks import Block
from inforce.valuations.deterministic.valued import ValuationInputs
from inforce_kernels.arrays import Floats
from inforce_kernels.formulae.cells import GIVEN, Cells, When
from inforce_kernels.formulae.graph import MONTH, RESTART, YEAR
from inforce_kernels.formulae.interpreter import Interpretation
from inforce_kernels.formulae.models import columns_of
from inforce_kernels.formulae.sources import spelt
from inforce_kernels.formulae.values import CONDITIONS

_SHEETS = {
    0: "policy",
    MONTH: "months",
    YEAR: "years",
    RESTART: "restarts",
    RESTART | YEAR: "restart_years",
    RESTART | MONTH: "restart_months",
}
_KEYS = len(When._fields)
_ABOUT = (
    "Blue cells are inputs. Change one, and the values follow. The duration and the term fix the rows, so leave those.",
    "Each column is headed by the formula that it is part of. A table's rows and columns count from 0.",
    "Restarts are the fresh valuations from each anniversary that give later reserves.",
)


class _Book:
    def __init__(self, book: Any, block: Block) -> None:
        inputs, spans = ValuationInputs(block), block.spans
        (self.graph, _), self.rates = inputs.bound(workings)
        self.found = Interpretation(self.graph, self.rates, columns_of(self.graph, inputs), spans, 0)
        self.cells = Cells(self.graph, int(spans.duration[0]), int(spans.months[0]), int(spans.restarts_until[0]))
        self.places = {place: column for own in self.cells.columns.values() for column, place in enumerate(own)}
        self.book, self.bold, self.blue = book, book.add_format({"bold": True}), book.add_format({"font_color": "blue"})
        self.tables = [self._reached(number, rates) for number, rates in enumerate(self.rates.tables)]
        self._writing: int | None = None

    def _reached(self, number: int, rates: Floats) -> Floats:
        """Without the columns after the last that the policy reads."""
        if rates.ndim == 1:
            return rates[:, None]
        keys = [node.args[1] for node in self.graph.nodes if (node.op, node.name) == ("table", number)]
        rows = ((key, when) for key in keys for when in self.cells.rows[self.cells.sheet_of(key)])
        return rates[:, : int(np.nanmax([0, *(self.found.at(key, *when) for key, when in rows)])) + 1]

    def position(self, place: int, row: int) -> tuple[int, int]:
        """What does not vary runs down its sheet, and the rest across."""
        return (1 + row, _KEYS + self.places[place]) if self.cells.sheet_of(place) else (self.places[place], 1)

    def address(self, place: int, *rows: int) -> str:
        sheet = self.cells.sheet_of(place)
        cells = ":".join(xl_rowcol_to_cell(*self.position(place, row)) for row in rows)
        return cells if sheet == self._writing else f"{_SHEETS[sheet]}!{cells}"

    def table(self, number: int) -> str:
        rows, columns = self.tables[number].shape
        return f"table_{number + 1}!{xl_range_abs(1, 0, rows, columns - 1)}"

    def heading(self, place: int) -> str:
        node = self.graph.nodes[place]
        names = [name.removeprefix(OPENING) for name, each in self.graph.results.items() if each == place]
        if names and node.op not in GIVEN:
            return ", ".join(names)
        return (
            spelt(self.graph.inputs[node.op][node.name]) if node.op in GIVEN else self.graph.formulae[place] or node.op
        )

    def write_values(self, title: str, stored: dict[str, float | None]) -> None:
        sheet = self.book.add_worksheet("values")
        sheet.set_column(0, 3, 26)
        sheet.write_string(0, 0, title, self.bold)
        sheet.write_row(2, 0, ("column", "worked out here", "stored by the run", "difference"), self.bold)
        names = [name for name, amount in stored.items() if amount is not None and OPENING + name in self.graph.results]
        for row, name in enumerate(names, 3):
            place = self.graph.results[OPENING + name]
            amount = self.found.at(place, 0, 0, 0)
            sheet.write_string(row, 0, name)
            sheet.write_formula(row, 1, self.address(place, 0), None, amount)
            sheet.write_number(row, 2, stored[name])
            sheet.write_formula(row, 3, f"B{row + 1}-C{row + 1}", None, amount - (stored[name] or 0))
        for row, line in enumerate(_ABOUT, len(names) + 4):
            sheet.write_string(row, 0, line)

    def write_sheet(self, kind: int) -> None:
        sheet, self._writing = self.book.add_worksheet(_SHEETS[kind]), kind
        sheet.set_column(0, _KEYS + len(self.cells.columns[kind]), 22 if kind else 50)
        if kind:
            sheet.freeze_panes(1, _KEYS)
            for column, name in enumerate((*When._fields, *map(self.heading, self.cells.columns[kind]))):
                sheet.write_string(0, column, name, self.bold)
        for when, row in self.cells.rows[kind].items():
            if kind:
                sheet.write_row(1 + row, 0, when)
            for place in self.cells.columns[kind]:
                if not kind:
                    sheet.write_string(self.places[place], 0, self.heading(place))
                self._write_cell(sheet, place, when, row)

    def _write_cell(self, sheet: Any, place: int, when: When, row: int) -> None:
        op, amount = self.graph.nodes[place].op, self.found.at(place, *when)
        if op in GIVEN:
            sheet.write_number(*self.position(place, row), amount, self.blue)
        else:
            shown = "#N/A" if not math.isfinite(amount) else bool(amount) if op in CONDITIONS else amount
            formula = self.cells.formula(place, when, self.address, self.table)
            sheet.write_formula(*self.position(place, row), formula, None, shown)

    def write_table(self, number: int) -> None:
        sheet, rates = self.book.add_worksheet(f"table_{number + 1}"), self.tables[number]
        sheet.write_string(0, 0, spelt(self.graph.inputs["table"][number]), self.bold)
        for (row, column), rate in np.ndenumerate(rates):
            if math.isfinite(rate):
                sheet.write_number(1 + row, column, rate, self.blue)
            else:
                sheet.write_formula(1 + row, column, "NA()", None, "#N/A")


def live_workbook(block: Block, title: str, stored: dict[str, float | None]) -> bytes:
    """`block` is of one policy, and `stored` its amounts in `policy_values`."""
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        writer = _Book(book, block)
        writer.write_values(title, stored)
        for kind in _SHEETS:
            if writer.cells.columns[kind]:
                writer.write_sheet(kind)
        for number in range(len(writer.rates.tables)):
            writer.write_table(number)
    return buffer.getvalue()
