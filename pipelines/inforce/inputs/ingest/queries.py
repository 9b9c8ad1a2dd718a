"""Running an extract's query, without letting it change anything, and streaming its rows to a Parquet file."""

import os
import re
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path
from typing import Any

import polars as pl
from sqlalchemy import URL, NullPool, create_engine
from sqlalchemy.exc import DBAPIError

from inforce.infrastructure import storage
from inforce.infrastructure.credentials import hide, redacted
from inforce.infrastructure.database_addresses import parsed_url, shown
from inforce.infrastructure.retries import PassingError
from inforce.infrastructure.secret_blocks import revealed
from inforce.inputs.reading.table import as_text
from inforce_schemas.errors import InputError
from inforce_schemas.extracts import Source

EXTRACT_URL = "INFORCE_EXTRACT_URL"
_CELLS_AT_ONCE = 500_000
_OPTIONS: dict[str, dict[str, Any]] = {
    "postgresql": {"connect_timeout": 20, "keepalives_idle": 30, "keepalives_interval": 10, "client_encoding": "utf8"},
    "mysql": {"connect_timeout": 20, "charset": "utf8mb4"},
}
_SELECT = re.compile(r"(?:\s|\(|--[^\n]*\n|/\*(?![!M])(?:[^*]|\*(?!/))*\*/)*(?:select|with)\b", re.I)
_REACHING_OUT = re.compile(
    r"(?<![a-z_])(?:load_file|outfile|dumpfile|sys_e(?:xec|val)|pg_read_\w+|pg_ls_\w+|pg_stat_file|pg_file_\w+"
    r"|lo_(?:im|ex)port|dblink\w*|query_to_xml\w*|ts_stat|ts_rewrite|set_config|pg_(?:terminate|cancel)_backend)\b"
    r"|\bu&['\"]",
    re.I,
)
"""What a server would do even in a read-only transaction, if the account had the right; and ways to disguise it."""
_SQLITE_MAY = (sqlite3.SQLITE_SELECT, sqlite3.SQLITE_READ, sqlite3.SQLITE_FUNCTION, sqlite3.SQLITE_RECURSIVE)
_MARIADB_MAY_PASS = (1040, 1053, 1205, 1213, 1927, 2002, 2003, 2006, 2013, 2055)  # Busy, locked, cut or gone.


