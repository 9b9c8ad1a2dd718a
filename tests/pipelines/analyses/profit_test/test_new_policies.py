"""Which policy a profit test takes, and what it says of its inputs."""

import json
from datetime import date

import pytest

import inforce
from tests.running import command, write_valuation

BASIS = {"mortality": {"table": "none"}, "interest": 0.0}
SINGLE = {"product": "E", "term_years": 5, "premium": 1100, "premium_frequency": 0, "sum_assured": 1000}
DATED = SINGLE | {"date_of_birth": "1980-03-15", "issue_date": "2023-06-01"}


def office(folder, policy=DATED, product=None, overrides=()):
    """With no deaths and no interest, the value of profits is premiums less benefits and expenses."""
    return write_valuation(
        folder,
        [policy],
        products={"E": product or {"type": "endowment"}},
        bases={"statutory": BASIS, "best_estimate": BASIS | {"overrides": list(overrides)}},
        appraisal={"risk_discount_rate": 0.0},
    )


def costs_30(where):
    return [{"where": where, "expenses": {"initial": 30}}]


def profits(found):
    return pytest.approx(found.summary["pv_profits"].to_list())


def test_a_grid_of_ages_replaces_a_date_of_birth(tmp_path):
    file = office(tmp_path, overrides=costs_30({"age_at_entry": {"min": 50}}))
    assert profits(inforce.profit_test(file, grid={"age_at_entry": [30, 60]})) == [100, 70]


def test_a_new_policy_meets_the_overrides_for_policies_issued_now(tmp_path):
    file = office(tmp_path, overrides=costs_30({"issue_date": {"min": date(2025, 1, 1)}}))
    assert profits(inforce.profit_test(file)) == [70]


@pytest.mark.parametrize(("column", "terms"), [({"escalation": 0.1}, {}), ({}, {"escalation": 0.1})])
def test_an_annuity_is_tested_at_the_level_that_its_premium_bought(tmp_path, column, terms):
    policy = DATED | {"sum_assured": None, "annuity": 121} | column
    file = office(tmp_path, policy, {"type": "annuity", "frequency": 1} | terms)
    assert profits(inforce.profit_test(file)) == [1100 - sum(100 * 1.1**year for year in range(5))]


def test_a_column_that_overrides_read_and_the_policy_lacks_is_noted(tmp_path):
    file = office(tmp_path, DATED | {"channel": "bank"}, overrides=costs_30({"channel": "bank"}))
    notes = inforce.profit_test(file, columns=SINGLE | {"age_at_entry": 40}).notes
    assert "1 row has no channel, so no override that asks for one applies." in notes


def test_a_case_that_changes_nothing_and_rates_that_look_like_percentages_are_noted(tmp_path):
    cases = {"shift": {"market.shift": 0.01}, "slip": {"bases.best_estimate.interest": 4}}
    notes = "\n".join(inforce.profit_test(office(tmp_path), rate=12, sensitivities=cases).notes)
    assert notes.count("changes nothing") == notes.count("P0, shift: this case changes nothing") == 1
    assert "--rate is 12, which means 1,200%" in notes
    assert "bases.best_estimate.interest is 4, which means 400%" in notes


def test_a_file_with_no_statutory_basis_is_told_why_it_needs_one(tmp_path):
    file = write_valuation(tmp_path, [DATED], products={"E": {"type": "endowment"}}, bases={"best_estimate": BASIS})
    with pytest.raises(inforce.InputError, match=r"a profit test holds reserves on bases\.statutory"):
        inforce.profit_test(file, rate=0.1)


def test_a_name_given_twice_in_the_grid_keeps_all_its_values(tmp_path):
    grid = ["--grid", "premium=1200,1300", "--grid", "premium=1400"]
    done = command("profit-test", office(tmp_path), *grid, "--format", "json")
    assert [row["pv_profits"] for row in json.loads(done.stdout)] == pytest.approx([200, 300, 400])
