"""Reserves against a change in investment conditions (Elliott 1987, sections 5.2 and 8.3)."""

from typing import NamedTuple

import numpy as np

from inforce_kernels.arrays import Months


class GlobalTest(NamedTuple):
    """A fund before and after a change, leaving out the mismatching reserve itself."""

    others: float
    """Before: the margin, the provision for gains tax and all else but the policies' reserves."""
    required_after: float
    """Reserves and all those others."""
    hypothecated_after: float
    """What the assets that backed the reserves are then worth."""
    extra_factor: float
    """What a unit of the remaining assets is then worth."""


def global_reserve(test: GlobalTest, margin: float) -> float:
    """Section 8.3.4: the reserve, perhaps negative, that with its own margin just covers the requirement."""
    return ((test.required_after - test.hypothecated_after) / test.extra_factor - test.others) / (1 + margin)


def present_value(flows: Months, rate: float) -> float:
    """Element t falls t months from now."""
    return float((flows * (1 + rate) ** (-np.arange(len(flows)) / 12)).sum())


class Accumulation(NamedTuple):
    """Yearly rates for each month."""

    on_credit: Months
    on_debit: Months


def accumulated(flows: Months, rates: Accumulation, reserve: float) -> Months:
    """The balance after each month's flow, starting from `reserve`."""
    credit, debit = (((1 + rate) ** (1 / 12)).tolist() for rate in rates)
    balances = [reserve + float(flows[0])]
    for month, flow in enumerate(flows[1:].tolist()):
        balances.append(balances[-1] * (credit if balances[-1] > 0 else debit)[month] + flow)
    return np.array(balances)


def cash_flow_reserve(flows: Months, rates: Accumulation) -> float:
    """Section 5.2.1: the least sum at the outset that leaves no deficit when all flows have ceased."""
    needed = 0.0
    for month in range(len(flows) - 1, 0, -1):
        needed -= float(flows[month])
        needed /= (1 + (rates.on_credit if needed > 0 else rates.on_debit)[month - 1]) ** (1 / 12)
    return max(float(needed - flows[0]), 0.0)
