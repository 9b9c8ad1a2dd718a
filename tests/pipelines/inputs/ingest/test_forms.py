"""Dates in place of terms, attained ages, instalments, payments by the week, and one life or two."""

import pytest

from tests.pipelines.inputs.ingest.extracts import extract
from tests.running import value

DATED = ("term_years", "duration_months")
PENSION = {"product": "PENSION", **dict.fromkeys(("sum_assured", "premium", "term_years"), "")}


@pytest.mark.parametrize(
    ("issue", "maturity", "months", "is_noted"),
    [
        ("30/06/2012", "30/06/2037", 300, False),
        ("2012-07-01", "2037-06-30", 300, False),
        ("2012-02-29", "2037-02-28", 300, False),
        ("2012-06-30", "2032-12-31", 246, False),
        ("2012-06-15", "2032-12-25", 246, True),
        ("2012-06-15", "2033-01-05", 247, True),
        ("2005-12-25", "2026-01-05", 241, True),  # The nearest month ended before the valuation date.
    ],
)
def test_a_maturity_date_gives_the_term_to_the_nearest_month(office, issue, maturity, months, is_noted):
    policies = office.policies(extract({"issue_date": issue, "maturity_date": maturity}, without=DATED))
    assert policies["term_years"].item() == months / 12
    assert ["to the nearest" in each for each in office.ingested.warnings] == [True] * is_noted


def test_a_maturity_date_is_counted_from_the_duration_where_there_is_no_issue_date(office):
    policies = office.policies(extract({"maturity_date": "2043-06-30"}, without=("term_years",)))
    assert policies.select("term_years", "maturity_date").row(0) == (20, "2043-06-30")


def test_a_term_comes_before_a_date_that_is_not_named_but_the_two_must_agree(office):
    text = extract({"maturity_date": "2048-06-30"}, {"maturity_date": "2033-06-30", "term_years": ""})
    assert office.policies(text)["term_years"].to_list() == [20, 10]
    assert 'line 2, maturity_date: "2048-06-30" is at odds with the term' in office.ingested.warnings[0]
    assert office.policies(text, columns={"maturity_date": "maturity_date"})["term_years"].to_list() == [25, 10]


def test_a_policy_for_life_may_mature_in_9999_and_any_other_date_is_pointed_out(office):
    office.keys["products"]["WHOLE"] = {"type": "whole_life"}
    rows = ({"product": "WHOLE", "maturity_date": day} for day in ("9999-12-31", "2083-06-30", "2958465"))
    assert office.policies(extract(*rows, without=("term_years",)))["term_years"].to_list() == [None] * 3
    (warning,) = office.ingested.warnings
    assert 'line 3, maturity_date: "2083-06-30" is ignored' in warning


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"maturity_date": "2023-06-30"}, 'maturity_date: "2023-06-30" is not after the policy\'s issue'),
        ({"maturity_date": ""}, "maturity_date: is empty, and the product needs it"),
        ({"maturity_date": "31/02/2040"}, 'maturity_date: "31/02/2040" is not a date'),
        ({"premium_end_date": "2020-01-01"}, 'premium_end_date: "2020-01-01" is before the policy\'s issue'),
        ({"premium_end_date": "2050-01-01"}, 'premium_end_date: "2050-01-01" is longer than term_years'),
        ({"attained_age": 1, "age_at_entry": ""}, 'attained_age: "1" is less than the policy\'s years in force'),
    ],
)
def test_a_fault_is_reported_once_in_the_column_that_the_file_has(office, change, words):
    assert words in office.refusal(extract({"maturity_date": "2043-06-30", **change}, without=("term_years",)))
    assert office.table("rejects").height == 1


def test_a_heading_like_a_maturity_date_is_offered_for_a_missing_term(office):
    text = extract({"Expiry Date": "2043-06-30"}, without=("term_years",))
    assert 'columns = { maturity_date = "Expiry Date" }' in office.refusal(text)
    assert office.policies(text, columns={"maturity_date": "Expiry Date"})["term_years"].item() == 20


def test_the_premiums_are_those_due_before_the_premium_end_date(tmp_path):
    """Issued on 15 March 2020, so the premiums to come are on the 15th of each month, from January 2026."""
    policy = {"product": "T", "age_at_entry": 40, "issue_date": "2020-03-15", "maturity_date": "2040-03-15"}
    policy |= {"premium": 10, "premium_frequency": 12, "sum_assured": 1000}
    ends = {"2030-03-15": 50, "2030-03-14": 50, "2030-03-16": 51, "2040-03-15": 170, "2025-03-15": 0}
    bases = {"best_estimate": {"mortality": {"table": "none"}, "interest": 0.0}}
    rows = [policy | {"premium_end_date": day} for day in ends]
    run = value(tmp_path, rows, valuations=["realistic"], products={"T": {"type": "term"}}, bases=bases)
    assert run.table("policy_values")["pv_premiums"].to_list() == pytest.approx([10 * each for each in ends.values()])


