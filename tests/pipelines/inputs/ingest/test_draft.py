import tomllib
from datetime import date

import pytest

from inforce.inputs.ingest import ingest
from inforce.inputs.ingest.draft import draft_valuation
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
