"""Valuing many policies' monthly payments in many scenarios, as one matrix product over whole years."""

import numpy as np

from inforce_kernels.arrays import Floats
from inforce_kernels.compiler.cache import kernel


def by_whole_years(monthly: Floats, years: int) -> Floats:
    """[policy, years ahead] from [policy, months ahead]: each amount is split between the whole years around it."""
    split = np.pad(monthly, ((0, 0), (0, 12 * years - monthly.shape[1]))).reshape(len(monthly), years, 12)
    later = (split * (np.arange(12) / 12)).sum(axis=2)
    yearly = split.sum(axis=2) - later
    yearly[:, 1:] += later[:, :-1]
    return np.asarray(yearly)


def weighted_sums(weights: Floats, amounts: Floats) -> Floats:
    """`weights @ amounts`, summed in a fixed order. BLAS's order can depend on its number of threads."""
    if weights.shape[1] != len(amounts):
        raise ValueError("the weights do not match the amounts")
    out = np.zeros((len(weights), amounts.shape[1]))
    _weighted_sums(np.ascontiguousarray(weights), np.ascontiguousarray(amounts), out)
    return out


@kernel
def _weighted_sums(weights: Floats, amounts: Floats, out: Floats) -> None:
    for row in range(len(out)):
        total = out[row]
        for place in range(len(amounts)):
            weight, amount = weights[row, place], amounts[place]
            if weight != 0:
                for lane in range(len(total)):
                    total[lane] += weight * amount[lane]
