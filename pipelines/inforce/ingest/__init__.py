"""From policy extracts to validated Parquet partitions."""

from inforce.ingest.acceptance import require_accepted
from inforce.ingest.stage import ingest

__all__ = ["ingest", "require_accepted"]
