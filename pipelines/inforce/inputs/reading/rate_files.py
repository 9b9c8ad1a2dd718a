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
from inforce.inputs.reading.table import LINE
from inforce.inputs.reading.typed import Field, faults_of
from inforce_kernels.arrays import Floats
from inforce_schemas.errors import InputError
from inforce_schemas.policies import Kind
from inforce_schemas.sources import TableSource

_OPEN_ENDED = {form.format(number): str(number) for number in range(151) for form in ("{}+", "<={}", "≤{}")}


class Rates(NamedTuple):
    """Rows in the order of their keys."""

    keys: Floats
    """[row, key]"""
    values: Floats
    """[row, column], with NaN for an empty cell."""
    lines: list[int]


class RateFile:
    """`key_names` and `rate_names` are the usual headings. Failing them, the first column is the key."""

    def __init__(self, uri: str, source: TableSource, key_names: Sequence[str], rate_names: Sequence[str]) -> None:
        chosen = [source.column] if source.column else []
        self.table = open_table(uri, source, [*key_names, *rate_names, *source.rows, *chosen])
        self.name, self.source, self.rate_names = self.table.name, source, rate_names
        self.filters = {self.table.require(heading, "`rows`"): code for heading, code in source.rows.items()}
        top = next(self.table.blocks(), None)
        if top is None:
            raise InputError(f"{self.name}: there are no rows under the header. Give a file with at least one")
        self._top = top
        self.others = {
            position: heading
            for position, heading in enumerate(self.table.header)
            if position not in self.filters and (heading or top[str(position)].null_count() < top.height)
        }
        """The headings of the columns that may hold rates, by position."""
        named = self.take(key_names)
        if named is None and len(self.others) < 2:
            raise InputError(f"{self.name}: needs a column of {key_names[0]}s and one of rates. Add what is missing")
        self.key = min(self.others) if named is None else named
        self.others = {
            at: heading for at, heading in self.others.items() if at != self.key and (heading or at > self.key)
        }
        for at, heading in list(self.others.items()):
            has_figures = top[str(at)].cast(pl.String).str.contains(r"\d").any()
            if len(self.others) > 1 and not has_figures and not re.search(r"\d|ult", heading, re.I):
                del self.others[at]
        self.key_heading = self.table.header[self.key] or key_names[0]

    def take(self, names: Sequence[str]) -> int | None:
        """The position of the first of these headings, which is then no longer a candidate for rates."""
        for name in names:
            position = self.table.find(name)
            if position in self.others and self.table.header[position] != self.source.column:
                del self.others[position]
                return position
        return None

    def one_column(self) -> int:
        if self.source.column:
            return self.table.require(self.source.column, "`column`")
        usual = [at for at, heading in self.others.items() if squash(heading) in map(squash, self.rate_names)]
        if len(self.others) == 1 or len(usual) == 1:
            return (usual or list(self.others))[0]
        if not self.others:
            raise InputError(f"{self.name}: has no column of rates. Add one, or set `delimiter`")
        choices = listing(self.others.values()) or "no headings (add a header)"
        raise InputError(f"{self.name}: has several columns that could be the rates. Set `column` to one of {choices}")

    def read(
        self,
        columns: Sequence[int],
        kind: Kind = "integer",
        more_keys: Sequence[int] = (),
        key_codes: Mapping[str, str] = _OPEN_ENDED,
    ) -> Rates:
        header, stated = self.table.header, self.source.rates_in
        keys = [Field(header[at] or self.key_heading, kind, at, key_codes) for at in (self.key, *more_keys)]
        if not any(map(self.states_unit, columns)):
            self._refuse_unit_in_title()
        labels = [header[at] if header[at] and header.count(header[at]) == 1 else f"column {at + 1}" for at in columns]
        rates = [
            Field(label, "number", at, unit=stated or unit_of(header[at]), unit_is_sure=bool(stated), optional=True)
            for label, at in zip(labels, columns, strict=True)
        ]
        filters = [Field(f"filter {at}", "text", at) for at in self.filters]
        names = [field.name for field in keys]
        if set(names) & set(labels):
            raise InputError(f"{self.name}: `column` names the column of {names[0]}s. Name the column of rates")
        frame = read_fields(self.table, [*keys, *rates, *filters], names, limits.RATE_CELLS)
        for at, code in self.filters.items():
            cells = frame[f"filter {at}"]
            frame = frame.filter(pl.Series([fold(cell) == fold(code) for cell in cells]))
            if not frame.height:
                have = listing(cells.unique(maintain_order=True))
                raise InputError(f"{self.name}: no row has {header[at]} {shown(code)}. Set `rows` to one of {have}")
        again = frame.filter(~pl.struct(names).is_first_distinct())
        reason = 'comes twice. Remove one, or choose between tables with the likes of rows = { sex = "M" }'
        refuse(self.name, faults_of(again[LINE], names[0], again[names[0]].cast(pl.String), reason))
        frame = frame.sort(names)
        arrays = (frame.select(pl.selectors.by_name(each).cast(pl.Float64)).to_numpy() for each in (names, labels))
        return Rates(next(arrays), next(arrays), frame[LINE].to_list())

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

    def refuse_outside(self, rates: Rates, column: Sequence[int], low: float, high: float, what: str) -> None:
        rows, across = np.nonzero((rates.values < low) | (rates.values > high))
        if len(rows):
            more = f" (nor are {len(rows) - 1:,} more)" if len(rows) > 1 else ""
            raise InputError(
                f"{self.name} line {rates.lines[rows[0]]}, {self.table.header[column[across[0]]] or 'the rate'}: "
                f"{rates.values[rows[0], across[0]]:g} is not {what}{more}. "
                'Rates are fractions; for others set rates_in = "percent" or "per_mille"'
            )

    def refuse_empty(self, rates: Rates) -> None:
        lines = pl.Series(rates.lines).filter([bool(np.isnan(row).any()) for row in rates.values])
        refuse(self.name, faults_of(lines, "the rate", None, "is empty"))


def refuse_gaps(name: str, keys: Sequence[int], what: str) -> None:
    """`keys` are in order, and must have none missing."""
    for before, after in pairwise(keys):
        if after != before + 1:
            raise InputError(
                f"{name}: has no rate for {what} {before + 1}, between {before} and {after}. Give every {what}"
            )
