"""Cohorts: policies summed into a few that the kernel can move as if each were one.

A cohort counts its policies in units of opening guarantee. Its amounts are for one unit and its rates are means by
unit, so its expected flows are those of its members. Members are alike in term and in how near their guarantees are
to biting, which is what the flows do not depend on linearly.
"""

import numpy as np

from inforce_kernels.arrays import Floats, Integers, Lanes, Months
from inforce_kernels.compiling import kernel
from inforce_kernels.stochastic.contracts import AMOUNTS, RATES, TERMS, Contracts, expected_in_force

NAMES = (*AMOUNTS, *RATES)
_FIRST_RATE = len(AMOUNTS)
_MATURITY_RATE = NAMES.index("maturity_rate")
_AT_MATURITY = [NAMES.index(name) for name in ("maturity", "maturity_terminal", "maturity_shares")]
_UNITS = len(NAMES)
"""The place of the units in force, which follow the terms in a cohort's sums."""
_BAND, _BANDS = 0.15, 5


def units_of(contracts: Contracts) -> Lanes:
    """The size of each policy. One with no guarantee at all counts as 1."""
    opening = contracts.terms["guarantee"][np.arange(len(contracts.start)), contracts.start]
    return np.where(opening > 0, opening, 1.0)


def moneyness_bands(contracts: Contracts, discount: Months) -> Integers:
    """From -5 to 5, by the logarithm of what a policy has and will be paid over what it is promised."""
    terms = contracts.terms
    lives, months = expected_in_force(contracts), terms.shape[1]
    claiming = terms["death_rate"] + terms["maturity_rate"] + terms["lapse_rate"]
    promised = (lives * claiming * terms["guarantee"] * discount[1 : months + 1]).sum(axis=1)
    funded = (lives * terms["premium"] * discount[:months]).sum(axis=1) + contracts.in_force * contracts.asset_share
    ratio = np.log(np.maximum(funded, 1e-100) / np.maximum(promised, 1e-100))
    return np.asarray(np.clip(np.round(ratio / _BAND), -_BANDS, _BANDS), np.int64)


def cohort_sums(contracts: Contracts, cohort: Integers) -> Floats:
    """[cohort, month, term], which add across blocks of policies. `cohort` numbers each policy's from 0."""
    terms = contracts.terms.view(np.float64).reshape(*contracts.terms.shape, len(NAMES))
    sums = np.zeros((cohort.max() + 1, terms.shape[1], len(NAMES) + 1))
    _add(terms, expected_in_force(contracts), units_of(contracts), cohort, sums)
    return sums


@kernel
def _add(terms: Floats, lives: Floats, units: Lanes, cohort: Integers, sums: Floats) -> None:
    for policy in range(len(terms)):
        for month in range(terms.shape[1]):
            count, own, total = lives[policy, month], terms[policy, month], sums[cohort[policy], month]
            if count > 0:
                for term in range(_UNITS):
                    total[term] += count * own[term] * (units[policy] if term >= _FIRST_RATE else 1.0)
                total[_UNITS] += count * units[policy]


def from_sums(sums: list[Floats], start: Integers, asset_shares: Lanes) -> Contracts:
    """Cohorts from each one's [month, term] sums, its first month and its total asset shares."""
    stop = np.array([len(each) for each in sums])
    terms = np.zeros((len(sums), stop.max(), len(NAMES)))
    for place, each in enumerate(sums):
        # Maturity terms are 0 except in a policy's last month, so they are means over the units that mature.
        weights = np.repeat(each[:, _UNITS:], len(NAMES), axis=1)
        weights[:, _AT_MATURITY] = each[:, _MATURITY_RATE, None]
        np.divide(each[:, :_UNITS], weights, out=terms[place, : len(each)], where=weights > 0)
    units = np.array([each[first, _UNITS] for each, first in zip(sums, start, strict=True)])
    shares = np.divide(asset_shares, units, out=np.zeros_like(units), where=units > 0)
    return Contracts(terms.view(TERMS)[..., 0], start, stop, units, shares, np.zeros(stop.max()))
