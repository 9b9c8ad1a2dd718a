"""The `[[extracts]]` and `[data]` sections of the valuation file."""

import re
from collections.abc import Iterator
from datetime import date
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from inforce_schemas.date_formats import date_pattern
from inforce_schemas.fields import Location, Model
from inforce_schemas.sources import ReadOptions


def _listed(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


def _sections(value: object) -> object:
    return [value] if isinstance(value, dict) else value


def _paired(value: object) -> object:
    names = [value] if isinstance(value, str) else value
    return {str(name): name for name in names} if isinstance(names, list | tuple) else value


def _sound_format(form: str) -> str:
    date_pattern(form)
    return form


Cell = bool | int | float | date | str
Codes = Annotated[tuple[Cell, ...], BeforeValidator(_listed), Field(min_length=1)]
DateFormat = Annotated[str, AfterValidator(_sound_format)]
Sql = Annotated[str, Field(min_length=1, max_length=20_000)]


class Source(ReadOptions):
    """Files or a query, and how their columns become ours."""

    path: Location | Annotated[tuple[Location, ...], Field(min_length=1)] | None = None
    """A file, a folder of Parquet, a pattern such as `data/*.csv`, or a list of them."""
    member: str | None = None
    """Which files of a zip archive, as a name or a pattern."""
    query: Annotated[str, Field(min_length=1)] | None = None
    """A SELECT, on the SQLite file at `path` or else on the database whose address is in the environment."""
    database: str | None = None
    """With `"admin"`, the address is in INFORCE_EXTRACT_URL_ADMIN and not in INFORCE_EXTRACT_URL."""
    columns: dict[str, str | Annotated[tuple[str, ...], Field(min_length=1)]] = Field(default_factory=dict)
    """The file's heading for each of our names. `policy_id` may be made of several."""
    derived: dict[str, Sql] = Field(default_factory=dict)
    """Columns worked out from the file's own, in SQL expressions over its headings."""
    codes: dict[str, dict[str, Cell]] = Field(default_factory=dict)
    """For each column, what the file's codes stand for."""
    scale: dict[str, Annotated[float, Field(gt=0)]] = Field(default_factory=dict)
    """Factors on columns, for amounts in thousands or in pence."""
    kinds: dict[str, Literal["number", "date", "text"]] = Field(default_factory=dict)
    """The file's own columns that are to be read in its dialect and kept in plain form, for a range in `where`."""
    keep: dict[str, Codes] = Field(default_factory=dict)
    leave_out: dict[str, Codes] = Field(default_factory=dict)
    filter: Sql | None = None
    """Only the rows for which this SQL condition is true."""
    sum: Annotated[tuple[str, ...], BeforeValidator(_listed)] = ()
    """The columns to add up over the several rows of one policy."""
    date_format: DateFormat | dict[str, DateFormat] | None = None
    """For every column of dates, or by column."""
    date_epoch: date | None = None
    """The day from which numbers in a column of dates are counted."""
    date_unit: Literal["days", "seconds", "milliseconds"] = "days"
    time_zone: str | None = None
    """A timestamp stands for the date that it was there."""

    @property
    def paths(self) -> tuple[str, ...]:
        return (self.path,) if isinstance(self.path, str) else self.path or ()

    @property
    def joined(self) -> tuple["Lookup", ...]:
        return ()

    def sections(self, key: str = "") -> Iterator[tuple[str, "Source"]]:
        """This one and all that are joined to it, each with its dotted key."""
        yield key, self
        for number, each in enumerate(self.joined):
            yield from each.sections(f"{key}.join.{number}")

    @field_validator("time_zone")
    @classmethod
    def _zone_is_known(cls, name: str | None) -> str | None:
        try:
            ZoneInfo("UTC" if name is None else name)
        except (KeyError, ValueError, OSError):
            raise ValueError('should be a time zone, such as "Europe/London"') from None
        return name

    @field_validator("date_epoch", mode="before")
    @classmethod
    def _epoch_is_no_number(cls, given: object) -> object:
        if isinstance(given, int | float) or str(given).isdecimal():
            raise ValueError("should be a date, such as 1960-01-01")
        return given

    @model_validator(mode="after")
    def _keys_fit_together(self) -> Self:
        if self.path is None and self.query is None:
            raise ValueError("the key `path` is missing. Add it, or a `query`")
        # Checked here, since a message about the key itself would repeat its value, and any password in it.
        if self.database is not None and not re.fullmatch(r"[A-Za-z0-9_]+", self.database):
            raise ValueError('`database` is a name such as "admin". Put the address in INFORCE_EXTRACT_URL_ADMIN')
        if self.database is not None and (self.query is None or self.path is not None):
            raise ValueError("`database` goes with a `query` and no `path`")
        if self.query is not None and (len(self.paths) > 1 or self.member is not None):
            raise ValueError("beside a `query`, `path` names one SQLite file")
        for name, heading in self.columns.items():
            if name != "policy_id" and not isinstance(heading, str):
                raise ValueError(f"only policy_id can be a list of headings. Work {name} out under `derived`")
            if name in self.derived:
                raise ValueError(f"{name} is under both `columns` and `derived`. Keep one")
        if self.date_unit != "days" and self.date_epoch is None:
            raise ValueError("`date_unit` needs `date_epoch`, such as 1970-01-01")
        if self.date_epoch is not None and isinstance(self.date_format, str):
            raise ValueError("with `date_epoch`, give `date_format` by column, for those that do not count from it")
        forms = self.date_format.values() if isinstance(self.date_format, dict) else [self.date_format]
        if self.two_digit_years_from is None and any(form and not date_pattern(form).has_century for form in forms):
            raise ValueError("`date_format` has a two-digit year. Set two_digit_years_from, such as 1930")
        return self


class Lookup(Source):
    """Rows that add their columns to those with the same key."""

    on: Annotated[dict[str, str], BeforeValidator(_paired), Field(min_length=1)]
    """Each heading of the key in the file that this is joined to, and its heading here."""
    unmatched: Literal["rejected", "ignored"] | None = None
    """What becomes of rows here that nothing is joined to. They are rejected if there is a `sum`."""


class Join(Lookup):
    join: Annotated[tuple[Lookup, ...], BeforeValidator(_sections)] = ()

    @property
    def joined(self) -> tuple[Lookup, ...]:
        return self.join


class Extract(Source):
    """Policies. `defaults` fills what the file leaves out."""

    defaults: dict[str, Cell] = Field(default_factory=dict)
    number_rows: bool = False
    """Make each `policy_id` from the file's name and the line, for model points that have none."""
    join: Annotated[tuple[Join, ...], BeforeValidator(_sections)] = ()

    @property
    def joined(self) -> tuple[Lookup, ...]:
        return self.join

    @model_validator(mode="after")
    def _sums_have_ids(self) -> Self:
        if self.sum and self.number_rows:
            raise ValueError("`sum` adds up the rows that share a policy_id. Take out `number_rows`")
        return self


class Data(Model):
    """Rules for the portfolio as a whole."""

    max_rejects: int = Field(default=0, ge=0)
    partition_size: int = Field(default=100_000, ge=1)
    part_month: Literal["counted", "dropped"] = "counted"
