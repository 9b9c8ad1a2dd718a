import re
from xml.etree import ElementTree

import numpy as np
import pytest

from inforce.inputs.reading import read_mortality
from inforce.inputs.reading.standard import standard_file
from inforce_schemas.errors import InputError
from inforce_schemas.sources import MortalitySource

SELECT = "age,duration_0,duration_1,duration_2\n60,0.01,0.02,0.03\n61,0.04,0.05,0.06\n62,0.07,0.08,0.09\n"


def table(location, **keys):
    return read_mortality(MortalitySource(table=str(location), **keys))


def assert_same(one, other):
    np.testing.assert_array_equal(one.ultimate, other.ultimate)
    np.testing.assert_array_equal(one.select, other.select)


@pytest.mark.parametrize(
    ("age", "select", "value"), [(40, 0, 20.0054), (40, 2, 20.0092), (60, 0, 14.1336), (60, 2, 14.1674)]
)
def test_am92_gives_the_published_annuities_due_at_four_percent(age, select, value):
    am92 = table("soa:2360")
    rates = np.concatenate([am92.select[age, :select], am92.ultimate[age + select :]])
    alive = np.cumprod(np.append(1, 1 - rates))
    assert alive @ 1.04 ** -np.arange(len(alive)) == pytest.approx(value, abs=5e-5)


def test_each_standard_table_is_read_by_its_own_convention():
    assert table("soa:2360").select[60, 1] == 0.008680
    rows = ElementTree.parse(standard_file("2319")).find("Table/Values/Axis[@t='60']")
    assert table("soa:2319").select[60].tolist() == [float(cell.text) for cell in rows.iter("Y")]
    annuitants = table("soa:852")
    assert (annuitants.select.shape[1], len(annuitants.ultimate)) == (1, 118)
    assert annuitants.select[60, 0] < annuitants.ultimate[60]
    with pytest.raises(InputError, match="keys its select rows by attained age"):
        table("soa:2360", select_rows="entry_age")


def test_an_ultimate_column_filed_by_entry_age_is_moved_to_attained_ages():
    manulife = table("soa:3601")
    assert len(manulife.ultimate) == 106
    assert manulife.select[40, 14] < manulife.ultimate[55] < 1.2 * manulife.select[40, 14]


def test_zeros_that_pad_a_table_are_not_rates():
    assert table("soa:366").ultimate[-1] == 1


def test_the_age_basis_is_set_only_where_the_table_states_it():
    assert [table(f"soa:{number}").age_basis for number in (428, 1449, 2360)] == ["nearest", "last", None]


@pytest.mark.parametrize("part", range(4))
def test_every_standard_table_loads_or_is_refused_with_its_reason(part):
    """Those that are refused must not be plain or select-and-ultimate tables of death rates."""
    paths = sorted(standard_file("1").parent.glob("t*.xml"))
    assert len(paths) >= 3012
    refusals = {}
    for path in paths[part::4]:
        try:
            loaded = table(f"soa:{path.stem[1:]}")
        except InputError as error:
            refusals[path] = str(error)
            continue
        assert 0 <= np.nanmin(loaded.ultimate) <= np.nanmax(loaded.ultimate) <= 1
        assert not np.isnan(loaded.ultimate[-1])
    for path, message in refusals.items():
        assert message.startswith(f"soa:{path.stem[1:]}")
        text = path.read_text(encoding="utf-8-sig")
        if re.search(r"<ContentType[^>]*>[^<]*(Mortality|CSO|Group Life|ADB)", text):
            axes = re.findall(r"<AxisName>(\w+)", text)
            is_plain = axes in (["Age"], ["Age", "Duration", "Age"], ["Age", "Duration", "Age", "Duration"])
            assert not is_plain or "factor" in message.lower(), message


@pytest.mark.parametrize("number", [17, 428])
def test_soa_tables_are_equal_as_xtbml_and_as_csv(shared, number):
    for suffix in ("xml", "csv"):
        assert_same(table(shared / f"formats/mortality/t{number}.{suffix}"), table(f"soa:{number}"))


@pytest.mark.parametrize(
    ("sheet", "number"), [("AM92", 2360), ("af92", 2361), ("TM92", 2362), ("TF92", 2363), ("PMA92", 2365)]
)
def test_the_cmi_workbook_equals_the_standard_tables_where_both_have_rates(shared, sheet, number):
    book, standard = table(shared / "formats/mortality/92series.xls", sheet=sheet), table(f"soa:{number}")
    ours, theirs = (np.append(each.ultimate, each.select) for each in (book, standard))
    both = ~np.isnan(ours + theirs)
    assert both.sum() > 100
    np.testing.assert_array_equal(ours[both], theirs[both])


def test_a_workbook_of_many_tables_needs_its_sheet_named(shared):
    with pytest.raises(InputError, match="Set `sheet` to one of AM92, AF92"):
        table(shared / "formats/mortality/92series.xls")


