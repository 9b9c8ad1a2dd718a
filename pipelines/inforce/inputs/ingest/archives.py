"""Zip archives of several files, unpacked so that each can be read in its own format."""

import fnmatch
import posixpath
import tempfile
import zipfile
from pathlib import Path

from inforce.infrastructure import storage
from inforce.inputs.reading import decoding, limits
from inforce.inputs.reading.names import file_name, listing, shown
from inforce.inputs.reading.workbooks import is_workbook
from inforce_schemas.errors import InputError

_NOT_TEXT = (".parquet", ".xlsx", ".xlsm", ".xls", ".gz", ".bz2", ".zst", ".xz")


def unpacked(uri: str, pattern: str | None, folder: str) -> dict[str, str] | None:
    """Where each chosen member now is, by its name. None for any other file, or for one text, which can be streamed."""
    name = file_name(uri)
    with storage.open_input(uri) as file:
        if file.read(4) != b"PK\x03\x04" or is_workbook(uri):
            if pattern is not None:
                raise InputError(f"{name}: is not a zip archive. Take out `member`")
            return None
        size = file.seek(0, 2)
        try:
            with zipfile.ZipFile(file) as archive:
                members = sorted(decoding.members_of(archive), key=lambda member: member.filename)
                if pattern is None and len(members) == 1 and not members[0].filename.lower().endswith(_NOT_TEXT):
                    return None
                chosen = [member for member in members if _matches(member.filename, pattern or "*")]
                if not chosen:
                    held = listing(member.filename for member in members) or "no files"
                    raise InputError(f"{name}: holds nothing like {shown(pattern or '*')}. Set `member`: it has {held}")
                _refuse_unsound(name, chosen, size)
                return {member.filename: _copied(archive, member, folder) for member in chosen}
        except decoding.DAMAGED_ARCHIVE as error:
            raise InputError(f"{name}: damaged or cut short ({error}). Copy it again from its source") from None


def _matches(path: str, pattern: str) -> bool:
    return any(each == pattern or fnmatch.fnmatchcase(each, pattern) for each in (path, posixpath.basename(path)))


def _refuse_unsound(name: str, members: list[zipfile.ZipInfo], size: int) -> None:
    if any(member.flag_bits & 1 for member in members):
        raise InputError(f"{name}: the archive has a password. Unpack it and name the files inside")
    if len({member.filename for member in members}) < len(members):
        raise InputError(f"{name}: the archive holds two files of one name. Pack it again with each file once")
    # A member is never read past the size that the archive declares for it.
    if sum(member.file_size for member in members) > max(limits.FREE_EXPANSION, limits.EXPANSION * size):
        what = f"unpacks to more than {limits.EXPANSION} times its size"
        raise limits.past_limit(name, what, "If it is sound, unpack it first")


def _copied(archive: zipfile.ZipFile, member: zipfile.ZipInfo, folder: str) -> str:
    """In a folder of its own, so that no name in the archive decides where anything is written."""
    target = Path(tempfile.mkdtemp(dir=folder), file_name(member.filename).replace(":", "_")[-200:] or "member")
    with archive.open(member) as source, target.open("wb") as copy:
        while piece := source.read(decoding.CHUNK_BYTES):
            copy.write(piece)
    return str(target)
