"""Mehta (1992), section 6: what an estate can bear, the assets that match it, and the uses of free capital."""

import pytest

from inforce_schemas.errors import InputError
from tests.running import lines
from tests.small_office import bond, by_method, office, sale

WITH_PROFITS = {"BOND": {"type": "endowment", "with_profits": "compound"}}
BONUS = {"terminal": 0.45, "shareholders_share": 0.1}
"""On 1,000 in five years: a bonus of 450, and a transfer of 50."""
EARNED, AT_RISK = 1.05**-5, 1.1**-5
LINE = {"inflation": 0.0, "real_short_rate": 0.08, "real_long_rate": 0.08, "equity_premium": 1.13 / 1.08 - 1}
PLAN = {"sales": [sale(1, 100 + 1e-9, 1e-9)], "valued_at": "year_end"}


def estate(folder, assets, years=5, basis=(), **appraisal):
    funds = {"main": {"with_profits": True} | ({} if assets is None else {"assets": assets})}
    keys = {"best_estimate": {"bonus": BONUS} | dict(basis), "statutory": {"interest": 0.06}}
    return office(folder, [bond(years, 1000)], **keys, products=WITH_PROFITS, funds=funds, appraisal=appraisal)


def says(run, words):
    return any(words in note for note in run.notes)


@pytest.mark.parametrize("more", [{}, {"method": "single_rate"}])
@pytest.mark.parametrize(("grown_to", "paid"), [(2000, 1), (1500, 1), (1200, 0.4), (1000, 0), (980, 0)])
def test_transfers_are_a_tenth_of_what_the_assets_leave_after_the_guarantees(tmp_path, more, grown_to, paid):
    run = estate(tmp_path, grown_to * EARNED, **more)
    ours = lines(run, "appraisal")
    assert ours["embedded_value"] == pytest.approx(50 * paid * AT_RISK, abs=1e-9)
    assert ours.get("transfers_beyond_estate", 0) == pytest.approx(-50 * (1 - paid) * AT_RISK)
    assert says(run, f"transfers, by {1 - paid:.1%}") == (paid < 1)
    if grown_to != 1000:
        assert says(run, f"still be {20 * EARNED:,.0f} short") == (grown_to < 1000)


def test_reversionary_bonuses_are_cut_by_what_they_will_pay_and_not_by_their_statutory_cost(tmp_path):
    basis = {"bonus": {"reversionary": 0.04, "shareholders_share": 0.1}}
    transfers = [40 * 1.04 ** (year - 1) * 1.06 ** (year - 5) / 9 for year in range(1, 6)]
    needed = 1000 * (1.04**5 - 1) * EARNED + sum(each / 1.05**year for year, each in enumerate(transfers, 1))
    run = estate(tmp_path, 1000 * EARNED + 0.3 * needed, basis=basis)
    expected = 0.3 * sum(each / 1.1**year for year, each in enumerate(transfers, 1))
    assert lines(run, "appraisal")["embedded_value"] == pytest.approx(expected)


def test_with_a_rate_for_each_flow_limited_transfers_are_a_tenth_of_the_equity_whatever_their_rate(tmp_path):
    for rate in (0.05, 0.07):
        run = estate(tmp_path / str(rate), 1200 * EARNED, rates={"default": 0.05, "terminal_bonus": rate})
        assert by_method(run, "cash_flow_rates")["embedded_value"] == pytest.approx(20 * EARNED)


def test_a_share_of_the_estate_does_not_bear_a_shortfall_that_bonuses_have_taken_up(tmp_path):
    for grown_to, expected in ((1200, 20 * AT_RISK), (980, -2 * EARNED)):
        run = estate(tmp_path / str(grown_to), grown_to * EARNED, estate_share=0.1)
        assert lines(run, "appraisal")["embedded_value"] == pytest.approx(expected)


def test_transfers_that_are_not_limited_are_noted(tmp_path):
    run = estate(tmp_path / "a", 1200 * EARNED, limit_transfers=False)
    assert lines(run, "appraisal")["embedded_value"] == pytest.approx(50 * AT_RISK)
    assert says(run, "valued in full")
    assert says(estate(tmp_path / "b", None), "not limited")


