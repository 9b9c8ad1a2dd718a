"""A finished run, and finding one."""

import json
import os
import warnings
from datetime import date

import polars as pl
from pydantic import ValidationError

from inforce.infrastructure import storage
from inforce.infrastructure.draft import MANIFEST, RunFolder
from inforce_schemas.errors import InputError
from inforce_schemas.manifest import Manifest
from inforce_schemas.stored import FORMAT


class Run:
    """The results of a finished run. Tables are polars frames, checked against their hashes as they are read."""

    def __init__(self, folder: RunFolder) -> None:
        self._folder = folder

    def __repr__(self) -> str:
        return f"Run({self.uri!r})"

    def __str__(self) -> str:
        from inforce.outputs.text import valuations_as_text

        return valuations_as_text(self)

    @property
    def uri(self) -> str:
        return self._folder.uri

    @property
    def run_id(self) -> str:
        return self._folder.manifest.run_id

    @property
    def valuation_date(self) -> date:
        return self._folder.manifest.valuation_date

    @property
    def manifest(self) -> dict[str, object]:
        """As it stands in `manifest.json`."""
        return self._folder.manifest.model_dump(mode="json")

    @property
    def notes(self) -> list[str]:
        return list(self._folder.manifest.notes)

    @property
    def failed_checks(self) -> list[str]:
        return list(self._folder.manifest.failed_checks)

    @property
    def tables(self) -> list[str]:
        return sorted(self._folder.manifest.tables)

    def table(self, name: str, columns: list[str] | None = None) -> pl.DataFrame:
        require_table(self._folder, name)
        return self._folder.read_table(name, columns)

    def trace(self, policy_id: str, scenario: int | None = None) -> pl.DataFrame:
        """One policy month by month, in one scenario if asked. Warns if it does not add up to the stored values."""
        from inforce.analyses.trace import trace_policy

        traced = trace_policy(self._folder, policy_id, scenario)
        if "difference" in traced.totals and traced.totals["difference"].ne(0).any():
            warnings.warn(traced.notes[-1], stacklevel=2)
        return traced.months

    def publish(self, database: str | None = None, *, force: bool = False, official: bool = False) -> str:
        """Copy the tables to a database, as `inforce publish` does, and return a sentence on what was done."""
        from inforce.outputs.database.addresses import database_url
        from inforce.outputs.database.stage import publish

        return publish(self._folder, database_url(database, self._folder.store), force, official)


def require_table(folder: RunFolder, name: str) -> None:
    if name not in folder.manifest.tables:
        raise InputError(f'{folder.uri} has no table "{name}". Choose from {", ".join(sorted(folder.manifest.tables))}')


def open_folder(uri: str | os.PathLike[str]) -> RunFolder:
    """The finished run at a URI, or the latest one if the URI is a store."""
    uri = storage.absolute(uri)
    if not storage.exists(f"{uri}/{MANIFEST}"):
        found = storage.folders_in(f"{uri}/runs")
        latest = next((name for name in reversed(found) if storage.exists(f"{uri}/runs/{name}/{MANIFEST}")), None)
        if latest is None:
            raise InputError(f"{uri} is not a finished run. Give the URI that `inforce run` printed last, or its store")
        uri = f"{uri}/runs/{latest}"
    try:
        keys = json.loads(storage.read_bytes(f"{uri}/{MANIFEST}"))
        if keys["format"] > FORMAT:
            raise InputError(f"{uri} has format {keys['format']}, from a later inforce. Upgrade to open it")
        return RunFolder(uri, Manifest.model_validate(keys))
    except (ValueError, KeyError, TypeError, ValidationError):
        raise storage.DamagedFileError(f"{uri}/{MANIFEST} is damaged. Restore it from a backup, or run again") from None
