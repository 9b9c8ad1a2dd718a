"""Extracts that are queries on SQLite, PostgreSQL and MariaDB."""

import contextlib
import csv
import io
from datetime import date
from pathlib import Path

import pytest
import sqlalchemy

from inforce import InputError
from inforce.flows.arrivals import require_dated
from inforce.infrastructure.retries import PassingError
from inforce.inputs.ingest import queries
from tests.pipelines.inputs.ingest import administration
from tests.pipelines.inputs.ingest.conftest import Office
from tests.system.processes import free_port
from tests.system.servers import Database

TYPES = {
    **dict.fromkeys(("DOB", "MAT_DT", "CEASE_DT", "DOB2"), "DATE"),
    **dict.fromkeys(("STATUS", "SEX", "SEX2", "INST_FREQ"), "SMALLINT"),
    **dict.fromkeys(("PREM_P", "SA_P", "INST_P", "UNITS", "PRICE_P"), "NUMERIC(18, 4)"),
    "DOC": "TIMESTAMP",
}
POLICY = "'TERM' AS product, 40 AS age_at_entry, 20 AS term_years, 25 AS premium, 12 AS premium_frequency"
POLICY += ", 30 AS duration_months, 1000 AS sum_assured"


@pytest.fixture(params=["sqlite", "postgres", "mariadb"])
def admin(request, tmp_path, monkeypatch):
    with contextlib.ExitStack() as exits:
        database = Database(request.param, tmp_path, exits)
        for table, text in (("policies", administration.POLICIES), ("holdings", administration.HOLDINGS)):
            rows = list(csv.DictReader(io.StringIO(text)))
            columns = ", ".join(f"{name} {TYPES.get(name, 'VARCHAR(20)')}" for name in rows[0])
            database.query(f"CREATE TABLE {table} (n INTEGER, {columns})")
            for number, row in enumerate(rows):
                cells = ", ".join(f"'{cell}'" if cell else "NULL" for cell in row.values())
                database.query(f"INSERT INTO {table} VALUES ({number}, {cells})")
        monkeypatch.setenv("INFORCE_EXTRACT_URL_ADMIN", database.address)
        yield database


class Querying(Office):
    def ingest(self, content=None, path=None, **extract):
        self.keys["extracts"] = [{"database": "admin", **extract}]
        return super().ingest()


@pytest.fixture
def office(tmp_path):
    return Querying(tmp_path)


def test_the_same_data_in_a_database_gives_the_same_tables_and_the_run_keeps_its_rows(admin, tmp_path, monkeypatch):
    monkeypatch.setattr(queries, "_CELLS_AT_ONCE", 40)
    join = {"database": "admin", "query": "SELECT * FROM holdings ORDER BY n;", **administration.JOIN}
    query = "SELECT * FROM policies WHERE PLAN LIKE '%' AND DOC <= '{valuation_date}' ORDER BY n"
    run = administration.valued(tmp_path, {"database": "admin", "query": query, **administration.MAPPING, "join": join})
    administration.assert_as_clean(run, tmp_path)
    for name in ("extracts.0.query", "extracts.0.join.0.query"):
        assert run.manifest["inputs"][name] == run.manifest["files"][f"{name}.parquet"]["sha256"]
    stored = b"".join(each.read_bytes() for each in (tmp_path / "results").rglob("*") if each.is_file())
    assert Path(admin.url.database).name.encode() not in stored
    join = {"path": f"{run.uri}/extracts.0.join.0.query.parquet", **administration.JOIN}
    again = {"path": f"{run.uri}/extracts.0.query.parquet", **administration.MAPPING, "join": join}
    assert administration.valued(tmp_path, again).table("statutory")["amount"].equals(run.table("statutory")["amount"])


def test_an_ingest_is_reused_only_while_the_rows_are_the_same(admin, office):
    query = f"SELECT n AS policy_id, {POLICY} FROM policies ORDER BY n"
    first = office.ingest(query=query)
    assert office.ingest(query=query).key == first.key
    admin.query("DELETE FROM policies WHERE n = 0")
    assert (first.rows_read, office.ingest(query=query).rows_read) == (8, 7)
    assert "the extract is empty" in office.refusal(query=query.replace("ORDER", "WHERE n < 0 ORDER"))


