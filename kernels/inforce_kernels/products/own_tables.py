"""Looking up a user's table on any number of keys. Its rates are one row, with the last key moving fastest."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

from inforce_kernels.formulae import ONE, Value, add_up, exp, floor, maximum, minimum, where

_OUTSIDE = -1e9
"""A place that no table has, whatever the other keys add to it."""


def _places(axis: Any, key: Value, extended: bool) -> list[tuple[Value, Value]]:
    """The one or two points that a key takes, each with its weight. A text key is already its place."""
    last = axis.count - 1
    if axis.is_text:
        return [(where(key >= 0, key, _OUTSIDE), ONE)]
    if axis.is_even:
        place = minimum(floor((key - axis.points[0]) / axis.gap + 1e-9), last)
    else:
        place = add_up(key >= axis.points[each] for each in range(len(axis.places))) - 1
    inside = maximum(place, 0)
    if axis.between == "linear":
        inside = maximum(minimum(inside, last - 1), 0)
        later = minimum(inside + 1, last)
        share = where(later > inside, (key - axis.points[inside]) / (axis.points[later] - axis.points[inside]))
        share = share if extended else minimum(maximum(share, 0), 1)
        return [(inside, 1 - share), (later, share)]
    fits = axis.points[inside] == key if axis.between == "exact" else place >= 0
    return [(where(fits, place, _OUTSIDE), ONE)]


def looked_up(table: Any, keys: Sequence[Value]) -> Value:
    """A key that the table lacks is a fault, as is an empty cell that is needed."""
    found = []
    for corner in itertools.product(
        *(_places(axis, key, table.extended) for axis, key in zip(table.axes, keys, strict=True))
    ):
        cell = add_up(place * axis.stride for (place, _), axis in zip(corner, table.axes, strict=True))
        weight = math.prod((weight for _, weight in corner), start=ONE)
        found.append(where(weight != 0, weight * table.rates[cell]))
    return exp(add_up(found)) if table.geometric else add_up(found)
