"""The servers of a production set-up, each a real one on loopback."""

import contextlib
import os
import subprocess
import uuid
from pathlib import Path

import boto3
import pytest
import sqlalchemy

import inforce
from tests.system.processes import Process, environment, free_port, is_listening, until
from tests.system.relay import Relay

DEPLOY = Path(__file__).resolve().parents[2] / "deploy"
S3_SECRET = "made-up-s3-secret"


class S3:
    """moto's server. The product reaches it through `relay`, and the tests directly."""

    def __init__(self, folder: Path, exits: contextlib.ExitStack):
        self._folder, port = folder, free_port()
        server = exits.enter_context(Process(folder, "moto.server", "-H", "127.0.0.1", "-p", port, env=environment()))
        until(lambda: is_listening(port), "moto", server)
        self.relay = exits.enter_context(Relay("127.0.0.1", port))
        self.variables = {
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{self.relay.port}",
            "AWS_ACCESS_KEY_ID": "made-up-key",
            "AWS_SECRET_ACCESS_KEY": S3_SECRET,
        }
        session = boto3.Session("made-up-key", S3_SECRET, region_name="us-east-1")
        self.bucket = session.resource("s3", endpoint_url=f"http://127.0.0.1:{port}").create_bucket(Bucket="office")

    def upload(self, folder: Path, uri: str | None = None) -> str:
        uri = uri or self.new_folder()
        for file in folder.iterdir():
            if file.is_file():
                self.bucket.put_object(Key=self.key(f"{uri}/{file.name}"), Body=file.read_bytes())
        return uri

    def new_folder(self) -> str:
        return f"s3://office/{uuid.uuid4().hex[:8]}"

    def key(self, uri: str) -> str:
        return uri.removeprefix("s3://office/")

    def keys(self, uri: str, ending: str = "") -> list[str]:
        return [each.key for each in self.bucket.objects.filter(Prefix=self.key(uri)) if each.key.endswith(ending)]

    def open_run(self, uri: str) -> inforce.Run:
        """From a copy on disk, so that this process needs no credentials."""
        for key in self.keys(uri):
            (self._folder / key).parent.mkdir(parents=True, exist_ok=True)
            (self._folder / key).write_bytes(self.bucket.Object(key).get()["Body"].read())
        return inforce.open_run(self._folder / self.key(uri))


class Dask:
    """`dask scheduler`, and `dask worker` processes that each have a folder of their own."""

    def __init__(self, folder: Path, exits: contextlib.ExitStack, variables: dict, tls: bool):
        self._folder, self._exits, port = folder, exits, free_port()
        self.address = f"{'tls' if tls else 'tcp'}://127.0.0.1:{port}"
        self.variables = variables | (certificates(folder / "tls") if tls else {})
        self.scheduler = self._start("scheduler", "--host", self.address, "--no-dashboard")
        self.scheduler.wait_for("Scheduler at")

    def start_worker(self, **variables) -> Process:
        options = ("--host", "127.0.0.1", "--nthreads", 1, "--no-nanny", "--no-dashboard", "--local-directory", ".")
        return self._start("worker", self.address, *options, **variables)

    def _start(self, *arguments, **variables) -> Process:
        command = ("dask", *arguments, "--dashboard-address", "127.0.0.1:0")
        folder = self._folder / uuid.uuid4().hex[:8]
        return self._exits.enter_context(Process(folder, *command, env=environment(**self.variables | variables)))


def certificates(folder: Path) -> dict[str, str]:
    """From the script that users are given."""
    try:
        subprocess.run(["sh", DEPLOY / "make-certificates.sh", folder], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        if not any(Path(each, "openssl").exists() for each in os.get_exec_path()):
            pytest.skip("needs openssl")
        raise
    tls = "DASK_DISTRIBUTED__COMM__TLS__"
    variables = {f"{tls}CA_FILE": str(folder / "ca.crt"), "DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION": "True"}
    for role in ("SCHEDULER", "WORKER", "CLIENT"):
        variables |= {f"{tls}{role}__CERT": str(folder / "tls.crt"), f"{tls}{role}__KEY": str(folder / "tls.key")}
    return variables


class Database:
    """A new, empty database, as a reader sees it."""

    def __init__(self, kind: str, folder: Path, exits: contextlib.ExitStack):
        self.kind = kind
        if kind == "sqlite":
            self.url = sqlalchemy.URL.create("sqlite", database=str(folder / "reports.sqlite"))
        else:
            variable = f"INFORCE_TEST_{kind.upper()}_URL"
            if not os.environ.get(variable):
                pytest.skip(f"needs a database server, named by {variable}")
            server, name = sqlalchemy.make_url(os.environ[variable]), f"inforce_test_{uuid.uuid4().hex[:12]}"
            self.url, self.server = server.set(database=name), _engine(server)
            self.administer(f"CREATE DATABASE {name}")
            exits.callback(self.administer, f"DROP DATABASE {name}" + " WITH (FORCE)" * (kind == "postgres"))
        self.engine = _engine(self.url)

    @property
    def address(self) -> str:
        return self.url.render_as_string(hide_password=False)

    def administer(self, statement: str) -> None:
        with self.server.connect() as connection:
            connection.exec_driver_sql(statement)

    def relay(self) -> tuple[Relay, str]:
        """And the address through it, in the clear so that it can see the statements."""
        relay = Relay(self.url.host, self.url.port or (5432 if self.kind == "postgres" else 3306))
        clear = {"sslmode": "disable"} if self.kind == "postgres" else {"ssl_disabled": "true"}
        return relay, self.url.set(host="127.0.0.1", port=relay.port, query=clear).render_as_string(False)

    def query(self, statement: str) -> list[tuple]:
        with self.engine.connect() as connection:
            result = connection.execute(sqlalchemy.text(statement))
            return [tuple(row) for row in result] if result.returns_rows else []

    def quoted(self, name: str) -> str:
        return self.engine.dialect.identifier_preparer.quote_identifier(name)

    def tables(self) -> list[str]:
        return sqlalchemy.inspect(self.engine).get_table_names()

    def read(self, table: str, run_id: str) -> list[dict]:
        """A run's rows in order, with the types that the database declares."""
        reflected = sqlalchemy.Table(table, sqlalchemy.MetaData(), autoload_with=self.engine)
        for column in reflected.columns:
            if isinstance(column.type, sqlalchemy.Float):
                column.type = sqlalchemy.Double()  # MariaDB's would be rounded to a Decimal.
        query = sqlalchemy.select(reflected).where(reflected.c.run_id == run_id).order_by(reflected.c.row_order)
        with self.engine.connect() as connection:
            return [dict(row) for row in connection.execute(query).mappings()]

    def assert_holds(self, run: inforce.Run) -> None:
        for name in run.tables:
            expected = run.table(name)
            stored = [tuple(row[column] for column in expected.columns) for row in self.read(name, run.run_id)]
            assert stored == expected.rows(), name


def _engine(url: sqlalchemy.URL) -> sqlalchemy.Engine:
    driver = {"sqlite": "sqlite", "postgresql": "postgresql+psycopg"}.get(url.get_backend_name(), "mysql+pymysql")
    return sqlalchemy.create_engine(
        url.set(drivername=driver), poolclass=sqlalchemy.NullPool, isolation_level="AUTOCOMMIT"
    )
