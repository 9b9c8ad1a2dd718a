"""The term kernel alone, on the points of lifelib's `BasicTerm_ME`."""

from inforce.infrastructure.cluster import Cluster
from inforce.infrastructure.draft import Draft
from inforce.projection.accounts import INCOME
from inforce.projection.job import Job
from inforce.projection.portfolio import Portfolio
from inforce.runs.preparation import ingest_extracts, prepare
from tests.benchmarks.processes import least_cpu_seconds


def measure(file, store):
    """The kernel's net present value, and its CPU seconds."""
    draft = Draft.open(prepare(file, store))
    ingest_extracts(draft, Cluster())
    job = Job.of(draft)
    policies = job.policies(draft.ingested.partitions[0])
    portfolio = Portfolio(policies, job.bases)

    def kernel():
        """Sorting into blocks, gathering their columns, and projecting them."""
        blocks = (each.project(each.block.basis("best_estimate")) for each in portfolio.contracts())
        return sum(float(INCOME @ each.present_values.sum(axis=1)) for each in blocks)

    return kernel(), least_cpu_seconds(kernel, 20)
