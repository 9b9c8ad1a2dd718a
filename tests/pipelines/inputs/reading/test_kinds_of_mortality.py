"""Files made from the Makeham law of Dickson, Hardy and Waters's standard select model, in every form that is read.

Their table gives 13.5498 for an annuity-due at 65 and 5%.
"""

import math
import re
import tomllib

import numpy as np
import pytest

from inforce.inputs.reading import read_mortality, remarks
from inforce.inputs.valuation_file import parse_valuation
from inforce_schemas.errors import InputError
from inforce_schemas.sources import MortalitySource
from tests.running import value

A, B, C = 0.00022, 2.7e-6, 1.124
AGES = range(50, 121)


def m(x):
    return A + B * C**x * (C - 1) / math.log(C)


def q(x):
    return 1 - math.exp(-m(x))


def select_q(x, t):
    """The force is 0.9^(2 - s) of the ultimate one."""
    constant = A * (1 / 0.9 - 1) / math.log(1 / 0.9)
    rising = B * C ** (x + t) * (C / 0.9 - 1) / math.log(C / 0.9)
    return 1 - math.exp(-(0.9 ** (2 - t)) * (constant + rising))


def alive(x):
    return 100_000 * math.exp(-sum(map(m, range(50, x))))


def select_alive(x, t):
    return alive(x + 2) / math.prod(1 - select_q(x, each) for each in range(t, 2))


def text(header, row, ages=AGES):
    return "\n".join([header, *(",".join(map(str, row(x))) for x in ages)]) + "\n"


def read(path, **keys):
    with remarks() as notes:
        table = read_mortality(MortalitySource(table=path, **keys))
    return table, notes


def annuity(rates):
    left = np.cumprod(np.append(1, 1 - np.array(rates)))
    return left @ 1.05 ** -np.arange(len(left))


@pytest.mark.parametrize(
    ("header", "row", "remedy"),
    [
        ("age,px", lambda x: (x, 1 - q(x)), 'kind = "survival_rates"'),
        ("age,rate", lambda x: (x, 1 - q(x)), 'kind = "survival_rates"'),
        ("age,qx", lambda x: (x, 1 - q(x)), 'kind = "survival_rates"'),
        ("age,M2020", lambda x: (x, alive(x)), 'kind = "numbers_living"'),
        ("age,lx_male", lambda x: (x, alive(x) / 100_000), 'kind = "numbers_living"'),
        ("age,mx", lambda x: (x, m(x)), 'kind = "central_rates"'),
        ("Age,Central death rate", lambda x: (x, m(x)), 'kind = "central_rates"'),
        ("age,monthly_qx", lambda x: (x, 1 - math.exp(-m(x) / 12)), 'period = "month"'),
        ("age,Quarterly rate", lambda x: (x, 1 - math.exp(-m(x) / 4)), 'period = "quarter"'),
    ],
)
def test_other_figures_are_refused_until_the_key_that_is_named_declares_them(saved, header, row, remedy):
    path = saved(text(header, row))
    with pytest.raises(InputError, match=re.escape(remedy)):
        read(path)
    table, _ = read(path, **tomllib.loads(remedy))
    assert annuity(table.ultimate[65:]) == pytest.approx(13.5498, abs=5e-5)


def test_forces_give_approximate_rates_and_say_so(saved):
    path = saved(text("x,mu_x", lambda x: (x, A + B * C**x)))
    with pytest.raises(InputError, match='kind = "forces"'):
        read(path)
    table, notes = read(path, kind="forces")
    assert annuity(table.ultimate[65:]) == pytest.approx(13.5498, abs=0.005)
    assert "approximate" in notes[0]


@pytest.mark.parametrize(
    ("header", "row", "message", "keys"),
    [
        ("age,qx,qy", lambda x: (x, q(x + 3), q(x)), "Set `column` to one of qx, qy", {"column": "qy"}),
        ("x,qx(2012),Age,qx", lambda x: (x, q(x), x + 5, q(x) / 2), "Set `column`", {"column": "qx(2012)"}),
        ("age,qx,,age,qx", lambda x: (x, q(x) / 2, "", x, q(x)), r"#2 \(qx\), #5 \(qx\)", {"column": "#5"}),
        ("no,Alter,q", lambda x: (x - 49, x, q(x)), "`key_column` to one of no, Alter", {"key_column": "Alter"}),
        ("entry_age,attained_age,q", lambda x: (x - 5, x, q(x)), "`key_column`", {"key_column": "attained_age"}),
        ("x,dx", lambda x: (x, q(x)), "does not look like a column of death rates", {"kind": "death_rates"}),
    ],
)
def test_a_column_is_never_chosen_from_among_others_that_could_be_meant(saved, header, row, message, keys):
    path = saved(text(header, row))
    with pytest.raises(InputError, match=message):
        read(path)
    assert annuity(read(path, **keys)[0].ultimate[65:]) == pytest.approx(13.5498, abs=5e-5)


