"""Lapses, improvements and curves in the other forms that they are kept in."""

import math
import re
import tomllib
from datetime import date

import numpy as np
import pytest

from inforce.inputs.reading import note_listed_lapses, read_curve, read_improvements, read_lapses, remarks
from inforce_schemas.errors import InputError
from inforce_schemas.sources import CurveSource, RatesSource


def text(header, keys, *columns):
    return "\n".join([header, *(",".join(map(str, row)) for row in zip(keys, *columns, strict=True))]) + "\n"


def follow(remedy, read):
    """What is read with the key that the refusal names."""
    with pytest.raises(InputError, match=re.escape(remedy)):
        read()
    with remarks() as notes:
        found = read(**tomllib.loads(remedy))
    assert notes == []
    return found


@pytest.mark.parametrize(
    ("content", "remedy"),
    [
        ("year,persistency\n1,0.8\n2,0.9\n3,0.95\n", 'kind = "persistency_rates"'),
        ("duration,in_force\n0,1000\n1,800\n2,720\n3,684\n", 'kind = "numbers_in_force"'),
        ("duration,rate\n0,1000\n1,800\n2,720\n3,684\n", 'kind = "numbers_in_force"'),
        ("year,Cumulative lapses\n1,0.2\n2,0.28\n3,0.316\n", 'kind = "cumulative_lapses"'),
        (text("year,monthly_lapse", (1, 2, 3), [1 - p ** (1 / 12) for p in (0.8, 0.9, 0.95)]), 'period = "month"'),
    ],
)
def test_other_figures_give_lapse_rates_once_they_are_declared(saved, content, remedy):
    rates = follow(remedy, lambda **keys: read_lapses(RatesSource(table=saved(content), **keys)))
    assert rates == pytest.approx([0.2, 0.1, 0.05])


def test_lapse_rates_that_look_like_persistency_must_be_declared(saved):
    path = saved("year,rate\n1,0.8\n2,0.9\n3,0.95\n")
    with pytest.raises(InputError, match='"persistency_rates"'):
        read_lapses(RatesSource(table=path))
    assert read_lapses(RatesSource(table=path, kind="persistency_rates")) == pytest.approx([0.2, 0.1, 0.05])
    with remarks() as notes:
        assert read_lapses(RatesSource(table=path, kind="lapse_rates"))[0] == 0.8
        note_listed_lapses([0.8, 0.9, 0.95])
        note_listed_lapses([0.1, 0.08, 0.05, 0.05, 0.05, 0.6, 0.05, 0.05, 1.0])
    assert ["most policies lapse" in note for note in notes] == [True, True]


def test_a_column_of_lapses_is_chosen_only_where_no_other_could_be_meant(saved):
    assert read_lapses(RatesSource(table=saved("year,lapse_rate,paid_up_rate\n1,0.2,0.1\n"))).tolist() == [0.2]
    path = saved("year,rate,smokers\n1,0.2,0.1\n")
    with pytest.raises(InputError, match="Set `column` to one of rate, smokers"):
        read_lapses(RatesSource(table=path))
    assert read_lapses(RatesSource(table=path, column="smokers")).tolist() == [0.1]


@pytest.mark.parametrize(
    ("content", "remedy"),
    [
        ("age,2020,2021,2022\n60,1,0.98,0.9702\n", 'kind = "reduction_factors"'),
        ("age,2021,2022\n60,0.98,0.99\n", 'kind = "yearly_factors"'),
        ("age,year,RF\n60,2020,1\n60,2021,0.98\n60,2022,0.9702\n", 'kind = "reduction_factors"'),
    ],
)
def test_factors_give_improvements_once_they_are_declared(saved, content, remedy):
    scale = follow(remedy, lambda **keys: read_improvements(RatesSource(table=saved(content), **keys)))
    assert (scale.first_year, scale.rates[0].tolist()) == (2021, pytest.approx([0.02, 0.01]))


@pytest.mark.parametrize(
    ("rates", "note"),
    [((-0.02, -0.02, -0.01), "mortality worsens"), ((0.4, 0.3, 0.2), "percent"), ((0.01, 0.1, 0.01), "at age 61")],
)
def test_improvements_that_make_little_sense_are_noted(saved, rates, note):
    with remarks() as notes:
        read_improvements(RatesSource(table=saved(text("age,rate", (60, 61, 62), rates))))
    assert note in notes[0]