def test_a_users_select_table_must_say_how_its_rows_are_keyed(saved):
    with pytest.raises(InputError, match="Set select_rows"):
        table(saved(SELECT))
    attained, entry = (table(saved(SELECT), select_rows=rows) for rows in ("attained_age", "entry_age"))
    assert (attained.select[60].tolist(), attained.ultimate[62]) == ([0.01, 0.05], 0.09)
    assert (entry.select[60].tolist(), entry.ultimate[62], len(entry.ultimate)) == ([0.01, 0.02], 0.03, 65)


def test_a_column_headed_ultimate_beside_entry_ages_must_say_which_age_it_is_for(saved):
    path = saved(SELECT.replace("duration_2", "ultimate"))
    with pytest.raises(InputError, match="Set ultimate_rows"):
        table(path, select_rows="entry_age")
    assert table(path, select_rows="entry_age", ultimate_rows="attained_age").ultimate[62] == 0.09
    assert table(path, select_rows="entry_age", ultimate_rows="entry_age").ultimate[62] == 0.03


def test_an_edited_copy_of_a_standard_table_is_the_users_own(saved):
    edited = saved(standard_file("2360").read_bytes().replace(b">0.00868", b">0.00999"), "own.xml")
    with pytest.raises(InputError, match="Set select_rows"):
        table(edited)
    assert table(edited, select_rows="attained_age").select[60, 1] == 0.00999


@pytest.mark.parametrize(
    "text",
    [
        SELECT.replace("duration_0,duration_1,duration_2", "1,2,Ultimate"),
        SELECT.replace("age,duration_0,duration_1,duration_2", "x,q[x],q[x-1]+1,qx"),
        "Age;Duration 2+;Duration 1;Duration 0;Note\n62;9%;8%;7%;a\n60;3%;2%;1%;b\n61;6%;5%;4%;c\n",
        "age,duration,q\n" + "".join(f"{60 + n // 3},{n % 3},0.0{n + 1}\n" for n in range(9)),
        "Table\n!2,AGE,0,1,2\n" + "".join(f"*,{line}\n" for line in SELECT.split()[1:]),
    ],
)
def test_a_select_table_is_the_same_in_any_layout(saved, text):
    assert_same(table(saved(text), select_rows="attained_age"), table(saved(SELECT), select_rows="attained_age"))


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("age,q\n60,0.25\n61,1\n", {}),
        ("60,0.25\n61,1\n", {}),
        ("age,q\n59,\n60,0.25\n61+,1\n62,\n", {}),
        ("Age,Male,Female\n60,0.5,0.25\n61,1,1\n", {"column": "female"}),
        ("age,sex,q\n60,M,0.5\n60,F,0.25\n61,F,1\n", {"rows": {"sex": "f"}}),
        ("age,q per 1000\n60,250\n61,1000\n", {}),
        ("age,q\n60,25\n61,100\n", {"rates_in": "percent"}),
        ("x,lx\n60,1000\n61,750\n62,0\n", {}),
        ("x,lx,dx,qx\n60,1000,250,0.25\n61,750,750,1\n", {}),
    ],
)
def test_an_ultimate_table_is_the_same_in_any_layout(saved, text, keys):
    loaded = table(saved(text), **keys)
    np.testing.assert_array_equal(loaded.ultimate, [*[np.nan] * 60, 0.25, 1])
    assert loaded.select.shape[1] == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("age,q\n60,0.1\n62,0.2\n", "has no rate for age 61"),
        ("age,q\n60,0.1\n61,\n62,0.2\n", "has no rate for age 61"),
        ("age,q\n60,0.1\n60,0.2\n", 'line 3, age: "60" comes twice'),
        ("age,q\n60,5.7\n", "line 2, q: 5.7 is not a probability of death"),
        ("age,q\n60,-0.1\n", "is not a probability"),
        ("age,q\n60,NaN\n", 'line 2, q: "NaN" is not a number'),
        ("age,q\n999999999,0.1\n", "is not an age"),
        ("age,male,female\n60,0.1,0.1\n", "Set `column` to one of male, female"),
        ("Deaths per 1,000\nage,q\n60,0.5\n", "leaves the unit of the rates in doubt"),
        ("age,q\n", "there are no rows"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(saved, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        table(saved(text))


@pytest.mark.parametrize(
    ("location", "message"),
    [
        ("soa:999999", "no such standard table"),
        ("soa:../t1", "no such"),
        ("soa:750", "not of mortality"),
        ("soa:3123", "Set `part`"),
    ],
)
def test_a_standard_table_that_is_not_one_table_of_mortality_is_refused(location, message):
    with pytest.raises(InputError, match=message):
        table(location)


def test_one_of_several_tables_is_chosen_by_its_number():
    annuitants = table("soa:3123", part=2).ultimate
    assert np.flatnonzero(~np.isnan(annuitants))[[0, -1]].tolist() == [50, 120]
