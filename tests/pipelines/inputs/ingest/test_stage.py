import math
from pathlib import Path

import polars as pl
import pytest

from inforce.inputs.ingest import ingest
from inforce.inputs.reading.typed import TYPES
from inforce.inputs.valuation_file import read_valuation
from inforce_schemas.policies import DATED_FORMS, DERIVED_COLUMNS, EXTRACT_DATE, POLICY_COLUMNS, STAND_INS
from tests.pipelines.inputs.ingest.extracts import extract


def many(count):
    return [
        {"count": n % 7, "sum_assured": 1000 * n + 0.1, "product": ("TERM", "ENDOWMENT")[n % 2]}
        for n in range(1, count + 1)
    ]


def test_partitions_keep_input_order_and_have_one_size_and_every_column(office, small_chunks):
    office.keys["data"] = {"partition_size": 250}
    policies = office.policies(extract(*many(1000)))
    assert [part.rows for part in office.ingested.partitions] == [250] * 4
    assert policies["policy_id"].to_list() == [f"P{n}" for n in range(1, 1001)]
    assert policies["_line"].to_list() == list(range(2, 1002))
    assert dict(policies.schema) == {column.name: TYPES[column.kind] for column in (*POLICY_COLUMNS, *DERIVED_COLUMNS)}
    assert office.table("rejects").columns == ["source", "line", "policy_id", "column", "value", "reason"]


def test_control_totals_and_the_profile_add_up_the_accepted_rows(office, small_chunks):
    rows = many(600)
    totals = office.ingest(extract(*rows, {"premium": "x"})).control_totals
    assert totals["count"] == sum(row["count"] for row in rows)
    assert totals["sum_assured"] == pytest.approx(
        math.fsum(row["count"] * row["sum_assured"] for row in rows), rel=1e-14
    )
    term = office.table("data_profile").filter(product="TERM").row(0, named=True)
    policies = sum(row["count"] for row in rows if row["product"] == "TERM")
    assert (term["rows"], term["policies"], term["annual_premium"], term["most_age"]) == (
        300,
        policies,
        policies * 306,
        42,
    )


def test_a_pattern_reads_its_files_in_order_each_in_its_own_dialect(office):
    (office.folder / "b.csv").write_text(extract({"policy_id": "B", "premium": "1,5", "zone": "N"}, delimiter=";"))
    (office.folder / "a.csv").write_text(extract({"policy_id": "A"}))
    expected = [("a.csv", 25.5, None), ("b.csv", 1.5, "N")]
    assert office.policies(path="*.csv").select("_source", "premium", "zone").rows() == expected
    assert office.policies(path=["b.csv", "a.csv"]).select("_source", "premium", "zone").rows() == expected[::-1]
    assert "no file matches" in office.refusal(path="*.txt")


def test_duplicate_ids_are_found_across_blocks_and_files(office, small_chunks):
    (office.folder / "a.csv").write_text(extract(*many(500), {"policy_id": "P3"}))
    (office.folder / "b.csv").write_text(extract({"policy_id": "P499"}, {"policy_id": "P03"}, {"policy_id": "P3"}))
    office.ingest(path="?.csv")
    assert office.table("rejects").select("source", "line", pl.col("reason").str.split(". ").list.first()).rows() == [
        ("a.csv", 502, "is a duplicate id (first at a.csv line 4)"),
        ("b.csv", 2, "is a duplicate id (first at a.csv line 500)"),
        ("b.csv", 4, "is a duplicate id (first at a.csv line 4)"),
    ]
    assert office.accepted()["policy_id"].n_unique() == office.accepted().height == 501


def test_runs_on_other_bases_share_an_ingest_and_other_inputs_do_not(office):
    first = office.ingest(extract({}))
    written = Path(office.store, first.partitions[0].path).stat().st_mtime_ns
    office.keys["bases"]["statutory"]["interest"] = 0.05
    office.keys["products"]["TERM"]["commission"] = {"first_year": 0.5}
    assert office.ingest() == first
    assert Path(office.store, first.partitions[0].path).stat().st_mtime_ns == written
    keys = {first.key, office.ingest(defaults={"count": 2}).key, office.ingest(extract({"premium": 1})).key}
    office.keys["valuation_date"] = "2026-03-31"
    assert len({*keys, office.ingest().key}) == 4


@pytest.mark.parametrize("name", ["policies/part-00000.parquet", "rejects.parquet", "ingested.json"])
@pytest.mark.parametrize("damage", [Path.unlink, lambda path: path.write_bytes(path.read_bytes()[:50])])
def test_a_damaged_ingest_is_done_again(office, name, damage):
    first = office.ingest(extract({}, {}))
    damage(Path(office.store, "work/ingest", first.key, name))
    assert office.ingest() == first
    assert (office.accepted().height, office.table("rejects").height) == (2, 0)


def test_the_reference_term_extract_is_read_as_it_stands(shared, tmp_path):
    ingested = ingest(read_valuation(str(shared / "reference/term/valuation.toml")).valuation, str(tmp_path))
    points = pl.read_csv(shared / "reference/term/inputs/model_points.csv")
    policies = pl.read_parquet(tmp_path / ingested.partitions[0].path)
    assert (
        policies.select("premium", "duration_months", "count").rows()
        == points.select("premium_pp", "duration_mth", "policy_count").rows()
    )
    (warning,) = ingested.warnings
    assert f'count: "0" gives the row no value (and {(points["policy_count"] == 0).sum() - 1} more' in warning
    assert ingested.rows_rejected == 0


def test_the_manual_describes_every_policy_column():
    manual = (Path(__file__).parents[4] / "docs/policy-columns.md").read_text()
    for name, kind, meaning, default in (*POLICY_COLUMNS, *STAND_INS.values(), *DATED_FORMS.values(), EXTRACT_DATE):
        shown = (
            "" if default is None else f"`{default:g}` " if isinstance(default, float) else f"`{str(default).lower()}` "
        )
        assert f"| `{name}` | {kind} | {shown}| {meaning} |" in manual
