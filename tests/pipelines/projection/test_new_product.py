"""A decrement and two cash-flow lines, added from outside the package, reach every result."""

import re
import sqlite3
from collections import defaultdict
from contextlib import closing
from pathlib import Path

import openpyxl
import pytest

import inforce
from tests.running import lines, value

FORMULAE = """
from inforce.formulae import Endowment, leaves, pays

class WithIllness(Endowment):
    @leaves("illnesses")
    def illness_rate(self, t):
        return 0.003

    @pays("illness_claims", on="illnesses")
    def illness_benefit(self, t):
        return self.benefit(t.year) / 2

    @pays("claim_expenses", on="illnesses", under="expenses")
    def cost_of_assessment(self, t):
        return 50
"""

DYING, GROWTH, MONTHS = 1 - 0.98 ** (1 / 12), 1.05 ** (1 / 12), 60
FALLING_ILL = 0.003 * (1 - DYING)
STAYING = 1 - DYING - FALLING_ILL
POLICY = {"age_at_entry": 40, "duration_months": 60, "term_years": 10, "premium": 700, "premium_frequency": 0}
POLICY |= {"sum_assured": 1000, "count": 200}
ILL = POLICY | {"policy_id": "ILL", "product": "E"}
WITH_PROFITS = POLICY | {"policy_id": "WP", "product": "WP", "attaching_bonus": 100, "asset_share": 1050}


def valued(folder, policies, **keys):
    (folder / "mine.py").write_text(FORMULAE)
    (folder / "q.csv").write_text("age,q\n" + "".join(f"{age},0.02\n" for age in range(20, 101)))
    basis = {"mortality": {"table": "q.csv"}, "interest": 0.05, "conventions": {"decrement_order": "deaths_first"}}
    keys = {
        "products": {
            "E": {"formulae": "mine.py:WithIllness"},
            "WP": {"formulae": "mine.py:WithIllness", "with_profits": "compound"},
            "TERM": {"type": "term"},
        },
        "bases": {
            "best_estimate": basis | {"bonus": {"terminal_paid_on": ["maturity"]}},
            "statutory": basis | {"reserve": {"method": "gross_premium"}},
        },
        "appraisal": {"risk_discount_rate": 0.1},
    } | keys
    run = value(folder, policies, **keys)
    assert run.failed_checks == []
    return run


def plain_flows(benefit=1000, at_maturity=1000):
    """For the row's 200 policies, by month."""
    policies = [200 * STAYING**month for month in range(MONTHS)]
    flows = {
        "policies": policies,
        "illnesses": [each * FALLING_ILL for each in policies],
        "illness_claims": [each * FALLING_ILL * benefit / 2 for each in policies],
        "claim_expenses": [each * FALLING_ILL * 50 for each in policies],
        "claims": [each * (DYING + FALLING_ILL / 2) * benefit for each in policies],
    }
    flows["claims"][-1] += 200 * STAYING**MONTHS * at_maturity
    return flows | {"expenses": flows["claim_expenses"]}


