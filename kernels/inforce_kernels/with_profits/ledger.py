"""A fund's balance sheet and stakes in each scenario, rebuilt from its policies' own flows (Smith 2000, part III)."""

from typing import NamedTuple

import numpy as np

from inforce_kernels.arrays import Floats
from inforce_kernels.scenarios.economy import Paths
from inforce_kernels.with_profits.decisions import Opening

PARTIES = ("policyholders", "shareholders", "tax", "expenses", "estate")


class BalanceSheets(NamedTuple):
    """[year + 1, scenario]. Each is built by its own route, so that their agreement tests the projection."""

    assets: Paths
    """From cash flows."""
    asset_shares: Paths
    """As the policies hold them."""
    provision: Paths
    estate: Paths
    """From transfers."""


def _running(yearly: Paths) -> Paths:
    return np.vstack([np.zeros(yearly.shape[1]), yearly.cumsum(axis=0)])


def balance_sheets(opening: Opening, record: dict[str, Paths], books: dict[str, Paths]) -> BalanceSheets:
    """`record` is the fund model's, and `books` has each of `BOOKED` summed over the policies."""
    units = record["units"]
    return BalanceSheets(
        (opening.assets + _running(books["cash"]) - record["tax_paid_units"]) / units,
        np.vstack([np.full(units.shape[1], opening.asset_shares), books["asset_shares"]]),
        record["provision"],
        (opening.estate + _running(books["to_estate"]) - record["tax_transfer_units"]) / units,
    )


def imbalance(sheets: BalanceSheets, record: dict[str, Paths]) -> Floats:
    """[scenario]: the largest gap between the assets and the sum of all parties' shares, over the fund's size."""
    gap = sheets.asset_shares + sheets.provision + sheets.estate - sheets.assets
    return np.asarray(np.abs(gap * record["units"]).max(axis=0) / _size(sheets, record))


def _size(sheets: BalanceSheets, record: dict[str, Paths]) -> Floats:
    """The most that the fund ever holds or owes, in units."""
    held = np.abs(sheets.asset_shares) + np.abs(sheets.estate) + sheets.provision
    return np.asarray(np.maximum((held * record["units"]).max(axis=0), 1.0))


def shortfall(sheets: BalanceSheets, record: dict[str, Paths]) -> Floats:
    """[scenario]: the deflated money that would have to be put in, at year ends, to keep the estate from deficit."""
    needed = np.maximum.accumulate(np.maximum(-sheets.estate * record["units"], 0.0), axis=0)
    return np.asarray((np.diff(needed, axis=0, prepend=0.0) / record["units"] * record["deflator"]).sum(axis=0))


def policyholder_transfers(values: dict[str, Floats]) -> Floats:
    """From deflated `VALUED` flows."""
    deductions = values["expenses"] + values["commission"] + values["tax"] - values["relief"] + values["shareholders"]
    return np.asarray(values["support"] - values["charges"] - values["calls"] - deductions)


def stakes(
    opening: Opening, sheets: BalanceSheets, record: dict[str, Paths], values: dict[str, Floats], year: int
) -> dict[str, Floats]:
    """Each party's stake in each scenario, named `method/party`. `values` are deflated flows up to `year`."""
    deflator, expenses = record["deflator"][year], values["expenses"] + values["commission"]
    tax_transfers = record["tax_transfer_deflator"][year]
    to_estate = values["charges"] + values["calls"] + values["tax"] - values["support"] - tax_transfers
    by_cash_flow = (
        deflator * sheets.asset_shares[year] + values["claims"] - values["premiums"],
        values["shareholders"],
        deflator * sheets.provision[year] + record["tax_paid_deflator"][year] - values["relief"],
        expenses,
        deflator * sheets.estate[year],
    )
    by_transfer = (
        opening.asset_shares + policyholder_transfers(values),
        values["shareholders"],
        opening.provision + tax_transfers - values["relief"],
        expenses,
        opening.estate + to_estate,
    )
    methods = {"cash_flow": by_cash_flow, "transfer": by_transfer}
    return {
        f"{method}/{party}": amount
        for method, amounts in methods.items()
        for party, amount in zip(PARTIES, amounts, strict=True)
    }
