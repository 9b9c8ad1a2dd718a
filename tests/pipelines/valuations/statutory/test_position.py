"""Holdings, hypothecation, mismatching and free assets."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import inforce
from inforce.valuations.statutory.hypothecation import Market, Pool
from inforce_kernels.capital.mismatching import Accumulation, accumulated, cash_flow_reserve
from inforce_schemas.valuation import Valuation
from tests.running import lines, value

HEADER = "asset_id,type,market_value,book_value,nominal,coupon,coupon_frequency,maturity_date,price,redemption_yield,running_yield,gains_tax\n"  # fmt: skip # noqa: E501
EQUITIES = "E,equity,2000,1800,,,,,,,0.04,0.3\n"
POLICY = {
    "product": "E",
    "age_at_entry": 40,
    "duration_months": 12,
    "term_years": 11,
    "premium": 0,
    "sum_assured": 1000,
}


def valued(folder, holdings=EQUITIES, interest=0.03, policy=POLICY, **keys):
    """A sum of 1,000 that is certain to be paid in ten years."""
    (folder / "assets.csv").write_text(HEADER + holdings)
    basis = {"mortality": {"table": "none"}, "interest": interest, "margin": {"sum_at_risk": 0}}
    keys = {"valuations": ["statutory"], "products": {"E": {"type": "endowment"}}, "bases": {"statutory": basis}} | keys
    return value(folder, [policy], assets={"path": "assets.csv"}, **keys)


def test_the_mismatching_reserve_is_elliotts_where_only_equities_are_held(tmp_path):
    found = lines(valued(tmp_path), "statutory")
    reserve, after = 1000 / 1.03**10, 1000 / 1.0493**10  # 0.925 x 4% / 0.75, rounded down
    mismatching = ((1.04 * after - 0.75 * reserve) / 0.75 - 0.04 * reserve - 60) / 1.04
    assert mismatching > 0
    assert found["mismatching_reserve"] == pytest.approx(mismatching)
    assert found["capital_gains_tax"] == pytest.approx(60)
    assert found["solvency_margin"] == pytest.approx(0.04 * (reserve + mismatching))
    assert found["free_assets"] == pytest.approx(2000 - 1.04 * (reserve + mismatching) - 60)
    assert found["free_asset_ratio"] == pytest.approx(found["free_assets"] / 2000)


def test_a_rate_that_the_assets_do_not_support_fails_the_run(tmp_path):
    with pytest.raises(inforce.CheckFailedError, match="main, E: rate is within what the assets support") as failed:
        valued(tmp_path, interest=0.0372)
    (note,) = inforce.open_run(failed.value.run).notes
    assert note.startswith("Fund main cannot support 3.72% for E, only 3.70%. Lower the rate")


def test_a_mix_that_the_holdings_cannot_make_up_is_noted(tmp_path):
    statutory = {"classes": {"all": {"products": ["E"], "mix": {"equity": 0.5, "cash": 0.5}}}}
    assert valued(tmp_path, EQUITIES + "C,cash,500,,,,,,,,0.04,\n", statutory=statutory).notes == []
    assert valued(tmp_path, EQUITIES + "C,cash,74.41,,,,,,,,0.04,\n", statutory=statutory).notes == [
        "Fund main has too little cash for the mix of all: 10% in place of 50%."
    ]


SUPPORTED = {"classes": {"all": {"products": ["E"], "rate": "supported"}}}
LADDER = "A,property,400,,,,,,,,0.07,\nB,equity,2000,,,,,,,,0.02,\n"


def test_rates_and_liabilities_are_iterated_to_the_highest_rate_that_is_supported(tmp_path):
    def supported(rate):
        reserve = 1000 / (1 + rate) ** 10
        return 0.925 * (400 * 0.07 + (reserve - 400) * 0.02) / reserve

    best = max(rate for rate in np.arange(200, 700) / 10_000 if supported(rate) >= rate)
    found = valued(tmp_path, LADDER, statutory=SUPPORTED).table("statutory_classes").row(0, named=True)
    assert found["rate"] in (pytest.approx(best), pytest.approx(best - 0.0001))
    assert found["statutory_reserve"] == pytest.approx(1000 / (1 + found["rate"]) ** 10)
    assert found["assets"] == pytest.approx(found["statutory_reserve"])


def test_both_rates_of_w2_are_found_from_the_assets(tmp_path):
    overrides = {"bases.statutory.reserve": {"method": "W2", "current_yield": 0.03}}
    run = valued(
        tmp_path, "A,cash,2000,,,,,,,,0.12,\nB,cash,50,,,,,,,,0.03,\n", statutory=SUPPORTED, overrides=overrides
    )
    found = run.table("statutory_classes").row(0, named=True)
    annuity = sum(1.072**-year for year in range(10))
    assert (found["current_yield"], found["rate"]) == pytest.approx((0.111, 0.072))
    assert found["statutory_reserve"] == pytest.approx(1000 / 1.072**10 / (1 + annuity * 0.039 / 1.072))


def test_an_iteration_that_does_not_converge_is_an_error(tmp_path):
    with pytest.raises(inforce.InputError, match=r"statutory\.classes\.all: the valuation rate has not converged"):
        valued(tmp_path, LADDER, statutory=SUPPORTED | {"max_iterations": 2})


def test_too_few_assets_are_a_deficit_and_not_an_error(tmp_path):
    run = valued(tmp_path, "E,equity,500,,,,,,,,0.02,\n")
    assert lines(run, "statutory")["free_assets"] < 500 - 1.04 * 1000 / 1.03**10
    assert run.table("hypothecation").filter(type="shortfall")["amount"].item() == pytest.approx(1000 / 1.03**10 - 500)
    assert [note for note in run.notes if note.startswith("DEFICIT: fund main")]
    assert [note for note in run.notes if "cannot support 3.00%" in note]


def test_a_bond_may_be_given_by_price_or_by_yield_and_by_value_or_by_nominal(tmp_path):
    dirty = sum(3 / 1.05 ** (0.25 + half / 2) for half in range(5)) + 100 / 1.05**2.25
    terms = "0.06,2,2028-03-31"
    rows = [
        f"A,gilt,,,1000,{terms},,0.05,,",
        f"B,gilt,,,1000,{terms},{dirty - 1.5},,,",
        f"C,Gilts,{10 * dirty},,1000,{terms},,,,",
    ]
    holdings = valued(tmp_path, "\n".join([*rows, f"D,gilt,{10 * dirty},,,{terms},,5%,,"])).table("holdings")
    expected = {"market_value": 10 * dirty, "nominal": 1000, "price": dirty - 1.5, "redemption_yield": 0.05}
    assert holdings.select(list(expected)).to_dicts() == [pytest.approx(expected)] * 4


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("E,equity,5,,,,,,,,0.04,", "line 3, asset_id.*earlier holding"),
        ("X,gold,5,,,,,,,,0,", "line 3, type.*choose from"),
        ("X,equity,-5,,,,,,,,0.04,", "line 3, market_value.*negative"),
        ("X,equity,lots,,,,,,,,0.04,", "line 3, market_value.*lots"),
        ("X,equity,5,,,,,,,,4,", "line 3, running_yield.*fractions"),
        ("X,equity,5,,,,,,,,,", "line 3, running_yield.*needed"),
        ("X,equity,5,,,0.05,,,,,0.04,", "line 3, coupon.*bonds only"),
        ("X,gilt,5,,,0.05,,2020-01-01,100,,,", "line 3, term_years.*after the valuation date"),
        ("X,gilt,5,,,0.05,,2030-12-31,,,,", "line 3, price.*needs this"),
        ("X,gilt,5,,,0.05,,2030-12-31,1.0,,,", "line 3, price.*100 nominal"),
        ("X,gilt,5,,,0.05,,2030-12-31,100,0.07,,", "line 3, redemption_yield.*does not agree"),
        ("X,gilt,50,,100,0.05,,2030-12-31,100,,,", "line 3, market_value.*nominal x price"),
    ],
)
def test_a_bad_holding_is_named_by_line_and_column(tmp_path, row, message):
    with pytest.raises(inforce.InputError, match=rf"assets\.csv {message}"):
        valued(tmp_path, EQUITIES + row)


def test_a_funds_stated_assets_are_a_control_total(tmp_path):
    with pytest.raises(inforce.InputError, match=r"funds\.main\.assets is 2,500, but its holdings add to 2,000"):
        valued(tmp_path, funds={"main": {"assets": 2500}})


def test_a_move_in_markets_revalues_holdings_and_units(tmp_path):
    linked = POLICY | {"sum_assured": None, "fund_value": 1500}
    run = valued(tmp_path, policy=linked, products={"E": {"type": "unit_linked"}}, market={"equities": -0.2})
    found = lines(run, "statutory")
    assert (found["assets"], found["unit_reserves"], found["capital_gains_tax"]) == pytest.approx((1600, 1200, 0))
    assert run.table("resilience_classes")["reserve"].to_list() == pytest.approx([900, 900])


def test_closure_and_implicit_items_keep_to_their_limits(tmp_path):
    closure = {"acquisition_costs": 120, "margin_in_reserves": 20}

    def position(**items):
        statutory = {"equity_fall": 0.0, "funds": {"main": {"closure": closure} | items}}
        run = valued(tmp_path, "E,equity,2000,,,,,,,,0.04,\n", funds={"main": {}}, statutory=statutory)
        return lines(run, "statutory")

    liabilities = 1000 / 1.03**10 + 100
    margin = 0.04 * liabilities
    small = position(future_profits={"past_profits": [1, 3], "average_term": 14})
    assert (small["closure_provision"], small["implicit_items"]) == pytest.approx((100, 10))
    assert small["free_assets"] == pytest.approx(2000 + 10 - liabilities - margin)
    large = {"future_profits": {"past_profits": [500], "average_term": 8}}
    assert position(**large)["implicit_items"] == pytest.approx(margin * 5 / 6)
    assert position(**large, minimum_guarantee_fund=20)["implicit_items"] == pytest.approx(margin - 20)
    floored = position(**large, minimum_guarantee_fund=90)
    assert (floored["implicit_items"], floored["solvency_margin"]) == (0, 90)


def test_the_zillmer_item_is_limited_to_what_the_reserves_have_not_taken(tmp_path):
    regular = POLICY | {"premium": 200, "premium_frequency": 1, "duration_months": 120}
    statutory = {"funds": {"main": {"zillmer_item": 1000}}}
    run = valued(tmp_path, interest=0, policy=regular, funds={"main": {}}, statutory=statutory)
    assert lines(run, "statutory")["zillmer"] == pytest.approx(35 / 11)


@given(
    st.lists(
        st.tuples(
            st.floats(0, 100), st.floats(0, 0.1), st.sampled_from(["equity", "cash"]), st.sampled_from([None, "a", "c"])
        ),
        min_size=1,
        max_size=6,
    ),
    st.lists(st.floats(0, 150), min_size=3, max_size=3),
)
def test_no_asset_is_hypothecated_twice_and_each_class_gets_its_amount(holdings, amounts):
    valuation = Valuation.model_validate(
        {
            "valuation_date": "2025-12-31",
            "valuations": ["statutory"],
            "extracts": [{"path": "policies.csv"}],
            "bases": {"statutory": {}},
            "products": {"a": {"type": "term"}, "b": {"type": "term"}, "c": {"type": "unit_linked"}},
            "statutory": {"classes": {"b": {"products": ["b"], "mix": {"equity": 0.3, "cash": 0.7}}}},
        }
    )
    kinds = {"market_value": pl.Float64, "running_yield": pl.Float64, "type": pl.String, "hypothecated_to": pl.String}
    frame = pl.DataFrame(holdings, kinds, orient="row").with_columns(
        redemption_yield=pl.lit(None, pl.Float64), income_tax=0.0
    )
    market = Market(frame, valuation.statutory)
    pool = Pool(market, valuation)
    backings = [pool.take(name, pool.offer(name, amount)) for name, amount in zip("bac", amounts, strict=True)]
    assert sum(backing.shares for backing in backings).max() <= 1 + 1e-12
    assert min(backing.shares.min() for backing in backings) >= 0
    assert [market.worth(each.shares) + each.shortfall for each in backings] == pytest.approx(amounts, abs=1e-6)
    assert sum(each.shortfall for each in backings) == pytest.approx(
        max(sum(amounts) - market.values.sum(), 0), abs=1e-6
    )


@given(st.lists(st.floats(-100, 100), min_size=2, max_size=40))
def test_the_cash_flow_reserve_leaves_nothing_over_at_the_end(flows):
    flows, rates = np.array(flows), Accumulation(np.full(len(flows), 0.05), np.full(len(flows), 0.3))
    reserve = cash_flow_reserve(flows, rates)
    closing = accumulated(flows, rates, reserve)[-1]
    assert closing == pytest.approx(0, abs=1e-8) if reserve else closing >= -1e-8


def test_the_example_office_is_covered_after_each_test_and_exactly_by_the_one_that_sets_its_reserve(tmp_path):
    run = inforce.run(inforce.init(tmp_path, policies=1000), tmp_path / "results", workers=1)
    tests, hypothecation = run.table("resilience"), run.table("hypothecation")
    held = hypothecation.group_by("asset_id").agg(pl.col("amount").sum()).join(run.table("holdings"), on="asset_id")
    assert held["amount"].to_list() == pytest.approx(held["market_value"].to_list())
    assert tests.filter(pl.col("sets_reserve") & (pl.col("test") != "cash_flow")).height
    for row in tests.filter(pl.col("test") != "cash_flow").to_dicts():
        surplus = row["hypothecated_assets"] + row["extra_assets"] - row["requirement"]
        assert surplus == pytest.approx(0, abs=1e-6) if row["sets_reserve"] else surplus > 0
    for fund in tests["fund"].unique():
        found = lines(run, "statutory", fund)
        assert found["mismatching_reserve"] == tests.filter(fund=fund)["mismatching_reserve"].max()
        owed = (
            "mathematical_reserves",
            "mismatching_reserve",
            "capital_gains_tax",
            "other_liabilities",
            "solvency_margin",
        )
        assert found["free_assets"] == pytest.approx(found["assets"] - sum(found[line] for line in owed))


def test_the_cash_flow_reserve_is_held_where_it_is_the_larger(tmp_path):
    """Elliott's 5.2.2: stock that immunises an annuity needs more by cash flow than by the global test."""
    stocks = [("A", 2000, 2026), ("B", 120, 2030), ("C", 1745, 2031)]
    holdings = "".join(f"{name},gilt,{amount},,,0.1,1,{year}-12-31,100,,,\n" for name, amount, year in stocks)
    annuity = {"product": "E", "age_at_entry": 60, "duration_months": 12, "term_years": 6, "annuity": 1000}
    products = {"E": {"type": "annuity", "frequency": 1}}
    run = valued(tmp_path, holdings + "D,cash,900,,,,,,,,0.01,\n", 0.0925, annuity, products=products)
    assert run.table("resilience").filter("sets_reserve")["test"].to_list() == ["cash_flow"]
    assert lines(run, "statutory")["mismatching_reserve"] == pytest.approx(100, abs=0.5)


@pytest.mark.parametrize("least", [10, 31, 200])
def test_the_minimum_guarantee_fund_is_still_covered_after_the_fall(tmp_path, least):
    statutory = {"funds": {"main": {"minimum_guarantee_fund": least}}}
    found = lines(valued(tmp_path, funds={"main": {}}, statutory=statutory), "statutory")
    reserve, after = 1000 / 1.03**10, 1000 / 1.0493**10
    margin = max(0.04 * (reserve + found["mismatching_reserve"]), least)
    assert found["solvency_margin"] == pytest.approx(margin)
    held = reserve + found["mismatching_reserve"] + 60 + margin
    assert 0.75 * held == pytest.approx(after + max(0.04 * after, least))


def test_a_run_says_what_the_reader_passed_over_in_the_holdings(tmp_path):
    (note,) = valued(tmp_path, EQUITIES + "Cash at bank 5000,,,,,,,,,,,\n").notes
    assert note.startswith("assets.csv line 3 was taken for a note")
