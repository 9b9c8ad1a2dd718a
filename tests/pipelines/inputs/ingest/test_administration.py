"""An administration system's extract, from its files to the tables of a run."""

import csv
import io
import zipfile

import pytest

import inforce
from inforce_schemas.errors import InputError
from tests.pipelines.inputs.ingest import administration as office


def test_it_gives_the_same_tables_as_its_clean_form(tmp_path):
    with zipfile.ZipFile(tmp_path / "quarter.zip", "w") as archive:
        archive.writestr("policies.csv", office.POLICIES)
        archive.writestr("holdings.csv", office.HOLDINGS)
    join = {"path": "quarter.zip", "member": "holdings.csv", **office.JOIN}
    run = office.valued(tmp_path, {"path": "quarter.zip", "member": "policies.csv", **office.MAPPING, "join": join})
    office.assert_as_clean(run, tmp_path)


def test_a_policy_in_several_rows_is_valued_once_and_every_row_is_accounted_for(tmp_path):
    header, *rows = office.CLEAN.splitlines()
    (tmp_path / "one.csv").write_text(f"{header}\n{rows[4]}\n")
    (tmp_path / "parts.csv").write_text("\n".join([header, *(rows[4].replace("61250", n) for n in ("60000", "1250"))]))
    whole = office.valued(tmp_path, {"path": "one.csv"})
    parts = office.valued(tmp_path, {"path": "parts.csv", "sum": "fund_value"})
    assert parts.manifest["rows"] == {"read": 2, "valued": 2, "excluded": 0, "rejected": 0}
    assert parts.table("policy_values").drop("run_id").equals(whole.table("policy_values").drop("run_id"))


def test_rejects_are_left_as_csv_in_which_no_text_is_a_formula(tmp_path):
    (tmp_path / "p.csv").write_text(office.CLEAN.replace("01-0007", "=1+1").replace("165.25", "@é"), "utf-8")
    file = office.valuation_file(tmp_path, {"path": "p.csv"})
    with pytest.raises(InputError) as caught:
        inforce.run(file, tmp_path / "stopped", workers=1)
    (stopped,) = tmp_path.glob("stopped/runs/*/rejects.csv")
    assert str(stopped) in str(caught.value)
    inforce.run(file, tmp_path / "finished", overrides={"data.max_rejects": 1}, workers=1)
    (finished,) = tmp_path.glob("finished/runs/*/rejects.csv")
    assert stopped.read_bytes() == finished.read_bytes()
    assert list(csv.reader(io.StringIO(finished.read_text("utf-8-sig")))) == [
        ["source", "line", "policy_id", "column", "value", "reason"],
        ["p.csv", "2", "'=1+1", "premium", "'@é", "is not a number"],
    ]


def test_comparing_runs_whose_ids_are_line_numbers_is_warned_of(tmp_path):
    header, *rows = office.CLEAN.splitlines()
    runs = []
    for kept in (rows[:2], rows[1:2]):
        (tmp_path / "p.csv").write_text("\n".join([header, *kept]))
        runs.append(office.valued(tmp_path, {"path": "p.csv", "number_rows": True}))
    assert any("made from line numbers" in note for note in inforce.compare(*runs, workers=1).notes)
