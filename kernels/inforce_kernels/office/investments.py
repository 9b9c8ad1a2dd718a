"""A fund that holds cash, gilts, equities and property, and pays tax on them (Bunch 1986, section 8)."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from inforce_kernels.arrays import Floats
from inforce_kernels.office.funds import Books, Fund, Split, bands_of
from inforce_kernels.office.lots import CLASSES, Lot, Path
from inforce_kernels.office.tax import Bands


class Rules(NamedTuple):
    buy: Mapping[str, float]
    sell: Sequence[str]
    """Sold out in this order, and then the rest together."""
    tax_delay: int
    """Months after the end of its year at which tax is paid, from 1 to 12."""
    falls: bool = False
    """Whether prices fall, for good, as soon as anything but cash must be sold."""


class InvestedFund(Fund):
    """Linked policies' units are held apart, and the other assets are `lots` in the proportions of their values.

    Holdings are [case, lot]. The first lot is the cash account, which alone can be overdrawn.
    """

    def __init__(self, books: Books, assets: Floats, distributes: bool, lots: Sequence[Lot], rules: Rules) -> None:
        super().__init__(books, assets, distributes)
        self.rules, cases, months = rules, len(assets), books["cash_flow"].shape[1]
        self.path = Path._make(np.stack(each, axis=1) for each in zip(*(lot.path for lot in lots), strict=True))
        self.income_tax, self.gains_tax = np.array([(lot.income_tax, lot.gains_tax) for lot in lots]).T
        self.at_source = np.array([lot.taxed_at_source for lot in lots], float)
        self.index = (1 + np.array([lot.indexation for lot in lots])) ** (1 / 12)
        self.classes = np.array([[lot.kind == kind for kind in CLASSES] for lot in lots], float)
        in_order = [[kind] for kind in dict.fromkeys(rules.sell)] + [[k for k in CLASSES if k not in rules.sell]]
        self.sold_first = [np.array([lot.kind in kinds for lot in lots], float) for kinds in in_order if kinds]
        self.bought = np.zeros((months, len(lots)))
        for place, lot in enumerate(lots):
            self.bought[:, place] = lot.buying * rules.buy.get(lot.kind, 0.0)

        invested = assets - books["unit_reserve"][:, 0]
        values, costs = np.array([(lot.value, lot.cost) for lot in lots]).T
        scale = np.maximum(invested, 0.0)[:, None] / values.sum()
        self.units, self.cost, self.indexed = scale * values, scale * costs, scale * costs
        self.overdraft = np.maximum(-invested, 0.0)
        self.fallen = np.zeros((cases, 1), bool)
        self.tax_due, self.losses = np.zeros((2, cases))
        """Last year's tax until it is paid, and the tax value of capital losses brought forward."""
        self._start_year()
        self._record_balances(0, self.units)

    def _start_year(self) -> None:
        self.income, self.gains = np.zeros((2, *self.units.shape))

    def _price(self, month: int) -> Floats:
        if self.rules.falls:
            return np.asarray(np.where(self.fallen, self.path.fallen_price[month], self.path.price[month]))
        return np.asarray(self.path.price[month])

    def _chargeable(self, value: Floats) -> Floats:
        """Indexation lowers a gain, but cannot make a loss."""
        return np.asarray(np.maximum(value - self.indexed, 0.0) + np.minimum(value - self.cost, 0.0))

    def _owed(self, unrealised: Floats | float = 0.0) -> Floats:
        """This year's tax that is not deducted at source."""
        on_gains = np.maximum((self.gains + unrealised) @ self.gains_tax - self.losses, 0.0)
        return np.asarray(self.income @ (self.income_tax * (1 - self.at_source)) + on_gains)

    def _provision(self, value: Floats) -> Floats:
        """Unrealised losses lower the provision for gains, but not tax that is already owed."""
        return np.asarray(self.tax_due + np.maximum(self._owed(self._chargeable(value)), self._owed()))

    def _record_balances(self, month: int, value: Floats) -> None:
        record, apart = self.record, self.books["unit_reserve"][:, month] - self.overdraft
        record["assets"][:, month] = value.sum(axis=1) + apart
        record["book_value"][:, month] = self.cost.sum(axis=1) + apart
        record["tax_provision"][:, month] = self._provision(value)
        for kind, amounts in zip(CLASSES, (value @ self.classes).T, strict=True):
            record[kind][:, month] = amounts
        record["cash"][:, month] -= self.overdraft

    def advance(self, start: int, end: int) -> None:
        self.tax_due = self.tax_due + self._owed()
        self.losses = np.maximum(self.losses - self.gains @ self.gains_tax, 0.0)
        self._start_year()
        for month in range(start, end):
            self._month(month, month - start + 1 == self.rules.tax_delay)

    def _month(self, month: int, tax_falls_due: bool) -> None:
        books, record, path = self.books, self.record, self.path
        opening = (self.units * self._price(month)).sum(axis=1)
        income = self.units * path.income[month]
        income[:, 0] += (books["earning_cash"][:, month] - self.overdraft) * path.income[month, 0]
        self.income += income
        repaid = self._redeem(month)
        paid = income @ (self.income_tax * self.at_source) + books["unit_tax"][:, month]
        if tax_falls_due:
            paid, self.tax_due = paid + self.tax_due, np.zeros_like(paid)
        interest = income.sum(axis=1) + books["unit_interest"][:, month]
        into_units = books["unit_reserve"][:, month + 1] - books["unit_reserve"][:, month]
        cash = books["cash_flow"][:, month] + interest + repaid - paid - into_units - self.overdraft
        if self.rules.falls:
            self.fallen[:, 0] |= -cash > self.units @ self.classes[:, 0] * ("cash" in self.rules.sell[:1])
        price = self._price(month + 1)
        value = self.units * price
        if self.distributes:
            net_assets = value.sum(axis=1) + cash + books["unit_reserve"][:, month + 1] - self._provision(value)
            record["dividends"][:, month] = net_assets - self._assets_to_keep(month + 1)
            cash -= record["dividends"][:, month]
        record["investment_gains"][:, month] = value.sum(axis=1) + repaid - opening
        self._trade(month, cash, value, price)
        self._record_balances(month + 1, self.units * price)
        record["interest"][:, month], record["tax_paid"][:, month] = interest, paid
        record["tax"][:, month] = paid + record["tax_provision"][:, month + 1] - record["tax_provision"][:, month]

    def _redeem(self, month: int) -> Floats:
        repaid, settled = self.units * self.path.repaid[month], self.cost * self.path.cost_repaid[month]
        self.gains += repaid - settled
        self.units *= self.path.kept[month]
        self.cost -= settled
        self.indexed = (self.indexed - settled) * self.index
        return np.asarray(repaid.sum(axis=1))

    def _trade(self, month: int, cash: Floats, value: Floats, price: Floats) -> None:
        needed = np.maximum(-cash, 0.0)
        if needed.any():
            sold = np.zeros_like(value)
            for lots in self.sold_first:
                held = value @ lots
                raised = np.minimum(needed, held)
                sold += np.divide(raised, held, out=np.zeros_like(held), where=held > 0)[:, None] * lots
                needed = needed - raised
            self.gains += sold * self._chargeable(value)
            for holding in (self.units, self.cost, self.indexed):
                holding *= 1 - sold
        self.overdraft = needed
        spent = np.maximum(cash, 0.0)[:, None] * self.bought[month]
        self.units += np.divide(spent, price, out=np.zeros_like(spent), where=spent > 0)
        self.cost += spent
        self.indexed += spent

    def _pay(self, month: int, amount: Floats) -> None:
        self.overdraft = self.overdraft + amount
        for name in ("assets", "book_value", "cash"):
            self.record[name][:, month + 1] -= amount

    def taxable(self, start: int, end: int, split: Split) -> Bands:
        books = self.books
        of_units = bands_of(books["taxed_unit_interest"][:, start:end], books["unit_tax"][:, start:end], split)
        gains = np.maximum(self.gains, 0.0) * (self.gains_tax > 0)
        in_full = gains @ self.gains_tax
        charged = np.maximum(self.gains @ self.gains_tax - self.losses, 0.0)
        left = np.divide(charged, in_full, out=np.zeros_like(in_full), where=in_full > 0)
        return Bands.joined(
            [of_units, Bands(self.income, self.income_tax), Bands(gains * left[:, None], self.gains_tax)]
        )

    def tax_charged(self, start: int, end: int) -> Floats:
        at_source = self.income @ (self.income_tax * self.at_source)
        return np.asarray(self.books["unit_tax"][:, start:end].sum(axis=1) + at_source + self._owed())
