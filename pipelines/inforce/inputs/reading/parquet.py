"""Parquet files, whose columns keep their own types. A row's `_line` is its number, from 1."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import polars as pl

from inforce.infrastructure import storage
from inforce.inputs.reading.decoding import raise_if_the_stores
from inforce.inputs.reading.names import file_name
from inforce.inputs.reading.table import FAULT, LINE, Table, refuse_many_columns, trimmed
from inforce_schemas.errors import InputError
from inforce_schemas.sources import ReadOptions

_BATCH_CELLS = 4_000_000


@contextmanager
def _opened(uri: str) -> Iterator[Any]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    with storage.open_input(uri) as file:
        try:
            yield pq.ParquetFile(file, buffer_size=1 << 20, pre_buffer=False)
        except (pa.ArrowException, OSError, UnicodeError, pl.exceptions.PolarsError) as error:
            raise_if_the_stores(error)
            raise InputError(f"{file_name(uri)}: not a sound Parquet file ({error}). Write it again") from None


def open_parquet(uri: str, options: ReadOptions) -> Table:
    with _opened(uri) as file:
        header = list(file.schema_arrow.names)
    refuse_many_columns(file_name(uri), len(header))

    def read() -> Iterator[pl.DataFrame]:
        line = 1
        with _opened(uri) as file:
            for batch in file.iter_batches(batch_size=min(_BATCH_CELLS // max(len(header), 1), 250_000)):
                frame = pl.DataFrame(batch.rename_columns([str(index) for index in range(len(header))]))
                lines = pl.int_range(line, line + frame.height).alias(LINE)
                frame = pl.DataFrame([_simplified(column) for column in frame.get_columns()])
                yield trimmed(frame.with_columns(lines, pl.lit(None, pl.String).alias(FAULT)))
                line += frame.height

    return Table(file_name(uri), header, read, options, is_exact=True)


def _simplified(column: pl.Series) -> pl.Series:
    """As a number, a date, a timestamp or text."""
    kind = column.dtype
    if kind == pl.Float32:
        # By way of text, so that 94.84 does not become 94.83999634.
        return column.cast(pl.String).cast(pl.Float64)
    if kind.is_nested() or kind in (pl.Duration, pl.Object):
        return pl.Series(column.name, [None if cell is None else str(cell) for cell in column.to_list()], pl.String)
    is_kept = kind.is_integer() or kind in (pl.Float64, pl.Decimal, pl.Date, pl.Datetime)
    return column if is_kept else column.cast(pl.String)
