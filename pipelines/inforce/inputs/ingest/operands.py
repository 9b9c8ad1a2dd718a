"""What the names in a file's expressions and keys stand for, and the kind that each is read as."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import polars as pl

from inforce.inputs.ingest.expressions import Hint, Operand
from inforce.inputs.reading.names import squash
from inforce.inputs.reading.numbers import number_readings
from inforce.inputs.reading.table import FAULT, TOTAL, Table
from inforce.inputs.reading.timestamps import DateForm
from inforce.inputs.reading.typed import LIKE_NO_VALUE, Field
from inforce_schemas.policies import Kind

Finder = Callable[[str, Hint], Operand | None]

_LIKE_DATE = r"^(?:\d{1,4}[-/. ]?[A-Za-z]{3,9}[-/. ,]*\d|\d{1,4}[-/. ]\d\d?[-/. ]\d\d|[A-Za-z]{3,9} \d\d?,? \d\d)"
_OF_DATES = re.compile(r"date(?!d)|dob|birth|(?:^|[\W_])dt(?:$|[\W_])", re.I)
_SAMPLE = 2_000


class Operands:
    """A name is a heading, or else a column derived earlier, or else is asked of each joined file in turn."""

    def __init__(
        self,
        table: Table,
        mapped: Mapping[int, Kind],
        stated: Mapping[str, Kind],
        form: Callable[[int], DateForm],
        others: Sequence[Finder],
    ) -> None:
        """`mapped` has the kind of the policy column at each position, and `stated` those that the user gives."""
        self.table, self.mapped, self.form, self.others = table, mapped, form, others
        self.stated = {squash(name): kind for name, kind in stated.items()}
        self.fields: dict[str, Field] = {}
        """To be read beside the policy columns, as the file has them: without `codes` or `scale`."""
        self.derived: dict[str, Operand] = {}
        self.others_found: set[str] = set()
        """The derived and joined columns that have been named."""

    def find(self, name: str, hint: Hint) -> Operand | None:
        is_place = re.fullmatch(r"#[0-9]+", name) is not None
        position = self.table.require(name, "a key or expression") if is_place else self.table.find(name, True)
        if position is None:
            joined = (finder(name, hint) for finder in self.others)
            found = self.derived.get(squash(name)) or next(filter(None, joined), None)
            self.others_found.update([found.column] if found else [])
            return found
        kind = hint if hint is not None and hint != "measure" else self._kind(position, hint)
        column = f"{name} ({kind})"
        self.fields[column] = Field(column, kind, position, optional=True, form=self.form(position))
        return Operand(column, kind)

    def _kind(self, position: int, hint: Hint) -> Kind:
        heading = self.table.header[position]
        kind = self.stated.get(squash(heading)) or self.mapped.get(position) or self._kind_of_cells(position)
        return "number" if kind == "integer" or (hint == "measure" and kind != "date") else kind

    @cached_property
    def _sample(self) -> pl.DataFrame | None:
        block = next(self.table.blocks(), None)
        return None if block is None else block.filter(pl.col(FAULT).is_null() & ~pl.col(TOTAL))

    def _kind_of_cells(self, position: int) -> Kind:
        """That of most cells near the top. Any other cell is then a fault, so a wrong choice is never silent."""
        cells = pl.Series(dtype=pl.String) if self._sample is None else self._sample[str(position)].drop_nulls()
        if cells.dtype.is_temporal():
            return "date"
        cells = cells.head(_SAMPLE).cast(pl.String)
        cells = cells.filter(~cells.str.contains(LIKE_NO_VALUE))
        is_for_dates, form = bool(_OF_DATES.search(self.table.header[position])), self.form(position)
        if cells.is_empty():
            return "date" if is_for_dates else "number"
        is_counted = is_for_dates and (form.format or form.epoch or cells.str.contains(r"^\d{5,8}$").all())
        readings = number_readings(cells)
        numbers = (readings["first"].is_not_null() | readings["second"].is_not_null()).sum()
        if is_counted or 2 * cells.str.contains(_LIKE_DATE).sum() > max(len(cells), 2 * numbers):
            return "date"
        return "number" if 2 * numbers >= len(cells) else "text"


def heading_of(column: pl.Expr) -> pl.Expr:
    """An operand's column as a message names it."""
    return column.str.replace(r" \((?:text|number|date|boolean)\)$", "")
