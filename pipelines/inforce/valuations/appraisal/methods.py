"""Three ways to value a cell's profits: one rate (Lee), a rate for each flow (Mehta), and deflators (Smith)."""

import math
from typing import NamedTuple

import numpy as np
import polars as pl

from inforce.assumptions.basis import flat_discount
from inforce.infrastructure.sums import sum_by
from inforce.projection.accounts import Account
from inforce.valuations.deterministic.cells import Cell, yearly_interest
from inforce.valuations.deterministic.flow_rates import flow_rates, fund_rates, new_business_rates
from inforce.valuations.deterministic.risk_flows import FLOW, SCALED
from inforce.valuations.model_office.business import Business
from inforce_kernels.appraisal.discounting import cost_of_holding, present_value, rate_giving
from inforce_kernels.appraisal.market_line import lapse_profits_after_fall
from inforce_kernels.appraisal.shareholders import shared
from inforce_kernels.arrays import Months


class Worth(NamedTuple):
    shareholders: float = 0.0
    estate: float = 0.0
    cost_of_capital: float = 0.0


class Part(NamedTuple):
    """One cash flow of a cell."""

    name: str
    to_estate: bool
    rate: float
    value: float

    @property
    def is_declared_later(self) -> bool:
        return self.name.endswith(("_bonus", "_transfers"))

    @property
    def is_transfer(self) -> bool:
        """As the shareholders receive it."""
        return self.name.endswith("_transfers") and not self.to_estate


def dated_profits(streams: Account) -> tuple[Months, Months]:
    """Profits and shareholder transfers by the month at whose start they fall. Only a strain falls at once."""
    strain = streams["statutory_reserve_set_up"]
    return np.roll(streams["profit"] + strain, 1) - strain, np.roll(streams["shareholder_transfers"], 1)


def _shared(cell: Cell, profits: float, transfers: float, cost_of_capital: float) -> Worth:
    return Worth(*shared(cell.to_estate, profits, transfers, cost_of_capital, 0.0))


class SingleRate:
    name = "single_rate"
    gross_up = 1.0
    """Turns the shareholders' profits into what the investor receives."""

    def __init__(self, business: Business, rate: float | None = None) -> None:
        self.business, self.settings = business, business.valuation.appraisal
        rate = self.settings.risk_discount_rate if rate is None else rate
        assert rate is not None
        self.rate = rate

    def worth(self, cell: Cell, streams: Account) -> Worth:
        profits, transfers = (present_value(each, self.rate) for each in dated_profits(streams))
        return _shared(cell, profits, transfers, self._cost_of_capital(streams, self.rate))

    def received(self, profit: float, to_estate: bool) -> float:
        """What a profit is worth to its owner."""
        return profit if to_estate else profit * self.gross_up

    def _cost_of_capital(self, streams: Account, rate: float) -> float:
        held = streams["margin_held"]
        earned = np.divide(streams["margin_interest"], held, out=np.zeros_like(held), where=held != 0)
        discount = (1 + rate) ** (-np.arange(len(held) + 1) / 12)
        return self.settings.capital_multiple * cost_of_holding(held, earned, discount)

    def adjustments(self) -> dict[tuple[str, str, bool], Worth]:
        """To the sums of `worth`, by fund, product and whether the policies are issued later."""
        return {}

    def capital(self, fund: str) -> tuple[Months, Months]:
        """What a fund's own capital earns after tax, and its discount factors."""
        return self.business.basis(fund).returns.net, flat_discount(self.rate)

    def overheads_discount(self, fund: str) -> Months:
        return flat_discount(self.rate)

    def sales_rates(self) -> tuple[float, float, float]:
        """Up to the point of sale, for gross profit, initial expenses and overheads."""
        rate = self.rate if self.settings.new_business_rate is None else self.settings.new_business_rate
        return rate, rate, rate

    def initial_costs(self, cell: Cell, streams: Account) -> float:
        """Of one sale, where they have a multiple of their own."""
        return 0.0


