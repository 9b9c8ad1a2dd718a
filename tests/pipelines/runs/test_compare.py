import io
import math
import tomllib
from pathlib import Path

import polars as pl
import pytest
import tomli_w

import inforce
from tests.pipelines.books import BOOK, KEYS, policy, run_book, steps
from tests.running import command, lines, value

LATER = {"valuation_date": "2026-12-31"}
BEL = "best_estimate_liability"


def compare(opening, closing, **options):
    found = inforce.compare(opening, closing, workers=1, **options)
    for line in found.change["line"].unique():
        *between, closing = steps(found, line).values()
        assert math.fsum(between) == pytest.approx(closing, rel=1e-12, abs=1e-6)
    return found


def moved(found, line):
    return {
        step: amount
        for step, amount in steps(found, line).items()
        if abs(amount) > 1e-6 and step not in ("opening", "closing")
    }


def as_expected(run, rows, months=12):
    """The rows some months on, with the counts that their own traces expect."""
    traces = {row["policy_id"]: run.trace(row["policy_id"]) for row in rows}
    return [
        row
        | {"duration_months": row["duration_months"] + months, "count": traces[row["policy_id"]]["policies"][months]}
        for row in rows
        if traces[row["policy_id"]].height > months
    ]


@pytest.fixture(scope="module")
def opening(tmp_path_factory):
    return run_book(tmp_path_factory.mktemp("opening"))


@pytest.mark.parametrize(
    ("step", "change"),
    [
        ("mortality", {"bases__best_estimate__mortality__multiplier": 1.2, "bases__statutory__stress__mortality": 1.1}),
        ("mortality", {"bases__best_estimate__overrides": []}),
        ("lapses", {"bases__best_estimate__lapses": [0.1]}),
        ("economic_market", {"market__risk_free": 0.035}),
        ("risk_discount_rate", {"appraisal__risk_discount_rate": 0.1}),
        ("assets", {"funds__main__assets": 4_100_000}),
    ],
)
def test_one_change_puts_the_whole_movement_in_its_own_step(opening, tmp_path, step, change):
    closing = run_book(tmp_path, **change)
    found = compare(opening, closing)
    for table, line in (("statutory", "free_assets"), ("realistic", BEL), ("appraisal", "embedded_value")):
        before, after = lines(opening, table)[line], lines(closing, table)[line]
        assert (steps(found, line)["opening"], steps(found, line)["closing"]) == (before, after)
        assert moved(found, line) == pytest.approx({step: after - before} if after != before else {})
        assert steps(found, line)["remainder"] == pytest.approx(0, abs=1e-6)
    assert found.change.filter(step=step)["amount"].abs().max() > 1


def test_assumptions_are_changed_in_turn(opening, tmp_path):
    changes = {
        "mortality": {"bases__best_estimate__mortality__multiplier": 1.2},
        "expenses": {"bases__best_estimate__expenses__renewal": 50},
        "economic_market": {"market__risk_free": 0.02},
    }
    so_far, levels = {}, [lines(opening, "realistic")[BEL]]
    for step, change in changes.items():
        closing = run_book(tmp_path / step, **(so_far := so_far | change))
        levels.append(lines(closing, "realistic")[BEL])
    expected = {step: after - before for step, before, after in zip(changes, levels, levels[1:], strict=False)}
    assert moved(compare(opening, closing), BEL) == pytest.approx(expected)


def test_a_table_overwritten_between_the_runs_is_a_change_of_mortality(tmp_path):
    runs = []
    for rate in (0.01, 0.02):
        (tmp_path / "table.csv").write_text("age,qx\n" + "".join(f"{age},{rate}\n" for age in range(20, 110)))
        runs.append(run_book(tmp_path, bases__best_estimate__mortality={"table": "table.csv"}))
    for name in ("table.csv", "policies.csv", "valuation.toml"):
        (tmp_path / name).unlink()
    assert list(moved(compare(*runs), BEL)) == ["mortality"]


