import math

import numpy as np
import polars as pl
import pytest

import inforce
from inforce_kernels.appraisal.discounting import present_value, rate_giving
from inforce_kernels.appraisal.failure import Exposure, Lognormal
from inforce_schemas.errors import InputError
from tests.running import lines
from tests.small_office import bond, by_method, office, sale

MARKET = {"inflation": 0.05, "real_short_rate": 0.03, "real_long_rate": 0.04, "equity_premium": 0.06}
UNITS = {"products": {"BOND": {"type": "unit_linked", "management_charge": 0.012}}}
NO_SCENARIOS = {"valuations": ["statutory", "appraisal"]}


@pytest.fixture(scope="module")
def mehta(tmp_path_factory):
    file = inforce.init(tmp_path_factory.mktemp("mehta"), "mehta")

    def run(keys=()):
        result = inforce.run(file, file.parent / "results", overrides={"scenarios.count": 100} | dict(keys), workers=1)
        assert result.failed_checks == []
        return result

    return run


def flows(run, owner="shareholders"):
    return {row["cash_flow"]: row for row in run.table("appraisal_cash_flows").filter(owner=owner).to_dicts()}


def test_with_every_rate_equal_the_first_two_methods_agree_on_every_kind_of_product(tmp_path):
    file = inforce.init(tmp_path, "office", policies=400)
    keys = {"appraisal.rates.default": 0.08, "appraisal.new_business_rate": 0.08, "appraisal.estate_share": 0.1}
    keys |= {"appraisal.locked_in_capital.linked": 1e6, "valuations": ["statutory", "appraisal"]}
    run = inforce.run(file, tmp_path / "results", overrides=keys, workers=1)
    table = run.table("appraisal_methods")
    assert run.failed_checks == []
    assert table["product"].n_unique() >= 11
    assert table["cash_flow_rates"].to_list() == pytest.approx(table["single_rate"].to_list(), rel=1e-9, abs=1e-6)
    assert run.table("equivalent_rates")["internal_rate"].drop_nulls().to_numpy() == pytest.approx(0.08)


def test_the_file_chooses_the_method_that_fills_the_appraisal_table(mehta):
    values = set()
    for method in ("single_rate", "cash_flow_rates", "deflators"):
        run = mehta({"appraisal.method": method})
        ours, compared = lines(run, "appraisal"), by_method(run, method)
        assert ours == pytest.approx({line: compared[line] for line in ours})
        assert ours["appraisal_value"] == pytest.approx(
            ours["net_worth"] + ours["value_in_force"] - ours["cost_of_capital"] + ours["future_new_business"]
        )
        values.add(round(ours["appraisal_value"]))
    assert len(values) == 3


def test_products_and_marked_parts_add_up_to_the_value_in_force(mehta):
    table = mehta().table("appraisal_methods")
    own = pl.col("line") == "value_in_force"
    parts = table.filter((own & pl.col("product").is_not_null()) | (pl.col("part_of") == "value_in_force"))
    for method in ("single_rate", "cash_flow_rates", "deflators"):
        assert parts[method].sum() == pytest.approx(table.filter(own, pl.col("product").is_null())[method].sum())


def test_net_flows_at_the_equivalent_rate_give_the_sum_of_the_parts(mehta):
    run = mehta(NO_SCENARIOS)
    months = run.table("cash_flows").filter(fund="linked").sort("month")
    rate = run.table("equivalent_rates").filter(
        pl.col("product").is_null(), fund="linked", component="policies_in_force"
    )
    parts = run.table("appraisal_cash_flows").filter(fund="linked")
    discounted = months["profit"].to_numpy() @ (1 + rate["internal_rate"][0]) ** (
        -(months["month"].to_numpy() + 1) / 12
    )
    assert discounted == pytest.approx(parts["value"].sum(), rel=1e-10)
    assert rate["weighted_mean_rate"][0] == pytest.approx((parts["value"] * parts["rate"]).sum() / parts["value"].sum())
    assert rate["beta"][0] == pytest.approx((rate["internal_rate"][0] - 0.0711) / (0.1184 - 0.0711), abs=0.002)


def test_flows_with_no_equivalent_rate_report_none():
    assert rate_giving(lambda rate: present_value(np.array([0.0, 5.0]), rate), -1.0, 0.1) is None


def test_a_gross_investor_values_a_guarantee_at_gilts_and_its_assets_at_market(tmp_path):
    keys = {"best_estimate": {"interest": 0.12}, "appraisal": {"market_line": MARKET}}
    ours = flows(office(tmp_path, [bond(5, 1000)], 1000, **keys))
    assert ours["guaranteed_benefits"]["value"] == pytest.approx(-1000 / 1.092**5)
    assert (ours["reserves"]["rate"], ours["reserves"]["value"]) == pytest.approx((0.12, 1000))


