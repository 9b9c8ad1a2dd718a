"""The value of a fund's guarantees at a bond yield, and the bonus rate that it can afford (Smith 2000, appendix)."""

from typing import NamedTuple

import numpy as np

from inforce_kernels.arrays import Floats
from inforce_kernels.scenarios.weighting import by_whole_years, weighted_sums
from inforce_kernels.with_profits.cohort_month import CohortMonth

_NEWTON_STEPS = 60


class Outlook(NamedTuple):
    """What the policies in force will be paid and will pay if none lapses, as [years ahead, scenario], discounted."""

    guarantees: Floats
    compound: Floats
    """The guarantees on which compound bonus is declared."""
    simple: Floats
    """The sums assured on which simple bonus is declared."""
    premiums: Floats
    """Net of expenses."""


def outlook(held: CohortMonth, month: int, at_end: bool, interest: Floats) -> Outlook:
    """At the start of `month`, or at its end before its claims are paid."""
    cohorts = held.cohorts
    live = np.flatnonzero((cohorts.start <= month) & (month < cohorts.stop))
    terms = cohorts.terms.T[live, month : cohorts.stop[live].max(initial=month + 1)]
    if terms.size == 0:
        return Outlook(*np.zeros((4, 1, len(interest))))
    staying = (1 - terms["death_rate"] - terms["other_rate"]) * (1 - terms["maturity_rate"])
    alive = np.cumprod(np.column_stack([np.ones(len(live)), staying[:, :-1]]), axis=1)
    alive *= month + np.arange(terms.shape[1]) < cohorts.stop[live, None]
    costs = (terms["expense"] + terms["indexed_expense"] + terms["commission"]) * (1 - terms["relief"])
    claims = np.pad(alive * (1 - staying - terms["death_rate"] * terms["deferred"]), ((0, 0), (int(not at_end), 0)))
    premiums = (alive * (terms["premium"] - costs))[:, int(at_end) :]
    years = claims.shape[1] // 12 + 2
    claims, premiums = by_whole_years(claims, years), by_whole_years(premiums, years)

    in_force = held.state("in_force", live)
    basic, compound = in_force * terms["sum_assured"][:, :1], terms["compound"][:, :1]
    guarantees = in_force * (terms["guarantee"][:, :1] + held.state("bonus", live))
    discount = (1 + interest) ** -np.arange(years)[:, None]
    parts = (
        (claims, guarantees),
        (claims * compound, guarantees),
        (claims * (1 - compound), basic),
        (premiums, in_force),
    )
    return Outlook(*(weighted_sums(weights.T, amounts) * discount for weights, amounts in parts))


def affordable_rate(ahead: Outlook, target: Floats, least: Floats, most: Floats) -> Floats:
    """The rate between the limits, declared now and in every later year, at which the guarantees are worth `target`.

    Their value is convex and rising in the rate, so Newton's method falls to it from the upper limit.
    """
    declarations = np.arange(1, len(ahead.guarantees) + 1)[:, None]
    excess = (ahead.guarantees - ahead.compound).sum(axis=0) - target
    simple, rate = (ahead.simple * declarations).sum(axis=0), most
    for _ in range(_NEWTON_STEPS):
        grown = ahead.compound * np.cumprod(np.broadcast_to(1 + rate, ahead.compound.shape), axis=0)
        slope = (grown * declarations).sum(axis=0) / (1 + rate) + simple
        gap = grown.sum(axis=0) + simple * rate + excess
        last, rate = rate, np.clip(rate - np.divide(gap, slope, out=np.zeros_like(gap), where=slope > 0), least, most)
        if np.abs(rate - last).max() < 1e-9:  # The error left is of the order of its square.
            break
    return rate
