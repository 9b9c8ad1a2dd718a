import numpy as np
import pytest

import inforce
from inforce_kernels.office.sales import Sales
from inforce_schemas.errors import InputError
from tests.running import command, lines, write_valuation
from tests.small_office import bond, keys_of, office, sale

FLAT = {"best_estimate": {"interest": 0.0}}
PLAN = {"sales": [sale(10, 130, 100)], "valued_at": "year_end"}
"""At no interest, each policy makes 30 at the end of its first month."""
ONE_YEAR = 10 * 30 / 1.1 ** (1 / 12)


def monthly(rate):
    return (1 + rate) ** (1 / 12) - 1


def test_a_file_that_asks_for_nothing_more_gets_no_more_tables_and_the_same_figures(tmp_path):
    keys = {"statutory": {"margin": {"reserves": 0.04}}}
    policies = [bond(5, 1000), bond(5, 1000, duration_months=-3, premium=1200)]
    plain = office(tmp_path / "a", policies, 1300, **keys)
    full = office(tmp_path / "b", policies, 1300, **keys, appraisal={"method": "single_rate"})
    assert set(full.tables) - set(plain.tables) == {"appraisal_methods"}
    ours = lines(full, "appraisal")
    assert ours.pop("policies_issued_later") == pytest.approx(ours["future_new_business"])
    assert ours == pytest.approx(lines(plain, "appraisal"), rel=1e-12)


def test_goodwill_is_a_year_s_profit_times_a_perpetuity_at_the_rate_up_to_the_sale(tmp_path):
    plan = PLAN | {"growth": 0.02, "inflation": 0.03, "overheads": {"main": 40}}
    run = office(tmp_path, [bond(1, 100)], 100, **FLAT, new_business=plan, appraisal={"new_business_rate": 0.15})
    ours = lines(run, "appraisal")
    assert ours["future_new_business"] == pytest.approx((ONE_YEAR - 40) / (0.15 - 0.0506))
    assert ours["appraisal_value"] == pytest.approx(ours["embedded_value"] + ours["future_new_business"])


@pytest.mark.parametrize("years", [None, 2, 7])
def test_the_multiple_is_the_value_of_each_month_s_sales(years):
    sales = Sales((5.0, 9.0, 8.0), 0.02, 0.01, True, years)
    sold = np.outer(sales.by_year(900), sales.within_year()).ravel()
    assert sales.value(0.08, "each_month") == pytest.approx(sold @ 1.08 ** (-np.arange(len(sold)) / 12))


@pytest.mark.parametrize(
    ("plan", "appraisal", "words"),
    [
        ({"growth": 0.10}, {}, "new_business.growth.*not below appraisal.risk_discount_rate"),
        ({"growth": 0.06, "inflation": 0.05}, {}, "11.30% a year for ever"),
        ({"growth": 0.08}, {"new_business_rate": 0.07}, "appraisal.new_business_rate of 7.00%"),
        ({"sales": [sale(1, 2, 1) | {"growth": 0.2}]}, {}, "new_business.sales.0.growth"),
        (
            {"growth": 0.05, "overheads": {"main": 1}},
            {"rates": {"default": 0.1, "new_overheads": 0.04}},
            "new_overheads",
        ),
    ],
)
def test_perpetual_growth_at_or_above_the_rate_is_an_error(tmp_path, plan, appraisal, words):
    file = write_valuation(tmp_path, [bond(1, 100)], **keys_of(new_business=PLAN | plan, appraisal=appraisal))
    with pytest.raises(InputError, match=words):
        inforce.check(file)
    with pytest.raises(InputError, match=words):
        inforce.run(file, tmp_path / "results", workers=1)


def test_the_command_exits_2_on_perpetual_growth(tmp_path):
    file = write_valuation(tmp_path, [bond(1, 100)], **keys_of(new_business=PLAN))
    done = command("check", file, "--set", "new_business.growth=0.2")
    assert done.returncode == 2
    assert "new_business.years" in done.stderr


def test_sales_that_end_may_grow_faster_than_the_rate(tmp_path):
    run = office(tmp_path, [bond(1, 100)], 100, **FLAT, new_business=PLAN | {"growth": 0.21, "years": 3})
    assert lines(run, "appraisal")["future_new_business"] == pytest.approx(ONE_YEAR * (1 + 1.1 + 1.21) / 1.1)


