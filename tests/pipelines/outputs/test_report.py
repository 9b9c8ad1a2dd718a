import re
import zipfile
from pathlib import Path

import openpyxl
import polars as pl
import pytest

import inforce
from inforce.infrastructure.draft import Check
from inforce.outputs.report.charts import fan
from inforce.outputs.report.wording import MINUS, short
from inforce.outputs.report.workbook import MOST_CELLS
from inforce.runs.stages import STAGES
from tests.browser import browser, page  # noqa: F401
from tests.pipelines.books import BOOK, KEYS, policy, run_book
from tests.running import command, lines

SCRIPT, FORMULA, RICH = '<script>document.title="run"</script>', "=SUM(A1)", "<r><t>x</t></r>"
OVERFLOWING = """() => [...document.querySelectorAll('table, svg text')].filter(each => {
    const own = each.getBoundingClientRect(), frame = each.parentElement.getBoundingClientRect();
    return own.right > frame.right + 1 || own.left < frame.left - 1;
}).map(each => each.textContent.slice(0, 80))"""


@pytest.fixture(scope="module")
def office(tmp_path_factory):
    folder = tmp_path_factory.mktemp("office")
    settings = {"scenarios": {"count": 8}, "sensitivities": {"standard": ["expenses"]}}
    return inforce.run(inforce.init(folder, policies=150), folder / "results", overrides=settings, workers=1)


@pytest.fixture(scope="module")
def odd(tmp_path_factory):
    """Users' text wherever it can be: funds, products, groups, sensitivities and rejected cells."""
    rows = [row | {"fund": SCRIPT, "product": FORMULA, "channel": "@here"} for row in BOOK[:2]]
    rows += [rows[0] | {"policy_id": RICH, "fund": FORMULA}, rows[0] | {"policy_id": "bad", "sex": "<img src=x>"}]
    keys = {
        "products": {FORMULA: KEYS["products"]["TERM"]},
        "funds": {SCRIPT: {"assets": 1}, FORMULA: {"assets": 1e6}},
        "sensitivities": {SCRIPT: {"market.risk_free": 0.02}},
    }
    return run_book(tmp_path_factory.mktemp("odd"), rows, **keys, group_by=["channel"], data={"max_rejects": 1})


def visit(page, run):  # noqa: F811
    page.goto(Path(run.uri, "report.html").as_uri())
    return page


def test_the_report_shows_every_section_and_the_runs_figures_without_the_network(page, office):  # noqa: F811
    asked, errors = [], []
    page.on("request", lambda request: asked.append(request.url))
    page.on("console", lambda message: errors.append(message.text))
    titles = visit(page, office).locator("section > h2").all_inner_texts()
    assert (asked, errors) == ([page.url], [])
    assert set(titles) >= {
        *("Statutory valuation", "Realistic valuation", "Appraisal valuation", "From one valuation to the next"),
        *("Cash-flow run-off", "The estate", "Range of outcomes", "Stakes", "Sensitivities"),
        *("Checks", "Data quality", "Assumptions"),
    }
    for table, line in (("statutory", "Free assets"), ("realistic", "Estate"), ("appraisal", "Embedded value")):
        section = page.locator("section", has=page.get_by_role("heading", name=f"{table} valuation"))
        row = section.locator("tr", has=page.get_by_role("cell", name=line, exact=True)).first
        amount = lines(office, table)[line.lower().replace(" ", "_")]
        assert row.locator("td").last.inner_text().replace("\N{MINUS SIGN}", "-") == f"{amount:,.0f}"
    assert page.locator("svg polygon").count() >= 2
    assert not re.search(r"\b(nan|inf|None)\b", page.inner_text("main"))


def test_the_report_fits_the_screen_and_a_printed_page(page, office):  # noqa: F811
    assert visit(page, office).evaluate(OVERFLOWING) == []
    page.set_viewport_size({"width": 688, "height": 1000})  # A4 inside its margins.
    page.emulate_media(media="print")
    assert page.evaluate(OVERFLOWING) == []
    assert 4 <= len(re.findall(rb"/Type /Page\b", page.pdf(prefer_css_page_size=True))) <= 20


