"""Sorting policies into tiles: lanes that share an anniversary month, and end at much the same time."""

from typing import NamedTuple

import numpy as np

from inforce_kernels.arrays import Floats, Integers
from inforce_kernels.compiler.cache import kernel
from inforce_kernels.compiler.layout import LANE, TILE
from inforce_kernels.formulae.models import Spans

_HEAD, _FIELDS = len(TILE), len(LANE)


class Tiles(NamedTuple):
    order: Integers
    """[tile, lane]: the policy in each. Spare lanes repeat the one before, and are not counted."""
    spans: Floats
    """[tile, field], as `TILE` and `LANE` say."""
    months: int
    first_year: int


def tiles_of(spans: Spans, width: int, same_length: bool = False) -> Tiles:
    """With `same_length`, no lane runs on after its policy has ended."""
    count = len(spans.months)
    shortest, longest = int(spans.months.min()), int(spans.months.max())
    if shortest < 1 or not count == len(spans.duration) == len(spans.restarts_until):
        raise ValueError("each policy needs a duration and at least one month")
    most = count // width + min(12 * longest if same_length else 12, count)
    order, fields = np.empty((most, width), np.int64), np.empty((most, _HEAD + _FIELDS * width))
    places = np.zeros((12, longest + 1), np.int64)
    used = _sort(spans.duration, spans.months, spans.restarts_until, same_length, places, order, fields)
    return Tiles(order[:used], fields[:used], longest, -max(int(spans.duration.max()) // 12, 0))


@kernel
def _sort(
    duration: Integers,
    months: Integers,
    until: Integers,
    same_length: bool,
    places: Integers,
    order: Integers,
    fields: Floats,
) -> int:
    """A counting sort, which keeps the order of equal policies."""
    width, lanes, taken = order.shape[1], order.reshape(-1), 0
    lanes[:] = -1
    for policy in range(len(months)):
        places[duration[policy] % 12, months[policy]] += 1
    for phase in range(12):
        for length in range(places.shape[1] - 1, -1, -1):
            places[phase, length], taken = taken, taken + places[phase, length]
            if same_length or length == 0:
                taken = (taken + width - 1) // width * width
    for policy in range(len(months)):
        phase, length = duration[policy] % 12, months[policy]
        lanes[places[phase, length]] = policy
        places[phase, length] += 1
    for tile in range(taken // width):
        own, policy = fields[tile], order[tile, 0]
        own[0], own[1], own[2], own[3] = duration[policy] % 12, months[policy], 0, 0
        for lane in range(width):
            real = order[tile, lane] >= 0
            policy = order[tile, lane] = order[tile, lane] if real else policy
            ends, first_year = max(min(until[policy], months[policy]), 0), -max(duration[policy] // 12, 0)
            own[_HEAD + lane], own[_HEAD + width + lane] = months[policy], months[policy] * real
            own[_HEAD + 2 * width + lane], own[_HEAD + 3 * width + lane] = ends, first_year
            own[2], own[3] = max(own[2], ends), min(own[3], first_year)
    return int(taken // width)
