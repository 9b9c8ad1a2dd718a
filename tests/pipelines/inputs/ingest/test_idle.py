"""What is accepted, but may not do what its author meant, is pointed out."""

import pytest

from inforce.inputs.ingest.plausibility import assumption_warnings
from inforce.inputs.valuation_file import parse_valuation
from tests.pipelines.inputs.ingest.extracts import extract


def test_columns_that_nothing_reads_are_listed_even_when_the_ingest_is_reused(office):
    text = extract({"No Pols": 5, "Channel": "bank", "Live": "Y"})
    (warning,) = office.ingest(text, keep={"Live": "Y"}).warnings
    assert "columns of the extract: no_pols, channel. " in warning
    office.keys["group_by"] = ["channel"]
    (warning,) = office.ingest(text, keep={"Live": "Y"}).warnings
    assert "columns of the extract: no_pols. " in warning


def test_an_empty_count_is_warned_of_unless_a_default_says_what_it_means(office):
    text = extract({"count": 7}, {})
    (warning,) = office.ingest(text).warnings
    assert "line 3, count" in warning
    assert office.ingest(text, defaults={"count": 1}).warnings == ()


def test_with_profits_policies_in_force_with_no_column_of_bonuses_are_warned_of(office):
    office.keys["products"]["ENDOWMENT"]["with_profits"] = "compound"
    assert office.ingest(extract({}, {"product": "ENDOWMENT", "duration_months": 0})).warnings == ()
    (warning,) = office.ingest(extract({"product": "ENDOWMENT"})).warnings
    assert "there is no column attaching_bonus" in warning


def test_amounts_in_two_currencies_are_warned_of(office):
    assert office.ingest(extract({"sum_assured": "£5000"}, {"sum_assured": "GBP 5000"})).warnings == ()
    (warning,) = office.ingest(extract({"sum_assured": "£5000"}, {"sum_assured": "€5000"})).warnings
    assert "£, € are taken as one currency" in warning


def test_a_dash_is_zero_only_where_an_empty_cell_is(office):
    assert office.policies(extract({"attaching_bonus": " -   "}))["attaching_bonus"].item() == 0
    assert '"-" is not a number' in office.refusal(extract({"count": "-"}))


def warnings(office, settings):
    keys = {**office.keys, "extracts": [{"path": "p"}]}
    return assumption_warnings(parse_valuation("/v.toml", keys, settings).valuation, settings)


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("bases.statutory.reserve.current_yield", 0.08, "current_yield is not used"),
        ("bases.statutory.reserve.assets_mature_in", 5, "assets_mature_in is not used"),
        ("bases.statutory.lapses", {"by_year": [0.5], "rates_in": "percent"}, "applies only to a file"),
        ("statutory.equity_fall", 0.4, "no mismatching reserve is held, and [statutory] ignores equity_fall"),
        ("bases.statutory.reserve", {"method": "W2", "current_yield": 8.0}, "for 8% write 0.08"),
        ("appraisal.new_business_rate", 12.0, "for 12% write 0.12"),
    ],
)
def test_a_key_that_is_unused_or_unlikely_is_warned_of(office, key, value, words):
    (warning,) = warnings(office, {key: value})
    assert words in warning


def test_a_key_that_gives_way_to_an_override_is_warned_of_where_that_may_surprise(office):
    bases = office.keys["bases"]
    bases["statutory"]["overrides"] = [{"where": {"sex": "F"}, "interest": 0.02}]
    assert warnings(office, {}) == []
    (warning,) = warnings(office, {"bases.statutory.interest": 0.035})
    assert warning.startswith("bases.statutory.interest does not reach")
    bases["best_estimate"] = {"extends": "statutory", "interest": 0.05}
    (warning,) = warnings(office, {})
    assert warning.startswith("bases.best_estimate.interest does not reach")
    bases["best_estimate"]["overrides"] = [{"where": {"sex": "F"}, "interest": 0.05}]
    assert warnings(office, {}) == []
