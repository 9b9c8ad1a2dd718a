"""Guarantees and options whose values are known."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import norm

from inforce.inputs.reading import read_mortality
from inforce_schemas.sources import MortalitySource
from tests.running import lines
from tests.scenario_cases import AM92, ENDOWMENT, FIXED_RATES, estimate, realistic

IN_EQUITIES = {"equity_ratio": 1.0, "bonuses": "fixed_reversionary"}
BOND = {
    "product": "BOND",
    "age_at_entry": 50,
    "duration_months": 24,
    "term_years": 12,
    "premium": 900.0,
    "premium_frequency": 0,
    "fund_value": 1000.0,
    "maturity_guarantee": 1600.0,
}


def put(spot, strike, volatility=0.18, years=10):
    discounted, spread = strike / 1.04**years, volatility * np.sqrt(years)
    d1 = np.log(spot / discounted) / spread + spread / 2
    return discounted * norm.cdf(spread - d1) - spot * norm.cdf(-d1)


def assert_within_sampling_error(found, expected):
    amount, error = found
    assert abs(amount - expected) < 4 * error < 0.15 * expected


@pytest.mark.parametrize("paths", [{}, {"sampling": "deflators"}, {"sampling": "deflators", "risk_neutral": True}])
def test_a_fixed_guarantee_costs_the_black_scholes_put(tmp_path, paths):
    scenarios = {"count": 4000, "block_size": 4000, "with_profits": IN_EQUITIES} | paths
    run = realistic(tmp_path, [ENDOWMENT | {"count": 3}], scenarios | FIXED_RATES)
    assert_within_sampling_error(estimate(run, "cost_of_guarantees"), 3 * put(1000, 1300))
    found = lines(run, "realistic")
    assert found["best_estimate_liability"] == pytest.approx(3000 + found["cost_of_guarantees"])
    assert run.table("policy_values")["cost_of_guarantees"][0] == pytest.approx(found["cost_of_guarantees"])
    assert "estate" not in found
    assert "stakes" not in run.tables


def test_terminal_bonus_and_the_transfer_on_it_are_a_call_on_part_of_the_asset_share(tmp_path):
    """Mehta 1992, 6.3.5: payouts of 90% of the asset share, with the guarantee as their floor."""
    basis = {"bonus": {"shareholders_share": 0.1, "cost_basis": "best_estimate"}}
    scenarios = {"count": 4000, "block_size": 4000, "with_profits": IN_EQUITIES | {"guarantee_charge": 0.1}}
    run = realistic(tmp_path, [ENDOWMENT], scenarios | FIXED_RATES, basis)
    call = put(900, 1300) + 900 - 1300 / 1.04**10
    assert_within_sampling_error(estimate(run, "shareholder_transfers"), 0.1 * call)
    assert_within_sampling_error(estimate(run, "cost_of_guarantees"), put(900, 1300))


def test_the_fair_charge_makes_the_charges_worth_the_put_that_is_left(tmp_path):
    scenarios = {"count": 4000, "block_size": 4000, "risk_neutral": True, "solve_guarantee_charge": True}
    run = realistic(tmp_path, [ENDOWMENT], scenarios | FIXED_RATES | {"with_profits": IN_EQUITIES})
    fair = dict(run.table("strategies").filter(strategy="fair_charge").select("line", "amount").iter_rows())
    assert fair["future_charges"] == pytest.approx(fair["cost_of_guarantees"], rel=1e-4)
    expected = brentq(lambda charge: put(1000 * (1 - charge), 1300) - 1000 * charge, 0, 0.9)
    assert fair["guarantee_charge"] == pytest.approx(expected, rel=0.1)


def test_a_guarantee_worth_more_than_the_asset_share_has_no_fair_charge(tmp_path):
    scenarios = {"count": 16, "solve_guarantee_charge": True, "with_profits": IN_EQUITIES}
    run = realistic(tmp_path, [ENDOWMENT | {"sum_assured": 5000.0}], scenarios)
    assert "strategies" not in run.tables
    assert any("no fair guarantee charge" in note for note in run.notes)
    assert lines(run, "realistic")["intrinsic_value_of_guarantees"] == pytest.approx(5100 / 1.04**10 - 1000)


def test_a_unit_linked_maturity_guarantee_costs_the_put_on_the_fund_after_charges(tmp_path):
    products = {"BOND": {"type": "unit_linked", "management_charge": 0.012}}
    policies, basis = [BOND, BOND | {"maturity_guarantee": 0.0}], {"lapses": 0.05}
    run = realistic(tmp_path / "a", policies, {"count": 4000, "block_size": 4000} | FIXED_RATES, basis, products)
    staying, fund = 0.95**10, 1000 * 0.999**120
    assert_within_sampling_error(estimate(run, "cost_of_guarantees"), staying * put(fund, 1600))
    found = lines(run, "realistic")
    assert found["intrinsic_value_of_guarantees"] == pytest.approx(staying * (1600 / 1.04**10 - fund))
    once = realistic(tmp_path / "b", policies, None, basis, products).table("policy_values")
    added = run.table("policy_values")["best_estimate_liability"] - once["best_estimate_liability"]
    assert added.to_list() == pytest.approx([found["time_value_of_guarantees"], 0.0])


def test_with_no_volatility_unit_funds_grow_as_in_the_deterministic_projection(tmp_path):
    product = {
        "type": "unit_linked",
        "management_charge": 0.01,
        "death_benefit": 1.01,
        "capital_units": {"months": 30, "management_charge": 0.04},
        "mortality_charge": {"basis": "best_estimate"},
    }
    regular = {"premium": 10.0, "premium_frequency": 12, "sum_assured": 9000.0, "maturity_guarantee": 5000.0}
    policies = [BOND | regular | {"fund_value": 0.0, "capital_units": 230.0}, BOND | regular | {"duration_months": 61}]
    basis = {"mortality": AM92, "lapses": 0.04, "tax": {"interest": 0.2}}
    runs = [
        realistic(tmp_path / name, policies, scenarios, basis, {"BOND": product}).table("policy_values")
        for name, scenarios in (("a", {"count": 2, "volatility_scale": 0.0}), ("b", None))
    ]
    assert runs[0]["cost_of_guarantees"].min() > 500
    np.testing.assert_allclose(*(each["best_estimate_liability"] for each in runs), rtol=1e-11)


def test_a_guaranteed_annuity_option_is_worth_jamshidians_sum_of_bond_options(tmp_path):
    a, sigma, rate, years = 0.1, 0.012, 0.085, 10
    products = {"NP": {"type": "endowment"}, "WP": {"type": "endowment", "with_profits": "compound"}}
    option = {"rate": rate, "frequency": 1, "take_up": 0.8, "basis": "annuitants"}
    policy = ENDOWMENT | {"age_at_entry": 53, "attaching_bonus": 0.0, "sum_assured": 1000.0}
    scenarios = {"count": 4000, "block_size": 4000, "rates": {"volatility": sigma}, "risk_neutral": True}
    scenarios |= {"annuity_options": {"NP": option, "WP": option}, "with_profits": {"bonuses": "fixed"}}
    bases = {"best_estimate": {"mortality": {"table": "none"}, "interest": 0.04}, "annuitants": {"mortality": AM92}}
    run = realistic(tmp_path, [policy | {"product": "NP"}, policy], scenarios, products=products, bases=bases)

    dying = read_mortality(MortalitySource(table="soa:2360")).ultimate[65:-1]
    payments, terms = rate * np.cumprod(1 - dying), np.arange(1, len(dying) + 1)
    spreads = sigma * (1 - np.exp(-a * terms)) / a * np.sqrt((1 - np.exp(-2 * a * years)) / (2 * a))
    forwards = 1.04**-terms
    edge = brentq(lambda z: rate + (payments * forwards * np.exp(spreads * z - spreads**2 / 2)).sum() - 1, -9, 9)
    value = (payments * forwards * norm.cdf(spreads - edge)).sum() - (1 - rate) * norm.cdf(-edge)
    assert_within_sampling_error(estimate(run, "cost_of_options"), 2 * 0.8 * 1000 * value / 1.04**years)
    assert run.table("policy_values")["cost_of_options"][0] == pytest.approx(
        lines(run, "realistic")["cost_of_options"] / 2
    )
    intrinsic = 2 * 0.8 * 1000 * (rate + (payments * forwards).sum() - 1) / 1.04**years
    assert lines(run, "realistic")["intrinsic_value_of_options"] == pytest.approx(intrinsic, rel=1e-9)


def test_with_no_volatility_a_cash_option_raises_the_liability_to_that_of_the_better_choice(tmp_path):
    products = {"PENSION": {"type": "deferred_annuity", "cash_option": 12.0, "guarantee_years": 5}}
    policy = {"product": "PENSION", "duration_months": 31, "term_years": 15, "annuity": 1000.0}
    policies = [policy | {"age_at_entry": age, "premium": 50.0, "premium_frequency": 12} for age in (60, 40)]

    def liabilities(take_up, scenarios):
        basis = {"mortality": AM92, "lapses": 0.02, "cash_option_take_up": take_up}
        run = realistic(tmp_path / f"{take_up}{bool(scenarios)}", policies, scenarios, basis, products)
        return run.table("policy_values")["best_estimate_liability"].to_numpy()

    annuity, cash = liabilities(0.0, None), liabilities(1.0, None)
    assert (cash > annuity).tolist() == [True, False]
    for take_up in (0.3, 1.0):
        found = liabilities(take_up, {"count": 2, "volatility_scale": 0.0})
        np.testing.assert_allclose(found, np.maximum(annuity, cash), rtol=1e-10)
