"""A portfolio written in any dialect is read back as the same policies."""

import csv
import gzip
import io
import random
from datetime import date, timedelta

import polars as pl
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.pipelines.inputs.ingest.extracts import extract

DATES = [
    *(lambda day, form=form: day.strftime(form) for form in (
        "%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y/%m/%d", "%Y%m%d", "%d%m%Y", "%d-%b-%Y", "%d%b%Y",
        "%B %d, %Y", "%Y-%m-%d 00:00:00", "%d/%m/%Y 12:00 AM",
    )),
    lambda day: f"{day.month}/{day.day}/{day.year}",
    lambda day: str((day - date(1899, 12, 30)).days),
]  # fmt: skip
HEADINGS = [
    str,
    str.upper,
    lambda name: f" {name.replace('_', ' ').title()} ",
    lambda name: name.title().replace("_", ""),
]
MARKS = [(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", "\u00a0")]

DIALECTS = st.fixed_dictionaries(
    {
        "date": st.sampled_from(DATES),
        "heading": st.sampled_from(HEADINGS),
        "code": st.sampled_from([str, str.lower, lambda code: f" {code} "]),
        "marks": st.sampled_from(MARKS),
        "money": st.sampled_from(["{}", "£{}", "{} €", "GBP {}"]),
        "negative": st.sampled_from(["-{}", "({})", "{}-"]),
        "titles": st.sampled_from(
            [[], [["In-force policies, Société"], []], [["Run by", "valuation"], ["Rows", "12"], []]]
        ),
        "margin": st.sampled_from([[], [""]]),
        "gaps": st.booleans(),
        "total": st.booleans(),
        "container": st.sampled_from(["text", "text", "text", "gzip", "xlsx"]),
        "delimiter": st.sampled_from(",;\t|"),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "line_end": st.sampled_from(["\n", "\r\n", "\r"]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    }
)


def portfolio(seed):
    chance = random.Random(seed)
    return [
        {
            "policy_id": f"{number:06}",
            "product": chance.choice(["TERM", "ENDOWMENT"]),
            "sex": chance.choice("MF"),
            # One day past the 12th, without which no reader could tell the order.
            "date_of_birth": date(1961, 4, 23)
            if number == 11
            else date(1950, 1, 1) + timedelta(chance.randrange(15000)),
            "issue_date": date(2015, 1, 1) + timedelta(chance.randrange(4300)),
            "term_years": chance.choice([15, 25]),
            "premium": chance.randrange(100, 500000) / 100,
            "premium_frequency": 1,
            "sum_assured": float(chance.randrange(5, 3000) * 1000),
            "asset_share": chance.randrange(-200000, 900000) / 100,
            "channel": chance.choice(["direct", "Société", 'tied, "A"; B|C']),
        }
        for number in range(12)
    ]


def cell(name, value, dialect):
    if isinstance(value, date):
        return dialect["date"](value)
    if not isinstance(value, float):
        return dialect["code"](value) if name in ("product", "sex") else str(value)
    point, group = dialect["marks"]
    digits = f"{abs(value):,.{0 if name == 'sum_assured' else 2}f}".translate({ord("."): point, ord(","): group})
    return (dialect["negative"] if value < 0 else "{}").format(dialect["money"].format(digits))


def written(policies, dialect):
    names = list(policies[0])
    rows = [[cell(name, policy[name], dialect) for name in names] for policy in policies]
    if dialect["gaps"]:
        rows[5:5] = [[], [""] * len(names)]
    if dialect["total"]:
        totals = {
            name: cell(name, sum(each[name] for each in policies), dialect) for name in ("premium", "sum_assured")
        }
        rows.append([{"policy_id": "Total", **totals}.get(name, "") for name in names])
    rows = [[dialect["heading"](name) for name in names], *rows]
    rows = dialect["titles"] + [row and dialect["margin"] + row + dialect["margin"] for row in rows]
    if dialect["container"] == "xlsx":
        return workbook(rows)
    text = io.StringIO()
    csv.writer(
        text, delimiter=dialect["delimiter"], quoting=dialect["quoting"], lineterminator=dialect["line_end"]
    ).writerows(rows)
    data = text.getvalue().encode(dialect["encoding"])
    return gzip.compress(data) if dialect["container"] == "gzip" else data


def workbook(rows):
    data = io.BytesIO()
    with xlsxwriter.Workbook(data, {"in_memory": True, "default_date_format": "dd/mm/yyyy"}) as book:
        sheet = book.add_worksheet()
        for index, row in enumerate(rows):
            sheet.write_row(index, 0, row)
    return data.getvalue()


@settings(max_examples=60)
@given(st.integers(0, 1000), DIALECTS)
def test_a_portfolio_in_a_random_dialect_reads_back_the_same(new_office, seed, dialect):
    policies = portfolio(seed)
    assert new_office().policies(written(policies, dialect)).select(list(policies[0])).to_dicts() == policies


def test_typed_cells_of_workbooks_and_parquet_read_back_the_same(office):
    policies = portfolio(1)
    names = list(policies[0])
    book = workbook([names, *(list(policy.values()) for policy in policies)])
    assert office.policies(book, "policies.xlsx").select(names).to_dicts() == policies
    narrow = {"premium": pl.Float32, "issue_date": pl.Datetime, "sex": pl.Categorical, "asset_share": pl.Decimal(12, 2)}
    pl.DataFrame(policies).cast(narrow).write_parquet(office.folder / "policies.parquet")
    assert office.policies(path="policies.parquet").select(names).to_dicts() == policies


def test_fixed_width_text_is_cut_where_the_user_says_and_a_clipped_line_is_rejected(office):
    spans = {"policy_id": [1, 4], "date_of_birth": [5, 12], "premium": [13, 18], "sum_assured": [19, 25]}
    defaults = {"product": "TERM", "duration_months": 3, "term_years": 10, "premium_frequency": 12}
    keys = {"fixed_width": spans, "defaults": defaults, "scale": {"premium": 0.01}}
    text = "000719610403009484 622000\r\n000819751231  1050  75000\r\n"
    assert office.policies(text, **keys).select(list(spans)).rows() == [
        ("0007", date(1961, 4, 3), 94.84, 622000),
        ("0008", date(1975, 12, 31), 10.5, 75000),
    ]
    assert office.policies("HDR\r\n" + text + "TRL2\r\n", header_line=1, footer_lines=1, **keys).height == 2
    assert "line 3: the row is shorter" in office.refusal(text + "000919751231  1050  750", **keys)


def test_evidence_late_in_a_file_settles_its_early_rows(office, small_chunks):
    early = {"issue_date": "03/04/2021", "premium": "1.234"}
    late = {"issue_date": "03/14/2021", "premium": "12,5"}
    policies = office.policies(extract(*[early] * 600, late, without=("duration_months",), delimiter=";"))
    assert policies.select("issue_date", "premium").row(0) == (date(2021, 3, 4), 1234)


def test_rows_already_taken_for_plain_are_never_left_misread(office, small_chunks):
    assert "Set decimal" in office.refusal(extract(*[{"premium": "1.234"}] * 600, {"premium": "12,5"}))


def test_quoted_line_ends_and_windows_line_ends_survive_every_seam(office, small_chunks):
    text = extract(*[{"note": "one\ntwo\nthree\nfour\nfive"}] * 500).replace("\n", "\r\n")
    policies = office.policies(text.encode("utf-16"))
    assert policies["_line"].to_list() == list(range(2, 2502, 5))
    assert policies["note"].unique().to_list() == ["one\ntwo\nthree\nfour\nfive"]


@pytest.mark.parametrize(
    ("footer", "message"),
    [
        (
            "Total,,,,,51.00,,200100",
            'line 4, sum_assured: the total is given as "200100", but the rows add up to 200,000.00',
        ),
        ("Grand total,,,,,51.10,,", "line 4, premium: the total is given as"),
        ("Total,2,199000", 'line 4, totals: "199000" is neither the count of the rows nor the sum of any column'),
        ("(3 rows affected)", "says that it has 3 rows, but has 2"),
    ],
)
def test_a_total_that_the_rows_do_not_add_up_to_stops_the_run(office, footer, message):
    assert message in office.refusal(extract({}, {}) + footer)


@pytest.mark.parametrize(
    "footer",
    [
        "TOTAL:,,40,60,,51.00,,200000",
        ",,,,,51,,200000",
        "Total,2,200000",
        "(2 rows affected)",
        "\nSource: policy system",
        "\x1a",
    ],
)
def test_a_true_total_or_a_note_is_not_a_policy(office, footer):
    assert office.policies(extract({}, {}) + footer).height == office.ingested.rows_read == 2


def test_totals_that_cannot_be_checked_are_not_passed_over_in_silence(office):
    assert office.ingest(extract({}, {}) + "Total,2,,,,,,").warnings == ()
    assert "match no column" in office.ingest(extract({}, {}) + "Total,3,,,,,,").warnings[0]


def test_a_total_covers_the_rows_that_a_filter_leaves_out(office):
    text = extract({"status": "IF"}, {"status": "L"}) + "Total,,,,,51,,200000,"
    assert office.policies(text, keep={"status": "IF"}).height == 1
