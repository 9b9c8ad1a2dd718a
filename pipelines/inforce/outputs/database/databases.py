"""What differs between the three databases: connecting, taking turns, loading rows, and reading their errors."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

import polars as pl
from sqlalchemy import URL, Connection, NullPool, create_engine
from sqlalchemy.exc import DBAPIError

from inforce.infrastructure.credentials import redacted
from inforce.infrastructure.database_addresses import shown
from inforce.infrastructure.retries import PassingError
from inforce_schemas.errors import InforceError, InputError

_SECONDS_FOR_A_TURN = 600
_ROWS_AT_ONCE = 20_000


class Database:
    """One connection. Names reach SQL only through `quoted`, and values only as parameters or COPY data."""

    types: ClassVar[dict[str, str]] = {
        "key": "VARCHAR(64)",
        "text": "TEXT",
        "integer": "BIGINT",
        "float": "DOUBLE PRECISION",
        "boolean": "BOOLEAN",
        "date": "DATE",
        "time": "TIMESTAMP",
    }
    table_options = ""
    placeholder = "%s"
    options: ClassVar[dict[str, Any]] = {}

    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self.driver: Any = connection.connection.driver_connection

    def quoted(self, name: str) -> str:
        """For `execute`. Where the driver gives % a meaning, it is doubled."""
        return self.connection.dialect.identifier_preparer.quote_identifier(name)

    def execute(self, statement: str, *values: object) -> list[Any]:
        result = self.connection.exec_driver_sql(statement, values)
        return list(result) if result.returns_rows else []

    @contextmanager
    def turn(self) -> Iterator[None]:
        """A transaction during which no other publisher is at work. Readers are not held up."""
        with self.connection.begin():
            self._wait_for_turn()
            yield

    def _wait_for_turn(self) -> None:
        raise NotImplementedError

    def set_view(self, name: str, query: str) -> None:
        # Replacing keeps the view's grants, and whatever users have built on it.
        self.execute(f"CREATE OR REPLACE VIEW {self.quoted(name)} AS {query}")

    def load(self, table: str, frame: pl.DataFrame) -> None:
        frame = frame.with_columns(
            pl.col(pl.Float64).map_batches(lambda column: column.set(~column.is_finite(), None), pl.Float64),
            pl.col(pl.Date).cast(pl.String),
            pl.col(pl.Datetime).dt.to_string("%F %T%.6f"),
        )
        names, places = ", ".join(map(self.quoted, frame.columns)), ", ".join([self.placeholder] * frame.width)
        for rows in frame.iter_slices(_ROWS_AT_ONCE):
            self.connection.exec_driver_sql(
                f"INSERT INTO {self.quoted(table)} ({names}) VALUES ({places})", rows.rows()
            )

    @staticmethod
    def kind_of(error: Any) -> type[InforceError]:
        """Whether one of the driver's errors may pass, or lies in what the user gave."""
        raise NotImplementedError


class SQLite(Database):
    placeholder = "?"
    options: ClassVar[dict[str, Any]] = {"timeout": _SECONDS_FOR_A_TURN, "isolation_level": None}

    def _wait_for_turn(self) -> None:
        self.execute("PRAGMA journal_mode = WAL")
        self.execute("BEGIN IMMEDIATE")

    def set_view(self, name: str, query: str) -> None:
        self.execute(f"CREATE VIEW IF NOT EXISTS {self.quoted(name)} AS {query}")  # Its * follows the table.

    @staticmethod
    def kind_of(error: Any) -> type[InforceError]:
        name = getattr(error, "sqlite_errorname", "")
        if name.startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
            return PassingError
        return InputError if name.startswith(("SQLITE_CANTOPEN", "SQLITE_NOTADB", "SQLITE_READONLY")) else InforceError


