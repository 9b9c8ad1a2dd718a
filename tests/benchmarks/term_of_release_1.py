"""As `term.py`, in the modules of release 1. It runs under that release alone."""

# ruff: noqa: I001
from inforce.cluster import Cluster
from inforce.draft import Draft
from inforce.preparing import ingest_extracts, prepare
from inforce.projection.accounts import INCOME
from inforce.projection.job import Job
from inforce.projection.portfolio import Portfolio
from tests.benchmarks.processes import least_cpu_seconds


def measure(file, store):
    draft = Draft.open(prepare(file, store))
    ingest_extracts(draft, Cluster())
    job = Job.of(draft)
    portfolio = Portfolio(job.policies(draft.ingested.partitions[0]), job.bases)

    def kernel():
        blocks = (each.project(each.block.basis("best_estimate")) for each in portfolio.contracts())
        return sum(float(INCOME @ each.present_values.sum(axis=1)) for each in blocks)

    return kernel(), least_cpu_seconds(kernel, 20)
