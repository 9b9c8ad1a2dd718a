"""Sorting policies into tiles. A tile's policies share an anniversary month, and stand in strips, the longest first."""

from typing import NamedTuple

import numpy as np

from inforce_kernels.arrays import Floats, Integers
from inforce_kernels.compiler.cache import kernel
from inforce_kernels.compiler.layout import LANE, TILE
from inforce_kernels.formulae.models import Spans

_TOGETHER = 6144
"""So many policies are sorted at a time, so that their columns stay in the cache while they are gathered."""


class Tiles(NamedTuple):
    tiles: Integers
    """[tile, field of `TILE`]"""
    strips: Floats
    """[strip, field of `LANE`, lane]"""
    order: Integers
    """[strip, lane]: the policy in each. Spare lanes repeat the one before, and are not counted."""
    months: int
    first_year: int


def tiles_of(spans: Spans, width: int, strips: int, same_length: bool = False) -> Tiles:
    """With `same_length`, no lane runs on after its policy has ended."""
    count = len(spans.months)
    shortest, longest = int(spans.months.min()), int(spans.months.max())
    if shortest < 1 or not count == len(spans.duration) == len(spans.restarts_until):
        raise ValueError("each policy needs a duration and at least one month")
    parts = -(-count // _TOGETHER)
    most = count // width + min(12 * parts * (longest if same_length else 1), count)
    tiles, places = np.empty((most // strips + 12 * parts, len(TILE)), np.int64), np.empty((12, longest + 1), np.int64)
    lanes, order = np.empty((most, len(LANE), width)), np.empty((most, width), np.int64)
    used = _sort(
        spans.duration, spans.months, spans.restarts_until, same_length, strips, parts, places, tiles, lanes, order
    )
    return Tiles(tiles[:used], lanes, order, longest, int(tiles[:used, -1].min()))


@kernel
def _sort(
    duration: Integers,
    months: Integers,
    until: Integers,
    same_length: bool,
    most_strips: int,
    parts: int,
    places: Integers,
    tiles: Integers,
    strips: Floats,
    order: Integers,
) -> int:
    """A counting sort, which keeps the order of equal policies. It gives the number of tiles."""
    width, lanes, taken, count = order.shape[1], order.reshape(-1), 0, 0
    lanes[:] = -1
    for part in range(parts):
        first, stop = part * len(months) // parts, (part + 1) * len(months) // parts
        places.reshape(-1)[:] = 0
        for policy in range(first, stop):
            places[duration[policy] % 12, months[policy]] += 1
        for phase in range(12):
            for length in range(places.shape[1] - 1, -1, -1):
                places[phase, length], taken = taken, taken + places[phase, length]
                if same_length or length == 0:
                    taken = (taken + width - 1) // width * width
        for policy in range(first, stop):
            phase, length = duration[policy] % 12, months[policy]
            lanes[places[phase, length]] = policy
            places[phase, length] += 1
    for strip in range(taken // width):
        policy = order[strip, 0]
        phase = duration[policy] % 12
        follows = strip > 0 and tiles[count - 1, 2] == phase and months[policy] <= strips[strip - 1, 0, 0]
        if not follows or tiles[count - 1, 1] == most_strips:
            for field, value in enumerate((strip, 0, phase, months[policy], 0, 0)):
                tiles[count, field] = value
            count += 1
        tiles[count - 1, 1] += 1
        for lane in range(width):
            real = order[strip, lane] >= 0
            policy = order[strip, lane] = order[strip, lane] if real else policy
            length = months[policy]
            ends, first_year = max(min(until[policy], length), 0), -max(duration[policy] // 12, 0)
            strips[strip, 0, lane], strips[strip, 1, lane], strips[strip, 2, lane] = length, length * real, ends
            strips[strip, 3, lane], strips[strip, 4, lane] = first_year, (length + phase) // 12
            tiles[count - 1, 4], tiles[count - 1, 5] = (
                max(tiles[count - 1, 4], ends),
                min(tiles[count - 1, 5], first_year),
            )
    return count
