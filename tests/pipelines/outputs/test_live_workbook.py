"""LibreOffice works a traced policy's workbook out afresh, and gets the values that the run stored."""

import shutil
import subprocess

import openpyxl
import pytest
from typer.testing import CliRunner

from inforce.cli import app
from tests.running import value

_SURRENDER = {"surrender": {"basis": "statutory"}, "commission": {"first_year": 0.5, "indemnity": True}}
PRODUCTS = {
    "term": {"type": "term", "joint_life": True},
    "decreasing_term": {"type": "decreasing_term", "loan_interest": 0.05},
    "endowment": {"type": "endowment", "with_profits": "compound"} | _SURRENDER,
    "whole_life": {"type": "whole_life"} | _SURRENDER,
    "annuity": {"type": "annuity", "reversion": 0.5, "escalation": 0.02, "guarantee_years": 5},
    "deferred_annuity": {"type": "deferred_annuity", "with_profits": "compound", "cash_option": 12},
    "unit_linked": {"type": "unit_linked", "management_charge": 0.005, "mortality_charge": {"basis": "statutory"}},
    "group_pension": {"type": "group_pension", "margin": 0.003},
}
HOSTILE = "=HYPERLINK(1+1)"
_LIFE = {"issue_date": "2022-03-17", "date_of_birth": "1956-08-02", "second_age_at_entry": 66}
_PAYS = _LIFE | {"premium": 100, "premium_frequency": 4, "term_years": 8}
_ASSURES = _PAYS | {"sum_assured": 5000}
POLICIES = {
    "term": _ASSURES,
    "decreasing_term": _ASSURES | {"term_years": 7.5},
    "endowment": _ASSURES | {"attaching_bonus": 200},
    "whole_life": _ASSURES | {"term_years": None},
    "annuity": _LIFE | {"annuity": 1000},
    "deferred_annuity": _PAYS | {"annuity": 400},
    "unit_linked": _ASSURES | {"fund_value": 1500, "maturity_guarantee": 3200},
    "group_pension": _PAYS | {"fund_value": 1500},
}


def valued(folder, policies):
    (folder / "q.csv").write_text(
        "age,qx\n" + "".join(f"{age},{0.01 * 1.1 ** (age - 60):.5f}\n" for age in range(60, 86))
    )
    basis = {"mortality": {"table": "q.csv"}, "interest": 0.03, "expenses": {"renewal": 40, "inflation": 0.02}}
    expected = {"interest": 0.05, "lapses": [0.1, 0.05], "tax": {"interest": 0.2}, "cash_option_take_up": 0.5}
    expected["bonus"] = {"reversionary": 0.02, "terminal": 0.1, "shareholders_share": 0.1}
    bases = {"statutory": basis | {"reserve": {"paid_up_test": True}}, "best_estimate": basis | expected}
    return value(folder, policies, products=PRODUCTS, bases=bases, appraisal={"risk_discount_rate": 0.08})


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    rows = [{"policy_id": HOSTILE + name, "product": name} | row for name, row in POLICIES.items()]
    return valued(tmp_path_factory.mktemp("live"), rows)


def traced(run, name, *options):
    done = CliRunner().invoke(app, ["trace", run.uri, HOSTILE + name, *map(str, options)], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def recalculated(folder, books):
    """openpyxl keeps no value of a formula, so none of ours can show through."""
    if not (program := shutil.which("soffice")):
        pytest.skip("LibreOffice is not installed")
    for name, book in books.items():
        book.save(folder / f"{name}.xlsx")
    options = [f"-env:UserInstallation={(folder / 'profile').as_uri()}", "--headless", "--convert-to", "xlsx"]
    files = [folder / f"{name}.xlsx" for name in books]
    subprocess.run(
        [program, *options, "--outdir", folder / "out", *files], check=True, capture_output=True, timeout=600
    )
    sheets = (
        openpyxl.load_workbook(folder / "out" / file.name, data_only=True, read_only=True)["values"] for file in files
    )
    return [
        {row[0]: row[1] for row in sheet.iter_rows(min_row=4, values_only=True) if row[1] is not None}
        for sheet in sheets
    ]


def test_each_standard_product_is_worked_out_again_and_follows_a_changed_input(run, tmp_path):
    books = {}
    for name in POLICIES:
        traced(run, name, "--workbook", tmp_path / f"{name}-written.xlsx")
        books[name] = openpyxl.load_workbook(tmp_path / f"{name}-written.xlsx")
        assert books[name]["values"]["A1"].data_type == "s"
    books["changed"] = openpyxl.load_workbook(tmp_path / "unit_linked-written.xlsx")
    next(row for row in books["changed"]["policy"].rows if row[0].value == "policy.fund_value")[1].value = 700
    changed = valued(tmp_path, [POLICIES["unit_linked"] | {"product": "unit_linked", "fund_value": 700}])
    stored = [*run.table("policy_values").to_dicts(), *changed.table("policy_values").to_dicts()]
    for name, found, expected in zip(books, recalculated(tmp_path, books), stored, strict=True):
        assert found.keys() >= {"statutory_reserve", "best_estimate_liability", "value_in_force", "cost_of_capital"}
        assert found == pytest.approx({column: expected[column] for column in found}, rel=1e-9, abs=1e-9), name


def test_one_formula_is_shown_with_its_text_and_what_it_uses(run):
    assert "def death_benefit(self, t" in traced(run, "endowment", "--formula", "death_benefit")
    header, first, *_ = traced(run, "endowment", "--formula", "death_benefit", "--format", "csv").splitlines()
    assert header == "month,death_benefit,guaranteed_on_death,terminal_on_death"
    assert list(map(float, first.split(","))) == [0, 5700, 5200, 500]
