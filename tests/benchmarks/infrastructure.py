"""Measurements of single parts of the checkout, each for a fresh process."""

import time

from inforce.infrastructure.cluster import Cluster
from inforce.inputs.ingest import ingest
from inforce.inputs.valuation_file import read_valuation


def ingest_seconds(file, store):
    valuation, started = read_valuation(file).valuation, time.perf_counter()
    ingest(valuation, store)
    return time.perf_counter() - started


def _nothing(index):
    return index


def scheduler_cost(tasks):
    """CPU seconds a task in the process that holds the client and the scheduler; the workers are other processes."""
    with Cluster(processes=True) as cluster:
        cluster.map("Warming", _nothing, [(0,)])
        started = time.process_time()
        cluster.map("Measuring", _nothing, [(index,) for index in range(tasks)])
        return (time.process_time() - started) / tasks
