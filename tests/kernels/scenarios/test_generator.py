import numpy as np
import pytest
from scipy.stats import norm

from inforce.assumptions.scenarios.dynamics import dynamics_of
from inforce.assumptions.scenarios.martingales import deflated_values, martingale_tests
from inforce.assumptions.scenarios.source import Source
from inforce_kernels.scenarios.draws import normals
from inforce_kernels.scenarios.generator import generate
from inforce_kernels.scenarios.sampling import Grouping, estimate
from inforce_schemas.errors import InputError
from inforce_schemas.scenarios import Scenarios

YEARS = np.arange(1201) / 12
HUMPED = np.exp(-YEARS * (-0.008 + 0.045 * (1 - np.exp(-YEARS / 6)) - 0.0001 * YEARS))
"""Discount factors whose first rates are negative."""


def economy(count, years, seed=1, antithetic=True, **keys):
    settings = Scenarios.model_validate(keys)
    return generate(dynamics_of(settings), HUMPED, normals(seed, np.arange(count), 12 * years, antithetic))


def assert_priced(values, price):
    mean, error = estimate(values, Grouping.PAIRS)
    assert abs(mean - price) < 4 * error < 0.06 * price


@pytest.fixture(scope="module")
def lively():
    return economy(
        20_000,
        5,
        rates={"volatility": 0.02, "mean_reversion": 0.3, "risk_premium": 0.01},
        equity={"volatility": 0.2, "risk_premium": 0.05},
        correlations={"rates_equity": -0.4, "equity_inflation": 0.2},
        inflation={"mean": 0.02, "now": 0.06, "volatility": 0.01, "mean_reversion": 0.5},
    )


def test_with_no_volatility_every_asset_earns_the_forward_rates_even_where_they_are_negative():
    still = economy(2, 30, volatility_scale=0.0)
    assert HUMPED[6] > 1
    np.testing.assert_allclose(still.deflator[:, 0], HUMPED[:361], rtol=1e-13)
    for index in still.indices.values():
        np.testing.assert_allclose(index[:, 1], 1 / HUMPED[:361], rtol=1e-12)


def test_every_scenario_starts_on_the_opening_curve(lively):
    terms = np.array([1, 7, 120, 600])
    np.testing.assert_allclose(lively.prices(0, terms)[:, 5], HUMPED[terms], rtol=1e-13)


def test_deflators_price_a_bond_option_as_hull_and_white_do(lively):
    a, sigma, strike = 0.3, 0.02, HUMPED[180] / HUMPED[60]
    spread = sigma * (1 - np.exp(-a * 10)) / a * np.sqrt((1 - np.exp(-2 * a * 5)) / (2 * a))
    call = HUMPED[180] * (norm.cdf(spread / 2) - norm.cdf(-spread / 2))
    assert_priced(lively.deflator[60] * np.maximum(lively.prices(60, np.array([120]))[0] - strike, 0), call)


def test_deflators_price_an_equity_put_with_the_variance_that_correlated_rates_add(lively):
    a, sigma, volatility, rho, term = 0.3, 0.02, 0.2, -0.4, 5
    b = (1 - np.exp(-a * term)) / a
    of_rates = (sigma / a) ** 2 * (term - 2 * b + (1 - np.exp(-2 * a * term)) / (2 * a))
    spread = np.sqrt(volatility**2 * term + of_rates + 2 * rho * volatility * sigma * (term - b) / a)
    put = norm.cdf(spread / 2) - norm.cdf(-spread / 2)
    assert_priced(lively.deflator[60] * np.maximum(1 / HUMPED[60] - lively.indices["equity"][60], 0), put)


def test_assets_earn_their_risk_premiums_in_the_real_world(lively):
    excess = {name: np.log(index[60] / lively.indices["cash"][60]) / 5 for name, index in lively.indices.items()}
    assert excess["equity"].mean() == pytest.approx(0.05 - 0.2**2 / 2, abs=1e-12)
    assert excess["property"].mean() == pytest.approx(0.02 - 0.12**2 / 2, abs=1e-12)
    bond_volatility = 0.02 * (1 - np.exp(-3)) / 0.3
    assert excess["bonds"].mean() == pytest.approx(0.01 - bond_volatility**2 / 2, rel=0.01)
    assert np.corrcoef(excess["equity"], excess["property"])[0, 1] == pytest.approx(0.4, abs=0.05)
    assert np.corrcoef(excess["equity"], excess["bonds"])[0, 1] == pytest.approx(0.4, abs=0.05)


