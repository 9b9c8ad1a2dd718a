"""The sampling error of a change in the realistic valuation, between two runs on common scenarios."""

import numpy as np
import polars as pl

from inforce.infrastructure.draft import RunFolder
from inforce_kernels.scenarios.sampling import paired_error

_SAME_ERROR = {
    "estate": "best_estimate_liability",
    "discounted_flows": "best_estimate_liability",
    "time_value_of_guarantees": "cost_of_guarantees",
    "time_value_of_options": "cost_of_options",
}


def change_errors(base: RunFolder, changed: RunFolder) -> pl.DataFrame | None:
    """`valuation`, `fund`, `line` and `change_standard_error`. None unless both runs have scenarios."""
    before, after = base.manifest.state.simulated, changed.manifest.state.simulated
    if before is None or after is None:
        return None
    rows = []
    for fund, line in base.read_table("realistic").drop_nulls("standard_error").select("fund", "line").iter_rows():
        batches = (each.batches.get(fund, {}).get(_SAME_ERROR.get(line, line), []) for each in (before, after))
        rows.append(("realistic", fund, line, paired_error(*map(np.array, batches))))
    schema = dict.fromkeys(("valuation", "fund", "line"), pl.String) | {"change_standard_error": pl.Float64}
    return pl.DataFrame(rows, schema, orient="row")
