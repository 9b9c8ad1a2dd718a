"""A run in progress. Each stage opens the draft, adds to it and saves it; the last one turns it into the manifest."""

import hashlib
import math
import secrets
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime
from functools import cached_property
from typing import NamedTuple

import polars as pl

from inforce.infrastructure import storage
from inforce.infrastructure.credentials import refuse_credentials
from inforce.infrastructure.version import code_hash, versions
from inforce.infrastructure.work import Receipt, store_frame
from inforce_schemas.errors import InputError
from inforce_schemas.ingested import Ingested, Partition
from inforce_schemas.manifest import Manifest
from inforce_schemas.stored import StoredFile
from inforce_schemas.valuation import Valuation

DRAFT, MANIFEST = "draft.json", "manifest.json"
_FLUSHES_AT_ONCE = 8


class Check(NamedTuple):
    """`actual` must be within `tolerance` of `expected`, which comes by another route."""

    name: str
    expected: float
    actual: float
    tolerance: float
    standard_error: float | None = None


def stamped(frame: pl.DataFrame, run_id: str, valuation_date: date) -> pl.DataFrame:
    return frame.with_columns(run_id=pl.lit(run_id), valuation_date=pl.lit(valuation_date)).select(
        "run_id", "valuation_date", *frame.columns
    )


class RunFolder:
    """A run at `<store>/runs/<run id>`, finished or not."""

    def __init__(self, uri: str, manifest: Manifest) -> None:
        self.uri, self.manifest = uri, manifest

    @property
    def store(self) -> str:
        return self.uri.rsplit("/", 2)[0]

    @cached_property
    def valuation(self) -> Valuation:
        return Valuation.model_validate(self.manifest.valuation)

    @property
    def ingested(self) -> Ingested:
        assert self.manifest.state.ingested is not None, "ingest comes before every stage that reads policies"
        return self.manifest.state.ingested

    def read_part(self, file: StoredFile, columns: list[str] | None = None) -> pl.DataFrame:
        return storage.read_frame(f"{self.uri}/{file.path}", file.sha256, columns)

    def read_partition(self, partition: Partition) -> pl.DataFrame:
        try:
            return storage.read_frame(f"{self.store}/{partition.path}", partition.sha256)
        except FileNotFoundError:
            raise InputError(
                f"{self.store}/{partition.path} is gone. This needs the run in its store, beside the `work` folder"
            ) from None

    def read_table(self, name: str, columns: list[str] | None = None) -> pl.DataFrame:
        return pl.concat(self.read_part(file, columns) for file in self.manifest.tables[name])


class Draft(RunFolder):
    @classmethod
    def start(
        cls, store: str, valuation_file: str, valuation: Valuation, overrides: Mapping[str, object], official: bool
    ) -> "Draft":
        now = datetime.now(UTC)
        manifest = Manifest(
            run_id=f"{now:%Y%m%dT%H%M%S%f}Z-{secrets.token_hex(3)}",
            valuation_date=valuation.valuation_date,
            official=official,
            started=now,
            valuation_file=valuation_file,
            overrides=dict(overrides),
            valuation=valuation.model_dump(mode="json", exclude_unset=True),
            versions={**versions(), "code": code_hash()},
        )
        refuse_credentials(manifest.valuation)
        return cls(f"{store}/runs/{manifest.run_id}", manifest)

    @classmethod
    def open(cls, uri: str) -> "Draft":
        return cls(uri, Manifest.model_validate_json(storage.read_bytes(f"{uri}/{DRAFT}")))

    def save(self) -> None:
        storage.write_bytes(f"{self.uri}/{DRAFT}", self.manifest.model_dump_json().encode())

    def seal(self) -> None:
        present = storage.files_under(self.uri)
        for file in self.manifest.stored_files():
            if file.path not in present:
                raise storage.DamagedFileError(f"{self.uri}/{file.path} was removed during the run. Run again")
        with ThreadPoolExecutor(_FLUSHES_AT_ONCE) as executor:
            list(executor.map(storage.flush, (f"{self.uri}/{file.path}" for file in self.manifest.stored_files())))
        self.manifest.finished = datetime.now(UTC)
        storage.write_bytes(f"{self.uri}/{MANIFEST}", self.manifest.model_dump_json(indent=1).encode())
        storage.flush(f"{self.uri}/{MANIFEST}")
        storage.remove(f"{self.uri}/{DRAFT}")

    def note(self, *notes: str) -> None:
        """Something that the reader of the results should know. It is printed, and kept in the manifest."""
        self.manifest.notes += [note for note in dict.fromkeys(notes) if note not in self.manifest.notes]

    def add_table(self, name: str, frame: pl.DataFrame) -> None:
        frame = stamped(frame, self.manifest.run_id, self.manifest.valuation_date)
        self.manifest.tables[name] = [store_frame(self.uri, f"tables/{name}/part-00000.parquet", frame)]

    def add_file(self, name: str, data: bytes) -> None:
        storage.write_bytes(f"{self.uri}/{name}", data)
        self.manifest.files[name] = StoredFile(path=name, sha256=hashlib.sha256(data).hexdigest())

    def add_checks(self, checks: Iterable[Check]) -> None:
        """Add to the `checks` table. A check of the same name is replaced, so a stage can be tried again."""
        kept = self.manifest.state.checks
        kept |= {check.name: [repr(float(each)) for each in check[1:] if each is not None] for check in checks}
        rows = [Check(name, *map(float, figures)) for name, figures in kept.items()]
        passed = [abs(row.actual - row.expected) <= row.tolerance < math.inf for row in rows]
        self.manifest.failed_checks = [name for name, good in zip(kept, passed, strict=True) if not good]
        kinds = {name: pl.String if name == "name" else pl.Float64 for name in Check._fields}
        frame = pl.DataFrame([tuple(row) for row in rows], kinds, orient="row")
        self.add_table("checks", frame.insert_column(4, pl.Series("passed", passed, pl.Boolean)))

    def add_work(self, receipts: Iterable[Receipt]) -> None:
        for receipt in receipts:
            kind = "reused" if receipt.reused else "done"
            self.manifest.tasks[kind] = self.manifest.tasks.get(kind, 0) + 1
            self.manifest.work.append(receipt.folder)
        self.manifest.work = list(dict.fromkeys(self.manifest.work))
