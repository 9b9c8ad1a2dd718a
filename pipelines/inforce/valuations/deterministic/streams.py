"""Monthly sums by cell, gathered while a partition is projected, for the model office and the appraisal.

Every stream is [month + 1]. A flow is that of its month, and a balance is at the month's start, before new policies.
"""

from collections.abc import Iterable

import numpy as np
import polars as pl

from inforce.projection import accounts
from inforce.projection.accounts import Account, add_account
from inforce.projection.contracts import Contract
from inforce.valuations.deterministic.cells import Cell, cell_of, padded, streams_asked
from inforce.valuations.deterministic.readings import Readings
from inforce_kernels.arrays import Grid
from inforce_kernels.grids.flows import Projection
from inforce_schemas.valuation import Valuation

_AS_THEY_ARE = (
    *("premiums", "claims", "death_claims", "surrender_claims", "expenses", "commission", "shareholder_transfers"),
    *("interest", "tax_relief", "increase_in_reserves", "profit", "policies", "lapses"),
)


class Streams:
    def __init__(self, valuation: Valuation) -> None:
        self.wanted, self.at_market = streams_asked(valuation)
        self.by_flow = "appraisal" in valuation.valuations and valuation.appraisal.has_flow_rates
        self.cells: dict[Cell, Account] = {}

    def add(self, contract: Contract, readings: Readings) -> None:
        if not self.wanted:
            return
        cell, valuation = cell_of(contract.block), contract.block.valuation
        rate = valuation.appraisal.risk_discount_rate if "appraisal" in valuation.valuations else None
        projection = contract.project(contract.block.basis("best_estimate"), rate, keep=True)
        streams = _streams(contract, projection, readings.account)
        if self.by_flow or self.at_market:
            from inforce.valuations.deterministic import risk_flows

            streams |= risk_flows.by_kind(contract, projection, streams, cell) if self.by_flow else {}
            streams |= risk_flows.at_market(contract, readings) if self.at_market else {}
        add_account(self.cells.setdefault(cell, {}), streams)

    def frames(self) -> dict[str, pl.DataFrame]:
        rows = [(cell, name, amounts) for cell, streams in self.cells.items() for name, amounts in streams.items()]
        if not rows:
            return {}
        cells, names, amounts = zip(*rows, strict=True)
        frame = pl.DataFrame([tuple(cell) for cell in cells], list(Cell._fields), orient="row")
        return {
            "streams": frame.with_columns(name=pl.Series(names), amounts=pl.Series(amounts, dtype=pl.List(pl.Float64)))
        }


def read_streams(frames: Iterable[pl.DataFrame]) -> dict[Cell, Account]:
    """The sums over partitions, in their order."""
    cells: dict[Cell, Account] = {}
    for frame in frames:
        for (*key, name), amounts in zip(frame.drop("amounts").iter_rows(), frame["amounts"], strict=True):
            add_account(cells.setdefault(Cell(*key), {}), {name: amounts.to_numpy()})
    return dict(sorted(cells.items()))


def _streams(contract: Contract, projection: Projection, account: Account) -> Account:
    block, months = contract.block, contract.line.months
    expected, statutory = block.basis("best_estimate"), block.basis("statutory")
    issued = block.count * (contract.line.duration > 0)
    taxed, relieved = expected.keys.tax.interest > 0, expected.keys.tax.expense_relief > 0
    balances: dict[str, Grid] = {
        "statutory_reserve": contract.reserve(statutory, expected),
        "solvency_margin": contract.margin(statutory, expected),
    }
    if block.valuation.needs_bonus_reserve:
        balances["bonus_reserve"] = contract.bonus_reserve(block.basis("reserving"), statutory, expected)
    flows = {name: account[name] for name in _AS_THEY_ARE} | {
        "tax": account["tax"] + account["tax_relief"],
        "taxed_interest": account["interest"] * taxed,
        "relievable_expenses": (account["expenses"] + account["commission"]) * relieved,
        "earning_cash": account["cash_at_start"] * expected.keys.conventions.cash_earns_interest,
    }
    flows |= {
        f"{name}_set_up": accounts.at_issue(contract, accounts.strain(contract, grid))
        for name, grid in balances.items()
    }
    if units := contract.units(expected):
        balances["unit_reserve"] = units.reserve
        invested, opening = (accounts.held(contract, projection, grid)[0] for grid in (units.invested, units.reserve))
        gross, net = (rates[:months] * invested for rates in (expected.unit_returns.gross, expected.unit_returns.net))
        flows |= {"unit_interest": gross, "unit_tax": gross - net, "taxed_unit_interest": gross * taxed}
        flows["earning_cash"] -= (invested - opening) * expected.keys.conventions.cash_earns_interest
    margin = np.append((issued * balances["solvency_margin"][0]).sum(), account["solvency_margin"][:-1])
    flows["margin_held"] = margin + flows["solvency_margin_set_up"]
    flows["margin_interest"] = flows["margin_held"] * expected.returns.net[:months]
    streams = {name: padded(amounts, months + 1) for name, amounts in flows.items()}
    return streams | {name: np.append((issued * grid[0]).sum(), account[name]) for name, grid in balances.items()}
