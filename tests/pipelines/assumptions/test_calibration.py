"""Fitting the generator to option volatilities, and repricing options on its scenarios."""

import tomllib

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

import inforce
from inforce.assumptions.scenarios import source
from inforce.assumptions.scenarios.calibration import read_quotes
from inforce.assumptions.scenarios.exporting import make_scenarios
from tests.running import command, write_valuation
from tests.scenario_cases import ENDOWMENT, realistic

SPEED, RATES, RHO = 0.06, 0.011, -0.25
EQUITY = {0.5: 0.26, 3: 0.21, 10: 0.17, 20: 0.19}
"""The volatility up to each term."""


def duration(years):
    return (1 - np.exp(-SPEED * years)) / SPEED


def swaption_volatility(expiry, tenor):
    """By integrating the payoff over the short rate, on a level curve at 4%."""
    terms, spread = np.arange(1, tenor + 1), RATES * np.sqrt((1 - np.exp(-2 * SPEED * expiry)) / (2 * SPEED))

    def payoff(z):
        prices = 1.04**-terms * np.exp(spread * duration(terms) * z - (spread * duration(terms)) ** 2 / 2)
        return max(0.04 * prices.sum() + prices[-1] - 1, 0) * norm.pdf(z)

    return quad(payoff, -2, 10, limit=200, epsabs=1e-12)[0] / (1.04**-terms).sum() / np.sqrt(expiry / (2 * np.pi))


def equity_volatility(expiry):
    def variance(t):
        own, bond = next(each for until, each in EQUITY.items() if t < until), RATES * duration(expiry - t)
        return own**2 + bond**2 + 2 * RHO * own * bond

    return np.sqrt(quad(variance, 0, expiry, points=[each for each in EQUITY if each < expiry])[0] / expiry)


@pytest.fixture
def file(tmp_path):
    swaptions = [f"{e},{t},{swaption_volatility(e, t)}" for e, t in ((1, 5), (5, 10), (10, 20), (20, 10))]
    (tmp_path / "swaptions.csv").write_text("\n".join(["Expiry,Tenor,Volatility", *swaptions]))
    options = [f"{each},{100 * equity_volatility(each)}%" for each in reversed(EQUITY)]
    (tmp_path / "equity.csv").write_text("\n".join(["expiry,volatility", *options]))
    return write_valuation(
        tmp_path,
        [ENDOWMENT],
        valuations=["realistic"],
        products={"WP": {"type": "endowment", "with_profits": "compound"}},
        bases={"best_estimate": {"mortality": {"table": "none"}, "interest": 0.04}},
        scenarios={"correlations": {"rates_equity": RHO}},
    )


def fitted(file):
    quotes = read_quotes(str(file.parent / "swaptions.csv"), str(file.parent / "equity.csv"))
    return make_scenarios(str(file), {}, 1, 1, None, quotes)


def test_known_parameters_are_recovered_and_the_scenarios_reprice_the_options(file):
    made = fitted(file)
    assert made.keys["rates"] == pytest.approx({"mean_reversion": SPEED, "volatility": RATES}, rel=1e-5)
    equity = made.keys["equity"]
    found = {each["until"]: each["volatility"] for each in equity["early_volatilities"]} | {20: equity["volatility"]}
    assert found == pytest.approx(EQUITY, rel=1e-5)
    assert ((made.fit["scenario_price"] - made.fit["market_price"]).abs() < 3 * made.fit["standard_error"]).all()
    assert made.tests["passed"].all()


def test_the_command_prints_keys_that_a_run_takes(file):
    done = command("scenarios", file, "--equity-options", "equity.csv", "--years", 5, cwd=file.parent)
    assert done.returncode == 0, done.stderr
    keys = tomllib.loads(done.stdout[done.stdout.index("[scenarios") :])["scenarios"]
    run = realistic(file.parent / "run", [ENDOWMENT], keys | {"correlations": {"rates_equity": RHO}})
    put = run.table("checks").filter(name="closed form: equity_put, year 10")
    assert put["expected"].item() == pytest.approx(2 * norm.cdf(equity_volatility(10) * np.sqrt(10) / 2) - 1, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("swaptions", "expiry,tenor,volatility\n5,10,0.25", "line 2, volatility: 0.25 is not a normal volatility"),
        ("swaptions", "expiry,tenor,volatility\n5,2.5,0.01", "line 2, tenor"),
        ("equity", "expiry,strike,volatility\n5,0.8,0.2", '"strike" cannot be used'),
        ("equity", "expiry,volatility\n5,0.2\n5,0.25", "line 3: the same option"),
        ("equity", "expiry,volatility\n5,0.3\n6,0.1", "line 3: no equity volatility"),
    ],
)
def test_quotes_that_cannot_be_fitted_are_refused(file, name, text, message):
    (file.parent / f"{name}.csv").write_text(text)
    with pytest.raises(inforce.InputError, match=message):
        fitted(file)


def test_a_poor_fit_is_said(file):
    (file.parent / "swaptions.csv").write_text("expiry,tenor,volatility\n1,5,0.004\n10,20,0.012")
    notes = " ".join(fitted(file).notes)
    assert "at the limit of the fit" in notes
    assert "from the volatility at" in notes


@pytest.mark.parametrize(("driver", "option"), [(0, "bond_option"), (1, "equity_put")])
def test_a_generator_with_a_fifth_too_little_volatility_fails_the_run(tmp_path, monkeypatch, driver, option):
    def spoilt(*arguments, sound=source.dynamics_of):
        dynamics = sound(*arguments)
        dynamics.volatility[driver] *= 0.8
        return dynamics

    monkeypatch.setattr(source, "dynamics_of", spoilt)
    with pytest.raises(inforce.CheckFailedError, match=f"closed form: {option}"):
        realistic(tmp_path, [ENDOWMENT], {"seed": 1})
