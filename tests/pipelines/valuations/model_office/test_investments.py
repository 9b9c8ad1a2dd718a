import numpy as np
import pytest

import inforce
from inforce_kernels.office import lots
from inforce_schemas.errors import InputError
from tests.small_office import accounts, bond, office, sale

NO_INTEREST = {"cash": {"income": 0.0}}
SHARES = {"income": 0.0, "growth": 0.10, "gains_tax": 0.3}


def invested(folder, policies, assets, rules, **settings):
    return office(folder, policies, assets, model_office={"investments": {"main": NO_INTEREST | rules}, **settings})


def test_cash_at_the_rate_and_tax_of_the_basis_changes_nothing(tmp_path):
    file = inforce.init(tmp_path, "bunch")
    plain = {
        "bases.best_estimate.conventions.tax_rates": "monthly",
        "model_office.years": 15,
        "model_office.horizon_years": 15,
    }
    cash = {"model_office.investments.main.cash": {"income": 0.16, "income_tax": 0.25}}
    ours, theirs = (inforce.run(file, tmp_path / "r", overrides=each, workers=1) for each in (plain | cash, plain))
    for name in ("interest", "tax", "assets", "estate"):
        assert ours.table("model_office")[name].to_list() == pytest.approx(theirs.table("model_office")[name].to_list())


def test_gains_are_indexed_provided_for_and_paid_in_the_year_after_the_sale(tmp_path):
    rules = {"equity": SHARES, "opening": {"equity": 1}, "indexation": 0.04, "tax_delay_months": 9}
    run = invested(tmp_path, [bond(2, 605), bond(5, 1)], 1000, rules)
    rows, months = accounts(run), accounts(run, table="model_office_months")
    assert rows["investment_gains"][1:3].to_list() == pytest.approx([100, 110])
    assert rows["tax_provision"][1:3].to_list() == pytest.approx([0.3 * (1100 - 1040), 0.3 * (1210 - 1081.6)])
    assert rows["equity"][2] == pytest.approx(605)
    assert months["tax_paid"][1:34].to_list() == pytest.approx([0] * 32 + [0.5 * 0.3 * (1210 - 1081.6)])


def test_indexation_cannot_make_a_loss_and_a_real_loss_is_set_against_later_gains(tmp_path):
    slow = {"equity": SHARES | {"growth": 0.02}, "opening": {"equity": 1}, "indexation": 0.05}
    assert accounts(invested(tmp_path / "a", [bond(2, 500)], 1000, slow))["tax"][1:].to_list() == pytest.approx([0, 0])
    mixed = {"equity": SHARES, "property": SHARES | {"growth": -0.10}, "sell": ["property"]}
    mixed["opening"] = {"equity": 0.5, "property": 0.5}
    rows = accounts(invested(tmp_path / "b", [bond(1, 900), bond(3, 1)], 2000, mixed))
    assert rows["property"][1] == pytest.approx(0, abs=1e-9)
    assert rows["tax_provision"][1:].to_list() == pytest.approx([0, 0.3 * (210 - 100), 0.3 * (331 - 100)], abs=1e-9)


def test_tax_on_income_received_gross_is_owed_until_the_next_year(tmp_path):
    cash = {"cash": {"income": 0.06, "income_tax": 0.25, "tax_paid": "next_year"}, "tax_delay_months": 12}
    rows = accounts(invested(tmp_path, [bond(3, 1)], 1000, cash))
    assert rows["tax"][1:3].to_list() == pytest.approx([15, 0.25 * 0.06 * 1060])
    assert rows["tax_paid"][1:3].to_list() == pytest.approx([0, 15])
    assert rows["assets"][2] == pytest.approx(1000 * 1.06**2 - 15)