@pytest.mark.parametrize("months", [3, 12])
def test_a_book_that_runs_as_expected_has_only_the_roll_forward(opening, tmp_path, months):
    date = {3: "2026-03-31", 12: "2026-12-31"}[months]
    found = compare(opening, run_book(tmp_path, as_expected(opening, BOOK, months), valuation_date=date))
    for line in (BEL, "mathematical_reserves", "solvency_margin", "value_in_force", "cost_of_capital"):
        assert list(moved(found, line)) == ["expected_roll_forward"]
    flows = opening.table("cash_flows").head(months)
    at_end = flows["premiums"] - flows["claims"] - flows["expenses"] - flows["commission"] - flows["cash_at_start"]
    liability, assets = steps(found, BEL)["opening"], 4_000_000
    for early, late in zip(flows["cash_at_start"], at_end, strict=True):
        liability = (liability + early) * 1.03 ** (1 / 12) + late
        assets = (assets + early) * 1.04 ** (1 / 12) + late
    assert steps(found, BEL)["closing"] == pytest.approx(liability)
    assert steps(found, "assets")["expected_roll_forward"] == pytest.approx(assets - 4_000_000)


def test_the_example_office_a_year_on_as_expected_leaves_under_a_basis_point(office, tmp_path):
    """Bonuses, units, escalation, a yield curve, tax and inflation, with the closing extract worked out here."""
    folder = Path(office.manifest["valuation_file"]).parent
    rows = pl.read_csv(folder / "policies.csv", infer_schema_length=None).head(60)
    rows = rows.filter(pl.col("issue_date") < "2025-12-31")
    keys = tomllib.loads((folder / "valuation.toml").read_text())
    runs = []
    for name in ("opening", "closing"):
        (tmp_path / name).mkdir()
        for file in folder.glob("*.csv"):
            (tmp_path / name / file.name).write_bytes(file.read_bytes())
        rows.write_csv(tmp_path / name / "policies.csv")
        (tmp_path / name / "valuation.toml").write_text(tomli_w.dumps(keys | (LATER if runs else {})))
        runs.append(inforce.run(tmp_path / name / "valuation.toml", tmp_path / "results", workers=1))
        if name == "opening":
            rows = pl.DataFrame(
                filter(None, (_a_year_on(runs[0], row) for row in rows.to_dicts())), infer_schema_length=None
            )
    found = compare(*runs)
    liability = steps(found, BEL)["opening"]
    for line in found.change["line"].unique():
        assert abs(steps(found, line)["remainder"]) < 1e-4 * liability, line
    for step in ("data_changes", "economic_fund_values"):
        assert abs(steps(found, BEL).get(step, 0)) < 1e-4 * liability  # A step that changes no input is left out.
    assert steps(found, BEL)["expenses"] < 0  # The file's expenses did not rise with the inflation that it assumes.


def _a_year_on(run, row):
    months = run.trace(row["policy_id"])
    if months.height <= 12:
        return None
    row = row | {"count": months["policies"][12]}
    if row["attaching_bonus"] is not None:
        basic = row["sum_assured"] or row["annuity"]
        row["attaching_bonus"] += 0.015 * (basic + row["attaching_bonus"] * (row["product"] != "WP_WHOLE_LIFE"))
    if row["product"] == "ANNUITY":
        row["annuity"] *= 1 + row["escalation"]
    if row["fund_value"] is not None:
        row["fund_value"] = months["unit_reserve_per_policy"][12]
    return row | {"premium": row["premium"] * (1.03 if row["product"] == "GROUP_PENSION" else 1)}


@pytest.fixture(scope="module")
def eventful(opening, tmp_path_factory):
    """A death and two lapses beyond those expected, a new policy, a reinstatement and a larger sum assured."""
    rows = {row["policy_id"]: row for row in as_expected(opening, BOOK)}
    rows["A1"]["count"] -= 1
    rows["E1"]["count"] -= 2
    rows["T2"]["sum_assured"] = 150_000
    rows["NEW"] = policy("NEW", "ENDOWMENT", duration_months=5, count=3.0)
    rows["BACK"] = policy("BACK", "TERM", duration_months=80, count=2.0)
    return run_book(tmp_path_factory.mktemp("eventful"), list(rows.values()), **LATER)


