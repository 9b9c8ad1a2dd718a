import re
import tomllib
from datetime import date
from pathlib import Path

import polars as pl
import pytest
import xlsxwriter

import inforce
from inforce.inputs.ingest import ingest
from inforce.inputs.ingest.binding import KNOWN
from inforce.inputs.ingest.draft import draft_valuation
from inforce.inputs.ingest.guesses import type_from_name
from inforce.inputs.ingest.plausibility import assumption_warnings
from inforce.inputs.valuation_file import parse_valuation, read_valuation
from inforce_schemas.errors import InputError

HEADER = "Policy No;Plan Code;Gender;DOB;Start Date;Policy Term;Annual Prem;Mode;Sum Insured;Status;Broker;As At\n"
ROW = '{};{};{};23/04/1971;01/06/2020;20;1.200,50;monthly;50.000;IF;"A ""B""";31/12/2025\n'


def drafted(folder, *rows):
    (folder / "extract.csv").write_text(HEADER + "".join(ROW.format(*row) for row in rows))
    points = draft_valuation(str(folder / "extract.csv"), str(folder))
    return "\n".join(points), tomllib.loads((folder / "valuation.toml").read_text())


def test_a_draft_maps_usual_headings_and_reads_the_extract_as_it_stands(tmp_path):
    points, keys = drafted(tmp_path, ("001", "Level Term", "Male"), ("002", "END_20", "F"))
    assert keys["valuation_date"] == date(2025, 12, 31)
    assert keys["extracts"][0]["path"] == "extract.csv"
    assert keys["products"] == {"Level Term": {"type": "term"}, "END_20": {"type": "endowment"}}
    ingested = ingest(read_valuation(str(tmp_path / "valuation.toml")).valuation, str(tmp_path / "store"))
    assert (ingested.rows_rejected, ingested.control_totals["sum_assured"]) == (0, 100_000)
    assert ingested.control_totals["premium"] == pytest.approx(2 * 1200.5 / 12)
    assert "were not mapped, and are kept only for `group_by` and `where`: Broker" in points
    assert 'whatever its "Status": IF (2)' in points


def test_a_draft_lists_codes_that_it_cannot_know_and_never_guesses_them(tmp_path):
    points, keys = drafted(tmp_path, ("1", "X9", "0"), ("2", "X9", "1"))
    assert "codes" not in keys["extracts"][0]
    assert "say what these codes for sex mean: 0, 1" in points
    assert 'product "X9" is guessed' in points
    assert "as drafted, the extract is refused" in points


def test_text_in_an_extract_cannot_add_keys_to_the_draft(tmp_path):
    _, keys = drafted(tmp_path, ("1", '"X""]\ninterest = 9\n[a"', "M"))
    assert keys["products"] == {'X"]\ninterest = 9\n[a': {"type": "term"}}


def test_a_draft_never_replaces_a_valuation_file(tmp_path):
    drafted(tmp_path, ("1", "TERM", "M"))
    with pytest.raises(InputError, match="already there"):
        drafted(tmp_path, ("1", "TERM", "M"))


def test_a_percentage_written_where_a_fraction_belongs_is_warned_of(office):
    def warnings():
        return assumption_warnings(parse_valuation("/v.toml", {**office.keys, "extracts": [{"path": "p"}]}).valuation)

    basis = office.keys["bases"]["statutory"]
    basis |= {"interest": 0.12, "tax": {"interest": 0.375}, "expenses": {"renewal": 60, "inflation": 0.08}}
    assert warnings() == []
    basis |= {"interest": 4, "overrides": [{"where": {"sex": "F"}, "mortality": {"multiplier": 85}}]}
    assert [warning.split(",")[0] for warning in warnings()] == [
        "bases.statutory.interest is 4",
        "bases.statutory.overrides.0.mortality.multiplier is 85",
    ]
    assert warnings()[0].endswith("for 4% write 0.04")


LIFE = {"Policy No": "1", "Sex": "M", "DOB": "1955-04-23", "Start Date": "2020-06-30", "As At": "2025-12-31"}
TERM = {"Product": "TERM", "Policy Term Years": 20, "Sum Assured": 100_000}


def drafted_from(folder, row):
    pl.DataFrame([row]).write_csv(folder / "extract.csv")
    return "\n".join(draft_valuation(str(folder / "extract.csv"), str(folder))), str(folder / "valuation.toml")


