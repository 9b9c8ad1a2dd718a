"""Guarantees on units, found from a product's formulae, against closed forms and a plain projection."""

import numpy as np
import polars as pl
import pytest
from scipy.stats import norm

from inforce_kernels.formulae import formula, maximum, where
from inforce_kernels.products.catalogue import PRODUCTS
from inforce_kernels.products.unit_linked import UnitLinked
from tests.running import lines
from tests.scenario_cases import ENDOWMENT, FIXED_RATES, estimate, realistic

BOND = {"product": "UL", "age_at_entry": 70, "duration_months": 12, "term_years": 6, "premium": 900.0}
BOND |= {"premium_frequency": 0, "fund_value": 1000.0}
PRODUCT = {"UL": {"type": "unit_linked", "management_charge": 0.012}}
SCENARIOS = {"count": 4096, "block_size": 4096, "risk_neutral": True} | FIXED_RATES
MONTHS, DYING, VOLATILITY = np.arange(1, 61), 1 - 0.95 ** (1 / 12), 0.18
DEATHS = DYING * (1 - DYING) ** (MONTHS - 1)


def valued(folder, policies, scenarios=SCENARIOS, products=PRODUCT, **basis):
    folder.mkdir(exist_ok=True)
    (folder / "q.csv").write_text("age,q\n" + "".join(f"{age},0.05\n" for age in range(20, 101)))
    basis |= {"mortality": {"table": "q.csv"}, "conventions": {"decrement_order": "deaths_first"}}
    run = realistic(folder, policies, scenarios, basis, products)
    assert run.failed_checks == []
    return run


def puts(strike):
    spot, discounted, spread = 1000 * 0.999**MONTHS, strike / 1.04 ** (MONTHS / 12), VOLATILITY * np.sqrt(MONTHS / 12)
    d1 = np.log(spot / discounted) / spread + spread / 2
    return discounted * norm.cdf(spread - d1) - spot * norm.cdf(-d1)


