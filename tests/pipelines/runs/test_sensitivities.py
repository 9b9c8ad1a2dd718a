from pathlib import Path

import polars as pl
import pytest

import inforce
from inforce.inputs.valuation_file import parse_settings
from inforce_schemas.sensitivities import STANDARD
from tests.pipelines.books import BOOK, KEYS, keys_with, policy, run_book
from tests.running import lines, write_valuation


def amounts(run, sensitivity, column="amount"):
    rows = run.table("sensitivities").filter(sensitivity=sensitivity)
    return {
        (valuation, fund, line): each
        for valuation, fund, line, each in rows.select("valuation", "fund", "line", column).rows()
    }


def of_run(run):
    tables = (name for name in ("statutory", "realistic", "appraisal") if name in run.tables)
    return {
        (name, fund, line): each
        for name in tables
        for fund, line, each in run.table(name, ["fund", "line", "amount"]).rows()
    }


def test_each_ready_sensitivity_equals_a_separate_run_with_its_settings(tmp_path):
    file = inforce.init(tmp_path, policies=40)
    common = {"scenarios": None, "sensitivities": {}}
    run = inforce.run(file, tmp_path / "all", overrides=common | {"sensitivities": {"standard": True}}, workers=1)
    settings = run.table("sensitivity_settings")
    assert set(settings["sensitivity"]) == set(STANDARD)
    for name in ("interest_down", "equities", "mortality", "lapses_up"):
        overrides = parse_settings(settings.filter(sensitivity=name)["set"].to_list())
        assert amounts(run, name) == of_run(inforce.run(file, tmp_path / name, overrides=common | overrides, workers=1))
    assert all(any(amounts(run, name, "change").values()) for name in STANDARD)
    assert [each.name for each in (tmp_path / "all/runs").iterdir()] == [run.run_id]
    assert len(list((tmp_path / "all/work/ingest").iterdir())) == 1
    stored = {f"work/projection/{each.name}" for each in (tmp_path / "all/work/projection").iterdir()}
    assert stored <= set(run.manifest["work"])


def test_a_named_sensitivity_adds_its_keys_to_those_set_for_the_run(tmp_path):
    named = {
        "nested": {
            "bases": {"best_estimate": {"mortality": {"multiplier": 1.3}, "overrides": {"0": {"lapses": [0.2]}}}}
        },
        "quoted": {"bases.best_estimate.mortality.multiplier": 1.3, "bases.best_estimate.overrides.0.lapses": [0.2]},
    }
    file = write_valuation(tmp_path, BOOK, **keys_with(sensitivities=named))
    given = {"bases.statutory.interest": 0.025}
    run = inforce.run(file, tmp_path / "a", overrides=given, workers=1)
    alone = inforce.run(file, tmp_path / "b", overrides=given | named["quoted"] | {"sensitivities": {}}, workers=1)
    assert amounts(run, "nested") == amounts(run, "quoted") == of_run(alone)
    assert amounts(run, "nested", "base") == of_run(run) != of_run(alone)
    assert "nested" in str(run)


def test_sensitivities_share_the_scenarios_of_their_run(tmp_path):
    file, few = inforce.init(tmp_path, "smith"), {"scenarios.count": 8, "scenarios.strategies": {}}
    asked = {"standard": ["risk_discount_rate"], "wild": {"scenarios.equity.volatility": 0.3}}
    run = inforce.run(file, tmp_path / "a", overrides=few | {"sensitivities": asked}, workers=1)
    assert amounts(run, "risk_discount_rate", "change")["realistic", "main", "cost_of_guarantees"] == 0
    assert amounts(run, "wild") == of_run(inforce.run(file, tmp_path / "b", overrides=few | asked["wild"], workers=1))


def test_mortality_and_longevity_stress_their_own_products_through_every_override(tmp_path):
    female = {"where": {"sex": "F"}, "mortality": {"table": "soa:2361"}, "stress": {"mortality": 2.0}}
    book = [*BOOK, policy("A2", "ANNUITY", sex="F")]
    run = run_book(tmp_path / "a", book, bases__best_estimate__overrides=[female], sensitivities={"standard": True})
    for name, products, factor in (("mortality", ["TERM", "ENDOWMENT"], 1.15), ("longevity", ["ANNUITY"], 0.8)):
        by_hand = {"where": {"product": products}, "mortality": {"multiplier": factor}}
        bases = {"bases__best_estimate__overrides": [female, by_hand], "bases__statutory__overrides": [by_hand]}
        assert amounts(run, name) == pytest.approx(of_run(run_book(tmp_path / name, book, **bases)), rel=1e-12)


