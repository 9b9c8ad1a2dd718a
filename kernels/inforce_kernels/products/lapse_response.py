"""Lapses that respond to how far a guarantee is in the money."""

from typing import Any

from inforce_kernels.formulae import Value, maximum, minimum

_TINY = 1e-100


def lapse_factor(response: Any, guarantee: Value, funded: Value) -> Value:
    """Fewer give up a guarantee that stands above what the policy has and will be paid, which is `funded`."""
    factor = 1 + response.sensitivity * (1 - guarantee / maximum(funded, _TINY))
    return minimum(maximum(factor, response.least), response.most)
