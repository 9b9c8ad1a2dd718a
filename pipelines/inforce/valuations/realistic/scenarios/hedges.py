"""Each stakeholder's hedge portfolio: the holdings that move as its stake does (Smith 2000, part V)."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from inforce.assumptions.scenarios.source import CENTRAL
from inforce.assumptions.scenarios.stored import Arrays
from inforce.valuations.realistic.scenarios.fund_decisions import run_fund
from inforce.valuations.realistic.scenarios.plan import Plan
from inforce.valuations.realistic.scenarios.results import Outcome, Row
from inforce_kernels.scenarios.sampling import estimate
from inforce_kernels.scenarios.shocks import Shock

_MOVE = 0.02
"""Up and down. A smaller one would rest on the few scenarios in which it changes whether the fund fails."""


def hedge_rows(plan: Plan, base: Outcome, project: Callable[[Plan], Arrays]) -> Iterator[Row]:
    """`project` gives the arrays of the base case on another plan's scenarios.

    The holding of an asset is the change in the stake for each 1 of return on it, and cash is what is left.
    """
    stakes, others, rules = base.stakes("transfer"), base.holdings.others, base.case.rules
    holdings: dict[str, Arrays] = {}
    for asset, is_held in (("equity", rules.equity_ratio > 0), ("property", rules.property_ratio > 0), ("bonds", True)):
        up = down = stakes
        if is_held:
            up, down = (_moved(replace(plan, shock=Shock(asset, rise)), base, project) for rise in (_MOVE, -_MOVE))
        holdings[asset] = {party: (up[party] - down[party]) / (2 * _MOVE) for party in stakes}
    for party, stake in stakes.items():
        own, matched = {asset: each[party] for asset, each in holdings.items()}, others.get(party, 0.0)
        own["cash"] = stake - matched - np.sum(list(own.values()), axis=0)
        if any(others.values()):
            own["matched"] = np.full_like(stake, matched)
        for asset, amounts in own.items():
            amount, error = estimate(amounts, plan.source.grouping)
            yield {"fund": base.case.fund, "party": party, "asset": asset, "amount": amount, "standard_error": error}


def _moved(plan: Plan, base: Outcome, project: Callable[[Plan], Arrays]) -> Arrays:
    """Stakes by transfer count opening shares at their value before the move, so the fund's gain on them is added."""
    opening, economy = base.case.opening, plan.economy(CENTRAL)
    gain = float(run_fund(plan, base.case, economy, False).decided["growth"][0, 0] * economy.deflator[1, 0]) - 1
    shares = {"policyholders": opening.asset_shares, "tax": opening.provision, "estate": opening.estate}
    stakes = base._replace(arrays=project(plan)).stakes("transfer")
    return {party: amounts + gain * shares.get(party, 0.0) for party, amounts in stakes.items()}


def hedge_note(plan: Plan, funds: list[str]) -> str:
    if not funds:
        return "scenarios.hedges gives no table, since no with-profits fund has its assets given."
    rates = plan.settings.rates
    return (
        f"The hedges of {', '.join(funds)} are from moves of {_MOVE:.0%} up and down in each asset. Their bonds are"
        f" zero-coupon ones of {rates.bond_term} years, which move with a short rate whose mean reversion is"
        f" {rates.mean_reversion:g}. Other business and liabilities, with their options, are taken to be matched."
    )
