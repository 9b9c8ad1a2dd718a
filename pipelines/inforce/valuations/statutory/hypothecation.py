"""Setting a fund's assets against its classes of business, and the rates that they support (Elliott 1987, 2.3)."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from inforce.valuations.statutory.holdings import revalued
from inforce_kernels.arrays import Floats
from inforce_kernels.finance.valuation_rates import Rates, supported_rates
from inforce_schemas.errors import InputError
from inforce_schemas.statutory import BusinessClass, Statutory
from inforce_schemas.valuation import Valuation

_ROOM = 1.0005
"""Assets set aside for each unit of a liability that is only interpolated, so that the exact one fits in them."""
Mix = dict[tuple[str, ...], float]
"""The share to be held in each group of types of asset."""


def mix_of(terms: BusinessClass) -> Mix:
    return {(kind,): part for kind, part in (terms.mix or {}).items()}


def resilience_tests(rules: Statutory) -> dict[str, float]:
    """The change in yields of each. Equities and property fall in both."""
    return {"yields_up": rules.yield_change, "yields_down": -rules.yield_change}


class Market:
    """A fund's holdings as arrays, in one state of the markets."""

    def __init__(self, holdings: pl.DataFrame, rules: Statutory) -> None:
        self.holdings, self.rules = holdings, rules
        self._after: dict[str, Market] = {}
        self.values = holdings["market_value"].to_numpy()
        self.yields = holdings["redemption_yield"].fill_null(holdings["running_yield"]).to_numpy()

    def after(self, test: str) -> "Market":
        if test not in self._after:
            self._after[test] = self._moved(test)
        return self._after[test]

    def _moved(self, test: str) -> "Market":
        rules = self.rules
        return Market(
            revalued(self.holdings, resilience_tests(rules)[test], -rules.equity_fall, -rules.property_fall), rules
        )

    def tax(self, terms: BusinessClass) -> Floats:
        return np.asarray(self.holdings["income_tax"].to_numpy() * terms.taxed)

    def worth(self, shares: Floats) -> float:
        return float((shares * self.values).sum())

    def rates(self, shares: Floats, terms: BusinessClass) -> Rates:
        """Supported by these shares of each holding, or by the whole fund if they are worth nothing."""
        values = shares * self.values if self.worth(shares) > 0 else self.values
        rates = supported_rates(
            values, self.yields, self.tax(terms), self.rules.yield_margin, self.rules.reinvestment_limit
        )
        return Rates(rates.current, rates.current) if terms.matched else rates

    def rounded_rates(self, shares: Floats, terms: BusinessClass) -> Rates:
        step, above = self.rules.rate_step, self.rules.rounding_allowance
        return Rates(
            *(round(math.floor((rate + above) / step + 1e-6) * step, 12) for rate in self.rates(shares, terms))
        )

    def tested(self, shares: Floats, terms: BusinessClass) -> dict[str, tuple[Rates, float]]:
        """For each resilience test, the rates that the shares then support, and what a unit of them is then worth.

        A class with a mix is brought back to the same proportions after the change (Elliott 1987, 5.1.2).
        """
        shares, found = shares if self.worth(shares) > 0 else np.ones(len(shares)), {}
        for test in resilience_tests(self.rules):
            after = self.after(test)
            rebalanced = np.divide(
                shares * self.values, after.values, out=np.zeros(len(shares)), where=after.values > 0
            )
            found[test] = (
                after.rounded_rates(rebalanced if terms.mix else shares, terms),
                after.worth(shares) / self.worth(shares),
            )
        return found

    def gains_tax(self) -> float:
        """Losses are set against gains, but earn no credit beyond them."""
        gains = self.values - self.holdings["book_value"].to_numpy()
        return self.rules.gains_tax_provided * max(float((gains * self.holdings["gains_tax"].to_numpy()).sum()), 0.0)


class Backing(NamedTuple):
    shares: Floats
    """Of each holding."""
    shortfall: float
    """What the fund had no assets left for."""


class Pool:
    """What is left of a fund's holdings. A share that is taken is gone, so nothing is hypothecated twice."""

    def __init__(self, market: Market, valuation: Valuation) -> None:
        self.market, self.valuation = market, valuation
        self.left = np.ones(len(market.values))
        self._tags = market.holdings["hypothecated_to"].fill_null("").to_numpy()
        self._types = market.holdings["type"].to_numpy()
        self._served: set[str] = {""}

    @property
    def open_to_all(self) -> NDArray[np.bool_]:
        """The holdings that name no class that is still to be served."""
        return np.isin(self._tags, list(self._served))

    def _with_slice(self, shares: Floats, among: NDArray[np.bool_], most: float) -> Floats:
        free = (self.left - shares) * among
        worth = self.market.worth(free)
        return shares + free * min(most / worth, 1.0) if most > 0 and worth > 0 else shares

    def stated(self, name: str, amount: float, mix: Mix) -> Floats:
        """As much of the amount as can be met from the holdings that name the class, and then from its mix."""
        shares = self._with_slice(np.zeros(len(self.left)), self._tags == name, amount)
        rest = amount - self.market.worth(shares)
        for kinds, part in mix.items():
            shares = self._with_slice(shares, self.open_to_all & np.isin(self._types, kinds), part * rest)
        return shares

    def offer(self, name: str, amount: float) -> Backing:
        """First the holdings that name the class, then its mix, then the highest yields.

        Linked business takes a slice of everything instead, since its units are the fund. Holdings that name a later
        class are left for it while there is anything else.
        """
        terms, market = self.valuation.classes[name], self.market
        shares = self.stated(name, amount, mix_of(terms))
        order = np.argsort(-market.yields * (1 - market.tax(terms)), kind="stable")
        for among in (self.open_to_all, np.ones(len(shares), bool)):
            rest = amount - market.worth(shares)
            if self.valuation.is_linked(terms.products[0]):
                shares = self._with_slice(shares, among, rest)
            elif rest > 1e-12 * amount:
                free = ((self.left - shares) * among * market.values)[order]
                taken = np.clip(rest - (np.cumsum(free) - free), 0.0, free)
                shares[order] += np.divide(taken, market.values[order], out=np.zeros_like(taken), where=taken > 0)
        shortfall = amount - market.worth(shares)
        return Backing(np.minimum(shares, self.left), shortfall if shortfall > 1e-9 * amount else 0.0)

    def take(self, name: str, backing: Backing) -> Backing:
        self.left = np.where(self.left - backing.shares > 1e-12, self.left - backing.shares, 0.0)
        self._served.add(name)
        return backing

    def solve(self, name: str, liability: Callable[[Rates], float]) -> tuple[Rates, Backing]:
        """The highest rates at which the class's liability is backed by assets that support them (Elliott 2.3.4)."""
        terms, market = self.valuation.classes[name], self.market
        rates = market.rounded_rates(self.offer(name, 1e-9 * market.values.sum()).shares, terms)
        tried: list[Rates] = []
        while len(tried) < market.rules.max_iterations:
            backing = self.offer(name, _ROOM * liability(rates))
            supported = market.rounded_rates(backing.shares, terms)
            if all(found >= used for found, used in zip(supported, rates, strict=True)) and supported in (
                *tried,
                rates,
            ):
                return rates, backing
            tried.append(rates)
            rates = supported
        raise InputError(
            f"statutory.classes.{name}: the valuation rate has not converged after {len(tried)} iterations; it last"
            f" went from {tried[-1].current:.4%} to {rates.current:.4%}. Raise statutory.max_iterations, or give a mix"
        )
