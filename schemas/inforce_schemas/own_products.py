"""A user's product as data: what its class declared, and its formulae as steps. A run stores this, and no code."""

from typing import Literal

from pydantic import Field

from inforce_schemas.cash_flow_lines import Timing
from inforce_schemas.fields import Model

Step = tuple[str, str | float | None, tuple[int, ...], int]
"""An operation, what it names, the earlier steps that it takes, and the line of the file that it came from."""


class Definition(Model):
    """A formula of the month or the year. The last of its `steps` is its value, as is the last of `opening`."""

    takes: Literal["t", "year"]
    steps: tuple[Step, ...] = Field(min_length=1)
    opening: tuple[Step, ...] = ()
    text: str = ""
    leaves: tuple[str, bool] | None = None
    """The exit that it is the rate of, and whether that is at the month's end."""
    pays: tuple[str, str | None, Timing, tuple[str, ...]] | None = None
    """The heading, the column, the timing and the exits."""
    shows: str | None = None

    @property
    def opening_column(self) -> str | None:
        """The column of the extract that is its opening value, if one is."""
        return str(self.opening[0][1]) if [step[0] for step in self.opening] == ["column"] else None


class OwnColumn(Model):
    kind: Literal["number", "boolean", "text"]
    default: float | str | None = None
    least: float | None = None
    most: float | None = None
    choices: tuple[str, ...] = ()


class Axis(Model):
    """One key of a table, with the values that the file has for it, in order."""

    name: str
    between: Literal["exact", "bands", "linear"]
    points: tuple[float, ...] | tuple[str, ...]


class OwnTable(Model):
    axes: tuple[Axis, ...]
    rates: tuple[float | None, ...]
    """With the last axis moving fastest."""
    geometric: bool = False
    extended: bool = False


class Structure(Model):
    """All that shapes the kernels."""

    name: str
    file: str
    definitions: dict[str, Definition]
    lives: Literal[0, 1, 2] = 1
    life_risk: Literal["mortality", "longevity"] = "mortality"

    def named_by(self, *ops: str) -> set[str]:
        """What the steps of those kinds name."""
        steps = (step for each in self.definitions.values() for step in (*each.steps, *each.opening))
        return {str(name) for op, name, _, _ in steps if op in ops}


class OwnFormulae(Model):
    source: str
    """The file and the class, as the valuation file names them."""
    structure: Structure
    keys: dict[str, float | tuple[float, ...] | bool | str] = Field(default_factory=dict)
    columns: dict[str, OwnColumn] = Field(default_factory=dict)
    tables: dict[str, OwnTable] = Field(default_factory=dict)
