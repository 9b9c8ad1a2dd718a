"""Term, endowment and whole-life assurance, non-profit and with-profits."""

from functools import cached_property

import numpy as np

from inforce.assumptions.basis import Basis
from inforce.assumptions.tables import HORIZON
from inforce.projection.blocks import Block
from inforce.projection.contracts.contract import Contract, Use, remembered
from inforce.projection.contracts.conventional import Conventional
from inforce_kernels.arrays import Floats, Grid, Lanes, Yearly
from inforce_kernels.grids.flows import NOTHING, Benefits, Flow
from inforce_kernels.grids.modified_net_premium import Lives, modified, w2_premiums
from inforce_kernels.grids.net_premium import (
    Cover,
    NetPremiums,
    YearlyValues,
    net_premium,
    net_premium_reserve,
    yearly_values,
)
from inforce_kernels.grids.timeline import by_month, clear_outside_term, interpolated
from inforce_schemas.products import Assurance
from inforce_schemas.reserving import NET_PREMIUM_METHODS


class AssuranceContract(Conventional):
    @cached_property
    def terms(self) -> Assurance:
        assert isinstance(self.block.product, Assurance)
        return self.block.product

    @classmethod
    def uses(cls, block: Block, projected: list[str], reserved: list[str]) -> list[Use]:
        uses = super().uses(block, projected, reserved)
        names = [name for name in reserved if block.basis(name).keys.reserve.method in NET_PREMIUM_METHODS]
        surrender = cls.terms_of(block).surrender
        if surrender and surrender.method == "net_premium":
            names.append(surrender.basis)
        return uses + [Use(name, one_rate=True, from_issue=True) for name in names]

    @classmethod
    def is_level(cls, block: Block) -> bool:
        terms = cls.terms_of(block)
        return not (terms.with_profits or terms.surrender or terms.type == "decreasing_term")

    @classmethod
    def use_for_cost_of_bonus(cls, name: str) -> Use:
        return Use(name, one_rate=True)

    @property
    def basic(self) -> Lanes:
        return self.sum_assured

    @remembered
    def benefits(self, basis: Basis) -> Benefits:
        claim, transfer = self.due_now(basis)
        benefits = Benefits(
            death=self.death_benefit(basis, basis),
            surrender=self.on_surrender(self.surrender_values(basis), basis) if self.terms.surrender else NOTHING,
            maturity=claim[None] if self.terms.type == "endowment" else NOTHING,
        )
        return self._with_transfers(benefits, basis, transfer) if self.transfer_rate(basis) else benefits

    def due_now(self, basis: Basis) -> tuple[Lanes, Lanes]:
        if self.terms.type != "endowment":
            return super().due_now(basis)
        if not self.with_profits:
            return self.sum_assured, np.zeros(len(self.block))
        terminal = self.at_year(self.terminal(basis, basis, "maturity"), self.years)
        claim = self.sum_assured + self.at_year(self.attaching(basis), self.years) + terminal
        return claim, self.transfer_rate(basis) * terminal

    def death_benefit(self, basis: Basis, along: Basis) -> Grid:
        if self.terms.type == "decreasing_term":
            return self._loan_outstanding
        if not self.with_profits:
            return self.sum_assured[None]
        return by_month(self.line, self.sum_assured + self.attaching(along) + self.terminal(basis, along, "death"))

    def _with_transfers(self, benefits: Benefits, basis: Basis, at_maturity: Lanes) -> Benefits:
        """The shareholders' share of each reversionary bonus at its cost, and of each terminal bonus (Lee 4.4)."""
        rate, attaching = self.transfer_rate(basis), self.attaching(basis)
        declared = np.diff(attaching, axis=0, prepend=attaching[:1])
        cost = self.values(self.block.basis(basis.keys.bonus.cost_basis)).assurance
        yearly = rate * np.where(declared != 0, declared * cost, 0.0)
        on_survival = self.at_year_ends(yearly, basis.keys.conventions.transfers_paid == "monthly")
        on_survival[self.months_left - 1, np.arange(len(self.block))] += at_maturity
        on_surrender = np.zeros((1, len(self.block)))
        if self.terms.surrender and "surrender" in basis.keys.bonus.terminal_paid_on:
            without = self.on_surrender(self.surrender_values_with(attaching), basis)
            on_surrender = rate * (benefits.surrender - without)
        return benefits._replace(
            death_transfer=by_month(self.line, rate * self.terminal(basis, basis, "death")),
            surrender_transfer=on_surrender,
            survival_transfer=on_survival,
        )

    @cached_property
    def _loan_annuity(self) -> Floats:
        """[months to go]: the balance of a loan repaid by 1 a month."""
        return np.append(0.0, np.cumsum((1 + (self.terms.loan_interest or 0.0)) ** (-np.arange(1, HORIZON) / 12)))

    @cached_property
    def _loan_outstanding(self) -> Grid:
        return self._loan_annuity.take(self.months_to_go) * (self.sum_assured / self._loan_annuity[12 * self.years])

    @cached_property
    def cover(self) -> Cover:
        death_benefit = np.ones((1, len(self.block)))
        if self.terms.type == "decreasing_term":
            mean_of_year = self._loan_annuity[1 : 12 * int(self.years.max()) + 1].reshape(-1, 12).mean(axis=1)
            years_after = np.maximum(self.years - 1 - np.arange(len(mean_of_year))[:, None], 0)
            death_benefit = mean_of_year[years_after] / self._loan_annuity[12 * self.years]
        return Cover(self.years, self.premiums.years, death_benefit, float(self.terms.type == "endowment"))

    @remembered
    def values(self, basis: Basis, interest: float | None = None) -> YearlyValues:
        """On the mortality of the basis, at its own net rate unless another is given."""
        rate = basis.net_rate if interest is None else interest
        return yearly_values(*self.mortality(basis.origin), self.cover, np.full(len(self.block), rate))

    def net_premiums(self, basis: Basis, values: YearlyValues) -> NetPremiums:
        rules, office = basis.keys.reserve, self.premiums.yearly
        zillmer = rules.zillmer * self.sum_assured + rules.zillmer_premium * office
        most = np.where(office > 0, np.inf, 0.0) if rules.net_premium_cap == "none" else rules.net_premium_cap * office
        yearly = net_premium(values, self.sum_assured, zillmer, most)
        return NetPremiums(yearly, self.premiums.months, self.premiums.unearned)

    @remembered
    def _monthly_values(self, basis: Basis) -> tuple[Grid, Grid, NetPremiums]:
        values = self.values(basis)
        assurance, annuity = (interpolated(self.line, each) for each in values)
        return assurance, annuity, self.net_premiums(basis, values)

    @remembered
    def surrender_values(self, basis: Basis) -> Grid:
        return self.surrender_values_with(self.attaching(basis) + self.terminal(basis, basis, "surrender"))

    def surrender_values_with(self, bonuses: Yearly) -> Grid:
        """The surrender values if these bonuses stand at each anniversary."""
        terms = self.terms.surrender
        assert terms is not None
        if terms.method == "premiums_paid":
            return self.scaled_for_surrender(self.premiums.paid_before(self.policy_month))
        if terms.method == "sum_assured":
            benefit = by_month(self.line, self.sum_assured + bonuses)
            return self.scaled_for_surrender(
                self._loan_outstanding if self.terms.type == "decreasing_term" else benefit
            )
        basis = self.block.basis(terms.basis)
        benefit, annuity, premiums = self._monthly_values(basis)
        amount = self.sum_assured[None]
        if self.with_profits:
            of_bonuses = bonuses * self.values(basis, terms.bonus_interest).assurance
            benefit = interpolated(self.line, self.sum_assured * self.values(basis).assurance + of_bonuses)
            amount = np.ones_like(amount)
        return self.scaled_for_surrender(net_premium_reserve(self.line, amount, benefit, annuity, premiums))

    def surrender_floor(self, basis: Basis, along: Basis) -> Grid:
        if not self.terms.surrender:
            return NOTHING
        return self.surrender_values_with(self.attaching(along) + self.terminal(basis, along, "surrender"))

    def at_valuation_date(self, basis: Basis) -> Contract:
        rules = basis.keys.reserve
        return self._for_one_month if rules.method in NET_PREMIUM_METHODS and not rules.expense_provision else self

    @cached_property
    def _for_one_month(self) -> Contract:
        """A net premium reserve looks at no later month, so the timeline can be cut short."""
        short = self.on(self.block)
        short.line = self.line._replace(running=self.line.running[:2])
        return short

    @remembered
    def reserve(self, basis: Basis, along: Basis) -> Grid:
        method = basis.keys.reserve.method
        if method not in NET_PREMIUM_METHODS:
            return super().reserve(basis, along)
        benefit = self._benefit_valued(basis, along)
        if method == "net_premium":
            reserve = net_premium_reserve(self.line, benefit, *self._monthly_values(basis))
        else:
            reserve = self._modified_reserve(basis, benefit)
        if len(expenses := self.expense_provision(basis)):
            reserve = np.maximum(reserve, 0.0) + expenses
        np.maximum(reserve, self.least_reserve(basis, along), out=reserve)
        clear_outside_term(self.line, reserve)
        return reserve

    def _modified_reserve(self, basis: Basis, benefit: Grid) -> Grid:
        """V2 or W2, with each of their parts interpolated between anniversaries as the ordinary reserve's are."""
        rules, line, (assurance, _, premiums) = basis.keys.reserve, self.line, self._monthly_values(basis)
        lives, now = Lives(*self.mortality(basis.origin), self.cover), np.maximum(line.duration, 0) // 12
        special = np.broadcast_to(premiums.yearly, (self.years.max() + 1, len(now)))
        if rules.method == "W2":
            term = lives.expectation_of_life() if self.terms.type == "whole_life" else self.years.astype(float)
            years = (np.minimum(now + ahead, self.years) for ahead in range(line.months // 12 + 3))
            special = w2_premiums(lives, basis.rates, term, lambda at: self.net_premiums(basis, at).yearly, years)
        mature = self.years
        if rules.assets_mature_in is not None:
            mature = np.floor(line.duration / 12 + rules.assets_mature_in + 1e-9).astype(np.int64)
        parts = modified(lives, basis.rates, premiums.yearly, special, mature)
        paying = (self.policy_month < premiums.months) * np.resize(premiums.unearned, assurance.shape)
        value = benefit * assurance - interpolated(line, parts.premiums_value) + paying * by_month(line, parts.premium)
        divisor = interpolated(line, parts.divisor)
        return np.asarray(np.divide(value, divisor, out=np.zeros_like(value), where=divisor != 0))

    @remembered
    def expense_provision(self, basis: Basis) -> Grid:
        """Future expenses and commission, less the margin of the office premium over the net (Elliott 7.1)."""
        rules = basis.keys.reserve
        if not rules.expense_provision or rules.method not in NET_PREMIUM_METHODS:
            return NOTHING
        office, net = self.premiums.yearly, self.net_premiums(basis, self.values(basis)).yearly
        margin = np.maximum(1 - np.divide(net, office, out=np.ones_like(net), where=office > 0), 0.0)
        costs = self.value_of([Flow.EXPENSES, Flow.COMMISSION, Flow.CLAWBACK], basis, Benefits())
        return np.asarray(np.maximum(costs + margin * self.value_of([Flow.PREMIUMS], basis, Benefits()), 0.0))

    def _benefit_valued(self, basis: Basis, along: Basis) -> Grid:
        """Sum assured and attaching bonus, with the bonus accrued since the anniversary at the basis's first rate."""
        if not self.with_profits:
            return self.sum_assured[None]
        benefit = self.sum_assured + self.attaching(along)
        earning = benefit if self.with_profits == "compound" else np.broadcast_to(self.sum_assured, benefit.shape)
        return by_month(self.line, benefit, basis.keys.bonus.reversionary[0] * earning)
