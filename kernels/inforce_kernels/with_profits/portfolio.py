"""A fund's assets in each scenario: their mix, return and tax (Smith 2000, appendix)."""

from typing import NamedTuple

import numpy as np

from inforce_kernels.arrays import Floats
from inforce_kernels.scenarios.economy import Economy, Paths
from inforce_schemas.fund_rules import AssetMix, FundRules

_SHARES = ("equity", "property")


class Earned(NamedTuple):
    """In each month of a year, for each 1 of assets at the month's start."""

    growth: Paths
    gains: Paths
    """On equity and property."""
    dividends: Paths


def target_mix(mix: AssetMix, risk: Floats | float = 1.0) -> dict[str, Floats | float]:
    """The classes that are held, and their shares. `risk` scales equity and property."""
    held = {"equity": mix.equity_ratio, "property": mix.property_ratio}
    shares: dict[str, Floats | float] = {name: ratio * risk for name, ratio in held.items() if ratio > 0}
    if mix.cash_ratio > 0:
        shares["cash"] = mix.cash_ratio
    return shares | {"bonds": 1 - sum(shares.values())}


def earn(mix: dict[str, Floats | float], economy: Economy, year: int) -> Earned:
    """A year's returns from `mix` at its start. Income is reinvested where it arose, so the mix drifts."""
    months = slice(12 * year, 12 * year + 13)
    held = {
        name: share * economy.indices[name][months] / economy.indices[name][12 * year] for name, share in mix.items()
    }
    whole, gains, dividends = np.sum(list(held.values()), axis=0), *np.zeros((2, 12, economy.count))
    for name in (name for name in _SHARES if name in held):
        income = held[name][1:] * (1 - (1 + economy.income[name][months][:-1]) ** (-1 / 12))
        gains += np.diff(held[name], axis=0) - income
        dividends += income * (name == "equity")
    return Earned(whole[1:] / whole[:-1], gains / whole[:-1], dividends / whole[:-1])


def fund_growth(mix: AssetMix, economy: Economy) -> Paths:
    """Each month's growth of a fund that is rebalanced to `mix` once a year."""
    return np.vstack([earn(target_mix(mix), economy, year).growth for year in range(economy.months // 12)])


def opening_gain(rules: FundRules) -> float:
    """Unrealised gain for each 1 of assets."""
    return (rules.equity_ratio + rules.property_ratio) * (1 - rules.book_value_ratio) * (rules.tax_on == "realised")


class TaxAccount:
    """Tax that the fund owes. The provision stays invested until it is paid, and so earns the gross return."""

    def __init__(self, rules: FundRules, rate: float, gain: float, scenarios: int) -> None:
        self._rules, self._rate = rules, rate
        self._gain = np.full(scenarios, gain)
        self._income = np.zeros(scenarios)
        self.provision = np.full(scenarios, rate * max(gain, 0.0))

    def assess(self, month: int, taxed: Floats, earned: Earned) -> tuple[Floats, Floats, Floats]:
        """The tax paid, the transfer to the tax account, and that transfer for each 1 of `taxed` asset shares."""
        rules, rate, opening = self._rules, self._rate, self.provision
        growth, gains, dividends = (each[month % 12] for each in earned)
        taxable = growth - 1 - dividends if rules.dividends == "franked" else growth - 1
        if rules.tax_on == "returns":
            paid = rate * taxable * taxed
            return paid, paid, rate * taxable
        assets = np.maximum(taxed + opening, 0.0)
        self._gain += assets * gains
        self._income += assets * (taxable - gains)
        due = rate * np.maximum(self._income + rules.churn * self._gain, 0.0)
        deferred = rate * np.maximum((1 - rules.churn) * self._gain, 0.0)
        transfer = due + deferred - opening * growth
        # Once the asset shares are smaller than the provision, they bear no more than their weight of it.
        each = np.divide(transfer, np.maximum(taxed, opening), out=np.zeros_like(due), where=taxed > 0)
        if month % 12 < 11:
            self.provision = due + deferred
            return np.zeros_like(due), transfer, each
        self._gain *= 1 - rules.churn
        self._income[:] = 0.0
        self.provision = deferred
        return due, transfer, each


class NotionalTax:
    """The tax on a fund that has no flows but its own tax, and so owes nothing to the estate or to other policies."""

    def __init__(self, rules: FundRules, rate: float, gain_ratio: float, scenarios: int) -> None:
        self._account = TaxAccount(rules, rate, gain_ratio, scenarios)
        self._shares = 1 - self._account.provision

    def assess(self, month: int, earned: Earned) -> Floats:
        """For each 1 of taxed asset shares."""
        each = self._account.assess(month, self._shares, earned)[2]
        self._shares = self._shares * (earned.growth[month % 12] - each)
        return each
