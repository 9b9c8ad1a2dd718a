"""Derived columns and filters."""

from datetime import date

import polars as pl
import pytest

from tests.pipelines.inputs.ingest.extracts import POLICY, extract

CELLS = {"A": "0100", "B": "20", "Unit Price": "£1,234.50", "PLAN": "007", "DUE": "23/04/2030", "FLAG": "Y", "E": ""}


@pytest.mark.parametrize(
    ("column", "sql", "expected"),
    [
        ("sum_assured", "a + b", 120),
        ("sum_assured", "COALESCE(a, 0) + COALESCE(e, 0)", 100),
        ("sum_assured", "GREATEST(a, b)", 100),
        ("sum_assured", 'B * "unit price" / 100', 246.9),
        ("sum_assured", "[Unit Price] * 2", 2469),
        ("sum_assured", "1.0 / 12 * 1200", 100),
        ("sum_assured", "CASE WHEN a > b THEN a ELSE b END", 100),
        ("sum_assured", "CASE WHEN plan = 7 AND plan = '007' THEN 1.5 END", 1.5),
        ("sum_assured", "CASE plan WHEN '7' THEN 1 ELSE 2 END", 2),
        ("sum_assured", "IF(flag, a, b)", 100),
        ("sum_assured", "CAST(SUBSTR(a, 1, 2) AS INT) + 1", 2),
        ("sum_assured", "due - valuation_date", (date(2030, 4, 23) - date(2025, 12, 31)).days),
        ("term_years", "ROUND((due - DATE '2010-04-23') / 365.25)", 20),
        ("sum_assured", "ROUND(b / 8) + ROUND(1.005, 2)", 4.01),
        ("sum_assured", '"#9" * 2', 200),
        ("term_years", "EXTRACT(YEAR FROM due) - 2010", 20),
        ("policy_id", "plan || '/' || a", "007/0100"),
        ("smoker", "COALESCE(e, plan)", "007"),
        ("smoker", "CASE WHEN due BETWEEN '2030-01-01' AND '2030-12-31' THEN plan END", "007"),
        ("paid_up", "plan IN ('007', '008') AND e IS NULL", True),
        ("paid_up", "flag", True),
        ("issue_date", "due - INTERVAL '82 months'", date(2023, 6, 23)),
        ("band", "FLOOR(sum_assured / 30000)", "3"),
    ],
)
def test_each_heading_is_read_as_the_kind_that_its_place_calls_for(office, column, sql, expected):
    found = office.policies(extract(CELLS), derived={column: sql})[column].item()
    assert found == (pytest.approx(expected) if isinstance(expected, float) else expected)


def test_operands_are_read_in_the_files_dialect_and_the_result_takes_codes_and_scale(office):
    text = extract({"premium": "1,5", "units": "1.000,5", "price": "200", "plan": "T20-X"}, delimiter=";")
    derived = {"gross": "units * price", "sum_assured": "gross + 100", "product": "LEFT(plan, 3)"}
    policies = office.policies(text, derived=derived, scale={"sum_assured": 0.01}, codes={"product": {"T20": "TERM"}})
    assert policies.select("sum_assured", "product", "gross").row(0) == (2002, "TERM", "200100")


def test_columns_that_an_expression_reads_are_not_said_to_be_idle(office):
    text = extract({"units": 1000, "price": 2, "status": "IF"}, without=("sum_assured",))
    assert office.ingest(text, derived={"sum_assured": "units * price"}, filter="status = 'IF'").warnings == ()


def test_parquet_columns_keep_their_types(office):
    row = {"policy_id": 1, **POLICY, "units": 4, "price": 2.5, "due": date(2030, 1, 1)}
    pl.DataFrame([row]).write_parquet(office.folder / "p.parquet")
    keys = {"derived": {"sum_assured": "units * price"}, "filter": "due > valuation_date"}
    assert office.policies(path="p.parquet", **keys)["sum_assured"].item() == 10


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ({"a": "ten"}, 'line 3, a: "ten" is not a number'),
        ({"b": 0}, 'line 3, attaching_bonus: "inf" is not a number'),
        (
            {"b": ""},
            "attaching_bonus cannot be worked out, since b is empty: 1 row. If that means 0, write COALESCE(b, 0)",
        ),
    ],
)
def test_a_row_that_an_expression_cannot_be_worked_out_for_is_rejected_once(office, cells, words):
    office.keys["products"]["ENDOWMENT"]["with_profits"] = "simple"
    sound = {"product": "ENDOWMENT", "a": 6, "b": 3}
    assert words in office.refusal(extract(sound, sound | cells), derived={"attaching_bonus": "a / b"})
    assert office.table("rejects").height == 1


