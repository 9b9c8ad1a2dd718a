"""The files that the extracts name."""

import posixpath
import re
from collections.abc import Sequence
from typing import NamedTuple

from inforce.infrastructure import storage
from inforce.inputs.reading.names import file_name
from inforce_schemas.errors import InputError
from inforce_schemas.extracts import Extract


class ExtractFile(NamedTuple):
    uri: str
    name: str
    """The shortest end of its path that tells it from the others."""
    extract: Extract
    key: str
    """Its section of the valuation file, for messages."""


def matching(path: str) -> list[str]:
    """The files that a pattern matches, in order of name. A file whose own name looks like a pattern is itself."""
    system, pattern = storage.filesystem(path)
    if storage.is_local(path) and system.isdir(pattern):
        raise InputError(f"{path}: is a folder. Name its files with a pattern, such as {file_name(path)}/*.csv")
    if not re.search(r"[*?\[]", path) or storage.exists(path):
        return [path]
    # Brackets in the folders above the pattern are part of their names.
    folder = posixpath.dirname(re.split(r"[*?]", pattern)[0])
    pattern = folder.replace("[", "[[]") + pattern[len(folder) :]
    found = [
        name if storage.is_local(path) else system.unstrip_protocol(name)
        for name, details in sorted(system.glob(pattern, detail=True).items())
        if details["type"] != "directory" and not posixpath.basename(name).startswith(("~$", "."))
    ]
    if not found:
        raise InputError(f"{path}: no file matches. Paths are relative to the valuation file")
    return found


def extract_files(extracts: Sequence[Extract]) -> list[ExtractFile]:
    found = []
    for number, extract in enumerate(extracts):
        uris = dict.fromkeys(uri for path in extract.paths for uri in matching(path))
        found += [(uri, extract, f"extracts.{number}") for uri in uris]
    paths = {uri: uri.replace("\\", "/").split("/") for uri, _, _ in found}
    depth = next(n for n in range(1, 999) if len({tuple(parts[-n:]) for parts in paths.values()}) == len(paths))
    return [
        ExtractFile(uri, "/".join(paths[uri][-depth:]) + (f" [{extract.sheet}]" if extract.sheet else ""), extract, key)
        for uri, extract, key in found
    ]
