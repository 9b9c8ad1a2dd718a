"""Options struck at the forward price: what each pays in a scenario, and its price in closed form.

The prices read the `[scenarios]` section and share nothing with the generator, so that each tests the other.
"""

import math
from typing import NamedTuple

import numpy as np

from inforce_kernels.arrays import Floats, Months
from inforce_kernels.scenarios.economy import Economy
from inforce_schemas.scenarios import Scenarios


def _at_the_money(variance: float) -> float:
    """Black's price of a put or a call, for each 1 of the underlying's value today."""
    return math.erf(math.sqrt(max(variance, 0.0) / 8))


def _duration(speed: float, years: float) -> float:
    return -math.expm1(-speed * years) / speed


def _bond_spread(settings: Scenarios, month: int, term: float) -> float:
    """The standard deviation of the logarithm of the price, in `month`, of a zero-coupon bond with `term` to go."""
    speed, volatility = settings.rates.mean_reversion, settings.volatility_scale * settings.rates.volatility
    return volatility * _duration(speed, term) * math.sqrt(_duration(2 * speed, month / 12))


class EquityPut(NamedTuple):
    """On 1 invested in the total return index."""

    month: int

    def payoff(self, economy: Economy, discount: Months) -> Floats:
        return np.asarray(np.maximum(1 / discount[self.month] - economy.indices["equity"][self.month], 0.0))

    def variance(self, settings: Scenarios) -> float:
        """Of the logarithm of the forward price, which moves with rates as well as with equities."""
        years, speed, rates = self.month / 12, settings.rates.mean_reversion, settings.rates.volatility
        total = (rates / speed) ** 2 * (years - 2 * _duration(speed, years) + _duration(2 * speed, years))
        periods = [(each.month / 12, each.volatility) for each in settings.equity.early_volatilities]
        start = 0.0
        for until, volatility in (*periods, (years, settings.equity.volatility)):
            end = min(until, years)
            shared = (end - start - _duration(speed, years - start) + _duration(speed, years - end)) / speed
            total += (
                volatility**2 * (end - start) + 2 * settings.correlations.rates_equity * volatility * rates * shared
            )
            start = end
        return settings.volatility_scale**2 * total

    def price(self, settings: Scenarios, discount: Months) -> float:
        return _at_the_money(self.variance(settings))

    def quoted(self, volatility: float, discount: Months) -> float:
        """The price at a Black volatility."""
        return _at_the_money(volatility**2 * self.month / 12)

    def volatility(self, settings: Scenarios, discount: Months) -> float:
        return math.sqrt(max(self.variance(settings), 0.0) * 12 / self.month)


class BondCall(NamedTuple):
    """On a zero-coupon bond that pays 1, `years` after the option's `month`."""

    month: int
    years: int

    def payoff(self, economy: Economy, discount: Months) -> Floats:
        strike = discount[self.month + 12 * self.years] / discount[self.month]
        return np.asarray(np.maximum(economy.prices(self.month, np.array([12 * self.years]))[0] - strike, 0.0))

    def price(self, settings: Scenarios, discount: Months) -> float:
        spread = _bond_spread(settings, self.month, self.years)
        return float(discount[self.month + 12 * self.years]) * _at_the_money(spread**2)


class Swaption(NamedTuple):
    """The right, in `month`, to receive a fixed rate on 1 at the end of each of the next `years`."""

    month: int
    years: int

    def _swap(self, discount: Months) -> tuple[Floats, Floats]:
        """The payments of a bond whose coupon is the forward swap rate, and today's price of 1 at each date."""
        prices = discount[self.month + 12 * np.arange(1, self.years + 1)]
        payments = np.full(self.years, (discount[self.month] - prices[-1]) / prices.sum())
        payments[-1] += 1
        return payments, prices

    def payoff(self, economy: Economy, discount: Months) -> Floats:
        prices = economy.prices(self.month, 12 * np.arange(1, self.years + 1))
        return np.asarray(np.maximum((self._swap(discount)[0][:, None] * prices).sum(axis=0) - 1, 0.0))

    def price(self, settings: Scenarios, discount: Months) -> float:
        """Jamshidian's sum of options on the payments."""
        from scipy.optimize import brentq
        from scipy.special import ndtr

        values, strike = np.multiply(*self._swap(discount)), discount[self.month]
        spreads = np.array([_bond_spread(settings, self.month, term) for term in range(1, self.years + 1)])
        if spreads[-1] < 1e-12:
            return 0.0
        edge = brentq(lambda z: (values * np.exp(spreads * z - spreads**2 / 2)).sum() - strike, -40, 40, xtol=1e-14)
        return float((values * ndtr(spreads - edge)).sum() - strike * ndtr(-edge))

    def quoted(self, volatility: float, discount: Months) -> float:
        """The price at a normal (Bachelier) volatility."""
        return float(self._swap(discount)[1].sum()) * volatility * math.sqrt(self.month / 12 / (2 * math.pi))

    def volatility(self, settings: Scenarios, discount: Months) -> float:
        return self.price(settings, discount) / self.quoted(1.0, discount)


Instrument = EquityPut | BondCall | Swaption
