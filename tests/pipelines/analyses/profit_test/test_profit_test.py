import json

import numpy as np
import polars as pl
import pytest

import inforce
from inforce.analyses.profit_test.testing import single_rate_of_return
from inforce_kernels.finance.profit_statistics import rates_of_return
from tests.running import command, write_valuation

SAVINGS = {
    "product": "E",
    "age_at_entry": 40,
    "term_years": 5,
    "premium": 190,
    "premium_frequency": 1,
    "sum_assured": 1000,
}
DUE = sum(1.05**-year for year in range(5))


@pytest.fixture
def certain(tmp_path):
    """Nobody dies or lapses, and all rates are 5%, so the value of profits has a closed form."""
    basis = {"mortality": {"table": "none"}, "interest": 0.05, "expenses": {"initial": 40}}
    return write_valuation(
        tmp_path,
        [SAVINGS | {"duration_months": 30, "count": 7}, SAVINGS | {"duration_months": 0, "premium": 150}],
        products={"E": {"type": "endowment"}},
        bases={"statutory": basis, "best_estimate": basis},
        appraisal={"risk_discount_rate": 0.05},
    )


def worth(premium, initial=40):
    return premium * DUE - 1000 / 1.05**5 - initial


def test_policies_of_the_extract_are_tested_as_one_new_policy(certain):
    assert inforce.profit_test(certain).summary["pv_profits"].to_list() == pytest.approx([worth(190), worth(150)])


def test_the_premium_is_solved_for_a_value_of_profits(certain):
    found = inforce.profit_test(certain, "P0", solve="premium", target=("pv_profits", 25))
    assert found.summary["premium"].item() == pytest.approx((1000 / 1.05**5 + 65) / DUE)


def test_a_key_of_the_valuation_file_is_solved_for(certain):
    key = "products.E.commission.first_year"
    found = inforce.profit_test(certain, "P0", solve=key, target=("commission_multiple", 1))
    assert found.summary[key].item() == pytest.approx(worth(190) / 2 / 190)


def test_the_rate_of_return_makes_the_value_zero_and_can_be_the_target(certain):
    found = inforce.profit_test(certain, "P0", solve="premium", target=("irr", 0.2)).summary.row(0, named=True)
    assert found["irr"] == pytest.approx(0.2)
    at_that_rate = inforce.profit_test(certain, "P0", columns={"premium": found["premium"]}, rate=0.2)
    assert at_that_rate.summary["pv_profits"].item() == pytest.approx(0, abs=1e-8)


def test_a_bonus_rate_is_solved_for_a_payout_of_the_asset_share(certain):
    key = "bases.best_estimate.bonus.reversionary"
    found = inforce.profit_test(
        certain, "P0", overrides={"products.E.with_profits": "compound"}, solve=key, target=("subsidy", 0)
    )
    asset_share = (190 * DUE - 40) * 1.05**5
    assert found.summary.select(key, "asset_share").row(0) == pytest.approx(
        ((asset_share / 1000) ** 0.2 - 1, asset_share)
    )


def test_an_allocation_rate_is_solved_for_lees_criterion(tmp_path):
    file, key = inforce.init(tmp_path, "lee-linked"), "products.SPP.allocation"
    allocation = inforce.profit_test(file, "SPP", solve=key, target=("commission_multiple", 1)).summary[key].item()
    assert inforce.profit_test(file, "SPP", overrides={key: allocation}).summary["pv_profits"].item() == pytest.approx(
        175
    )


def test_a_grid_is_crossed_with_sensitivities(certain):
    dear = {"dear": {"bases.best_estimate.expenses.initial": 100}}
    found = inforce.profit_test(certain, columns=SAVINGS, grid={"premium": [100, 200]}, sensitivities=dear).summary
    assert found.select("premium", "case").rows() == [(100, "base"), (100, "dear"), (200, "base"), (200, "dear")]
    assert found["pv_profits"].to_list() == pytest.approx([worth(100), worth(100, 100), worth(200), worth(200, 100)])


def test_a_sensitivity_tests_the_price_that_was_solved_for(certain):
    dear = {"dear": {"bases.best_estimate.expenses.initial": 100}}
    found = inforce.profit_test(certain, "P0", solve="premium", target=("pv_profits", 0), sensitivities=dear)
    assert found.summary["pv_profits"].to_list() == pytest.approx([0, -60], abs=1e-8)


def test_the_break_even_mix_pays_for_the_loss_maker(certain):
    assert inforce.profit_test(certain).break_even_mix()["mix"].item() == pytest.approx(-worth(190) / worth(150))
    with pytest.raises(inforce.InputError, match="No mix breaks even"):
        inforce.profit_test(certain, "P0").break_even_mix()


def test_years_add_up_the_months(certain):
    found = inforce.profit_test(certain, "P1")
    years, months = found.account("year"), found.account("month")
    assert years["premiums"].to_list() == [0, *[150] * 5]
    assert years["profit"].sum() == pytest.approx(months["profit"].sum())
    assert years["reserve"].to_list() == months.filter(pl.col("month") % 12 == 0)["reserve"].to_list()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"solve": "sum_assured", "target": ("pv_profits", 5000)}, "There is no sum_assured .* ranges from"),
        ({"solve": "premium", "target": ("subsidy", 0)}, "no meaning for this policy"),
        ({"solve": "products.E.nonsense", "target": ("pv_profits", 0)}, "unknown key"),
        ({"solve": "age_at_entry", "target": ("pv_profits", 0)}, "name an amount"),
        ({"solve": "premium"}, "go together"),
        ({"columns": {"premum": 1}}, '"premum" is not a policy column'),
        ({"columns": {"premium": "much"}}, "premium.*much"),
        ({"columns": {"duration_months": 5}}, "one new policy"),
    ],
)
def test_what_cannot_be_done_is_said_and_gives_no_number(certain, options, message):
    with pytest.raises(inforce.InputError, match=message):
        inforce.profit_test(certain, "P0", **options)


def test_profits_with_two_rates_of_return_show_both():
    profits = np.zeros(25)
    profits[::12] = [-100, 230, -132]
    assert rates_of_return(profits) == pytest.approx([0.1, 0.2])


def test_a_rate_of_return_too_high_to_search_for_still_counts():
    """A loss of 1 that brings 3 a month later earns 3^12 - 1. A last loss adds a root near -33%."""
    profits = np.zeros(121)
    profits[:2] = [-1, 3]
    assert "is over 100,000%" in single_rate_of_return(profits)
    profits[120] = -0.04
    assert "no single rate of return" in single_rate_of_return(profits)


def test_a_policy_with_no_rate_of_return_has_a_note_in_its_place(certain):
    found = inforce.profit_test(certain, "P0", columns={"premium": 400})
    assert found.summary["irr"].item() is None
    assert found.notes == ["P0: there is no rate of return, since the policy starts with no loss to earn it on."]


def test_the_command_describes_solves_and_prints(certain):
    described = [part for name, value in SAVINGS.items() for part in ("--with", f"{name}={value}")]
    goal = ["--solve", "premium", "--target", "pv_profits=0", "--grid", "sum_assured=1000,2000"]
    done = command("profit-test", certain, *described, *goal, "--format", "json")
    premiums = [(cover / 1.05**5 + 40) / DUE for cover in (1000, 2000)]
    assert [row["premium"] for row in json.loads(done.stdout)] == pytest.approx(premiums)
    assert "pv_profits" in command("profit-test", certain).stdout
