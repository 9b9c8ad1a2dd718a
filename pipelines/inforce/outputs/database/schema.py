"""The database's own tables and views, and its version. Result tables and columns are added as runs bring them."""

from collections.abc import Callable, Mapping

import polars as pl
from sqlalchemy import inspect, types
from sqlalchemy.dialects.mysql import TINYINT

from inforce.outputs.database.columns import ROW, Column, placed
from inforce.outputs.database.databases import Database, SQLite
from inforce_schemas.errors import InputError

VERSIONS, RUNS, LATEST = "inforce_schema", "runs", "latest_"
_KINDS: list[tuple[type, str]] = [
    (types.Boolean, "boolean"),
    (TINYINT, "boolean"),  # As MariaDB keeps one.
    (types.Integer, "integer"),
    (types.Float, "float"),
    (types.String, "text"),
    (types.Date, "date"),
    (types.DateTime, "time"),
]
_OWN_DATABASE = "Publish to a database, or a PostgreSQL schema, that is kept for inforce"


def _first_version(database: Database) -> None:
    columns = {
        "run_id": "key",
        "valuation_date": "date",
        "official": "boolean",
        "checks_passed": "boolean",
        "started": "time",
        "finished": "time",
        "published": "time",
        "uri": "text",
        "valuation_file": "text",
        "overrides": "text",
        "notes": "text",
        "version": "text",
        "manifest_sha256": "key",
    }
    _create(database, RUNS, columns, "run_id")
    database.set_view(
        LATEST + RUNS,
        "SELECT r.* FROM runs r WHERE r.official AND NOT EXISTS (SELECT 1 FROM runs later"
        " WHERE later.official AND later.valuation_date = r.valuation_date AND later.run_id > r.run_id)",
    )


MIGRATIONS: list[Callable[[Database], None]] = [_first_version]
"""The nth takes a database to version n. Add to the end, and let each be safe to repeat: MariaDB cannot undo one."""


def migrate(database: Database) -> None:
    tables = inspect(database.connection).get_table_names()
    if VERSIONS not in tables:
        if RUNS in tables:
            raise InputError(f'The database has a table "{RUNS}" that inforce did not make. {_OWN_DATABASE}')
        _create(database, VERSIONS, {"version": "integer"}, "version")
    version = database.execute(f"SELECT MAX(version) FROM {VERSIONS}")[0][0] or 0
    if version > len(MIGRATIONS):
        raise InputError(f"The database has schema version {version}, from a later inforce. Upgrade to publish to it")
    for number, migration in enumerate(MIGRATIONS[version:], version + 1):
        migration(database)
        database.execute(f"INSERT INTO {VERSIONS} VALUES ({database.placeholder})", number)


def make_room(database: Database, table: str, frame: pl.Schema) -> dict[str, Column]:
    """See that a table and its view have a place for each of a frame's columns. Nothing is altered needlessly, since
    that would wait for readers."""
    existing = _columns(database, table)
    if existing and not {"run_id", ROW} <= existing.keys():
        raise InputError(f'The database has a table "{table}" that inforce did not make. {_OWN_DATABASE}')
    places = placed(frame, existing)
    missing = {name: kind for name, kind in places.values() if name not in existing}
    if not existing:
        _create(database, table, missing | {"run_id": "key", ROW: "integer"}, "run_id", ROW)
    else:
        for name, kind in missing.items():
            addition = f"{database.quoted(name)} {database.types[kind]}"
            database.execute(f"ALTER TABLE {database.quoted(table)} ADD COLUMN {addition}")
    if missing or isinstance(database, SQLite) or _columns(database, LATEST + table).keys() != existing.keys():
        query = f"SELECT t.* FROM {database.quoted(table)} t JOIN {LATEST}{RUNS} r ON r.run_id = t.run_id"
        database.set_view(LATEST + table, query)
    return places


def _columns(database: Database, table: str) -> dict[str, str]:
    inspector = inspect(database.connection)
    if not inspector.has_table(table):
        return {}
    kinds = {}
    for column in inspector.get_columns(table):
        name, declared = column["name"], column["type"]
        kinds[name] = next((kind for family, kind in _KINDS if isinstance(declared, family)), str(declared))
    return kinds


def _create(database: Database, table: str, columns: Mapping[str, str], *key: str) -> None:
    parts = [f"{database.quoted(name)} {database.types[kind]}" for name, kind in columns.items()]
    parts.append(f"PRIMARY KEY ({', '.join(key)})")
    database.execute(
        f"CREATE TABLE IF NOT EXISTS {database.quoted(table)} ({', '.join(parts)}) {database.table_options}"
    )
