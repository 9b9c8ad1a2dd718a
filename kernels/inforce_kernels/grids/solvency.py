"""The required solvency margin."""

import numpy as np

from inforce_kernels.arrays import Grid
from inforce_kernels.compiling import kernel


def solvency_margin(reserve: Grid, death_benefit: Grid, on_reserves: float, on_sum_at_risk: float) -> Grid:
    """A share of the reserve, and a share of any excess of the death benefit over it, which may have one row."""
    out = np.empty_like(reserve)
    _solvency_margin(reserve, death_benefit, on_reserves, on_sum_at_risk, out)
    return out


@kernel
def _solvency_margin(reserve: Grid, death_benefit: Grid, on_reserves: float, on_sum_at_risk: float, out: Grid) -> None:
    for month in range(len(out)):
        benefit = death_benefit[min(month, len(death_benefit) - 1)]
        for lane in range(out.shape[1]):
            at_risk = max(benefit[lane] - reserve[month, lane], 0.0)
            out[month, lane] = on_reserves * reserve[month, lane] + on_sum_at_risk * at_risk
