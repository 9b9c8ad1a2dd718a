"""Finding repeated policy ids in eight bytes a row.

A first reading keeps only hashes. Where none comes twice, as in any sound extract, that reading stands. Otherwise the
extracts are read again, and the ids behind the repeated hashes are compared in full.
"""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from inforce.inputs.reading.table import LINE
from inforce.inputs.reading.typed import FAULTS, faults_of

_ADVICE = (
    'If a policy has several rows, add them up with sum = ["fund_value"], say, or tell them apart with'
    ' columns.policy_id = ["POLICY", "COVER"]'
)


class FirstReading:
    def __init__(self) -> None:
        self.hashes = bytearray()  # It grows in place, where joining arrays would need the memory twice.

    def repeats(self, source: str, values: pl.DataFrame) -> pl.DataFrame:
        self.hashes += values["policy_id"].drop_nulls().hash().to_numpy().tobytes()
        return FAULTS.to_frame()

    def suspects(self) -> NDArray[np.uint64]:
        hashes, self.hashes = np.frombuffer(self.hashes, np.uint64), bytearray()
        hashes.sort()
        repeated: NDArray[np.uint64] = hashes[1:][hashes[1:] == hashes[:-1]]
        return repeated


class SecondReading:
    def __init__(self, suspects: NDArray[np.uint64]) -> None:
        self.suspects = suspects
        self.seen = pl.DataFrame(schema={"policy_id": pl.String, "first": pl.String})

    def repeats(self, source: str, values: pl.DataFrame) -> pl.DataFrame:
        """A fault for each row whose id has come before. The first row with an id keeps it."""
        rows = values.select("policy_id", LINE).drop_nulls()
        hashes = rows["policy_id"].hash().to_numpy()
        nearest = np.minimum(np.searchsorted(self.suspects, hashes), len(self.suspects) - 1)
        rows = rows.filter(self.suspects[nearest] == hashes)
        earlier = self.seen.filter(pl.col("policy_id").is_in(rows["policy_id"].implode()))
        is_new = pl.col("policy_id").is_first_distinct() & ~pl.col("policy_id").is_in(earlier["policy_id"].implode())
        new = rows.filter(is_new).select("policy_id", first=pl.concat_str(pl.lit(f"{source} line "), LINE))
        self.seen = pl.concat([self.seen, new])
        again = rows.filter(~is_new).join(pl.concat([earlier, new]), on="policy_id", maintain_order="left")
        reasons = again.select(pl.format("is a duplicate id (first at {}). {}", "first", pl.lit(_ADVICE))).to_series()
        return faults_of(again[LINE], "policy_id", again["policy_id"], reasons)
