"""The with-profits fund on cohorts (Smith 2000, appendix). It yields the decisions that its policies follow."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from inforce_kernels.arrays import Floats
from inforce_kernels.scenarios.annuity_options import Maturing
from inforce_kernels.scenarios.economy import Economy, Paths
from inforce_kernels.with_profits.bonus_reserve import affordable_rate, outlook
from inforce_kernels.with_profits.books import MATURED
from inforce_kernels.with_profits.cohort_month import CohortMonth
from inforce_kernels.with_profits.cohorts import Cohorts
from inforce_kernels.with_profits.decisions import DECIDED, Market, Opening, units_of
from inforce_kernels.with_profits.portfolio import Earned, NotionalTax, TaxAccount, earn, target_mix
from inforce_schemas.fund_rules import FundRules

_ROUNDING = 1e-11
"""A deficit below this share of the fund is not one."""


class Decisions(NamedTuple):
    decided: dict[str, Paths]
    """Each of `DECIDED`, by month."""
    yearly: dict[str, Paths]
    """The fund's own record, as [year + 1, scenario]: see `Fund.run`."""
    guarantees: Floats
    """[scenario]: their deflated cost, as the cohorts have it; `charges` likewise."""
    charges: Floats


class Fund:
    """One fund in a block of scenarios.

    If it `can_fail`, guarantees that the estate cannot meet fall on other policies, and then close the fund.
    Otherwise they are paid in full and the estate goes negative.
    """

    def __init__(
        self,
        cohorts: Cohorts,
        maturing: Maturing,
        opening: Opening,
        rules: FundRules,
        economy: Economy,
        can_fail: bool,
    ) -> None:
        count, months = economy.count, economy.months
        self._opening, self._rules, self._economy, self._can_fail = opening, rules, economy, can_fail
        self._decided = {name: np.zeros((months, count)) for name in DECIDED}
        if rules.estate_distribution:
            self._decided["distribution"] = np.zeros((months, count))
        self._cohorts = CohortMonth(cohorts, maturing, rules, Market(economy, opening, self._decided))
        self._values = {name: np.zeros(count) for name in ("guarantees", "charges")}
        self._tax = TaxAccount(rules, opening.tax_rate, opening.gain, count)
        notional = (rules.tax_on, rules.tax_charged) == ("realised", "notional")
        self._notional = NotionalTax(rules, opening.tax_rate, opening.gain_ratio, count) if notional else None
        self._estate, self._shares = np.full(count, opening.estate), np.full(count, opening.asset_shares)
        self._units, self._closed = np.ones(count), np.zeros(count)
        self._bonus_rate = np.full(count, opening.bonus_rate if rules.bonuses == "target" else 0.0)
        self._mix = target_mix(rules)
        self._exhausted = np.zeros(count, bool)
        self._taxes = {name: np.zeros((months + 1, count)) for name in ("tax_paid", "tax_transfer")}
        self._matured = {name: np.zeros((months // 12 + 1, count)) for name in MATURED}
        self._record: list[dict[str, Floats]] = []

    def run(self) -> Decisions:
        """The yearly record has the balances of `_start_year`, the `MATURED` sums of the year that has ended, and
        running totals of tax in units and deflated."""
        economy = self._economy
        self._start_year(0)
        for year in range(economy.months // 12):
            earned = earn(self._mix, economy, year)
            for month in range(12 * year, 12 * year + 12):
                self._earn(month, earned)
                if month % 12 == 11:
                    self._declare(month)
                self._settle(month)
            self._start_year(year + 1)
        yearly = {name: np.array([year[name] for year in self._record]) for name in self._record[0]}
        for measure, weight in (("units", units_of(self._decided["growth"])), ("deflator", economy.deflator)):
            yearly[measure] = weight[::12]
            yearly |= {f"{name}_{measure}": (tax * weight).cumsum(axis=0)[::12] for name, tax in self._taxes.items()}
        return Decisions(self._decided, yearly | self._matured, **self._values)

    def _set(self, month: int, **fields: Floats) -> None:
        for name, values in fields.items():
            self._decided[name][month] = values

    def _net_yield(self, month: int) -> Floats:
        return (1 - self._opening.tax_rate) * self._economy.spot(month, self._opening.bond_years)

    def _start_year(self, year: int) -> None:
        """Rebalance. The unrealised gain is kept: only churning realises it."""
        risk: Floats | float = 1.0
        if response := self._rules.solvency_response:
            ahead = outlook(self._cohorts, 12 * year, False, self._net_yield(12 * year))
            resources = self._shares + np.maximum(self._estate, 0.0) + ahead.premiums.sum(axis=0)
            guarantees = ahead.guarantees.sum(axis=0)
            cover = np.divide(resources, guarantees, out=np.full_like(resources, np.inf), where=guarantees > 0)
            risk = np.interp(cover, [response.least_at, response.full_at], [response.least, 1.0])
        self._mix = target_mix(self._rules, risk)
        if year == 0:
            self._set_bonus_cost(0, range(11))
        self._record.append(
            {
                "asset_shares": self._shares,
                "estate": self._estate,
                "provision": self._tax.provision,
                "equity_ratio": self._mix.get("equity", 0.0) + np.zeros(self._economy.count),
                "bonus_rate": self._bonus_rate,
                "exhausted": self._exhausted * 1.0,
                "closed": self._closed,
            }
        )

    def _earn(self, month: int, earned: Earned) -> None:
        """Premiums come in, and then the month's return is shared out, less tax."""
        shares, taxed = self._cohorts.invested(month)
        growth = earned.growth[month % 12]
        # Where guarantees are paid in full, a deficit is met from outside and so saves the fund no tax.
        estate = self._estate if self._can_fail else np.maximum(self._estate, 0.0)
        paid, transfer, tax = self._tax.assess(month, taxed + estate, earned)
        if self._notional:
            tax = self._notional.assess(month, earned)
        self._units = self._units / growth
        self._set(month, growth=growth, tax=tax)
        self._shares = shares * growth - taxed * tax
        self._estate = self._estate * growth - transfer  # The asset shares' part comes back as they are settled.
        self._taxes["tax_paid"][month + 1], self._taxes["tax_transfer"][month + 1] = paid, transfer

    def _declare(self, month: int) -> None:
        """The rate for anniversaries from the end of this month until the next declaration."""
        rules, last = self._rules, self._bonus_rate
        if rules.bonuses != "target":
            return
        ahead = outlook(self._cohorts, month, True, self._net_yield(month + 1) - rules.bonus_margin)
        target, loaded = (
            rules.bonus_target * (self._shares + ahead.premiums.sum(axis=0)),
            1 + self._opening.bonus_loading,
        )
        # A rate that starts outside the floor or cap moves towards it by the usual steps.
        least, most = (
            np.clip(limit, last - rules.bonus_fall, last + rules.bonus_rise)
            for limit in (rules.bonus_floor, rules.bonus_cap)
        )
        rate = affordable_rate(ahead, target, least * loaded, most * loaded) / loaded
        self._bonus_rate = np.where(ahead.guarantees.sum(axis=0) > 0, rate, last)
        self._set_bonus_cost(month + 1, range(month, min(month + 12, self._economy.months)))

    def _set_bonus_cost(self, now: int, months: range) -> None:
        """Bonus is costed at the mean of the income yields and the bond yield, net of tax."""
        if self._rules.bonus_cost != "yields":
            return
        economy, mix = self._economy, self._mix
        bonds = economy.spot(now, self._opening.bond_years)
        gross = sum(
            share * (economy.income[name][now] if name in economy.income else bonds) for name, share in mix.items()
        )
        force = np.log1p((1 - self._opening.tax_rate) * gross)
        for month in months:
            self._set(month, bonus_cost_force=force)

    def _settle(self, month: int) -> None:
        """Claims are paid. What they cost beyond their asset shares falls on the estate, and then on other policies."""
        self._set(month, bonus_rate=self._bonus_rate)
        sums = self._cohorts.settled(month)
        if (rule := self._rules.estate_distribution) and month % 12 == 11:
            held = sums["positive_shares"]
            spare = rule.rate * np.maximum(self._estate + sums["to_estate"] - rule.above * held, 0.0)
            added = np.divide(np.minimum(spare, rule.most * held), held, out=np.zeros_like(held), where=held > 0)
            self._set(month, distribution=added)
            sums = self._cohorts.settled(month)
        estate: Floats = self._estate + sums["to_estate"]
        shares, positive = sums["shares"], sums["positive_shares"]
        for name, value in self._values.items():
            value += sums[name] * self._economy.deflator[month + 1]
        scale = abs(self._opening.assets) / self._units + np.abs(self._shares)
        short = (estate < -_ROUNDING * scale) & (self._closed == 0)
        self._exhausted |= short
        closing: NDArray[np.bool_] | None = None
        if self._can_fail and short.any():
            closing = short & (-estate > positive)
            # A fund that closes pays asset shares in place of this month's claims, and forgives negative ones.
            estate = np.where(closing, self._estate + sums["tax"] + self._shares - sums["due"], estate)
            pool = np.asarray(np.where(closing, sums["due"], positive), float)
            called = np.clip(-estate, 0.0, pool) * short
            self._set(month, call=np.divide(called, pool, out=np.zeros_like(pool), where=pool > 0))
            self._cohorts.settled(month)
            estate, shares, self._closed = estate + called, (shares - called) * ~closing, self._closed + closing
        self._cohorts.end_month(month, closing)
        self._set(month, closed=self._closed)
        for name, yearly in self._matured.items():
            yearly[month // 12 + 1] += sums[name] * (self._closed == 0)
        self._estate, self._shares = estate, shares
