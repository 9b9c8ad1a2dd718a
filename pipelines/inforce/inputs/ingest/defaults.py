"""The values that stand in for a column that a file lacks, and for its empty cells."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator

import polars as pl

from inforce.inputs.ingest.binding import KNOWN, meant
from inforce.inputs.ingest.vocabulary import WORDS
from inforce.inputs.reading.names import fold, shown, snake_case
from inforce.inputs.reading.table import FAULT, LINE, Table
from inforce.inputs.reading.typed import TYPES, Field, TypedReader
from inforce_schemas.errors import InputError
from inforce_schemas.extracts import Cell, Extract, Source
from inforce_schemas.policies import Kind
from inforce_schemas.sources import ReadOptions


def cell_text(value: Cell) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


class Defaults:
    """Each is read as a cell of its column would be. `present` names the columns that the file gives."""

    def __init__(
        self, source: Source, key: str, table: Table, stem: str, present: Collection[str], kind: Callable[[str], Kind]
    ) -> None:
        self.values: dict[str, pl.Expr] = {}
        self.given = dict(source.defaults) if isinstance(source, Extract) else {}
        self.filled: Counter[str] = Counter()
        """Empty cells of the file's own columns."""
        self.usual: set[str] = set()
        """Those that only confirm what an empty cell is taken for."""
        if isinstance(source, Extract) and table.is_prophet and "product" not in present:
            products = {fold(code): product for code, product in source.codes.get("product", {}).items()}
            self.given.setdefault("product", products.get(fold(stem), stem))
        for name, value in self.given.items():
            if name not in KNOWN and name not in present and (near := meant(name)):
                raise InputError(f"{key}.defaults.{name}: there is no such policy column. Did you mean {near}?")
            cell = pl.DataFrame({"0": [cell_text(value)], LINE: [0], FAULT: pl.Series([None], dtype=pl.String)})
            options = ReadOptions(decimal=".", date_order=source.date_order)
            own = Table(f"{key}.defaults", [name], lambda: iter([cell]), options, is_exact=True)  # noqa: B023
            (block,) = TypedReader(own, [Field(name, kind(name), 0, WORDS.get(name, {}))]).blocks()
            if block.faults.height:
                reason = block.faults["reason"][0].partition(". ")[0]
                raise InputError(f"{key}.defaults.{name}: {shown(value)} {reason}. Correct it")
            typed = block.values[name].item()
            self.values[name if name in KNOWN else snake_case(name)] = pl.lit(typed, TYPES[kind(name)])
            if name not in KNOWN or typed == KNOWN[name].default:
                self.usual.add(name)

    def added_to(self, values: pl.DataFrame) -> pl.DataFrame:
        self.filled.update({name: values[name].null_count() for name in self.values if name in values.columns})
        return values.with_columns(
            pl.coalesce(*([pl.col(name)] if name in values.columns else []), value).alias(name)
            for name, value in self.values.items()
        )

    def notes(self) -> Iterator[str]:
        for name, cells in self.filled.items():
            if cells and name in KNOWN and name not in self.usual:
                rows = "1 row" if cells == 1 else f"{cells:,} rows"
                yield f"{name} is empty in {rows}, where defaults.{name} = {cell_text(self.given[name])} stands in"
