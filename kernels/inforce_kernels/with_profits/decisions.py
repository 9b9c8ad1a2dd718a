"""What passes between a fund's model and the projection of its policies."""

from typing import NamedTuple

import numpy as np

from inforce_kernels.scenarios.economy import Economy, Paths
from inforce_kernels.with_profits.contracts import Rules
from inforce_kernels.with_profits.records import MARKET
from inforce_kernels.with_profits.tiles import Tiles, new_tiles, put
from inforce_schemas.fund_rules import FundRules

DECIDED = ("growth", "tax", "bonus_rate", "bonus_cost_force", "closed", "call")
"""The fields of `MARKET` that the fund's model sets. The rest follow from these and the economy."""


class Opening(NamedTuple):
    """The fund at the valuation date, and the rules that come from elsewhere in the valuation file."""

    asset_shares: float
    estate: float
    gain: float
    """Unrealised."""
    gain_ratio: float
    """The same for each 1 of assets, before any is taken from the estate."""
    tax_rate: float
    bonus_rate: float
    bonus_loading: float
    bond_years: int
    expected_inflation: float

    @property
    def provision(self) -> float:
        return self.tax_rate * max(self.gain, 0.0)

    @property
    def assets(self) -> float:
        """Those of the with-profits business and the estate."""
        return self.asset_shares + self.estate + self.provision


def policy_rules(rules: FundRules, can_fail: bool) -> Rules:
    yearly, lapses = rules.charge_taken == "yearly", rules.lapse_response
    return Rules(
        claim_charge=0.0 if yearly else rules.guarantee_charge,
        monthly_charge=1 - (1 - rules.guarantee_charge) ** (1 / 12) if yearly else 0.0,
        smoothing=rules.smoothing ** (1 / 12),
        cover_charged=float(rules.cost_of_cover == "asset_share"),
        cost_at_yields=rules.bonus_cost == "yields",
        lapse_sensitivity=lapses.sensitivity if lapses else 0.0,
        least_lapses=lapses.least if lapses else 1.0,
        most_lapses=lapses.most if lapses else 1.0,
        can_fail=can_fail,
    )


def market_tiles(economy: Economy, opening: Opening, decided: dict[str, Paths] | None = None) -> Tiles:
    """[tile, month] of `MARKET`. Until there are decisions it holds the economy alone."""
    months = np.arange(economy.months)
    if "cash" in economy.indices:
        interest = economy.indices["cash"][1:] / economy.indices["cash"][:-1] - 1
    else:
        interest = np.array([1 / economy.prices(month, np.array([1]))[0] - 1 for month in months.tolist()])
    fields = {
        "opening_deflator": economy.deflator[:-1],
        "deflator": economy.deflator[1:],
        "inflation": economy.inflation[:-1] / (1 + opening.expected_inflation) ** (months[:, None] / 12),
        "expected_growth": 1 + (1 - opening.tax_rate) * interest,
    }
    if decided:
        units = units_of(decided["growth"])
        fields |= decided | {"opening_units": units[:-1], "units": units[1:]}
        fields["deflated_tax"] = decided["tax"] * fields["deflator"]
    tiles = new_tiles(MARKET, economy.months, economy.count)
    for name, values in fields.items():
        put(tiles[name], values)
    return tiles


def units_of(growth: Paths) -> Paths:
    """[month + 1, scenario]: what 1 buys of a unit that costs 1 at the start and earns `growth`."""
    return np.asarray(np.divide.accumulate(np.vstack([np.ones(growth.shape[1]), growth]), axis=0))
