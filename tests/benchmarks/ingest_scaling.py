"""Time and peak memory of ingest, for clean CSV files of growing size.

python tests/benchmarks/ingest_scaling.py [ROWS ...]
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl

from inforce.ingest import ingest
from inforce.valuation_file import read_valuation

VALUATION = """
valuation_date = 2025-12-31
valuations = ["statutory"]
extracts = [{ path = "policies.csv", defaults = { product = "TERM", premium_frequency = 12 } }]
products.TERM.type = "term"
bases.statutory = { mortality = { table = "soa:2360" }, interest = 0.03 }
"""


def write_extract(folder, rows):
    random = np.random.default_rng(1)
    (folder / "valuation.toml").write_text(VALUATION)
    with (folder / "policies.csv").open("wb") as file:
        for start in range(0, rows, 250_000):
            size = min(250_000, rows - start)
            term = random.choice([10, 15, 20], size)
            pl.DataFrame(
                {
                    "policy_id": np.arange(start, start + size) + 1,
                    "age_at_entry": random.integers(20, 60, size),
                    "sex": random.choice(["M", "F"], size),
                    "term_years": term,
                    "count": random.integers(1, 100, size),
                    "sum_assured": random.integers(10, 1000, size) * 1000,
                    "duration_months": random.integers(0, 12 * term),
                    "premium": random.uniform(5, 300, size).round(2),
                }
            ).write_csv(file, include_header=start == 0)


def measure(folder):
    valuation = read_valuation(str(folder / "valuation.toml")).valuation
    wall, cpu = time.perf_counter(), time.process_time()
    ingested = ingest(valuation, str(folder / "store"))
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    valued = sum(partition.rows for partition in ingested.partitions)
    return valued, wall, cpu, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main(sizes):
    first = None
    for rows in sizes:
        # A fresh process for each size, so that the peak is that size's own.
        with tempfile.TemporaryDirectory() as folder, multiprocessing.get_context("spawn").Pool(1) as pool:
            write_extract(Path(folder), rows)
            valued, wall, cpu, megabytes = pool.apply(measure, (Path(folder),))
        first = first or (wall, cpu)
        print(
            f"{valued:>12,} rows: {wall:6.2f} s ({wall / first[0]:4.1f}x), "
            f"{cpu:6.2f} s of CPU ({cpu / first[1]:4.1f}x), peak {megabytes:,.0f} MB"
        )


if __name__ == "__main__":
    main([int(size) for size in sys.argv[1:]] or [1_000_000, 10_000_000])
