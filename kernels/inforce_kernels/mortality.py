"""Mortality tables, and the yearly rates that a basis makes of them."""

from dataclasses import dataclass
from typing import Literal

from inforce_kernels.arrays import Floats


@dataclass(frozen=True, eq=False)
class MortalityTable:
    """Yearly probabilities of death, indexed from age 0, with NaN wherever the table gives none."""

    name: str
    ultimate: Floats
    """[attained age], ending at the table's last age."""
    select: Floats
    """[age at entry, completed years], with no columns where the table has no select period."""
    age_basis: Literal["last", "nearest", "next"] | None = None
    """Where the table itself says."""


@dataclass(frozen=True, eq=False)
class Improvements:
    """The yearly fall in mortality. The first and last age and year stand for those beyond them."""

    first_age: int
    first_year: int
    rates: Floats
    """[age, calendar year]: the fall from the year before to that year."""
