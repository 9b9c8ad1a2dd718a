"""A year's tax on income less expenses, with a minimum (Lee 1984, sections 13.8 and 13.9)."""

from typing import NamedTuple

import numpy as np

from inforce_kernels.arrays import Floats


class Bands(NamedTuple):
    """Taxable income, [case, band], and the rate on each amount."""

    amounts: Floats
    rates: Floats

    @classmethod
    def joined(cls, parts: list["Bands"]) -> "Bands":
        shaped = [np.broadcast_arrays(*part) for part in parts]
        return cls(*(np.concatenate(each, axis=1) for each in zip(*shaped, strict=True)))

    @property
    def tax(self) -> Floats:
        return np.asarray((np.maximum(self.amounts, 0.0) * self.rates).sum(axis=1))


class Assessment(NamedTuple):
    """[case]"""

    tax: Floats
    relieved: Floats
    """The expenses that were set against income."""


def assess(income: Bands, expenses: Floats, least_tax: Floats) -> Assessment:
    """Expenses are set against the most highly taxed income first, and only until tax is down to `least_tax`."""
    order = np.argsort(-income.rates, axis=1, kind="stable")
    rates = np.take_along_axis(income.rates, order, axis=1)
    amounts = np.take_along_axis(np.maximum(income.amounts, 0.0), order, axis=1) * (rates > 0)
    usable = _first(amounts, np.maximum(expenses, 0.0))
    saved = _first(usable * rates, np.maximum(income.tax - least_tax, 0.0))
    relieved = np.divide(saved, rates, out=np.zeros_like(saved), where=rates > 0)
    return Assessment(np.maximum(income.tax - saved.sum(axis=1), least_tax), relieved.sum(axis=1))


def _first(amounts: Floats, total: Floats) -> Floats:
    """As much of each amount, in order, as fits in the total."""
    return np.asarray(np.clip(total[:, None] - (np.cumsum(amounts, axis=1) - amounts), 0.0, amounts))
