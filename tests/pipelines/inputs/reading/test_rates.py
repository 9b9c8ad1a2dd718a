import numpy as np
import pytest

from inforce.inputs.reading import read_curve, read_improvements, read_lapses
from inforce_schemas.errors import InputError
from inforce_schemas.sources import CurveSource, RatesSource

EIOPA = "formats/curves/EIOPA_RFR_20241231_Term_Structures.xlsx"


@pytest.mark.parametrize(
    "text",
    [
        "term,spot\n0.5,0.041\n2,-0.002\n",
        "0.5,0.041\n2,-0.002\n",
        "Spot curve\n\nMonths;Rate (%)\n24;-0,2\n6;4,1\n",
        "Tenor,Forward,Spot\n6M,1%,4.1%\n2Y,1%,(0.2%)\n",
    ],
)
def test_a_curve_is_the_same_in_any_layout(saved, text):
    assert np.array(read_curve(CurveSource(curve=saved(text)))).tolist() == [[0.5, 2], [0.041, -0.002]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("term,spot\n1,4.1\n", "4.1 is not a spot rate. Rates are fractions"),
        ("term,spot\n1,\n2,0.04\n", "line 2, the rate: is empty"),
        ("term,spot\n1,0.45\n", "0.45 is ambiguous"),
        ("1,n/a\n2,0.04\n", "line 1"),
        ("term,discount_factor\n1,0.96\n", "looks like a column of discount factors"),
        ("year,spot\n2026,0.04\n", "2026 is not a term in years"),
    ],
)
def test_a_curve_that_could_be_misread_is_refused(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_curve(CurveSource(curve=saved(text)))


def test_eiopas_workbook_gives_the_published_rates_of_the_named_country(shared):
    published = np.loadtxt(shared / "formats/curves/sw_GBP_20241231_expected_spot.csv", delimiter=",", skiprows=1)
    curve = read_curve(CurveSource(curve=str(shared / EIOPA), country="united kingdom"))
    np.testing.assert_array_equal(np.transpose(curve), published)
    plain, adjusted = (
        read_curve(CurveSource(curve=str(shared / EIOPA), country="EUR", sheet=sheet))[1]
        for sheet in (None, "RFR_spot_with_VA")
    )
    assert plain[0] == 0.02236 < adjusted[0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [({}, "Set `country` to one of Euro, Austria"), ({"country": "Euro", "sheet": "Spot_NO_VA_shock_UP"}, "stale")],
)
def test_eiopas_workbook_needs_a_country_and_its_shocked_sheets_are_never_read(shared, keys, message):
    with pytest.raises(InputError, match=message):
        read_curve(CurveSource(curve=str(shared / EIOPA), **keys))


@pytest.mark.parametrize("text", ["duration,lapse_rate\n0,0.1\n1,0.05\n", "Policy year\tLapses\n1\t10%\n2+\t5%\n"])
def test_the_first_row_of_lapses_is_the_first_policy_year(saved, text):
    assert read_lapses(RatesSource(table=saved(text))).tolist() == [0.1, 0.05]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("duration,rate\n0,0.1\n2,0.1\n", "no rate for policy year 1"),
        ("duration,rate\n2,0.1\n", "starts at duration 2"),
        ("duration,rate\n0,10\n", "10 is not a yearly rate of lapse"),
        ("month,rate\n0,0.01\n", "is by month"),
    ],
)
def test_lapses_that_could_be_misread_are_refused(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_lapses(RatesSource(table=saved(text)))


@pytest.mark.parametrize(
    "text",
    [
        "age,2021,2022\n60,0.01,0.02\n61,0.03,-0.01\n",
        ",2021,2022\n60,1%,2%\n61,3%,-1%\n",
        "year,age,rate\n2022,61,-0.01\n2021,60,0.01\n2022,60,0.02\n2021,61,0.03\n",
    ],
)
def test_improvements_by_age_and_year_are_the_same_in_any_layout(saved, text):
    read = read_improvements(RatesSource(table=saved(text)))
    assert (read.first_age, read.first_year, read.rates.tolist()) == (60, 2021, [[0.01, 0.02], [0.03, -0.01]])


def test_improvements_may_be_by_age_alone_but_may_have_no_holes(saved):
    assert read_improvements(RatesSource(table=saved("age,rate\n60,0.01\n61,0.02\n"))).rates.tolist() == [
        [0.01],
        [0.02],
    ]
    with pytest.raises(InputError, match="age 61 in 2022"):
        read_improvements(RatesSource(table=saved("age,year,rate\n60,2021,0\n60,2022,0\n61,2021,0\n")))


def test_standard_lapse_tables_and_improvement_scales_are_read_but_not_as_each_other():
    assert read_lapses(RatesSource(table="soa:750"))[0] == 0.1  # Linton's table A
    scale = read_improvements(RatesSource(table="soa:3481"))  # MP-2017
    assert (scale.first_age, scale.first_year) == (20, 1951)
    for read in (read_lapses, read_improvements):
        with pytest.raises(InputError, match="is not a"):
            read(RatesSource(table="soa:17"))
