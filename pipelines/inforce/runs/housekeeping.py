"""Looking after a store: listing its runs, verifying one, and pruning what no run needs."""

import posixpath
import re
import shutil
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime, timedelta
from typing import Literal, NamedTuple

from pydantic import ValidationError

from inforce.infrastructure import storage
from inforce.infrastructure.draft import DRAFT, MANIFEST, RunFolder
from inforce.runs.finished import open_folder
from inforce.runs.heartbeat import FAILURE, SILENCE
from inforce_schemas.errors import InforceError, InputError
from inforce_schemas.manifest import Manifest
from inforce_schemas.stored import StoredFile

_RUN_ID = re.compile(r"\d{8}T\d{12}Z-[0-9a-f]{6}")
_WORK = re.compile(r"[^/]+/[0-9a-f]{24}(?=/)")
"""Only folders named as we name them are ever removed."""

Files = dict[str, storage.Entry]


class Listed(NamedTuple):
    run_id: str
    status: Literal["finished", "failed checks", "running", "failed", "abandoned", "unreadable"]
    valuation_date: date | None = None
    official: bool | None = None
    policies: int | None = None
    seconds: float | None = None
    reason: str | None = None


class Pruned(NamedTuple):
    removed: dict[str, int]
    """The bytes in each folder, by its path in the store."""
    spared: int
    """Folders that no finished run needs, but that are recent or may be in use."""


class _Found(NamedTuple):
    listed: Listed
    work: list[str]
    files: Files
    """Of an unfinished run."""


def list_runs(store: str) -> list[Listed]:
    """Oldest first."""
    return [found.listed for found in _survey(storage.absolute(store))]


def verify(run: RunFolder) -> list[str]:
    """What is wrong with a finished run's files, a line for each. Its shared work is checked whenever it is used."""

    def fault(file: StoredFile) -> str:
        if not storage.exists(f"{run.uri}/{file.path}"):
            return f"{file.path} is missing"
        intact = storage.is_intact(f"{run.uri}/{file.path}", file.sha256)
        return "" if intact else f"{file.path} has changed since it was written"

    files = run.manifest.stored_files()
    with ThreadPoolExecutor(4) as executor:
        faults = list(filter(None, executor.map(fault, files)))
    # Whoever reads a table's folder, and not the manifest, would count such a file in.
    strays = {f"tables/{name}" for name in storage.files_under(f"{run.uri}/tables")} - {file.path for file in files}
    return faults + [f"{name} is not in the manifest" for name in sorted(strays) if name.endswith(".parquet")]


def prune(store: str, keep: timedelta = timedelta(0), dry_run: bool = False) -> Pruned:
    """Remove failed and abandoned runs, and stored work that no finished run names and no running one has claimed."""
    store = storage.absolute(store)
    # Work is listed first. A run that starts later changes the files of any that it claims, which `_remove` notices.
    work = _by_folder(storage.files_under(f"{store}/work"))
    runs = _survey(store)
    for found in runs:
        if found.listed.status == "unreadable":
            raise InforceError(f"Nothing is pruned, since one run's needs are not known: {found.listed.reason}")
    needed = {folder for found in runs if found.listed.status not in ("failed", "abandoned") for folder in found.work}
    running = [entry.modified for found in runs if found.listed.status == "running" for entry in found.files.values()]
    if keep:
        running.append(datetime.now(UTC) - keep)
    unneeded = {f"runs/{each.listed.run_id}": each.files for each in runs if each.listed.status in _STOPPED}
    unneeded |= {folder: files for folder, files in work.items() if folder not in needed}
    since = min(running, default=datetime.max.replace(tzinfo=UTC))
    removed = {
        folder: sum(entry.size for entry in files.values())
        for folder, files in unneeded.items()
        if all(entry.modified < since for entry in files.values()) and (dry_run or _remove(f"{store}/{folder}", files))
    }
    return Pruned(removed, len(unneeded) - len(removed))


_STOPPED = ("failed", "abandoned")


def _survey(store: str) -> list[_Found]:
    if not {"runs", "work"} & set(storage.folders_in(store)):
        raise InputError(f"{store} is not a store of runs. Give the folder or URI that was given to --out")
    return list(_each_run(store))


def _each_run(store: str) -> Iterator[_Found]:
    for name in storage.folders_in(f"{store}/runs"):
        uri = f"{store}/runs/{name}"
        files = {} if storage.exists(f"{uri}/{MANIFEST}") else storage.files_under(uri)
        # Asked again, since the run may have finished meanwhile.
        if storage.exists(f"{uri}/{MANIFEST}"):
            yield _finished(uri)
        elif _RUN_ID.fullmatch(name):
            yield _unfinished(uri, files)


def _finished(uri: str) -> _Found:
    name = posixpath.basename(uri)
    try:
        manifest = open_folder(uri).manifest
    except (storage.DamagedFileError, InputError) as error:
        return _Found(Listed(name, "unreadable", reason=str(error)), [], {})
    listed = _described(Listed(name, "failed checks" if manifest.failed_checks else "finished"), manifest)
    return _Found(listed._replace(reason="; ".join(manifest.failed_checks) or None), manifest.work, {})


def _unfinished(uri: str, files: Files) -> _Found:
    name = posixpath.basename(uri)
    if FAILURE in files:
        reason = storage.read_bytes(f"{uri}/{FAILURE}").decode(errors="replace").partition("\n")[0]
        listed = Listed(name, "failed", reason=reason or None)
    elif any(datetime.now(UTC) - entry.modified < SILENCE for entry in files.values()):
        listed = Listed(name, "running")
    elif DRAFT not in files and any(path.startswith("tables/") for path in files):
        # An unfinished run has a draft, so this one finished. Its tables may be signed figures.
        reason = f"{uri}/{MANIFEST} is missing. Restore it from a backup, or delete the run's folder"
        listed = Listed(name, "unreadable", reason=reason)
    else:
        listed = Listed(name, "abandoned")
    try:
        draft = Manifest.model_validate_json(storage.read_bytes(f"{uri}/{DRAFT}"))
    except (FileNotFoundError, ValidationError):
        return _Found(listed, [], files)
    return _Found(_described(listed, draft), draft.work, files)


def _described(listed: Listed, manifest: Manifest) -> Listed:
    return listed._replace(
        valuation_date=manifest.valuation_date,
        official=manifest.official,
        policies=manifest.rows.get("valued"),
        seconds=(manifest.finished - manifest.started).total_seconds() if manifest.finished else None,
    )


def _by_folder(files: Files) -> dict[str, Files]:
    folders: dict[str, Files] = {}
    for path, entry in files.items():
        if match := _WORK.match(path):
            folders.setdefault(f"work/{match[0]}", {})[path[match.end() + 1 :]] = entry
    return folders


def _remove(uri: str, files: Files) -> bool:
    """Unless the folder has changed since it was listed. A draft goes last, so that a half-removed run is known."""
    if storage.files_under(uri) != files:
        return False
    for name in sorted(files, key=lambda name: name == DRAFT):
        storage.remove(f"{uri}/{name}")
    if storage.is_local(uri) and not storage.files_under(uri):
        shutil.rmtree(uri, ignore_errors=True)
    return True
