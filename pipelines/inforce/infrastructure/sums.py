"""Sums that repeat to the bit."""

from collections.abc import Iterable, Sequence
from itertools import islice

import polars as pl


def sum_by(frame: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    """Sum every other float column in the order of the rows, sorted by the keys. polars' own sums vary by thread."""
    amounts = [name for name, kind in frame.schema.items() if kind == pl.Float64 and name not in keys]
    lists = frame.group_by(keys, maintain_order=True).agg(amounts)
    return lists.with_columns(pl.col(amounts).list.sum()).sort(keys, nulls_last=True)


def sum_frames(frames: Iterable[pl.DataFrame], keys: Sequence[str]) -> pl.DataFrame:
    """`sum_by` over many frames, a few at a time."""
    remaining = iter(frames)
    total = sum_by(next(remaining), keys)
    while batch := [frame.select(total.columns) for frame in islice(remaining, 16)]:
        total = sum_by(pl.concat([total, *batch]), keys)
    return total


def in_full(frame: pl.DataFrame, keys: Sequence[str], amounts: Iterable[str]) -> pl.DataFrame:
    """The keys and then every amount, empty where it was not calculated."""
    return frame.select(
        *keys, *(pl.col(name) if name in frame.columns else pl.lit(None, pl.Float64).alias(name) for name in amounts)
    )
