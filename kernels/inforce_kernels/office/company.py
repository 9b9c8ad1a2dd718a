"""All the funds of an office, projected together since they share one assessment to tax."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from inforce_kernels.arrays import Floats
from inforce_kernels.office.funds import Fund, Split
from inforce_kernels.office.tax import Bands, assess


class TaxRules(NamedTuple):
    split: Split
    unrelieved: Sequence[float]
    """[fund]: expenses brought forward."""
    owned: Sequence[bool]
    """[fund]: whether its profit is the shareholders'."""
    profits_rate: float
    losses_carried_forward: bool


def project_office(funds: Sequence[Fund], months: int, rules: TaxRules | None) -> None:
    """Each month bears tax as the bases have it. With `rules`, each year's end then puts that right."""
    assessor = Assessor(funds, rules) if rules else None
    for start in range(0, months, 12):
        end = min(start + 12, months)
        for fund in funds:
            fund.advance(start, end)
        if assessor:
            assessor.settle(start, end)


class Assessor:
    """Each fund bears the tax on its own income, less a share of the relief in proportion to its expenses.

    Tax on profits above all the tax on income is shared in proportion to the profits. Arrays are [fund, case].
    """

    def __init__(self, funds: Sequence[Fund], rules: TaxRules) -> None:
        self.funds, self.rules = funds, rules
        self.losses = np.zeros(len(funds[0].record["assets"]))
        self.unrelieved = np.array(rules.unrelieved)[:, None] + self.losses
        for fund, amount in zip(funds, self.unrelieved, strict=True):
            fund.record["unrelieved_expenses"][:] = amount[:, None]

    def settle(self, start: int, end: int) -> None:
        funds, year = self.funds, slice(start, end)
        income = [Bands.joined([fund.taxable(start, end, self.rules.split)]) for fund in funds]
        expenses = self.unrelieved + [fund.books["relievable_expenses"][:, year].sum(axis=1) for fund in funds]
        profits = np.array([_profit(fund, start, end, own) for fund, own in zip(funds, self.rules.owned, strict=True)])
        taxed_profit = profits.sum(axis=0) - self.losses
        self.losses = np.maximum(-taxed_profit, 0.0) * self.rules.losses_carried_forward
        least = self.rules.profits_rate * np.maximum(taxed_profit, 0.0)
        tax, relieved = assess(Bands.joined(income), expenses.sum(axis=0), least)
        on_income = np.array([bands.tax for bands in income])
        relief = on_income.sum(axis=0) - tax
        borne = on_income - relief * np.where(relief > 0, _shares(expenses), _shares(profits))
        self.unrelieved = expenses - relieved * _shares(expenses)
        for fund, amount, carried in zip(funds, borne, self.unrelieved, strict=True):
            provisional = fund.tax_charged(start, end) - fund.books["tax_relief"][:, year].sum(axis=1)
            fund.pay_tax(end - 1, amount - provisional)
            fund.record["unrelieved_expenses"][:, end:] = carried[:, None]


def _shares(amounts: Floats) -> Floats:
    positive = np.maximum(amounts, 0.0)
    total = positive.sum(axis=0)
    return np.asarray(np.divide(positive, total, out=np.zeros_like(positive), where=total > 0))


def _profit(fund: Fund, start: int, end: int, owned: bool) -> Floats:
    """The shareholders' profit before tax, on statutory reserves."""
    books, record, year = fund.books, fund.record, slice(start, end)
    profit = books["shareholder_transfers"][:, year]
    if owned:
        earned = record["interest"][:, year] + record["investment_gains"][:, year]
        cash = books["cash_flow"][:, year] - books["tax_relief"][:, year]
        profit = profit + earned + cash - books["increase_in_reserves"][:, year]
    return np.asarray(profit.sum(axis=1))