@pytest.mark.parametrize(
    "query",
    [
        "DELETE FROM policies",
        "SELECT 1; DELETE FROM policies",
        "SELECT 1; COMMIT; DELETE FROM policies",
        "WITH gone AS (DELETE FROM policies RETURNING *) SELECT * FROM gone",
        "WITH one AS (SELECT 1) DELETE FROM policies",
        "SELECT LOAD_FILE('nothing')",
        "SELECT pg_read_file('nothing')",
        "SELECT * FROM policies INTO OUTFILE 'nothing'",
        "SELECT nothing FROM policies",
    ],
)
def test_a_query_that_is_unsound_or_does_more_than_read_is_refused(admin, office, query):
    assert office.refusal(query=query).startswith("extracts.0.query")
    assert admin.query("SELECT COUNT(*) FROM policies") == [(8,)]


def test_each_databases_own_types_are_read(admin, office):
    born, flag = {
        "sqlite": ("'1983-04-23 00:00:00'", "1"),
        "postgres": ("TIMESTAMPTZ '1983-04-22 23:00:00+00'", "TRUE"),
        "mariadb": ("TIMESTAMP '1983-04-23 00:00:00'", "b'1'"),
    }[admin.kind]
    query = f"SELECT 9007199254740993 AS policy_id, {born} AS date_of_birth, {flag} AS paid_up, 1.5 AS count, {POLICY}"
    policies = office.policies(query=query, time_zone="Europe/London")
    found = policies.select("policy_id", "date_of_birth", "paid_up", "count").row(0)
    assert found == ("9007199254740993", date(1983, 4, 23), True, 1.5)


def test_a_scheduled_run_takes_only_a_query_that_is_tied_to_its_date(admin, tmp_path):
    def scheduled(more):
        extract = {"database": "admin", "query": f"SELECT 1 AS policy_id, {POLICY}{more}"}
        day = date(2026, 3, 31)
        return require_dated(str(administration.valuation_file(tmp_path, extract)), {"valuation_date": day}, day)

    with pytest.raises(InputError, match=r"Put \{valuation_date\} in its query"):
        scheduled("")
    assert scheduled(", '{valuation_date}' AS as_at") == scheduled(", '2026-03-31' AS extract_date")


def test_a_sqlite_file_may_be_named_and_its_columns_may_change_type(tmp_path, monkeypatch):
    monkeypatch.setattr(queries, "_CELLS_AT_ONCE", 1)
    with sqlalchemy.create_engine(f"sqlite:///{tmp_path}/a.db", poolclass=sqlalchemy.NullPool).begin() as connection:
        connection.exec_driver_sql("CREATE TABLE t (policy_id, count)")
        connection.exec_driver_sql("INSERT INTO t VALUES (1, NULL), (2.0, 2), ('A3', 2.5)")
    office = Office(tmp_path)
    policies = office.policies(path="a.db", query=f"SELECT *, {POLICY} FROM t")
    assert policies.select("policy_id", "count").rows() == [("1", 1), ("2", 2), ("A3", 2.5)]
    assert "Add a `query`" in office.refusal(path="a.db")
    assert "no such file" in office.refusal(path="b.db", query="SELECT 1")
    assert not (tmp_path / "b.db").exists()


def test_an_address_comes_only_from_the_environment_and_its_password_is_never_shown(office, monkeypatch):
    monkeypatch.delenv("INFORCE_EXTRACT_URL_ADMIN", raising=False)
    assert "INFORCE_EXTRACT_URL_ADMIN is not set" in office.refusal(query="SELECT 1")
    address = f"postgresql://reader:made-up-secret@127.0.0.1:{free_port()}/admin"
    assert "made-up-secret" not in office.refusal(query="SELECT 1", database=address)
    monkeypatch.setenv("INFORCE_EXTRACT_URL_ADMIN", address)
    with pytest.raises(PassingError, match="does not answer") as caught:
        office.ingest(query="SELECT 1")
    assert "made-up-secret" not in str(caught.value)
