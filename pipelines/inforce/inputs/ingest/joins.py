"""A second file joined by key. It is held in memory, as one row for each key."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
import polars as pl

from inforce.inputs.ingest.acceptance import require_valuation_date
from inforce.inputs.ingest.expressions import Hint, Operand
from inforce.inputs.ingest.files import ExtractFile
from inforce.inputs.ingest.mapping import KEY, KNOWN, MappedFile
from inforce.inputs.ingest.merging import FILE, ROWS, Merged, file_named, gathered, located_reason, merged
from inforce.inputs.reading.names import listing, shown, squash
from inforce.inputs.reading.problems import refuse
from inforce.inputs.reading.table import LINE
from inforce.inputs.reading.typed import Block
from inforce_schemas.errors import InputError
from inforce_schemas.extracts import Lookup, Source
from inforce_schemas.policies import EXTRACT_DATE
from inforce_schemas.valuation import Valuation

col = pl.col
_ADVICE = "To add such rows up, list the column under `sum` where the file is joined. Or put more columns in `on`"


def mapped_section(
    source: Source, key: str, files: Sequence[ExtractFile], valuation: Valuation
) -> tuple[list[MappedFile], list["Joined"]]:
    """The files of a section, and all that is joined to them."""
    joins = [Joined(each, f"{key}.join.{number}", files, valuation) for number, each in enumerate(source.joined)]
    mapped = [_mapped(file, valuation, joins) for file in files if file.key == key]
    return mapped, [each for join in joins for each in (join, *join.inner)]


def _mapped(file: ExtractFile, valuation: Valuation, joins: Sequence["Joined"]) -> MappedFile:
    try:
        return MappedFile(file, valuation, joins)
    except InputError as error:
        lines = [str(error)]
        if joins and "there is no column" in lines[0]:
            lines.append("A joined file's headings are mapped in its own section")
        if file.is_member and file.extract.member is None:
            lines.append('To read only some files of the archive, set `member`, such as "*.csv"')
        raise InputError("\n".join(lines)) from None


class Joined:
    def __init__(self, source: Lookup, key: str, files: Sequence[ExtractFile], valuation: Valuation) -> None:
        self.source, self.key, self.today = source, key, valuation.valuation_date
        self.files, self.inner = mapped_section(source, key, files, valuation)
        self.names = [file.name for file in self.files]
        self.name = listing(self.names, 2)
        self.named = {name for file in self.files for name in file.named}
        self.gives = list(dict.fromkeys(name for file in self.files for name in file.outputs))
        self.operands: dict[str, Operand] = {}
        """Those that the expressions of the files that it is joined to ask for."""
        self.taken: set[str] = set()
        """The columns that those files take from it."""
        self.without = 0
        """How many of their rows found none here."""

    def find(self, name: str, hint: Hint) -> Operand | None:
        """A column that is derived or summed here, and otherwise a heading."""
        first = self.files[0]
        own = [each for each in (*self.source.sum, *self.source.derived) if squash(each) == squash(name)]
        found = first.output(own[0]) if own else first.operands.find(name, hint)
        if found is None:
            return None
        for file in () if own else self.files[1:]:
            file.operand(name, found.kind, self.key)
        self.operands[found.column] = found = Operand(found.column, found.kind)
        return found

    @cached_property
    def _read(self) -> tuple[Merged, pl.DataFrame]:
        """With the key and place of every row."""
        blocks = []
        for number, file in enumerate(self.files):
            for values, faults, _ in file.rows():
                require_valuation_date(file, values, self.today)
                # No policy can answer for a row whose key is not known.
                refuse(file.name, faults.filter(col("column").is_null()))
                kept = [name for name in (*self.gives, *self.operands) if name in values.columns]
                blocks.append((number, Block(values.select(KEY, LINE, *dict.fromkeys(kept)), faults)))
        if not blocks:
            raise InputError(f"{self.name}: has a header and no rows. Give one with rows, or take out {self.key}")
        block = gathered(blocks)
        strict = {*self.taken.intersection((*KNOWN, *self.files[0].own_columns)), *self.named, *self.operands}
        rows = merged(block, KEY, self.files[0].summed, strict, self.names, _ADVICE)
        faults = rows.faults.join(rows.values.select(FILE, LINE, KEY), on=[FILE, LINE], maintain_order="left")
        faults = faults.select(KEY, "column", "value", reason=located_reason())
        values = rows.values.drop_nulls(KEY).sort(KEY)
        self.met, self.valued = np.zeros(values.height, bool), np.zeros(values.height, bool)
        return rows._replace(values=values, faults=faults), block.values.select(KEY, FILE, LINE)

    def _places(self, keys: pl.Series) -> pl.Series:
        """Of each key among the rows here, if it is there."""
        known = self._read[0].values[KEY]
        if known.is_empty():
            return keys.clear(len(keys)).cast(pl.UInt32)
        places = known.search_sorted(keys.fill_null("")).clip(upper_bound=len(known) - 1)
        return pl.select(pl.when(known.gather(places) == keys).then(places)).to_series()

    def start(self) -> None:
        """Before each reading of the files that it is joined to."""
        if "_read" in vars(self) and self.is_outermost:
            self.valued[:], self.without = False, 0

    @property
    def is_outermost(self) -> bool:
        """One that is joined to a joined file is used only once."""
        return self.key.count(".join.") == 1

    def added_to(self, block: Block, keys: pl.Series, names: Sequence[str]) -> Block:
        """With the columns named, and with the faults of the rows that they come from."""
        places, (rows, _) = self._places(keys), self._read
        self.met[places.drop_nulls().to_numpy()] = True
        wanted = [name for name in dict.fromkeys((*names, *self.operands)) if name in rows.values.columns]
        wanted = [name for name in wanted if name not in block.values.columns]
        values = block.values.with_columns(
            *(rows.values[name].gather(places) for name in wanted), places.alias(self.key)
        )
        faults = pl.DataFrame([keys.alias(KEY), values[LINE]]).join(rows.faults, on=KEY, maintain_order="left")
        return Block(values, pl.concat([block.faults, faults.drop(KEY)]))

    def count(self, file: MappedFile, values: pl.DataFrame) -> None:
        """Take note of the rows that the filters have kept, and refuse to give one sum to two of them."""
        self.without += values[self.key].null_count()
        rows = values.filter(col(self.key).is_not_null())
        places = rows[self.key].to_numpy()
        again = rows.filter(~rows[self.key].is_first_distinct() | pl.Series(self.valued[places]))
        self.valued[places] = True
        sums = self.files[0].summed
        is_agreed = bool(file.summed) and not set(file.summed) & {*sums, *file.extract.derived}
        is_amount = any(name in KNOWN or name in self.operands for name in sums)
        if again.height and is_amount and not is_agreed and not file.ids_are(list(self.source.on)):
            key = self._read[0].values[KEY][again[self.key][0]].replace("\x1f", ", ")
            raise InputError(
                f"{file.name} line {again[LINE][0]}: an earlier row has the key {shown(key)} too, so the "
                f"{listing(sums)} of {self.name} would be counted twice. Put more columns in {self.key}.on"
            )

    def _unmet(self) -> pl.DataFrame:
        rows, lines = self._read
        return lines.filter(~col(KEY).is_in(rows.values[KEY].filter(self.met).implode()).fill_null(False))

    @property
    def _rejects_unmet(self) -> bool:
        return self.source.unmatched == "rejected" or (self.source.unmatched is None and bool(self.source.sum))

    def rejects(self) -> pl.DataFrame:
        """The rows that nothing was joined to, as findings, unless they may be ignored."""
        advice = (
            "Keys are compared as text, leading zeros and all. To do without such rows, "
            f'set {self.key}.unmatched = "ignored"'
        )
        return (self._unmet() if self._rejects_unmet else self._unmet().clear()).select(
            source=file_named(self.names),
            line=LINE,
            policy_id=pl.lit(None, pl.String),
            column=pl.lit(", ".join(self.source.on.values())),
            value=col(KEY).str.replace_all("\x1f", ", "),
            reason=pl.lit(f"matches no row of the file that it is joined to. {advice}"),
        )

    @property
    def mixed(self) -> list[str]:
        return self._read[0].mixed

    def notes(self) -> Iterator[str]:
        rows, lines = self._read
        yield from rows.notes
        filtered = sum(sum(file.excluded.values()) for file in self.files)
        used, unmet = int(rows.values[ROWS].filter(self.valued).sum()), self._unmet().height
        parts = {
            "joined": used,
            "left out by its filters": filtered,
            "for rows that were left out": lines.height - used - unmet,
            f"matching no row, and {'rejected' if self._rejects_unmet else 'ignored'}": unmet,
        }
        if used < lines.height + filtered:
            counts = ", ".join(f"{count:,} {what}" for what, count in parts.items() if count)
            yield f"{self.name}: of its {lines.height + filtered:,} rows, {counts}"
        if self.without:
            empty = listing(name for name in self.gives if name in (*KNOWN, *self.named) and name != EXTRACT_DATE.name)
            yield (
                f"{self.name}: has nothing for {self.without:,} of the rows that it is joined to, so their "
                f"{empty or 'part'} is left empty"
            )
