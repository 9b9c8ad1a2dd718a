"""The `[[extracts]]` and `[data]` sections of the valuation file."""

from datetime import date
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from inforce_schemas.fields import Location, Model
from inforce_schemas.sources import ReadOptions

Cell = bool | int | float | date | str
Codes = Annotated[
    tuple[Cell, ...],
    BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value]),
    Field(min_length=1),
]


class Extract(ReadOptions):
    """Files of policies. `columns` maps our names to the file's, and `defaults` fills what the file leaves out."""

    path: Location | Annotated[tuple[Location, ...], Field(min_length=1)]
    """A file, a pattern such as `data/*.csv`, or a list of either."""
    columns: dict[str, str] = Field(default_factory=dict)
    defaults: dict[str, Cell] = Field(default_factory=dict)
    codes: dict[str, dict[str, Cell]] = Field(default_factory=dict)
    """For each column, what the file's codes stand for."""
    scale: dict[str, Annotated[float, Field(gt=0)]] = Field(default_factory=dict)
    """Factors on columns, for amounts in thousands or in pence."""
    kinds: dict[str, Literal["number", "date"]] = Field(default_factory=dict)
    """The file's own columns that are to be read in its dialect and kept in plain form, for a range in `where`."""
    keep: dict[str, Codes] = Field(default_factory=dict)
    leave_out: dict[str, Codes] = Field(default_factory=dict)
    number_rows: bool = False
    """Make each `policy_id` from the file's name and the line, for model points that have none."""

    @property
    def paths(self) -> tuple[str, ...]:
        return (self.path,) if isinstance(self.path, str) else self.path


class Data(Model):
    """Rules for the portfolio as a whole."""

    max_rejects: int = Field(default=0, ge=0)
    partition_size: int = Field(default=100_000, ge=1)
    part_month: Literal["counted", "dropped"] = "counted"
