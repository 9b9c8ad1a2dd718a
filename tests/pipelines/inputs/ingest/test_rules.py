import pytest

from tests.pipelines.inputs.ingest.extracts import extract

PRODUCTS = {
    "WHOLE": {"type": "whole_life"},
    "JOINT": {"type": "term", "joint_life": True},
    "PENSION": {"type": "annuity"},
    "BOND": {"type": "unit_linked"},
}
PENSION = {"product": "PENSION", "annuity": 1200, **dict.fromkeys(("sum_assured", "premium", "term_years"), "")}


@pytest.mark.parametrize(
    ("change", "column", "reason"),
    [
        ({"policy_id": ""}, "policy_id", "is empty"),
        ({"policy_id": "P1"}, "policy_id", "is a duplicate id (first at policies.csv line 2)"),
        ({"product": "TRM"}, "product", "is not a known product"),
        ({"sum_assured": "lots"}, "sum_assured", "is not a number"),
        ({"sum_assured": "NaN"}, "sum_assured", "is not a number"),
        ({"sum_assured": "inf"}, "sum_assured", "is not a number"),
        ({"sum_assured": "1e999"}, "sum_assured", "is not a number"),
        ({"sum_assured": "1e200"}, "sum_assured", "is too large"),
        ({"sum_assured": "(500)"}, "sum_assured", "is negative"),
        ({"sum_assured": ""}, "sum_assured", "is empty"),
        ({"count": "n/a"}, "count", "is not a number"),
        ({"count": -1}, "count", "is negative"),
        ({"age_at_entry": 40.5}, "age_at_entry", "is not a whole number"),
        ({"age_at_entry": ""}, "age_at_entry", "is empty"),
        ({"age_at_entry": "", "date_of_birth": "31/02/1961"}, "date_of_birth", "is not a date"),
        ({"age_at_entry": "", "date_of_birth": "2024-01-01"}, "date_of_birth", "is after the policy's issue"),
        ({"date_of_birth": "1961-01-01"}, "age_at_entry", "is at odds with date_of_birth"),
        ({"issue_date": "2022-06-30"}, "duration_months", "is at odds with issue_date"),
        ({"issue_date": "9999-12-31"}, "issue_date", "is not a date"),
        ({"duration_months": ""}, "duration_months", "is empty"),
        ({"duration_months": -601}, "duration_months", "puts issue over the limit of 50 years ahead"),
        ({"term_years": 126}, "term_years", "is over the limit of 125 years"),
        ({"term_years": 0}, "term_years", "is no term"),
        ({"premium_term_years": 21}, "premium_term_years", "is longer than term_years"),
        ({"premium_term_years": 0}, "premium_term_years", "leaves no time for the premium"),
        ({"premium_frequency": 3}, "premium_frequency", "is not 1, 2, 4, 12 or 0"),
        ({"premium_frequency": ""}, "premium_frequency", "is empty"),
        ({"sex": "1"}, "sex", "is not M or F"),
        ({"paid_up": "perhaps"}, "paid_up", "is not yes or no"),
        ({"attaching_bonus": 10}, "attaching_bonus", "would be ignored by the product"),
        ({"product": "WHOLE"}, "term_years", "would be ignored by the product"),
        ({"product": "JOINT", "second_age_at_entry": ""}, "second_age_at_entry", "is empty"),
        ({"product": "BOND"}, "fund_value", "is empty, and the product needs it once a policy is issued"),
        ({**PENSION, "reversion": 0.5}, "second_age_at_entry", "is empty"),
        ({**PENSION, "reversion": 50, "second_age_at_entry": 40}, "reversion", "is over 1"),
        ({**PENSION, "escalation": 3}, "escalation", "is 100% a year or more"),
    ],
)
def test_a_bad_row_is_rejected_once_with_its_line_column_and_reason(office, change, column, reason):
    office.keys["products"] |= PRODUCTS
    ingested = office.ingest(extract({}, change, {}))
    (reject,) = office.table("rejects").rows(named=True)
    assert (reject["source"], reject["line"], reject["column"]) == ("policies.csv", 3, column)
    assert reject["reason"].startswith(reason)
    assert (ingested.rows_read, ingested.rows_rejected) == (3, 1)
    assert office.accepted()["policy_id"].to_list() == ["P1", "P3"]