def test_gilts_are_redeemed_and_the_money_goes_where_the_rules_say(tmp_path):
    rules = {"gilt": {"income": 0.0, "term_years": 1}, "equity": SHARES, "opening": {"gilt": 1}}
    rows = accounts(invested(tmp_path, [bond(4, 1)], 1000, rules | {"buy": {"equity": 0.6, "cash": 0.4}}))
    assert rows["gilt"][:4].to_list() == pytest.approx([1000, 1000, 0, 0])
    assert (rows["equity"][3], rows["cash"][3]) == pytest.approx((660, 400))


@pytest.mark.parametrize(
    ("order", "left"), [([], (100, 200, 200)), (["cash"], (0, 250, 250)), (["equity", "cash"], (100, 0, 400))]
)
def test_classes_are_sold_in_the_order_given_and_the_rest_in_proportion(tmp_path, order, left):
    flat = {"income": 0.0, "growth": 0.0}
    rules = {"equity": flat, "property": flat, "opening": {"cash": 0.2, "equity": 0.4, "property": 0.4}, "sell": order}
    rows = accounts(invested(tmp_path, [bond(1, 500)], 1000, rules))
    assert rows.select("cash", "equity", "property").row(1) == pytest.approx(left, abs=1e-9)


def test_at_book_value_gains_appear_only_when_realised_or_written_up(tmp_path):
    rules = {"equity": SHARES | {"gains_tax": 0.0}, "opening": {"equity": 1}, "values": "book"}
    rows = accounts(invested(tmp_path / "a", [bond(2, 605)], 1000, rules))
    assert rows["assets"].to_list() == pytest.approx([1000, 1000, 500])
    assert rows["market_value"].to_list() == pytest.approx([1000, 1100, 605])
    assert rows["investment_gains"][1:].to_list() == pytest.approx([0, 105], abs=1e-9)
    rows = accounts(invested(tmp_path / "b", [bond(3, 1000)], 1000, rules | {"write_up_to": 1.15}))
    assert rows["assets"][:3].to_list() == pytest.approx([1000, 1100, 1150])
    assert rows["write_up"][1:3].to_list() == pytest.approx([100, 50])


def test_the_reserve_for_a_fall_covers_selling_at_the_fallen_price(tmp_path):
    rules = {"equity": SHARES | {"gains_tax": 0.0}, "opening": {"equity": 1}}
    row = invested(tmp_path, [bond(2, 1000)], 1500, rules).table("estate_summary").row(0, named=True)
    assert row["assets_needed"] == pytest.approx(1000 / 1.21, rel=2e-6)
    assert row["assets_needed_if_values_fall"] == pytest.approx(1000 / 1.21 / 0.75, rel=2e-6)
    assert row["reserve_for_fall"] == pytest.approx(1000 / 1.21 / 0.75 - 1000, abs=0.01)


def test_gilts_that_mature_with_the_claims_need_no_reserve_for_a_fall(tmp_path):
    rules = {"gilt": {"income": 0.0, "term_years": 1}, "opening": {"gilt": 1}}
    matched, long = (
        invested(tmp_path / str(years), [bond(years, 1000)], 1500, rules).table("estate_summary") for years in (2, 1)
    )
    assert matched["reserve_for_fall"][0] == pytest.approx(0, abs=0.01)
    assert long["reserve_for_fall"][0] == pytest.approx(30, abs=0.01)


def test_a_bond_earns_its_redemption_yield_and_gives_up_its_cost_when_repaid():
    price = sum(3 * 1.05 ** (-half / 2) for half in range(1, 7)) + 100 * 1.05**-3
    held = [lots.Bond(price, 90, 100, 0.06, 2, 3, 0.05), lots.Bond(50 / 1.05, 10, 50, 0, 1, 1, 0.05)]
    path = lots.bonds(48, held, 0.03)
    returns = (path.price[1:37] + path.income[:36] + path.repaid[:36]) / path.price[:36]
    assert returns == pytest.approx(np.full(36, 1.05 ** (1 / 12)))
    assert path.cost_repaid[[11, 35]] == pytest.approx([0.1, 1])
    assert path.fallen_price[24] * (price + 50 / 1.05) == pytest.approx(3 / 1.08**0.5 + 103 / 1.08)


