"""Immediate and deferred annuities, non-profit and with-profits."""

from functools import cached_property

import numpy as np

from inforce.assumptions.basis import Basis
from inforce.projection.blocks import Block
from inforce.projection.contracts.contract import Mask, remembered
from inforce.projection.contracts.conventional import Conventional
from inforce.projection.lives import Life, lives_of, mortality_of
from inforce.projection.premiums import Premiums, due_bits
from inforce_kernels.arrays import Grid, Integers, Lanes, Yearly
from inforce_kernels.grids.annuities import AnnuityTerms, Expected, LifeRates, expected_payments
from inforce_kernels.grids.decrements import Decrements, decrements, overlap
from inforce_kernels.grids.flows import CLAIMS, NOTHING, Benefits, months_due
from inforce_kernels.grids.timeline import by_month, looked_up
from inforce_schemas.products import Annuity


def _terms(block: Block) -> Annuity:
    assert isinstance(block.product, Annuity)
    return block.product


def _vesting_years(block: Block) -> Integers:
    return block.integers("term_years") * (_terms(block).type == "deferred_annuity")


def _guarantee_years(block: Block) -> Integers:
    return block.integers("guarantee_years", _terms(block).guarantee_years)


class AnnuityContract(Conventional):
    """`term_years` is the deferment of a deferred annuity, and the end of a temporary immediate one."""

    @cached_property
    def terms(self) -> Annuity:
        return _terms(self.block)

    @classmethod
    def has_second_life(cls, block: Block) -> Mask:
        return block.amounts("reversion", _terms(block).reversion) > 0

    @classmethod
    def refunds_premiums(cls, block: Block) -> bool:
        return super().refunds_premiums(block) or _terms(block).death_before_vesting == "premiums_paid"

    @classmethod
    def years_of(cls, block: Block, bases: list[Basis]) -> Integers:
        return super().years_of(block, bases) if _terms(block).type == "annuity" else cls.years_for_life(block, bases)

    @classmethod
    def years_for_life(cls, block: Block, bases: list[Basis]) -> Integers:
        vesting = _vesting_years(block)
        all_take_cash = _terms(block).cash_option and all(basis.keys.cash_option_take_up == 1 for basis in bases)
        ends_in_cash = (block.duration < 12 * vesting) & bool(all_take_cash)
        if ends_in_cash.all():
            return vesting
        for_life = np.maximum(super().years_for_life(block, bases), vesting + _guarantee_years(block))
        return np.where(ends_in_cash, vesting, for_life)

    @cached_property
    def basic(self) -> Lanes:
        return self.block.amounts("annuity")

    @cached_property
    def vesting_years(self) -> Integers:
        return _vesting_years(self.block)

    @property
    def last_bonus_year(self) -> Integers:
        return self.years if self.terms.type == "annuity" else self.vesting_years

    @cached_property
    def premiums(self) -> Premiums:
        return Premiums(self.block, self.line, np.maximum(self.vesting_years, 1))

    def decrements(self, basis: Basis) -> tuple[Integers, Decrements]:
        """None: `benefits` carries its own rates."""
        years = int(self.years.max())
        none = np.zeros((1, 1))
        return np.zeros(len(self.block), np.int64), Decrements(none, none, np.zeros(12 * years, np.int64), 0)

    @remembered
    def _expected(self, basis: Basis) -> Expected:
        block, terms = self.block, self.terms
        frequency, in_advance = block.integers("annuity_frequency", terms.frequency), terms.paid == "in_advance"
        schedule = AnnuityTerms(
            vesting=12 * self.vesting_years,
            guarantee=12 * _guarantee_years(block),
            due=months_due(due_bits(block.duration + (not in_advance), frequency)) / frequency,
            in_advance=in_advance,
            reversion=block.amounts("reversion", terms.reversion),
            cash_take_up=basis.keys.cash_option_take_up if terms.cash_option else 0.0,
        )
        first, *second = (self._death_rates(life, basis) for life in lives_of(block, basis))
        never = np.zeros_like(first)
        lapses = never
        if terms.type == "deferred_annuity":
            alone = basis.decrements_for(np.zeros((1, int(self.years.max()))))
            lapses = looked_up(self.line, alone.lapse, np.zeros(len(block), np.int64), alone.step)
        rates = LifeRates(
            first, second[0] if second else never, lapses, overlap(basis.keys.conventions.decrement_order)
        )
        return expected_payments(self.line, schedule, rates)

    def _death_rates(self, life: Life, basis: Basis) -> Grid:
        years = int(self.years.max())
        yearly, row = mortality_of(self.block, [life], years)
        alone = decrements(yearly[:, :years], np.zeros(1), np.zeros(0), basis.keys.conventions.decrement_order)
        return looked_up(self.line, alone.death, row, alone.step)

    @cached_property
    def _anniversary(self) -> Integers:
        return np.arange(int(self.years.max()) + 1)[:, None]

    @cached_property
    def _escalation(self) -> Yearly:
        """The annuity in each policy year, for 1 at the valuation date or at vesting."""
        rises = np.maximum(self._anniversary - np.maximum(self.block.duration // 12, self.vesting_years), 0)
        return np.asarray((1 + self.block.amounts("escalation", self.terms.escalation)) ** rises)

    def _at_vesting(self, basis: Basis, along: Basis) -> Lanes:
        """The terminal bonus still to be added to a deferred annuity."""
        terminal = self.at_year(self.terminal(basis, along, "maturity"), self.vesting_years)
        return terminal * ((self.block.duration < 12 * self.vesting_years) & (self.vesting_years > 0))

    def _cash(self, basis: Basis, along: Basis) -> Lanes:
        bonuses = self.at_year(self.attaching(along), self.vesting_years) + self._at_vesting(basis, along)
        return (self.terms.cash_option or 0.0) * (self.basic + bonuses)

    @cached_property
    def _vesting(self) -> tuple[Integers, Integers]:
        """The month that starts at vesting, and the lane, for each policy that has yet to vest."""
        month = 12 * self.vesting_years - self.block.duration
        return month[month > 0], np.flatnonzero(month > 0)

    def least_reserve(self, basis: Basis, along: Basis) -> Grid:
        """At vesting the reserve covers the cash option, whatever share is assumed to take it."""
        least = super().least_reserve(basis, along)
        if not self.terms.cash_option:
            return least
        cash = np.zeros((self.line.months + 1, len(self.block)))
        cash[self._vesting] = self._cash(basis, along)[self._vesting[1]]
        return np.maximum(cash, least)

    def _paying(self, basis: Basis, annuity: Yearly, cash: Lanes, surrender: Grid) -> Benefits:
        """The benefits of a given annuity and cash option."""
        expected = self._expected(basis)
        payments = expected.payments * by_month(self.line, annuity * self._escalation)[:-1]
        if self.terms.cash_option:
            surrender = surrender.copy() if len(surrender) else np.zeros_like(payments)
            month, lanes = self._vesting
            surrender[month - 1, lanes] = cash[lanes]
        in_advance = self.terms.paid == "in_advance"
        return Benefits(
            surrender=surrender,
            in_advance=payments if in_advance else NOTHING,
            in_arrears=NOTHING if in_advance else payments,
            death_rate=expected.death_rate,
            lapse_rate=expected.lapse_rate,
        )

    @remembered
    def benefits(self, basis: Basis) -> Benefits:
        surrender = self.on_surrender(self.surrender_values(basis), basis) if self.terms.surrender else NOTHING
        annuity = self.basic + self.attaching(basis) + self._at_vesting(basis, basis)
        benefits = self._paying(basis, annuity, self._cash(basis, basis), surrender)
        if self.terms.death_before_vesting == "premiums_paid":
            benefits = benefits._replace(death=self.death_benefit(basis, basis))
        return self._with_transfers(benefits, basis) if self.transfer_rate(basis) else benefits

    def _with_transfers(self, benefits: Benefits, basis: Basis) -> Benefits:
        """Each bonus costs the value of that much more annuity, or at vesting its cash for those who take cash."""
        costing, attaching = self.block.basis(basis.keys.bonus.cost_basis), self.attaching(basis)
        cash = self.terms.cash_option or 0.0
        unit = self._paying(costing.origin, np.ones_like(attaching), np.full(len(self.block), cash), NOTHING)
        declared = np.diff(attaching, axis=0, prepend=attaching[:1])
        vests = self._anniversary == self.vesting_years
        declared = self.transfer_rate(basis) * (declared + vests * self._at_vesting(basis, basis))
        spread = basis.keys.conventions.transfers_paid == "monthly"
        return benefits._replace(
            death_transfer=np.zeros((1, len(self.block))),
            surrender_transfer=self.at_year_ends(declared * vests * cash / (12 if spread else 1)),
            survival_transfer=self.at_year_ends(declared, spread) * self.value_of(CLAIMS, costing, unit)[1:],
        )

    def death_benefit(self, basis: Basis, along: Basis) -> Grid:
        return np.zeros((1, len(self.block))) if self.terms.death_before_vesting == "nothing" else self._refund(1)

    @remembered
    def _refund(self, months_on: int) -> Grid:
        """Until vesting, the premiums paid before so many months after each month's start."""
        refund = np.zeros((self.line.months + 1, len(self.block)))
        months = max(int((12 * self.vesting_years - self.block.duration).max()), 0)
        policy_month = np.maximum(self.block.duration + np.arange(months)[:, None], 0)
        refund[:months] = self.premiums.paid_before(policy_month + months_on) * (policy_month < 12 * self.vesting_years)
        return refund

    def surrender_floor(self, basis: Basis, along: Basis) -> Grid:
        return self.surrender_values(along) if self.terms.surrender else NOTHING

    def surrender_values(self, basis: Basis) -> Grid:
        return self._surrender_values

    @cached_property
    def _surrender_values(self) -> Grid:
        return self.scaled_for_surrender(self._refund(0))
