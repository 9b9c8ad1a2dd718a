from datetime import date

import pytest

from tests.pipelines.inputs.ingest.extracts import extract


def test_columns_are_mapped_and_defaults_fill_absent_columns_and_empty_cells(office):
    text = extract({"SA": 5000, "count": ""}, {"SA": 6000, "count": 3}, without=("sum_assured", "product"))
    policies = office.policies(
        text, columns={"sum_assured": "sa"}, defaults={"product": "TERM", "count": 2, "zone": "N"}
    )
    assert policies.select("sum_assured", "product", "count", "zone").rows() == [
        (5000, "TERM", 2, "N"),
        (6000, "TERM", 3, "N"),
    ]


def test_a_mapped_column_wins_over_one_that_has_our_name(office):
    policies = office.policies(extract({"net": 20}), columns={"premium": "net"})
    assert policies.select("premium", "premium_in_file").row(0) == (20, "25.5")


def test_codes_are_mapped_whatever_their_case_or_leading_zeros(office):
    text = extract(
        {"sex": "0", "product": "t 01", "premium_frequency": "m"},
        {"sex": "01", "product": "endowment", "premium_frequency": "Quarterly"},
        {"sex": "female", "product": "T01", "premium_frequency": "1"},
    )
    codes = {"sex": {"0": "M", "1": "female"}, "product": {"T01": "TERM"}, "premium_frequency": {"M": 12}}
    found = office.policies(text, codes=codes).select("sex", "product", "premium_frequency").rows()
    assert found == [("M", "TERM", 12), ("F", "ENDOWMENT", 4), ("F", "TERM", 1)]


def test_an_annual_premium_is_divided_into_instalments_but_a_single_premium_is_not(office):
    text = extract(*({"AP": 1200, "premium_frequency": each} for each in (12, 4, 1, 0)), without=("premium",))
    assert office.policies(text, columns={"annual_premium": "AP"})["premium"].to_list() == [100, 300, 1200, 1200]


def test_a_term_may_be_any_whole_number_of_months(office):
    in_months = extract({"term_months": 240}, {"term_months": 250}, without=("term_years",))
    assert office.policies(in_months)["term_years"].to_list() == [20, 250 / 12]
    assert office.policies(extract({"term_years": 20.833}))["term_years"].item() == 250 / 12
    assert "is not a whole number of months" in office.refusal(extract({"term_years": 20.3}))


def test_scale_converts_pence_thousands_and_years(office):
    text = extract({"premium": 9484, "sum_assured": 1.1, "duration_months": 2.5})
    policies = office.policies(text, scale={"premium": 0.01, "sum_assured": 1000, "duration_months": 12})
    assert policies.select("premium", "sum_assured", "duration_months").row(0) == (94.84, 1100, 30)


def test_filters_count_what_they_leave_out_and_do_not_judge_it(office):
    text = extract(
        {"Status": "IF"}, {"Status": "lapsed", "premium": "?"}, {"Status": "if"}, {"Status": ""}, {"Status": "lapsed"}
    )
    assert office.policies(text, keep={"status": "IF"})["policy_id"].to_list() == ["P1", "P3"]
    assert (office.ingested.rows_read, office.ingested.rows_excluded, office.ingested.rows_rejected) == (5, 3, 0)
    assert office.table("data_excluded").select("value", "rows").rows() == [("", 1), ("lapsed", 2)]
    assert "Filters left out 3 rows: 1 with Status empty, 2 with Status lapsed" in office.ingested.warnings
    assert office.policies(text, leave_out={"Status": ["Lapsed"]}).height == 3
    assert "nothing to value" in office.refusal(text, keep={"status": "in force"})


def test_a_filter_never_hides_a_row_that_is_out_of_line(office):
    assert "fewer cells" in office.refusal(extract({"status": "IF"}) + "P2,TERM\n", keep={"status": "IF"})


def test_other_columns_are_kept_as_text_under_snake_case_names_with_one_spelling(office):
    text = extract({"Sales Channel": "Direct", "branchCode": "007"}, {"Sales Channel": "DIRECT", "branchCode": "7"})
    assert office.policies(text).select("sales_channel", "branch_code").rows() == [("Direct", "007"), ("Direct", "7")]
    assert '"DIRECT" as "Direct"' in office.ingested.warnings[0]


