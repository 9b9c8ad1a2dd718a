import io
from datetime import date

import openpyxl
import pytest
import xlsxwriter

from inforce.inputs.reading import read_columns
from inforce_schemas.errors import InputError
from inforce_schemas.policies import Column
from inforce_schemas.sources import ReadOptions


def workbook(options=None, **sheets):
    data = io.BytesIO()
    with xlsxwriter.Workbook(data, {"in_memory": True, "default_date_format": "dd/mm/yy", **(options or {})}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for index, row in enumerate(rows):
                sheet.write_row(index + 2, 1, row)
    return data.getvalue()


@pytest.fixture
def read(saved):
    def read(data, kind="number", **options):
        columns = [Column("id", "text", ""), Column("value", kind, "", None)]
        return read_columns(saved(data, "book.xlsx"), columns, ReadOptions(**options), required=["id"])[
            "value"
        ].to_list()

    return read


def sheet(*values):
    return [["id", "value"], *enumerate(values)]


def test_numbers_keep_every_digit_and_are_never_taken_for_thousands(read):
    values = [0.0002310671048780701, 1.234, 1e-12, 123456789012.25, 7]
    assert read(workbook(Data=sheet(*values))) == values
    assert read(workbook(Data=sheet(1.234, "2,5")), decimal=",") == [1.234, 2.5]


def test_text_late_in_a_column_of_numbers_is_reported_with_its_row(read):
    with pytest.raises(InputError, match=r'book\.xlsx line 2004, value: "tbc" is not a number'):
        read(workbook(Data=sheet(*range(2000), "tbc")))


def test_an_error_cell_is_not_an_empty_cell(read):
    data = io.BytesIO()
    with xlsxwriter.Workbook(data, {"in_memory": True}) as book:
        page = book.add_worksheet()
        page.write_row(2, 1, ["id", "value"])
        page.write_row(3, 1, [1])
        page.write_formula(3, 2, "=1/0", None, "#DIV/0!")
    with pytest.raises(InputError, match='line 4, value: "#ERROR!" is not a number'):
        read(data.getvalue())


def test_a_formula_that_was_never_calculated_is_not_an_empty_cell(read):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for row in sheet(1, "=B2*2"):
        book.active.append(row)
    book.save(data)
    with pytest.raises(InputError, match="cell B3: has a formula that was never calculated"):
        read(data.getvalue())


@pytest.mark.parametrize("options", [{}, {"date_1904": True}])
def test_dates_are_right_in_either_of_excels_systems(read, options):
    assert read(workbook(options, Data=sheet(date(1961, 4, 3))), "date") == [date(1961, 4, 3)]


def test_a_sheet_is_chosen_only_where_no_other_could_be_meant(read):
    assert read(workbook(Notes=[["Made by", "the valuation team"]], Data=sheet(5))) == [5]
    both = workbook(June=sheet(5), December=sheet(6))
    with pytest.raises(InputError, match="Set `sheet` to one of June, December"):
        read(both)
    assert read(both, sheet="december") == [6]
    with pytest.raises(InputError, match='has no sheet "March"'):
        read(both, sheet="March")
