"""Workbooks and reports as people lay them out."""

import io
import re
import struct
import zipfile
from datetime import date

import pytest
import xlsxwriter

from inforce.inputs.reading import read_columns, read_header, remarks
from inforce.inputs.reading.opening import open_table
from inforce.inputs.reading.titles import note_other_date, note_other_unit
from inforce_schemas.errors import InputError
from inforce_schemas.policies import Column
from inforce_schemas.sources import ReadOptions
from tests.running import value

COLUMNS = [Column("id", "text", ""), Column("fund", "text", ""), Column("premium", "number", "")]


def workbook(rows, *merges, corner=(0, 0)):
    """Each merge is its first row and column, then its last."""
    data, (top, left) = io.BytesIO(), corner
    with xlsxwriter.Workbook(data, {"in_memory": True, "default_date_format": "dd/mm/yy"}) as book:
        sheet = book.add_worksheet()
        for first_row, first_column, last_row, last_column in merges:
            sheet.merge_range(top + first_row, left + first_column, top + last_row, left + last_column, "")
        for index, row in enumerate(rows):
            sheet.write_row(top + index, left, row)
    return data.getvalue()


def csv(rows):
    return "".join(",".join("" if cell is None else str(cell) for cell in row) + "\n" for row in rows)


@pytest.fixture
def read(saved):
    def read(data, columns=COLUMNS, names=None, **options):
        with remarks() as notes:
            frame = read_columns(saved(data), columns, ReadOptions(**options), required=["id"], names=names)
        return frame.drop("_line").rows(), notes

    return read


TWO_ROWS = [
    ["id", "fund", "Premium", None],
    [None, None, "Amount", "Frequency"],
    ["a", "life", 25, 12],
    ["b", "x", 9, 1],
]
JOINED = ["id", "fund", "Premium Amount", "Premium Frequency"]


@pytest.mark.parametrize("corner", [(0, 0), (3, 2)])
@pytest.mark.parametrize("merges", [[(0, 2, 0, 3)], [(0, 0, 1, 0), (0, 1, 1, 1), (0, 2, 0, 3)]])
def test_merged_cells_join_the_rows_of_a_header(saved, merges, corner):
    assert read_header(saved(workbook(TWO_ROWS, *merges, corner=corner)), ReadOptions(), ["id", "fund"]) == JOINED


@pytest.mark.parametrize("form", [workbook, csv])
@pytest.mark.parametrize("expected", [["id", "fund"], ["amount", "frequency"]])
def test_header_rows_joins_a_header_that_has_no_merged_cells(saved, form, expected):
    assert read_header(saved(form(TWO_ROWS)), ReadOptions(header_rows=2), expected) == JOINED


def test_a_lower_row_that_is_passed_over_still_names_the_columns_that_the_upper_does_not(saved):
    path = saved(workbook(TWO_ROWS, (0, 2, 0, 3)))
    assert read_header(path, ReadOptions(skip_lines=(2,)), ["id", "fund"]) == ["id", "fund", "Premium", "Frequency"]


def test_the_upper_row_tells_apart_only_the_headings_that_the_lower_repeats(saved):
    rows = [["Policy", None, "Life 1", None, "Life 2", None], ["id", "fund", "sex", "age", "sex", "age"], ["a", "b"]]
    header = read_header(saved(workbook(rows, (0, 0, 0, 1), (0, 2, 0, 3), (0, 4, 0, 5))), ReadOptions(), ["id", "fund"])
    assert header == ["id", "fund", "Life 1 sex", "Life 1 age", "Life 2 sex", "Life 2 age"]


def test_a_word_that_stands_over_a_heading_is_noted_until_header_rows_is_set(read):
    text = csv([[None, None, "Annual"], ["id", "fund", "premium"], ["a", "life", 300]])
    assert "header_rows = 2" in read(text)[1][0]
    assert read(text, names={"premium": "Annual premium"}, header_rows=2) == ([("a", "life", 300)], [])


def test_a_column_can_be_named_by_its_place(read):
    text = csv([["id", "fund", "premium", "premium"], ["a", "life", 1, 2]])
    with pytest.raises(InputError, match='by its place, as "#3"'):
        read(text)
    assert read(text, names={"premium": "#4"})[0] == [("a", "life", 2)]


def test_a_merged_cell_gives_its_value_to_each_of_its_rows(read):
    rows = [["id", "fund", "premium"], ["a", "life", 1], ["b", None, 2], ["c", "pensions", 3], ["d", None, None]]
    found, notes = read(workbook(rows, (1, 1, 2, 1), (3, 1, 5, 1), (3, 2, 4, 2), corner=(1, 1)))
    assert found == [("a", "life", 1), ("b", "life", 2), ("c", "pensions", 3), ("d", "pensions", 3)]
    assert [note.endswith("read in full for each, in premium") for note in notes] == [True]


SUBTOTALS = [
    ["id", "fund", "premium"],
    *(["a", "life", 1.5], ["b", "life", 2], [None, "Term Total", 3.5]),
    *(["c", "life", 10], ["Subtotal", None, 10], [None, "life Total", 13.5]),
    *(["d", "pensions", 20], ["e", "pensions", 30], [None, "Total pensions", 50]),
]


@pytest.mark.parametrize("form", [workbook, csv])
@pytest.mark.parametrize("last", [[], [[None, "Grand Total", 63.5]]])
def test_subtotals_are_checked_and_passed_over(read, form, last):
    found, notes = read(form(SUBTOTALS + last))
    assert ([row[0] for row in found], notes) == (list("abcde"), [])


