"""Where a table of assumptions comes from, and how its file is to be read."""

import codecs
from typing import Annotated, Literal

from pydantic import Field, field_validator

from inforce_schemas.fields import Location, Model, TableLocation

Position = Annotated[int, Field(ge=1)]
Unit = Literal["fraction", "percent", "per_mille", "basis_points"]
Period = Literal["year", "quarter", "month"]
LapseKind = Literal["lapse_rates", "persistency_rates", "numbers_in_force", "cumulative_lapses"]
ImprovementKind = Literal["improvement_rates", "yearly_factors", "reduction_factors"]


class ReadOptions(Model):
    """Keys that settle what a file leaves ambiguous. Every input file takes them."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["day_first", "month_first", "year_first"] | None = None
    two_digit_years_from: int | None = Field(default=None, ge=1800, le=2100)
    """The first of the hundred years that a two-digit year can mean."""
    sheet: str | None = None
    header_line: Position | None = None
    header_rows: int | None = Field(default=None, ge=1, le=10)
    """How many rows the header takes. Each column's words are joined from the top down."""
    skip_lines: tuple[Position, ...] = ()
    footer_lines: int = Field(default=0, ge=0, le=100)
    pad_short_rows: bool = False
    empty: tuple[str, ...] = ()
    """What the file writes in a cell that has no value."""
    fixed_width: dict[str, tuple[Position, Position]] | None = Field(default=None, min_length=1)
    """The first and last character of each column, counted from 1."""

    @field_validator("encoding")
    @classmethod
    def _encoding_is_known(cls, encoding: str | None) -> str | None:
        try:
            "a".encode(encoding or "utf-8")
        except (LookupError, ValueError):
            raise ValueError('should name an encoding, such as "utf-8" or "cp1250"') from None
        return encoding and codecs.lookup(encoding).name

    @field_validator("delimiter")
    @classmethod
    def _delimiter_is_one_character(cls, delimiter: str | None) -> str | None:
        if delimiter is not None and (len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n\0'):
            raise ValueError('should be one character, such as ";" or "\\t"')
        return delimiter

    @field_validator("fixed_width")
    @classmethod
    def _columns_run_forwards(cls, spans: dict[str, tuple[int, int]] | None) -> dict[str, tuple[int, int]] | None:
        for name, (first, last) in (spans or {}).items():
            if last < first:
                raise ValueError(f"{name} should be [first character, last character], not a start and a width")
        return spans


class TableSource(ReadOptions):
    """A file of rates, which may hold more than the one table that is wanted."""

    column: str | None = None
    """The heading of the rates, or their place such as `#3`, where the file has several to choose from."""
    key_column: str | None = None
    """The same for the ages, policy years or terms."""
    period: Period | None = None
    """The time that each rate covers."""
    rows: dict[str, str | int] = Field(default_factory=dict)
    """Only the rows that have these values, such as one sex."""
    rates_in: Unit | None = None


class MortalitySource(TableSource):
    """A standard mortality table, or the user's file. The basis deals with `table = "none"` itself."""

    table: TableLocation | None = None
    kind: Literal["death_rates", "survival_rates", "numbers_living", "central_rates", "forces"] | None = None
    select_columns: tuple[str, ...] | None = Field(default=None, min_length=2)
    """The columns of a select table in order of duration, of which the last is ultimate."""
    select_rows: Literal["attained_age", "entry_age"] | None = None
    ultimate_rows: Literal["attained_age", "entry_age"] | None = None
    """Beside select rates by entry age: whether the ultimate rate on row x is for x, or for the select period's end."""
    part: Position | None = None
    """Which table of an XTbML or SOA file that holds several, counted from 1."""


class CurveSource(TableSource):
    """A file of interest rates by term: annually compounded spot rates by years, unless its keys say otherwise."""

    curve: Location
    kind: Literal["spot_rates", "forward_rates", "discount_factors"] | None = None
    compounding: Literal["annual", "half_yearly", "quarterly", "monthly", "continuous"] | None = None
    terms_in: Literal["years", "quarters", "months", "days"] | None = None
    country: str | None = None
    """In an EIOPA workbook."""


class RatesSource(TableSource):
    """A file of lapse rates by policy year, or of mortality improvements by age and calendar year."""

    table: TableLocation | None = None
    kind: LapseKind | ImprovementKind | None = None
    part: Position | None = None


class OwnTableSource(TableSource):
    """A table that a user's product declares."""

    table: Location