@pytest.mark.parametrize(
    "change",
    [
        {"count": 0},
        {"premium": 0, "premium_frequency": ""},
        {"paid_up": "Y", "premium": "", "premium_frequency": ""},
        {"product": "WHOLE", "term_years": 0, "premium_term_years": 25},
        {"product": "BOND", "duration_months": 0, "term_years": "NULL"},
        {"date_of_birth": "1983-12-01"},
        PENSION,
    ],
)
def test_a_row_that_leaves_out_only_what_its_product_can_do_without_is_accepted(office, change):
    office.keys["products"] |= PRODUCTS
    assert office.policies(extract({}, change)).height == 2


def test_a_fund_must_be_among_the_funds_where_they_are_given(office):
    office.keys["funds"] = {"With Profits": {}}
    assert office.policies(extract({"fund": "WITH PROFITS"}))["fund"].item() == "With Profits"
    assert 'line 2, fund: "Linked" is not in [funds]' in office.refusal(extract({"fund": "Linked"}))


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("P2,TERM,40,30,20,25.5,12", "fewer cells"),
        ("P2,TERM,40,30,20,25.5,12,100,000,", "more cells"),
        ("P2", "fewer cells"),
    ],
)
def test_a_short_or_long_row_is_rejected_and_not_read_out_of_line(office, row, reason):
    message = office.refusal(extract(*[{"policy_id": n, "smoker": ""} for n in range(3)]) + row + "\n")
    assert f"policies.csv line 5: the row has {reason}" in message
    assert office.table("rejects").height == 1


def test_a_short_row_and_a_long_row_do_not_cancel_out(office):
    office.ingest(extract({}, {}) + "P3,TERM,40,30,20,25.5,12\nP4,TERM,40,30,20,25.5,12,100,000\n")
    assert office.table("rejects")["line"].to_list() == [4, 5]


def test_every_problem_is_reported_at_once_grouped_by_rule(office):
    bad_dates = [{"date_of_birth": "31/02/1961", "age_at_entry": ""}] * 7
    message = office.refusal(extract({}, *bad_dates, {"premium": -1, "product": "X"}))
    assert "8 of 9 rows were rejected" in message
    assert (
        'date_of_birth is not a date: 7 rows\n  policies.csv line 3, date_of_birth: "31/02/1961" is not a date'
        in message
    )
    assert "  and 2 more" in message
    assert "premium is negative: 1 row" in message
    assert "product is not a known product: 1 row" in message
    assert message.endswith(f"{office.store}/{office.ingested.tables['rejects']}")


def test_rejects_up_to_the_allowance_let_the_run_go_on_unless_no_row_is_left(office):
    office.keys["data"] = {"max_rejects": 1}
    assert office.policies(extract({}, {"premium": "x", "sum_assured": "y"})).height == 1
    assert "2 of 3 rows" in office.refusal(extract({}, {"premium": "x"}, {"premium": "y"}))
    assert "1 of 1 rows" in office.refusal(extract({"premium": "x"}))


def test_an_empty_sex_is_warned_of_only_where_the_file_has_the_column(office):
    assert office.ingest(extract({})).warnings == ()
    assert "line 3, sex: is empty" in office.ingest(extract({"sex": "F"}, {})).warnings[0]


def test_a_policy_past_maturity_is_valued_with_a_warning(office):
    assert office.policies(extract({"duration_months": 240}, {"duration_months": 241})).height == 2
    assert office.table("data_warnings")["policy_id"].to_list() == ["P2"]
    (warning,) = office.ingested.warnings
    assert warning.startswith("policies.csv line 3, term_years:")
    assert "past maturity" in warning