class CashFlowRates(SingleRate):
    name = "cash_flow_rates"

    def __init__(self, business: Business) -> None:
        super().__init__(business)
        self.gross_up = 1 / (1 - line.tax_credit) if (line := self.settings.market_line) else 1.0

    def parts(self, cell: Cell, streams: Account) -> list[Part]:
        rates = flow_rates(self.settings, cell)
        falls = (
            self._fall(streams, "lapse_profits", rates["unit_fees_after_allocation"]),
            self._fall(streams, "surrenders", rates["surrenders"]),
        )
        rates = flow_rates(self.settings, cell, *falls)
        rates |= {
            "fees_on_units_held": rates["unit_fees_after_allocation"],
            "reversionary_transfers": rates["reversionary_bonus"],
            "terminal_transfers": rates["terminal_bonus"],
        }
        last_rates = {
            "fees_on_future_units": rates["unit_fees_after_allocation"],
            "reversionary_bonus": rates["guaranteed_benefits"],
        }
        first_rates = {
            "fees_on_future_units": rates["unit_fees_before_allocation"],
            "reversionary_bonus": rates["reversionary_bonus"],
        }
        parts = []
        for key, flows in streams.items():
            name = key.removeprefix(FLOW)
            if name == key or not flows.any():
                continue
            if name in last_rates:
                value = present_value(streams[SCALED + name], last_rates[name])
                rate = _rate_between(flows, value, first_rates[name], last_rates[name])
            else:
                rate, value = rates[name], present_value(flows, rates[name])
            if not name.endswith("_transfers"):
                parts.append(Part(name, cell.to_estate, rate, self.received(value, cell.to_estate)))
            elif cell.to_estate:
                parts += [Part(name, False, rate, value * self.gross_up), Part(name, True, rate, -value)]
        return parts

    def _fall(self, streams: Account, name: str, rate: float) -> float:
        """The share of its value that a flow paid on lapse loses in a market fall, on the cell's own lapses (5.5.6).

        Guaranteed surrender values do not fall with the market, so they gain from the extra lapses.
        """
        line, flows = self.settings.market_line, streams.get(FLOW + name)
        if line is None or flows is None:
            return 0.0
        yearly = np.add.reduceat(flows[1:], np.arange(0, len(flows) - 1, 12))
        discount, policies = (1 + rate) ** -np.arange(len(yearly), dtype=float), streams["policies"][:12].max()
        before = float(yearly @ discount)
        if policies <= 0 or abs(before) <= 1e-12 * np.abs(streams["surrender_claims"]).sum():
            return 0.0
        lapse_rate = float(streams["lapses"][:12].sum() / policies)
        fall = line.equity_volatility * (name == "lapse_profits")
        after = lapse_profits_after_fall(yearly, lapse_rate, line.lapse_rise, fall) @ discount
        return float(np.clip(1 - after / before, -line.equity_volatility, 2 * line.equity_volatility))

    def worth(self, cell: Cell, streams: Account) -> Worth:
        parts = self.parts(cell, streams)
        transfers, profits = (math.fsum(p.value for p in parts if p.is_transfer == each) for each in (True, False))
        cost = self._cost_of_capital(streams, fund_rates(self.settings, cell.interest, cell.tax)["capital"])
        return _shared(cell, profits, transfers, cost)

    def rates_of(self, fund: str) -> dict[str, float]:
        basis = self.business.basis(fund)
        return fund_rates(self.settings, yearly_interest(basis), basis.keys.tax.interest)

    def capital(self, fund: str) -> tuple[Months, Months]:
        return self.business.basis(fund).returns.net, flat_discount(self.rates_of(fund)["capital"])

    def overheads_discount(self, fund: str) -> Months:
        return flat_discount(self.rates_of(fund)["overheads"])

    def sales_rates(self) -> tuple[float, float, float]:
        gross_profit, initial_expenses, overheads = new_business_rates(self.settings).values()
        return gross_profit, initial_expenses, overheads

    def initial_costs(self, cell: Cell, streams: Account) -> float:
        cost = present_value(streams["initial_costs"], flow_rates(self.settings, cell)["expenses"])
        return self.received(cost, cell.to_estate)


def _rate_between(flows: Months, value: float, first: float, last: float) -> float:
    """The one rate that stands for two in turn."""
    rate = None if first == last else rate_giving(lambda each: present_value(flows, each), value, (first + last) / 2)
    return (first + last) / 2 if rate is None else rate


class Deflators(SingleRate):
    """Profits at the risk-free rate, which is their deflated value where they do not depend on the scenario.

    Where they do, the scenarios' own values of the liabilities and transfers take the place of those at that rate.
    """

    name = "deflators"

    def worth(self, cell: Cell, streams: Account) -> Worth:
        profits, transfers, cost = (
            float(streams[f"market_{n}"][0]) for n in ("profits", "transfers", "cost_of_capital")
        )
        if cell.to_estate:
            # An estate releases no profits, so the tax on what backs its policies is that of the realistic liability.
            profits = float(streams["statutory_reserve"][0] - streams["market_liability"][0])
        return _shared(cell, profits, transfers, self.settings.capital_multiple * cost)

    def further_gains_tax(self, fund: str) -> float:
        """The realistic valuation's provision for tax on gains, less the statutory one."""
        lines = self.business.draft.read_table("realistic").filter(fund=fund, line="gains_tax_provision")
        return float(lines["amount"][0]) - self.business.funds[fund].capital_gains_tax if lines.height else 0.0

    def adjustments(self) -> dict[tuple[str, str, bool], Worth]:
        keys = ["fund", "product", "new_business"]
        sums = sum_by(self.business.draft.read_table("group_values"), keys)
        adjustments = {}
        for row in sums.iter_rows(named=True):
            key = (row["fund"], row["product"], row["new_business"])
            cells = {cell: streams for cell, streams in self.business.cells.items() if cell[:3] == key}
            liability, transfers = (
                row[column] - math.fsum(streams[name][0] for streams in cells.values())
                for column, name in (
                    ("best_estimate_liability", "market_liability"),
                    ("pv_shareholder_transfers", "market_transfers"),
                )
            )
            adjustments[key] = _shared(next(iter(cells)), -liability, transfers, 0.0)
        return adjustments

    def standard_error(self, fund: str) -> float | None:
        """Of the value in force. Where two errors bear on it they are added, which cannot understate it."""
        lines = self.business.draft.read_table("realistic").filter(pl.col("fund") == fund)
        errors = dict(lines.select("line", "standard_error").iter_rows())
        liability, transfers = errors.get("best_estimate_liability"), errors.get("shareholder_transfers")
        if liability is None:
            return None
        share = self.settings.estate_share if self.business.funds[fund].is_estate else 1.0
        return float(share * liability + (transfers or 0.0))

    def samples_new_business(self, fund: str) -> bool:
        lines = self.business.draft.read_table("realistic").filter(fund=fund, line="new_business_liability")
        return bool((lines["standard_error"] > 0).any())

    def capital(self, fund: str) -> tuple[Months, Months]:
        market = self.business.bases.at_market(self.business.basis(fund))
        return market.returns.net, market.discount

    def overheads_discount(self, fund: str) -> Months:
        return self.capital(fund)[1]
