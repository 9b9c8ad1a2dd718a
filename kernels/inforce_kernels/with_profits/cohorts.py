"""Cohorts: policies summed into a few that the kernel can move as if each were one.

A cohort counts its policies in units of opening guarantee. Its amounts are for one unit and its rates are means by
unit, so its expected flows are those of its members. Members are alike in term and in how near their guarantees are
to biting, which is what the flows do not depend on linearly.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from inforce_kernels.arrays import Floats, Integers, Lanes
from inforce_kernels.formulae import Month, Value, by_month, opening, total, where
from inforce_kernels.products.projection import Monthly, Projection
from inforce_kernels.with_profits.terms import AMOUNTS, RATES, PolicyTerms

NAMES = (*AMOUNTS, *RATES)
TERMS = np.dtype([(name, np.float64) for name in NAMES])
UNITS = "units"
"""The units in force, which follow the terms in a cohort's sums."""

_AT_MATURITY = [NAMES.index(f"maturity{part}") for part in ("", "_terminal", "_shares", "_per_bonus")]
_BAND, _BANDS = 0.15, 5
_FORMAT_1 = (
    *("premium", "expense", "indexed_expense", "commission", "premiums_to_come", "sum_assured", "guarantee", "death"),
    *("surrender", "maturity", "death_terminal", "surrender_terminal", "maturity_terminal", "bonus_base"),
    *("fixed_transfer", "death_rate", "lapse_rate", "maturity_rate", "surrender_per_bonus", "death_shares"),
    *("surrender_shares", "maturity_shares", "compound", "bonus_on_bonus", "bonus_cost", "years_to_claim"),
    *("shareholders_share", "taxed", "relief"),
)


class Cohorts(NamedTuple):
    terms: NDArray[np.void]
    """[month, cohort] of `TERMS`: 0 outside a cohort's months."""
    start: Integers
    """[cohort]: its first month."""
    stop: Integers
    """[cohort]: the month after its last."""
    in_force: Lanes
    asset_share: Lanes
    """At the start, for each unit in force."""
    smoothing: Lanes
    """The smoothed less the actual asset share, likewise."""


def units_of(terms: PolicyTerms) -> Value:
    """The size of a policy. One with no guarantee at all counts as 1."""
    guarantee = opening(terms.terms(Month())["guarantee"])
    return where(guarantee > 0, guarantee, 1)


def sizes(terms: PolicyTerms, discount: Monthly) -> dict[str, Value]:
    """Each policy's `units`, the value of what it is `promised`, and that of the `premiums` that it will pay."""
    t = Month()
    each, policies = terms.terms(t), Projection(terms.product).policies(t)
    claiming = each["death_rate"] + each["maturity_rate"] + each["lapse_rate"] + each["other_rate"]
    return {
        UNITS: units_of(terms),
        "promised": total(policies * claiming * each["guarantee"] * discount(t + 1)),
        "premiums": total(policies * each["premium"] * discount(t)),
    }


def moneyness_bands(funded: Lanes, promised: Lanes) -> Integers:
    """From -5 to 5, by the logarithm of what a policy has and will be paid over what it is promised."""
    ratio = np.log(np.maximum(funded, 1e-100) / np.maximum(promised, 1e-100))
    return np.asarray(np.clip(np.round(ratio / _BAND), -_BANDS, _BANDS), np.int64)


def sums(terms: PolicyTerms, units: Value) -> dict[str, Value]:
    """Each of `NAMES`, and then `UNITS`. They add across blocks of policies."""
    t = Month()
    each, policies = terms.terms(t), Projection(terms.product).policies(t)
    weighted = {name: policies * (1 if name in AMOUNTS else units) * each[name] for name in NAMES}
    return {name: by_month(amount) for name, amount in (weighted | {UNITS: policies * units}).items()}


def from_sums(sums: list[Floats], start: Integers, asset_shares: Lanes, gaps: Lanes) -> Cohorts:
    """From each one's [month, term] sums, its first month its total asset shares, and their total smoothing."""
    stop = np.array([len(each) for each in sums])
    terms = np.zeros((stop.max(), len(sums), len(NAMES)))
    for place, each in enumerate(sums):
        # Maturity terms are 0 except in a policy's last month, so they are means over the units that mature.
        weights = np.repeat(each[:, -1:], len(NAMES), axis=1)
        weights[:, _AT_MATURITY] = each[:, NAMES.index("maturity_rate"), None]
        np.divide(each[:, :-1], weights, out=terms[: len(each), place], where=weights > 0)
    units = np.array([each[first, -1] for each, first in zip(sums, start, strict=True)])
    shares, gaps = (np.divide(each, units, out=np.zeros_like(units), where=units > 0) for each in (asset_shares, gaps))
    return Cohorts(terms.view(TERMS)[..., 0], start, stop, units, shares, gaps)


def stored_terms(stored: Floats, cohorts: int) -> NDArray[np.void]:
    """From [month, cohort x term]. Those of format 1 have fewer terms, and pay each 1 of bonus in full."""
    if stored.shape[1] == cohorts * len(NAMES):
        return stored.view(TERMS)
    terms = np.zeros((len(stored), cohorts), TERMS)
    for name, values in zip(_FORMAT_1, np.moveaxis(stored.reshape(len(stored), cohorts, -1), 2, 0), strict=True):
        terms[name] = values
    terms["death_per_bonus"] = terms["maturity_per_bonus"] = 1.0
    return terms