@pytest.mark.parametrize("market", [{}, {"risk_free": 0.03}])
def test_the_interest_sensitivity_moves_each_rate_once_and_leaves_surrender_values(tmp_path, market):
    products = KEYS["products"] | {"ENDOWMENT": {"type": "endowment", "surrender": {"basis": "statutory"}}}
    run = run_book(tmp_path / "a", products=products, market=market, sensitivities={"standard": ["interest_up"]})
    by_hand = run_book(
        tmp_path / "b",
        products=products | {"ENDOWMENT": {"type": "endowment", "surrender": {"basis": "surrender"}}},
        market={"risk_free": 0.04} if market else {},
        bases__surrender=KEYS["bases"]["statutory"],
        bases__statutory__interest=0.03,
        bases__best_estimate__interest=0.05,
    )
    assert amounts(run, "interest_up") == pytest.approx(of_run(by_hand), rel=1e-10)
    assert lines(by_hand, "realistic")["estate"] > lines(run, "realistic")["estate"]
    assert any("no sensitivity revalues them" in note for note in run.notes)


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ({"typo": {"bases.best_estimate.lapse": 0.1}}, r"sensitivities\.typo: .*Did you mean lapses"),
        ({"typo": {"bases.best.interest": 0.1}}, r"sensitivities\.typo: .*there is no bases\.best"),
        ({"standard": ["weather"]}, 'no sensitivity "weather"; choose from interest_up'),
        ({"standard": ["equities"]}, "equities has nothing to change"),
        ({"standrad": True}, "standrad should be `standard`"),
    ],
)
def test_a_bad_sensitivity_is_refused_before_anything_is_valued(tmp_path, section, message):
    file = write_valuation(tmp_path, BOOK, **keys_with(sensitivities=section))
    with pytest.raises(inforce.InputError, match=message):
        inforce.check(file)


def test_a_sensitivity_that_cannot_be_valued_is_named_and_leaves_no_run(tmp_path):
    with pytest.raises(inforce.InputError, match=r"sensitivities\.old: .*cannot be valued"):
        run_book(tmp_path, sensitivities={"old": {"bases.statutory.mortality.age_rating": -45}})
    assert not list(Path(tmp_path / "results/runs").glob("*/manifest.json"))


def test_the_ready_set_leaves_out_what_the_valuation_lacks(tmp_path):
    term = {"TERM": KEYS["products"]["TERM"]}
    run = run_book(tmp_path, BOOK[:2], products=term, valuations=["realistic"], sensitivities={"standard": True})
    names = run.table("sensitivities").select(pl.col("sensitivity").unique()).to_series()
    assert set(STANDARD) - set(names) == {"equities", "property", "longevity", "risk_discount_rate"}


def test_a_sensitivity_that_changes_nothing_says_so(tmp_path):
    section = {"idle": {"bases.statutory.bonus.terminal": 0.1}, "real": {"market.risk_free": 0.02}}
    said = [note for note in run_book(tmp_path, sensitivities=section).notes if "changes no figure" in note]
    assert [note.split()[1] for note in said] == ["idle"]


@pytest.mark.parametrize("inflation", [0.0, 0.03])
def test_interest_leaves_the_embedded_value_of_a_matched_claim_by_mehtas_method(tmp_path, inflation):
    (tmp_path / "assets.csv").write_text(
        "asset_id,type,nominal,market_value,coupon,term_years,redemption_yield,running_yield\n"
        "ZERO,gilt,1000000,,0,15,0.05,\nCASH,cash,,150000,,,,0.05\n"
    )
    real = {"real_short_rate": 1.04 / (1 + inflation) - 1, "real_long_rate": 1.05 / (1 + inflation) - 1}
    line = real | {"inflation": inflation, "equity_premium": 0.05}
    run = run_book(
        tmp_path,
        [policy("E", "ENDOWMENT", duration_months=60, premium_frequency=0)],
        funds={},
        assets={"path": "assets.csv"},
        market__risk_free=0.05,
        bases={
            name: {"mortality": {"table": "none"}, "interest": rate}
            for name, rate in (("statutory", 0.045), ("best_estimate", 0.05))
        },
        appraisal=KEYS["appraisal"] | {"method": "cash_flow_rates", "release_provisions": True, "market_line": line},
        sensitivities={"standard": ["interest_up", "interest_down"]},
    )
    for name in ("interest_up", "interest_down"):
        assert amounts(run, name)["appraisal", "main", "embedded_value"] == pytest.approx(150_000)


def test_a_named_sensitivity_that_changes_the_terms_of_policies_says_so(tmp_path):
    products = KEYS["products"] | {"ENDOWMENT": {"type": "endowment", "surrender": {"basis": "statutory"}}}
    section = {
        "standard": ["mortality"],
        "heavy": {"bases.statutory.stress.mortality": 1.2},
        "dear": {"bases.statutory.stress.expenses": 1.2, "bases.best_estimate.stress.mortality": 1.2},
    }
    (said,) = [note for note in run_book(tmp_path, products=products, sensitivities=section).notes if "terms" in note]
    assert said.startswith("In sensitivity heavy")
    assert "products.ENDOWMENT.surrender.basis" in said


def test_the_run_names_what_a_ready_sensitivity_leaves_and_one_that_it_cannot_value(tmp_path):
    run = run_book(
        tmp_path,
        bases__best_estimate__unit_growth=0.06,
        statutory={"funds": {"main": {"closure": {"acquisition_costs": 1000}}}},
        sensitivities={"standard": ["interest_up", "expenses"]},
    )
    assert "The ready sensitivities to interest do not change bases.best_estimate.unit_growth." in run.notes
    assert "The ready sensitivities to expenses do not change statutory.funds.main.closure." in run.notes
    (tmp_path / "assets.csv").write_text("asset_id,type,market_value,running_yield\nA,cash,4000000,0.05\n")
    keys = keys_with(market={}, assets={"path": "assets.csv"}, bases__best_estimate__stress={"interest": 0.01})
    notes = inforce.check(write_valuation(tmp_path, BOOK, **keys, sensitivities={"standard": True})).notes
    assert any(note.startswith("Sensitivity interest_up is left out") for note in notes)
