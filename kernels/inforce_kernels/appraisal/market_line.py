"""Returns after tax, and the returns that investors require (Mehta 1992, sections 3, 5.5, 7.3 and appendix C)."""

from typing import NamedTuple

import numpy as np

from inforce_kernels.arrays import Floats


class Returns(NamedTuple):
    bills: float
    index_linked: float
    long_gilts: float
    equities: float


class CapitalMarket(NamedTuple):
    """Rates compound, and only the real part of a gain is taxed. A gross investor's taxes are 0."""

    inflation: float
    real_short_rate: float
    real_long_rate: float
    equity_premium: float
    equity_volatility: float
    dividend_yield: float
    corporation_tax: float
    income_tax: float

    def returns(self, tax: float = 0.0, dividend_tax: float | None = None) -> Returns:
        prices, kept = 1 + self.inflation, 1 - tax
        real_growth = (1 + self.real_short_rate) * (1 + self.equity_premium) / (1 + self.dividend_yield) - 1
        dividends = self.dividend_yield * (1 - (tax if dividend_tax is None else dividend_tax))
        return Returns(
            bills=(prices * (1 + self.real_short_rate) - 1) * kept,
            index_linked=prices * (1 + self.real_short_rate * kept) - 1,
            long_gilts=(prices * (1 + self.real_long_rate) - 1) * kept,
            equities=prices * (1 + dividends) * (1 + real_growth * kept) - 1,
        )

    @property
    def investors_returns(self) -> Returns:
        return self.returns(self.corporation_tax, self.income_tax)

    @property
    def risk_free(self) -> float:
        """Index-linked gilts, which for a gross investor earn the same as bills (3.4.4)."""
        return self.investors_returns.index_linked

    @property
    def investors_premium(self) -> float:
        return (1 + self.investors_returns.equities) / (1 + self.risk_free) - 1

    @property
    def investors_volatility(self) -> float:
        return self.equity_volatility * (1 - self.corporation_tax)

    def premium(self, fund_tax: float) -> float:
        """For equities held through a fund, whose tax damps their risk (C.3.2 and C.4.2)."""
        return self.investors_premium * (1 - fund_tax) / (1 - self.income_tax)

    def required(self, fund_tax: float) -> Returns:
        """On each class of asset held through a fund. The term premium is damped by tax in the same way."""
        safe, term_premium = self.risk_free, (1 + self.real_long_rate) / (1 + self.real_short_rate) - 1
        gilts, equities = (
            (1 + safe) * (1 + extra) - 1 for extra in (term_premium * (1 - fund_tax), self.premium(fund_tax))
        )
        return Returns(safe, safe, gilts, equities)

    def required_on(self, earned: float, fund_tax: float) -> float:
        """On assets expected to earn `earned` before tax: as on the mix of bills, gilts and equities that does so.

        Beyond equities the line goes on. Nothing is safer than bills.
        """
        gross, required = self.returns(), self.required(fund_tax)
        if earned <= gross.bills:
            return required.bills
        low, high = (0, 2) if earned <= gross.long_gilts else (2, 3) if gross.long_gilts > gross.bills else (0, 3)
        return required[low] + (earned - gross[low]) / (gross[high] - gross[low]) * (required[high] - required[low])

    def risk_premium(self, fall: float, fund_tax: float | None = None) -> float:
        """For a flow whose value drops by `fall` when equities drop by one standard deviation (5.5.4 and 7.3.1)."""
        premium = self.investors_premium if fund_tax is None else self.premium(fund_tax)
        return premium * fall / self.equity_volatility

    def beta(self, rate: float) -> float:
        """8.4.1"""
        return (rate - self.risk_free) / (self.investors_returns.equities - self.risk_free)


def lapse_profits_after_fall(profits: Floats, lapse_rate: float, rise: float, fall: float) -> Floats:
    """Each year's lapse profits, once units have fallen and the first year's lapse rate has risen (5.5.6)."""
    rise = min(rise, 1 - lapse_rate)
    first = 1 + rise / lapse_rate if lapse_rate > 0 else 1.0
    later = 1 - rise / (1 - lapse_rate) if lapse_rate < 1 else 1.0
    return np.asarray((1 - fall) * profits * np.where(np.arange(len(profits)) == 0, first, later))
