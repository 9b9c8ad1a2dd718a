"""Stored work, named by a hash of what it depends on, so that a run started again does only what is missing."""

import hashlib
from collections.abc import Callable, Mapping
from typing import TypeVar

import polars as pl
from pydantic import BaseModel, ValidationError

from inforce.infrastructure import storage
from inforce.infrastructure.version import code_hash
from inforce_schemas.stored import StoredFile, StoredWork

Made = tuple[Mapping[str, pl.DataFrame], BaseModel | None]
"""Frames by name, and a small summary, if any."""
Summary = TypeVar("Summary", bound=BaseModel)


class Receipt(StoredWork):
    """Written last, so work without one does not exist."""

    @classmethod
    def of(cls, work: StoredWork) -> "Receipt":
        return cls(**work.known())

    def frame(self, store: str, name: str, columns: list[str] | None = None) -> pl.DataFrame:
        return storage.read_frame(f"{store}/{self.files[name].path}", self.files[name].sha256, columns)

    def summary_as(self, model: type[Summary]) -> Summary:
        """`model` is the class of the summary that the work made."""
        return model.model_validate(self.summary)


def stored_work(store: str, kind: str, depends_on: object, make: Callable[[], Made]) -> Receipt:
    """Reuse the work if it is there and intact, and otherwise make it and store it."""
    folder = f"work/{kind}/{storage.key_of(depends_on, code_hash())}"
    claim(store, folder)
    try:
        receipt = Receipt.model_validate_json(storage.read_bytes(f"{store}/{folder}/receipt.json"))
        if all(storage.is_intact(f"{store}/{file.path}", file.sha256) for file in receipt.files.values()):
            return receipt.model_copy(update={"reused": True})
    except (FileNotFoundError, ValidationError):
        pass
    frames, summary = make()
    files = {name: _store_by_content(store, f"{folder}/{name}", frame) for name, frame in frames.items()}
    receipt = Receipt(
        folder=folder, files=files, summary=summary.model_dump(mode="json", exclude_defaults=True) if summary else {}
    )
    storage.write_bytes(f"{store}/{folder}/receipt.json", receipt.model_dump_json().encode())
    return receipt


def claim(store: str, folder: str) -> None:
    """Call before making or reusing stored work. Pruning spares all that was claimed since a running run began."""
    storage.put(f"{store}/{folder}/claimed", b"")


def _store_by_content(store: str, stem: str, frame: pl.DataFrame) -> StoredFile:
    """Two kinds of processor may differ in the last bit. Making the same work at once, neither spoils the other's."""
    data = storage.as_parquet(frame)
    sha256 = hashlib.sha256(data).hexdigest()
    file = StoredFile(path=f"{stem}-{sha256[:8]}.parquet", sha256=sha256, rows=frame.height)
    storage.put(f"{store}/{file.path}", data)
    return file


def store_frame(root: str, path: str, frame: pl.DataFrame) -> StoredFile:
    return StoredFile(path=path, sha256=storage.write_frame(f"{root}/{path}", frame), rows=frame.height)
