"""Assets as units, whose prices and income follow known paths (Bunch 1986, section 8, items i to iv)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from inforce_kernels.arrays import Floats, Months

CLASSES = ("cash", "gilt", "equity", "property")


class Path(NamedTuple):
    """One unit, worth 1 when first bought. Each is [month + 1], or [month + 1, lot] for many."""

    price: Floats
    """At the start of the month."""
    fallen_price: Floats
    income: Floats
    """At the end of the month, as is `repaid`."""
    repaid: Floats
    cost_repaid: Floats
    """The share of the remaining cost that a repayment settles."""
    kept: Floats
    """0 where the units are cancelled on repayment, so that the lot can be used again."""


class Lot(NamedTuple):
    """Assets of one class that are taxed alike."""

    kind: str
    path: Path
    income_tax: float
    gains_tax: float
    taxed_at_source: bool
    indexation: float = 0.0
    value: float = 0.0
    """At the start, as is `cost`."""
    cost: float = 0.0
    buying: Months | float = 0.0
    """1 in the months at whose ends its class's new money goes to it."""


def monthly_rate(yearly: float) -> float:
    return float((1 + yearly) ** (1 / 12) - 1)


def growing(months: int, monthly_income: float, growth: float = 0.0, fall: float = 0.0) -> Path:
    """Cash, equities or property. A fall in prices leaves the income as it was."""
    price = (1 + growth) ** (np.arange(months + 1) / 12)
    never = np.zeros(months + 1)
    return Path(price, price * (1 - fall), price * monthly_income, never, never, never + 1)


def par_gilts(months: int, first_year: int, term: int, rate: float, rise: float) -> tuple[Path, Months]:
    """Gilts bought through one year and repaid `term` years after its end, time after time; and when they are bought.

    They pay their income monthly.
    """
    cycle = 12 * (term + 1)
    left = cycle - (np.arange(months + 1) - 12 * first_year) % cycle
    coupon, higher, par = monthly_rate(rate), monthly_rate(rate + rise), np.ones(months + 1)
    discount, repaid = (1 + higher) ** (-par * left), par * (left == 1)
    annuity = (1 - discount) / higher if higher else left
    return Path(par, coupon * annuity + discount, coupon * par, repaid, repaid, 1 - repaid), par * (left > 12 * term)


class Bond(NamedTuple):
    value: float
    cost: float
    nominal: float
    coupon: float
    frequency: int
    years: float
    redemption_yield: float


def bonds(months: int, held: Sequence[Bond], rise: float) -> Path:
    """A portfolio of bonds, each of which keeps its redemption yield. Payments fall at the nearest month end."""
    price, fallen, income, repaid, cost = np.zeros((5, months + 1))
    for bond in held:
        last = max(round(12 * bond.years), 1) - 1
        coupons = np.zeros(last + 1)
        due = bond.years - np.arange(np.ceil(bond.years * bond.frequency - 1e-9)) / bond.frequency
        months_due = np.maximum(np.round(12 * due).astype(np.int64), 1) - 1
        np.add.at(coupons, months_due, bond.nominal * bond.coupon / bond.frequency)
        payments = np.append(coupons[:-1], coupons[-1] + bond.nominal)
        shown = min(last + 1, months + 1)
        values, lower = (_values(payments, bond.redemption_yield + extra)[:shown] for extra in (0.0, rise))
        # Moving payments to month ends changes the value a little, which the first month's gain takes up.
        values[0], lower[0] = bond.value, lower[0] * bond.value / values[0]
        price[:shown] += values
        fallen[:shown] += lower
        income[:shown] += coupons[:shown]
        if last <= months:
            repaid[last] += bond.nominal
            cost[last] += bond.cost
    remaining = sum(bond.cost for bond in held) - np.cumsum(cost) + cost
    share = np.divide(cost, remaining, out=np.zeros_like(cost), where=cost > 0)
    unit = price[0]
    return Path(price / unit, fallen / unit, income / unit, repaid / unit, np.minimum(share, 1.0), np.ones(months + 1))


def _values(payments: Months, rate: float) -> Months:
    discount = (1 + rate) ** (-np.arange(len(payments) + 1) / 12)
    return np.asarray(np.cumsum((payments * discount[1:])[::-1])[::-1] / discount[:-1])
