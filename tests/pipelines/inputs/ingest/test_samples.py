"""The sample extracts that come with the reference material."""

import csv

import pytest


@pytest.mark.parametrize("name", ["C123456.PRO", "C123456.rpt"])
def test_a_prophet_file_needs_no_mapping_and_its_stem_is_the_product(office, shared, name):
    office.keys["products"] = {"C123456": {"type": "endowment"}}
    policies = office.policies(path=str(shared / "formats/prophet" / name))
    columns = ["policy_id", "product", "age_at_entry", "duration_months", "term_years", "premium_term_years", "premium"]
    assert policies.select(*columns, "sex", "sum_assured").rows() == [
        ("B1198777", "C123456", 49, 84, 21, 21, 1990, "F", 540000),
        ("B1234567", "C123456", 30, 24, 70, 20, 972.6 / 12, "M", 250000.5),
        ("B1198778", "C123456", 31, 36, 44, 5, 600, "F", 480000),
    ]


def test_prophet_model_points_without_ids_are_numbered_and_their_stems_can_be_mapped(office):
    text = "!,SPCODE,AGE_AT_ENTRY,SEX,POL_TERM_Y,DURATIONIF_M,ANNUAL_PREM,PREM_FREQ,SUM_ASSURED,INIT_POLS_IF\n"
    text += "*,1,40,1,20,5,120,12,9000,2.5\n"
    policies = office.policies(text, "CT01.RPT", codes={"product": {"ct01": "TERM"}, "sex": {"0": "M", "1": "F"}})
    assert policies.select("policy_id", "product", "sex", "count", "premium").rows() == [
        ("CT01.RPT:2", "TERM", "F", 2.5, 10)
    ]


def test_the_model_point_workbook_equals_the_reference_csv(office, shared):
    keys = {
        "columns": {"term_years": "policy_term", "count": "policy_count", "duration_months": "duration_mth"},
        "defaults": {"product": "TERM", "premium": 0},
    }
    columns = ["policy_id", "age_at_entry", "sex", "term_years", "count", "sum_assured", "duration_months"]
    book = office.policies(path=str(shared / "formats/policies/model_point_table.xlsx"), **keys)
    text = office.policies(path=str(shared / "reference/term/inputs/model_points.csv"), **keys)
    assert book.select(columns).equals(text.select(columns))


@pytest.mark.parametrize(
    ("name", "product", "columns", "defaults"),
    [
        (
            "term_assurance",
            {"type": "term"},
            {"premium": "premium_mth", "term_years": "policy_term"},
            {"premium_frequency": 12},
        ),
        (
            "pension_annuity",
            {"type": "annuity"},
            {
                "annuity": "annual_income",
                "age_at_entry": "annuitant_age",
                "second_age_at_entry": "dependant_age",
                "reversion": "dependant_pct",
                "escalation": "escalation_rate",
            },
            {},
        ),
        ("unit_linked_bond", {"type": "unit_linked"}, {"fund_value": "uf_init"}, {"premium_frequency": 0}),
        (
            "with_profits",
            {"type": "whole_life", "with_profits": "compound"},
            {"premium": "premium_regular", "asset_share": "asset_share_init"},
            {"premium_frequency": 1},
        ),
    ],
)
def test_the_uk_samples_are_read_to_the_values_in_their_files(office, shared, name, product, columns, defaults):
    path = shared / f"formats/policies/uklib_{name}.csv"
    office.keys["products"] = {"P": product}
    # The heading dependant_pct suggests percentages, but the cells are fractions.
    scale = {"reversion": 1.0} if "reversion" in columns else {}
    defaults = {"product": "P", "duration_months": 0, **defaults}
    policies = office.policies(path=str(path), columns=columns, defaults=defaults, scale=scale)
    rows = list(csv.DictReader(path.read_text().splitlines()))
    assert policies["policy_id"].to_list() == [row["policy_id"] for row in rows]
    for ours, theirs in columns.items():
        assert policies[ours].to_list() == [float(row[theirs]) if row[theirs] else None for row in rows]
