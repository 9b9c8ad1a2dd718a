"""The ingest stage: read every extract, screen its rows, and store the result under a hash of all it depends on."""

import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import NamedTuple

import polars as pl
from pydantic import ValidationError

from inforce.infrastructure import storage
from inforce.infrastructure.version import code_hash
from inforce.infrastructure.work import claim
from inforce.inputs.ingest.duplicates import FirstReading, SecondReading
from inforce.inputs.ingest.files import ExtractFile, extract_files
from inforce.inputs.ingest.idle import idle_columns, mixed_columns
from inforce.inputs.ingest.mapping import MappedFile, Rows
from inforce.inputs.ingest.merging import ROWS
from inforce.inputs.ingest.oversights import Oversights
from inforce.inputs.ingest.profile import Profile
from inforce.inputs.ingest.screening import Screen
from inforce.inputs.ingest.sections import Section
from inforce.inputs.ingest.writing import Findings, PartitionWriter
from inforce.inputs.reading.names import listing
from inforce.inputs.reading.problems import summarise
from inforce.inputs.reading.table import LINE
from inforce_schemas.errors import InputError
from inforce_schemas.ingested import Ingested, Partition
from inforce_schemas.valuation import Valuation


class _Reading(NamedTuple):
    partitions: tuple[Partition, ...]
    screen: Screen
    rows_read: int
    rows_rejected: int
    rows_added: int
    oversights: Oversights
    rejects: Findings
    warnings: Findings
    profile: Profile


def ingest(valuation: Valuation, store: str, keep: Callable[[str, bytes], None] | None = None) -> Ingested:
    """Rejected rows are counted and stored, not raised: `require_accepted` decides whether they stop the run.

    `keep` is given the rows of each query as a named Parquet file, since the database will not give them again.
    """
    with tempfile.TemporaryDirectory(prefix="inforce-extracts-") as folder:
        files = extract_files(valuation.extracts, folder)
        ingested = _stored(valuation, files, store)
        for file in files:
            if keep and file.extract.query is not None:
                keep(f"{file.origin}.parquet", storage.read_bytes(file.uri))
    idle = [*mixed_columns(valuation, ingested), *idle_columns(valuation, ingested.columns, ingested.columns_used)]
    return ingested.model_copy(update={"warnings": (*ingested.warnings, *idle)})


def _stored(valuation: Valuation, files: list[ExtractFile], store: str) -> Ingested:
    hashed = {file.origin: file.uri if file.extract.query else file.origin for file in files}
    inputs = {origin: storage.input_hash(uri) for origin, uri in hashed.items()}
    key = _key(valuation, inputs)
    folder = f"work/ingest/{key}"
    claim(store, folder)
    if finished := _finished(store, folder):
        return finished
    mapped = [Section(each, f"extracts.{number}", files, valuation) for number, each in enumerate(valuation.extracts)]
    first = FirstReading()
    reading = _read(valuation, mapped, first, store, f"{folder}/policies")
    if len(suspects := first.suspects()):
        reading = _read(valuation, mapped, SecondReading(suspects), store, f"{folder}/distinct")
    for origin, uri in hashed.items():
        if storage.input_hash(uri) != inputs[origin]:
            raise InputError(f"{uri}: changed while it was being read. Run again once it is complete")
    ingested = _record(reading, mapped, key, inputs, store)
    storage.write_bytes(f"{store}/{folder}/ingested.json", ingested.model_dump_json(indent=1).encode())
    return ingested


def _key(valuation: Valuation, inputs: dict[str, str]) -> str:
    products = [(name, product.needs()) for name, product in valuation.products.items()]
    sections = [extract.model_dump_json() for extract in valuation.extracts]
    data = valuation.data.model_dump(exclude={"max_rejects"}), valuation.own_columns
    return storage.key_of(
        inputs, sections, data, valuation.valuation_date, products, list(valuation.funds), code_hash()
    )


def _finished(store: str, folder: str) -> Ingested | None:
    """An earlier ingest of the same inputs, if all of it is still as it was written."""
    try:
        ingested = Ingested.model_validate_json(storage.read_bytes(f"{store}/{folder}/ingested.json"))
    except (FileNotFoundError, NotADirectoryError, ValidationError):
        return None
    files = {partition.path: partition.sha256 for partition in ingested.partitions}
    files |= {path: ingested.table_hashes.get(name, "") for name, path in ingested.tables.items()}
    valued = sum(partition.rows for partition in ingested.partitions) + ingested.rows_added
    adds_up = ingested.rows_read == valued + ingested.rows_excluded + ingested.rows_rejected
    return (
        ingested if adds_up and all(storage.is_intact(f"{store}/{path}", sha) for path, sha in files.items()) else None
    )