@pytest.mark.parametrize("settings", [{}, {"distribute": ["main"]}])
def test_every_class_tax_and_units_roll_forward_together(tmp_path, settings):
    growing = {"income": 0.03, "growth": 0.05, "income_tax": 0.2, "gains_tax": 0.3}
    rules = {
        "cash": {"income": 0.03, "income_tax": 0.3, "tax_paid": "next_year"},
        "equity": growing,
        "property": growing,
    }
    mix = {"cash": 0.1, "gilt": 0.4, "equity": 0.3, "property": 0.2}
    rules |= {
        "gilt": {"income": 0.05, "income_tax": 0.3, "term_years": 3},
        "opening": mix,
        "buy": mix,
        "indexation": 0.02,
    }
    units = {"product": "UNITS", "premium_frequency": 12}
    run = office(
        tmp_path,
        [bond(3, 9000), bond(6, 0, fund_value=5000, **units)],
        15_000,
        products={"BOND": {"type": "endowment"}, "UNITS": {"type": "unit_linked", "management_charge": 0.01}},
        best_estimate={"tax": {"interest": 0.25, "expense_relief": 0.3}, "expenses": {"initial": 80}, "lapses": 0.1},
        new_business={"sales": [sale(10, 500, 520, 4), sale(5, 20, 0, 5, **units)]},
        model_office={"years": 12, "horizon_years": 12, "investments": {"main": rules}, "tax": {"profits_rate": 0.1}}
        | settings,
    )
    rows = accounts(run, "open", table="model_office_months")
    held = rows["cash"] + rows["gilt"] + rows["equity"] + rows["property"] + rows["unit_funds"]
    assert held.to_list() == pytest.approx(rows["assets"].to_list())
    assert rows["estate"].diff()[1:].to_list() == pytest.approx(
        (rows["profit"] - rows["dividends"])[1:].to_list(), abs=1e-7
    )
    assert (rows["tax"].sum() - rows["tax_paid"].sum()) == pytest.approx(rows["tax_provision"][-1])


def test_the_fund_starts_from_its_holdings_with_their_own_yields_costs_and_tax(tmp_path):
    (tmp_path / "assets.csv").write_text(
        "asset_id,type,market_value,book_value,nominal,coupon,term_years,running_yield,income_tax,gains_tax\n"
        "G,gilt,1000,900,1000,0.06,2,,0.25,0.1\nE,equity,2000,500,,,,0,0,0.3\n"
    )
    rules = NO_INTEREST | {"equity": SHARES | {"gains_tax": 0.0}}
    keys = {"assets": {"path": "assets.csv"}, "model_office": {"investments": {"main": rules}}}
    rows = accounts(office(tmp_path, [bond(3, 1)], **keys))
    assert rows["tax_provision"][0] == pytest.approx(0.1 * 100 + 0.3 * 1500)
    assert rows["gilt"].to_list() == pytest.approx([1000, 1000, 0, 0])
    assert rows["equity"].to_list() == pytest.approx([2000, 2200, 2420, 2662])
    assert rows["cash"].to_list() == pytest.approx([0, 45, 1090, 1090 - 10 - 1])
    keys["model_office"]["investments"]["main"] = NO_INTEREST
    with pytest.raises(InputError, match=r"investments\.main\.equity is missing"):
        office(tmp_path, [bond(3, 1)], **keys)


def test_gilts_bought_again_and_again_earn_their_rate(tmp_path):
    rules = {"gilt": {"income": 0.06, "term_years": 2}, "buy": {"gilt": 1}, "opening": {"gilt": 1}}
    rows = accounts(invested(tmp_path, [bond(10, 1)], 1000, rules))
    assert rows["gilt"][:10].to_list() == pytest.approx([1000 * 1.06**year for year in range(10)])
