"""Files that are too big or are broken are refused quickly, in little memory, and never with a traceback."""

import contextlib
import gzip
import io
import random
import subprocess
import sys
import zipfile
from pathlib import Path

import polars as pl
import pytest
import xlsxwriter

from inforce.inputs.reading import limits, read_columns, read_mortality
from inforce.inputs.reading.standard import standard_file
from inforce_schemas.errors import InputError
from inforce_schemas.extracts import Extract
from inforce_schemas.policies import Column
from inforce_schemas.sources import CurveSource, MortalitySource, ReadOptions

READ_EACH = """
import re, sys
from inforce.inputs.reading import read_mortality
from inforce_schemas.errors import InputError
from inforce_schemas.sources import MortalitySource
for path in sys.argv[1:]:
    try:
        read_mortality(MortalitySource(table=path))
    except InputError as error:
        print(error)
print(int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) // 1024)
"""
PROPHET = (
    b"Caption\r\nNUMLINES, 3\r\nVARIABLE_TYPES,T1,I,N,T4,Dmm/dd/yyyy\r\n!,AGE,Q,NAME,DAY\r\n&,AGE,Q,NAME,DAY\r\n"
    b'*,60,0.1,"A,B",3/4/2022\r\n*,61,0.2,C,12/31/2022\r\n*,62,1,D,1/1/2020\r\n\x1a##END##'
)
XTBML = (
    b'<?xml version="1.0"?><XTbML><ContentClassification><TableIdentity>1</TableIdentity></ContentClassification>'
    b'<Table><MetaData><ScalingFactor>0</ScalingFactor><AxisDef id="Age"/><AxisDef id="Duration"/></MetaData><Values>'
    b'<Axis t="60"><Axis><Y t="1">0.1</Y><Y t="2">0.2</Y></Axis></Axis></Values></Table><Table><MetaData>'
    b'<AxisDef id="Age"/></MetaData><Values><Axis><Y t="62">0.3</Y><Y t="63">1</Y></Axis></Values></Table></XTbML>'
)
EXPORT = b"Table Name:,T\nTable # ,1\nx->AxisName:,Age\nx->MaxScaleValue:,61\nRow\\Column,1\n60,0.1\n61,1\n"
SPLINTERS = [
    b"",
    b",",
    b'"',
    b"\n",
    b"\r",
    b"*",
    b"!",
    b"\x00",
    b"\xff",
    b"9" * 30,
    b"-1",
    b"7",
    b"<",
    b"&",
    b"nan",
    b" ",
    b";",
]


def workbook(*cells):
    data = io.BytesIO()
    with xlsxwriter.Workbook(data, {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        for cell in [(0, 0, "age"), (0, 1, "q"), (1, 0, 60), (1, 1, 0.5), *cells]:
            sheet.write(*cell)
    return data.getvalue()


def swollen(book):
    data = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(book)) as old, zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, old.read(name) + (b" " * 40_000_000 if "sharedStrings" in name else b""))
    return data.getvalue()


@pytest.mark.skipif(sys.platform != "linux", reason="reads peak memory from /proc")
def test_a_file_past_a_limit_is_refused_in_little_memory(saved):
    entities = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
    cases = [
        (b"age,q\n60," + b"1" * 3_000_000, "line 2: a line of over 1 MB"),
        (b"age,q\n" + b"\n".join([b"," * 400_000] * 3), "columns, more than 16,384"),
        (gzip.compress(b"age,q\n60,0.1\n") + gzip.compress(b"\n" * 10_000_000) * 500, "more than 250 times its size"),
        (gzip.compress(b"0" * 10_000_000) * 500, "line 1: a line of over 1 MB"),
        (swollen(workbook()), "unpacks to 38 MB"),
        (workbook((1_048_575, 16_383, 1)), "reaches row 1,048,576 and column 16,384"),
        (b"<XTbML>" + b"<a>\n" * 1_000_000, "nested over 32 deep"),
        (f'<!DOCTYPE x [<!ENTITY e0 "ha">{entities}]><XTbML>&e9;</XTbML>', "DOCTYPE or entities"),
        (XTBML.replace(b't="63"', b't="2000000000"'), "is not an age"),
    ]
    paths = [saved(content, f"file{number}") for number, (content, _) in enumerate(cases)]
    done = subprocess.run([sys.executable, "-c", READ_EACH, *paths], capture_output=True, text=True, check=True)
    *messages, megabytes = done.stdout.splitlines()
    for message, (_, expected) in zip(messages, cases, strict=True):
        assert expected in message
    assert int(megabytes) < 600


def test_a_file_that_is_cut_short_is_refused(saved):
    parquet = io.BytesIO()
    pl.DataFrame({"age": [60], "q": [0.5]}).write_parquet(parquet)
    packed = gzip.compress(b"age,q\n" + b"".join(b"%d,0.5\n" % age for age in range(120)))
    for whole in (packed, workbook(), parquet.getvalue(), standard_file("17").read_bytes()):
        assert read_mortality(MortalitySource(table=saved(whole))).ultimate[60] > 0
        with pytest.raises(InputError, match=r"table\.csv"):
            read_mortality(MortalitySource(table=saved(whole[:-12])))


def test_a_fault_of_the_store_is_not_blamed_on_the_file(monkeypatch):
    class Failing(io.BytesIO):
        def read(self, size=-1):
            if size > 100:
                raise ConnectionResetError
            return super().read(size)

    monkeypatch.setattr("inforce.infrastructure.storage.open_input", lambda uri: Failing(b"age,q\n60,1\n"))
    with pytest.raises(ConnectionResetError):
        read_mortality(MortalitySource(table="table.csv"))


def mutations(data, count):
    chance = random.Random(len(data))
    for _ in range(count):
        changed = bytearray(data)
        for _ in range(chance.randint(1, 3)):
            at, source = chance.randrange(len(changed) + 1), chance.randrange(len(data))
            piece = chance.choice([*SPLINTERS, data[source : source + 40], chance.randbytes(2)])
            changed[at : at + chance.choice([0, 1, 1, 2, 20])] = piece
        yield bytes(changed)


@pytest.mark.parametrize(
    ("sound", "count"), [(PROPHET, 120), (XTBML, 1500), (EXPORT, 200)], ids=["prophet", "xtbml", "soa"]
)
def test_a_mutated_file_is_read_or_refused_and_nothing_else(saved, sound, count):
    columns, loaded = [Column("day", "date", ""), Column("name", "text", "")], 0
    for content in mutations(sound, count):
        path = saved(content)
        with contextlib.suppress(InputError):
            rates = read_mortality(MortalitySource(table=path, select_rows="entry_age")).ultimate
            assert 0 <= rates[-1] <= 1
            loaded += 1
        if sound is PROPHET:
            with contextlib.suppress(InputError):
                assert read_columns(path, columns, ReadOptions(), required=[]).height
    assert 0 < loaded < count


def test_the_manual_states_the_limits_and_every_key():
    manual = "".join(page.read_text() for page in (Path(__file__).parents[4] / "docs").glob("*.md"))
    for name, value in vars(limits).items():
        if name.isupper() and name != "MEGABYTE":
            in_bytes = name.endswith("BYTES") or name == "FREE_EXPANSION"
            assert (f"{value // limits.MEGABYTE:,} MB" if in_bytes else f"{value:,}") in manual, name
    for model in (Extract, MortalitySource, CurveSource):
        assert [key for key in model.model_fields if f"`{key}`" not in manual] == []
