"""The stage that projects every partition."""

from inforce.infrastructure.cluster import Cluster
from inforce.infrastructure.draft import Draft
from inforce.infrastructure.work import Receipt
from inforce.projection.faults import require_none
from inforce.projection.job import Job
from inforce.projection.notes import notes_from
from inforce.valuations.deterministic.partition import Projected, project_partition
from inforce.valuations.deterministic.sample import check_sample


def project(draft: Draft, cluster: Cluster) -> None:
    job = Job.of(draft)
    receipts = cluster.map("Projecting", project_partition, [(job, each) for each in draft.ingested.partitions])
    summaries = [receipt.summary_as(Projected) for receipt in receipts]
    require_none(each.faults for each in summaries)
    draft.add_work(receipts)
    draft.note(*notes_from(each.tallies for each in summaries))
    check_sample(draft, cluster, [(receipt, each.products) for receipt, each in zip(receipts, summaries, strict=True)])
    for receipt in receipts:
        for name in ("tallies", "products"):  # They have been used, and would swell the manifest.
            receipt.summary.pop(name, None)
    draft.manifest.state.projected = tuple(receipts)


def projected(draft: Draft) -> list[Receipt]:
    """One receipt for each partition, in order."""
    return [Receipt.of(each) for each in draft.manifest.state.projected]