def test_users_text_stays_text_in_the_page(page, odd):  # noqa: F811
    assert visit(page, odd).locator("script, img").count() == 0
    assert page.title() == "Valuation at 31 December 2025"
    assert all(text in page.inner_text("main") for text in (SCRIPT, FORMULA, "<img src=x>"))
    alerts = " ".join(page.get_by_role("alert").all_inner_texts())
    assert f"Fund {SCRIPT} has a statutory deficit" in alerts
    assert "1 of the 4 rows read could not be valued" in alerts


def test_users_text_stays_text_in_the_workbook_and_in_csv(odd):
    file = Path(odd.uri, "tables.xlsx")
    cells = [cell for sheet in openpyxl.load_workbook(file) for row in sheet.iter_rows() for cell in row]
    assert {SCRIPT, FORMULA, RICH, "@here"} <= {cell.value for cell in cells}
    assert {cell.data_type for cell in cells} <= {"s", "n", "b"}
    with zipfile.ZipFile(file) as parts:
        assert not any(b"<f>" in parts.read(name) for name in parts.namelist())
    assert ",'=SUM(A1)," in command("show", odd.uri, "policy_values", "--format", "csv").stdout


def test_the_workbook_holds_the_tables_as_numbers_and_says_what_it_leaves_out(office):
    book = openpyxl.load_workbook(Path(office.uri, "tables.xlsx"))
    statutory = {row[0].value: row[-1] for row in book["statutory"].iter_rows()}
    assert statutory["free_assets"].value == pytest.approx(lines(office, "statutory")["free_assets"], rel=1e-14)
    assert (statutory["free_assets"].number_format, book["statutory"].freeze_panes) == ("#,##0", "B2")
    header, *years = book["cash_flows_by_year"].values
    assert sum(row[header.index("claims")] for row in years) == pytest.approx(
        office.table("cash_flows")["claims"].sum()
    )
    left_out = {text.split()[0] for item, text in book["about"].values if item == "Left out"}
    assert left_out == set(office.tables) - set(book.sheetnames)
    assert all(sheet.max_row * sheet.max_column < 1.1 * MOST_CELLS for sheet in book)


@pytest.mark.parametrize(
    "changes",
    [{}, {"funds": {}}, {"valuations": ["statutory", "appraisal"]}, {"valuations": ["realistic", "appraisal"]}, None],
)
def test_the_bridge_adds_up_from_each_total_to_the_next(tmp_path, office, changes):
    run = (
        office if changes is None else run_book(tmp_path, [*BOOK, policy("NEW", "TERM", duration_months=-1)], **changes)
    )
    for (fund,), rows in run.table("bridge").group_by("fund"):
        stated = {
            k: v
            for name in ("statutory", "realistic", "appraisal")
            if name in run.tables
            for k, v in lines(run, name, fund).items()
        }
        level = rows["amount"][0]
        for step, amount, is_total in rows.select("step", "amount", "is_total").iter_rows():
            if is_total:
                assert amount == pytest.approx(level) == stated.get(step, amount)
            level = amount if is_total else level + amount
        assert rows["is_total"].sum() > 1
    assert not run.table("bridge").filter(pl.col("step").str.starts_with("other")).height


def test_a_run_that_fails_a_check_says_so_at_the_top(tmp_path, monkeypatch):
    tabulate = STAGES["tabulate"]

    def failing(draft, cluster):
        tabulate(draft, cluster)
        draft.add_checks([Check("books balance", 1, float("nan"), 0)])

    monkeypatch.setitem(STAGES, "tabulate", failing)
    with pytest.raises(inforce.CheckFailedError) as error:
        run_book(tmp_path, valuations=["statutory"], funds={})
    header = Path(error.value.run, "report.html").read_text("utf-8").partition("</header>")[0]
    assert "Do not use these figures. Failed checks: books balance." in header
    assert openpyxl.load_workbook(Path(error.value.run, "tables.xlsx"))["about"]["A2"].value == "FAILED CHECK"


def test_a_book_of_nothing_still_has_a_report(tmp_path):
    run = run_book(tmp_path, [policy("P", "TERM", count=0.0, duration_months=240)], funds={})
    assert "nan" not in re.findall(r"[a-z]+", Path(run.uri, "report.html").read_text("utf-8"))


