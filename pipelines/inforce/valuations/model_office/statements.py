"""A projected fund's revenue accounts and balance sheets, and the checks that they roll forward."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from inforce.infrastructure.draft import Check
from inforce.projection.accounts import Account
from inforce_kernels.arrays import Months
from inforce_kernels.office.funds import Fund
from inforce_kernels.office.lots import CLASSES
from inforce_kernels.products.cash_flows import net_cost_in
from inforce_schemas.model_office import Investments

FLOWS = (
    *("premiums", "interest", "investment_gains", "write_up", "claims", "expenses", "commission", "tax"),
    *("shareholder_transfers", "increase_in_reserves", "profit", "dividends"),
    *("death_claims", "surrender_claims", "expense_overruns", "tax_adjustment", "tax_paid"),
)
BALANCES = (
    *("assets", "reserves", "other_liabilities", "tax_provision", "estate"),
    *("market_value", "unit_funds", *CLASSES, "unrelieved_expenses"),
)
_FROM_BOOKS = (
    "premiums",
    "claims",
    "expenses",
    "commission",
    "shareholder_transfers",
    "death_claims",
    "surrender_claims",
)


def statement(fund: Fund, rules: Investments | None, taxed_as_one: bool) -> Account:
    """Of the first case: `FLOWS` by month and `BALANCES` by month + 1, without those that were not calculated."""
    books, record = ({name: each[0] for name, each in part.items()} for part in (fund.books, fund.record))
    nothing = np.zeros_like(books["cash_flow"])
    adjustment, provision = record.get("tax_adjustment", nothing), record.get("tax_provision", nothing)
    flows = {name: books[name] for name in (*_FROM_BOOKS, "expense_overruns")} | {
        "interest": record["interest"],
        "tax": record["tax"] - books["tax_relief"] + adjustment,
        # The statutory part comes from the policies' own accounts, and not from the balances that it is checked on.
        "increase_in_reserves": books["increase_in_reserves"]
        + np.append(np.diff(books["reserves"] - books["statutory_reserve"]), 0.0),
        "dividends": record.get("dividends", nothing),
    }
    other = books["liabilities"] - books["reserves"]
    sheet = {"assets": record["assets"], "reserves": books["reserves"], "other_liabilities": other}
    sheet["unit_funds"] = books["unit_reserve"]
    if taxed_as_one:
        flows["tax_adjustment"], sheet["unrelieved_expenses"] = adjustment, record["unrelieved_expenses"]
    if rules:
        flows["investment_gains"] = record["investment_gains"]
        flows["tax_paid"] = record["tax_paid"] - books["tax_relief"] + adjustment
        sheet |= {name: record[name] for name in (*CLASSES, "tax_provision")} | {"market_value": record["assets"]}
    if rules and rules.values == "book":
        market, book = record["assets"], record["book_value"]
        flows["investment_gains"] = record["investment_gains"] - np.append(np.diff(market - book), 0.0)
        sheet["assets"] = book
        if rules.write_up_to is not None:
            sheet["assets"] = np.minimum(rules.write_up_to * (books["liabilities"] + provision), market)
            flows["write_up"] = np.append(np.diff(sheet["assets"] - book), 0.0)
    flows = {name: amounts[:-1] for name, amounts in flows.items()}
    estate = sheet["assets"] - books["liabilities"] - provision
    return flows | sheet | {"profit": _revenue(flows) - flows["increase_in_reserves"], "estate": estate}


def _revenue(account: Account) -> Months:
    income = [account[name] for name in ("interest", "investment_gains", "write_up") if name in account]
    return np.asarray(np.sum(income, axis=0) - account["tax"] - net_cost_in(account))


def as_rows(account: Account, months: int, step: int) -> pl.DataFrame:
    """The opening balance sheet, and then a row for each `step` months. The last may be for fewer."""
    months = min(months, len(account["premiums"]))
    starts = np.arange(0, months, step)
    ends = np.append(starts, months)
    columns = {"year": pl.Series(-(-ends // 12)), "month": pl.Series(ends)}
    for name in (*FLOWS, *BALANCES):
        amounts = np.full(len(ends), np.nan)
        if name in account and name in FLOWS:
            amounts[1:] = np.add.reduceat(account[name][:months], starts)
        elif name in account:
            amounts = account[name][ends]
        columns[name] = pl.Series(amounts + 0.0, nan_to_null=True)
    return pl.DataFrame(columns)


def roll_forwards(name: str, account: Account) -> Iterator[Check]:
    """Each check shows the month whose two sides are furthest apart, for the size of the fund then."""
    net_assets, kept = account["assets"] - account.get("tax_provision", 0.0), account["profit"] - account["dividends"]
    sizes = np.abs([account[each][-len(kept) :] for each in ("assets", "reserves", "premiums", "claims", "expenses")])
    tolerance = 1e-9 * np.maximum.accumulate(np.maximum(sizes.sum(axis=0), max(1.0, abs(account["assets"][0]))))
    for what, balance, movement in (
        ("assets", net_assets, _revenue(account) - account["dividends"]),
        ("reserves", account["reserves"], account["increase_in_reserves"]),
        ("estate", account["estate"], kept),
    ):
        rolled = balance[:-1] + movement
        worst = int(np.argmax(np.abs(rolled - balance[1:]) / tolerance))
        label = f"model office, {name}: {what} roll forward each month"
        yield Check(label, float(rolled[worst]), float(balance[worst + 1]), float(tolerance[worst]))
