"""The term kernel alone, on the points of lifelib's `BasicTerm_ME`."""

from inforce.infrastructure.cluster import Cluster
from inforce.infrastructure.draft import Draft
from inforce.projection.job import Job
from inforce.projection.portfolio import Portfolio
from inforce.runs.preparation import ingest_extracts, prepare
from inforce.valuations.deterministic.readings import read
from tests.benchmarks.processes import least_cpu_seconds


def measure(file, store):
    """The kernel's net present value, and its CPU seconds."""
    draft = Draft.open(prepare(file, store))
    ingest_extracts(draft, Cluster())
    job = Job.of(draft)
    portfolio = Portfolio(job.policies(draft.ingested.partitions[0]), job.bases)

    def kernel():
        """Sorting into blocks, gathering their columns, and finding their values and monthly account."""
        return -sum(float(read(block).values["best_estimate_liability"].sum()) for block in portfolio.blocks())

    return kernel(), least_cpu_seconds(kernel, 20)
