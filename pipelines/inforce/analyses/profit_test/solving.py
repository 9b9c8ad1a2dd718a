"""Finding the premium, charge or rate at which a policy meets a profit criterion (Lee 1984, section 8)."""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from inforce_schemas.errors import InputError

_SEARCHED = (0.0, *(10 ** (np.arange(-16, 33) / 4)).tolist())


def solve(
    measure: Callable[[float], float | None],
    unknown: str,
    name: str,
    target: float,
    between: tuple[float, float] | None,
) -> float:
    """The one value of the unknown at which the measure meets the target. Anything else is an `InputError`.

    Values at which the inputs are not valid, or the measure has no meaning, are passed over.
    """
    from scipy.optimize import brentq

    if between and not -math.inf < between[0] < between[1] < math.inf:
        raise InputError("--between: give the lower end, then the upper")
    refusals: list[InputError] = []

    def gap(value: float) -> float:
        try:
            with np.errstate(all="ignore"):
                found = measure(value)
        except InputError as error:
            refusals.append(error)
            return math.nan
        return math.nan if found is None else found - target

    values = np.linspace(*between, 25).tolist() if between else _SEARCHED
    tried = [(value, miss) for value in values if math.isfinite(miss := gap(value))]
    if not tried:
        raise refusals[0] if refusals else InputError(f"--target {name}: it has no meaning for this policy")
    crossings = [(low, high) for (low, below), (high, above) in pairwise(tried) if below * above < 0]
    crossings += [(value, value) for value, miss in tried if miss == 0]
    asked = f"{unknown} that gives {name} = {target:g}"
    if not crossings:
        misses = [miss + target for _, miss in tried]
        raise InputError(
            f"There is no {unknown} from {tried[0][0]:g} to {tried[-1][0]:g} that gives {name} = {target:g}:"
            f" it ranges from {min(misses):.6g} to {max(misses):.6g}. Change the target, or solve for something else"
        )
    if len(crossings) > 1:
        raise InputError(f"There is more than one {asked}. Narrow the search with --between LOW HIGH")
    low, high = crossings[0]
    try:
        root = float(brentq(gap, low, high, xtol=1e-15, rtol=1e-13)) if low < high else low
    except (ValueError, RuntimeError):
        root = math.nan
    if not (math.isfinite(root) and abs(gap(root)) <= 1e-8 * max(abs(gap(low)), abs(gap(high)))):
        raise InputError(f"There is no {asked}, since {name} jumps past it. Choose a measure that moves smoothly")
    return root
