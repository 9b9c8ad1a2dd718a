"""Copying a finished run into a database, in one transaction."""

import hashlib
import json
from datetime import UTC, datetime

import polars as pl
from sqlalchemy import URL

from inforce.infrastructure import storage
from inforce.infrastructure.database_addresses import shown
from inforce.infrastructure.draft import MANIFEST, RunFolder
from inforce.outputs.database.columns import Column, as_stored
from inforce.outputs.database.databases import Database, connected
from inforce.outputs.database.schema import RUNS, make_room, migrate
from inforce_schemas.errors import CheckFailedError, InforceError


def publish(run: RunFolder, url: URL, force: bool = False, official: bool = False) -> str:
    """Return a sentence on what was done. `official` marks the run so in the database, even if it is there already."""
    manifest = run.manifest
    if manifest.failed_checks and not force:
        raise CheckFailedError(
            f"{run.uri} is not published, since it failed checks: {'; '.join(manifest.failed_checks)}."
            " Correct the cause and run again, or give --force",
            run.uri,
        )
    official = official or manifest.official
    fingerprint = hashlib.sha256(storage.read_bytes(f"{run.uri}/{MANIFEST}")).hexdigest()
    schemas = {name: run.read_part(parts[0]).schema for name, parts in manifest.tables.items() if parts}
    with connected(url) as database:
        # Columns are added first, on their own: MariaDB would commit at that point, and PostgreSQL lock readers out.
        with database.turn():
            migrate(database)
            if outcome := _already_there(database, run, fingerprint, official):
                return f"{outcome} {shown(url)}."
            places = {name: make_room(database, name, schema) for name, schema in schemas.items()}
        with database.turn():
            if outcome := _already_there(database, run, fingerprint, official):
                return f"{outcome} {shown(url)}."
            rows = sum(_copy_table(database, run, name, columns) for name, columns in places.items())
            database.load(RUNS, _record(run, fingerprint, official))
    renamed = dict.fromkeys(
        f' The column "{name}" is stored as "{column.name}".'
        for columns in places.values()
        for name, column in columns.items()
        if name.casefold() != column.name.casefold()
    )
    kind = "Official run" if official else "Unofficial run"
    return f"{kind} {manifest.run_id} is published to {shown(url)}: {rows:,} rows in {len(places)} tables." + "".join(
        renamed
    )


def _already_there(database: Database, run: RunFolder, fingerprint: str, official: bool) -> str:
    """The start of a sentence if it is, and otherwise nothing."""
    run_id, where = run.manifest.run_id, f"WHERE run_id = {database.placeholder}"
    for published, was_official in database.execute(f"SELECT manifest_sha256, official FROM {RUNS} {where}", run_id):
        if published != fingerprint:
            raise InforceError(f"{run.uri}/{MANIFEST} has changed since the run was published. Restore it")
        if official and not was_official:
            database.execute(f"UPDATE {RUNS} SET official = TRUE {where}", run_id)
            return f"Run {run_id} is now marked official in"
        return f"Nothing is changed: run {run_id} is already in"
    return ""


def _copy_table(database: Database, run: RunFolder, name: str, places: dict[str, Column]) -> int:
    """A part at a time, each checked against its hash, and then counted back."""
    rows, first = 0, None
    for part in run.manifest.tables[name]:
        frame = run.read_part(part)
        first = first or frame.schema
        if frame.schema != first:
            raise InforceError(f"{run.uri}/{part.path} has other columns than the rest of {name}")
        database.load(name, as_stored(frame, places, rows))
        rows += frame.height
    count = f"SELECT COUNT(*) FROM {database.quoted(name)} WHERE run_id = {database.placeholder}"
    if (stored := database.execute(count, run.manifest.run_id)[0][0]) != rows:
        raise InforceError(f"The database kept {stored:,} of the {rows:,} rows of {name}, so nothing is published")
    return rows


def _record(run: RunFolder, fingerprint: str, official: bool) -> pl.DataFrame:
    manifest = run.manifest
    times = {"started": manifest.started, "finished": manifest.finished, "published": datetime.now(UTC)}
    row = {
        "run_id": manifest.run_id,
        "valuation_date": manifest.valuation_date,
        "official": official,
        "checks_passed": not manifest.failed_checks,
        **{name: when and when.astimezone(UTC).replace(tzinfo=None) for name, when in times.items()},
        "uri": run.uri,
        "valuation_file": manifest.valuation_file,
        "overrides": json.dumps(manifest.overrides),
        "notes": json.dumps(manifest.notes),
        "version": manifest.versions.get("inforce"),
        "manifest_sha256": fingerprint,
    }
    return pl.DataFrame([row])