def test_locked_in_capital_is_charged_once_with_the_margin_inside_it(tmp_path):
    locked = {"locked_in_capital": {"main": 500}}
    margin = {"statutory": {"margin": {"reserves": 0.04, "sum_at_risk": 0.0}}}
    run = office(tmp_path, [bond(5, 1000)], 1500, **margin, appraisal=locked)
    assert lines(run, "appraisal")["cost_of_capital"] == pytest.approx(500 * (1 - monthly(0.05) / monthly(0.10)))


def test_the_cost_of_capital_is_in_proportion_to_the_capital_held(tmp_path):
    margin = {"statutory": {"margin": {"reserves": 0.04, "sum_at_risk": 0.0}}}
    run = office(tmp_path, [bond(5, 1000)], 1500, **margin, appraisal={"capital_multiple": 1.5})
    assert lines(run, "appraisal")["cost_of_capital"] == pytest.approx(
        60 * (1 - monthly(0.05) / monthly(0.10)) * (1 - 1.1**-5)
    )


def test_the_shareholders_interest_in_an_estate_is_a_marked_part_of_the_value_in_force(tmp_path):
    funds = {"main": {"assets": 1400, "with_profits": True}}
    keys = {"funds": funds, "new_business": PLAN, "appraisal": {"estate_share": 0.1}}
    run = office(tmp_path, [bond(5, 1000)], **FLAT, **keys)
    ours = lines(run, "appraisal")
    assert (ours["net_worth"], ours["value_in_force"]) == pytest.approx((0, 40))
    assert ours["future_new_business"] == pytest.approx(0.1 * ONE_YEAR / 0.1)
    assert run.table("appraisal").filter(line="share_of_estate")["part_of"][0] == "value_in_force"


def test_overruns_lower_the_value_in_force_and_development_costs_the_goodwill(tmp_path):
    keys = {
        "best_estimate": {"interest": 0.0, "tax": {"expense_relief": 0.25}},
        "model_office": {"expense_overruns": {"main": [120]}},
        "new_business": PLAN | {"expense_overruns": {"main": [0, 240]}},
    }
    ours, annuity = lines(office(tmp_path, [bond(5, 1000)], 1400, **keys), "appraisal"), (1 - 1 / 1.1) / monthly(0.1)
    assert ours["value_in_force"] == pytest.approx(-7.5 * annuity)
    assert ours["development_costs"] == pytest.approx(-15 * annuity / 1.1)


def test_the_office_s_tax_is_valued_on_profits_as_they_arise_and_not_on_a_surplus_left_to_grow(tmp_path):
    keys = {"best_estimate": {"tax": {"interest": 0.2}}, "model_office": {"tax": {"profits_rate": 0.3}}}
    ours = lines(office(tmp_path, [bond(2, 1000)], 50_000, **keys), "appraisal")
    income = 12 * 1000 * monthly(0.05)
    assert ours["overruns_and_tax"] == pytest.approx(-0.1 * income * (1 / 1.1 + 1 / 1.21))


def test_provisions_are_out_of_net_worth_and_their_release_is_valued_on_request(tmp_path):
    (tmp_path / "assets.csv").write_text("asset_id,type,market_value,running_yield\nE,equity,3000,0.03\n")
    run = office(tmp_path, [bond(5, 1000)], assets={"path": "assets.csv"}, appraisal={"method": "single_rate"})
    provision = lines(run, "statutory")["mismatching_reserve"]
    assert provision > 0
    assert lines(run, "appraisal")["net_worth"] == pytest.approx(2000 - provision)
    assert any("release_provisions" in note for note in run.notes)
    keys = {"appraisal.release_provisions": True, "statutory.margin_on_provisions": 0.0, "model_office.years": 5}
    run = inforce.run(tmp_path / "valuation.toml", tmp_path / "results", overrides=keys, workers=1)
    provision = lines(run, "statutory")["mismatching_reserve"]
    released = provision * (monthly(0.05) * (1 - 1.1**-5) / monthly(0.1) + 1.1**-5)
    assert lines(run, "appraisal")["release_of_provisions"] == pytest.approx(released)
    assert run.table("estate_summary")["opening_estate"][0] == pytest.approx(lines(run, "statutory")["free_assets"])
