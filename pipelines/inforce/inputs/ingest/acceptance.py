"""Whether a run may go on with what ingest found."""

import io

import polars as pl

from inforce.infrastructure import storage
from inforce.inputs.reading.names import file_name, listing
from inforce.inputs.reading.problems import describe
from inforce_schemas.errors import InputError
from inforce_schemas.ingested import Ingested
from inforce_schemas.valuation import Valuation


def require_accepted(ingested: Ingested, valuation: Valuation, store: str) -> None:
    """Raise if more rows were rejected than `data.max_rejects` allows, or if none is left to value."""
    rejected, allowed = ingested.rows_rejected, valuation.data.max_rejects
    if rejected > allowed or (rejected and not ingested.partitions):
        uri = f"{store}/{ingested.tables['rejects']}"
        remedy = "Correct them, or raise data.max_rejects to value the rest" if ingested.partitions else "Correct them"
        raise InputError(
            f"{rejected:,} of {ingested.rows_read:,} rows {'was' if rejected == 1 else 'were'} rejected, "
            f"and data.max_rejects is {allowed:,}.\n"
            f"{describe(pl.scan_parquet(io.BytesIO(storage.read_bytes(uri))))}\n"
            f"{remedy}. Every reject is in {uri}"
        )
    if not ingested.partitions:
        raise InputError(
            f"{listing(map(file_name, ingested.inputs), 5)}: `keep` and `leave_out` exclude all "
            f"{ingested.rows_read:,} rows, so there is nothing to value. {' '.join(ingested.warnings)}"
        )
