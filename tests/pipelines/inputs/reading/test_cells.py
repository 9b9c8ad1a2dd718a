from datetime import date

import pytest

from inforce.inputs.reading import read_columns, read_matrix
from inforce_schemas.errors import InputError
from inforce_schemas.policies import Column
from inforce_schemas.sources import ReadOptions


@pytest.fixture
def read(saved):
    def read(kind, *cells, heading="value", **options):
        path = saved(f"id;{heading}\n" + "".join(f"{number};{cell}\n" for number, cell in enumerate(cells)))
        return read_columns(path, [Column("value", kind, "")], ReadOptions(**options), required=["value"])[
            "value"
        ].to_list()

    return read


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1,234.50", 1234.5), ("1.234,50", 1234.5), ("1 234,5", 1234.5), ("1'234.5", 1234.5), ("1,234,567", 1234567),
        ("12,34,567", 1234567), ("0,123", 0.123), ("£1,234.50", 1234.5), ("12,5 €", 12.5), ("(12.5)", -12.5),
        ("£(12.5)", -12.5), ("-£12.5", -12.5), ("12.5-", -12.5), ("\u221212.5", -12.5), ("4.1%", 0.041),
        ("4,1 %", 0.041), ("(4.1%)", -0.041), ("25bp", 0.0025), ("1,5E-3", 0.0015), ("£ -", 0), ('"=""12"""', 12),
    ],
)  # fmt: skip
def test_a_number_that_can_be_read_only_one_way_is_read_exactly(read, text, value):
    assert read("number", text) == [value]


@pytest.mark.parametrize(
    "text", ["1,23,4", "1.2.3", "12 5", "(12", "--1", "-(1)", "1e", "10k", "nan", "-inf", "-", "12²", "5%%"]
)
def test_what_is_not_quite_a_number_is_refused_with_its_place(read, text):
    with pytest.raises(InputError, match=r"table.csv line 3, value: .* is not a number"):
        read("number", "1", text)


@pytest.mark.parametrize(("text", "point", "comma"), [("1,234", 1234, 1.234), ("1.234", 1.234, 1234)])
def test_a_mark_before_three_digits_is_settled_by_the_file_or_a_key_and_never_guessed(read, text, point, comma):
    with pytest.raises(InputError, match=rf'line 2, value: "{text}" is ambiguous.*Set decimal'):
        read("number", text, "7")
    assert read("number", text, "7.5")[0] == read("number", text, decimal=".")[0] == point
    assert read("number", text, "7,5")[0] == read("number", text, decimal=",")[0] == comma
    with pytest.raises(InputError, match="the column has both"):
        read("number", text, "7.5", "7,5")


def test_a_percent_sign_in_the_heading_applies_unless_the_cells_may_be_fractions(read):
    assert read("number", "4.1", "0.5", "3%", heading="Value (%)") == [0.041, 0.005, 0.03]
    with pytest.raises(InputError, match="may be fractions already"):
        read("number", "0.041", heading="Value (%)")


@pytest.mark.parametrize(
    "text",
    ["1961-04-23", "23/04/1961", "4/23/1961", "19610423", "23041961", "23 April 1961", "Apr 23rd, 1961",
     "23APR1961:00:00:00", "Sunday, 23 April 1961", "1961-04-23T00:00:00Z", "1961-Apr-23", "22394", "22394.0"],
)  # fmt: skip
def test_a_date_that_can_be_read_only_one_way_is_read(read, text):
    assert read("date", text) == [date(1961, 4, 23)]


@pytest.mark.parametrize(
    "text", ["31/02/1961", "1961-02-29", "1961", "0", "00000000", "0001-01-01", "April 1961", "23 Ju 1961"]
)
def test_what_is_not_quite_a_date_is_refused(read, text):
    with pytest.raises(InputError, match="is not a date"):
        read("date", text)


def test_day_and_month_are_settled_by_the_file_or_a_key_and_never_guessed(read):
    with pytest.raises(InputError, match=r'line 3, value: "03/04/1961" is ambiguous.*Set date_order'):
        read("date", "05/05/1961", "03/04/1961")
    assert read("date", "03/04/1961", "13/04/1961")[0] == date(1961, 4, 3)
    assert read("date", "03/04/1961", date_order="month_first") == [date(1961, 3, 4)]
    with pytest.raises(InputError, match="the column has both"):
        read("date", "03/04/1961", "13/04/1961", "04/13/1961")
    with pytest.raises(InputError, match="is not a date"):
        read("date", "13/04/1961", date_order="month_first")


