"""Discount factors and rates of death for the checks, straight from a basis's keys and the tables as they were read.

They repeat `inforce.assumptions` on purpose, and must never call its arithmetic: a fault there would then pass.
"""

import math
from weakref import WeakKeyDictionary

import numpy as np

from inforce.assumptions.basis import Basis
from inforce.assumptions.tables import HORIZON
from inforce.projection.blocks import Block
from inforce.projection.lives import life_of, part_age
from inforce_kernels.arrays import Floats, Months
from inforce_kernels.finance.mortality import MortalityTable
from inforce_schemas.curves import Curve, Interest

_at_market: WeakKeyDictionary[Basis, Months] = WeakKeyDictionary()


def net_discount(basis: Basis, interest: Interest | None, shift: float) -> Months:
    """[month + 1], after the basis's tax on interest."""
    assert interest is not None, "a policy with no interest is refused before it is valued"
    spots = basis.tables.spots(interest) if isinstance(interest, Curve) else interest
    accumulated = (1 + shift + spots) ** (np.arange(HORIZON + 1) / 12)
    growth, kept = accumulated[1:] / accumulated[:-1], 1 - basis.keys.tax.interest
    by_month = basis.keys.conventions.tax_rates == "monthly"
    net = 1 + kept * (growth - 1) if by_month else (1 + kept * (growth**12 - 1)) ** (1 / 12)
    return np.append(1.0, np.cumprod(1 / net))


def market_discount(block: Block) -> Months:
    """What the realistic valuation should discount the block's flows by."""
    basis, market = block.basis("best_estimate"), block.valuation.market
    if basis not in _at_market:
        own = market.risk_free is None
        interest, stress = (basis.keys.interest, basis.keys.stress.interest) if own else (market.risk_free, 0.0)
        _at_market[basis] = net_discount(basis, interest, stress + market.shift)
    return _at_market[basis]


def death_rates(block: Block, second: bool, years: int, period: float = 1.0) -> Floats:
    """[policy year] on the statutory basis, for a life of a block of one policy. Each is for a `period` in years."""
    basis = block.basis("statutory", second)
    keys, factor = basis.keys.mortality, basis.keys.mortality.multiplier * basis.keys.stress.mortality
    if keys.table == "none":
        return np.zeros(years)
    table, age = basis.tables.mortality(keys), int(life_of(block, "statutory", second).entry_age[0])
    part = float(part_age(block, second)[0]) * ((keys.age_basis or table.age_basis or "exact") == "exact")

    def rated(entry_age: int) -> Floats:
        whole = math.floor(keys.age_rating)
        younger, older = (_from_table(table, entry_age + whole + more, years, keys.select) for more in (0, 1))
        rates = _mean(younger, older, keys.age_rating - whole)
        rates[np.isfinite(rates)] *= factor
        return rates

    def for_period(rates: Floats) -> Floats:
        return np.asarray(1 - (1 - np.minimum(rates, 1)) ** period)

    younger, older = rated(age), rated(age + 1)
    older = np.where(np.isnan(older), younger, older)
    if keys.improvement is None:
        return _mean(for_period(younger), for_period(older), part)
    return for_period(_mean(younger, older, part) * _improvement(block, basis, age, years))


def _mean(first: Floats, second: Floats, weight: float) -> Floats:
    return (1 - weight) * first + weight * second if weight else first


def _from_table(table: MortalityTable, age: int, years: int, select: bool) -> Floats:
    """Infinite from the table's last age, and NaN where it has no rate."""
    ages = age + np.arange(years)
    rates = np.where(ages < 0, np.nan, table.ultimate.take(ages, mode="clip"))
    if select and (period := min(table.select.shape[1], years)):
        rates[:period] = table.select[age, :period] if 0 <= age < len(table.select) else np.nan
    return np.where(ages < table.last_age, rates, np.inf)


def _improvement(block: Block, basis: Basis, age: int, years: int) -> Floats:
    """Each policy year takes the level of the calendar year that holds its middle."""
    keys, today = basis.keys.mortality.improvement, block.valuation.valuation_date
    assert keys is not None
    first_year = today.year + (today.month + 5 - int(block.months_begun[0])) // 12
    since_base = np.maximum(first_year + np.arange(years) - keys.base_year, 0)
    if keys.rate is not None:
        return np.asarray((1 - keys.rate) ** since_base)
    scale = basis.tables.improvements(keys)
    falls = scale.rates.take(age + np.arange(years) - scale.first_age, axis=0, mode="clip")
    steps = np.arange(1, since_base[-1] + 1)
    falls = falls.take(keys.base_year + steps - scale.first_year, axis=1, mode="clip")
    return np.asarray(np.prod(1 - falls, axis=1, where=steps <= since_base[:, None]))
