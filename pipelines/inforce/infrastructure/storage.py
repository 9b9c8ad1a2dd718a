"""Reading and writing through fsspec URIs. A file appears whole or not at all."""

import hashlib
import io
import json
import os
import uuid
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any, BinaryIO, NamedTuple, cast

import fsspec
import polars as pl
from fsspec.implementations.local import LocalFileSystem

from inforce.infrastructure.credentials import refuse_credentials
from inforce_schemas.errors import InforceError, InputError


class DamagedFileError(InforceError):
    """A stored file is missing, or is not what was written."""


class Entry(NamedTuple):
    size: int
    modified: datetime
    """By the store's clock."""


def filesystem(uri: str) -> tuple[Any, str]:
    """The file system that holds a URI, and the path within it."""
    refuse_credentials(uri)
    if uri.startswith(("s3://", "s3a://")):
        from inforce.infrastructure.s3 import s3_filesystem

        return s3_filesystem(), uri.partition("://")[2].rstrip("/")
    try:
        return cast(tuple[Any, str], fsspec.core.url_to_fs(uri))
    except (ValueError, ImportError) as error:
        raise InputError(f"{uri}: {error}. Give a path, or a URI such as s3://bucket/folder") from None


def is_local(uri: str) -> bool:
    return "://" not in uri or uri.startswith("file://")


def absolute(uri: str | os.PathLike[str]) -> str:
    """A URI that means the same from any working folder."""
    text = os.fspath(uri)
    refuse_credentials(text)
    return os.path.abspath(filesystem(text)[1]) if is_local(text) else text.rstrip("/")


def exists(uri: str) -> bool:
    system, path = filesystem(uri)
    return bool(system.exists(path))


def folders_in(uri: str) -> list[str]:
    """Names in order, and none if the folder is not there."""
    system, path = filesystem(uri)
    try:
        found = system.ls(path, detail=True)
    except (FileNotFoundError, NotADirectoryError):
        return []
    return sorted(each["name"].rstrip("/").rpartition("/")[2] for each in found if each["type"] == "directory")


def files_under(uri: str) -> dict[str, Entry]:
    """Every file below a folder, by its path from there."""
    system, path = filesystem(uri)
    entries = {}
    for name, details in system.find(path, detail=True).items():
        when = details.get("LastModified") or details.get("mtime") or system.modified(name)
        when = when if isinstance(when, datetime) else datetime.fromtimestamp(when, UTC)
        entries[name[len(path) + 1 :]] = Entry(details["size"], when)
    return entries


def remove(uri: str) -> None:
    """Remove one file, if it is there."""
    system, path = filesystem(uri)
    with suppress(FileNotFoundError):
        system.rm_file(path)


def flush(uri: str) -> None:
    """See that a local file, and its name, would outlast a power cut. An object store has done so already."""
    if is_local(uri) and os.name == "posix":
        path = filesystem(uri)[1]
        for each in (path, os.path.dirname(path)):
            descriptor = os.open(each, os.O_RDONLY)
            try:
                with suppress(*() if each == path else (OSError,)):  # Not every file system can flush a folder.
                    os.fsync(descriptor)
            finally:
                os.close(descriptor)


def open_input(uri: str) -> BinaryIO:
    """Open a user's file, with a clear error if it is not there."""
    system, path = filesystem(uri)
    try:
        return cast(BinaryIO, system.open(path, "rb"))
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{uri}: no such file. Paths are relative to the valuation file") from None
    except (IsADirectoryError, PermissionError) as error:
        raise InputError(f"{uri}: cannot be read ({error.strerror or error}). Name a file that you may read") from None


def input_hash(uri: str) -> str:
    digest = hashlib.sha256()
    with open_input(uri) as file:
        while chunk := file.read(1 << 22):
            digest.update(chunk)
    return digest.hexdigest()


def read_bytes(uri: str, sha256: str | None = None) -> bytes:
    """A stored file, checked against its hash if one is given."""
    system, path = filesystem(uri)
    remedy = "Run again, which makes damaged work afresh, or restore the file from a backup"
    try:
        data = bytes(system.cat_file(path))
    except FileNotFoundError:
        if sha256 is None:
            raise
        raise DamagedFileError(f"{uri} is missing. {remedy}") from None
    if sha256 is not None and hashlib.sha256(data).hexdigest() != sha256:
        raise DamagedFileError(f"{uri} has changed since it was written. {remedy}")
    return data


def is_intact(uri: str, sha256: str) -> bool:
    try:
        read_bytes(uri, sha256)
    except DamagedFileError:
        return False
    return True


def write_bytes(uri: str, data: bytes) -> str:
    """Store a file in one step, and return its SHA-256."""
    put(uri, data)
    return hashlib.sha256(data).hexdigest()


def put(uri: str, data: bytes) -> None:
    system, path = filesystem(uri)
    if isinstance(system, LocalFileSystem):
        try:
            os.makedirs(os.path.dirname(path), exist_ok=True)
        except (FileExistsError, NotADirectoryError):
            raise InputError(f"{uri}: a file stands where one of its folders should be. Name another place") from None
        draft = f"{path}.{uuid.uuid4().hex}.tmp"
        try:
            with open(draft, "wb") as file:
                file.write(data)
            os.replace(draft, path)
        finally:
            if os.path.exists(draft):
                os.remove(draft)
    else:
        system.pipe_file(path, data)


def read_frame(uri: str, sha256: str | None = None, columns: list[str] | None = None) -> pl.DataFrame:
    return pl.read_parquet(io.BytesIO(read_bytes(uri, sha256)), columns=columns)


def as_parquet(frame: pl.DataFrame) -> bytes:
    buffer = io.BytesIO()
    frame.write_parquet(buffer, compression="lz4", metadata={"inforce_format": "1"})
    return buffer.getvalue()


def write_frame(uri: str, frame: pl.DataFrame) -> str:
    return write_bytes(uri, as_parquet(frame))


def key_of(*parts: object) -> str:
    """The name of stored work: a hash of all that it depends on, given as values that JSON can hold."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()[:24]
