"""One `[[extracts]]` section as a stream of rows, each of which stands for one policy."""

import tempfile
from collections.abc import Iterator, Sequence

import polars as pl

from inforce.inputs.ingest.files import ExtractFile, extract_files
from inforce.inputs.ingest.joins import mapped_section
from inforce.inputs.ingest.mapping import KNOWN, MappedFile, Rows
from inforce.inputs.ingest.merging import FILE, gathered, located_reason, merged
from inforce.inputs.reading.names import listing
from inforce.inputs.reading.table import LINE
from inforce.inputs.reading.typed import Block
from inforce_schemas.errors import InputError
from inforce_schemas.extracts import Extract
from inforce_schemas.policies import EXTRACT_DATE
from inforce_schemas.valuation import Valuation

_ADVICE = "To add it up, list it under `sum`. To value the rows apart, give columns.policy_id as a list of headings"
_ROWS_AT_ONCE = 100_000


class Section:
    def __init__(self, extract: Extract, key: str, files: Sequence[ExtractFile], valuation: Valuation) -> None:
        self.extract = extract
        self.files, self.joins = mapped_section(extract, key, files, valuation)
        self.mixed: list[str] = []
        """Columns that were left empty where the rows of a policy differ."""
        self._notes: list[str] = []

    def rows(self) -> Iterator[tuple[MappedFile, Rows]]:
        for join in self.joins:
            join.start()
        blocks = ((file, rows) for file in self.files for rows in file.rows())
        for file, rows in self._summed(list(blocks)) if self.extract.sum else blocks:
            yield file, rows._replace(values=file.completed(rows.values))
        if not any(file.read for file in self.files):
            names = listing((file.name for file in self.files), 5)
            raise InputError(f"{names}: the extract is empty: it has a header and no rows. Give one with policies")

    def _summed(self, blocks: list[tuple[MappedFile, Rows]]) -> Iterator[tuple[MappedFile, Rows]]:
        """The rows of a policy may lie anywhere in the section's files, so all are held."""
        if not blocks:
            return
        block = gathered([(self.files.index(file), Block(rows.values, rows.faults)) for file, rows in blocks])
        blocks.clear()
        names, strict = [file.name for file in self.files], (*KNOWN, *self.files[0].own_columns)
        values, faults, self.mixed, self._notes = merged(
            block, "policy_id", self.files[0].summed, strict, names, _ADVICE
        )
        faults = faults.with_columns(reason=pl.when("is_first").then("reason").otherwise(located_reason()))
        for number, file in enumerate(self.files):
            own = values.filter(pl.col(FILE) == number).drop(FILE)
            found = faults.filter(pl.col(FILE) == number).drop(FILE, "at", "is_first")
            for start in range(0, max(own.height, 1), _ROWS_AT_ONCE):
                part = own.slice(start, _ROWS_AT_ONCE)
                yield (
                    file,
                    Rows(part, found.filter(pl.col(LINE).is_in(part[LINE].implode())), 0 if start else file.read),
                )

    def notes(self) -> Iterator[str]:
        every = [*self.files, *(file for join in self.joins for file in join.files)]
        yield from (note for file in every for note in (*sorted(file.table.notes), *file.notes()))
        if empty := [file.name for file in every if not file.read]:
            yield f"{listing(empty, 5)}: {'has' if len(empty) == 1 else 'each has'} a header and no rows"
        yield from self._notes
        yield from (note for join in self.joins for note in join.notes())


def undated(extract: Extract, valuation: Valuation) -> list[str]:
    """Those of an extract's files, or its query, that have no `extract_date`."""
    with tempfile.TemporaryDirectory(prefix="inforce-extracts-") as folder:
        files = extract_files([extract], folder)
        mapped, _ = mapped_section(extract, "extracts.0", files, valuation)
        return [file.origin for file, each in zip(files, mapped, strict=False) if EXTRACT_DATE.name not in each.outputs]
