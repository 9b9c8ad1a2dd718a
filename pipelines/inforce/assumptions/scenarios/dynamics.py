"""The generator's parameters, from the `[scenarios]` section."""

from itertools import combinations

import numpy as np

from inforce_kernels.arrays import Floats
from inforce_kernels.scenarios.generator import DRIVERS, Dynamics, decay_integral, deflator_loadings
from inforce_schemas.errors import InputError
from inforce_schemas.scenarios import Correlations, Scenarios

USUAL_PRICE_OF_RISK = 1 / 6
_MOST_PRICE_OF_RISK = 1.0
"""Beyond this the deflator's variance grows by more than e a year, and no sample of scenarios can be trusted."""


def dynamics_of(settings: Scenarios, scale: float | None = None) -> Dynamics:
    """`scale` replaces the section's `volatility_scale`."""
    scale = settings.volatility_scale if scale is None else scale
    rates, inflation = settings.rates, settings.inflation
    volatility = scale * np.array([getattr(settings, name).volatility for name in DRIVERS])
    price_of_risk = np.zeros(len(DRIVERS))
    if scale > 0 and not settings.risk_neutral:
        # A bond gains when rates fall.
        exposure = -rates.volatility * float(decay_integral(rates.mean_reversion, rates.bond_term))
        price_of_risk[:3] = (
            _price_of_risk("rates", rates.risk_premium, exposure),
            _price_of_risk("equity", settings.equity.risk_premium, settings.equity.volatility),
            _price_of_risk("property", settings.property.risk_premium, settings.property.volatility),
        )
    dynamics = Dynamics(
        volatility,
        price_of_risk,
        correlation_matrix(settings.correlations),
        rates.mean_reversion,
        rates.bond_term,
        settings.equity.income,
        settings.property.income,
        inflation.mean_reversion,
        inflation.mean,
        inflation.mean if inflation.now is None else inflation.now,
        tuple((each.month, scale * each.volatility) for each in settings.equity.early_volatilities),
    )
    loadings = deflator_loadings(dynamics)
    if loadings is None or (loadings * price_of_risk).sum() > _MOST_PRICE_OF_RISK**2:
        raise InputError(
            "scenarios: the risk premiums, volatilities and correlations let a portfolio earn more over cash than its"
            " volatility, which is too near an arbitrage to value on. Lower a risk_premium, or set risk_neutral = true"
        )
    return dynamics


def _price_of_risk(name: str, premium: float | None, exposure: float) -> float:
    if premium is None:
        return USUAL_PRICE_OF_RISK if exposure else 0.0
    if premium and not exposure:
        raise InputError(
            f"scenarios.{name}.risk_premium: an asset with no volatility cannot earn more than cash. Set it to 0"
        )
    return premium / exposure if premium else 0.0


def correlation_matrix(given: Correlations) -> Floats:
    """Refuses a matrix that no set of random variables can have, naming the fewest keys that clash."""
    matrix = np.eye(len(DRIVERS))
    for first, second in combinations(range(len(DRIVERS)), 2):
        matrix[first, second] = matrix[second, first] = getattr(given, f"{DRIVERS[first]}_{DRIVERS[second]}")
    for chosen in (*combinations(range(len(DRIVERS)), 3), range(len(DRIVERS))):
        least = np.linalg.eigvalsh(matrix[np.ix_(chosen, chosen)])[0]
        if least < -1e-12:
            keys = [f"{DRIVERS[first]}_{DRIVERS[second]}" for first, second in combinations(chosen, 2)]
            values = (
                f"{key} = {getattr(given, key):g}{' (the default)' * (key not in given.model_fields_set)}"
                for key in keys
            )
            raise InputError(
                f"scenarios.correlations: {', '.join(values)} cannot all hold. The correlation matrix is not positive"
                f" semi-definite (it has an eigenvalue of {least:.3g}). Move one of them nearer 0"
            )
    return matrix