def store_rows(source: Source, key: str, target: str) -> None:
    """The same rows in the same order give the same file."""
    import pyarrow.parquet as pq

    query = str(source.query).strip().rstrip(";").rstrip()
    if not _SELECT.match(query):
        raise InputError(f"{key}.query: should be one SELECT statement")
    if found := _REACHING_OUT.search(query):
        raise InputError(f"{key}.query: may only read tables and views, so it cannot use {found[0]}. Take that out")
    pieces: list[str] = []
    with _executed(_address(source, key), query, key) as cursor:
        names = [column[0] for column in cursor.description]
        kinds = [set[pl.DataType]() for _ in names]
        while rows := cursor.fetchmany(max(_CELLS_AT_ONCE // max(len(names), 1), 1)):
            piece = pl.DataFrame({str(at): _column(cells) for at, cells in enumerate(zip(*rows, strict=True))})
            for seen, kind in zip(kinds, piece.dtypes, strict=True):
                seen.add(kind)
            pieces.append(f"{target}.{len(pieces)}")
            piece.write_parquet(pieces[-1], compression="lz4")
    # A column's type is known only once all its cells have been seen.
    schema = {str(at): _common(seen) for at, seen in enumerate(kinds)}
    with pq.ParquetWriter(target, _arrow(pl.DataFrame(schema=schema), names).schema, compression="zstd") as writer:
        for path in pieces:
            columns = pl.read_parquet(path, glob=False).get_columns()
            cast = [
                as_text(each) if schema[each.name] == pl.String else each.cast(schema[each.name]) for each in columns
            ]
            writer.write_table(_arrow(pl.DataFrame(cast), names))
            os.remove(path)


def _arrow(frame: pl.DataFrame, names: list[str]) -> Any:
    return frame.to_arrow().rename_columns(names)


def _address(source: Source, key: str) -> URL:
    if source.paths:
        if not storage.is_local(source.paths[0]):
            raise InputError(f"{key}.path: a SQLite file must be on this machine. Copy it here")
        return URL.create("sqlite", database=storage.absolute(source.paths[0]))
    variable = EXTRACT_URL + (f"_{source.database.upper()}" if source.database else "")
    if not (text := revealed(os.environ.get(variable, ""))):
        raise InputError(
            f"{key}.query: {variable} is not set. Set it to the database's address, such as"
            " postgresql://user:password@host/database, mariadb://user:password@host/database or sqlite:///file"
        )
    try:
        url = parsed_url(text)
    except InputError as error:
        raise InputError(f"{variable}: {error}") from None
    if url.password:
        hide(url.password)
    return url


@contextmanager
def _executed(url: URL, query: str, key: str) -> Iterator[Any]:
    """A cursor whose rows stay with the server until they are fetched."""
    backend = url.get_backend_name()
    options = {name: value for name, value in _OPTIONS.get(backend, {}).items() if name not in url.query}
    engine = create_engine(url, connect_args=options, poolclass=NullPool)
    is_open = False
    try:
        with closing(_sqlite(url) if backend == "sqlite" else _connected(engine, url)) as connection:
            is_open, cursor = True, _cursor(backend, connection)
            cursor.execute(query)
            if cursor.description is None:
                raise InputError(f"{key}.query: gives no rows. It should be one SELECT statement")
            yield cursor
    except (DBAPIError, engine.dialect.loaded_dbapi.Error) as wrapped:
        error = wrapped.orig if isinstance(wrapped, DBAPIError) else wrapped
        reason = redacted(str(error).strip().partition("\n")[0], url.password).rstrip(".")
        if _may_pass(backend, error):
            raise PassingError(f"{key}.query: {shown(url)} does not answer ({reason})") from None
        remedy = "Correct the query, which must be one SELECT that the user may run" if is_open else None
        raise InputError(
            f"{key}.query on {shown(url)}: {reason}. {remedy or 'Check the address and password'}"
        ) from None


def _sqlite(url: URL) -> sqlite3.Connection:
    storage.open_input(str(url.database)).close()
    connection = sqlite3.connect(f"{Path(str(url.database)).as_uri()}?mode=ro", uri=True, timeout=60)
    connection.set_authorizer(lambda action, *_: sqlite3.SQLITE_OK if action in _SQLITE_MAY else sqlite3.SQLITE_DENY)
    return connection


def _connected(engine: Any, url: URL) -> Any:
    try:
        pooled = engine.raw_connection()
    except TypeError:
        raise InputError(f"{shown(url)}: an option after ? in the address is not known. Remove it") from None
    connection = pooled.driver_connection
    pooled.detach()
    return connection


def _cursor(backend: str, connection: Any) -> Any:
    if backend == "sqlite":
        return connection.cursor()
    if backend == "mysql":
        from pymysql.cursors import SSCursor

        connection.cursor().execute("START TRANSACTION READ ONLY")
        return connection.cursor(SSCursor)
    from psycopg.types.string import TextLoader

    # As text, a date of "infinity" is a fault of its row and not of the whole query.
    for kind in ("date", "timestamp", "timestamptz"):
        connection.adapters.register_loader(kind, TextLoader)
    connection.read_only = True
    connection.execute("SET LOCAL DateStyle = ISO")
    return connection.cursor("inforce_extract")


def _may_pass(backend: str, error: Any) -> bool:
    if backend == "sqlite":
        return getattr(error, "sqlite_errorname", "").startswith(("SQLITE_BUSY", "SQLITE_LOCKED"))
    if backend == "mysql":
        return bool(error.args) and error.args[0] in _MARIADB_MAY_PASS
    # A refusal while connecting comes without a state, as a lost connection does.
    is_refused = re.search("authentication|does not exist|no password|pg_hba|not permitted|invalid ", str(error))
    is_lost = type(error).__name__ in ("OperationalError", "ConnectionTimeout") and not is_refused
    return bool(error.sqlstate.startswith(("08", "40", "53300", "57P")) if error.sqlstate else is_lost)


def _column(cells: Sequence[object]) -> pl.Series:
    kinds = set(map(type, cells)) - {type(None)}
    if kinds - {str, int, float, date}:
        cells = [_plain(cell) for cell in cells]
        kinds = set(map(type, cells)) - {type(None)}
    is_long = int in kinds and any(isinstance(cell, int) and abs(cell) > 2**53 for cell in cells)
    if not is_long and (len(kinds) < 2 or kinds == {int, float}):
        return pl.Series(cells, dtype=pl.Float64 if float in kinds else None, strict=False)
    return pl.Series([None if cell is None else str(cell) for cell in cells], dtype=pl.String)


def _plain(cell: object) -> object:
    if isinstance(cell, Decimal):
        return int(cell) if cell.is_finite() and cell == cell.to_integral_value() else float(cell)
    if isinstance(cell, bytes):
        # MariaDB gives BIT(1) so.
        return cell[0] if cell in (b"\0", b"\1") else cell.decode(errors="backslashreplace")
    if isinstance(cell, bool | datetime):
        return str(cell).lower()
    return cell if cell is None or isinstance(cell, str | int | float | date) else str(cell)


def _common(kinds: set[pl.DataType]) -> pl.DataType:
    kinds = kinds - {pl.Null()}
    return pl.Float64() if kinds == {pl.Int64(), pl.Float64()} else kinds.pop() if len(kinds) == 1 else pl.String()
