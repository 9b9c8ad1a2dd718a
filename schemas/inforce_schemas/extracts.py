"""The `[[extracts]]` and `[data]` sections of the valuation file."""

from datetime import date
from typing import Literal

from pydantic import Field

from inforce_schemas.fields import Location, Model
from inforce_schemas.sources import ReadOptions


class Extract(ReadOptions):
    """A file of policies. `columns` maps our names to the file's, and `defaults` fills what the file leaves out."""

    path: Location
    columns: dict[str, str] = Field(default_factory=dict)
    defaults: dict[str, bool | int | float | date | str] = Field(default_factory=dict)


class Data(Model):
    """Rules for the portfolio as a whole."""

    max_rejects: int = Field(default=0, ge=0)
    partition_size: int = Field(default=100_000, ge=1)
    part_month: Literal["counted", "dropped"] = "counted"
