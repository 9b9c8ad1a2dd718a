"""What ingest hands to the rest of a run."""

from operator import not_

from pydantic import Field

from inforce_schemas.stored import Record

CONTROL_COLUMNS = ("sum_assured", "premium", "annuity", "fund_value")


class Partition(Record):
    """A Parquet file of valid policies. `path` is relative to the store."""

    path: str
    rows: int
    sha256: str


class Ingested(Record):
    format: int = 1
    key: str
    """Hash of everything that the partitions depend on."""
    inputs: dict[str, str]
    """SHA-256 of each extract file, and of each query's rows."""
    partitions: tuple[Partition, ...]
    columns: tuple[str, ...]
    """Every column of the partitions."""
    rows_read: int
    rows_excluded: int
    rows_rejected: int
    rows_added: int = Field(default=0, exclude_if=not_)
    """Rows that are valued as part of another, to which `sum` added them."""
    columns_used: tuple[str, ...] = Field(default=(), exclude_if=not_)
    """The extract's other columns that its keys, filters and expressions read."""
    columns_mixed: tuple[str, ...] = Field(default=(), exclude_if=not_)
    """Those that were left empty where the rows of a policy differ."""
    numbers_rows: bool = Field(default=False, exclude_if=not_)
    """Whether any `policy_id` was made from a line's number."""
    control_totals: dict[str, float]
    """`count`, and count times each of `CONTROL_COLUMNS`, over the accepted rows as they were read."""
    tables: dict[str, str]
    """Result tables that ingest made, `rejects` among them: Parquet files, relative to the store."""
    table_hashes: dict[str, str]
    """SHA-256 of each of `tables`."""
    warnings: tuple[str, ...] = ()
