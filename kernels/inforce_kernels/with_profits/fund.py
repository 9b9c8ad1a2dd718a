"""The with-profits fund on cohorts (Smith 2000, appendix). It yields the decisions that its policies follow."""

from typing import NamedTuple

import numpy as np

from inforce_kernels.arrays import Floats
from inforce_kernels.scenarios.economy import Economy, Paths
from inforce_kernels.with_profits import asset_shares as stages
from inforce_kernels.with_profits.bonus_reserve import affordable_rate, outlook
from inforce_kernels.with_profits.contracts import Contracts
from inforce_kernels.with_profits.decisions import DECIDED, Opening, market_tiles, policy_rules, units_of
from inforce_kernels.with_profits.portfolio import Earned, NotionalTax, TaxAccount, earn, target_mix
from inforce_kernels.with_profits.records import BOOKED, BOOKS, VALUES
from inforce_kernels.with_profits.tiles import new_tiles, put, take
from inforce_kernels.with_profits.vectors import WIDTH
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
        cohorts: Contracts,
        options: Floats,
        opening: Opening,
        rules: FundRules,
        economy: Economy,
        can_fail: bool,
    ) -> None:
        # The last scenario is repeated to fill its tile, so that each month's arrays are tiles as they stand.
        self._scenarios = economy.count
        lanes = np.minimum(np.arange(-(-economy.count // WIDTH) * WIDTH), economy.count - 1)
        economy = economy.only(lanes) if len(lanes) > economy.count else economy
        count, months = economy.count, economy.months
        self._cohorts, self._opening, self._rules, self._economy = cohorts, opening, rules, economy
        self._policy_rules = policy_rules(rules, can_fail)
        self._states = stages.opening_states(cohorts, count)
        put(self._states["option"], options[:, lanes])
        self._sums = stages.Sums(
            stages.policy_sums(len(cohorts.start)), new_tiles(VALUES, 1, count), new_tiles(BOOKS, months // 12, count)
        )
        self._market = market_tiles(economy, opening)
        self._project = stages.projector(cohorts, self._policy_rules, self._market, self._states, self._sums)
        self._books = self._sums.books.view(np.float64).reshape(months // 12, -1, len(BOOKED), WIDTH)
        self._tax = TaxAccount(rules, opening.tax_rate, opening.gain, count)
        notional = (rules.tax_on, rules.tax_charged) == ("realised", "notional")
        self._notional = NotionalTax(rules, opening.tax_rate, opening.gain_ratio, count) if notional else None
        self._estate, self._shares = np.full(count, opening.estate), np.full(count, opening.asset_shares)
        self._units, self._closed = np.ones(count), np.zeros(count)
        self._bonus_rate = np.full(count, opening.bonus_rate if rules.bonuses == "target" else 0.0)
        self._mix = target_mix(rules)
        self._exhausted = np.zeros(count, bool)
        self._taxes = {name: np.zeros((months + 1, count)) for name in ("tax_paid", "tax_transfer")}
        self._record: list[dict[str, Floats]] = []

    def run(self) -> Decisions:
        """The yearly record has the balances of `_start_year`, and running totals of tax in units and deflated."""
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
        decided = {name: take(self._market[name], economy.count) for name in DECIDED}
        yearly = {name: np.array([year[name] for year in self._record]) for name in self._record[0]}
        for measure, weight in (("units", units_of(decided["growth"])), ("deflator", economy.deflator)):
            yearly[measure] = weight[::12]
            yearly |= {f"{name}_{measure}": (tax * weight).cumsum(axis=0)[::12] for name, tax in self._taxes.items()}
        values = (take(self._sums.by_scenario[name], economy.count)[0] for name in ("guarantees", "charges"))
        kept = slice(self._scenarios)
        decided, yearly = ({name: paths[:, kept] for name, paths in each.items()} for each in (decided, yearly))
        return Decisions(decided, yearly, *(each[kept] for each in values))

    def _set(self, month: int, **fields: Floats) -> None:
        for name, values in fields.items():
            self._market[name][month] = values.reshape(-1, WIDTH)

    def _advance(self, month: int, asked: int, *wanted: str) -> list[Floats]:
        """Move the cohorts through some stages of a month, and return those entries of the books."""
        books = self._books[month // 12]
        books.fill(0.0)
        self._project(month, month + 1, asked)
        return [books[:, BOOKED.index(name)].flatten() for name in wanted]

    def _net_yield(self, month: int) -> Floats:
        return (1 - self._opening.tax_rate) * self._economy.spot(month, self._opening.bond_years)

    def _start_year(self, year: int) -> None:
        """Rebalance. The unrealised gain is kept: only churning realises it."""
        risk: Floats | float = 1.0
        if response := self._rules.solvency_response:
            ahead = outlook(self._cohorts, self._states, 12 * year, False, self._net_yield(12 * year))
            resources = self._shares + np.maximum(self._estate, 0.0) + ahead.premiums.sum(axis=0)
            guarantees = ahead.guarantees.sum(axis=0)
            cover = np.divide(resources, guarantees, out=np.full_like(resources, np.inf), where=guarantees > 0)
            risk = np.interp(cover, [response.least_at, response.full_at], [response.least, 1.0])
        self._mix = target_mix(self._rules, risk)
        if year == 0:
            self._set_bonus_cost(0, range(11))
        self._record.append(
            {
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
        self._set(month, opening_units=self._units)
        shares, taxed = self._advance(month, stages.RECEIVE | stages.COUNT, "asset_shares", "taxed_shares")
        growth = earned.growth[month % 12]
        # Where guarantees are paid in full, a deficit is met from outside and so saves the fund no tax.
        estate = self._estate if self._policy_rules.can_fail else np.maximum(self._estate, 0.0)
        paid, transfer, tax = self._tax.assess(month, taxed + estate, earned)
        if self._notional:
            tax = self._notional.assess(month, earned)
        self._units = self._units / growth
        self._set(month, growth=growth, tax=tax, units=self._units)
        self._shares = shares * growth - taxed * tax
        self._estate = self._estate * growth - transfer  # The asset shares' part comes back as they are settled.
        self._taxes["tax_paid"][month + 1], self._taxes["tax_transfer"][month + 1] = paid, transfer

    def _declare(self, month: int) -> None:
        """The rate for anniversaries from the end of this month until the next declaration."""
        rules, last = self._rules, self._bonus_rate
        if rules.bonuses != "target":
            return
        ahead = outlook(self._cohorts, self._states, month, True, self._net_yield(month + 1) - rules.bonus_margin)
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
        can_fail = self._policy_rules.can_fail
        self._set(month, bonus_rate=self._bonus_rate)
        wanted = "to_estate", "asset_shares", "positive_shares"
        if can_fail:
            tax, _, due = self._advance(month, stages.GROW | stages.COUNT, *wanted)
            to_estate, shares, positive = self._advance(month, stages.SETTLE | stages.COUNT, *wanted)
            to_estate += tax
        else:
            to_estate, shares, positive = self._advance(month, stages.GROW | stages.SETTLE | stages.COUNT, *wanted)
        estate = self._estate + to_estate / self._units
        scale = abs(self._opening.assets) / self._units + np.abs(self._shares)
        short = (estate < -_ROUNDING * scale) & (self._closed == 0)
        self._exhausted |= short
        if can_fail and short.any():
            closing = short & (-estate > positive)
            # A fund that closes pays asset shares in place of this month's claims, and forgives negative ones.
            estate = np.where(closing, self._estate + tax / self._units + self._shares - due, estate)
            pool = np.where(closing, due, positive)
            called = np.clip(-estate, 0.0, pool) * short
            self._set(month, call=np.divide(called, pool, out=np.zeros_like(pool), where=pool > 0))
            self._advance(month, stages.CALL)
            estate, shares, self._closed = estate + called, (shares - called) * ~closing, self._closed + closing
            in_force = self._states["in_force"]
            put(in_force, take(in_force, len(closing)) * ~closing)
        self._set(month, closed=self._closed)
        self._estate, self._shares = estate, shares
