"""Cohorts: policies summed into a few that the kernel can move as if each were one.

A cohort counts its policies in units of opening guarantee. Its amounts are for one unit and its rates are means by
unit, so its expected flows are those of its members. Members are alike in term and in how near their guarantees are
to biting, which is what the flows do not depend on linearly.
"""

import numpy as np

from inforce_kernels.arrays import Floats, Integers, Lanes, Months
from inforce_kernels.compiling import kernel, step
from inforce_kernels.with_profits.contracts import AMOUNTS, RATES, TERMS, Contracts, Terms

NAMES = (*AMOUNTS, *RATES)
_FIRST_RATE = len(AMOUNTS)
_MATURITY_RATE = NAMES.index("maturity_rate")
_AT_MATURITY = [NAMES.index(name) for name in ("maturity", "maturity_terminal", "maturity_shares")]
_UNITS = len(NAMES)
"""The place of the units in force, which follow the terms in a cohort's sums."""
_BAND, _BANDS = 0.15, 5


def units_of(contracts: Contracts) -> Lanes:
    """The size of each policy. One with no guarantee at all counts as 1."""
    opening = contracts.terms["guarantee"][contracts.start, np.arange(len(contracts.start))]
    return np.where(opening > 0, opening, 1.0)


def moneyness_bands(contracts: Contracts, discount: Months) -> Integers:
    """From -5 to 5, by the logarithm of what a policy has and will be paid over what it is promised."""
    promised, funded = np.zeros(len(contracts.start)), contracts.in_force * contracts.asset_share
    _value(contracts, contracts.in_force.copy(), discount[: len(contracts.terms) + 1], promised, funded)
    ratio = np.log(np.maximum(funded, 1e-100) / np.maximum(promised, 1e-100))
    return np.asarray(np.clip(np.round(ratio / _BAND), -_BANDS, _BANDS), np.int64)


@step
def _staying(terms: Terms) -> float:
    """At the basis's own rates of exit."""
    return float(max(1 - terms.death_rate - terms.lapse_rate, 0.0) * (1 - terms.maturity_rate))


@kernel
def _value(contracts: Contracts, lives: Lanes, discount: Months, promised: Lanes, funded: Lanes) -> None:
    for month in range(len(discount) - 1):
        for policy in range(len(lives)):
            if contracts.start[policy] <= month < contracts.stop[policy]:
                terms = contracts.terms[month, policy]
                claiming = terms.death_rate + terms.maturity_rate + terms.lapse_rate
                promised[policy] += lives[policy] * claiming * terms.guarantee * discount[month + 1]
                funded[policy] += lives[policy] * terms.premium * discount[month]
                lives[policy] *= _staying(terms)


def cohort_sums(contracts: Contracts, cohort: Integers) -> Floats:
    """[cohort, month, term], which add across blocks of policies. `cohort` numbers each policy's from 0."""
    terms = contracts.terms.view(np.float64).reshape(*contracts.terms.shape, len(NAMES))
    sums = np.zeros((cohort.max() + 1, len(terms), len(NAMES) + 1))
    _add(contracts, terms, contracts.in_force.copy(), units_of(contracts), cohort, sums)
    return sums


@kernel
def _add(contracts: Contracts, terms: Floats, lives: Lanes, units: Lanes, cohort: Integers, sums: Floats) -> None:
    for month in range(len(terms)):
        for policy in range(len(lives)):
            count, own, total = lives[policy], terms[month, policy], sums[cohort[policy], month]
            if count > 0 and contracts.start[policy] <= month < contracts.stop[policy]:
                weight = count * units[policy]
                for term in range(_FIRST_RATE):
                    total[term] += count * own[term]
                for term in range(_FIRST_RATE, _UNITS):
                    total[term] += weight * own[term]
                total[_UNITS] += weight
                lives[policy] *= _staying(contracts.terms[month, policy])


def from_sums(sums: list[Floats], start: Integers, asset_shares: Lanes) -> Contracts:
    """Cohorts from each one's [month, term] sums, its first month and its total asset shares."""
    stop = np.array([len(each) for each in sums])
    terms = np.zeros((stop.max(), len(sums), len(NAMES)))
    for place, each in enumerate(sums):
        # Maturity terms are 0 except in a policy's last month, so they are means over the units that mature.
        weights = np.repeat(each[:, _UNITS:], len(NAMES), axis=1)
        weights[:, _AT_MATURITY] = each[:, _MATURITY_RATE, None]
        np.divide(each[:, :_UNITS], weights, out=terms[: len(each), place], where=weights > 0)
    units = np.array([each[first, _UNITS] for each, first in zip(sums, start, strict=True)])
    shares = np.divide(asset_shares, units, out=np.zeros_like(units), where=units > 0)
    return Contracts(terms.view(TERMS)[..., 0], start, stop, units, shares, np.zeros(stop.max()))
