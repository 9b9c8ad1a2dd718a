"""What an extract holds, as far as a draft needs to know."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

import polars as pl

from inforce.inputs.reading.numbers import number_readings
from inforce.inputs.reading.table import FAULT, TOTAL, Table, as_text
from inforce.inputs.reading.totals import subtotal_rows

MOST_CODES = 500


@dataclass
class Survey:
    """By the name that a draft gives each column."""

    values: dict[str, Counter[str]] = field(default_factory=dict)
    """The rows with each value, until there are too many values for them to be codes."""
    filled: dict[str, set[str]] = field(default_factory=dict)
    """By product, the columns in which it has figures other than 0."""

    def add(self, table: Table, positions: Mapping[str, int], only_product: str) -> None:
        table.id_position = positions.get("policy_id")
        for block in table.blocks():
            is_subtotal = pl.int_range(pl.len()).is_in(subtotal_rows(table, block))
            block = block.filter(pl.col(FAULT).is_null() & ~pl.col(TOTAL) & ~is_subtotal)
            cells = pl.DataFrame(
                {name: as_text(block[str(at)]) for name, at in positions.items()} or {"": block[TOTAL]}
            )
            for name in positions:
                counts = self.values.setdefault(name, Counter())
                if len(counts) <= MOST_CODES:
                    found = cells[name].drop_nulls().value_counts(name="_rows").sort(name)
                    counts.update(dict(found.head(MOST_CODES + 1).rows()))
            if "product" not in positions:
                cells = cells.with_columns(product=pl.lit(only_product))
            telling = [pl.col(name).str.contains("[1-9]").any() for name in positions if name != "product"]
            products = cells.drop_nulls("product").group_by("product").agg(telling).head(MOST_CODES + 1)
            for row in products.rows(named=True):
                self.filled.setdefault(row.pop("product"), set()).update(name for name, has in row.items() if has)

    def figures(self, name: str) -> list[float]:
        """The distinct numbers that were seen in a column, leaving out those that carry a unit such as %."""
        texts = pl.Series([text for text in self.values.get(name, ()) if "%" not in text], dtype=pl.String)
        return sorted(set(number_readings(texts).select(pl.coalesce("first", "second")).to_series().drop_nulls()))