@pytest.mark.parametrize(("smoothing", "rate", "bonuses", "gilts"), [(0, 0.13, 8000, 2000), (0.5, 0.105, 10_000, 7000)])
def test_the_matching_mix_of_the_paper_s_office(tmp_path, smoothing, rate, bonuses, gilts):
    """6.10.4 has gilts for the net guarantees of 2,000. In 6.10.5 bonuses are half way between gilts and equities."""
    bonus = {"terminal": 0.9 * bonuses * (1 + rate) / 2160, "shareholders_share": 0.1}
    run = office(
        tmp_path,
        [bond(1, 2000 * 1.08)],
        best_estimate={"interest": 0.13, "bonus": bonus},
        products=WITH_PROFITS,
        funds={"main": {"with_profits": True, "assets": 20_000}},
        appraisal={"market_line": LINE | {"terminal_smoothing": smoothing}},
    )
    mix = {row["component"]: row for row in run.table("matching_mix").to_dicts()}
    assert (mix["guaranteed"]["gilts"], mix["terminal_bonus"]["value"]) == pytest.approx((2000, bonuses))
    assert (mix["all"]["gilts"], mix["all"]["gilt_share"]) == pytest.approx((gilts, gilts / (2000 + bonuses)))


@pytest.mark.parametrize(("tax", "share", "addition"), [(0.25, 1, 0.0125), (0.25, 0.4, 0.005), (0, 1, 0)])
def test_indexation_relief_adds_tax_times_inflation_to_the_rate_for_guarantees(tmp_path, tax, share, addition):
    """6.8.4: basic rate tax of 25%, and inflation of 5%."""

    def guarantee(folder, **keys):
        appraisal = {"method": "cash_flow_rates", "market_line": LINE | {"inflation": 0.05} | keys}
        run = office(folder, [bond(5, 1000)], best_estimate={"tax": {"interest": tax}}, appraisal=appraisal)
        rate = run.table("appraisal_cash_flows").filter(cash_flow="guaranteed_benefits")["rate"].item()
        return rate, lines(run, "appraisal")["value_in_force"]

    (gilts, before), (rate, after) = (
        guarantee(tmp_path / "a"),
        guarantee(tmp_path / "b", indexed_assets={"main": share}),
    )
    assert rate - gilts == pytest.approx(addition)
    assert after - before == pytest.approx(1000 * ((1 + gilts) ** -5 - (1 + gilts + addition) ** -5))


def supported(folder, is_estate=False, **support):
    """A surplus of 400 that earns nothing, and sales that each make 100 a month later."""
    keys = {"best_estimate": {"interest": 0.0}, "funds": {"main": {"assets": 1400, "with_profits": is_estate}}}
    appraisal = {"sales_support": {"main": support}, "estate_share": 0.1}
    return office(folder, [bond(5, 1000)], **keys, new_business=PLAN, appraisal=appraisal)


@pytest.mark.parametrize(("years", "left"), [({"years": 3}, 1.1**-3), ({}, 0)])
def test_capital_that_supports_sales_is_valued_at_its_release(tmp_path, years, left):
    ours = lines(supported(tmp_path / "a", capital=300, **years), "appraisal")
    assert ours["embedded_value"] == pytest.approx(100 + 300 * left)
    ours = lines(supported(tmp_path / "b", True, capital=300, **years), "appraisal")
    assert ours["embedded_value"] == pytest.approx(0.1 * (100 + 300 * left))


@pytest.mark.parametrize(("capital", "rate"), [(300, 0.08), (800, 0.09)])
def test_capital_that_lowers_the_rate_for_sales_has_no_value_of_its_own(tmp_path, capital, rate):
    run = supported(tmp_path, capital=capital, rate_reduction=0.02)
    ours = lines(run, "appraisal")
    assert ours["embedded_value"] == pytest.approx(max(400 - capital, 0))
    assert ours["future_new_business"] == pytest.approx(100 * 1.1 ** (-1 / 12) / rate)
    assert says(run, "only 400 free") == (capital > 400)


@pytest.mark.parametrize(
    ("appraisal", "words"),
    [
        ({"sales_support": {"mian": {"capital": 1}}}, "sales_support.mian"),
        ({"sales_support": {"main": {"capital": 1, "years": 2, "rate_reduction": 0.01}}}, "not valued as well"),
        ({"sales_support": {"main": {"capital": 1, "rate_reduction": 0.1}}}, "no finite value"),
        ({"market_line": LINE | {"indexed_assets": {"mian": 1}}}, 'no fund "mian"'),
    ],
)
def test_bad_input_is_named(tmp_path, appraisal, words):
    with pytest.raises(InputError, match=words):
        office(tmp_path, [bond(5, 1000)], 1400, new_business=PLAN, appraisal=appraisal)