class PostgreSQL(Database):
    options: ClassVar[dict[str, Any]] = {
        "connect_timeout": 20,
        "keepalives_idle": 30,
        "keepalives_interval": 10,
        "client_encoding": "utf8",
    }

    def _wait_for_turn(self) -> None:
        self.execute("SET TRANSACTION ISOLATION LEVEL READ COMMITTED")  # To see what the last publisher wrote.
        self.execute(f"SET LOCAL lock_timeout = '{_SECONDS_FOR_A_TURN}s'")
        # A publisher that vanishes without closing its connection does not keep its turn.
        self.execute(f"SET LOCAL idle_in_transaction_session_timeout = '{_SECONDS_FOR_A_TURN}s'")
        self.execute("SELECT pg_advisory_xact_lock(hashtext('inforce'))")

    def load(self, table: str, frame: pl.DataFrame) -> None:
        """By COPY. polars writes each float in the shortest text that reads back exactly."""
        from psycopg import sql

        names = sql.SQL(", ").join(map(sql.Identifier, frame.columns))
        statement = sql.SQL("COPY {} ({}) FROM STDIN (FORMAT csv)").format(sql.Identifier(table), names)
        with self.driver.cursor() as cursor, cursor.copy(statement) as copy:
            for rows in frame.iter_slices(_ROWS_AT_ONCE):
                copy.write(rows.write_csv(include_header=False, quote_style="non_numeric"))

    @staticmethod
    def kind_of(error: Any) -> type[InforceError]:
        import psycopg

        state = error.sqlstate or ""
        # A refusal while connecting comes without a state.
        refusals = ("authentication", "does not exist", "no password", "pg_hba", "not permitted", "invalid ")
        if state.startswith(("42501", "3F")) or (not state and any(each in str(error) for each in refusals)):
            return InputError
        lost = isinstance(error, psycopg.OperationalError | psycopg.InterfaceError) and not state
        return (
            PassingError if lost or state.startswith(("08", "25P03", "40", "53300", "55P03", "57P")) else InforceError
        )


class MariaDB(Database):
    types: ClassVar[dict[str, str]] = Database.types | {"text": "MEDIUMTEXT", "time": "DATETIME(6)"}
    # By default it would take "a", "A" and "a " for one group.
    table_options = "ENGINE=InnoDB CHARACTER SET utf8mb4 COLLATE utf8mb4_nopad_bin"
    options: ClassVar[dict[str, Any]] = {"connect_timeout": 20, "charset": "utf8mb4"}

    def _wait_for_turn(self) -> None:
        # A change of columns commits at once here, so the lock is the connection's and not the transaction's.
        self.execute(f"SET SESSION sql_mode = 'TRADITIONAL', wait_timeout = {_SECONDS_FOR_A_TURN}")
        if self.execute("SELECT GET_LOCK(CONCAT('inforce.', MD5(DATABASE())), %s)", _SECONDS_FOR_A_TURN)[0][0] != 1:
            raise PassingError(f"Another publisher has held the database for {_SECONDS_FOR_A_TURN} s")

    @staticmethod
    def kind_of(error: Any) -> type[InforceError]:
        number = error.args[0] if error.args else 0
        if number in (1044, 1045, 1049, 1142, 1698):  # Access is denied, or there is no such database.
            return InputError
        passing = (0, 1040, 1053, 1205, 1213, 1317, 1927, 2002, 2003, 2006, 2013, 2055)  # Busy, locked, cut or gone.
        return PassingError if number in passing else InforceError


_BY_BACKEND: dict[str, type[Database]] = {"sqlite": SQLite, "postgresql": PostgreSQL, "mysql": MariaDB}


@contextmanager
def connected(url: URL) -> Iterator[Database]:
    kind = _BY_BACKEND[url.get_backend_name()]
    if kind is SQLite:
        os.makedirs(os.path.dirname(str(url.database)), exist_ok=True)
    options = {name: value for name, value in kind.options.items() if name not in url.query}
    engine = create_engine(url, connect_args=options, poolclass=NullPool, hide_parameters=True)
    try:
        try:
            connection = engine.connect()
        except TypeError:
            raise InputError(f"{shown(url)}: an option after ? in the address is not known. Remove it") from None
        with connection:
            yield kind(connection)
    except (DBAPIError, engine.dialect.loaded_dbapi.Error) as wrapped:
        error = wrapped.orig if isinstance(wrapped, DBAPIError) else wrapped
        reason = redacted(str(error).strip().partition("\n")[0], url.password).rstrip(".")
        failure = kind.kind_of(error)
        remedy = "Check the address, the password and the user's rights" if failure is InputError else _ALL_OR_NOTHING
        raise failure(f"{shown(url)}: {reason}. {remedy}") from None


_ALL_OR_NOTHING = "The run is there whole or not at all, and it is safe to publish it again"
