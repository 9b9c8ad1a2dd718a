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
from inforce_schemas.ingested import Partition
from inforce_schemas.valuation import Valuation

TABLES = "assumptions.json"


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
        valuation, solved = json.dumps(run.manifest.valuation), json.dumps(run.manifest.state.valuation_rates)
        return cls(run.store, valuation, f"{run.uri}/{tables.path}", tables.sha256, solved)

    @property
    def bases(self) -> Bases:
        return _bases(self)

    def policies(self, partition: Partition) -> pl.DataFrame:
        return storage.read_frame(f"{self.store}/{partition.path}", partition.sha256)


@lru_cache(maxsize=4)
def _bases(job: Job) -> Bases:
    # Once it has freed one large array, glibc keeps freed arrays for reuse instead of faulting in fresh pages.
    np.empty(31 << 20, np.uint8)
    tables = Tables.from_json(storage.read_bytes(job.tables, job.tables_sha256))
    solved = {
        fund: {name: Solved.from_json(*each) for name, each in classes.items()}
        for fund, classes in json.loads(job.solved).items()
    }
    return Bases(Valuation.model_validate(json.loads(job.valuation)), tables, solved)
