"""The columns of a holdings file."""

import pytest

from inforce.inputs import reading
from inforce.valuations.statutory.holdings_file import holdings_as_given
from inforce_schemas.errors import InputError
from inforce_schemas.holdings import Assets


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **keys):
        (tmp_path / "assets.csv").write_text(text, encoding)
        return holdings_as_given(Assets(path=str(tmp_path / "assets.csv"), **keys))

    return read


@pytest.mark.parametrize(
    ("heading", "name"),
    [
        ("Book Cost", "book_value"),
        ("Tax base cost", "book_value"),
        ("income_tax_rate", "income_tax"),
        ("Tax", "income_tax"),
        ("CGT", "gains_tax"),
        ("Capital Gains Tax", "gains_tax"),
        ("Cpn Freq", "coupon_frequency"),
        ("hypothecation", "hypothecated_to"),
    ],
)
def test_a_column_that_looks_like_a_missing_one_is_refused_until_a_key_says_what_it_is(read, heading, name):
    text = f"asset_id,type,market_value,{heading}\nA,equity,100,2\n"
    with pytest.raises(InputError, match=rf"^assets\.csv: there is no column {name}, and .*has none$"):
        read(text)
    assert float(read(text, columns={name: heading})[name].item()) == 2
    assert read(text, columns={name: ""})[name].item() is None


def test_scale_converts_thousands_and_percentages(read):
    scale = {"market_value": 1000, "coupon": 0.01}
    found = read("asset_id,type,market_value,Coupon (%)\nA,gilt,1.5,0.875\n", scale=scale)
    assert found.select(list(scale)).row(0) == (1500, 0.00875)
    with pytest.raises(InputError, match="there is no column nominal"):
        read("asset_id,type,market_value\nA,gilt,1.5\n", scale={"nominal": 1000})


def test_a_row_of_totals_needs_no_label(read):
    text = "asset_id,type,market_value,running_yield\nA,cash,100,0.01\nB,cash,200,0.01\n"
    assert read(text + ",,300,\n").height == 2
    with pytest.raises(InputError, match="the rows add up to 300"):
        read(text + ",,400,\n")


def test_whatever_was_passed_over_or_assumed_is_remarked_on(read):
    text = "asset_id,type,MV (£000),Cost centre\nCrédit,cash,100,7\nCash at bank 5000,,,\n"
    with reading.remarks() as remarks:
        read(text, "cp1252", columns={"market_value": "MV (£000)"})
    expected = ("Windows-1252", "line 3 was taken for a note", "is read in whole units", "not read: Cost centre")
    assert [sum(words in remark for remark in remarks) for words in expected] == [1, 1, 1, 1]
