"""Scenarios with deflators (Smith 2000, part II): Hull-White rates, equity, property and inflation.

Each month is drawn from the exact joint distribution of the factors and their integrals, so the step adds no bias.
"""

from typing import NamedTuple

import numpy as np

from inforce_kernels.arrays import Floats, Integers, Months
from inforce_kernels.scenarios.economy import Economy, Paths

DRIVERS = ("rates", "equity", "property", "inflation")
"""The Brownian motions, in the order of every array here."""
DRAWS = len(DRIVERS) + 2
"""Normal numbers in a month: one for each driver, and one each for the integrals of rates and inflation."""
_RATES, _INFLATION = 0, 3
_MONTH = 1 / 12


class Dynamics(NamedTuple):
    volatility: Floats
    """[driver]"""
    price_of_risk: Floats
    """[driver]: the drift that each driver has in the real world and not under the pricing measure."""
    correlation: Floats
    """[driver, driver]"""
    rate_reversion: float
    bond_years: int
    equity_income: float
    property_income: float
    inflation_reversion: float
    inflation_mean: float
    inflation_now: float
    early_equity: tuple[tuple[int, float], ...] = ()
    """Equity's volatility up to each of these months, in order. That in `volatility` holds after the last."""


def decay_integral(speed: float, years: Floats | float) -> Floats:
    """The integral of exp(-speed t) from 0 to `years`: Hull and White's B."""
    return np.asarray(-np.expm1(-speed * years) / speed)


def deflator_loadings(dynamics: Dynamics) -> Floats | None:
    """The deflator's exposure to each driver, or None where perfectly correlated assets earn different premiums."""
    live = dynamics.volatility > 0
    live[DRIVERS.index("equity")] |= any(early > 0 for _, early in dynamics.early_equity)
    loadings = np.zeros(len(DRIVERS))
    correlation, wanted = dynamics.correlation[np.ix_(live, live)], dynamics.price_of_risk[live]
    loadings[live] = np.linalg.lstsq(correlation, wanted, rcond=1e-10)[0]
    return loadings if np.allclose(correlation @ loadings[live], wanted, rtol=0, atol=1e-10) else None


def generate(dynamics: Dynamics, discount: Months, draws: Floats) -> Economy:
    """Scenarios that reprice `discount`, the opening curve, which must reach as far as any price that is asked for."""
    months = draws.shape[1]
    years = np.arange(months + 1)[:, None] * _MONTH
    volatility, drift = dynamics.volatility, dynamics.price_of_risk
    root = lower_root(dynamics.correlation)
    shocks = [np.sqrt(_MONTH) * sum(weight * draws[k] for k, weight in enumerate(row)) for row in root]
    priced = [shock + drift[driver] * _MONTH for driver, shock in enumerate(shocks)]

    speeds = dynamics.rate_reversion, dynamics.inflation_reversion
    link = dynamics.correlation[_RATES, _INFLATION] * _residual_correlation(*speeds)
    factor, integral = _revert(speeds[0], volatility[_RATES], priced[_RATES], draws[-2])
    residual = link * draws[-2] + np.sqrt(max(1 - link**2, 0)) * draws[-1]
    surprise = _revert(speeds[1], volatility[_INFLATION], priced[_INFLATION], residual)[1]

    def variance(time: Floats) -> Floats:
        """Of the integral of the short rate up to `time`."""
        speed = speeds[0]
        spread = time - 2 * decay_integral(speed, time) + decay_integral(2 * speed, time)
        return np.asarray((volatility[_RATES] / speed) ** 2 * spread)

    def price(month: Integers, term: Integers, state: Floats) -> Floats:
        now, ahead = np.asarray(month * _MONTH, float), np.asarray(term * _MONTH, float)
        convexity = (variance(ahead) - variance(now + ahead) + variance(now)) / 2
        forward = discount[month + term] / discount[month]
        return np.asarray(forward * np.exp(convexity - decay_integral(speeds[0], ahead) * state))

    cash = np.exp(integral + variance(years) / 2) / discount[: months + 1, None]
    each, term = np.arange(months)[:, None], np.array(12 * dynamics.bond_years)
    bond_growth = price(each + 1, term - 1, factor[1:]) / price(each, term, factor[:-1])
    indices = {"cash": cash, "bonds": np.vstack([np.ones_like(cash[:1]), bond_growth.cumprod(axis=0)])}
    for driver in (1, 2):
        monthly = np.full((months, 1), volatility[driver])
        for until, early in reversed(dynamics.early_equity) if DRIVERS[driver] == "equity" else ():
            monthly[:until] = early
        indices[DRIVERS[driver]] = cash * np.exp(_summed(monthly * priced[driver] - monthly**2 * _MONTH / 2))

    loadings = deflator_loadings(dynamics)
    if loadings is None:
        raise ValueError("the risk premiums allow an arbitrage")
    exposure = _summed(np.asarray(sum(loading * shock for loading, shock in zip(loadings, shocks, strict=True))))
    mean, now = np.log1p(dynamics.inflation_mean), np.log1p(dynamics.inflation_now)
    incomes = {"equity": dynamics.equity_income, "property": dynamics.property_income}
    return Economy(
        deflator=np.exp(-exposure - (loadings * drift).sum() * years / 2) / cash,
        indices=indices,
        income={name: np.broadcast_to(rate, cash.shape) for name, rate in incomes.items()},
        inflation=np.exp(mean * years + (now - mean) * decay_integral(speeds[1], years) + surprise),
        prices=lambda month, terms: price(np.array(month), terms[:, None], factor[month]),
    )


def _summed(steps: Paths) -> Paths:
    return np.vstack([np.zeros((1, steps.shape[1])), steps.cumsum(axis=0)])


def lower_root(correlation: Floats) -> Floats:
    """Cholesky's factor, which here also takes a singular matrix, such as one with a correlation of 1."""
    root = np.zeros_like(correlation)
    for column in range(len(root)):
        left = correlation[column:, column] - (root[column:] * root[column]).sum(axis=1)
        if left[0] > 1e-12:
            root[column:, column] = left / np.sqrt(left[0])
    return root


def _residual_covariance(first: float, second: float) -> float:
    """Of two decaying integrals of one Brownian motion over a month, given that month's whole increment."""
    explained = decay_integral(first, _MONTH) * decay_integral(second, _MONTH) / _MONTH
    return float(decay_integral(first + second, _MONTH) - explained)


def _residual_correlation(first: float, second: float) -> float:
    scale = np.sqrt(_residual_covariance(first, first) * _residual_covariance(second, second))
    return min(float(_residual_covariance(first, second) / scale), 1.0)


def _revert(speed: float, volatility: float, increments: Paths, residual: Paths) -> tuple[Paths, Paths]:
    """An Ornstein-Uhlenbeck process from 0, and its integral, given its Brownian motion's monthly increments."""
    unexplained = np.sqrt(_residual_covariance(speed, speed)) * residual
    innovations = volatility * (decay_integral(speed, _MONTH) / _MONTH * increments + unexplained)
    state, kept = np.zeros((len(increments) + 1, increments.shape[1])), np.exp(-speed * _MONTH)
    for month, innovation in enumerate(innovations):
        state[month + 1] = kept * state[month] + innovation
    return state, (volatility * _summed(increments) - state) / speed
