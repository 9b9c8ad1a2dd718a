"""Where a table of assumptions comes from, and how its file is to be read."""

from typing import Literal

from inforce_schemas.fields import Location, Model


class ReadOptions(Model):
    """Keys that settle what a file leaves ambiguous. Every input file takes them."""


class MortalitySource(ReadOptions):
    """A mortality table: `soa:ID`, or the user's file. The basis deals with `table = "none"` itself."""

    table: Location | None = None
    select_rows: Literal["attained_age", "entry_age"] | None = None


class CurveSource(ReadOptions):
    """A file of annually compounded spot rates by term in years."""

    curve: Location


class RatesSource(ReadOptions):
    """A file of lapse rates by policy year, or of mortality improvements by age and calendar year."""

    table: Location | None = None