def test_exits_new_business_and_data_are_each_valued_on_their_own(opening, eventful, tmp_path):
    values = eventful.table("policy_values").with_columns(each=pl.col(BEL) / pl.col("count"))
    whole, each = (dict(values.select("policy_id", name).iter_rows()) for name in (BEL, "each"))
    unaltered = lines(run_book(tmp_path, as_expected(opening, BOOK[1:2]), **LATER), "realistic")[BEL]
    found = moved(compare(opening, eventful), BEL)
    del found["expected_roll_forward"]
    assert found == pytest.approx(
        {
            "exits": -each["A1"] - 2 * each["E1"],
            "new_business": whole["NEW"],
            "data_changes": whole["BACK"] + whole["T2"] - unaltered,
        }
    )


def test_policy_counts_reconcile_from_opening_to_closing(opening, eventful):
    counts = compare(opening, eventful).policies
    actual, expected = (
        dict(counts.group_by("movement").agg(pl.col(name).sum()).iter_rows()) for name in ("actual", "expected")
    )
    assert (actual["opening"], actual["new_business"], actual["other_entries"], actual["maturities"]) == (41, 3, 2, -1)
    assert actual["closing"] == pytest.approx(eventful.table("policy_values")["count"].sum())
    assert expected["deaths"] == pytest.approx(-opening.table("cash_flows")["deaths"][:12].sum())
    for _, rows in counts.group_by("product"):
        for name in ("actual", "expected"):
            assert rows[name][:-1].sum() == pytest.approx(rows[name][-1])


def test_profit_by_source_gives_each_variance_to_its_own_source(opening, tmp_path):
    rows, flows = as_expected(opening, BOOK), opening.table("cash_flows").head(12)
    items = (
        "premiums",
        "death_claims",
        "surrender_claims",
        "maturity_claims",
        "annuity_payments",
        "expenses",
        "commission",
    )
    revenue = {item: flows[item].sum() for item in items}
    surplus = 4_000_000 - lines(opening, "statutory")["mathematical_reserves"]
    on_surplus = surplus * 0.04 + sum(
        each * (1.04 ** ((11 - month) / 12) - 1) for month, each in enumerate(flows["profit"])
    )
    revenue |= {"interest": flows["interest"].sum() + on_surplus + 7_000, "expenses": revenue["expenses"] + 500}
    (tmp_path / "actual.csv").write_text(
        "item,amount\n" + "".join(f"{item},{each}\n" for item, each in revenue.items())
    )
    found = compare(opening, run_book(tmp_path, rows, **LATER), actual=tmp_path / "actual.csv")
    sources = {
        source: amount for source, amount in found.profit.select("source", "amount").rows() if abs(amount) > 1e-6
    }
    profit = flows["profit"].sum()
    assert sources == pytest.approx(
        {"expected_profit": profit, "return_on_surplus": on_surplus, "investment_return": 7_000, "expenses": -500}
        | {"actual_profit": profit + on_surplus + 6_500}
    )


def test_with_the_causes_of_exits_mortality_profit_is_the_expected_less_the_actual_strain(tmp_path):
    (tmp_path / "table.csv").write_text("age,qx\n" + "".join(f"{age},0.02\n" for age in range(20, 110)))
    basis = {"mortality": {"table": str(tmp_path / "table.csv")}, "interest": 0.0}
    keys = {"products": {"E": {"type": "endowment"}}, "bases": {"statutory": basis}, "valuations": ["statutory"]}
    row = policy("P", "E", count=100, premium=0, duration_months=24)
    first = value(tmp_path / "a", [row], **keys)
    last = value(tmp_path / "b", [row | {"count": 92, "duration_months": 36}], **keys, **LATER)
    (tmp_path / "exits.csv").write_text("policy_id,cause,count\nP,Death,5\nP,surrender,3\n")
    (tmp_path / "actual.csv").write_text("item,amount\ndeath_claims,500000\nsurrender_claims,240000\n")
    found = compare(first, last, actual=tmp_path / "actual.csv", exits=tmp_path / "exits.csv")
    # At no interest the reserve is the sum assured, so deaths cost nothing and each surrender leaves 20,000.
    sources = dict(found.profit.select("source", "amount").iter_rows())
    assert (sources["mortality"], sources["lapses_and_maturities"]) == pytest.approx((0, 60_000), abs=1e-5)
    assert steps(found, "mathematical_reserves")["exits_by_death"] == pytest.approx(-3 * 100_000)
    assert found.policies.filter(movement="deaths").select("actual", "expected").row(0) == pytest.approx((-5, -2))


