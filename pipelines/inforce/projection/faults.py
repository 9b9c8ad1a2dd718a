"""Policies that ingest accepted but that cannot be valued on the bases given."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import polars as pl
from pydantic import Field

from inforce_kernels.arrays import Integers
from inforce_schemas.errors import InputError
from inforce_schemas.stored import Record

_EXAMPLES = 5


@dataclass
class Faults:
    """For each reason, how many rows have it, and the first few."""

    counts: dict[str, int] = field(default_factory=dict)
    examples: dict[str, list[str]] = field(default_factory=dict)
    _rows: dict[str, Integers] = field(default_factory=dict)

    def add(self, frame: pl.DataFrame, rows: Integers, reason: str) -> None:
        if not len(rows):
            return
        self._rows[reason] = rows = np.union1d(rows, self._rows.get(reason, rows))
        self.counts[reason] = len(rows)
        self.examples[reason] = [
            f"{row['_source']} line {row['_line']}, policy {row['policy_id']}{_age(row)}"
            for row in frame[rows[:_EXAMPLES]].iter_rows(named=True)
        ]

    def summary(self) -> "Faults":
        """Without the rows, small enough to send from a worker."""
        return Faults(self.counts, self.examples)


class Screened(Record):
    """The summary of work on a partition that is done only if every policy in it can be valued."""

    fault_counts: dict[str, int] = Field(default_factory=dict)
    fault_examples: dict[str, list[str]] = Field(default_factory=dict)

    @classmethod
    def refusing(cls, faults: Faults) -> Self:
        return cls(fault_counts=faults.counts, fault_examples=faults.examples)

    @property
    def faults(self) -> Faults:
        return Faults(self.fault_counts, self.fault_examples)


def _age(row: dict[str, object]) -> str:
    if row["age_at_entry"] is not None:
        return f" (age_at_entry {row['age_at_entry']}, duration_months {row['duration_months']})"
    return "" if row["date_of_birth"] is None else f" (date_of_birth {row['date_of_birth']})"


def require_none(found: Iterable[Faults]) -> None:
    """Raise one error for the faults of all partitions."""
    counts: dict[str, int] = {}
    examples: dict[str, list[str]] = {}
    for faults in found:
        for reason, count in faults.counts.items():
            counts[reason] = counts.get(reason, 0) + count
            examples[reason] = [*examples.get(reason, []), *faults.examples[reason]][:_EXAMPLES]
    if counts:
        raise InputError(
            "\n".join(
                f"{count:,} {'row' if count == 1 else 'rows'} cannot be valued: {reason}.\n  "
                + "\n  ".join(examples[reason])
                for reason, count in counts.items()
            )
        )
