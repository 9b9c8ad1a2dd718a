"""Named arrays as one frame, which the store can keep."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import polars as pl

from inforce_kernels.arrays import Floats

Arrays: TypeAlias = dict[str, Floats]


def arrays_frame(arrays: Mapping[str, Floats]) -> pl.DataFrame:
    return pl.DataFrame(
        {
            "name": list(arrays),
            "shape": [list(np.shape(array)) for array in arrays.values()],
            "values": [np.asarray(array, "<f8").tobytes() for array in arrays.values()],
        },
        schema={"name": pl.String, "shape": pl.List(pl.Int64), "values": pl.Binary},
    )


def arrays_of(frame: pl.DataFrame) -> Arrays:
    return {name: np.frombuffer(values, "<f8").reshape(shape).copy() for name, shape, values in frame.iter_rows()}


def add_arrays(total: Arrays, more: Mapping[str, Floats]) -> Arrays:
    for name, array in more.items():
        total[name] = total[name] + array if name in total else array
    return total


def joined(blocks: Sequence[Arrays]) -> Arrays:
    """Blocks of scenarios side by side."""
    return {name: np.concatenate([block[name] for block in blocks], axis=-1) for name in blocks[0]}


def section(arrays: Arrays, prefix: str) -> Arrays:
    """The arrays whose names start with `prefix` and a slash, by the rest of their names."""
    return {name[len(prefix) + 1 :]: array for name, array in arrays.items() if name.startswith(f"{prefix}/")}


def prefixed(prefix: str, arrays: Mapping[str, Floats]) -> Arrays:
    return {f"{prefix}/{name}": array for name, array in arrays.items()}
