from datetime import date

import pytest

from inforce.inputs.reading import read_columns, read_mortality
from inforce_schemas.errors import InputError
from inforce_schemas.policies import Column
from inforce_schemas.sources import MortalitySource, ReadOptions

COLUMNS = [Column("name", "text", ""), Column("paid", "date", ""), Column("amount", "number", "")]
TOP = b"A caption, of sorts\r\nOUTPUT_FORMAT, mpf\r\nNUMLINES,    2\r\nVARIABLE_TYPES,T1,T8,Dmm/dd/yyyy,N\r\n"
HEADER = b"!1,NAME,PAID,AMOUNT\r\n&,NAME,PAID,AMOUNT\r\n"
RECORDS = b'*,"A, B",3/4/2022,1.234\r\n*,007,1/2/2022,5\r\n'
EXPECTED = [("A, B", date(2022, 3, 4), 1.234), ("007", date(2022, 1, 2), 5)]


def rows(path, **options):
    return read_columns(path, COLUMNS, ReadOptions(**options), required=[]).drop("_line").rows()


@pytest.mark.parametrize(
    "content",
    [
        TOP + HEADER + RECORDS,
        TOP + HEADER + RECORDS + b'\r\n\x1a\x00\x81\xff"\r\n*,x,1/1/2020,1\r\n##END##',
        TOP + HEADER + RECORDS.rstrip() + b"\x1a",
        (TOP + HEADER).replace(b"\r\n", b",,,\r\n") + RECORDS,
        TOP.replace(b"NUMLINES,    2\r\n", b"") + HEADER + RECORDS + b"##END##\r\n*,x,1/1/2020,1\r\n",
    ],
)
def test_records_are_read_by_their_stated_types_whatever_surrounds_them(saved, content):
    assert rows(saved(content, "A.rpt")) == EXPECTED


def test_numlines_is_a_control_total(saved):
    with pytest.raises(InputError, match="says that it has 2 rows, but has 4"):
        rows(saved(TOP + HEADER + RECORDS * 2))
    with pytest.raises(InputError, match="says that it has 2 rows, but has 0"):
        rows(saved(TOP + HEADER))


def test_a_stray_line_cannot_cut_the_records_short(saved):
    with pytest.raises(InputError, match="line 5: is not a record, but there is another on line 6"):
        rows(saved(HEADER + RECORDS + b"oops\r\n" + RECORDS), date_order="month_first")


def test_a_fac_table_ends_at_its_first_line_that_is_not_a_record(shared):
    path = str(shared / "formats/prophet/my_table.fac")
    assert read_mortality(MortalitySource(table=path, rows={"sex": "F"})).ultimate[1:].tolist() == [0.11] * 10
    with pytest.raises(InputError, match="comes twice"):
        read_mortality(MortalitySource(table=path))


def test_the_samples_give_their_numbers_and_dates(shared):
    def column(name, heading, kind):
        path = str(shared / "formats/prophet" / name)
        return read_columns(path, [Column(heading, kind, "")], ReadOptions(), required=[heading])[heading].to_list()

    assert column("mpduck_leading_metadata.rpt", "length_m", "number") == [12.3, 26.0, 1.8]
    assert column("C123456.PRO", "paid_to_date", "date") == [date(2022, 3, 11), date(2022, 9, 30), date(2022, 9, 21)]