def liability(benefit=1000, at_maturity=1000):
    ratio, monthly = STAYING / GROWTH, (DYING + FALLING_ILL / 2) * benefit + FALLING_ILL * 50
    return 200 * (monthly / GROWTH * (1 - ratio**MONTHS) / (1 - ratio) + at_maturity * ratio**MONTHS)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Beside a product that has neither the exit nor the lines."""
    policies = [ILL, POLICY | {"policy_id": "TERM", "product": "TERM"}]
    return valued(tmp_path_factory.mktemp("illness"), policies, group_by=["product"])


def test_they_are_columns_of_cash_flows_and_parts_of_their_headings(run):
    flows = run.table("cash_flows")
    for name, expected in plain_flows().items():
        assert flows.filter(product="E")[name].to_list() == pytest.approx([*expected, 0]), name
    for name in ("illnesses", "illness_claims", "claim_expenses"):
        assert flows.filter(product="TERM")[name].to_list() == [0] * (MONTHS + 1)


def test_they_are_in_the_liability_and_the_gross_premium_reserve(run):
    ill, term = run.table("policy_values").to_dicts()
    assert (ill["best_estimate_liability"], ill["statutory_reserve"]) == pytest.approx((liability(),) * 2)
    assert ill["value_in_force"] == pytest.approx(0, abs=1e-7)
    total = lines(run, "realistic")["best_estimate_liability"]
    assert total == pytest.approx(liability() + term["best_estimate_liability"])


def test_they_are_in_the_trace(run):
    months = run.trace("ILL")
    for name, expected in plain_flows().items():
        assert months[name].to_list() == pytest.approx(expected), name
    assert months["illnesses_rate"].to_list() == pytest.approx([FALLING_ILL] * MONTHS)
    assert months["illnesses_benefit"].to_list() == [500] * MONTHS
    assert months["best_estimate_liability"].sum() == pytest.approx(liability())


def test_they_are_in_the_report(run):
    page, flows, shown = Path(run.uri, "report.html").read_text("utf-8"), plain_flows(), defaultdict(dict)
    for table in re.findall(r"<table.*?</table>", page, re.DOTALL):
        rows = re.findall(r"<tr.*?</tr>", table, re.DOTALL)
        header, *rows = (re.findall(r"<t[hd]\b[^>]*>(.*?)</t[hd]>", row, re.DOTALL) for row in rows)
        for row in rows if header[:1] == ["Years"] else ():
            shown[row[0]] |= dict(zip(header, row, strict=True))
    for label, name, decimals in (
        ("Illness claims", "illness_claims", 0),
        ("Claim expenses", "claim_expenses", 0),
        ("Illnesses", "illnesses", 2),
    ):
        assert shown["1"][label] == f"{sum(flows[name][:12]):,.{decimals}f}"
        assert shown["All"][label] == f"{sum(flows[name]):,.{decimals}f}"
    net = sum(flows["claims"]) + sum(flows["expenses"]) + 200_000 * (1 - 0.98**5)
    assert shown["All"]["Net cash flow"] == f"\N{MINUS SIGN}{net:,.0f}"


def test_they_are_in_the_workbook_and_the_database(run, tmp_path):
    book = openpyxl.load_workbook(Path(run.uri, "tables.xlsx"))
    run.publish(str(tmp_path / "office.sqlite"))
    for name in ("illnesses", "illness_claims", "claim_expenses"):
        expected = pytest.approx(sum(plain_flows()[name]))
        for sheet in ("cash_flows", "cash_flows_by_year"):
            header, *rows = book[sheet].values
            assert sum(row[header.index(name)] for row in rows) == expected
        with closing(sqlite3.connect(tmp_path / "office.sqlite")) as database:
            assert database.execute(f"SELECT SUM({name}) FROM cash_flows").fetchone()[0] == expected


def test_they_are_in_the_scenarios_and_their_traces(tmp_path):
    """The fund is all in cash at a fixed rate. Asset shares bear the expense, and only maturities are paid them."""
    rules = {"equity_ratio": 0, "cash_ratio": 1, "bonuses": "fixed_reversionary", "cost_of_cover": "estate"}
    scenarios = {"count": 2, "risk_neutral": True, "rates": {"volatility": 0.0}, "with_profits": rules}
    run = valued(tmp_path, [WITH_PROFITS], valuations=["realistic"], scenarios=scenarios)
    share = 1050 * GROWTH**MONTHS - FALLING_ILL * 50 * (GROWTH**MONTHS - 1) / (GROWTH - 1)
    assert share > 1100
    assert lines(run, "realistic")["best_estimate_liability"] == pytest.approx(liability(1100, share))
    months, flows = run.trace("WP", 1), plain_flows(1100, share)
    assert months["other_exit_rate"].to_list() == pytest.approx([FALLING_ILL] * MONTHS)
    assert months["policies"].to_list() == pytest.approx(flows["policies"])
    assert months["claims"].to_list() == pytest.approx(flows["claims"])
    assert months["expenses"].to_list() == pytest.approx([each / GROWTH for each in flows["expenses"]])


def test_a_year_as_expected_leaves_nothing_to_explain(tmp_path):
    """Those who fall ill are counted with the lapses, and their benefit is `other_claims`."""
    opening, flows = valued(tmp_path, [ILL]), {name: sum(each[:12]) for name, each in plain_flows().items()}
    later = ILL | {"duration_months": 72, "count": 200 * STAYING**12}
    closing = valued(tmp_path, [later], valuation_date="2026-12-31")
    paid = {"other_claims": flows["illness_claims"], "expenses": flows["expenses"]}
    paid["death_claims"] = flows["claims"] - flows["illness_claims"]
    reserves = [lines(each, "statutory")["mathematical_reserves"] for each in (opening, closing)]
    paid["interest"] = reserves[1] - reserves[0] + sum(paid.values())
    (tmp_path / "actual.csv").write_text("item,amount\n" + "".join(f"{item},{each}\n" for item, each in paid.items()))
    found = inforce.compare(opening, closing, actual=tmp_path / "actual.csv", workers=1)
    assert found.profit["amount"].abs().max() < 1e-6
    assert found.policies.filter(movement="lapses")["expected"].item() == pytest.approx(-flows["illnesses"])
