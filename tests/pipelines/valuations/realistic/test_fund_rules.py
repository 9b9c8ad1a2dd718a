"""The rules that go beyond Smith's paper, and the input that a fund refuses."""

import numpy as np
import polars as pl
import pytest

import inforce
from tests.running import lines
from tests.scenario_cases import AM92, ENDOWMENT, realistic

STILL = {"count": 2, "volatility_scale": 0.0}
HELD = {"bonuses": "fixed_reversionary", "equity_ratio": 0.9}
SURRENDERS = {
    "WP": {"type": "endowment", "with_profits": "compound", "surrender": {"method": "sum_assured", "proportion": 0.3}}
}


def percentile(run, measure, year, column):
    return run.table("percentiles").filter(measure=measure, year=year)[column].item()


def test_empty_asset_shares_are_rolled_up_from_past_returns_and_given_ones_are_kept(tmp_path):
    empty = ENDOWMENT | {"asset_share": None, "duration_months": 18, "premium": 100.0}
    policies = [
        ENDOWMENT,
        empty,
        empty | {"premium_frequency": 2},
        empty | {"premium_frequency": 2, "premium_term_years": 1},
    ]
    rules = {"past_returns": {"2024": 0.21, "2025": -0.19}, "past_expenses": 0.1}
    run = realistic(tmp_path, policies, STILL | {"with_profits": rules})
    first, second, third = 90 * 1.1 * 0.81, 90 * 0.81, 90 * 0.9
    assert run.table("policy_values")["asset_shares"].to_list() == pytest.approx(
        [1000, first, first + second + third, first + second]
    )
    assert "3 empty asset shares are rolled up from past_returns." in run.notes


def test_a_move_in_markets_revalues_rolled_up_asset_shares_as_it_does_given_ones(tmp_path):
    policies, scenarios = (
        [ENDOWMENT, ENDOWMENT | {"asset_share": None}],
        STILL | {"with_profits": {"past_returns": 0.1}},
    )
    run = realistic(tmp_path, policies, scenarios, funds={"main": {"revaluation": 0.8}})
    assert run.table("policy_values")["asset_shares"].to_list() == pytest.approx([800, 0.8 * 900 * 1.1**2])


def test_business_with_no_guarantees_is_valued_once_and_the_run_says_so(tmp_path):
    policy = ENDOWMENT | {"attaching_bonus": 0.0}
    run = realistic(tmp_path, [policy], {"count": 5}, products={"WP": {"type": "endowment"}})
    found = lines(run, "realistic")
    assert found["best_estimate_liability"] == found["non_profit_liabilities"] == pytest.approx(1200 / 1.04**10)
    assert any("No policy has a guarantee" in note for note in run.notes)


def test_policies_that_are_due_now_or_count_for_nothing_leave_the_books_balanced(tmp_path):
    policies = [ENDOWMENT | {"duration_months": 144}, ENDOWMENT | {"count": 0}, ENDOWMENT | {"duration_months": 143}]
    scenarios = {"count": 9, "sampling": "deflators", "with_profits": HELD}
    run = realistic(tmp_path, policies, scenarios, funds={"main": {"assets": 3000.0}})
    values = run.table("policy_values")["best_estimate_liability"]
    assert values[:2].to_list() == [1300, 0]
    assert values[2] == pytest.approx(1300 / 1.04 ** (1 / 12), rel=0.02)
    assert run.table("stakes").filter(method="transfer")["amount"].sum() == pytest.approx(3000, rel=1e-10)


def test_an_opening_estate_gives_the_assets_by_smiths_four_equations(tmp_path):
    rules = {
        "opening_estate": 200.0,
        "equity_ratio": 0.6,
        "tax_rate": 0.25,
        "tax_on": "realised",
        "book_value_ratio": 0.7,
    }
    found = lines(realistic(tmp_path, [ENDOWMENT], STILL | {"with_profits": rules}), "realistic")
    assert found["assets"] == pytest.approx(1200 / (1 - 0.6 + 0.6 * (1 - 0.25 * 0.3)))
    assert found["gains_tax_provision"] == pytest.approx(found["assets"] - 1200)


