"""The term kernel beside lifelib's `BasicTerm_ME`, on the same 100,000 points."""

import time
from pathlib import Path

from inforce.infrastructure.cluster import Cluster
from inforce.infrastructure.draft import Draft
from inforce.projection.accounts import INCOME
from inforce.projection.job import Job
from inforce.projection.portfolio import Portfolio
from inforce.runs.preparation import ingest_extracts, prepare
from inforce.valuations.deterministic.partition import value
from tests.benchmarks.peer import BasicTerm

POINTS = 100_000


def least_cpu_seconds(work, repeats):
    times = []
    for _ in range(repeats):
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return min(times)


def measure(peer: BasicTerm, folder: Path, turns: int):
    """CPU seconds of the peer on each turn, of the kernel, and of a whole partition's valuation."""
    draft = Draft.open(prepare(str(peer.write_valuation(folder / "term", POINTS)), str(folder / "store")))
    ingest_extracts(draft, Cluster())
    job = Job.of(draft)
    policies = job.policies(draft.ingested.partitions[0])
    portfolio = Portfolio(policies, job.bases)

    def kernel():
        """Sorting into blocks, gathering their columns, and projecting them."""
        blocks = (each.project(each.block.basis("best_estimate")) for each in portfolio.contracts())
        return sum(float(INCOME @ each.present_values.sum(axis=1)) for each in blocks)

    def partition():
        """All but reading and writing: grouping, checking ages, the kernel, and building the result frames."""
        whole = Portfolio(policies, job.bases)
        assert not whole.faults().counts
        return value(whole)

    peer_seconds, (expected, *_) = zip(*(peer.project() for _ in range(turns)), strict=True)
    assert abs(kernel() - expected) <= 1e-9 * abs(expected), "the two models disagree"
    months = (12 * policies["term_years"] - policies["duration_months"].clip(0)).sum()
    times = {"kernel": least_cpu_seconds(kernel, 20), "partition": least_cpu_seconds(partition, 10)}
    return {"peer": peer_seconds, "policy_months": months, **times}