def test_new_business_is_expected_to_earn_what_its_profit_test_says(opening, tmp_path):
    new = policy("NEW", "ENDOWMENT", duration_months=-4)
    alone = run_book(tmp_path / "alone", [new])
    closing = run_book(tmp_path / "closing", [*as_expected(opening, BOOK), new | {"duration_months": 8}], **LATER)
    items = ("premiums", "claims", "expenses", "commission", "interest")
    (tmp_path / "actual.csv").write_text("item,amount\n" + "".join(f"{item},1\n" for item in items))
    profit = compare(opening, closing, actual=tmp_path / "actual.csv").profit
    assert profit["amount"][:-1].sum() == pytest.approx(profit["amount"][-1])
    flows = alone.table("cash_flows").head(12)
    on_profits = sum(each * (1.04 ** ((11 - month) / 12) - 1) for month, each in enumerate(flows["profit"]))
    for_those_that_stayed = flows["statutory_reserve"][-1] * (10 / alone.trace("NEW")["policies"][12] - 1)
    expected = flows["profit"].sum() + on_profits - for_those_that_stayed
    assert profit.filter(source="new_business")["amount"].item() == pytest.approx(expected)


def test_what_the_steps_cannot_explain_is_left_in_the_remainder(tmp_path):
    """An override by duration moves a policy to another basis, which its opening projection did not foresee."""
    older = {
        "bases__best_estimate__overrides": [{"where": {"duration_months": {"min": 36}}, "expenses": {"renewal": 300}}]
    }
    first = run_book(tmp_path / "a", BOOK[:1], **older)
    rows = as_expected(first, BOOK[:1])
    last, unmoved = run_book(tmp_path / "b", rows, **older, **LATER), run_book(tmp_path / "c", rows, **LATER)
    jump = lines(last, "realistic")[BEL] - lines(unmoved, "realistic")[BEL]
    found = compare(first, last)
    assert (steps(found, BEL)["remainder"], steps(found, "estate")["remainder"]) == pytest.approx((jump, -jump))


def test_new_products_funds_and_columns_can_enter_while_every_old_policy_leaves(opening, tmp_path):
    row = policy("N", "LIFE", duration_months=2, term_years=None, fund="second", channel="bank")
    keys = {
        "products": {"LIFE": {"type": "whole_life"}},
        "funds": {"second": {"assets": 1000}},
        "group_by": ["channel"],
    }
    closing = run_book(tmp_path, [row], **keys, **LATER)
    assert steps(compare(opening, closing), BEL)["remainder"] == pytest.approx(0, abs=1e-6)
    assert moved(compare(opening, closing, fund="second"), BEL) == pytest.approx(
        {"new_business": lines(closing, "realistic")[BEL]}
    )


def test_a_step_that_cannot_be_valued_alone_is_named_with_the_next(opening, tmp_path):
    child = policy("CHILD", "TERM", age_at_entry=5, duration_months=0)
    (tmp_path / "table.csv").write_text("age,qx\n" + "".join(f"{age},0.02\n" for age in range(110)))
    tables = {f"bases__{name}__mortality__table": "table.csv" for name in ("statutory", "best_estimate")}
    closing = run_book(tmp_path, [*BOOK, child], **tables)
    found = compare(opening, closing)
    assert list(moved(found, BEL)) == ["new_business+data_changes+mortality"]
    assert any("cannot be valued alone" in note for note in found.notes)


def test_runs_with_scenarios_are_compared_on_common_scenarios(tmp_path):
    file, few = inforce.init(tmp_path, "smith"), {"scenarios.count": 8, "scenarios.strategies": {}}
    runs = [
        inforce.run(file, tmp_path / "r", overrides=few | {"market.risk_free": rate}, workers=1)
        for rate in (0.05, 0.04)
    ]
    assert list(moved(compare(*runs), "cost_of_guarantees")) == ["economic_market"]


