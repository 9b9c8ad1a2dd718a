"""The error of model points on the example office, on its own basis and on stresses that did not choose them.

python -m tests.benchmarks.model_points [POLICIES [POINTS]]
"""

import sys
import tempfile
from pathlib import Path

import inforce

PLAIN = {"scenarios": None, "sensitivities": {}, "model_office": None}
OTHER = PLAIN | {
    "bases.best_estimate.stress": {"mortality": 0.7, "lapses": 0.4, "expenses": 1.3},
    "bases.statutory.stress": {"mortality": 1.3, "interest": -0.005},
    "market.shift": 0.02,
}
LINES = {"statutory": "mathematical_reserves", "realistic": "best_estimate_liability", "appraisal": "value_in_force"}


def main(policies=100_000, points=1000):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        file, store = inforce.init(folder, policies=policies), folder / "results"
        errors = inforce.compress(inforce.run(file, store, overrides=PLAIN), points, folder / "points.csv")
        for basis, line, error in errors.select("basis", "line", "error").drop_nulls().iter_rows():
            print(f"{basis:10} {line:30} {error:+.4%}")
        runs = [inforce.run(file, store, overrides=OTHER | keys) for keys in ({}, {"extracts.0.path": "points.csv"})]
        for table, line in LINES.items():
            full, few = (run.table(table).filter(line=line)["amount"] for run in runs)
            print(
                f"{'other':10} {line:30} {few.sum() / full.sum() - 1:+.4%}, by fund {(few / full - 1).abs().max():.4%}"
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
