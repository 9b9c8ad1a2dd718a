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
    bought_in: range = range(0)
    """The months at whose ends its class's new money goes to it."""


def monthly_rate(yearly: float) -> float:
    return float((1 + yearly) ** (1 / 12) - 1)


def growing(months: int, monthly_income: float, growth: float = 0.0, fall: float = 0.0) -> Path:
    """Cash, equities or property. A fall in prices leaves the income as it was."""
    price = (1 + growth) ** (np.arange(months + 1) / 12)
    return Path(price, price * (1 - fall), price * monthly_income, np.zeros(months + 1), np.zeros(months + 1))


def par_gilt(months: int, maturity: int, rate: float, rise: float) -> Path:
    """Pays its income monthly, and is repaid at the start of month `maturity`."""
    left = maturity - np.arange(months + 1)
    coupon, higher, repaid = monthly_rate(rate), monthly_rate(rate + rise), (left == 1) * 1.0
    discount = (1 + higher) ** -np.maximum(left, 0.0)
    annuity = (1 - discount) / higher if higher else left
    held = (left > 0).astype(np.float64)
    return Path(held, (coupon * annuity + discount) * held, coupon * held, repaid, repaid)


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
    return Path(price / price[0], fallen / price[0], income / price[0], repaid / price[0], np.minimum(share, 1.0))


def _values(payments: Months, rate: float) -> Months:
    discount = (1 + rate) ** (-np.arange(len(payments) + 1) / 12)
    return np.asarray(np.cumsum((payments * discount[1:])[::-1])[::-1] / discount[:-1])
