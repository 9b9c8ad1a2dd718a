"""Policies at or past the end of their term. What they are owed is paid at the valuation date."""

import numpy as np

from inforce.assumptions.basis import Basis
from inforce.projection.blocks import Block
from inforce.projection.contracts.contract import Contract, Mask, remembered
from inforce_kernels.arrays import Grid, Integers
from inforce_kernels.grids.decrements import Decrements
from inforce_kernels.grids.flows import NOTHING, Benefits, Flow, Office
from inforce_kernels.grids.timeline import timeline


class MaturedContract(Contract):
    """Projected for one month, with no exits, premiums or expenses, and with the claim moved to its start."""

    def __init__(self, ended: Contract) -> None:
        super().__init__(ended.block, ended.years)
        self.ended = ended
        self.months_left = np.ones(len(self.block), np.int64)
        self.line = timeline(self.months_left, self.months_left)

    def on(self, block: Block, lanes: Mask | None = None) -> Contract:
        return MaturedContract(self.ended.on(block, lanes))

    def decrements(self, basis: Basis) -> tuple[Integers, Decrements]:
        none = np.zeros((1, 1))
        return np.zeros(len(self.block), np.int64), Decrements(none, none, np.zeros(12, np.int64), 0)

    def office(self, basis: Basis) -> Office:
        none, year = np.zeros(len(self.block)), np.zeros(12)
        ones = self.months_left
        return Office(none, ones, ones, year, year, none, NOTHING, none, year, year, year, 0)

    def benefits(self, basis: Basis) -> Benefits:
        claim, transfer = self.ended.due_now(basis)
        none = np.zeros((1, len(claim)))
        return Benefits(
            maturity=claim[None], death_transfer=none, surrender_transfer=none, survival_transfer=transfer[None]
        )

    def paid_at_start(self, basis: Basis) -> tuple[Flow, ...]:
        return (Flow.MATURITIES,)

    @remembered
    def reserve(self, basis: Basis, along: Basis) -> Grid:
        return np.array([self.ended.due_now(basis)[0], np.zeros(len(self.block))])

    def death_benefit(self, basis: Basis, along: Basis) -> Grid:
        return np.zeros((1, len(self.block)))
