"""lifelib's `BasicTerm_ME`, and the same case as a valuation folder. Needs the `benchmark` extra."""

import shutil
from pathlib import Path

import numpy as np
import polars as pl

from tests.benchmarks.processes import cpu_seconds

VALUATION = """
valuation_date = 2025-12-31
valuations = ["realistic"]

[[extracts]]
path = "policies.csv"
columns = { term_years = "policy_term", count = "policy_count", duration_months = "duration_mth" }
defaults = { product = "TERM", premium_frequency = 12 }

[products.TERM]
type = "term"
commission = { first_year = 1.0 }

[bases.best_estimate]
mortality = { table = "mortality.csv", select_rows = "attained_age" }
lapses = [0.10, 0.08, 0.06, 0.04, 0.02]
expenses = { initial = 300, renewal = 60, inflation = 0.01 }
interest = { curve = "curve.csv", interpolation = "step" }
conventions = { claims_paid = "start_of_month", decrement_order = "deaths_first" }
"""


class BasicTerm:
    """The model with its 10,000 sample points repeated to the size asked for."""

    def __init__(self, folder: Path, points: int):
        import lifelib
        import modelx
        import pandas as pd

        shutil.copytree(Path(lifelib.__file__).parent / "libraries/basiclife/BasicTerm_ME", folder / "BasicTerm_ME")
        self.model = modelx.read_model(folder / "BasicTerm_ME").Projection
        sample = self.model.model_point_table
        self.sample = pl.DataFrame({name: list(sample[name]) for name in sample.columns})
        self.sample = self.sample.with_columns(premium=self.model.premium_pp().to_numpy())
        repeated = pd.concat([sample] * (points // len(sample)), ignore_index=True)
        self.model.model_point_table = repeated.rename_axis(sample.index.name)
        self.points = len(repeated)

    def project(self) -> tuple[tuple[float, float], float]:
        """`cpu_seconds` to project and discount every point, and the net present value."""
        self.model.clear_all()
        seconds, values = cpu_seconds(self.model.result_pv)
        self.model.clear_all()
        return seconds, float(values["PV Net Cashflow"].sum())

    def write_valuation(self, folder: Path, points: int) -> Path:
        folder.mkdir(parents=True)
        policies = self.sample[np.arange(points) % self.sample.height]
        policies.with_row_index("policy_id").write_csv(folder / "policies.csv")
        rates = self.model.mort_table
        table = {"age": list(rates.index)} | {f"duration_{name}": list(rates[name]) for name in rates.columns}
        pl.DataFrame(table).write_csv(folder / "mortality.csv")
        spots = self.model.disc_rate_ann
        pl.DataFrame({"year": list(spots.index), "zero_spot": list(spots)}).write_csv(folder / "curve.csv")
        (folder / "valuation.toml").write_text(VALUATION)
        return folder / "valuation.toml"
