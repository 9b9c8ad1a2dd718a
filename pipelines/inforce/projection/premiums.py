"""A block's premiums, and the commission and expenses that go with them."""

from functools import cache, cached_property

import numpy as np

from inforce.assumptions.basis import Basis
from inforce.assumptions.tables import HORIZON, POLICY_YEARS
from inforce.projection.blocks import Block
from inforce_kernels.arrays import Floats, Grid, Integers, Lanes, Months
from inforce_kernels.grids.flows import NOTHING, Office, months_due
from inforce_kernels.grids.timeline import Timeline

_MONTHS = np.arange(12)


@cache
def _due() -> Integers:
    """[frequency, month of the policy year now]"""
    gap = 12 // np.maximum(np.arange(13), 1)
    return np.asarray((((_MONTHS[:, None] + _MONTHS) % gap[:, None, None] == 0) << _MONTHS).sum(axis=2))


def due_bits(duration: Integers, frequency: Integers) -> Integers:
    """As `Office.due`, for something paid `frequency` times a year from issue."""
    return _due().take(12 * frequency + duration - duration // 12 * 12)


@cache
def _by_policy_month(first_year: float, later: float) -> Floats:
    return np.where(np.arange(12 * POLICY_YEARS) < 12, first_year, later)


@cache
def _growth(rate: float) -> Months:
    return np.asarray((1 + rate) ** (np.arange(HORIZON) // 12))


class Premiums:
    """A single premium is held as one yearly premium."""

    def __init__(self, block: Block, line: Timeline, paying_years: Integers, growth: float = 0.0) -> None:
        self._block, self._line = block, line
        given = block.integers("premium_frequency")
        self.frequency = np.maximum(given, 1)
        self.instalment = block.amounts("premium") * (block.integers("paid_up") == 0)
        years = np.minimum(block.integers("premium_term_years", POLICY_YEARS), paying_years)
        self.years = np.where(given == 0, 1, years)
        self.months = 12 * self.years
        self.yearly = self.instalment * self.frequency
        self.due = due_bits(block.duration, self.frequency)
        self.growth = _growth(growth)

    @cached_property
    def instalments(self) -> Floats:
        """[month of the year, lane]"""
        return np.asarray(self.instalment * months_due(self.due))

    @cached_property
    def unearned(self) -> Floats:
        """[month of the year, lane]: the share of a year's premium that has been paid for time still to come."""
        return np.asarray(-(self._block.duration + _MONTHS[:, None]) % (12 // self.frequency) / 12)

    def paid_before(self, policy_month: Integers) -> Grid:
        """Premiums paid before each policy month. A paid-up policy paid them for its `premium_term_years`."""
        instalments = -(-np.minimum(policy_month, self.months) * self.frequency // 12)
        return np.asarray(instalments * self._block.amounts("premium"))

    def office(self, basis: Basis, sum_assured: Lanes) -> Office:
        expenses, commission = basis.keys.expenses, basis.keys.commission or self._block.product.commission
        advanced = commission.first_year if commission.indemnity else 0.0
        initial = expenses.initial + expenses.initial_premium * self.yearly + expenses.initial_sum_assured * sum_assured
        return Office(
            instalment=self.instalment,
            due=self.due,
            premium_months=self.months,
            premium_growth=self.growth,
            commission=_by_policy_month(commission.first_year - advanced, commission.renewal),
            initial_commission=advanced * self.yearly * (self.years > 0),
            clawback=self._clawback(advanced * commission.clawback),
            initial_expense=initial * basis.keys.stress.expenses,
            renewal_expense=basis.renewal_expense,
            inflation=basis.inflation,
            premium_expense=basis.premium_expense,
            monthly_until=12 * POLICY_YEARS if basis.keys.conventions.renewal_expenses == "anniversary" else 0,
        )

    def _clawback(self, rate: float) -> Grid:
        """Commission advanced on the first year's premiums that a lapse leaves unpaid."""
        line = self._line
        if rate == 0 or line.last_issue <= -12:
            return NOTHING
        clawback = np.zeros((line.months, len(line.duration)))
        months = min(line.last_issue + 12, line.months)
        elapsed = np.clip(line.duration + np.arange(1, months + 1)[:, None], 0, 12)
        clawback[:months] = rate * self.instalment * ((12 - elapsed) * self.frequency // 12) * (self.years > 0)
        return clawback