def _read(
    valuation: Valuation, sections: list[Section], ids: FirstReading | SecondReading, store: str, folder: str
) -> _Reading:
    files = [file for section in sections for file in section.files]
    screen = Screen(valuation, list(dict.fromkeys(name for file in files for name in file.extra_names)))
    rejects, warnings, profile, oversights = Findings(), Findings(), Profile(), Oversights(files)
    read = rejected = added = 0
    with ThreadPoolExecutor(2) as executor:
        writer = PartitionWriter(store, folder, valuation.data.partition_size, executor)
        for section in sections:
            for file, rows in _ahead(section.rows(), executor):
                read += rows.read
                if not rows.values.height:
                    continue
                screened = screen.apply(file, rows, ids.repeats(file.name, rows.values))
                writer.add(screened.policies)
                profile.add(screened.policies)
                rejects.add(screened.rejects)
                warnings.add(screened.warnings)
                oversights.add(file, screened.policies)
                rejected += screened.rejects["line"].n_unique()
                if ROWS in rows.values.columns:
                    more, is_rejected = (
                        rows.values[ROWS] - 1,
                        rows.values[LINE].is_in(screened.rejects["line"].implode()),
                    )
                    rejected += int(more.filter(is_rejected).sum())
                    added += int(more.filter(~is_rejected).sum())
            for unmatched in (join.rejects() for join in section.joins):
                rejects.add(unmatched)
                read, rejected = read + unmatched.height, rejected + unmatched.height
        return _Reading(writer.finish(), screen, read, rejected, added, oversights, rejects, warnings, profile)


def _ahead(blocks: Iterator[tuple[MappedFile, Rows]], executor: Executor) -> Iterator[tuple[MappedFile, Rows]]:
    """Read each block while the one before it is being screened."""
    coming = executor.submit(next, blocks, None)
    while (rows := coming.result()) is not None:
        coming = executor.submit(next, blocks, None)
        yield rows


def _record(reading: _Reading, sections: list[Section], key: str, inputs: dict[str, str], store: str) -> Ingested:
    """Store the tables, and say what was found."""
    paths = {
        name: f"work/ingest/{key}/{name}.parquet"
        for name in ("rejects", "data_warnings", "data_profile", "data_excluded")
    }
    hashes = {"rejects": storage.write_bytes(f"{store}/{paths['rejects']}", reading.rejects.parquet())}
    files, joins = (
        [file for each in sections for file in each.files],
        [join for each in sections for join in each.joins],
    )
    notes = [note for section in sections for note in section.notes()] + reading.screen.spellings.notes()
    notes += reading.oversights.notes([*files, *(file for join in joins for file in join.files)])
    if reading.rows_added:
        policies = sum(partition.rows for partition in reading.partitions)
        notes.append(f"Rows that share a policy_id were added up: {policies + reading.rows_added:,} into {policies:,}")
    if doubts := summarise(reading.warnings.scan()):
        hashes["data_warnings"] = storage.write_bytes(f"{store}/{paths['data_warnings']}", reading.warnings.parquet())
    if reading.partitions:
        hashes["data_profile"] = storage.write_frame(f"{store}/{paths['data_profile']}", reading.profile.table())
    excluded = [(file.name, *cell, rows) for file in files for cell, rows in sorted(file.excluded.items())]
    left_out = pl.DataFrame(excluded, schema=["source", "column", "value", "rows"], orient="row")
    if excluded:
        hashes["data_excluded"] = storage.write_frame(f"{store}/{paths['data_excluded']}", left_out)
        counts = left_out.group_by("column", "value", maintain_order=True).agg(pl.col("rows").sum())
        each = (f"{rows:,} with {column} {value or 'empty'}" for column, value, rows in counts.iter_rows())
        notes.append(f"Filters left out {left_out['rows'].sum():,} rows: {listing(each, 10)}")
    return Ingested(
        key=key,
        inputs=inputs,
        partitions=reading.partitions,
        columns=tuple(reading.screen.schema),
        rows_read=reading.rows_read,
        rows_excluded=sum(rows for *_, rows in excluded),
        rows_rejected=reading.rows_rejected,
        rows_added=reading.rows_added,
        columns_used=tuple(sorted({name for file in files for name in (*file.used, *file.summed)})),
        columns_mixed=tuple(
            name for each in sections for name in (*each.mixed, *(n for j in each.joins for n in j.mixed))
        ),
        numbers_rows=any(file.numbers_rows for file in files),
        control_totals=reading.profile.control_totals(),
        tables={name: paths[name] for name in hashes},
        table_hashes=hashes,
        warnings=(*dict.fromkeys(notes), *doubts),
    )