def test_a_subtotal_that_does_not_add_up_is_refused_with_its_line(read):
    rows = [row for row in SUBTOTALS[:5] if row[0] != "b"]
    with pytest.raises(InputError, match=r"line 3: this subtotal is not the sum .* skip_lines = \[3\]"):
        read(csv(rows))
    assert len(read(csv(rows), skip_lines=(3,))[0]) == 2


def test_formulae_that_a_program_saved_as_zero_are_not_read_as_zero(read):
    with pytest.raises(InputError, match=r"line 2, premium: .#NEVER CALCULATED: open the workbook and save it"):
        read(workbook([["id", "fund", "premium"], ["a", "life", "=12*2"]]))
    found, notes = read(workbook([["id", "fund", "premium", "check"], ["a", "life", 24, "=C2*2"]]))
    assert found == [("a", "life", 24)]
    assert "column D: every formula is saved as 0" in notes[0]


@pytest.mark.parametrize(("converted", "count"), [(date(1982, 2, 11), 1), (date(1982, 2, 13), 0)])
def test_dates_that_excel_may_have_half_converted_are_noted(read, converted, count):
    data = workbook([["id", "born"], ["a", "23/04/1975"], ["b", converted]])
    _, notes = read(data, [Column("id", "text", ""), Column("born", "date", "")])
    assert ["swapped their days and months" in note for note in notes] == [True] * count


def test_excels_own_fractions_do_not_settle_what_a_point_means_in_text(read):
    data = workbook([["id", "rate", "premium"], ["a", 0.25, "50.000"]])
    columns = [Column("id", "text", ""), Column("rate", "number", ""), Column("premium", "number", "")]
    assert 'the text "50.000" could be in thousands' in read(data, columns)[1][0]
    assert read(data, columns, decimal=",") == ([("a", 0.25, 50_000)], [])


def test_one_far_off_cell_is_refused_before_the_sheet_is_loaded(read):
    rows = [["id", "fund", "premium"], ["a", "life", 1], *[[]] * 200_000, [*[None] * 19, "end"]]
    with pytest.raises(InputError, match=r"row 200,003 and column 20 with only 7 cells filled.* Delete the stray"):
        read(workbook(rows))
    unnamed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(workbook([*rows[:-1], ["end"] * 20]))) as old, zipfile.ZipFile(unnamed, "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(rb'<c r="\w+"', b"<c", old.read(name)))
    with pytest.raises(InputError, match="row 200,003 and column 20"):
        read(unnamed.getvalue())
    dimensions = struct.pack("<HHIIHHH", 0x200, 14, 0, 65_536, 0, 256, 0)
    with pytest.raises(InputError, match="span 16,777,216 cells, nearly all empty"):
        read(b"\xd0\xcf\x11\xe0" + dimensions)


@pytest.mark.parametrize("form", [workbook, csv])
def test_a_header_under_too_many_titles_is_named(read, form):
    data = form([["Report parameter line"]] * 260 + [["id", "fund", "premium"], ["a", "life", 1]])
    with pytest.raises(InputError, match=r"first 200 lines. Set header_line = 261"):
        read(data)
    assert read(data, header_line=261)[0] == [("a", "life", 1)]


@pytest.mark.parametrize(
    ("title", "is_noted"),
    [
        *((f"In force as at {day}", True) for day in ("30/09/2025", "2024-12-31", "30 Sep 25", "June 30th 2025")),
        *((f"Extract {day}", True) for day in ("20250930", "Q3 2025", "September 2025", "YE2024", "30.09.25")),
        *((f"As at {day}", False) for day in ("31/12/2025", "12/31/2025", "31-DEC-25", "December 2025", "2025 Q4")),
        ("As at 31/12/2025 (last quarter 30/09/2025)", False),
        ("Run on 05/01/2026 09:30", False),
        ("Run on 15/10/2025", True),
        ("Policies issued since 1 January 1990", False),
        ("Report 12345678 version 2.10.11 of 10 000 policies", False),
        *((f"Amounts in {unit}", True) for unit in ("£000", "£'000s", "pence", "EUR m", "thousands")),
        ("Amounts in GBP", False),
    ],
)
def test_a_title_that_states_another_date_or_unit_is_noted(saved, title, is_noted):
    table = open_table(saved(f"{title}\nid,premium\na,1\n"), ReadOptions(), ["id", "premium"])
    note_other_date(table, date(2025, 12, 31))
    note_other_unit(table, "scale")
    assert len(table.notes) == is_noted


def test_a_run_notes_the_titles_of_extracts_and_holdings_and_a_coupon_in_percent(tmp_path):
    (tmp_path / "p.csv").write_text(
        "As at 30/09/2025\npolicy_id,product,age_at_entry,duration_months,annuity\n1,A,65,12,1000\n"
    )
    (tmp_path / "a.csv").write_text(
        "Holdings in £000\nasset_id,type,nominal,coupon,maturity_date,price\nG,gilt,100000,0.25,2031-07-31,80.5\n"
    )

    def notes(**keys):
        bases = {"statutory": {"mortality": {"table": "AM92"}, "interest": 0.03}}
        keys = {"extracts": [{"path": "p.csv"}], "assets": {"path": "a.csv", **keys}, "bases": bases}
        return "\n".join(
            value(tmp_path, [], valuations=["statutory"], products={"A": {"type": "annuity"}}, **keys).notes
        )

    before, after = notes(), notes(scale={"coupon": 0.01})
    assert "gives a date other than the valuation date" in before
    for words in ("set assets.scale.coupon = 0.01", 'a title says "£000"'):
        assert words in before
        assert words not in after