def test_another_column_given_a_kind_is_read_in_the_files_dialect_and_kept_in_plain_form(office):
    text = extract({"premium": "1,5", "Salary": "45.000", "Review": "23/04/2026"}, delimiter=";")
    policies = office.policies(text, kinds={"salary": "number", "review": "date"})
    assert policies.select("salary", "review").row(0) == ("45000", "2026-04-23")


def test_an_unmapped_column_that_looks_like_an_optional_one_is_pointed_out(office):
    office.policies(extract({"policy_count": 5, "status": "IF"}))
    assert any('columns = { count = "policy_count" }' in warning for warning in office.ingested.warnings)
    assert any("whatever its status" in warning for warning in office.ingested.warnings)


def test_a_unit_in_a_heading_is_passed_over_only_where_it_changes_nothing(office):
    text = extract({"Term (years)": 9, "Sum Assured (GBP)": 5}, without=("term_years", "sum_assured"))
    assert office.policies(text).select("term_years", "sum_assured").row(0) == (9, 5)
    assert "no column premium" in office.refusal(extract({"Premium (p.a.)": 120}, without=("premium",)))
    assert "set scale" in office.ingest(extract({"SA £000": 5}), columns={"sum_assured": "SA £000"}).warnings[0]


def test_an_extract_for_another_date_is_refused(office):
    assert office.policies(extract({"As At": "31/12/2025"}), columns={"extract_date": "As At"}).height == 1
    office.keys["data"] = {"max_rejects": 5}
    message = office.refusal(extract({"extract_date": "2025-12-31"}, {"extract_date": "2025-09-30"}))
    assert "line 3, extract_date: the extract is for 2025-09-30, but the valuation date is 2025-12-31" in message
    assert "is for 2025-09-30" in office.refusal(extract({}), defaults={"extract_date": date(2025, 9, 30)})
    assert "states no date" in office.refusal(extract({"extract_date": ""}))


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (None, {}, "policies.csv: no such file"),
        ("", {}, "policies.csv: the file is empty"),
        (extract({}).split("\n")[0], {}, "policies.csv: the extract is empty"),
        (extract({}).split("\n")[1], {}, "policies.csv: has no header"),
        (extract({}, without=("policy_id",)), {}, "there is no column policy_id"),
        (extract({"face amount": 1}, without=("sum_assured",)), {}, 'columns = { sum_assured = "face amount" }'),
        (
            extract({}, without=("age_at_entry",)),
            {},
            "no column age_at_entry or date_of_birth, which product TERM needs",
        ),
        (extract({}, {}) + extract({"sex": "F"}), {}, "lines 1 and 4 both look like a header"),
        (extract({"Premium": 1}), {}, 'columns 6 and 9 are both headed "premium"'),
        (extract({}), {"columns": {"count": "N"}}, 'there is no column "N", which columns.count names'),
        (
            extract({"N": 1}),
            {"columns": {"cout": "N"}},
            "columns.cout: there is no such policy column. Did you mean count?",
        ),
        (extract({"N": 1}), {"columns": {"N": "count"}}, 'put our name first, as count = "N"'),
        (extract({}), {"defaults": {"count": "two"}}, 'extracts.0.defaults.count: "two" is not a number'),
        (extract({}), {"codes": {"sexe": {"0": "M"}}}, "extracts.0.codes.sexe: policies.csv has no such column"),
        (extract({}), {"keep": {"status": "IF"}}, 'there is no column "status", which extracts.0.keep names'),
    ],
)
def test_a_fault_in_the_file_as_a_whole_is_raised_at_once(office, text, keys, message):
    assert message in office.refusal(text, **keys)


def test_a_default_for_a_stand_in_never_replaces_what_the_file_gives(office):
    text = extract({}, {"premium": "", "term_years": ""})
    policies = office.policies(text, defaults={"annual_premium": 120, "term_months": 60})
    assert policies.select("premium", "term_years").rows() == [(25.5, 20), (10, 5)]
