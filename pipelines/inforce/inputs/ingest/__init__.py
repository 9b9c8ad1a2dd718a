"""From policy extracts to validated Parquet partitions."""

from inforce.inputs.ingest.acceptance import require_accepted
from inforce.inputs.ingest.stage import ingest

__all__ = ["ingest", "require_accepted"]
