"""Whether a run may go on with what ingest found."""

import io
from datetime import date

import polars as pl

from inforce.infrastructure import storage
from inforce.infrastructure.inert_text import inert
from inforce.inputs.ingest.mapping import MappedFile
from inforce.inputs.reading.names import file_name, listing
from inforce.inputs.reading.problems import describe
from inforce.inputs.reading.table import LINE
from inforce_schemas.errors import InputError
from inforce_schemas.ingested import Ingested
from inforce_schemas.policies import EXTRACT_DATE
from inforce_schemas.valuation import Valuation

REJECTS_FILE = "rejects.csv"
_SHEET_ROWS = 1_000_000


def require_accepted(ingested: Ingested, valuation: Valuation, store: str, run: str | None = None) -> None:
    """Raise if more rows were rejected than `data.max_rejects` allows, or if none is left to value.

    `run` is the folder that has the rejects as CSV, if any has.
    """
    rejected, allowed = ingested.rows_rejected, valuation.data.max_rejects
    if rejected > allowed or (rejected and not ingested.partitions):
        uri = f"{store}/{ingested.tables['rejects']}"
        remedy = "Correct them, or raise data.max_rejects to value the rest" if ingested.partitions else "Correct them"
        raise InputError(
            f"{rejected:,} of {ingested.rows_read:,} rows {'was' if rejected == 1 else 'were'} rejected, "
            f"and data.max_rejects is {allowed:,}.\n"
            f"{describe(pl.scan_parquet(io.BytesIO(storage.read_bytes(uri))))}\n"
            f"{remedy}. Every reject is in {f'{run}/{REJECTS_FILE} and ' if run else ''}{uri}"
        )
    if not ingested.partitions:
        raise InputError(
            f"{listing(map(file_name, ingested.inputs), 5)}: the filters exclude all "
            f"{ingested.rows_read:,} rows, so there is nothing to value. {' '.join(ingested.warnings)}"
        )


def rejects_as_csv(rejects: pl.DataFrame) -> bytes:
    """For a spreadsheet: with the mark that shows it UTF-8, and with no more rows than a sheet holds."""
    return inert(rejects.head(_SHEET_ROWS)).write_csv(include_bom=True, quote_style="non_numeric").encode()


def require_valuation_date(file: MappedFile, values: pl.DataFrame, today: date) -> None:
    if EXTRACT_DATE.name in values.columns and values.height:
        other = values.filter(pl.col(EXTRACT_DATE.name) != today)
        if values[EXTRACT_DATE.name].null_count() == values.height:
            raise InputError(f"{file.name}, extract_date: the column states no date. Fill it in, or leave it out")
        if other.height:
            place = f"{file.name} line {other[LINE][0]}" if EXTRACT_DATE.name in file.outputs else file.name
            raise InputError(
                f"{place}, extract_date: the extract is for {other[EXTRACT_DATE.name][0]}, but the valuation date "
                f"is {today}. Give the extract for that date, or correct valuation_date"
            )
