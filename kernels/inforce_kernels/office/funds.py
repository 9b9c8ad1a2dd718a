"""A fund's assets, rolled forward a year at a time (Bunch 1986, equation 4.3)."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from inforce_kernels.arrays import Floats, Months
from inforce_kernels.office.tax import Bands

Books = Mapping[str, Floats]
"""What the policies pay, earn and need, by name. Each is [case, month + 1], and balances are at a month's start."""

Split = tuple[Floats, Floats] | None
"""The shares of taxed income that bear each rate of tax, and those rates."""


class Fund:
    """`record` has the flows of each month, and the balances at its start.

    Its `tax` is before relief on expenses. A fund that `distributes` keeps its estate as it was at the start.
    """

    def __init__(self, books: Books, assets: Floats, distributes: bool) -> None:
        self.books, self.distributes = books, distributes
        shape = books["cash_flow"].shape
        self.record: dict[str, Floats] = defaultdict(lambda: np.zeros(shape))
        self.record["assets"][:, 0] = assets

    @property
    def estate(self) -> Floats:
        return self.record["assets"] - self.record["tax_provision"] - self.books["liabilities"]

    def _assets_to_keep(self, month: int | slice) -> Floats:
        """After the provision for tax."""
        record, liabilities = self.record, self.books["liabilities"]
        estate = record["assets"][:, 0] - record["tax_provision"][:, 0] - liabilities[:, 0]
        return np.asarray((liabilities[:, month].T + estate).T)

    def advance(self, start: int, end: int) -> None:
        raise NotImplementedError

    def taxable(self, start: int, end: int, split: Split) -> Bands:
        """Income and gains of the months last advanced through."""
        raise NotImplementedError

    def tax_charged(self, start: int, end: int) -> Floats:
        """On what is `taxable`, so without any change in the provision for unrealised gains."""
        return np.asarray(self.record["tax"][:, start:end].sum(axis=1))

    def pay_tax(self, month: int, amount: Floats) -> None:
        """At the end of the month last advanced through."""
        self.record["tax_adjustment"][:, month] = amount
        if self.distributes:
            self.record["dividends"][:, month] -= amount
        else:
            self._pay(month, amount)

    def _pay(self, month: int, amount: Floats) -> None:
        self.record["assets"][:, month + 1] -= amount


def bands_of(income: Floats, tax: Floats, split: Split) -> Bands:
    """[case, month] amounts as a year's bands: as `split` has it, or else one at their own mean rate."""
    amount = income.sum(axis=1, keepdims=True)
    if split is not None:
        return Bands(amount * split[0], split[1])
    rate = np.divide(tax.sum(axis=1, keepdims=True), amount, out=np.zeros_like(amount), where=amount > 0)
    return Bands(amount, np.clip(rate, 0.0, 1.0))


class FundAtInterest(Fund):
    """Statutory reserves earn what their policies' bases say, and the other assets earn `gross`, or `net` of tax."""

    def __init__(self, books: Books, assets: Floats, distributes: bool, gross: Months, net: Months) -> None:
        super().__init__(books, assets, distributes)
        self.gross, self.net = gross, net

    def advance(self, start: int, end: int) -> None:
        books, record, now, after = self.books, self.record, slice(start, end), slice(start + 1, end + 1)
        gross, net, assets = self.gross[now], self.net[now], record["assets"]
        reserves = books["statutory_reserve"][:, now] + books["statutory_reserve_set_up"][:, now]
        added = books["cash_flow"][:, now] + books["interest"][:, now] - books["tax"][:, now] - net * reserves
        if self.distributes:
            assets[:, after] = self._assets_to_keep(after)
            record["dividends"][:, now] = assets[:, now] * (1 + net) + added - assets[:, after]
        else:
            grown = np.cumprod(1 + net)
            assets[:, after] = grown * (assets[:, start, None] + np.cumsum(added / grown, axis=1))
        surplus = assets[:, now] - reserves
        record["interest"][:, now] = books["interest"][:, now] + gross * surplus
        record["tax"][:, now] = books["tax"][:, now] + (gross - net) * surplus
        record["taxed_interest"][:, now] = books["taxed_interest"][:, now] + gross * surplus * (gross != net)

    def taxable(self, start: int, end: int, split: Split) -> Bands:
        return bands_of(self.record["taxed_interest"][:, start:end], self.record["tax"][:, start:end], split)