@pytest.mark.parametrize(
    ("row", "point", "expected"),
    [
        (
            {"Product": "ANNUITY", "Annuity Amount": 1500, "Frequency": "Quarterly"},
            '"Annuity Amount" is taken as each payment',
            {"annuity": 6000, "annuity_frequency": 4},
        ),
        ({"Product": "ANNUITY", "Pension": 1500}, '"Pension" is taken as the amount a year', {"annuity": 1500}),
        ({"Product": "ANNUITY", "Monthly Pension": 500}, "a twelfth of the amount a year", {"annuity": 6000}),
        (
            {"Product": "ANNUITY", "Annuity pa": 1, "Esc Rate": 3, "Guarantee Period": 120},
            '"Esc Rate" is taken as a percentage',
            {"escalation": 0.03, "guarantee_years": 10},
        ),
        (
            TERM | {"Monthly Premium": 25, "Premium Mode": "Annual"},
            '"Monthly Premium" is taken as a twelfth',
            {"premium": 300, "premium_frequency": 1},
        ),
        (TERM | {"Premium": 25, "Mode": "Monthly"}, '"Premium" is taken as each instalment', {"premium": 25}),
        (TERM | {"Modal Premium (pence)": 2500, "Mode": 12}, "is taken as hundredths", {"premium": 25}),
        (
            {"Product": "TERM", "Term": 240, "Sum Assured (£000)": 100, "Annual Premium": 120},
            '"Term" is taken as months',
            {"term_years": 20, "sum_assured": 100_000, "premium": 10},
        ),
        (
            {"Product": "BOND", "Premium": 50_000, "Units": 24_000, "Unit Value": 2.4512},
            '"Unit Value" is taken as the price of one unit',
            {"fund_value": 58_828.8, "premium_frequency": 0},
        ),
    ],
)
def test_a_guess_at_a_unit_or_period_is_marked(tmp_path, row, point, expected):
    points, file = drafted_from(tmp_path, LIFE | row)
    assert point in points
    assert f"# TO DO: {next(each for each in points.splitlines() if point in each)}" in Path(file).read_text()
    ingested = ingest(read_valuation(file).valuation, str(tmp_path / "store"))
    (policy,) = pl.read_parquet(tmp_path / "store" / ingested.partitions[0].path).rows(named=True)
    assert {name: policy[name] for name in expected} == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("Community Term", "term"),
        ("Long Term Savings", None),
        ("Index Linked Term", "term"),
        ("WholeLife", "whole_life"),
    ],
)
def test_a_type_is_guessed_from_whole_words(name, kind):
    assert type_from_name(name) == kind


def test_each_sheet_of_policies_is_drafted(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "extract.xlsx") as book:
        book.add_worksheet("Notes").write_row(0, 0, ["Made by", "the valuation team"])
        for number, sheet in enumerate(("North", "South")):
            pl.DataFrame([LIFE | {"Policy No": str(number), "Annuity pa": 100}]).write_excel(book, sheet)
    draft_valuation(str(tmp_path / "extract.xlsx"), str(tmp_path))
    assert inforce.check(tmp_path / "valuation.toml").rows["valued"] == 2


def test_check_run_and_the_report_tell_of_stand_ins_until_they_are_settled(tmp_path):
    _, file = drafted_from(tmp_path, LIFE | {"Product": "ANNUITY", "Annuity pa": 6000})

    def marked(**overrides):
        return [note for note in inforce.check(file, overrides=overrides).notes if "rest on a stand-in" in note]

    every = marked()
    assert any("bases.statutory.mortality is AM92" in note for note in every)
    assert len(marked(**{"bases.statutory.mortality.table": "PMA92"})) == len(every) - 1
    run = inforce.run(file, tmp_path / "results", workers=1)
    assert set(every) <= set(run.notes)
    assert "rest on stand-ins that have not been settled" in Path(run.uri, "report.html").read_text()
    Path(file).write_text(re.sub(r"# TO DO: .*\n", "", Path(file).read_text()))
    assert marked() == []


@pytest.mark.parametrize("name", ["pension_annuity", "term_assurance", "unit_linked_bond", "with_profits"])
def test_a_uklib_file_reaches_a_report_with_every_column_mapped_or_named(shared, tmp_path, name):
    extract = shared / f"formats/policies/uklib_{name}.csv"
    draft_valuation(str(extract), str(tmp_path))
    run, rows = inforce.run(tmp_path / "valuation.toml", tmp_path / "results", workers=1), pl.read_csv(extract)
    assert (run.table("policy_values").height, run.failed_checks) == (rows.height, [])
    assert Path(run.uri, "report.html").exists()
    words = set(re.findall(r"\w+", (tmp_path / "valuation.toml").read_text()))
    assert set(rows.columns) - words - set(KNOWN) == set()
