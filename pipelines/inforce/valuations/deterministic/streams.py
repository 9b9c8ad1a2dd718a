"""Monthly sums by cell, gathered while a partition is projected, for the model office and the appraisal.

Every stream is [month + 1]. A flow is that of its month, and a balance is at the month's start, before new policies.
"""

from collections.abc import Iterable

import numpy as np
import polars as pl

from inforce.projection.accounts import Account, add_account
from inforce.projection.blocks import Block
from inforce.valuations.deterministic.cells import Cell, cell_of, padded, streams_asked
from inforce.valuations.deterministic.readings import Readings
from inforce.valuations.deterministic.risk_flows import AT_MARKET, dated_flows
from inforce_schemas.valuation import Valuation

_BALANCES = ("statutory_reserve", "solvency_margin", "bonus_reserve")
_AT_MARKET = {name: name for name in AT_MARKET} | {
    "market_transfers": "pv_shareholder_transfers",
    "market_liability": "best_estimate_liability",
}
_AS_THEY_ARE = (
    *("premiums", "claims", "death_claims", "surrender_claims", "expenses", "commission", "shareholder_transfers"),
    *("interest", "tax_relief", "increase_in_reserves", "profit", "policies", "lapses"),
)


class Streams:
    def __init__(self, valuation: Valuation) -> None:
        self.wanted, self.at_market = streams_asked(valuation)
        self.by_flow = "appraisal" in valuation.valuations and valuation.appraisal.has_flow_rates
        self.cells: dict[Cell, Account] = {}
        self.estates: dict[str, float] | None = {} if "appraisal" in valuation.valuations else None
        """By fund: the value of what the policies in force add to an estate, at the net rates that assets earn."""

    def add(self, block: Block, readings: Readings) -> None:
        if self.estates is not None and block.surplus_is_estate and not block.is_new_business:
            self.estates[block.fund] = self.estates.get(block.fund, 0.0) + _earned_value(block, readings.account)
        if not self.wanted:
            return
        streams = _streams(block, readings)
        if self.by_flow:
            streams |= dated_flows(block, readings.sums, streams)
        if self.at_market:
            streams |= {name: readings.values[column].sum(keepdims=True) for name, column in _AT_MARKET.items()}
        add_account(self.cells.setdefault(cell_of(block), {}), streams)

    def frames(self) -> dict[str, pl.DataFrame]:
        kinds = {"fund": pl.String, "profits": pl.Float64}
        frames = {} if self.estates is None else {"estates": pl.DataFrame([*self.estates.items()], kinds, orient="row")}
        rows = [(cell, name, amounts) for cell, streams in self.cells.items() for name, amounts in streams.items()]
        if not rows:
            return frames
        cells, names, amounts = zip(*rows, strict=True)
        frame = pl.DataFrame([tuple(cell) for cell in cells], list(Cell._fields), orient="row")
        return frames | {
            "streams": frame.with_columns(name=pl.Series(names), amounts=pl.Series(amounts, dtype=pl.List(pl.Float64)))
        }


def read_streams(frames: Iterable[pl.DataFrame]) -> dict[Cell, Account]:
    """The sums over partitions, in their order."""
    cells: dict[Cell, Account] = {}
    for frame in frames:
        for (*key, name), amounts in zip(frame.drop("amounts").iter_rows(), frame["amounts"], strict=True):
            add_account(cells.setdefault(Cell(*key), {}), {name: amounts.to_numpy()})
    return dict(sorted(cells.items()))


def _earned_value(block: Block, account: Account) -> float:
    strain = account["new_business_strain"]
    discount = block.basis("best_estimate").net_discount[: len(strain) + 1]
    return float(((account["profit"] + strain) * discount[1:] - strain * discount[:-1]).sum())


def _streams(block: Block, readings: Readings) -> Account:
    account, sums, months, expected = readings.account, readings.sums, block.months, block.basis("best_estimate")
    taxed, relieved = expected.keys.tax.interest > 0, expected.keys.tax.expense_relief > 0
    cash_earns, issued = expected.keys.conventions.cash_earns_interest, block.months_begun > 0
    held = [name for name in _BALANCES if name in account]
    balances = {
        name: np.append(readings.values[name][issued].sum(), account[name])
        for name in held + ["unit_reserve"] * block.formulae.holds_units
    }
    flows = {name: account[name] for name in _AS_THEY_ARE} | {
        "tax": account["tax"] + account["tax_relief"],
        "taxed_interest": account["interest"] * taxed,
        "relievable_expenses": (account["expenses"] + account["commission"]) * relieved,
        "earning_cash": account["cash_at_start"] * cash_earns,
        **{f"{name}_set_up": sums[f"{name}_set_up"] for name in held},
    }
    if "unit_reserve" in balances:
        invested = sums["units_invested"]
        gross, net = (rates[:months] * invested for rates in (expected.unit_returns.gross, expected.unit_returns.net))
        flows |= {"unit_interest": gross, "unit_tax": gross - net, "taxed_unit_interest": gross * taxed}
        flows["earning_cash"] -= (invested - balances["unit_reserve"][:-1]) * cash_earns
    flows["margin_held"] = balances["solvency_margin"][:-1] + flows["solvency_margin_set_up"]
    flows["margin_interest"] = flows["margin_held"] * expected.returns.net[:months]
    return {name: padded(amounts, months + 1) for name, amounts in flows.items()} | balances
