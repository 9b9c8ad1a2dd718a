"""Taking a draft through the stages that value it, to read its three tables and throw it away."""

import polars as pl

from inforce.infrastructure.cluster import Cluster
from inforce.infrastructure.draft import Draft, RunFolder

LINE = ["valuation", "fund", "line", "part_of"]
_ADD_NO_LINES = ("model_office",)


def revalue(draft: Draft, cluster: Cluster) -> None:
    """Every stage before the sensitivities. A draft that has been given its policies is not ingested."""
    from inforce.runs.stages import STAGES  # That module lists the stage that calls this.

    for name, stage in STAGES.items():
        if name == "sensitivities":
            break
        if name not in _ADD_NO_LINES and (name != "ingest" or "ingested" not in draft.manifest.state):
            stage(draft, cluster)


def lines_of(run: RunFolder) -> pl.DataFrame:
    """The three valuations as one table: `LINE` and `amount`."""
    return pl.concat(
        run.read_table(name).with_columns(valuation=pl.lit(name)).select(*LINE, "amount")
        for name in dict.fromkeys(run.valuation.valuations)
    )