@pytest.mark.parametrize("kind", ["simple", "compound"])
def test_the_bonus_rate_that_meets_a_target_of_one_leaves_no_terminal_bonus(tmp_path, kind):
    rules = {"bonus_target": 1.0, "bonus_rise": 1.0, "bonus_fall": 1.0}
    products = {"WP": {"type": "endowment", "with_profits": kind}}
    run = realistic(tmp_path, [ENDOWMENT], STILL | {"with_profits": rules}, products=products)
    proceeds = 1000 * 1.04**10
    rate = (proceeds - 1300) / 12_000 if kind == "simple" else (proceeds / 1300) ** 0.1 - 1
    assert [percentile(run, "bonus_rate", year, "p50") for year in (1, 10)] == pytest.approx([rate, rate], rel=1e-9)
    assert percentile(run, "maturity_payout", 10, "mean") == pytest.approx(proceeds / 1200)
    assert percentile(run, "terminal_bonus_share", 10, "mean") == pytest.approx(0, abs=1e-9)


def test_the_bonus_rate_moves_no_faster_than_its_limits(tmp_path):
    rules = {"bonus_target": 0.1, "bonus_rate": 0.05, "bonus_fall": 0.015, "bonus_floor": 0.01}
    run = realistic(tmp_path, [ENDOWMENT], STILL | {"with_profits": rules})
    assert [percentile(run, "bonus_rate", year, "p50") for year in range(5)] == pytest.approx(
        [0.05, 0.035, 0.02, 0.01, 0.01]
    )


def test_a_yearly_charge_takes_its_share_of_the_asset_share_each_year(tmp_path):
    rules = HELD | {"guarantee_charge": 0.01, "charge_taken": "yearly"}
    found = lines(realistic(tmp_path, [ENDOWMENT], STILL | {"with_profits": rules}), "realistic")
    assert found["future_charges"] == pytest.approx(-1000 * (1 - 0.99**10))


def test_life_cover_is_a_cost_of_guarantees_only_where_the_estate_pays_for_it(tmp_path):
    def found(payer):
        scenarios = STILL | {"with_profits": HELD | {"cost_of_cover": payer}}
        return lines(realistic(tmp_path / payer, [ENDOWMENT], scenarios, {"mortality": AM92}), "realistic")

    assert found("asset_share")["best_estimate_liability"] == pytest.approx(1000)
    assert found("estate")["cost_of_guarantees"] > 0.5


def test_smoothing_narrows_payouts_and_cheapens_guarantees_at_no_cost_of_its_own(tmp_path):
    scenarios = {"count": 1000, "block_size": 1000, "risk_neutral": True}
    plain, smoothed = (
        realistic(tmp_path / str(kept), [ENDOWMENT], scenarios | {"with_profits": HELD | {"smoothing": kept}})
        for kept in (0.0, 0.85)
    )
    assert percentile(smoothed, "maturity_payout", 10, "p95") < 0.9 * percentile(plain, "maturity_payout", 10, "p95")
    assert lines(smoothed, "realistic")["cost_of_guarantees"] < 0.9 * lines(plain, "realistic")["cost_of_guarantees"]
    cost, error = smoothed.table("realistic").filter(line="cost_of_smoothing").select("amount", "standard_error").row(0)
    assert 0 < abs(cost) < 4 * error


def test_lapses_that_respond_to_the_guarantee_raise_its_cost(tmp_path):
    def cost(name, rules):
        scenarios = {"count": 200, "with_profits": HELD | rules}
        run = realistic(tmp_path / name, [ENDOWMENT], scenarios, {"lapses": 0.1}, SURRENDERS)
        return lines(run, "realistic")["cost_of_guarantees"]

    assert cost("responsive", {"lapse_response": {"sensitivity": 2.0}}) > 1.3 * cost("fixed", {})