def growths(paths=200_000):
    random = np.random.default_rng(5)
    for _ in MONTHS:
        shock = random.standard_normal(paths // 2) * VOLATILITY / 12**0.5
        yield 1.04 ** (1 / 12) * np.exp(np.append(shock, -shock) - VOLATILITY**2 / 24)


def assert_agrees(found, expected):
    """With a closed form, or with the mean of plain paths."""
    error = np.hypot(found[1], np.std(expected) / np.sqrt(np.size(expected)))
    assert abs(found[0] - np.mean(expected)) < 4 * error < 0.12 * abs(np.mean(expected))


def test_a_least_death_benefit_costs_a_put_for_each_month_of_death(tmp_path):
    run = valued(tmp_path, [BOND | {"sum_assured": 1100.0}, BOND | {"sum_assured": 0.0}])
    assert_agrees(estimate(run, "cost_of_guarantees"), DEATHS @ puts(1100))
    intrinsic = DEATHS @ np.maximum(1100 / 1.04 ** (MONTHS / 12) - 1000 * 0.999**MONTHS, 0)
    assert lines(run, "realistic")["intrinsic_value_of_guarantees"] == pytest.approx(intrinsic)
    assert run.table("policy_values")["cost_of_guarantees"][1] == 0


def test_units_with_no_floor_are_projected_once(tmp_path):
    product = {"capital_units": {"months": 24, "management_charge": 0.04, "funding_rate": 0.03}, "death_benefit": 1.01}
    product |= {"surrender_penalty": [0.1, 0.05, 0.0], "policy_fee": 12.0, "spread": 0.05}
    policy = BOND | {"premium": 20.0, "premium_frequency": 12, "capital_units": 200.0}
    run = valued(tmp_path, [policy], {"count": 2}, {"UL": PRODUCT["UL"] | product}, lapses=0.05, tax={"interest": 0.2})
    assert any("No policy has a guarantee" in note for note in run.notes)


class Ratchet(UnitLinked):
    """It declares nothing for scenarios, and its `sum_assured` is 0."""

    @formula(opening=lambda self: self.policy.fund_value)
    def highest(self, t):
        return where((t - 1).ends_year, maximum(self.highest(t - 1), self.worth(t)), self.highest(t - 1))

    def death_benefit(self, t):
        return where(self.worth(t + 1) < self.highest(t), self.highest(t), self.worth(t + 1))


def test_a_users_own_ratchet_is_found_and_valued(tmp_path, monkeypatch):
    monkeypatch.setitem(PRODUCTS, "unit_linked", Ratchet)
    units, highest, cost = 1000.0, 1000.0, 0.0
    for month, deaths, growth in zip(MONTHS, DEATHS, growths(), strict=True):
        units = units * growth * 0.999
        cost = cost + deaths * np.maximum(highest - units, 0) / 1.04 ** (month / 12)
        highest = np.maximum(highest, units) if month % 12 == 0 else highest
    assert_agrees(estimate(valued(tmp_path, [BOND]), "cost_of_guarantees"), cost)


def plain_non_unit_value(sum_assured, guarantee, charged, sensitivity):
    """By path: claims beyond the units and expenses, less charges."""
    units, policies, value, lapsing = 1000.0, 1.0, 0.0, 1 - 0.85 ** (1 / 12)
    for month, growth in zip(MONTHS, growths(), strict=True):
        cover = np.minimum(charged * DYING * np.maximum(sum_assured - units, 0), units)
        lapses = lapsing * np.clip(1 + sensitivity * (1 - guarantee / np.maximum(units - cover, 1e-9)), 0.25, 1.5)
        value = value + policies * (0.5 - cover) / 1.04 ** ((month - 1) / 12)
        grown = (units - cover) * growth
        units, staying = grown * 0.999, (1 - DYING) * (1 - lapses)
        cost = DYING * np.maximum(sum_assured - units, 0) - grown * 0.001
        cost = cost + (month == 60) * staying * np.maximum(guarantee - units, 0)
        value, policies = value + policies * cost / 1.04 ** (month / 12), policies * staying
    return value


@pytest.mark.parametrize(("charged", "sensitivity"), [(True, 0.0), (False, 2.0)])
def test_charges_for_cover_and_lapses_follow_the_units(tmp_path, charged, sensitivity):
    product = PRODUCT["UL"] | ({"mortality_charge": {"basis": "best_estimate"}} if charged else {})
    scenarios = SCENARIOS | ({"lapse_responses": {"UL": {"sensitivity": sensitivity}}} if sensitivity else {})
    policy = BOND | {"sum_assured": 1500.0, "maturity_guarantee": 1300.0}
    run = valued(tmp_path, [policy], scenarios, {"UL": product}, lapses=0.15, expenses={"renewal": 6.0})
    liability, error = estimate(run, "best_estimate_liability")
    assert_agrees((liability - 1000, error), plain_non_unit_value(1500, 1300, charged, sensitivity))
    found = lines(run, "realistic")
    assert found["claims"] + found["expenses"] == pytest.approx(liability)


def test_the_traces_of_a_guarantee_average_to_its_cost(tmp_path):
    policy = BOND | {"sum_assured": 1500.0, "maturity_guarantee": 1300.0}
    run = valued(
        tmp_path, [policy], {"count": 2, "lapse_responses": {"UL": {}}}, lapses=0.15, expenses={"renewal": 6.0}
    )
    traced = [run.trace("P0", scenario=each).select(pl.sum("pv_cost_of_guarantees")).item() for each in (1, 2)]
    assert np.mean(traced) == pytest.approx(lines(run, "realistic")["cost_of_guarantees"])


@pytest.mark.parametrize(("sensitivity", "product"), [(1.0, "NP"), (50.0, "NP"), (1.0, "WP")])
def test_more_take_an_annuity_option_the_more_it_is_worth(tmp_path, sensitivity, product):
    option = {"rate": 0.11, "frequency": 1, "take_up": 0.5, "take_up_sensitivity": sensitivity}
    scenarios = {"count": 2, "volatility_scale": 0.0, "annuity_options": {product: option}}
    products = {"NP": {"type": "endowment"}, "WP": {"type": "endowment", "with_profits": "compound"}}
    policy = ENDOWMENT | {"product": product, "attaching_bonus": 0.0}
    run = valued(tmp_path, [policy], scenarios | {"with_profits": {"bonuses": "fixed"}}, products)
    gain = 0.11 * sum((0.95 / 1.04) ** year for year in range(49)) - 1
    expected = min(0.5 + sensitivity * gain, 1) * gain * 1200 * (0.95 / 1.04) ** 10
    assert lines(run, "realistic")["cost_of_options"] == pytest.approx(expected)
    assert any("basis is not given" in note for note in run.notes)