SPOTS = np.array([0.03, 0.035, 0.04])
PRICES = [1 / 1.03, 1 / 1.035**2, 1 / 1.04**3]
FORWARDS = [0.03, 1.035**2 / 1.03 - 1, 1.04**3 / 1.035**2 - 1]
YEARS = (1, 2, 3)


@pytest.mark.parametrize(
    ("content", "remedy"),
    [
        (text("term,discount_factor", YEARS, PRICES), 'kind = "discount_factors"'),
        (text("t,v(t)", range(4), [1, *PRICES]), 'kind = "discount_factors"'),
        (text("term,GBP", YEARS, PRICES), 'kind = "discount_factors"'),
        (text("term,forward", YEARS, FORWARDS), 'kind = "forward_rates"'),
        (text("year,fwd_rate", range(3), FORWARDS), 'kind = "forward_rates"'),
        (text("term,spot (continuous)", YEARS, map(math.log, 1 + SPOTS)), 'compounding = "continuous"'),
        (text("Continuously compounded\nterm,spot", YEARS, np.log1p(SPOTS)), 'compounding = "continuous"'),
        (text("term,semi-annual", YEARS, 2 * (np.sqrt(1 + SPOTS) - 1)), 'compounding = "half_yearly"'),
        (text("term,monthly rate", YEARS, (1 + SPOTS) ** (1 / 12) - 1), 'period = "month"'),
        (text("term,spot", (12, 24, 36), SPOTS), 'terms_in = "months"'),
    ],
)
def test_other_figures_give_spot_rates_once_they_are_declared(saved, content, remedy):
    curve = follow(remedy, lambda **keys: read_curve(CurveSource(curve=saved(content), **keys)))
    np.testing.assert_allclose(curve, [YEARS, SPOTS], rtol=1e-12)


def test_forward_rates_must_cover_every_step_and_say_what_a_short_one_is_for(saved):
    with pytest.raises(InputError, match="unevenly spaced"):
        read_curve(CurveSource(curve=saved("term,forward\n1,0.03\n2,0.03\n5,0.04\n"), kind="forward_rates"))
    path = saved(text("month,forward", range(1, 25), [0.003] * 24))
    with pytest.raises(InputError, match='period = "year", "quarter" or "month"'):
        read_curve(CurveSource(curve=path, kind="forward_rates"))
    terms, spots = read_curve(CurveSource(curve=path, kind="forward_rates", period="month"))
    assert (terms[-1], spots[-1]) == pytest.approx((2, 1.003**12 - 1))


def test_terms_are_in_the_unit_that_their_heading_gives(saved):
    assert read_curve(CurveSource(curve=saved("days,spot\n73,0.03\n146,0.03\n")))[0].tolist() == [0.2, 0.4]


def test_a_spot_rate_is_not_chosen_from_among_others(saved):
    with pytest.raises(InputError, match="Set `column` to one of spot, spot_with_va"):
        read_curve(CurveSource(curve=saved("term,spot,spot_with_va\n1,0.03,0.032\n")))


@pytest.mark.parametrize(
    ("content", "name", "note"),
    [
        (text("term,spot", YEARS, (0.03, 0.003, 0.03)), "a.csv", "at 2 years is 0.003"),
        (text("term,spot", YEARS, (0.01, 0.01, 0)), "a.csv", "at 3 years is 0"),
        (text("term,spot", YEARS, (0.18, 0.2, 0.22)), "a.csv", 'rates_in = "percent"'),
        (text("term,spot", (1, 10), (0.0003, 0.0004)), "a.csv", "Check `rates_in`"),
        (text("term,rate", YEARS, SPOTS), "forward_rates.csv", 'kind = "forward_rates"'),
        (text("period,spot", YEARS, SPOTS), "a.csv", "terms_in"),
        (text("Curve at 30 September 2025\nterm,spot", YEARS, SPOTS), "a.csv", "other than the valuation date"),
    ],
)
def test_a_curve_that_may_not_be_what_is_meant_is_noted(saved, content, name, note):
    with remarks() as notes:
        read_curve(CurveSource(curve=saved(content, name)), date(2025, 12, 31))
    assert [note in each for each in notes] == [True]


def test_eiopas_curve_is_noted_only_where_it_is_for_another_date(shared):
    source = CurveSource(curve=str(shared / "formats/curves/EIOPA_RFR_20241231_Term_Structures.xlsx"), country="EUR")
    with remarks() as notes:
        read_curve(source, date(2024, 12, 31))
        read_curve(source, date(2025, 12, 31))
    assert ["is for 31/12/2024, but the valuation date is 2025-12-31" in note for note in notes] == [True]
