"""A block's profits by kind of risk, and at market, as streams for the appraisal (Mehta 1992, 5.2.6 and 6.3).

Element t of a flow falls t months after the valuation date, and money that comes in is positive.
"""

from functools import cached_property

import numpy as np

from inforce.projection.accounts import Account
from inforce.projection.blocks import Block
from inforce.valuations.deterministic.cells import Cell
from inforce.valuations.deterministic.flow_rates import flow_rates
from inforce.valuations.deterministic.valued import Valued
from inforce_kernels.appraisal import kinds_of_risk
from inforce_kernels.appraisal.kinds_of_risk import SCALED
from inforce_kernels.appraisal.shareholders import ShareholderValue
from inforce_kernels.arrays import Months
from inforce_kernels.formulae import Month, Value, total
from inforce_kernels.products.projection import Projection
from inforce_kernels.reserves.revenue_account import RevenueAccount
from inforce_kernels.reserves.statutory import Statutory
from inforce_schemas.bases import Bonus

__all__ = ["AT_MARKET", "FLOW", "SCALED", "RiskRates", "at_market", "by_kind", "dated_flows", "declaring"]

FLOW = "flow:"
"""Prefix of a stream, as is `SCALED`."""
AT_MARKET = ("market_profits", "market_cost_of_capital")
_KIND, _INITIAL = "kind:", "initial_costs"


def declaring(bonus: Bonus, reversionary: tuple[float, ...]) -> Bonus:
    """With no terminal bonus."""
    return bonus.model_copy(update={"reversionary": reversionary, "terminal": (0.0,)})


class RiskRates:
    """What the split needs from the discount rates."""

    def __init__(self, block: Block, cell: Cell) -> None:
        self._rates, self._bonus = flow_rates(block.valuation.appraisal, cell), block.basis("best_estimate").keys.bonus
        self._compound = block.traits.with_profits == "compound"

    @property
    def unit_gearing(self) -> float:
        return (1 + self._rates["unit_fees_after_allocation"]) / (1 + self._rates["unit_fees_before_allocation"])

    def _declaring(self, reversionary: tuple[float, ...]) -> Bonus:
        return declaring(self._bonus, reversionary)

    @property
    def no_bonus(self) -> Bonus:
        return self._declaring((0.0,))

    @property
    def reversionary_bonus(self) -> Bonus:
        return self._declaring(self._bonus.reversionary)

    @cached_property
    def scaled_bonus(self) -> Bonus:
        """A bonus is as safe as the sum assured once declared, so each year's is scaled for the time until then."""
        scale, years = np.array(self._bonus.reversionary), np.arange(200)
        rates = scale[np.minimum(years, len(scale) - 1)]
        gearing = (1 + self._rates["guaranteed_benefits"]) / (1 + self._rates["reversionary_bonus"])
        earlier = gearing ** (years + 0.5)  # Anniversaries fall in the middle of each year, on average.
        if not self._compound:
            return self._declaring(tuple((rates * earlier).tolist()))
        benefit = 1 + np.append(0.0, np.cumsum(np.diff(np.cumprod(1 + rates), prepend=1.0) * earlier))
        return self._declaring(tuple((benefit[1:] / benefit[:-1] - 1).tolist()))


def by_kind(valued: Valued) -> dict[str, Value]:
    t, projection = Month(), valued.projection
    kinds = kinds_of_risk.benefits_by_risk(valued.product, valued.inputs.risks)
    flows = {_KIND + name: projection.policies(t) * amount for name, amount in kinds.items()}
    return flows | {_INITIAL: projection.issued(t) * kinds_of_risk.initial_costs(valued.product)}


def dated_flows(block: Block, sums: Account, streams: Account) -> Account:
    """The flows add up to the profit before shareholder transfers, but none is found as what the others leave."""
    account = {name: amounts[:-1] for name, amounts in streams.items()}
    kept = 1 - block.basis("best_estimate").returns.relief[: block.months]
    set_up = account["statutory_reserve_set_up"]
    flows: dict[str, Months] = {
        "premiums": account["premiums"],
        "commission": -account["commission"] * kept,
        "expenses": -account["expenses"] * kept,
        "reserves": account["interest"] - account["tax"] - account["increase_in_reserves"] + set_up,
    }
    if "unit_reserve" in streams:
        flows["reserves"] += np.diff(streams["unit_reserve"]) - account["unit_interest"] + account["unit_tax"]
    for name, amounts in sums.items():
        if name.startswith(_KIND):
            flows[name.removeprefix(_KIND)] = flows.get(name.removeprefix(_KIND), 0.0) + amounts
    dated = {name if name.startswith(SCALED) else FLOW + name: np.append(0.0, each) for name, each in flows.items()}
    dated[FLOW + "reserves"][:-1] -= set_up
    return dated | {_INITIAL: np.array([0.0, sums[_INITIAL][0] * kept[0]])}


def at_market(valued: Valued) -> dict[str, Value]:
    """Each of `AT_MARKET`: with assets earning the risk-free rate, and profits discounted at it."""
    t, product = Month(), valued.at_market
    statutory = (
        Statutory(product, valued.statutory.basis) if product.states_unlike(valued.product) else valued.statutory
    )
    account = RevenueAccount(Projection(product), statutory.reserve)
    value = ShareholderValue(account, statutory.margin, product.basis.rates.discount, to_estate=False)
    return dict(zip(AT_MARKET, (total(value.profits(t)), total(value.cost_of_holding_capital(t))), strict=True))
