"""Folders of Parquet, archives, typed columns, and dates in the forms that systems write."""

import io
import lzma
import zipfile
from datetime import UTC, date, datetime
from decimal import Decimal

import polars as pl
import pyarrow as pa
import pytest

from tests.pipelines.inputs.ingest.extracts import POLICY, extract

BORN = date(1975, 4, 23)


def parquet(path, **columns):
    path.parent.mkdir(parents=True, exist_ok=True)
    frame = pl.DataFrame({"policy_id": path.parent.name, **POLICY} | columns)
    frame.drop(name for name, cells in columns.items() if cells is None).write_parquet(path)


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


@pytest.mark.parametrize("path", ["pol", "pol/*/*/*.parquet", "pol/**/*.parquet"])
def test_the_keys_of_a_partitioned_folder_are_columns(office, path):
    for number, folder in enumerate(
        ["fund=With%20Profits/product=ENDOWMENT", "fund=__HIVE_DEFAULT_PARTITION__/product=TERM"]
    ):
        parquet(office.folder / "pol" / folder / "part-0.parquet", policy_id=number, product=None)
    (office.folder / "pol/_SUCCESS").touch()
    assert office.policies(path=path).select("fund", "product").rows() == [
        ("With Profits", "ENDOWMENT"),
        ("main", "TERM"),
    ]
    assert 'fund: "main" stands in for an empty cell' in office.ingested.warnings[0]


def test_a_folder_of_text_or_of_a_table_with_a_history_is_refused(office):
    (office.folder / "pol/fund=life").mkdir(parents=True)
    (office.folder / "pol/fund=life/a.csv").write_text(extract({}) + "\n,,,,,,,\nTotal,,,,,25.5,,100000\n")
    assert "pol/**/*.csv" in office.refusal(path="pol")
    assert office.policies(path="pol/**/*.csv")["fund"].item() == "life"
    parquet(office.folder / "delta/a.parquet")
    (office.folder / "delta/_delta_log").mkdir()
    assert "rows since changed or deleted" in office.refusal(path="delta")


def test_a_file_with_no_rows_among_others_is_noted(office):
    (office.folder / "b.csv").write_text(extract({}).split("\n")[0])
    assert office.policies(extract({}), "a.csv").height == office.policies(path="*.csv").height == 1
    assert office.ingested.warnings == ("b.csv: has a header and no rows",)


@pytest.mark.parametrize("pack", [lambda data: pa.compress(data, "zstd", asbytes=True), lzma.compress])
def test_zstd_and_xz_are_read_to_their_last_frame_and_refused_if_cut_short(office, pack):
    text = extract(*[{}] * 500).encode()
    assert office.policies(pack(text[:900]) + pack(text[900:])).height == 500
    assert "damaged or cut short" in office.refusal(pack(text)[:-20])


def test_each_file_of_an_archive_is_read_in_its_own_format(office):
    parquet(office.folder / "P2/x.parquet")
    files = {"a.csv": extract({}), "in/b.parquet": (office.folder / "P2/x.parquet").read_bytes(), "__MACOSX/._a": "?"}
    assert office.policies(zipped(files), "all.zip").select("policy_id", "_source").rows() == [
        ("P1", "all.zip/a.csv"),
        ("P2", "all.zip/in/b.parquet"),
    ]
    assert list(office.ingested.inputs) == [str(office.folder / "all.zip")]
    assert "set `member`" in office.refusal(zipped(files | {"README.txt": "Extract for the valuation\n"}), "all.zip")
    assert office.policies(path="all.zip", member="*.csv").height == 1
    assert "Set `member`: it has README.txt, a.csv" in office.refusal(path="all.zip", member="c.csv")


def test_an_archive_that_unpacks_to_far_more_than_its_size_is_refused(office):
    assert "250 times its size" in office.refusal(zipped({"a.csv": "a" * (17 << 20), "b.csv": "b"}), "all.zip")


def test_parquet_decimals_are_exact_and_ids_lose_their_scale(office):
    cells = {"policy_id": Decimal(1001), "premium": Decimal("94.84"), "count": Decimal("1.5")}
    parquet(
        office.folder / "p.parquet", **{n: pl.Series([each], dtype=pl.Decimal(38, 10)) for n, each in cells.items()}
    )
    assert office.policies(path="p.parquet").select(list(cells)).row(0) == ("1001", 94.84, 1.5)


@pytest.mark.parametrize("cell", [date(9999, 12, 31), datetime(9999, 12, 31, 23, 59)])
def test_empty_reaches_a_typed_column(office, cell):
    parquet(office.folder / "p.parquet", second_date_of_birth=cell)
    assert 'set empty = ["9999-12-31"]' in office.refusal(path="p.parquet")
    assert office.policies(path="p.parquet", empty=["9999-12-31"])["second_date_of_birth"].item() is None


