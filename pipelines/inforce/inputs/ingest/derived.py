"""Working out a column from an SQL expression, and reading the result as a cell of that column would be."""

from typing import NamedTuple

import polars as pl

from inforce.inputs.ingest.expressions import Expression
from inforce.inputs.reading.table import FAULT, LINE, Table, trimmed
from inforce.inputs.reading.typed import FAULTS, Block, Field, TypedReader, faults_of


class Derived(NamedTuple):
    field: Field
    expression: Expression

    def added_to(self, block: Block, table: Table) -> Block:
        values, faults = block
        result = self.expression.of(values)
        table.notes.update(self.expression.near_misses(values))
        cells = result.cast(pl.String) if result.dtype in (pl.Boolean, pl.Null) else result
        raw = trimmed(pl.DataFrame({"0": cells, LINE: values[LINE]}).with_columns(pl.lit(None, pl.String).alias(FAULT)))
        options = table.options.model_copy(update={"skip_lines": (), "footer_lines": 0, "empty": ()})
        own = Table(table.name, [self.field.name], lambda: iter([raw]), options, is_exact=True, notes=table.notes)
        own.point_is_usual = table.point_is_usual
        column, found = TypedReader(own, [self.field]).convert(raw)
        found = pl.concat([found, self._holes(values, result)])
        # Where a cell could not be read, what is derived from it is not also at fault.
        unread = faults.filter(pl.col("column").is_null() | pl.col("column").is_in(self.expression.rests_on))[LINE]
        found = found.filter(~pl.col(LINE).is_in(unread.implode()))
        return Block(values.with_columns(column[self.field.name]), pl.concat([faults, found]))

    def _holes(self, values: pl.DataFrame, result: pl.Series) -> pl.DataFrame:
        """In SQL, 100 + NULL is NULL. Left so, a default would take the place of the 100."""
        numbers = list(dict.fromkeys(each.column for each in self.expression.operands if each.kind == "number"))
        if len(numbers) < 2 or not result.has_nulls():
            return FAULTS.to_frame()
        rows = values.filter(result.is_null()).filter(pl.any_horizontal(pl.col(numbers) != 0))
        rows = rows.filter(self.expression.of(rows.with_columns(pl.col(numbers).fill_null(1.0))).is_not_null())
        faults = [FAULTS.to_frame()]
        for column in numbers:
            name = column.removesuffix(" (number)")
            written = name if name.isidentifier() else f'"{name}"'
            reason = f"cannot be worked out, since {name} is empty. If that means 0, write COALESCE({written}, 0)"
            faults.append(faults_of(rows.filter(pl.col(column).is_null())[LINE], self.field.name, None, reason))
        return pl.concat(faults)
