"""Cash-flow mismatching for one class of business (Elliott 1987, section 5.2)."""

from typing import NamedTuple

import numpy as np
import polars as pl

from inforce.valuations.statutory.holdings import IS_BOND, bonds_of
from inforce.valuations.statutory.hypothecation import Market
from inforce_kernels.arrays import Floats, Months
from inforce_kernels.capital.mismatching import Accumulation, accumulated, cash_flow_reserve, present_value
from inforce_schemas.statutory import BusinessClass


class CashFlowTest(NamedTuple):
    """Flows are [month + 1], from the valuation date."""

    liability_flow: Months
    asset_flow: Months
    adjusted_asset_flow: Months
    rates: Accumulation

    @property
    def net_flow(self) -> Months:
        return self.adjusted_asset_flow - self.liability_flow

    @property
    def reserve(self) -> float:
        return cash_flow_reserve(self.net_flow, self.rates)

    def by_year(self) -> pl.DataFrame:
        years = np.arange(1, len(self.net_flow), 12)
        flows = {name: getattr(self, name) for name in (*self._fields[:3], "net_flow")}
        return pl.DataFrame(
            {"year": years // 12 + 1}
            | {name: np.add.reduceat(flow, np.append(0, years[1:])) for name, flow in flows.items()}
            | {
                name: accumulated(self.net_flow, self.rates, reserve)[12::12]
                for name, reserve in (("balance", 0.0), ("balance_with_reserve", self.reserve))
            }
        )


def cash_flow_test(outgo: Months, market: Market, shares: Floats, terms: BusinessClass) -> CashFlowTest:
    """Equities and property pay their income each month and are sold at the end. Cash is there from the start."""
    rules, tax, values = market.rules, market.tax(terms), shares * market.values
    bond = market.holdings.select(IS_BOND).to_series().to_numpy() & (shares > 0)
    bonds = market.holdings.filter(bond)
    last = max(int(np.flatnonzero(outgo)[-1]) if outgo.any() else 0, 1, *(12 * bonds["term_years"] - 1e-9))
    months = 12 * int(np.ceil(last / 12))
    assets = bonds_of(bonds).cash_flows(bonds["nominal"].to_numpy() * shares[bond], tax[bond], months)
    kind, net_yields = market.holdings["type"].to_numpy(), market.yields * (1 - tax)
    real = (kind == "equity") | (kind == "property")
    assets[0] += values[kind == "cash"].sum()
    assets[1:] += (values * ((1 + net_yields) ** (1 / 12) - 1))[real].sum()
    assets[-1] += values[real].sum()

    outgo = np.pad(outgo, (0, max(months + 1 - len(outgo), 0)))[: months + 1]
    earned, income = float((values * net_yields).sum() / values.sum()), np.abs(values * market.yields)
    kept = float((income * (1 - tax)).sum() / income.sum()) if income.any() else 1.0
    at_market, at_valuation = (
        present_value(outgo, rate) for rate in (earned, earned - rules.yield_margin * abs(earned))
    )
    scale = min(at_market / at_valuation, 1.0) if at_market > 0 and at_valuation > 0 else 1.0
    credit = np.full(months, earned - kept * rules.yield_change)
    limited = np.arange(months) >= 12 * rules.reinvestment_after_years
    credit[limited] = np.minimum(credit[limited], kept * rules.reinvestment_limit)
    return CashFlowTest(
        outgo, assets, scale * assets, Accumulation(credit, np.full(months, earned + kept * rules.yield_change))
    )