@pytest.mark.parametrize(
    ("column", "cell"),
    [
        *(
            ("second_date_of_birth", cell)
            for cell in ("9999-12-31", "31/12/9999", "0000-00-00", "00000000", ".", "#N/A")
        ),
        *(("asset_share", cell) for cell in ("None", "nan")),
        ("attaching_bonus", "NULL"),
        ("second_sex", "NULL"),
    ],
)
def test_a_cell_that_stands_for_no_value_is_met_with_the_key_that_says_so(office, column, cell):
    message = office.refusal(extract({column: cell}))
    assert "If it stands for no value" in message
    assert f'["{cell}"]' in message
    assert office.policies(empty=[cell])[column].item() in (None, 0)


def born(office, cell, **keys):
    policies = office.policies(extract({"date_of_birth": cell}, without=("age_at_entry",), delimiter=";"), **keys)
    return policies["date_of_birth"].item()


@pytest.mark.parametrize(
    "cell",
    [
        "1975-04-23 00:00:00+01",
        "1975-04-23T00:00:00.000+05:30",
        "1975-04-23 00:00:00.0000000 -08:00",
        "1975-04-23-00.00.00.000000",
        "23-APR-1975 12.00.00.000000 AM",
        "23-APR-1975 12.00.00.000000 AM EUROPE/LONDON",
        "Wed, 23 Apr 1975 00:00:00 GMT",
        "23APR1975:00:00:00",
        "Apr 23 1975 12:00:00:000AM",
    ],
)
def test_a_databases_timestamp_is_its_date(office, cell):
    assert (born(office, cell), office.ingested.warnings) == (BORN, ())
    assert born(office, cell.replace("+05:30", "Z"), time_zone="Europe/London") == BORN


@pytest.mark.parametrize(
    ("cell", "keys", "expected"),
    [
        ("0750423", {"date_format": "CYYMMDD"}, BORN),
        ("750423", {"date_format": "CYYMMDD"}, BORN),
        ("1010423", {"date_format": "cyymmdd"}, date(2001, 4, 23)),
        ("1975113", {"date_format": {"date_of_birth": "YYYYDDD"}}, BORN),
        ("1975.23.4", {"date_format": "%Y.%d.%m"}, BORN),
        ("23Apr75", {"date_format": "DDMMMYY", "two_digit_years_from": 1930}, BORN),
        ("197504", {"date_format": "YYYYMM"}, date(1975, 4, 1)),
        ("5591", {"date_epoch": "1960-01-01"}, BORN),
        ("-1", {"date_epoch": "1960-01-01"}, date(1959, 12, 31)),
        ("1938", {"date_epoch": "1970-01-01"}, BORN),
        (
            str(1938 * 86400 - 3600),
            {"date_epoch": "1970-01-01", "date_unit": "seconds", "time_zone": "Europe/London"},
            BORN,
        ),
    ],
)
def test_a_stated_format_or_epoch_is_followed(office, cell, keys, expected):
    assert born(office, cell, **keys) == expected
    assert ["has no day" in each for each in office.ingested.warnings] == [True] * (cell == "197504")


def test_numbers_taken_for_excels_dates_are_noted_and_others_are_met_with_the_keys(office):
    assert born(office, "27507") == BORN
    assert "date_epoch = 1960-01-01 for SAS" in office.ingested.warnings[0]
    assert (born(office, "27507", date_epoch="1899-12-30"), office.ingested.warnings) == (BORN, ())
    for cell in ("0750423", "197504", "-400"):
        assert "date_format" in office.refusal(extract({"date_of_birth": cell}))
    assert "Check `date_format`" in office.refusal(extract({"date_of_birth": "19751323"}), date_format="YYYYMMDD")
    assert "should be the format of a date" in office.refusal(date_format="YYYY")
    assert "Set two_digit_years_from" in office.refusal(date_format="YYMMDD")


@pytest.mark.parametrize(
    "cell", [datetime(1975, 4, 22, 23, tzinfo=UTC), datetime(1975, 4, 22, 23), "1975-04-22T23:00:00Z"]
)
def test_local_midnights_held_in_utc_are_noted_and_a_time_zone_mends_them(office, cell):
    parquet(office.folder / "p.parquet", date_of_birth=cell, age_at_entry=None)
    assert office.policies(path="p.parquet")["date_of_birth"].item() == date(1975, 4, 22)
    assert "a day early: set time_zone" in office.ingested.warnings[0]
    assert office.policies(path="p.parquet", time_zone="Europe/London")["date_of_birth"].item() == BORN
    assert office.ingested.warnings == ()
