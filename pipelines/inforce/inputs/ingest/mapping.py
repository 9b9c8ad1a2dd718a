"""How one file's columns become policy columns: names, codes, defaults and filters."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import polars as pl

from inforce.inputs.ingest.files import ExtractFile
from inforce.inputs.ingest.guesses import STATUS_HEADINGS, SYNONYMS
from inforce.inputs.ingest.vocabulary import PROPHET_NAMES, WORDS
from inforce.inputs.reading import limits
from inforce.inputs.reading.columns import bind
from inforce.inputs.reading.names import file_name, fold, listing, nearest, shown, snake_case, squash
from inforce.inputs.reading.numbers import SCALED, unit_of
from inforce.inputs.reading.opening import open_table
from inforce.inputs.reading.table import FAULT, LINE, Table, refuse_many_columns
from inforce.inputs.reading.typed import TYPES, Field, TypedReader, as_text
from inforce_schemas.errors import InputError
from inforce_schemas.extracts import Cell
from inforce_schemas.policies import EXTRACT_DATE, POLICY_COLUMNS, STAND_INS, Kind
from inforce_schemas.sources import ReadOptions

KNOWN = {column.name: column for column in (*POLICY_COLUMNS, *STAND_INS.values(), EXTRACT_DATE)}

_ZERO_IF_EMPTY = [column.name for column in POLICY_COLUMNS if column.kind == "number" and column.default == 0]
_OPTIONAL = (
    "count", "fund", "premium_term_years", "paid_up", "attaching_bonus", "capital_units", "maturity_guarantee",
    "annuity_frequency", "escalation", "guarantee_years", "reversion", "extract_date",
)  # fmt: skip


class Rows(NamedTuple):
    values: pl.DataFrame
    """The columns that the file or the defaults give, and `_line`."""
    faults: pl.DataFrame
    read: int
    """How many rows there were before the filters."""


class Filter(NamedTuple):
    field: Field
    heading: str
    codes: set[str]
    keeps: bool


def cell_text(value: Cell) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


class MappedFile:
    """A file of an extract, opened and matched to the policy columns. Faults in the mapping are raised here."""

    def __init__(self, file: ExtractFile, own_columns: Mapping[str, Kind] = {}) -> None:
        """`own_columns` are those that users' products declare."""
        self.name, self.extract, self.key = file.name, file.extract, file.key
        names = self.extract.columns
        self.table = open_table(file.uri, self.extract, [*KNOWN, *names.values()])
        self.table.name = self.name
        self.stem = file_name(file.uri).partition(".")[0]
        if not any(self.table.header):
            raise InputError(f"{self.name}: has no header. Add a row of column names, or set `header_line`")
        refuse_many_columns(self.name, len(self.table.header), limits.POLICY_COLUMNS)
        self.positions = self._positions()
        self.table.id_position = self.positions.get("policy_id")
        self.extras = self._extras()
        self.defaults = self._defaults()
        self._kinds = {**own_columns, **self.extract.kinds}
        self.fields = [self._field(name, position) for name, position in (self.positions | self.extras).items()]
        self._refuse_unknown("codes", self.extract.codes, [*self.positions, *self.extras])
        self._refuse_unknown("kinds", self.extract.kinds, list(self.extras))
        numeric = [field.name for field in self.fields if field.kind in ("number", "integer")]
        self._refuse_unknown("scale", self.extract.scale, numeric)
        self.filters = self._filters()
        self.excluded: Counter[tuple[str, str]] = Counter()
        """Rows left out, by heading and value."""
        self.numbers_rows = self.extract.number_rows or (self.table.is_prophet and "policy_id" not in self.positions)
        self.given = {*self.positions, *self.defaults, *(["policy_id"] if self.numbers_rows else [])}
        self.given |= {name for name, column in STAND_INS.items() if column.name in self.given}
        self.require([("policy_id",), ("product",), ("duration_months", "issue_date")])
        self._note_look_alikes()

    @property
    def extra_names(self) -> list[str]:
        return [name for name in dict.fromkeys([*self.extras, *self.defaults]) if name not in KNOWN]

    def require(self, choices: list[tuple[str, ...]], why: str = "") -> None:
        """Refuse the file unless it gives one column of each group."""
        lines = []
        for names in (names for names in choices if not self.given.intersection(names)):
            near = self._look_alike(names[0], 0.7)
            example = f'columns = {{ {names[0]} = "{near or "its heading"}" }}'
            other = "set number_rows = true" if names == ("policy_id",) else "give one value under `defaults`"
            lines.append(
                f"{self.name}: there is no column {' or '.join(names)}{why}. Add it, map it with {example}, or {other}"
            )
        if lines and len(self.table.header) == 1:
            lines.append("Only one column was found. Set `delimiter`, or give the columns' places in `fixed_width`")
        if lines:
            raise InputError("\n".join([*lines, f"The columns of {self.name} are {listing(self.table.header)}"]))

    def _look_alike(self, name: str, likeness: float) -> str | None:
        """The heading of an unmapped column that may be meant for this one."""
        usual = {squash(synonym) for synonym in SYNONYMS.get(name, ())}
        extras = [(extra, self.table.header[position]) for extra, position in self.extras.items()]
        known = [heading for extra, heading in extras if squash(extra) in usual]
        return known[0] if known else nearest(name, [heading for _, heading in extras], likeness)

    def _note_look_alikes(self) -> None:
        """A column that a policy can do without would otherwise be missed in silence."""
        for name in _OPTIONAL:
            if name not in self.given and (heading := self._look_alike(name, 0.85)):
                remedy = f"If it is meant for {name}, set columns = {{ {name} = {shown(heading)} }}"
                self.table.notes.add(f"{self.name}: column {shown(heading)} is not used in the valuation. {remedy}")
        for name, position in self.positions.items():
            heading = self.table.header[position]
            if KNOWN[name].kind == "number" and name not in self.extract.scale and SCALED.search(heading):
                remedy = f"If it is in thousands, say, set scale = {{ {name} = 1000 }}"
                self.table.notes.add(f"{self.name}: column {shown(heading)} is read in whole units. {remedy}")
        for name in () if self.filters else set(STATUS_HEADINGS).intersection(self.extras):
            self.table.notes.add(f"{self.name}: every row is valued, whatever its {name}. To choose, set `keep`")

    def _positions(self) -> dict[str, int]:
        names = dict(self.extract.columns)
        for name in names:
            if (
                name not in KNOWN
                and (near := nearest(name, KNOWN))
                and near not in names
                and self.table.find(near) is None
            ):
                raise InputError(f"{self.key}.columns.{name}: there is no such policy column. Did you mean {near}?")
            if name not in KNOWN and names[name] in KNOWN and self.table.find(names[name]) is None:
                raise InputError(f'{self.key}.columns.{name}: put our name first, as {names[name]} = "{name}"')
        positions = bind(self.table, list(KNOWN), {name: names[name] for name in names if name in KNOWN})
        for name, headings in PROPHET_NAMES.items() if self.table.is_prophet else ():
            found = next((at for heading in headings if (at := self.table.find(heading)) is not None), None)
            if name not in positions and found is not None and found not in positions.values():
                positions[name] = found
        for name, column in STAND_INS.items():
            if name in positions and column.name in positions:
                del positions[name if column.name in names and name not in names else column.name]
        return positions

    def _extras(self) -> dict[str, int]:
        """The other columns, under the names that `group_by` and `where` know them by."""
        mapped = {name: heading for name, heading in self.extract.columns.items() if name not in KNOWN}
        extras = {snake_case(name): self.table.require(heading, f"columns.{name}") for name, heading in mapped.items()}
        taken = {*self.positions.values(), *extras.values()}
        for position, heading in enumerate(self.table.header):
            if position not in taken and (name := snake_case(heading)):
                while name in KNOWN or name in extras:
                    name += "_in_file"
                extras[name] = position
        return extras

    def _kind(self, name: str) -> Kind:
        return KNOWN[name].kind if name in KNOWN else self._kinds.get(name, "text")

    def _field(self, name: str, position: int) -> Field:
        own = {code: cell_text(value) or None for code, value in self.extract.codes.get(name, {}).items()}
        words = WORDS.get(name, {})
        codes = {code: words.get(fold(meaning), meaning) for code, meaning in own.items()}
        # Asking every distinct cell for its meaning is quick only because these columns have few.
        codes = {word: meaning for word, meaning in words.items() if word not in map(fold, own)} | codes
        optional = (name not in KNOWN or KNOWN[name].default is None) and name not in self.extract.defaults
        scale = self.extract.scale.get(name, 1.0)
        is_rate = name in ("escalation", "reversion") and name not in self.extract.scale
        unit = unit_of(self.table.header[position]) if is_rate else None
        field = Field(name, self._kind(name), position, codes, scale, unit, unit_is_sure=False, optional=optional)
        return field._replace(empty_is_zero=name in _ZERO_IF_EMPTY and name not in self.extract.defaults)

    def _defaults(self) -> dict[str, object]:
        """Each default as a value of its column's kind, read as a cell would be."""
        defaults: dict[str, object] = {}
        given = dict(self.extract.defaults)
        if self.table.is_prophet and "product" not in self.positions:
            products = {fold(code): product for code, product in self.extract.codes.get("product", {}).items()}
            given.setdefault("product", products.get(fold(self.stem), self.stem))
        for name, value in given.items():
            if name not in KNOWN and name not in self.extras and (near := nearest(name, KNOWN)):
                raise InputError(f"{self.key}.defaults.{name}: there is no such policy column. Did you mean {near}?")
            cell = pl.DataFrame({"0": [cell_text(value)], LINE: [0], FAULT: pl.Series([None], dtype=pl.String)})
            options = ReadOptions(decimal=".", date_order=self.extract.date_order)
            table = Table(f"{self.key}.defaults", [name], lambda: iter([cell]), options, is_exact=True)  # noqa: B023
            (block,) = TypedReader(table, [Field(name, self._kind(name), 0, WORDS.get(name, {}))]).blocks()
            if block.faults.height:
                raise InputError(f"{self.key}.defaults.{name}: {shown(value)} {block.faults['reason'][0]}. Correct it")
            defaults[name if name in KNOWN else snake_case(name)] = block.values[name].item()
        return defaults

    def _refuse_unknown(self, key: str, settings: Mapping[str, object], names: list[str]) -> None:
        for name in settings:
            if name not in names and not (self.table.is_prophet and name == "product"):
                raise InputError(
                    f"{self.key}.{key}.{name}: {self.name} has no such column. Choose from {listing(names)}"
                )

    def _filters(self) -> list[Filter]:
        filters: list[Filter] = []
        for key, settings in (("keep", self.extract.keep), ("leave_out", self.extract.leave_out)):
            for name, codes in settings.items():
                position = (self.positions | self.extras).get(name)
                position = self.table.require(name, f"{self.key}.{key}") if position is None else position
                wanted = {fold(cell_text(code)) for code in codes}
                # A filter may name the file's codes, or what they stand for.
                meanings = {**WORDS.get(name, {}), **self.extract.codes.get(name, {})}
                wanted |= {fold(code) for code, meaning in meanings.items() if fold(meaning) in wanted}
                field = Field(f"_filter_{len(filters)}", "text", position)
                filters.append(Filter(field, self.table.header[position], wanted, key == "keep"))
        return filters

    def rows(self) -> Iterator[Rows]:
        self.excluded.clear()
        read = 0
        for values, faults in TypedReader(self.table, [*self.fields, *(each.field for each in self.filters)]).blocks():
            count = values.height
            read += count
            if self.filters:
                values = self._filtered(values, faults.filter(pl.col("column").is_null())[LINE])
                faults = faults.filter(pl.col(LINE).is_in(values[LINE].implode()))
            yield Rows(self._with_defaults(values), faults, count)
        if not read:
            raise InputError(f"{self.name}: the extract is empty: it has a header and no rows. Give one with policies")

    def _filtered(self, values: pl.DataFrame, misshapen: pl.Series) -> pl.DataFrame:
        """A row whose cells are out of line has no status that can be trusted, so it stays, to be rejected."""
        for field, heading, codes, keeps in self.filters:
            cells = values[field.name].fill_null("")
            unwanted = [cell for cell in cells.unique() if (fold(cell) in codes) != keeps]
            leaving = cells.is_in(unwanted) & ~values[LINE].is_in(misshapen.implode())
            for cell, count in cells.filter(leaving).value_counts().iter_rows():
                self.excluded[heading, cell] += count
            values = values.filter(~leaving).drop(field.name)
        return values

    def _with_defaults(self, values: pl.DataFrame) -> pl.DataFrame:
        filled = [
            pl.coalesce(
                *([pl.col(name)] if name in values.columns else []), pl.lit(value, TYPES[self._kind(name)])
            ).alias(name)
            for name, value in self.defaults.items()
        ]
        if self.numbers_rows:
            filled.append(pl.concat_str(pl.lit(f"{self.name}:"), pl.col(LINE)).alias("policy_id"))
        values = values.with_columns(filled)
        return values.with_columns(as_text(values[name]) for name in self._kinds if name in values.columns)
