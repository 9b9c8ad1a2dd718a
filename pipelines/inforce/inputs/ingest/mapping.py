"""How one file's columns become policy columns: names, codes, expressions, joins, filters and defaults."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple, Protocol

import polars as pl

from inforce.inputs.ingest import binding, hints
from inforce.inputs.ingest.binding import KNOWN as KNOWN
from inforce.inputs.ingest.defaults import Defaults, cell_text
from inforce.inputs.ingest.derived import Derived
from inforce.inputs.ingest.expressions import Expression, Hint, Operand, expression
from inforce.inputs.ingest.files import ExtractFile, with_partition
from inforce.inputs.ingest.filters import Excluded, by_condition, code_filters
from inforce.inputs.ingest.merging import as_key
from inforce.inputs.ingest.operands import Operands
from inforce.inputs.ingest.vocabulary import WORDS
from inforce.inputs.reading import limits
from inforce.inputs.reading.names import file_name, fold, listing, shown, snake_case, squash
from inforce.inputs.reading.numbers import unit_of
from inforce.inputs.reading.opening import open_table
from inforce.inputs.reading.table import LINE, as_text, refuse_many_columns
from inforce.inputs.reading.timestamps import DateForm
from inforce.inputs.reading.titles import note_other_date, note_other_unit
from inforce.inputs.reading.typed import Block, Field, TypedReader
from inforce.inputs.reading.workbooks import is_workbook
from inforce_schemas.errors import InputError
from inforce_schemas.extracts import Extract, Lookup
from inforce_schemas.policies import DATED_FORMS, POLICY_COLUMNS, STAND_INS, Kind
from inforce_schemas.valuation import Valuation

KEY = "_key"
"""Of a joined file: its key as one text."""

_ZERO_IF_EMPTY = [column.name for column in POLICY_COLUMNS if column.kind == "number" and column.default == 0]
_ENDS = ("maturity_date", "premium_end_date")


class Rows(NamedTuple):
    values: pl.DataFrame
    """The columns that the file gives, and `_line`."""
    faults: pl.DataFrame
    read: int
    """How many rows there were before the filters."""


class Joining(Protocol):
    """A file that is joined to this one."""

    key: str
    name: str
    source: Lookup
    files: list["MappedFile"]
    named: set[str]
    gives: list[str]
    taken: set[str]

    def find(self, name: str, hint: Hint) -> Operand | None: ...
    def added_to(self, block: Block, keys: pl.Series, names: Sequence[str]) -> Block: ...
    def count(self, file: "MappedFile", values: pl.DataFrame) -> None: ...


class MappedFile:
    """A file of an extract, opened and matched to the policy columns. Faults in the mapping are raised here."""

    def __init__(self, file: ExtractFile, valuation: Valuation, joins: Sequence[Joining] = ()) -> None:
        self.name, self.extract, self.key, self.joins = file.name, file.extract, file.key, joins
        self.today, self.own_columns = valuation.valuation_date, valuation.own_columns
        self.kinds = {**self.own_columns, **self.extract.kinds}
        source = self.extract
        self._open(file)
        derived = {name if name in KNOWN else snake_case(name): sql for name, sql in source.derived.items()}
        binding.refuse_slips(
            [name for name in derived if name not in (*source.sum, *self.own_columns)],
            self.table,
            f"{self.key}.derived",
        )
        self.positions = binding.policy_columns(self.table, source, self.key, derived)
        self.extras = binding.other_columns(self.table, source, self.positions.values(), derived)
        self.summed = [self._name_of(name, "sum", derived) for name in source.sum]
        self.named = {*(n if n in KNOWN else snake_case(n) for n in source.columns), *derived, *self.summed}
        self.fields = [self._field(name, position) for name, position in (self.positions | self.extras).items()]
        mapped = {position: KNOWN[name].kind for name, position in self.positions.items() if name not in source.codes}
        kinds = {
            self.table.header[self.extras[name]] if name in self.extras else name: kind
            for name, kind in source.kinds.items()
        }
        self.operands = Operands(self.table, mapped, kinds, self._form, [join.find for join in joins])
        self.join_keys = [self._key(join.source.on, f"{join.key}.on") for join in joins]
        self.derived = [self._derived(name, sql) for name, sql in derived.items()]
        self.in_derived = self._operand_names()
        """The other columns that expressions or joins turn into figures."""
        id_parts = source.columns.get("policy_id", "")
        self.id_parts = [] if isinstance(id_parts, str) else self._key(id_parts, f"{self.key}.columns.policy_id")
        self.own_key = self._key(list(source.on.values()), f"{self.key}.on") if isinstance(source, Lookup) else []
        self.filters, self.condition = (
            code_filters(source, self.key, self.table, self.positions | self.extras),
            self._expression(source.filter, "filter", "boolean"),
        )
        self._settle_outputs(list(derived))
        self.excluded: Excluded = Counter()
        self.read = 0
        self.currency_codes: set[str] = set()
        self.defaults = Defaults(source, self.key, self.table, self.stem, self.outputs, self._kind)
        has_ids = "policy_id" in self.outputs
        self.numbers_rows = isinstance(source, Extract) and (
            source.number_rows or (self.table.is_prophet and not has_ids)
        )
        self.given = {name for name in (*self.outputs, *self.defaults.values) if name in KNOWN}
        self.given |= {"policy_id"} if self.numbers_rows else set()
        self.given |= {name for name, other in (*STAND_INS.items(), *DATED_FORMS.items()) if other.name in self.given}
        self._refuse_idle_keys()
        if isinstance(source, Extract):
            self.require([("policy_id",), ("product",), ("duration_months", "issue_date")])

    def _open(self, file: ExtractFile) -> None:
        source = self.extract
        headings = [
            each for value in source.columns.values() for each in ([value] if isinstance(value, str) else value)
        ]
        headings += [*source.sum, *(source.on.values() if isinstance(source, Lookup) else ())]
        headings += [word for sql in (*source.derived.values(), source.filter or "") for word in hints.words_of(sql)]
        table = open_table(file.uri, source, [*KNOWN, *headings])
        table.name, self.stem, self.is_workbook = (
            self.name,
            file_name(file.uri).partition(".")[0],
            is_workbook(file.uri),
        )
        if not any(table.header):
            raise InputError(f"{self.name}: has no header. Add a row of column names, or set `header_line`")
        refuse_many_columns(self.name, len(table.header), limits.POLICY_COLUMNS)
        note_other_date(table, self.today)
        if not source.scale and not source.derived:
            note_other_unit(table, "scale")
        self.table = with_partition(table, file.partition)

    def _settle_outputs(self, derived: list[str]) -> None:
        """The names of the columns that its rows have, and which joined file gives which."""
        parts = [self.operands.fields[each].position for each in self.id_parts if each in self.operands.fields]
        self.table.id_position = self.positions.get("policy_id", parts[-1] if parts else None)
        keys = {self.operands.fields[each].position for each in self.own_key if each in self.operands.fields}
        own = [name for name, at in (self.positions | self.extras).items() if at not in keys or name in self.named]
        self.outputs = [*own, *derived, *(["policy_id"] if self.id_parts else [])]
        self.own_headings = {name: self.table.header[at] for name, at in self.extras.items() if name in own}
        """Of the columns that are no policy columns."""
        self.filtered = {name for name, at in self.extras.items() if any(f.field.position == at for f in self.filters)}
        self.used = self._operand_names() | self.filtered
        self.from_joins: list[list[str]] = []
        for join in self.joins:
            for name in (name for name in join.gives if name in self.outputs and name != "extract_date"):
                if name in join.named:
                    raise InputError(
                        f"{join.key}: {join.name} gives {name}, and so does {self.name}. Give it another name there,"
                        f" as in derived.other_{name}, and work out {name} from the two under {self.key}.derived"
                    )
                if name in KNOWN and not join.source.derived:
                    self.table.notes.add(f"{join.name}: its {name} is not used, since {self.name} has its own")
            self.from_joins.append([name for name in join.gives if name not in self.outputs])
            self.outputs += self.from_joins[-1]
            join.taken.update(self.from_joins[-1])
            for file in join.files:
                self.own_headings |= {n: each for n, each in file.own_headings.items() if n in self.from_joins[-1]}
                self.used |= file.used | file._operand_names() | (set(file.summed) - set(KNOWN))

    def _operand_names(self) -> set[str]:
        """The other columns that keys and expressions read."""
        read = {field.position for field in self.operands.fields.values()}
        return {name for name, at in self.extras.items() if at in read} | self.operands.others_found

    @property
    def extra_names(self) -> list[str]:
        """What a partition keeps as text."""
        forms = [column.name for column in DATED_FORMS.values()]
        return [
            name for name in dict.fromkeys([*self.outputs, *self.defaults.values]) if name not in KNOWN or name in forms
        ]

    @property
    def amount_headings(self) -> list[str]:
        return [self.table.header[at] for name, at in self.positions.items() if KNOWN[name].kind == "number"]

    def require(self, choices: list[tuple[str, ...]], why: str = "") -> None:
        """Refuse the file unless it gives one column of each group."""
        lines = []
        for names in (names for names in choices if not self.given.intersection(names)):
            name, near = hints.meant_for(names, self.own_headings)
            example = f'columns = {{ {name} = "{near or "its heading"}" }}'
            other = "set number_rows = true" if names == ("policy_id",) else "give one value under `defaults`"
            lines.append(
                f"{self.name}: there is no column {' or '.join(names)}{why}. Add it, map it with {example}, or {other}"
            )
        if lines and len(self.table.header) == 1:
            lines.append("Only one column was found. Set `delimiter`, or give the columns' places in `fixed_width`")
        if lines:
            raise InputError("\n".join([*lines, f"The columns of {self.name} are {listing(self.table.header)}"]))

    def notes(self) -> Iterator[str]:
        idle = {name: heading for name, heading in self.own_headings.items() if name not in self.used}
        found = [
            *hints.unscaled({name: self.table.header[at] for name, at in self.positions.items()}, self.extract.scale)
        ]
        if isinstance(self.extract, Extract):
            found += hints.unused({name: idle[name] for name in idle if name in self.extras}, self.given)
            for join, names in zip(self.joins, self.from_joins, strict=True):
                # Its `fund` is more likely a unit fund than the policy's.
                there = hints.unused({name: idle[name] for name in names if name in idle}, {*self.given, "fund"})
                found += (f"in {join.name}, {each} under {join.key}" for each in there)
            found += () if self.filters or self.condition else hints.unfiltered(self.own_headings)
        found += [each for field in self.fields for each in hints.dayless(field)]
        return (f"{self.name}: {each}" for each in (*found, *self.defaults.notes()))

    def _name_of(self, name: str, key: str, derived: Mapping[str, str]) -> str:
        """Ours, for a column that the user names by that or by its heading."""
        own = self.positions | self.extras
        if (found := name if name in KNOWN else snake_case(name)) in (*own, *derived):
            return found
        if any(name in join.gives for join in self.joins):
            return name
        position = self.table.require(name, f"{self.key}.{key}")
        return next(each for each, at in own.items() if at == position)

    def _kind(self, name: str) -> Kind:
        if name in self.summed and name in KNOWN and KNOWN[name].kind not in ("number", "integer"):
            raise InputError(f"{self.key}.sum: {name} is not an amount, so it cannot be added up. Take it out")
        return KNOWN[name].kind if name in KNOWN else "number" if name in self.summed else self.kinds.get(name, "text")

    def _form(self, position: int | None, name: str = "") -> DateForm:
        source, form = self.extract, self.extract.date_format
        if isinstance(form, dict):
            names = [name, *(each for each, at in (self.positions | self.extras).items() if at == position)]
            own = set(map(squash, names if position is None else [*names, self.table.header[position]]))
            form = next((each for column, each in form.items() if squash(column) in own), None)
        return DateForm(form, source.date_epoch, source.date_unit, source.time_zone, self.is_workbook)

    def _field(self, name: str, position: int | None) -> Field:
        """With no position, for the result of an expression."""
        source, defaults = self.extract, getattr(self.extract, "defaults", {})
        own = {code: cell_text(value) or None for code, value in source.codes.get(name, {}).items()}
        words = WORDS.get(name, {})
        codes = {code: words.get(fold(meaning), meaning) for code, meaning in own.items()}
        # Asking every distinct cell for its meaning is quick only because these columns have few.
        codes = {word: meaning for word, meaning in words.items() if word not in map(fold, own)} | codes
        optional = (name not in KNOWN or KNOWN[name].default is None) and name not in defaults
        is_rate = name in ("escalation", "reversion") and name not in source.scale
        unit = unit_of(self.table.header[position]) if is_rate and position is not None else None
        field = Field(name, self._kind(name), position or 0, codes, source.scale.get(name, 1.0), unit, False, optional)
        return field._replace(
            empty_is_zero=name in _ZERO_IF_EMPTY and name not in defaults,
            form=self._form(position, name)._replace(may_be_endless=name in _ENDS),
        )

    def operand(self, name: str, hint: Hint, place: str) -> Operand:
        if (found := self.operands.find(name, hint)) is None:
            headings = [*self.table.header, *(each for join in self.joins for each in join.files[0].table.header)]
            quotes = ". Text goes in 'single quotes'" if ".derived." in place or place.endswith(".filter") else ""
            raise InputError(
                f"{place}: {self.name} has no column {shown(name)}. Its columns are {listing(headings)}{quotes}"
            )
        return found

    def output(self, name: str) -> Operand:
        """A column that is derived or summed."""
        name = self._name_of(name, "sum", {each.field.name: "" for each in self.derived})
        return self.operands.derived.get(squash(name)) or Operand(name, "number")

    def _key(self, headings: Sequence[str] | Mapping[str, str], place: str) -> list[str]:
        """The columns that hold its parts as text. A part may also be named as its policy column is."""
        named = {name: self.table.header[at] for name, at in self.positions.items() if self.table.find(name) is None}
        return [self.operand(named.get(each, each), "text", place).column for each in headings]

    def ids_are(self, headings: Sequence[str]) -> bool:
        """Whether rows that share these are rejected in any case, as having the same id."""
        position = self.positions.get("policy_id")
        own = ("policyid", squash(self.table.header[position])) if position is not None else ()
        return not self.summed and len(headings) == 1 and squash(headings[0]) in own

    def _expression(self, sql: str | None, key: str, wanted: Kind) -> Expression | None:
        place = f"{self.key}.{key}"
        return None if sql is None else expression(sql, place, wanted, self.today, partial(self.operand, place=place))

    def _derived(self, name: str, sql: str) -> Derived:
        field = self._field(name, None)
        is_coded = field.kind == "boolean" or name in self.extract.codes
        found = self._expression(sql, f"derived.{name}", "text" if is_coded else field.kind)
        assert found is not None
        if name not in KNOWN and name not in self.summed and name not in self.kinds and not is_coded:
            field = field._replace(kind=found.kind)
        kind: Kind = "number" if field.kind == "integer" else field.kind
        self.operands.derived[squash(name)] = Operand(name, kind, found.rests_on)
        return Derived(field, found)

    def _refuse_idle_keys(self) -> None:
        source, fields = self.extract, [*self.fields, *(each.field for each in self.derived)]
        dated = [*(field.name for field in fields if field.kind == "date"), *self.table.header]
        formats = source.date_format if isinstance(source.date_format, dict) else {}
        for key, names, choices in (
            ("codes", source.codes, [field.name for field in fields]),
            ("kinds", source.kinds, [field.name for field in fields if field.name not in KNOWN]),
            ("scale", source.scale, [field.name for field in fields if field.kind in ("number", "integer")]),
            ("date_format", [name for name in formats if squash(name) not in map(squash, dated)], dated),
        ):
            for name in names:
                is_read = key == "kinds" and self.table.find(name) in {
                    f.position for f in self.operands.fields.values()
                }
                if name not in choices and not is_read and not (self.table.is_prophet and name == "product"):
                    there = ", or set it where the file that has it is joined" * bool(self.joins)
                    remedy = f"Choose from {listing(choices)}{there}"
                    raise InputError(f"{self.key}.{key}.{name}: {self.name} has no such column. {remedy}")

    def rows(self) -> Iterator[Rows]:
        """Without defaults, since these rows may yet be added together. `completed` puts them in."""
        self.excluded.clear()
        self.defaults.filled.clear()
        self.read = 0
        fields = [*self.fields, *(each.field for each in self.filters), *self.operands.fields.values()]
        currencies = [name for name in self.extras if name not in self.in_derived and name in self.outputs]
        currencies = [name for name in currencies if hints.is_of_currencies(self.own_headings[name])]
        for block in TypedReader(self.table, fields).blocks():
            count = block.values.height
            self.read += count
            values, faults = self._worked_out(block)
            for join in self.joins:
                join.count(self, values)
            for name in currencies:
                self.currency_codes.update(
                    as_text(values[name]).drop_nulls().unique().sort().head(50).str.to_uppercase()
                )
            if self.id_parts:
                values = values.with_columns(as_key(values, self.id_parts, "-", whole=False).alias("policy_id"))
            if self.own_key:
                yield Rows(values.with_columns(as_key(values, self.own_key).alias(KEY)), faults, count)
            else:
                yield Rows(
                    values.select(*(name for name in self.outputs if name in values.columns), LINE), faults, count
                )

    def _worked_out(self, block: Block) -> Block:
        for join, key, names in zip(self.joins, self.join_keys, self.from_joins, strict=True):
            block = join.added_to(block, as_key(block.values, key), names)
        for each in self.filters:
            block = each.applied(block, self.excluded)
        # What the condition does not need is worked out only for the rows that it keeps.
        early = [each for each in self.derived if self.condition and each.field.name in self.condition.rests_on]
        for column in early:
            block = column.added_to(block, self.table)
        if self.condition:
            self.table.notes.update(self.condition.near_misses(block.values))
            block = by_condition(block, self.condition, self.excluded)
        for column in (each for each in self.derived if not any(each is done for done in early)):
            block = column.added_to(block, self.table)
        return block

    def completed(self, values: pl.DataFrame) -> pl.DataFrame:
        """With defaults, with any ids that are made from lines, and with the other columns as text."""
        values = self.defaults.added_to(values)
        if self.numbers_rows:
            values = values.with_columns(pl.concat_str(pl.lit(f"{self.name}:"), pl.col(LINE)).alias("policy_id"))
        others = (each for each in values.get_columns() if each.name not in KNOWN and not each.name.startswith("_"))
        return values.with_columns(as_text(each) for each in others if each.dtype != pl.String)