def test_a_fund_with_rolled_up_asset_shares_is_followed_through_a_year_of_scenarios(tmp_path):
    file, few = inforce.init(tmp_path, "smith"), {"scenarios.count": 4, "scenarios.strategies": {}}
    first = inforce.run(file, tmp_path / "r", overrides=few, workers=1)
    rows = pl.read_csv(tmp_path / "policies.csv").with_columns(pl.col("duration_months") + 12)
    rows.filter(pl.col("duration_months") < 12 * pl.col("term_years")).write_csv(tmp_path / "policies.csv")
    later = few | LATER | {"scenarios.with_profits.past_returns.2026": -0.2}
    found = compare(first, inforce.run(file, tmp_path / "r", overrides=later, workers=1))
    assert (
        steps(found, "asset_shares")["economic_fund_values"]
        < 0
        < steps(found, "cost_of_guarantees")["economic_fund_values"]
    )
    assert abs(steps(found, BEL)["remainder"]) < 1e-9 * steps(found, BEL)["opening"]


def test_a_move_in_the_markets_takes_the_holdings_with_it(tmp_path):
    (tmp_path / "assets.csv").write_text("asset_id,type,market_value,running_yield\nA,equity,4000000,0.05\n")
    keys = {"funds": {"main": {}}, "assets": {"path": "assets.csv"}}
    found = compare(run_book(tmp_path, **keys), run_book(tmp_path, **keys, market__equities=-0.1))
    assert moved(found, "assets") == pytest.approx({"economic_market": -400_000})


def test_the_command_prints_the_steps_and_writes_its_charts_outside_both_runs(opening, eventful):
    before = sorted(Path(eventful.uri).rglob("*"))
    done = command("compare", opening.uri, eventful.uri, "--format", "csv")
    table = pl.read_csv(io.StringIO(done.stdout))
    assert (table.columns, table["step"][0], table["step"][-1]) == (["step", "line", "amount"], "opening", "closing")
    assert "<svg" in Path(done.stderr.splitlines()[-1].removeprefix("Charts: ")).read_text("utf-8")
    assert sorted(Path(eventful.uri).rglob("*")) == before
    backwards = command("compare", eventful.uri, opening.uri)
    assert (backwards.returncode, "Give the earlier run first" in backwards.stderr) == (2, True)


@pytest.mark.parametrize(
    ("option", "text", "message"),
    [
        ("actual", "item,amount\nbonuses,5\n", r'line 2, item: "bonuses" is not known'),
        ("actual", "item,amount\npremiums,5\n", "no row for interest, death_claims"),
        ("actual", "item,amount\nclaims,-5\n", "claims is negative"),
        ("exits", "policy_id,cause\nE2,emigrated\n", r'line 2: "emigrated" is not a cause'),
        ("exits", "policy_id,cause,count\nT1,death,9\n", r'policy "T1" is still in the closing run'),
    ],
)
def test_a_bad_file_of_actuals_is_refused_with_the_remedy(opening, eventful, tmp_path, option, text, message):
    (tmp_path / "given.csv").write_text(text)
    with pytest.raises(inforce.InputError, match=message):
        compare(opening, eventful, **{option: tmp_path / "given.csv"})


def test_an_option_whose_date_passes_in_the_period_is_expected_to_be_gone(tmp_path):
    option = {"type": "surrender_put", "product": "ENDOWMENT", "exercise_years": 0.25, "yield_volatility": 0.2}
    rates = {"rates": {"default": 0.08}, "options": [option | {"short_rate": 0.04, "term_premium": 0.01}]}
    first = run_book(tmp_path / "first", [BOOK[0], BOOK[3]], appraisal=KEYS["appraisal"] | rates)
    later = [BOOK[0] | {"duration_months": 42}]
    last = run_book(tmp_path / "last", later, **LATER, appraisal__rates=rates["rates"], appraisal__options=[])
    assert "appraisal_settings" not in steps(compare(first, last), "value_in_force")


def test_a_missing_file_of_actuals_is_sought_from_the_current_folder(opening):
    with pytest.raises(inforce.InputError, match=r"--actual none\.csv: no such file.*current folder"):
        inforce.compare(opening, opening, actual="none.csv")