@pytest.mark.parametrize(
    ("header", "row", "keys"),
    [
        ("age|int,q|float", lambda x: (x, q(x)), {}),
        ("Age exact x,0,1,2+", lambda x: (x, q(x), q(x), q(x)), {"select_rows": "attained_age"}),
        ("age,mx,qx,lx,dx,ex", lambda x: (x, m(x), q(x), alive(x), alive(x) * q(x), 9.5), {}),
        ("age,qx,source,exposure", lambda x: (x, q(x), 2012, 1234.5), {}),
        ("age,men,,age,women", lambda x: (x, q(x), "", *((x + 9, 0.1) if x < 60 else ("", ""))), {"column": "men"}),
        ("age,men,,age,women", lambda x: (*((x + 9, 0.1) if x < 60 else ("", "")), "", x, q(x)), {"column": "women"}),
    ],
)
def test_an_ordinary_layout_is_read_with_no_note(saved, header, row, keys):
    table, notes = read(saved(text(header, row)), **keys)
    assert (annuity(table.ultimate[65:]), notes) == (pytest.approx(13.5498, abs=5e-5), [])


def printed(x):
    return (x, select_q(x, 0), select_q(x, 1), q(x + 2), x + 2) if x <= 80 else ("", "", "", q(x + 2), x + 2)


@pytest.mark.parametrize(
    ("header", "row", "keys"),
    [
        ("x,q[x],q[x]+1,qx+2,x+2", printed, {}),
        ("x+2,qx+2,q[x]+1,q[x],x", lambda x: printed(x)[::-1], {}),
        ("[x],q[x],q[x]+1,Ultimate,Attained age", printed, {}),
        ("x,l[x],l[x]+1,lx+2,x+2", lambda x: (x, select_alive(x, 0), select_alive(x, 1), alive(x + 2), x + 2), {}),
        (
            "x,l[x],l[x-1]+1,lx",
            lambda x: (x, select_alive(x, 0), select_alive(x - 1, 1), alive(x)),
            {},
        ),
        (
            "x,p[x],p[x]+1,px+2",
            lambda x: (x, 1 - select_q(x, 0), 1 - select_q(x, 1), 1 - q(x + 2)),
            {"kind": "survival_rates", "select_rows": "entry_age"},
        ),
        (
            "age,first,second,later",
            lambda x: (x, select_q(x, 0), select_q(x - 1, 1), q(x)),
            {"select_columns": ["first", "second", "later"], "select_rows": "attained_age"},
        ),
    ],
)
def test_a_printed_select_table_is_read_whole(saved, header, row, keys):
    table, notes = read(saved(text(header, row)), **keys)
    np.testing.assert_allclose(table.select[64], [select_q(64, 0), select_q(64, 1)], rtol=1e-9)
    assert (annuity([table.select[64, 1], *table.ultimate[66:]]), notes) == (pytest.approx(13.55351, abs=5e-6), [])


@pytest.mark.parametrize(
    ("header", "rate", "note"),
    [
        ("age,q", lambda x: q(x) * (10 if x == 64 else 1), "the rate at age 64 .* looks like a misprint"),
        ("age,q", lambda x: q(x) / (10 if x == 64 else 1), "the rate at age 64 .* looks like a misprint"),
        ("age,q", lambda x: q(x) * (x != 70), "is 0 at age 70"),
        ("age,q", lambda x: 0, "every rate of death is 0"),
        ("age,q", lambda x: q(x) / 12, 'far below .* period = "month"'),
        ("age,q", lambda x: q(150 - x), "fall between ages 50 and 99"),
        ("age,q", lambda x: q(x) / (10 if x < 60 else 1), "jump from .* at age 60"),
        ("Monthly rates of death\nage,q", q, 'period = "month" or "year"'),
        ("Central death rates\nage,male", q, 'kind = "central_rates" or "death_rates"'),
        ("age,q[x]", q, "is used at every duration"),
    ],
)
def test_rates_that_make_little_sense_are_noted(saved, header, rate, note):
    _, notes = read(saved(text(header, lambda x: (x, rate(x)))))
    assert len(notes) == 1
    assert re.search(note, notes[0])


