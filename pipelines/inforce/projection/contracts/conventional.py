"""What conventional assurances and annuities share: bonuses on a basic benefit, and a surrender basis."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from inforce.assumptions.basis import Basis
from inforce.projection.blocks import Block
from inforce.projection.contracts.contract import Contract, Mask, remembered
from inforce_kernels.arrays import Grid, Integers, Lanes, Yearly
from inforce_kernels.grids.bonuses import attaching_bonus, declared_rates, terminal_bonus
from inforce_kernels.grids.flows import CLAIMS, NOTHING
from inforce_kernels.grids.timeline import by_month
from inforce_schemas.bases import Claim
from inforce_schemas.products import Annuity, Assurance


class Conventional(Contract):
    @classmethod
    def terms_of(cls, block: Block) -> Assurance | Annuity:
        assert isinstance(block.product, Assurance | Annuity)
        return block.product

    @classmethod
    def refunds_premiums(cls, block: Block) -> bool:
        surrender = cls.terms_of(block).surrender
        return surrender is not None and surrender.method == "premiums_paid"

    @classmethod
    def faults(cls, block: Block) -> Iterator[tuple[Mask, str]]:
        if cls.refunds_premiums(block):
            yield (
                (block.integers("paid_up") == 1)
                & (block.integers("premium_frequency") > 0)
                & (block.integers("premium_term_years", -1) < 0),
                "it is paid-up, and its benefits depend on the premiums paid. Give their years as premium_term_years",
            )

    @cached_property
    def with_profits(self) -> str | None:
        return self.terms_of(self.block).with_profits

    @property
    def basic(self) -> Lanes:
        """The benefit that bonuses are added to."""
        raise NotImplementedError

    @property
    def last_bonus_year(self) -> Integers:
        return self.years

    def attaching(self, basis: Basis) -> Yearly:
        return self._attaching(basis.keys.bonus.reversionary if self.with_profits else (0.0,))

    @remembered
    def _attaching(self, scale: tuple[float, ...]) -> Yearly:
        rates = declared_rates(np.array(scale), self.block.duration, self.last_bonus_year, int(self.years.max()))
        return attaching_bonus(self.basic, self.block.amounts("attaching_bonus"), rates, self.with_profits != "simple")

    def terminal(self, basis: Basis, along: Basis, claim: Claim) -> Yearly:
        """Terminal bonus on the scale of `basis`, with the reversionary bonuses of `along`."""
        bonus, attaching = basis.keys.bonus, self.attaching(along)
        if not self.with_profits or claim not in bonus.terminal_paid_on:
            return np.zeros_like(attaching)
        return terminal_bonus(np.array(bonus.terminal), self.basic, attaching, bonus.terminal_on)

    def at_year(self, values: Yearly, year: Integers) -> Lanes:
        return values[year, np.arange(len(year))]

    def transfer_rate(self, basis: Basis) -> float:
        """What the shareholders take for each unit of the cost of policyholders' bonuses."""
        share = basis.keys.bonus.shareholders_share if self.with_profits else 0.0
        return share / (1 - share)

    def at_year_ends(self, amounts: Yearly, spread: bool = False) -> Grid:
        """[month, lane]: each anniversary's amount in the month that ends at it, or spread over the year before."""
        in_the_year = by_month(self.line, np.append(amounts[1:], amounts[:1], axis=0))[:-1]
        in_the_year *= 1 / 12 if spread else self._ends_a_year
        return in_the_year

    @cached_property
    def _ends_a_year(self) -> Grid:
        ends = (self.block.duration + np.arange(12)[:, None]) % 12 == 11
        return np.resize(ends.astype(float), (self.line.months, len(self.block)))

    def shift(self, basis: Basis, along: Basis) -> Grid:
        """The value of the claims is scaled by the benefit reached. That is exact for compound bonuses alone."""
        if self.attaching(basis) is self.attaching(along):
            return NOTHING
        own, reached = self.basic + self.attaching(basis), self.basic + self.attaching(along)
        excess = np.divide(reached - own, own, out=np.zeros_like(own), where=own > 0)
        return by_month(self.line, excess) * self.value_of(CLAIMS, basis, self.benefits(basis.origin))

    def surrender_values(self, basis: Basis) -> Grid:
        """[month + 1, lane], at the start of each month, with the bonuses of the basis."""
        raise NotImplementedError

    def scaled_for_surrender(self, values: Grid) -> Grid:
        terms = self.terms_of(self.block).surrender
        assert terms is not None
        if terms.proportion != (1.0,) or terms.from_month:
            values = values * self.by_policy_year(terms.proportion, terms.from_month)
        return np.maximum(values, 0.0)
