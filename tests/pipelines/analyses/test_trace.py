import io
import json

import polars as pl
import pytest

import inforce
from inforce_schemas.results import CASH_FLOWS
from tests.pipelines.books import BOOK, policy, run_book
from tests.running import command, value

SUMMED = (
    *("pv_premiums", "pv_claims", "pv_expenses", "pv_commission", "pv_tax", "pv_shareholder_transfers"),
    *("best_estimate_liability", "value_in_force", "value_to_estate", "cost_of_capital"),
)


def test_a_trace_of_every_product_adds_up_to_its_row_of_policy_values(office):
    rows = office.table("policy_values").group_by("product", "new_business", maintain_order=True).last()
    assert rows["product"].n_unique() >= 10
    for row in rows.iter_rows(named=True):
        months = office.trace(row["policy_id"])
        for name in SUMMED:
            assert months[name].sum() == pytest.approx(row[name], rel=1e-9, abs=1e-6), (row["product"], name)
        for name in ("statutory_reserve", "solvency_margin", "bonus_reserve"):
            held = months[f"{name}_per_policy"][0] * months["policies"][0]
            assert held == pytest.approx(row[name], rel=1e-9, abs=1e-6), (row["product"], name)


def test_a_trace_follows_the_closed_form_of_a_pure_endowment(tmp_path):
    basis = {"mortality": {"table": "none"}, "lapses": [0.1], "interest": 0.05}
    row = policy("P", "E", term_years=3, duration_months=12, premium=0, count=4)
    run = value(
        tmp_path, [row], products={"E": {"type": "endowment"}}, bases={"best_estimate": basis}, valuations=["realistic"]
    )
    months = run.trace("P")
    assert months["month"].to_list() == list(range(24))
    assert months["policies"].to_list() == pytest.approx([4 * 0.9 ** (m / 12) for m in range(24)])
    assert months["lapse_rate"].to_list() == pytest.approx([1 - 0.9 ** (1 / 12)] * 24)
    assert months["discount_at_end"].to_list() == pytest.approx([1.05 ** (-m / 12) for m in range(1, 25)])
    assert months["pv_claims"].sum() == pytest.approx(400_000 * 0.81 / 1.05**2)
    assert [str(day) for day in months["date"][:3]] == ["2025-12-31", "2026-01-31", "2026-02-28"]
    assert months["age"].to_list() == [46] * 12 + [47] * 12


def test_the_traces_of_a_book_add_up_to_its_cash_flows(tmp_path):
    run = run_book(tmp_path, [*BOOK, policy("OVERDUE", "ENDOWMENT", duration_months=250)])
    traces = pl.concat((run.trace(name) for name in run.table("policy_values")["policy_id"]), how="diagonal")
    flows = run.table("cash_flows")
    for name in (name for name in CASH_FLOWS if flows[name].null_count() == 0):
        summed = traces.group_by("month").agg(pl.col(name).sum()).sort("month")[name]
        assert summed.to_list() == pytest.approx(flows[name][: len(summed)].to_list(), abs=1e-6), name


def test_a_statutory_run_is_traced_on_the_statutory_basis(tmp_path):
    run = run_book(tmp_path, valuations=["statutory"])
    stored = run.table("policy_values").filter(policy_id="E1")["statutory_reserve"].item()
    months = run.trace("E1")
    assert 10 * months["statutory_reserve_per_policy"][0] == pytest.approx(stored)
    assert months["lapses"].sum() == 0


def test_traces_in_every_scenario_average_to_the_stored_values(tmp_path):
    settings = {"scenarios.count": 6, "scenarios.strategies": {}}
    run = inforce.run(inforce.init(tmp_path, "smith"), tmp_path / "results", overrides=settings, workers=1)
    row = run.table("policy_values").filter(~pl.col("new_business")).sort("cost_of_guarantees").row(-1, named=True)
    traces = [run.trace(row["policy_id"], scenario) for scenario in range(1, 7)]
    assert row["cost_of_guarantees"] > 0
    for traced, stored in (
        ("best_estimate_liability",) * 2,
        ("pv_premiums",) * 2,
        ("pv_cost_of_guarantees", "cost_of_guarantees"),
    ):
        assert sum(each[traced].sum() for each in traces) / 6 == pytest.approx(row[stored], rel=1e-9)
    with pytest.raises(inforce.InputError, match="choose from 1 to 6"):
        run.trace(row["policy_id"], 7)
    shown = command("trace", run.uri, row["policy_id"])
    assert "does not add up" in shown.stderr
    assert "--scenario" in shown.stderr


def test_the_command_prints_every_month_and_keeps_full_precision(office):
    row = office.table("policy_values").filter(product="WHOLE_LIFE").row(0, named=True)
    months = office.trace(row["policy_id"])
    as_csv = pl.read_csv(
        io.StringIO(command("trace", office.uri, row["policy_id"], "--format", "csv").stdout), infer_schema_length=None
    )
    assert as_csv["pv_claims"].to_list() == months["pv_claims"].to_list()
    as_json = json.loads(command("trace", office.uri, row["policy_id"], "--format", "json", "--columns", "age").stdout)
    assert as_json == months.select("month", "age").to_dicts()
    shown = command("trace", office.uri, row["policy_id"])
    assert str(months["date"][-1]) in shown.stdout
    assert not shown.stderr


def test_a_policy_that_was_not_valued_is_named_with_the_reason(tmp_path):
    run = run_book(tmp_path, [*BOOK, policy("BAD", "TERM", sum_assured=-1)], data={"max_rejects": 1})
    with pytest.raises(inforce.InputError, match=r"was rejected.*line 7, sum_assured is negative"):
        run.trace("BAD")
    with pytest.raises(inforce.InputError, match='has no policy "NOBODY"'):
        run.trace("NOBODY")
    with pytest.raises(inforce.InputError, match="has no scenarios"):
        run.trace("T1", 1)