def test_a_surrender_value_that_is_not_guaranteed_gives_way_to_the_asset_share(tmp_path):
    def cost(guaranteed):
        scenarios = STILL | {"with_profits": HELD | {"surrender_values_guaranteed": guaranteed}}
        generous = {"WP": SURRENDERS["WP"] | {"surrender": {"method": "sum_assured"}}}
        run = realistic(tmp_path / str(guaranteed), [ENDOWMENT], scenarios, {"lapses": 0.1}, generous)
        return lines(run, "realistic")["cost_of_guarantees"]

    month = np.arange(1, 121)
    lapsing = -np.diff(0.9 ** (np.arange(121) / 12))
    assert cost(True) == pytest.approx((lapsing * np.maximum(1300 * 1.04 ** (-month / 12) - 1000, 0)).sum())
    assert cost(False) == 0


def test_each_fund_has_its_own_rules_and_a_weak_one_that_sells_equities_is_less_often_exhausted(tmp_path):
    names = ("steady", "careful")
    scenarios = {"count": 200, "with_profits": HELD, "funds": {"careful": {"solvency_response": {"full_at": 1.5}}}}
    funds = {name: {"assets": 1100.0, "other_liabilities": 50.0} for name in names}
    run = realistic(tmp_path, [ENDOWMENT | {"fund": name} for name in names], scenarios, funds=funds)
    opening = dict(run.table("percentiles").filter(measure="equity_ratio", year=0).select("fund", "p50").iter_rows())
    cover = 1050 / (1300 / 1.04**10)
    assert opening == pytest.approx({"steady": 0.9, "careful": 0.9 * (cover - 1) / 0.5})
    chance = dict(run.table("exhaustion").filter(year=10).select("fund", "probability_of_exhaustion").iter_rows())
    assert chance["careful"] < chance["steady"] / 2
    stakes = run.table("stakes").filter(method="transfer").group_by("fund").agg(pl.col("amount").sum())
    assert stakes["amount"].to_list() == pytest.approx([1100, 1100], rel=1e-10)


def test_a_fund_that_cannot_pay_shows_its_guarantees_in_full_and_the_shortfall_beside_them(tmp_path):
    policy, owed = ENDOWMENT | {"sum_assured": 2900.0}, 3000 / 1.04**10
    scenarios = STILL | {"with_profits": HELD, "strategies": {"raid": {"take_from_estate": 500.0}}}
    run = realistic(tmp_path, [policy], scenarios, funds={"main": {"assets": 1100.0}})
    found = lines(run, "realistic")
    assert (found["best_estimate_liability"], found["shortfall"]) == pytest.approx((owed, owed - 1100))
    assert run.table("stakes").filter(party="policyholders")["amount"].to_list() == pytest.approx([1000, 1000])
    assert any("Strategy raid is left out" in note for note in run.notes)


@pytest.mark.parametrize(
    ("row", "scenarios", "message"),
    [
        ({"asset_share": None}, {}, "asset_share is empty(.|\n)*line 2, policy P0"),
        ({"asset_share": None}, {"with_profits": {"past_returns": {"2025": 0.1}}}, "no return for that year"),
        ({"duration_months": 0}, {}, "no asset_share yet"),
        ({}, {"funds": {"mian": {}}}, 'scenarios.funds.mian: fund "mian" holds no with-profits'),
        ({}, {"with_profits": {"solvency_response": {}}}, "funds.main.assets is missing"),
        ({}, {"annuity_options": {"PW": {"rate": 0.1}}}, "annuity_options.PW"),
        (
            {},
            {"with_profits": {"cash_ratio": 0.2}, "strategies": {"s": {"equity_ratio": 0.9}}},
            "strategies.s: .* than 1",
        ),
    ],
)
def test_input_that_a_fund_cannot_be_run_on_is_refused(tmp_path, row, scenarios, message):
    with pytest.raises(inforce.InputError, match=message):
        realistic(tmp_path, [ENDOWMENT | row], {"count": 2} | scenarios)
