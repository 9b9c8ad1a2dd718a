"""Plain files of rates: a key such as age or term down the side, and one or more columns of rates."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import polars as pl

from inforce.inputs.reading import limits
from inforce.inputs.reading.columns import read_fields
from inforce.inputs.reading.names import fold, listing, shown, squash
from inforce.inputs.reading.numbers import unit_of
from inforce.inputs.reading.opening import open_table
from inforce.inputs.reading.problems import refuse
from inforce.inputs.reading.subjects import Subject, choices, is_for_part_of_a_year, period_of, words_of
from inforce.inputs.reading.table import FAULT, LINE, is_numeric
from inforce.inputs.reading.typed import Field, as_text, faults_of
from inforce_kernels.arrays import Floats
from inforce_schemas.errors import InputError
from inforce_schemas.policies import Kind
from inforce_schemas.sources import CurveSource, MortalitySource, RatesSource

_OPEN_ENDED = {form.format(number): str(number) for number in range(151) for form in ("{}+", "<={}", "≤{}")}
_TWIN = "second key"


class Rates(NamedTuple):
    """Rows in the order of their keys."""

    keys: Floats
    """[row, key]"""
    values: Floats
    """[row, column], with NaN for an empty cell."""
    lines: list[int]
    lead: int | None = None
    """How far a second column of the key, such as `x+2`, runs ahead of the first."""


class RateFile:
    """Where no heading names the key, the first column is the key."""

    def __init__(self, uri: str, source: MortalitySource | RatesSource | CurveSource, subject: Subject) -> None:
        chosen = [each for each in (source.column, source.key_column) if each]
        self.table = open_table(uri, source, [*subject.key_names, *subject.rate_names, *source.rows, *chosen])
        self.name, self.source, self.subject = self.table.name, source, subject
        self.filters = {self.table.require(heading, "`rows`"): code for heading, code in source.rows.items()}
        top = next(self.table.blocks(), None)
        if top is None:
            raise InputError(f"{self.name}: there are no rows under the header. Give a file with at least one")
        self._top = top
        self._chosen = self.table.require(source.column, "`column`") if source.column else None
        self.others = {
            position: heading
            for position, heading in enumerate(self.table.header)
            if position not in self.filters and (heading or top[str(position)].null_count() < top.height)
        }
        """The headings of the columns that may hold rates, by position."""
        if len(self.others) < 2:
            raise InputError(
                f"{self.name}: needs a column of {subject.key}s and one of rates. Add what is missing, or set "
                "`delimiter` or `header_line`"
            )
        self._keys = [at for at in self.others if self._is_key(at)]
        self._stated_key = self.table.require(source.key_column, "`key_column`") if source.key_column else None
        first = min(self._keys, default=min(self.others)) if self._stated_key is None else self._stated_key
        self.key = first
        self.others = {
            at: heading
            for at, heading in self.others.items()
            if at not in (*self._keys, first) and (heading or at > first or self._stated_key is not None)
        }
        for at, heading in list(self.others.items()):
            has_figures = self._cells(at).str.contains(r"\d").any()
            if len(self.others) > 1 and not has_figures and not re.search(r"\d|ult", heading, re.I):
                del self.others[at]

    @property
    def key_heading(self) -> str:
        return self.table.header[self.key] or self.subject.key_names[0]

    def _cells(self, position: int) -> pl.Series:
        return as_text(self._top[str(position)]).filter(self._top[FAULT].is_null()).drop_nulls().head(1000)

    def _is_whole(self, position: int) -> bool:
        cells = self._cells(position)
        return bool(len(cells)) and cells.str.contains(r"^\W{0,2}\d+(?:[.,]0+|\+)?$").all()

    def _is_key(self, position: int) -> bool:
        heading = self.table.header[position]
        if squash(heading) in map(squash, self.subject.key_names):
            return True
        is_spoken_of = position != self._chosen and re.search(self.subject.key_words, words_of(heading))
        return bool(is_spoken_of) and (position == min(self.others) or self._is_whole(position))

    def label(self, position: int) -> str:
        """How a key of the valuation file can name a column."""
        heading = self.table.header[position]
        if heading and self.table.header.count(heading) == 1:
            return heading
        return f"#{position + 1} ({heading})" if heading else f"#{position + 1}"

    def take(self, names: Sequence[str]) -> int | None:
        """The position of the first of these headings, which is then no longer a candidate for rates."""
        for name in names:
            position = self.table.find(name)
            if position in self.others and position != self._chosen:
                del self.others[position]
                return position
        return None

    def one_column(self, more_advice: str = "") -> int:
        """The column that is named, or the only one that could hold rates of the kind that is wanted."""
        if self._chosen is not None:
            return self._chosen
        if not self.others:
            raise InputError(f"{self.name}: has no column of rates. Add one, or set `delimiter`")
        wanted = self.source.kind or self.subject.plain
        named = [at for at, heading in self.others.items() if self.subject.kind_of(heading) == wanted]
        if len(self.others) == 1:
            return min(self.others)
        if len(named) == 1 and not any(self._is_rival(at, named[0]) for at in self.others if at != named[0]):
            return named[0]
        raise InputError(
            f"{self.name}: has several columns that could be the rates. Set `column` to one of "
            f"{listing(map(self.label, self.others))}{more_advice}"
            + ("" if any(self.table.header) else ". If it has a header, set `header_line`")
        )

    def _is_rival(self, position: int, likeliest: int) -> bool:
        heading, subject = self.table.header[position], self.subject
        if subject.kind_of(heading) or subject.is_foreign(heading) or re.search(subject.beside, words_of(heading)):
            return False
        if is_for_part_of_a_year(heading) and self.source.period in (None, "year"):
            return False
        has_figures = any(map(is_numeric, self._cells(position)))
        return has_figures and (self._is_whole(likeliest) or not self._is_whole(position))

    def choose_key(self, column: int) -> None:
        """Tables side by side each have their own key, to the left of their rates."""
        if self._stated_key is not None:
            return
        keys = [at for at in self._keys if "+" not in self.table.header[at]] or self._keys
        left = [at for at in keys if at < column]
        start = max((at for at in self.others if left and at < left[-1]), default=-1)
        own = [at for at in left if at > start] or keys
        if own:
            ranks = {squash(name): rank for rank, name in enumerate(self.subject.key_names)}
            self.key = min(own, key=lambda at: ranks.get(squash(self.table.header[at]), len(ranks)))
        # Where no key stands before the rates, or rates stand before the first key, another column may be meant.
        is_reversed = any(at < min(keys, default=0) and not self._is_whole(at) for at in self.others)
        rivals = keys if is_reversed else [] if left else [at for at in self.others if at < column]
        rivals = [at for at in rivals if self._is_run(at) and not self._cells(at).equals(self._cells(self.key))]
        is_wrong = re.search(self.subject.wrong_keys, words_of(self.table.header[self.key]))
        if rivals or is_wrong:
            raise InputError(
                f"{self.name}: it is not certain which column holds the {self.subject.key}s. Add one headed "
                f"{shown(self.subject.key_names[0])}, or set `key_column` to one of "
                f"{listing(map(self.label, sorted({self.key, *rivals})))}"
            )

    def _is_run(self, position: int) -> bool:
        steps = self._cells(position).cast(pl.Float64, strict=False).diff().drop_nulls()
        return bool(len(steps)) and (steps == 1).all()

    def second_key(self) -> int | None:
        """Another column of the key that has no rates of its own after it, as `x+2` has none in a printed table."""
        first, last = min(self.others, default=0), max(self.others, default=0)
        spare = [at for at in self._keys if at != self.key and (at > last or at < first)]
        alone = not any(first < at < last for at in self._keys)
        return spare[0] if spare and alone and self._stated_key is None else None

    def kind(self, columns: Sequence[int]) -> str:
        """What the columns hold. Any kind but the plain one must be declared."""
        subject, stated = self.subject, self.source.kind
        headings = [self.table.header[at] for at in columns]
        for heading in headings:
            spoken = subject.kind_of(heading)
            if stated is None and subject.is_foreign(heading):
                raise InputError(
                    f"{self.name}: {shown(heading)} does not look like a column of {_spelt(subject.plain)}. "
                    f"Name another in `column`, or say what it holds with {choices('kind', self.kinds)}"
                )
            if stated is None and spoken not in (None, subject.plain):
                raise InputError(
                    f"{self.name}: {shown(heading)} looks like a column of {_spelt(spoken)}, not of "
                    f"{_spelt(subject.plain)}. Say which with {choices('kind', (spoken or '', subject.plain))}"
                )
            if stated not in (None, subject.plain) and spoken == subject.plain and squash(heading) != "rate":
                self.table.notes.add(f"{self.name}: {shown(heading)} is read as {_spelt(stated)}, since `kind` says so")
        is_stated = any(subject.kind_of(each) and squash(each) not in ("rate", "yield") for each in headings)
        for text in () if stated or is_stated else self.captions:
            if (spoken := subject.kind_of(text)) not in (None, subject.plain):
                self.table.notes.add(
                    f"{self.name}: is read as {_spelt(subject.plain)}, though {shown(text)} speaks of "
                    f"{_spelt(spoken)}. Say which with {choices('kind', (spoken or '', subject.plain))}"
                )
        return stated or subject.plain

    @property
    def kinds(self) -> list[str]:
        return [self.subject.plain, *self.subject.kinds]

    @property
    def captions(self) -> list[str]:
        """Words that describe the whole table: its titles, and the names of its file and sheet."""
        return [*self.table.titles, self.name.rpartition(".")[0], self.source.sheet or ""]

    def require_period(self, columns: Sequence[int]) -> None:
        """Rates are for a year unless `period` says otherwise, which it must where their heading does."""
        stated = self.source.period
        for heading in (self.table.header[at] for at in columns):
            if stated is None and is_for_part_of_a_year(heading):
                periods = dict.fromkeys((period_of(heading) or "year", "year"))
                raise InputError(
                    f"{self.name}: the rates under {shown(heading)} may be for less than a year. Give yearly rates, "
                    f"or say what time each covers with {choices('period', periods)}"
                )
            if stated not in (None, "year") and re.search(r"annual|yearly|\bp\W?a\b", words_of(heading)):
                self.table.notes.add(f"{self.name}: {shown(heading)} is read as for a {stated}, since `period` says so")
        for text in () if stated else self.captions:
            if re.search(r"(?:monthly|quarterly|per month|a month)\b(?! (?:report|update|valuation))", words_of(text)):
                self.table.notes.add(
                    f"{self.name}: its rates are read as yearly, though it is called {shown(text)}. Say what time "
                    f"each covers with {choices('period', (period_of(text) or 'month', 'year'))}"
                )

    def read(
        self,
        columns: Sequence[int],
        kind: Kind = "integer",
        more_keys: Sequence[int] = (),
        key_codes: Mapping[str, str] = _OPEN_ENDED,
        second_key: int | None = None,
    ) -> Rates:
        header, stated = self.table.header, self.source.rates_in
        if {self.key, *more_keys} & set(columns):
            raise InputError(f"{self.name}: `column` names the column of {self.subject.key}s. Name the column of rates")
        keys = [Field(header[at] or self.key_heading, kind, at, key_codes) for at in (self.key, *more_keys)]
        if not any(map(self.states_unit, columns)):
            self._refuse_unit_in_title()
        labels = [header[at] if header[at] and header.count(header[at]) == 1 else f"column {at + 1}" for at in columns]
        rates = [
            Field(label, "number", at, unit=stated or unit_of(header[at]), unit_is_sure=bool(stated), optional=True)
            for label, at in zip(labels, columns, strict=True)
        ]
        spare = [Field(f"filter {at}", "text", at) for at in self.filters]
        spare += [] if second_key is None else [Field(_TWIN, kind, second_key, key_codes)]
        names = [field.name for field in keys]
        frame = read_fields(self.table, [*keys, *rates, *spare], (), limits.RATE_CELLS)
        # The table beside this one may be longer.
        frame = self._filtered(frame).filter(pl.any_horizontal(pl.selectors.by_name(*names, *labels).is_not_null()))
        frame, lead = (frame, None) if second_key is None else self._with_second_key(frame, names[0], second_key)
        for name in names:
            refuse(self.name, faults_of(frame[LINE].filter(frame[name].is_null()), name, None, "is empty"))
        if not frame.height:
            raise InputError(f"{self.name}: there are no rates under {shown(labels[0])}. Name another in `column`")
        again = frame.filter(~pl.struct(pl.selectors.by_name(names)).is_first_distinct())
        reason = 'comes twice. Remove one, or choose between tables with the likes of rows = { sex = "M" }'
        reason += ", or name another key in `key_column`" if len(self._keys) > 1 else ""
        refuse(self.name, faults_of(again[LINE], names[0], again[names[0]].cast(pl.String), reason))
        frame = frame.sort(names)
        arrays = (frame.select(pl.selectors.by_name(each).cast(pl.Float64)).to_numpy() for each in (names, labels))
        return Rates(next(arrays), next(arrays), frame[LINE].to_list(), lead)

    def _filtered(self, frame: pl.DataFrame) -> pl.DataFrame:
        for at, code in self.filters.items():
            cells = frame[f"filter {at}"]
            frame = frame.filter(pl.Series([fold(cell) == fold(code) for cell in cells]))
            if not frame.height:
                have = listing(cells.unique(maintain_order=True))
                raise InputError(
                    f"{self.name}: no row has {self.table.header[at]} {shown(code)}. Set `rows` to one of {have}"
                )
        return frame

    def _with_second_key(self, frame: pl.DataFrame, key: str, position: int) -> tuple[pl.DataFrame, int | None]:
        """A printed table leaves the first key empty on rows that have only the second."""
        leads = (frame[_TWIN] - frame[key]).drop_nulls().unique()
        if len(leads) > 1:
            raise self.keys_differ(position)
        if not len(leads):
            return frame, None
        return frame.with_columns(frame[key].fill_null(frame[_TWIN] - leads[0])), int(leads[0])

    def keys_differ(self, position: int) -> InputError:
        return InputError(
            f"{self.name}: two columns give different {self.subject.key}s. Set `key_column` to one of "
            f"{listing(map(self.label, (self.key, position)))}"
        )

    def states_unit(self, column: int) -> bool:
        signs = self._top[str(column)].cast(pl.String).str.contains("%|‰|bp")
        return bool(self.source.rates_in or unit_of(self.table.header[column]) or signs.any())

    def _refuse_unit_in_title(self) -> None:
        """A title such as "Rates per 1,000" may give the unit, though one such as "80% of AM92" does not."""
        for title in self.table.titles:
            unit = unit_of(re.sub(r"\d ?(%|bps?|per ?cent)", "", title))
            if unit:
                raise InputError(
                    f"{self.name}: the title {shown(title)} leaves the unit of the rates in doubt. "
                    f'Set rates_in = "{unit}" or rates_in = "fraction"'
                )

    def refuse_outside(
        self, rates: Rates, column: Sequence[int], low: float, high: float, what: str, other_kind: str = ""
    ) -> None:
        """`other_kind` is what such figures may be instead."""
        rows, across = np.nonzero((rates.values < low) | (rates.values > high))
        if len(rows):
            more = f" (nor are {len(rows) - 1:,} more)" if len(rows) > 1 else ""
            other = f'. For {_spelt(other_kind)} set kind = "{other_kind}"' if other_kind else ""
            raise InputError(
                f"{self.name} line {rates.lines[rows[0]]}, {self.table.header[column[across[0]]] or 'the rate'}: "
                f"{rates.values[rows[0], across[0]]:g} is not {what}{more}. "
                f'Rates are fractions; for others set rates_in = "percent", "per_mille" or "basis_points"{other}'
            )

    def refuse_empty(self, rates: Rates) -> None:
        lines = pl.Series(rates.lines).filter([bool(np.isnan(row).any()) for row in rates.values])
        refuse(self.name, faults_of(lines, "the rate", None, "is empty"))


def _spelt(kind: str | None) -> str:
    return (kind or "").replace("_", " ")


def refuse_gaps(name: str, keys: Sequence[int], what: str) -> None:
    """`keys` are in order, and must have none missing."""
    for before, after in pairwise(keys):
        if after != before + 1:
            raise InputError(
                f"{name}: has no rate for {what} {before + 1}, between {before} and {after}. Give every {what}"
            )
