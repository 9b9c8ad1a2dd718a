"""Reading and writing through fsspec URIs. A file appears whole or not at all."""

import hashlib
import io
import json
import os
import uuid
from typing import Any, BinaryIO, cast

import fsspec
import polars as pl
from fsspec.implementations.local import LocalFileSystem

from inforce_schemas.errors import InforceError, InputError


class DamagedFileError(InforceError):
    """A stored file is missing, or is not what was written."""


def filesystem(uri: str) -> tuple[Any, str]:
    """The file system that holds a URI, and the path within it."""
    # A cached listing would hide what other workers write.
    options = {"use_listings_cache": False} if uri.startswith("s3://") else {}
    try:
        return cast(tuple[Any, str], fsspec.core.url_to_fs(uri, **options))
    except (ValueError, ImportError) as error:
        raise InputError(f"{uri}: {error}. Give a path, or a URI such as s3://bucket/folder") from None


def is_local(uri: str) -> bool:
    return "://" not in uri or uri.startswith("file://")


def absolute(uri: str | os.PathLike[str]) -> str:
    """A URI that means the same from any working folder."""
    text = os.fspath(uri)
    return os.path.abspath(filesystem(text)[1]) if is_local(text) else text.rstrip("/")


def exists(uri: str) -> bool:
    system, path = filesystem(uri)
    return bool(system.exists(path))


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
    data = bytes(system.cat_file(path))
    if sha256 is not None and hashlib.sha256(data).hexdigest() != sha256:
        raise DamagedFileError(f"{uri} has changed since it was written. Delete it and run again")
    return data


def is_intact(uri: str, sha256: str) -> bool:
    try:
        read_bytes(uri, sha256)
    except (FileNotFoundError, DamagedFileError):
        return False
    return True


def write_bytes(uri: str, data: bytes) -> str:
    """Store a file in one step, and return its SHA-256."""
    system, path = filesystem(uri)
    if isinstance(system, LocalFileSystem):
        os.makedirs(os.path.dirname(path), exist_ok=True)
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
    return hashlib.sha256(data).hexdigest()


def read_frame(uri: str, sha256: str | None = None, columns: list[str] | None = None) -> pl.DataFrame:
    return pl.read_parquet(io.BytesIO(read_bytes(uri, sha256)), columns=columns)


def write_frame(uri: str, frame: pl.DataFrame) -> str:
    buffer = io.BytesIO()
    frame.write_parquet(buffer, compression="lz4", metadata={"inforce_format": "1"})
    return write_bytes(uri, buffer.getvalue())


def key_of(*parts: object) -> str:
    """The name of stored work: a hash of all that it depends on, given as values that JSON can hold."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()[:24]