def test_a_tax_credit_grosses_up_profits_but_not_net_worth(tmp_path):
    plain, credited = (
        by_method(
            office(tmp_path / str(c), [bond(5, 1000)], 1200, appraisal={"market_line": MARKET | {"tax_credit": c}}),
            "cash_flow_rates",
        )
        for c in (0.0, 0.25)
    )
    assert (credited["value_in_force"], credited["net_worth"]) == pytest.approx((plain["value_in_force"] * 4 / 3, 200))


def test_unit_fees_are_discounted_as_bonds_until_allocation_and_as_the_units_after(tmp_path):
    rates = {"default": 0.0, "unit_fees_before_allocation": 0.04, "unit_fees_after_allocation": 0.12}
    keys = {"best_estimate": {"unit_growth": 0.12}, "statutory": {"reserve": {"sterling": False}}}
    policy = bond(3, 0, fund_value=2000, premium=500, premium_frequency=1)
    ours = flows(office(tmp_path, [policy], **UNITS, **keys, appraisal={"rates": rates}))
    assert ours["fees_on_units_held"]["value"] == pytest.approx(2000 * (1 - 0.999**36))
    assert ours["fees_on_future_units"]["value"] == pytest.approx(
        sum(500 / 1.04**y * (1 - 0.999 ** (36 - 12 * y)) for y in range(3))
    )
    assert 0.04 < ours["fees_on_future_units"]["rate"] < 0.12


def test_rates_for_a_linked_life_policy_are_those_of_the_paper_s_table(mehta):
    table = mehta(NO_SCENARIOS).table("appraisal_cash_flows").filter(product="LINKED_LIFE")
    rates = dict(table.select("cash_flow", "rate").iter_rows())
    # 5.7.1, with C.4.3's 7%, 8% and 12% and a quarter for lapses. The paper rounds those to a half.
    assert [rates[name] for name in ("expenses", "premiums", "fees_on_units_held")] == pytest.approx(
        [0.0725, 0.0825, 0.1225], abs=0.0025
    )
    assert rates["lapse_profits"] > rates["premiums"] + 0.01


def test_with_profits_claims_split_into_what_is_guaranteed_and_each_bonus(tmp_path):
    bonus = {"reversionary": 0.04, "terminal": 0.2, "shareholders_share": 0.1}
    rates = {"default": 0.05, "reversionary_bonus": 0.08, "terminal_bonus": 0.11}
    keys = {"products": {"BOND": {"type": "endowment", "with_profits": "compound"}}, "best_estimate": {"bonus": bonus}}
    policy = bond(3, 1000, duration_months=18, attaching_bonus=100)
    run = office(
        tmp_path, [policy], **keys, funds={"main": {"assets": 1500, "with_profits": True}}, appraisal={"rates": rates}
    )
    estate, transfers = flows(run, "estate"), flows(run)
    declared = {year + 0.5: 44 * 1.04**year for year in range(3)}
    assert estate["guaranteed_benefits"]["value"] == pytest.approx(-1100 / 1.05**2.5)
    assert estate["reversionary_bonus"]["value"] == pytest.approx(
        -sum(b / 1.08**t / 1.05 ** (2.5 - t) for t, b in declared.items())
    )
    assert estate["terminal_bonus"]["value"] == pytest.approx(-200 / 1.11**2.5)
    assert transfers["reversionary_transfers"]["value"] == pytest.approx(
        sum(b / 9 / 1.08**t for t, b in declared.items())
    )
    assert transfers["terminal_transfers"]["value"] == pytest.approx(200 / 9 / 1.11**2.5)
    ours = by_method(run, "cash_flow_rates")
    outgo = -sum(row["value"] for name, row in estate.items() if name != "reserves")
    assert (ours["required_surplus"], ours["free_capital"]) == pytest.approx((outgo - 1100, 1500 - outgo))


def test_more_smoothing_needs_more_surplus(mehta):
    rough, smooth = (
        by_method(mehta(NO_SCENARIOS | {"appraisal.market_line.terminal_smoothing": each}), "cash_flow_rates")
        for each in (0.0, 1.0)
    )
    assert smooth["required_surplus"] > rough["required_surplus"]


def test_gross_profit_initial_expenses_and_overheads_have_their_own_multiples(tmp_path):
    rates = {"default": 0.0, "new_gross_profit": 0.11, "new_initial_expenses": 0.10, "new_overheads": 0.08}
    plan = {"sales": [sale(1, 200, 100)], "inflation": 0.05, "valued_at": "year_end", "overheads": {"main": 10}}
    basis = {"interest": 0.0, "expenses": {"initial": 60}}
    run = office(tmp_path, [bond(1, 1)], best_estimate=basis, new_business=plan, appraisal={"rates": rates})
    assert by_method(run, "cash_flow_rates")["future_new_business"] == pytest.approx(100 / 0.06 - 60 / 0.05 - 10 / 0.03)


