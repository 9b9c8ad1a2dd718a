"""The mix of gilts and equities that varies as a with-profits fund's liabilities do (Mehta 1992, 6.3.4.3 and 6.6.1)."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from inforce.valuations.appraisal.equivalents import cells_in_force
from inforce.valuations.appraisal.methods import CashFlowRates
from inforce.valuations.appraisal.value import FundValue
from inforce.valuations.deterministic.flow_rates import capital_market, flow_rates, lapse_premium
from inforce_schemas.appraisal import MarketLine

_FOLLOWS = {
    "reversionary_bonus": "reversionary_bonus",
    "reversionary_transfers": "reversionary_bonus",
    "terminal_bonus": "terminal_bonus",
    "terminal_transfers": "terminal_bonus",
}


class Match(NamedTuple):
    """A row of `matching_mix`."""

    fund: str
    component: str
    value: float
    gilts: float
    equities: float
    gilt_share: float | None


def matching_mix(method: CashFlowRates, line: MarketLine, fund: FundValue) -> Iterator[Match]:
    """Each bonus is matched by the mix that is required to earn its discount rate, and all else by gilts."""
    market, kept = capital_market(line), 1 - fund.cut
    values = dict.fromkeys(("guaranteed", *_FOLLOWS.values()), 0.0)
    equities = dict(values)
    for cell in cells_in_force(method, fund.name):
        streams, rates, required = (
            method.business.cells[cell],
            flow_rates(method.settings, cell),
            market.required(cell.tax),
        )
        if not cell.to_estate:
            continue
        # Units are held apart, and the flow `reserves` is what the other reserves earn and release.
        values["guaranteed"] += float(streams["statutory_reserve"][0] - streams.get("unit_reserve", [0.0])[0])
        for part in (each for each in method.parts(cell, streams) if each.to_estate):
            if name := _FOLLOWS.get(part.name):
                premium = rates[name] - lapse_premium(line, cell) - required.long_gilts
                values[name] -= kept * part.value
                equities[name] -= kept * part.value * max(premium, 0.0) / (required.equities - required.long_gilts)
            else:
                values["guaranteed"] -= part.value
    for each in (values, equities):
        each["all"] = math.fsum(each.values())
    for name, value in values.items():
        gilts = value - equities[name]
        yield Match(fund.name, name, value, gilts, equities[name], gilts / value if value else None)