def test_the_day_of_the_last_premium_is_warned_of_and_a_day_more_mends_it(office):
    text = extract({"issue_date": "2020-03-15", "last_due": "2040-02-15"}, without=("duration_months",))
    office.policies(text, columns={"premium_end_date": "last_due"})
    assert "leaves out only the last premium" in office.ingested.warnings[0]
    policies = office.policies(text, derived={"premium_end_date": "last_due + INTERVAL '1 day'"})
    assert (policies["premium_term_years"].item(), office.ingested.warnings) == (20, ())


def test_an_attained_age_is_the_age_at_entry_plus_the_whole_years_in_force(office):
    rows = ({"attained_age": 50, "duration_months": months} for months in (-3, 0, 11, 12, 131))
    assert office.policies(extract(*rows, without=("age_at_entry",)))["age_at_entry"].to_list() == [50, 50, 50, 49, 40]
    text = extract({"attained_age": 50, "issue_date": "2016-01-15"}, without=("age_at_entry", "duration_months"))
    assert office.policies(text)["age_at_entry"].item() == 41
    assert office.policies(extract({"attained_age": 60}))["age_at_entry"].item() == 40
    assert "is at odds with the age at entry" in office.ingested.warnings[0]


def test_an_instalment_is_made_yearly_only_at_a_frequency_that_is_stated(office):
    office.keys["products"]["PENSION"] = {"type": "annuity"}
    text = extract(*({**PENSION, "annuity_instalment": 100, "annuity_frequency": each} for each in (4, "weekly", "")))
    assert "line 4, annuity_instalment" in (message := office.refusal(text))
    assert "set the product's `frequency`" in message
    office.keys["products"]["PENSION"]["frequency"] = 2
    assert office.policies(text).select("annuity", "annuity_frequency").rows() == [(400, 4), (5200, 12), (200, None)]


def test_premiums_by_the_week_are_monthly_ones_of_the_same_amount_a_year(office):
    rows = [{"premium": 3, "premium_frequency": each} for each in ("Weekly", "four-weekly", 26, 12)]
    assert office.policies(extract(*rows)).select("premium", "premium_frequency").rows() == [
        (13, 12), (3.25, 12), (6.5, 12), (3, 12)
    ]  # fmt: skip
    assert "valued as monthly ones" in office.ingested.warnings[0]
    text = extract({"annual_premium": 156, "premium_frequency": 52}, without=("premium",))
    assert office.policies(text)["premium"].item() == 13


def test_a_guarantee_may_be_in_months_and_a_scale_that_misses_whole_years_is_named(office):
    office.keys["products"]["PENSION"] = {"type": "annuity"}
    text = extract({**PENSION, "annuity": 6000, "guarantee_months": 120})
    message = office.refusal(text, columns={"guarantee_years": "guarantee_months"}, scale={"guarantee_years": 0.083333})
    assert '"120" is not a whole number once it is multiplied by 0.083333' in message
    assert office.policies(text)["guarantee_years"].item() == 10
    assert '"30" is not a whole number of years' in office.refusal(text.replace(",120", ",30"))


def test_one_product_values_single_and_joint_lives_where_a_second_is_given(tmp_path):
    """With 1% dying each year and no interest, two years' cover of 1,000 costs 1,000 (1 - 0.99^(2 x lives))."""
    (tmp_path / "q.csv").write_text("age,qx\n" + "".join(f"{age},0.01\n" for age in range(17, 121)))
    policy = {"product": "T", "age_at_entry": 40, "duration_months": 12, "term_years": 3, "sum_assured": 1000}
    policy |= {"premium": 10, "premium_frequency": 0}
    rows = [policy, policy | {"second_age_at_entry": 35}, policy | {"second_date_of_birth": "1990-06-30"}]
    keys = {"valuations": ["realistic"], "bases": {"best_estimate": {"mortality": {"table": "q.csv"}, "interest": 0.0}}}
    single = value(tmp_path, rows, products={"T": {"type": "term"}}, **keys)
    assert any('set the product\'s joint_life = "where_given"' in note for note in single.notes)
    mixed = value(tmp_path, rows, products={"T": {"type": "term", "joint_life": "where_given"}}, **keys)
    assert mixed.table("policy_values")["pv_claims"].to_list() == pytest.approx([19.9, 39.40399, 39.40399])
    assert not any("second" in note for note in mixed.notes)


def test_a_second_life_must_have_an_age_and_a_joint_product_is_told_how_to_hold_single_lives(office):
    office.keys["products"]["TERM"]["joint_life"] = True
    text = extract({"second_age_at_entry": 35}, {})
    assert 'joint_life = "where_given"' in office.refusal(text)
    office.keys["products"]["TERM"]["joint_life"] = "where_given"
    assert office.policies(text).height == 2
    assert "second_age_at_entry: is empty" in office.refusal(extract({"second_sex": "F"}))


def test_a_form_that_cannot_be_read_is_only_warned_of_where_the_row_can_do_without_it(office):
    assert office.policies(extract({"maturity_date": "open", "attained_age": 42.5})).height == 1
    assert [each.partition(": ")[2] for each in office.ingested.warnings] == [
        '"open" is not a date, and is not used',
        '"42.5" is not a whole number, and is not used',
    ]