def test_the_waterfall_of_a_comparison_starts_each_step_where_the_last_ended(page, tmp_path):  # noqa: F811
    changes = {"bases__best_estimate__lapses": [0.2], "market__risk_free": 0.02}
    found = inforce.compare(run_book(tmp_path / "a"), run_book(tmp_path / "b", **changes), workers=1)
    page.set_content(found.to_html())
    assert page.evaluate(OVERFLOWING) == []
    chart = page.get_by_role("img", name="Best-estimate liability")
    boxes = [each.bounding_box() for each in chart.locator("rect").all()]
    amounts = found.change.filter(line="best_estimate_liability")["amount"].to_list()
    level, scale = (
        boxes[0]["x"] + boxes[0]["width"],
        max(box["width"] for box in boxes[1:-1]) / max(map(abs, amounts[1:-1])),
    )
    for box, amount in zip(boxes[1:-1], amounts[1:-1], strict=True):
        assert box["x"] == pytest.approx(min(level, level + scale * amount), abs=1.5)
        level += scale * amount
    assert boxes[-1]["x"] + boxes[-1]["width"] == pytest.approx(level, abs=1.5)


@pytest.mark.parametrize(
    ("amount", "text"),
    [(0, "0"), (999_950, "1.00m"), (-12_345, "\N{MINUS SIGN}12.3k"), (1.5e9, "1.50bn"), (-1e-9, "0")],
)
def test_short_amounts_keep_three_figures(amount, text):
    assert short(amount) == text


@pytest.fixture(scope="module")
def smith(tmp_path_factory):
    """A fund whose assets follow from its opening estate, so only the realistic valuation has any."""
    folder = tmp_path_factory.mktemp("smith")
    scenarios = {"count": 8, "with_profits.opening_estate": 1e6, "strategies": {}, "solve_guarantee_charge": True}
    keys = {"funds": {"main": {"with_profits": True}}} | {f"scenarios.{key}": each for key, each in scenarios.items()}
    return inforce.run(inforce.init(folder, "smith"), folder / "results", overrides=keys, workers=1)


def test_a_fund_with_only_an_opening_estate_is_bridged_by_its_liabilities(smith):
    totals = smith.table("bridge").filter("is_total")["step"].to_list()
    assert totals == ["mathematical_reserves", "reserves_over_best_estimate", "value_in_force"]


def test_the_tables_of_a_with_profits_fund_can_be_read_on_their_own(page, smith):  # noqa: F811
    visit(page, smith)
    rows = page.locator("table", has_text="Net cash flow").locator("tbody tr").all_inner_texts()
    for row in rows:
        premiums, *outgo, net, _ = (float(each.replace(",", "").replace(MINUS, "-")) for each in row.split("\t")[1:])
        assert premiums - sum(outgo) == pytest.approx(net, abs=2)
    assert rows[-2].startswith("31 to 45\t")  # The last cohort is issued after 30 years, for 15.
    text = page.inner_text("main")
    assert "one risk discount rate, 8.00%" in text
    assert "The fair guarantee charge of fund main is" in text
    assert "Other payouts" not in text
    assert "e+0" not in text


def test_a_risk_neutral_fan_is_not_passed_off_as_a_forecast(page, tmp_path):  # noqa: F811
    keys = {"scenarios.count": 8, "scenarios.risk_neutral": True}
    visit(page, inforce.run(inforce.init(tmp_path, "mehta"), tmp_path / "results", overrides=keys, workers=1))
    text = page.inner_text("main")
    assert "not a forecast" in text
    assert "with_profits: in no scenario is the estate exhausted" in text
    assert "sales.1\tpolicy.product = LINKED_LIFE; policy.fund = linked;" in text


def test_a_fan_of_one_year_has_a_width():
    drawing = fan("", [10], {5: [1.0], 25: [2.0], 50: [3.0], 75: [4.0], 95: [5.0]}, False).drawing
    corners = re.search(r'<polygon class="outer" points="([^"]*)"', drawing)[1].split()
    assert len(set(corners)) == 4
