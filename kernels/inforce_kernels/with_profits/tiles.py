"""Arrays of tiles, as numpy sees them: records whose fields each hold `WIDTH` scenarios."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from inforce_kernels.arrays import Floats
from inforce_kernels.with_profits.vectors import WIDTH

Tiles: TypeAlias = NDArray[np.void]
"""[row, tile], where a row is a month, a year or a policy."""


def tile_type(*fields: str) -> np.dtype[np.void]:
    return np.dtype([(name, np.float64, (WIDTH,)) for name in fields])


def new_tiles(kind: np.dtype[np.void], rows: int, scenarios: int) -> Tiles:
    """Zeros, starting on a cache line: a vector that straddles two lines costs twice as much to load or store."""
    shape = (rows, -(-scenarios // WIDTH))
    size = rows * shape[1] * kind.itemsize
    memory = np.zeros(size + 64, np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + size].view(kind).reshape(shape)


def put(field: Floats, values: Floats) -> None:
    """Copy [..., scenario] into a field's [..., tile, lane]. Lanes past the last scenario keep what they hold."""
    whole, left = divmod(values.shape[-1], WIDTH)
    field[..., :whole, :] = values[..., : whole * WIDTH].reshape(*values.shape[:-1], whole, WIDTH)
    if left:
        field[..., whole, :left] = values[..., whole * WIDTH :]


def take(field: Floats, scenarios: int) -> Floats:
    """A copy of a field's [..., tile, lane] as [..., scenario]."""
    return field.copy().reshape(*field.shape[:-2], field.shape[-2] * WIDTH)[..., :scenarios]