def test_inflation_reverts_from_its_rate_now_to_its_mean(lively):
    b, logs = (1 - np.exp(-2.5)) / 0.5, np.log(lively.inflation[60])
    assert logs.mean() == pytest.approx(5 * np.log(1.02) + b * np.log(1.06 / 1.02), abs=1e-12)
    assert logs.var() == pytest.approx((0.01 / 0.5) ** 2 * (5 - 2 * b + (1 - np.exp(-5))), rel=0.09)


def test_a_month_is_an_exact_step_however_fast_rates_revert():
    """With each draw in turn set to 1, the squares of the responses add up to the variance."""
    a, sigma, month = 8.0, 0.05, 1 / 12
    dynamics = dynamics_of(Scenarios(rates={"mean_reversion": a, "volatility": sigma}, risk_neutral=True))
    logs = np.log(generate(dynamics, HUMPED, np.eye(6, 7)[:, None]).deflator[1])
    variance = (sigma / a) ** 2 * (month - 2 * (1 - np.exp(-a * month)) / a + (1 - np.exp(-2 * a * month)) / (2 * a))
    assert ((logs[:6] - logs[6]) ** 2).sum() == pytest.approx(variance, rel=1e-8)


def test_risk_neutral_scenarios_are_deflated_by_cash():
    neutral = economy(4, 10, risk_neutral=True)
    np.testing.assert_allclose(neutral.deflator * neutral.indices["cash"], 1, rtol=1e-13)


def test_a_scenarios_numbers_depend_on_the_seed_and_its_own_number_alone():
    whole = normals(7, np.arange(10), 24, True)
    assert np.array_equal(normals(7, np.array([5, 6]), 12, True), whole[:, :12, 5:7])
    assert np.array_equal(whole[..., 4], -whole[..., 5])
    assert not np.array_equal(normals(8, np.arange(10), 24, True), whole)


def test_standard_errors_are_taken_over_antithetic_pairs():
    values = np.array([1.0, 5.0, 2.0, 8.0, 9.0, -1.0])
    assert estimate(values, Grouping.PAIRS) == pytest.approx((4.0, np.std([3, 5, 4], ddof=1) / np.sqrt(3)))
    assert estimate(values, Grouping.SINGLE) == pytest.approx((4.0, values.std(ddof=1) / np.sqrt(6)))


def failures(scenarios, paired=True, sobol=False):
    source = Source(scenarios.count, scenarios.months, scenarios.count, paired, sobol=sobol)
    tests = martingale_tests([deflated_values(source, scenarios, HUMPED, 10)], source, HUMPED)
    return set(tests.filter(~tests["passed"])["asset"])


def test_sound_scenarios_pass_the_martingale_tests_though_few_and_skewed():
    for seed in range(40):
        assert not failures(economy(40, 60, seed, antithetic=seed % 2 == 0), paired=seed % 2 == 0)


def test_a_drift_of_half_a_percent_a_year_fails_the_martingale_tests_of_that_asset_alone():
    scenarios = economy(1000, 30)
    scenarios.indices["equity"] *= 1.005 ** YEARS[:361, None]
    assert failures(scenarios) == {"equity"}


def test_perfectly_correlated_assets_are_allowed_unless_they_earn_different_prices_of_risk():
    same = economy(4, 2, correlations={"equity_property": 1.0}, property={"volatility": 0.18})
    np.testing.assert_allclose(same.indices["equity"], same.indices["property"], rtol=1e-12)
    with pytest.raises(InputError, match="arbitrage"):
        economy(4, 2, correlations={"equity_property": 1.0}, property={"risk_premium": 0.0})


def test_an_asset_with_no_volatility_cannot_have_a_risk_premium():
    with pytest.raises(InputError, match=r"scenarios\.equity\.risk_premium"):
        economy(4, 2, equity={"volatility": 0.0, "risk_premium": 0.03})