def test_percentages_that_are_all_under_1_are_noted(saved):
    path = saved(text("age,q", lambda x: (x, 100 * q(x)), range(20, 65)))
    assert 'rates_in = "percent"' in read(path)[1][0]
    assert read(path, rates_in="percent")[1] == []


def test_a_flat_table_is_plainly_made_up_and_needs_no_note(saved):
    assert read(saved(text("age,q", lambda x: (x, 0.01))))[1] == []


@pytest.mark.parametrize(("number", "age"), [(895, 64), (896, 64), (646, 57)])
def test_a_misprint_in_a_standard_table_is_noted(number, age):
    assert f"the rate at age {age} is" in read(f"soa:{number}")[1][0]


@pytest.mark.parametrize(
    ("name", "cell", "rate"),
    [
        ("TFC00", (60, 4), 0.006290),
        ("AMC00", (90, 0), 0.114018),
        ("AMC00", (89, 1), 0.148527),
        ("IM80", (25, 0), 0.000687),
    ],
)
def test_known_errors_in_the_standard_tables_are_corrected_to_the_cmis_rates(name, cell, rate):
    table, notes = read(f"soa:{name}")
    assert table.select[cell] == rate
    assert "corrected" in notes[0]


def test_each_table_of_the_92_series_has_its_name_and_every_rate_of_the_cmis_workbook(shared):
    for name in "AM92 AF92 TM92 TF92 IML92 IMA92 IFL92 IFA92 PML92 PMA92 PFL92 PFA92 WL92 WA92 RMV92 RFV92".split():  # noqa: SIM905
        (book, doubts), (standard, notes) = (
            read(str(shared / "formats/mortality/92series.xls"), sheet=name),
            read(f"soa:{name}"),
        )
        np.testing.assert_allclose(standard.ultimate, book.ultimate, rtol=1e-12)
        np.testing.assert_allclose(standard.select, book.select, rtol=1e-12)
        assert (standard.name, notes, doubts) == (name, [], [])


@pytest.mark.parametrize(
    ("name", "number"), [("am92", 2360), ("a(90)M", 852), ("ELT15M", 1705), ("A1967-70(2)", 258), ("S1PMA", 2386)]
)
def test_a_standard_table_is_found_by_its_name(name, number):
    np.testing.assert_array_equal(read(f"soa:{name}")[0].ultimate, read(f"soa:{number}")[0].ultimate)


@pytest.mark.parametrize(("name", "message"), [("A1967-70", "soa:258 .* soa:259"), ("AM92 ult", "select = false")])
def test_a_name_that_is_not_one_tables_is_refused_with_the_nearest(name, message):
    with pytest.raises(InputError, match=message):
        read(f"soa:{name}")


def test_a_file_comes_before_a_standard_table_of_the_same_name(tmp_path):
    def located():
        keys = {"valuation_date": "2025-12-31", "valuations": ["statutory"], "extracts": [{"path": "p"}]}
        keys |= {"products": {"T": {"type": "term"}}, "bases": {"statutory": {"mortality": {"table": "AM92"}}}}
        return parse_valuation(f"{tmp_path}/v.toml", keys).valuation.bases["statutory"].mortality.table

    assert located() == "soa:AM92"
    (tmp_path / "AM92").touch()
    assert located() == f"{tmp_path}/AM92"


def test_a_run_reads_tables_by_name_and_by_kind_and_carries_their_notes(tmp_path):
    (tmp_path / "px.csv").write_text(text("age,px", lambda x: (x, 1 - q(x))))
    tables = {"F": {"table": "px.csv", "kind": "survival_rates"}, "M": {"table": "soa:895"}}
    overrides = [{"where": {"smoker": smoker}, "mortality": table} for smoker, table in tables.items()]
    common = {"product": "TERM", "term_years": 1, "sum_assured": 100_000, "premium": 0, "premium_frequency": 0}
    lives = [("X", 90, 12, 2), ("F", 65, 0, 1), ("M", 63, 0, 1)]
    run = value(
        tmp_path,
        [common | {"smoker": s, "age_at_entry": x, "duration_months": d, "term_years": n} for s, x, d, n in lives],
        valuations=["realistic"],
        products={"TERM": {"type": "term"}},
        bases={"best_estimate": {"interest": 0.0, "mortality": {"table": "AM92"}, "overrides": overrides}},
    )
    values = run.table("policy_values").sort("policy_id")["best_estimate_liability"].to_list()
    assert values == pytest.approx([11_005.2, 100_000 * q(65), 1149.2])
    assert any("looks like a misprint" in note for note in run.notes)