@pytest.mark.parametrize("text", ["23/04/61", "23-04-61", "23-Apr-61", "230461"])
def test_a_two_digit_year_needs_its_century(read, text):
    with pytest.raises(InputError, match=r"two-digit year\. Set two_digit_years_from"):
        read("date", text)
    assert read("date", text, two_digit_years_from=1930, date_order="day_first") == [date(1961, 4, 23)]
    assert read("date", text, two_digit_years_from=1962, date_order="day_first") == [date(2061, 4, 23)]


def test_columns_are_found_by_any_spelling_and_absent_ones_take_their_defaults(saved):
    columns = [Column("asset_id", "text", ""), Column("value", "number", ""), Column("rated", "boolean", "", True)]
    path = saved("Holdings\n\nAsset ID,MV,Note\n007,5,x\n")
    frame = read_columns(path, columns, ReadOptions(), required=["value"], names={"value": "mv"}, extras=True)
    assert frame.to_dicts() == [{"asset_id": "007", "value": 5, "rated": True, "_line": 4, "Note": "x"}]
    with pytest.raises(InputError, match="there is no column value"):
        read_columns(path, columns, ReadOptions(), required=["value"])


def test_a_percent_heading_can_be_confined_to_the_columns_that_are_fractions(saved):
    columns = [Column("price", "number", ""), Column("coupon", "number", "")]
    frame = read_columns(
        saved("Price %,Coupon %\n98.5,4.25\n"), columns, ReadOptions(), required=[], fractions=["coupon"]
    )
    assert frame.row(0) == (98.5, 0.0425, 2)
    with pytest.raises(InputError, match='"Coupon %" is ambiguous'):
        read_columns(saved("Price %,Coupon %\n98.5,0.0425\n"), columns, ReadOptions(), required=[])


def test_another_alphabet_is_not_taken_for_windows_1252(saved):
    name, columns = "\u0416\u0438\u0437\u043d\u044c", [Column("fund", "text", "")]
    path = saved(f"fund,value\n{name},1\n".encode("cp1251"))
    with pytest.raises(InputError, match="line 2: neither UTF-8 nor Windows-1252"):
        read_columns(path, columns, ReadOptions(), required=[])
    assert read_columns(path, columns, ReadOptions(encoding="cp1251"), required=[])["fund"].item() == name


def test_every_bad_cell_is_listed_at_once(read):
    with pytest.raises(InputError, match=r'(?s)line 2, value: "x" is not a number.*line 4, value: is empty'):
        read("number", "x", "1", "")


def test_a_row_of_units_is_refused_until_it_is_skipped(saved):
    path, columns = saved("name,value\n,thousands\nA,5\n"), [Column("value", "number", "")]
    with pytest.raises(InputError, match=r"skip_lines = \[2\]"):
        read_columns(path, columns, ReadOptions(), required=[])
    assert read_columns(path, columns, ReadOptions(skip_lines=(2,)), required=[])["value"].to_list() == [5]


def test_an_open_quote_cannot_swallow_rows(saved):
    columns = [Column("a", "text", "")]
    with pytest.raises(InputError, match="line 2: a quote is opened and not closed"):
        read_columns(saved('a,b,c\n1,"x,1\n2,y,2\n'), columns, ReadOptions(), required=[])
    with pytest.raises(InputError, match="line 2: the row has a quoted cell that runs over other rows"):
        read_columns(saved('a,b,c\n1,"x,1\n2,y",2\n'), columns, ReadOptions(), required=[])


@pytest.mark.parametrize(
    ("text", "header"),
    [("1.5,2\n3,4\n", None), ("Returns\n\na;b\n1,5;2\n3;4\n", ["a", "b"]), (",1.5,2,\n,3,4,\n", None)],
)
def test_a_matrix_is_read_with_or_without_a_header(saved, text, header):
    matrix = read_matrix(saved(text), ReadOptions())
    assert (matrix.values.tolist(), matrix.header) == ([[1.5, 2], [3, 4]], header)


@pytest.mark.parametrize("first", ["NaN", "", "#REF!"])
def test_a_spoilt_first_row_of_a_matrix_is_not_taken_for_its_header(saved, first):
    with pytest.raises(InputError, match="line 1, column 1"):
        read_matrix(saved(f"{first},0.5,0.25\n1,0.5,0.25\n"), ReadOptions())


def test_the_academy_scenario_has_361_months_of_ten_yields(shared):
    values = read_matrix(str(shared / "formats/scenarios/academy_sample_scenario.csv"), ReadOptions()).values
    assert (values.shape, values[0, 0], values[1, 9]) == ((361, 10), 0.0155, 0.0241974)