def test_options_and_failure_change_only_the_second_method(mehta):
    run = mehta(NO_SCENARIOS)
    ours, held = by_method(run, "cash_flow_rates", "non_profit"), run.table("target_surplus").row(0, named=True)
    assert ours["surrender_put"] == pytest.approx(-run.table("appraisal_options")["option_value"][0])
    assert ours["risk_of_failure"] == pytest.approx(-held["chance_of_failure"] * ours["planned_sales"])
    assert ours["surrender_put"] < 0 < held["chance_of_failure"]
    assert [by_method(run, "single_rate")[line] for line in ("surrender_put", "risk_of_failure")] == [0, 0]


@pytest.mark.parametrize("goodwill", [-50, 1, 300, 5000])
def test_the_best_surplus_beats_every_other(goodwill):
    exposure = Exposure(Lognormal(1000, 0.12), 1000, 40, goodwill, 0.03)
    tried = [exposure.at(surplus) for surplus in np.linspace(40, 900, 2000)]
    best, top = exposure.best(), max(tried, key=lambda each: each.goodwill_kept - each.cost_of_surplus)
    assert best.surplus == pytest.approx(top.surplus, abs=0.5)


def test_the_chance_of_failure_is_that_of_a_simulation():
    assets = 1000 * np.exp(np.random.default_rng(1).normal(-0.02, 0.2, 400_000))
    position = Exposure(Lognormal(1000, 0.2), 1000, 40, 100, 0.0).at(150)
    assert position.chance_of_failure == pytest.approx((assets < 890).mean(), abs=0.003)
    assert position.shareholders_value == pytest.approx(
        (np.maximum(assets - 850, 0) + 100 * (assets >= 890)).mean(), abs=1
    )


def test_with_no_tax_deflated_profits_are_the_reserve_less_the_realistic_liability(mehta):
    run = mehta({"bases.best_estimate.tax": {"interest": 0.0, "expense_relief": 0.0}})
    for fund in ("non_profit", "linked"):
        ours = by_method(run, "deflators", fund)
        assert ours["embedded_value"] == pytest.approx(lines(run, "realistic", fund)["estate"], rel=1e-9)
    ours, realistic = by_method(run, "deflators", "with_profits"), lines(run, "realistic", "with_profits")
    assert realistic["cost_of_guarantees"] > 1000
    assert ours["value_in_force"] == pytest.approx(
        realistic["shareholder_transfers"] + 0.1 * realistic["estate"], rel=1e-9
    )
    errors = run.table("appraisal_methods").filter(
        pl.col("product").is_null(), fund="with_profits", line="value_in_force"
    )
    assert 0 < errors["deflators_standard_error"][0] < math.inf


def test_by_deflators_the_free_capital_of_a_taxed_fund_is_its_realistic_estate(mehta):
    run = mehta({"scenarios.with_profits.tax_on": "realised", "scenarios.with_profits.book_value_ratio": 0.7})
    realistic = lines(run, "realistic", "with_profits")
    assert realistic["gains_tax_provision"] > 0
    assert by_method(run, "deflators", "with_profits")["free_capital"] == pytest.approx(realistic["estate"], rel=1e-9)


def test_an_appraisal_value_with_sampled_new_business_claims_no_standard_error(tmp_path):
    keys = {"scenarios.count": 8, "scenarios.strategies": {}, "appraisal.method": "deflators"}
    table = inforce.run(inforce.init(tmp_path, "smith"), tmp_path / "r", overrides=keys, workers=1).table("appraisal")
    errors = dict(table.select("line", "standard_error").iter_rows())
    assert errors["embedded_value"] > 0
    assert errors["appraisal_value"] is None


def test_options_and_failure_that_the_chosen_method_leaves_out_are_noted(mehta):
    notes = mehta({"appraisal.method": "single_rate"}).notes
    assert any("counts appraisal.options and appraisal.failure" in note for note in notes)


OPTION = {"type": "surrender_put", "product": "BOND", "exercise_years": 2, "yield_volatility": 0.1}


@pytest.mark.parametrize(
    ("appraisal", "words"),
    [
        ({"method": "deflators"}, r"needs \[scenarios\]"),
        ({"method": "cash_flow_rates"}, "needs a rate for each cash flow"),
        ({"rates": {"default": 0.1, "premium": 0.1}}, "rates"),
        ({"market_line": MARKET | {"investor": "net"}}, "needs corporation_tax"),
        ({"market_line": MARKET, "options": [OPTION | {"exercise_years": 5}]}, "less than the term, which is 5.00"),
        ({"market_line": MARKET, "options": [OPTION | {"product": "X"}]}, 'there is no "X"'),
        ({"market_line": MARKET, "options": [OPTION | {"short_rate": -0.05}]}, "yield expected at exercise"),
        ({"market_line": MARKET, "failure": {"main": {"volatility": 0.1}}}, "needs the fund's assets"),
        ({"market_line": MARKET, "failure": {"main": {}}}, "either volatility or outcomes"),
    ],
)
def test_a_method_without_its_inputs_is_an_error(tmp_path, appraisal, words):
    with pytest.raises(InputError, match=words):
        office(tmp_path, [bond(5, 1000)], appraisal=appraisal)
