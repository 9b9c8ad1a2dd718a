"""Warnings of what makes a value implausible, or goes unused."""

import pytest

from tests.pipelines.inputs.ingest.extracts import extract

PRODUCTS = {
    "PENSION": {"type": "annuity"},
    "BOND": {"type": "unit_linked"},
    "WP": {"type": "endowment", "with_profits": "simple"},
}
PENSION = {"product": "PENSION", "annuity": 1200, **dict.fromkeys(("sum_assured", "premium", "term_years"), "")}
BOND = {"product": "BOND", "fund_value": 100}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"count": 0}, 'count: "0" gives the row no value'),
        ({"premium": 0}, 'premium: "0" brings in nothing'),
        ({**PENSION, "annuity": 0}, 'annuity: "0" pays nothing'),
        ({**BOND, "fund_value": 0}, 'fund_value: "0" leaves no units'),
        ({"product": "WP", "attaching_bonus": 1, "asset_share": 0}, 'asset_share: "0" is taken as the asset share'),
        ({"product": "WP", "attaching_bonus": ""}, 'attaching_bonus: "0" stands in for an empty cell'),
        ({"fund": ""}, 'fund: "main" stands in for an empty cell'),
        ({"second_age_at_entry": 33}, "is ignored, since the product is on one life"),
        ({**BOND, "second_date_of_birth": "1980-01-01"}, 'second_date_of_birth: "1980-01-01" is ignored'),
        ({**PENSION, "second_age_at_entry": 33}, "is ignored, since there is no reversion"),
        ({**PENSION, "reversion": 0.5, "second_date_of_birth": "1910-01-01"}, "makes the life over 110 years old"),
        ({**PENSION, "reversion": 0.5, "second_age_at_entry": 0}, "is taken as an age"),
        ({"escalation": 0.03}, 'escalation: "0.03" is ignored'),
    ],
)
def test_a_doubtful_row_is_valued_with_one_warning(office, change, words):
    office.keys["products"] |= PRODUCTS
    assert office.policies(extract(change)).height == 1
    (warning,) = office.ingested.warnings
    assert words in warning


@pytest.mark.parametrize(
    "change",
    [
        {"premium": 0, "paid_up": "Y"},
        {"premium": 0, "premium_term_years": 2},
        {"premium": 0, "premium_frequency": 0},
        {**BOND, "fund_value": 0, "duration_months": 0},
        {"attaching_bonus": "", "second_age_at_entry": 0, "escalation": 0},
        {**PENSION, "reversion": 0, "second_age_at_entry": 33},
    ],
)
def test_a_zero_or_a_gap_that_is_usual_gets_none(office, change):
    office.keys["products"] |= PRODUCTS
    assert office.ingest(extract(change)).warnings == ()


def test_a_paid_up_status_that_nothing_reads_is_met_with_the_keys_that_read_it(office):
    text, keep = extract({"STATUS": "IF"}, {"STATUS": "PUP"}, {"STATUS": "LAPSED"}), {"STATUS": ["IF", "PUP"]}
    office.policies(text, keep=keep)
    assert (
        'columns.paid_up = "STATUS" and codes.paid_up = { "IF" = false, "PUP" = true }' in office.ingested.warnings[0]
    )
    keys = {"columns": {"paid_up": "STATUS"}, "codes": {"paid_up": {"IF": False, "PUP": True}}}
    assert office.policies(text, keep=keep, **keys)["paid_up"].to_list() == [False, True]
    assert office.ingested.warnings == ("Filters left out 1 rows: 1 with STATUS LAPSED",)


@pytest.mark.parametrize("keys", [{"keep": {"POL_STAT": [1, 2]}}, {"filter": "pol_stat < 3"}])
def test_statuses_that_differ_are_pointed_out_until_paid_up_is_given(office, keys):
    text = extract({"POL_STAT": 1}, {"POL_STAT": 2})
    (warning,) = office.ingest(text, **keys).warnings
    assert "whether their POL_STAT is 1, 2" in warning
    assert office.ingest(text, defaults={"paid_up": False}, **keys).warnings == ()


def test_a_default_that_fills_in_for_some_rows_says_for_how_many(office):
    text = extract({}, {"sum_assured": ""}, {"sum_assured": ""})
    (warning,) = office.ingest(text, defaults={"sum_assured": 5000, "fund": "life"}).warnings
    assert warning == "policies.csv: sum_assured is empty in 2 rows, where defaults.sum_assured = 5000 stands in"


def test_a_column_that_only_some_files_have_is_pointed_out_where_it_matters(office):
    office.keys["products"] |= PRODUCTS
    (office.folder / "a.csv").write_text(extract({"policy_id": "A", "count": 3, "premium_term_years": 10}))
    office.ingest(extract(PENSION), "b.csv")
    (warning,) = office.ingest(path="*.csv").warnings
    assert warning.startswith("b.csv: there is no column count, which a.csv has, so it is taken as 1")
    office.ingest(extract({}), "b.csv")
    (warning,) = office.ingest(path="*.csv", defaults={"count": 1}).warnings
    assert "no column premium_term_years, which a.csv has, so it is taken as empty for its TERM policies" in warning


def test_currencies_in_a_column_or_in_different_files_are_pointed_out_unless_they_are_dealt_with(office):
    text = extract({"CCY": "GBP"}, {"CCY": "EUR"}, {"CCY": "gbp"})
    assert "Amounts in EUR, GBP are added up as one currency" in " ".join(office.ingest(text).warnings)
    converted = {"sum_assured": "sum_assured * CASE ccy WHEN 'EUR' THEN 0.85 ELSE 1 END"}
    for keys in ({"keep": {"CCY": "GBP"}}, {"derived": converted}):
        assert "currency" not in " ".join(office.ingest(text, **keys).warnings)
    office.ingest(extract({"policy_id": "A", "Sum Assured (EUR)": 9000}, without=("sum_assured",)), "a.csv")
    office.ingest(extract({"sum_assured": "£9000"}), "b.csv")
    assert "Amounts in £, € are added up" in office.ingest(path="?.csv").warnings[0]