def test_coalesce_mends_an_empty_part_of_a_sum(office):
    text = extract({"a": 6, "b": ""})
    assert "COALESCE(b, 0)" in office.refusal(text, derived={"count": "a + b"})
    assert office.policies(text, derived={"count": "a + COALESCE(b, 0)"})["count"].item() == 6


@pytest.mark.parametrize(
    ("sql", "words"),
    [
        ("(SELECT MAX(a) FROM read_csv('other.csv'))", "SELECT cannot be used"),
        ("a IN (SELECT 1)", "SELECT cannot be used"),
        ("read_parquet('other.parquet')", "READ_PARQUET cannot be used"),
        ("SUM(a)", "To add up the rows of a policy, set `sum`"),
        ("RANDOM()", "RANDOM cannot be used"),
        ("CURRENT_DATE", 'has no column "CURRENT_DATE"'),
        ("a; DROP TABLE a", "Give one SQL expression"),
        ("a -- b", "with no comment"),
        ("a b", "is not an SQL expression"),
        ("a) + (b", "brackets do not pair up"),
        ("(" * 100 + "a" + ")" * 100, "over 40 deep"),
        ("a" + " + a" * 1000, "is too long"),
        ("units * 2", 'has no column "units". Its columns are policy_id'),
        ("LEFT(a, 1) + LEFT(b, 1)", "+ adds numbers, but this gives text"),
        ("IF(due > '01/06/2025', 1, 2)", "'01/06/2025' would be compared as text"),
        ("IF(a BETWEEN '50' AND '200', 1, 2)", "'50' would be compared as text"),
        ("UPPER(a) * 2", "cannot be worked out"),
    ],
)
def test_an_expression_that_is_unsound_or_reaches_past_its_row_is_refused(office, sql, words):
    message = office.refusal(extract(CELLS), derived={"sum_assured": sql})
    assert message.startswith("extracts.0.derived.sum_assured: ")
    assert words in message


def test_a_misspelt_derived_column_is_refused(office):
    assert "Did you mean attaching_bonus?" in office.refusal(extract({}), derived={"ataching_bonus": "1"})


def test_a_filter_counts_what_it_leaves_out_and_keeps_a_row_that_it_cannot_judge(office):
    rows = [{"paid_to": day} for day in ("31/12/2025", "30/06/2025", "", "soon")]
    rows[1]["premium"] = "?"
    office.ingest(extract(*rows), filter="paid_to >= valuation_date - INTERVAL '3 months'")
    assert office.accepted()["policy_id"].to_list() == ["P1"]
    assert office.table("data_excluded").select("value", "rows").rows() == [
        ("false", 1),
        ("unknown (a cell is empty)", 1),
    ]
    assert office.table("rejects").select("line", "column", "value").rows() == [(5, "paid_to", "soon")]
    assert "is not true or false" in office.refusal(extract({}), filter="premium * 2")


def test_a_filter_may_read_a_derived_column_across_many_blocks(office, small_chunks):
    text = extract(*({"n": number} for number in range(1000)))
    policies = office.policies(text, derived={"count": "n % 10"}, filter="count >= 8")
    assert (policies["count"].sum(), office.ingested.rows_excluded) == (1700, 800)


def test_a_cell_that_misses_a_text_only_by_its_case_is_pointed_out(office):
    text = extract({"code": "X"}, {"code": "Gone"})
    assert office.policies(text, filter="code <> 'GONE'").height == 2
    assert "\"Gone\" in code does not match 'GONE'" in office.ingested.warnings[0]
    assert office.policies(text, filter="code NOT IN ('GONE', 'Gone')").height == 1
    assert "write a condition" in office.refusal(text, derived={"live": "code"}, keep={"live": "X"})
