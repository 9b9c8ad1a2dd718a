"""Units and asset shares follow the holdings that back them when `[market]` moves."""

import polars as pl
import pytest

import inforce
from tests.running import lines, value

LIFE = {"sex": "M", "age_at_entry": 60, "duration_months": 12, "term_years": 21}
ANNUITY = LIFE | {"product": "ANN", "annuity": 200_000}
BOND = LIFE | {"product": "BOND", "premium": 1e6, "premium_frequency": 0, "fund_value": 1e6}
WITH_PROFITS = LIFE | {"product": "WP", "premium": 9e5, "premium_frequency": 0, "sum_assured": 1e6, "asset_share": 1e6}
RESERVE = 200_000 * (1 - 1.02**-20) / 0.02
"""Of the annuity."""
GILT_AFTER_RISE = 1.04**10 / 1.05**10
FALL = {"equities": -0.25}


def run_fund(folder, policies, equities=1e6, backs=None, gilts=4e6, **keys):
    folder.mkdir(exist_ok=True)
    (folder / "assets.csv").write_text(
        "asset_id,type,market_value,coupon,term_years,redemption_yield,running_yield,hypothecated_to\n"
        f"ZERO,gilt,{gilts},0,10,0.04,,\nEQ,equity,{equities},,,,0.03,{backs or ''}\n"
    )
    basis = {"mortality": {"table": "none"}, "interest": 0.02}
    given = {
        "valuations": ["statutory"],
        "assets": {"path": "assets.csv"},
        "products": {
            "ANN": {"type": "annuity", "frequency": 1},
            "BOND": {"type": "unit_linked"},
            "WP": {"type": "endowment", "with_profits": "compound"},
        },
        "bases": {"statutory": basis, "best_estimate": basis},
    }
    return value(folder, policies, **given | keys)


def units(run):
    return lines(run, "statutory")["unit_reserves"]


def assumptions(run):
    return [note for note in run.notes if "no stated assets" in note]


@pytest.mark.parametrize(("market", "expected"), [(FALL, 750_000), ({"shift": 0.01}, 1e6)])
def test_units_follow_the_holdings_that_name_their_class(tmp_path, market, expected):
    run = run_fund(tmp_path, [ANNUITY, BOND], backs="BOND", market=market)
    assert (units(run), assumptions(run)) == (pytest.approx(expected), [])


def test_units_beyond_their_named_holdings_follow_the_rest_and_the_run_says_so(tmp_path):
    run = run_fund(tmp_path, [ANNUITY, BOND], 400_000, "BOND", 5e6, market=FALL | {"shift": 0.01})
    assert units(run) == pytest.approx(300_000 + 600_000 * GILT_AFTER_RISE)
    assert "60% of the units of class BOND" in assumptions(run)[0]


def test_units_follow_the_mix_of_their_class(tmp_path):
    classes = {"linked": {"products": ["BOND"], "mix": {"equity": 0.8, "gilt": 0.2}}}
    run = run_fund(tmp_path, [ANNUITY, BOND], market=FALL, statutory={"classes": classes})
    assert (units(run), assumptions(run)) == (pytest.approx(800_000), [])


def test_units_with_no_stated_assets_follow_what_was_hypothecated_to_them_before_the_stress(tmp_path):
    run = run_fund(tmp_path, [ANNUITY, BOND], sensitivities={"standard": ["equities", "interest_up"]})
    in_equities = 1e6 / (5e6 - RESERVE)
    changes = run.table("sensitivities").filter(line="unit_reserves")["change"].to_list()
    assert changes == pytest.approx([1e6 * (1 - in_equities) * (GILT_AFTER_RISE - 1), -250_000 * in_equities])
    assert len(assumptions(run)) == 1


def test_units_in_a_fund_of_their_own_follow_all_of_it(tmp_path):
    run = run_fund(tmp_path, [BOND], 600_000, gilts=600_000, market=FALL)
    assert (units(run), assumptions(run)) == (pytest.approx(875_000), [])


def test_a_factor_for_one_product_comes_on_top_of_the_funds_and_the_markets(tmp_path):
    funds = {"main": {"revaluation": 0.9, "revaluation_by_product": {"BOND": 0.8}}}
    assert units(run_fund(tmp_path, [BOND], backs="BOND", market=FALL, funds=funds)) == pytest.approx(540_000)
    with pytest.raises(inforce.InputError, match='revaluation_by_product: there is no product "BND"'):
        run_fund(tmp_path, [BOND], funds={"main": {"revaluation_by_product": {"BND": 0.8}}})


@pytest.mark.parametrize(
    ("valuations", "rules", "in_equities", "is_assumed"),
    [
        (["realistic"], {"equity_ratio": 1.0}, 1.0, False),
        (["realistic"], {"equity_ratio": 0.3}, 0.3, False),
        (["realistic"], {}, 0.2, True),
        (["statutory", "realistic"], {}, 1e6 / (5e6 - RESERVE), True),
    ],
)
def test_asset_shares_follow_their_own_mix_or_else_what_other_business_leaves(
    tmp_path, valuations, rules, in_equities, is_assumed
):
    keys = {"valuations": valuations, "scenarios": {"count": 2, "volatility_scale": 0, "with_profits": rules}}
    run = run_fund(tmp_path, [ANNUITY, WITH_PROFITS], market=FALL | {"shift": 0.01, "risk_free": 0.04}, **keys)
    expected = 1e6 * (0.75 * in_equities + GILT_AFTER_RISE * (1 - in_equities))
    assert (lines(run, "realistic")["asset_shares"], bool(assumptions(run))) == (pytest.approx(expected), is_assumed)


def test_a_comparison_and_a_trace_move_the_units_as_the_run_did(tmp_path):
    before, after = (run_fund(tmp_path, [ANNUITY, BOND], backs="BOND", market=each) for each in ({}, FALL))
    assert after.trace("P1")["statutory_reserve_per_policy"][0] == pytest.approx(750_000)
    change = inforce.compare(before, after, workers=1).change.filter(
        pl.col("amount").abs() > 1e-6, ~pl.col("step").is_in(["opening", "closing"]), line="mathematical_reserves"
    )
    assert dict(change.select("step", "amount").rows()) == pytest.approx({"economic_market": -250_000})
