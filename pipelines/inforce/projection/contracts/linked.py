"""Unit-linked plans, and group pensions as funds under management (Lee 1984, sections 3 and 5)."""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise

import numpy as np

from inforce.assumptions.basis import Basis
from inforce.assumptions.tables import HORIZON, POLICY_YEARS
from inforce.projection.blocks import Block
from inforce.projection.contracts.contract import Contract, Mask, Units, Use, remembered
from inforce.projection.lives import Mortality
from inforce.projection.premiums import Premiums
from inforce_kernels.arrays import Grid, Lanes
from inforce_kernels.grids.decrements import decrements
from inforce_kernels.grids.flows import NOTHING, Benefits, Projection
from inforce_kernels.grids.reserves import prospective_reserve
from inforce_kernels.grids.timeline import clear_outside_term, looked_up
from inforce_kernels.grids.units import UnitFund, UnitTerms, unit_fund
from inforce_schemas.products import GroupPension, UnitLinked


class LinkedContract(Contract):
    units_grow = True
    option_months: tuple[int, ...] = (0, 12, 36, 84, 180, 372)
    """When the tests for paid-up policies and part surrenders are made. What they add is interpolated between."""

    @cached_property
    def terms(self) -> UnitLinked:
        assert isinstance(self.block.product, UnitLinked)
        return self.block.product

    @classmethod
    def uses(cls, block: Block, projected: list[str], reserved: list[str]) -> list[Use]:
        charge = block.product.mortality_charge if isinstance(block.product, UnitLinked) else None
        return super().uses(block, projected, reserved) + ([Use(charge.basis, interest=False)] if charge else [])

    @classmethod
    def faults(cls, block: Block) -> Iterator[tuple[Mask, str]]:
        yield (
            (block.duration <= 0) & (block.amounts("fund_value") + block.amounts("capital_units") > 0),
            "it is valued before its first premium, so it can hold no units yet. Clear them, or correct the duration",
        )
        yield (
            (block.amounts("maturity_guarantee") > 0) & (block.integers("term_years", -1) < 0),
            "a maturity_guarantee needs a maturity. Give term_years",
        )

    @cached_property
    def unit_terms(self) -> UnitTerms:
        terms, premiums, line = self.terms, self.premiums, self.line
        policy_months = np.arange(12 * POLICY_YEARS)
        rates = np.full(len(policy_months), terms.allocation if isinstance(terms.allocation, float) else 0.0)
        for band in () if isinstance(terms.allocation, float) else terms.allocation:
            rates[band.from_month :] = band.rate
        after_fee = np.maximum(premiums.instalments - terms.policy_fee / premiums.frequency, 0.0) * (1 - terms.spread)
        policy_month = self.policy_month[:-1]
        bought = looked_up(line, rates[None], np.zeros(len(self.block), np.int64), policy_months)
        bought *= np.resize(after_fee, bought.shape) * premiums.growth[: line.months, None]
        bought *= policy_month < premiums.months
        capital = terms.capital_units
        capital_bought = bought * (policy_month < capital.months) if capital else np.zeros_like(bought)
        cover_rate = np.zeros_like(bought)
        if terms.mortality_charge:
            yearly, life = self.mortality(self.block.basis(terms.mortality_charge.basis))
            alone = decrements(yearly, np.zeros(1), np.zeros(0), "simultaneous")
            cover_rate = looked_up(line, alone.death, life, alone.step)
        return UnitTerms(
            bought - capital_bought if capital else bought,
            capital_bought,
            cover_rate,
            terms.management_charge,
            capital.management_charge if capital else 0.0,
            terms.death_benefit,
            self.sum_assured,
        )

    @remembered
    def _discounted(self, rate: float) -> Grid:
        """What a capital unit counts for, when its future charges are taken in advance."""
        return np.asarray(((1 + rate) ** (-np.arange(HORIZON) / 12)).take(self.months_to_go))

    def _worth(self, accumulation: Grid, capital: Grid, surrendered: bool = False) -> Grid:
        terms = self.terms.capital_units
        if terms is None:
            return accumulation
        factors = self._discounted(terms.surrender_rate if surrendered else terms.funding_rate)
        return accumulation + capital * factors[: len(capital)]

    def _roll(self, basis: Basis, terms: UnitTerms, withdrawals: float = 0.0, start: int = 0) -> UnitFund:
        opening = self.block.amounts("fund_value"), self.block.amounts("capital_units")
        shares = np.where(np.arange(self.line.months) >= start, withdrawals / 12, 0.0)
        return unit_fund(self.line, *opening, terms, basis.unit_returns.net, shares)

    @remembered
    def fund(self, basis: Basis) -> UnitFund:
        return self._roll(basis, self.unit_terms)

    def _unit_reserve(self, fund: UnitFund) -> Grid:
        reserve = self._worth(fund.accumulation, fund.capital).copy()
        clear_outside_term(self.line, reserve)
        return reserve

    def _invested(self, fund: UnitFund, terms: UnitTerms) -> Grid:
        accumulation = fund.accumulation[:-1] + terms.bought - fund.cover_charges[:-1]
        return self._worth(accumulation, fund.capital[:-1] + terms.capital_bought)

    @remembered
    def unit_reserve(self, basis: Basis) -> Grid:
        return self._unit_reserve(self.fund(basis))

    @remembered
    def units(self, basis: Basis) -> Units:
        fund, terms = self.fund(basis), self.unit_terms
        charges = fund.cover_charges[:-1] + fund.accumulation[1:] * (terms.charge / (12 - terms.charge))
        if self.terms.capital_units:
            charges += fund.capital[1:] * (terms.capital_charge / (12 - terms.capital_charge))
        return Units(
            self.unit_reserve(basis), self._invested(fund, terms), terms.bought + terms.capital_bought, charges
        )

    @cached_property
    def _after_penalty(self) -> Grid:
        return self.by_policy_year(tuple(1 - share for share in self.terms.surrender_penalty))

    def surrender_floor(self, basis: Basis, along: Basis) -> Grid:
        fund = self.fund(along)
        return self._worth(fund.accumulation, fund.capital, surrendered=True) * self._after_penalty

    def _benefits(self, fund: UnitFund) -> Benefits:
        end = self.months_left, np.arange(len(self.block))
        maturity = np.maximum(fund.accumulation[end] + fund.capital[end], self.block.amounts("maturity_guarantee"))
        surrender = self._worth(fund.accumulation, fund.capital, surrendered=True)[1:]
        if any(self.terms.surrender_penalty):
            surrender = surrender * self._after_penalty[:-1]
        return Benefits(death=fund.death_benefit, surrender=surrender, maturity=maturity[None])

    @remembered
    def benefits(self, basis: Basis) -> Benefits:
        return self._benefits(self.fund(basis))

    def due_now(self, basis: Basis) -> tuple[Lanes, Lanes]:
        units = self.block.amounts("fund_value") + self.block.amounts("capital_units")
        return np.maximum(units, self.block.amounts("maturity_guarantee")), np.zeros(len(self.block))

    @remembered
    def project(self, basis: Basis, rate: float | None = None, keep: bool = False) -> Projection:
        projection = self.run(basis, self.office(basis.origin), self.benefits(basis), self.weights(basis, rate, keep))
        if keep:
            self._credit_unit_growth(projection, basis, self.fund(basis), self.unit_terms)
        return projection

    def _credit_unit_growth(self, projection: Projection, basis: Basis, fund: UnitFund, terms: UnitTerms) -> None:
        """Reserves are taken to earn the basis's interest, so lower the outgo by what the units earn beyond it."""
        cash_earns = basis.keys.conventions.cash_earns_interest
        if basis.keys.unit_growth is not None or not cash_earns:
            months, invested, outgo = self.line.months, self._invested(fund, terms), projection.outgo
            counted = invested if cash_earns else self._unit_reserve(fund)[:-1]
            outgo -= basis.unit_returns.net[:months, None] * invested - basis.returns.net[:months, None] * counted

    def at_valuation_date(self, basis: Basis) -> Contract:
        return self._tested_once

    @cached_property
    def _tested_once(self) -> Contract:
        once = type(self)(self.block, self.years)
        once.option_months = (0,)
        return once

    def least_reserve(self, basis: Basis, along: Basis) -> Grid:
        if not basis.keys.reserve.surrender_floor:
            return self.unit_reserve(along)
        least = np.maximum(self.unit_reserve(along), self.surrender_floor(basis, along))
        clear_outside_term(self.line, least)
        return np.asarray(least)

    def shift(self, basis: Basis, along: Basis) -> Grid:
        return self.unit_reserve(along) - self.unit_reserve(basis)

    @remembered
    def reserve(self, basis: Basis, along: Basis) -> Grid:
        """The unit reserve, and a sterling reserve that removes future losses (Elliott 1987, sections 6.4, 7.5)."""
        if not basis.keys.reserve.sterling:
            return self.least_reserve(basis, along)
        ordinary, for_options = super().reserve(basis, along), self._for_options(basis)
        return ordinary + for_options if len(for_options) else ordinary

    @remembered
    def _for_options(self, basis: Basis) -> Grid:
        """What the sterling reserve must gain to bear a conversion to paid-up, or regular part surrenders."""
        rules = basis.keys.reserve
        options = [(False, rules.part_surrender_test)] if rules.part_surrender_test else []
        last_premium = self.premiums.months - 12 // self.premiums.frequency
        if rules.paid_up_test and (last_premium >= np.maximum(self.block.duration, 1)).any():
            options.append((True, 0.0))
        if not options:
            return NOTHING
        ordinary, held = super().reserve(basis, basis), self.unit_reserve(basis) > 0
        starts = [*(month for month in self.option_months if month < self.line.months), self.line.months]
        extra = np.zeros_like(ordinary)
        for start in starts[:-1]:
            needed = np.max([self._after_option(basis, start, *option) for option in options], axis=0)
            # A policy with no units has nothing to make paid-up or to withdraw.
            extra[start] = np.maximum(needed - ordinary[start], 0.0) * held[start]
        for start, end in pairwise(starts):
            extra[start:end] = np.linspace(extra[start], extra[end], end - start, endpoint=False)
        clear_outside_term(self.line, extra)
        return extra

    def _after_option(self, basis: Basis, start: int, paid_up: bool, withdrawals: float) -> Lanes:
        terms, office = self.unit_terms, self.office(basis.origin)
        if paid_up:
            paying = np.arange(HORIZON) < start
            stopped = paying[: self.line.months, None]
            terms = terms._replace(bought=terms.bought * stopped, capital_bought=terms.capital_bought * stopped)
            office = office._replace(premium_growth=office.premium_growth * paying)
        fund = self._roll(basis, terms, withdrawals, start)
        benefits = self._benefits(fund)._replace(in_arrears=fund.withdrawn if withdrawals else NOTHING)
        projection = self.run(basis, office, benefits, self.weights(basis, None, True))
        self._credit_unit_growth(projection, basis, fund, terms)
        reserve = prospective_reserve(self.line, projection, basis.returns.net, self._unit_reserve(fund))
        return np.asarray(reserve[start])

    def death_benefit(self, basis: Basis, along: Basis) -> Grid:
        fund = self.fund(along)
        return np.maximum(self.terms.death_benefit * (fund.accumulation + fund.capital), self.sum_assured)


class GroupPensionContract(LinkedContract):
    """A fund that is credited with every contribution, and from which the office takes its margin. Nobody dies."""

    has_lives = False

    @cached_property
    def scheme(self) -> GroupPension:
        assert isinstance(self.block.product, GroupPension)
        return self.block.product

    @cached_property
    def terms(self) -> UnitLinked:
        return UnitLinked(type="unit_linked", management_charge=self.scheme.margin)

    @cached_property
    def premiums(self) -> Premiums:
        return Premiums(self.block, self.line, self.years, self.scheme.contribution_growth)

    def mortality(self, basis: Basis) -> Mortality:
        return Mortality(np.zeros((1, int(self.years.max()))), np.zeros(len(self.block), np.int64))
