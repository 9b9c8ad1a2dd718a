"""What a worker is told about a run. All else it reads from the store."""

import json
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import polars as pl

from inforce.assumptions.selection import Bases, Solved
from inforce.assumptions.tables import Tables
from inforce.infrastructure import storage
from inforce.infrastructure.draft import RunFolder
from inforce.valuations.deterministic.cells import streams_asked
from inforce_schemas.ingested import Partition
from inforce_schemas.valuation import Valuation

TABLES = "assumptions.json"
SOLVED = "valuation_rates"
_READ_BY_PROJECTION = {
    "valuation_date",
    "valuations",
    "group_by",
    "products",
    "bases",
    "market",
    "appraisal",
    "statutory",
}


@dataclass(frozen=True)
class Job:
    store: str
    valuation: str
    """As JSON."""
    tables: str
    """URI of the mortality tables, curves and so on."""
    tables_sha256: str
    solved: str = "{}"
    """The rates that each class's assets support, as JSON."""

    @classmethod
    def of(cls, run: RunFolder) -> "Job":
        tables = run.manifest.files[TABLES]
        valuation, solved = json.dumps(run.manifest.valuation), json.dumps(run.manifest.state.get(SOLVED, {}))
        return cls(run.store, valuation, f"{run.uri}/{tables.path}", tables.sha256, solved)

    @property
    def bases(self) -> Bases:
        return _bases(self)

    def policies(self, partition: Partition) -> pl.DataFrame:
        return storage.read_frame(f"{self.store}/{partition.path}", partition.sha256)

    def depends_on(self, partition: Partition) -> object:
        """All that the projection of a partition depends on. A fund's assets, for one, are not among it."""
        valuation = self.bases.valuation
        owners = {
            name: (fund.with_profits, fund.assets is None, fund.revaluation) for name, fund in valuation.funds.items()
        }
        keys = valuation.model_dump_json(include=_READ_BY_PROJECTION, exclude_unset=True)
        return partition.sha256, keys, owners, streams_asked(valuation), self.tables_sha256, self.solved


@lru_cache(maxsize=4)
def _bases(job: Job) -> Bases:
    # Once it has freed one large array, glibc keeps freed grids for reuse instead of faulting in fresh pages.
    np.empty(31 << 20, np.uint8)
    tables = Tables.from_json(storage.read_bytes(job.tables, job.tables_sha256))
    solved = {
        fund: {name: Solved.from_json(*each) for name, each in classes.items()}
        for fund, classes in json.loads(job.solved).items()
    }
    return Bases(Valuation.model_validate(json.loads(job.valuation)), tables, solved)
