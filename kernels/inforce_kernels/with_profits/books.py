"""What is kept of with-profits policies in each scenario: deflated values, and the books of their fund."""

from collections.abc import Mapping
from typing import Any

from inforce_kernels.formulae import Month, Value, at_year_ends, by_scenario, is_zero, total
from inforce_kernels.with_profits.asset_shares import AssetShare

RECEIPTS = ("premiums", "expenses", "commission", "relief")
"""These fall at the month's start."""
POLICY_VALUED = (*RECEIPTS, "tax", "shareholders", "support", "guarantees", "options", "charges", "backing_tax")
"""Deflated flows that are kept for each policy. `backing_tax` is on the assets that back support less charges."""
VALUED = (*POLICY_VALUED, "claims", "smoothing", "calls", "distributed")
"""Those kept for each scenario."""
MATURED = {"maturities": "proceeds", "matured_sum_assured": "sum_assured", "matured_guarantees": "guaranteed"}
"""What is booked of maturities, and what `AssetShare.maturities` calls each."""
BOOKED = (
    "cash",  # In units: all that policies bring into the fund, less what they, expenses and shareholders take.
    "to_estate",  # In units: charges, calls and tax taken from asset shares, less support.
    "asset_shares",  # At the year's end.
    *MATURED,
)
"""Sums over policies for each year."""


def receipts(terms: Mapping[str, Value]) -> dict[str, tuple[Value, Value]]:
    """Each of `RECEIPTS` for one policy: the part that is fixed, and the part that follows the scenario's prices."""
    costs = terms["expense"] + terms["commission"], terms["indexed_expense"]
    return {
        "premiums": (terms["premium"], 0 * terms["premium"]),
        "expenses": (terms["expense"], terms["indexed_expense"]),
        "commission": (terms["commission"], 0 * terms["commission"]),
        "relief": (terms["relief"] * costs[0], terms["relief"] * costs[1]),
    }


def invested(received: dict[str, Any]) -> Any:
    """What `RECEIPTS` bring into the fund."""
    return received["premiums"] - received["expenses"] - received["commission"] + received["relief"]


def month_flows(share: AssetShare, backing: Value) -> dict[str, Value]:
    """Each of `VALUED` for one policy, not yet deflated. `backing` is the tax borne while a payment waits."""
    t = Month()
    flows = share.flows(t) | {"backing_tax": backing * share.net_support(t)}
    flows |= {
        name: fixed + indexed * share.market.inflation(t) for name, (fixed, indexed) in receipts(share.terms).items()
    }
    flows["claims"] = flows["outgo"] - flows["shareholders"]
    return {name: flows[name] for name in VALUED}


def results(
    share: AssetShare, policies: Value, backing: Value, with_receipts: bool, counted: Value
) -> dict[str, Value]:
    """`VALUED` and `BOOKED` by scenario, and each policy's `transfers` in the months that are `counted`.

    Where the number of `policies` is the same in every scenario, receipts are quicker to add outside the kernel.
    """
    t, market = Month(), share.market
    flows, matured = month_flows(share, backing), share.maturities(t)
    early, late, in_units = (
        policies * market.opening_deflator(t),
        policies * market.deflator(t),
        policies * market.units(t),
    )
    sums = {name: late * flows[name] for name in VALUED if name not in RECEIPTS}
    if is_zero(sums["distributed"]):
        del sums["distributed"]
    cash, transfers = in_units * -share.flows(t)["outgo"], late * -(share.to_estate(t) + flows["shareholders"])
    if with_receipts:
        sums |= {name: early * flows[name] for name in RECEIPTS}
        cash += policies * market.opening_units(t) * invested(flows)
        transfers += early * (invested(flows) - flows["premiums"])
    running = policies * market.is_open(t) if market.can_close else policies
    sums |= {"cash": cash, "to_estate": in_units * share.to_estate(t)}
    sums |= {name: running * matured[amount] for name, amount in MATURED.items()}
    return {name: by_scenario(amount) for name, amount in sums.items()} | {
        "asset_shares": at_year_ends(running * share.closing_share(t)),
        "transfers": total(transfers * counted),
    }
