"""The files that the extracts name: those of patterns, folders and archives, and the stored rows of queries."""

import posixpath
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple
from urllib.parse import unquote

import polars as pl

from inforce.infrastructure import storage
from inforce.inputs.ingest.archives import unpacked
from inforce.inputs.reading.names import file_name
from inforce.inputs.reading.table import TOTAL, Table
from inforce_schemas.errors import InputError
from inforce_schemas.extracts import Source

_PARTITION = re.compile(r"([^=]+)=(.*)")


class ExtractFile(NamedTuple):
    uri: str
    """Where it can be read."""
    name: str
    """The shortest end of its path that tells it from the others."""
    extract: Source
    key: str
    """Its section of the valuation file, for messages."""
    origin: str
    """What a run records it as: the file itself, its archive, or its query."""
    partition: Mapping[str, str | None] = {}
    """The columns that its folders stand for, as in `fund=life/`."""
    is_member: bool = False
    """Of an archive."""


def matching(path: str) -> list[str]:
    """The files that a pattern or folder stands for, in order of name. A name that looks like a pattern is itself."""
    system, pattern = storage.filesystem(path)
    if not re.search(r"[*?\[]", path) or storage.exists(path):
        return _parquet_under(path, system, pattern) if system.isdir(pattern) else [path]
    # Brackets in the folders above the pattern are part of their names.
    folder = posixpath.dirname(re.split(r"[*?]", pattern)[0])
    pattern = folder.replace("[", "[[]") + pattern[len(folder) :]
    found = [
        name if storage.is_local(path) else system.unstrip_protocol(name)
        for name, details in sorted(system.glob(pattern, detail=True).items())
        if details["type"] != "directory" and not posixpath.basename(name).startswith(("~$", ".", "_SUCCESS"))
    ]
    if not found:
        raise InputError(f"{path}: no file matches. Paths are relative to the valuation file")
    return found


def _parquet_under(path: str, system: Any, folder: str) -> list[str]:
    def walk(inside: str) -> Iterator[str]:
        try:
            entries = {each["name"].rstrip("/"): each for each in system.ls(inside, detail=True)}
        except PermissionError:
            raise InputError(f"{inside}: cannot be listed. Name a folder that you may read") from None
        for name in sorted(entries.keys() - {inside.rstrip("/")}):
            own = posixpath.basename(name)
            if own in ("_delta_log", ".hoodie") or own.endswith(".metadata.json"):
                raise InputError(
                    f"{path}: is a Delta, Hudi or Iceberg table, whose files also hold rows since changed or deleted."
                    " Export the table as plain Parquet"
                )
            if not own.startswith((".", "_")):
                is_folder = entries[name]["type"] == "directory" or (entries[name].get("islink") and system.isdir(name))
                yield from walk(name) if is_folder else [name]

    found = [name if storage.is_local(path) else system.unstrip_protocol(name) for name in walk(folder)]
    # Hive's own files have no ending.
    others = [name for name in found if posixpath.splitext(name)[1].lower() not in (".parquet", ".parq", ".pq", "")]
    if others or not found:
        ending = posixpath.splitext(others[0])[1] if others and len(others) == len(found) else ".parquet"
        held = f"holds {file_name(others[0])}, which is not Parquet" if others else "holds no files"
        raise InputError(
            f"{path}: is a folder, and {held}. Name its files with a pattern, such as {file_name(path)}/**/*{ending}"
        )
    return found


def extract_files(extracts: Sequence[Source], folder: str) -> list[ExtractFile]:
    """Those of joined sections too. Archives are unpacked in `folder`, and the rows of queries are written there."""
    sections = [each for number, extract in enumerate(extracts) for each in extract.sections(f"extracts.{number}")]
    files = [file for key, source in sections for file in _files_of(source, key, folder)]
    paths = {file.name: file.name.replace("\\", "/").split("/") for file in files}
    depth = next(n for n in range(1, 999) if len({tuple(parts[-n:]) for parts in paths.values()}) == len(paths))

    def named(file: ExtractFile) -> ExtractFile:
        parts = paths[file.name]
        least = 1 + file.name[len(file.origin) :].count("/") if file.is_member else 1
        sheet = f" [{file.extract.sheet}]" if file.extract.sheet else ""
        return file._replace(name="/".join(parts[-max(depth, least) :]) + sheet, partition=_partition(parts[:-1]))

    return list(map(named, files))


def _files_of(source: Source, key: str, folder: str) -> Iterator[ExtractFile]:
    """Each is named by its whole path."""
    if source.query is not None:
        from inforce.inputs.ingest.queries import store_rows

        name = f"{key}.query"
        store_rows(source, key, f"{folder}/{name}.parquet")
        yield ExtractFile(f"{folder}/{name}.parquet", name, source, key, name)
        return
    for uri in dict.fromkeys(uri for path in source.paths for uri in matching(path)):
        if (members := unpacked(uri, source.member, folder)) is None:
            yield ExtractFile(uri, uri, source, key, uri)
        for member, copy in (members or {}).items():
            yield ExtractFile(copy, f"{uri}/{member}", source, key, uri, is_member=True)


def _partition(folders: list[str]) -> dict[str, str | None]:
    """From the run of `key=value` folders that a file lies in."""
    columns: dict[str, str | None] = {}
    while folders and (found := _PARTITION.fullmatch(folders.pop())):
        value = unquote(found[2]).strip()
        columns.setdefault(unquote(found[1]), None if value in ("", "__HIVE_DEFAULT_PARTITION__") else value)
    return dict(reversed(columns.items()))


def with_partition(table: Table, partition: Mapping[str, str | None]) -> Table:
    """With a column for each of its folders' keys that it does not have itself."""
    added = {key: value for key, value in partition.items() if table.find(key) is None}
    if not added:
        return table
    wider, given = replace(table, header=[*table.header, *added]), enumerate(added.values(), len(table.header))
    cells = [pl.when(~pl.col(TOTAL)).then(pl.lit(value, pl.String)).alias(str(at)) for at, value in given]

    def blocks() -> Iterator[pl.DataFrame]:
        table.id_position = wider.id_position if (wider.id_position or 0) < len(table.header) else None
        return (block.with_columns(cells) for block in table.blocks())

    wider.blocks = blocks  # type: ignore[method-assign]
    return wider
