"""What a policy is worth to the shareholders, and what it leaves to a with-profits estate (Lee 1984, 16)."""

from typing import Any, TypeVar

from inforce_kernels.arrays import Floats
from inforce_kernels.formulae import ZERO, Formulae, Month, Value
from inforce_kernels.products.projection import Monthly
from inforce_kernels.reserves.revenue_account import RevenueAccount
from inforce_schemas.cash_flow_lines import TRANSFERS

Amount = TypeVar("Amount", Value, float, Floats)


def lost_on_capital(earned: Any, at_start: Any, at_end: Any) -> Any:
    """What 1 held through a month loses by earning a net rate, and not the discount rate (16.4).

    It takes the discount factors at the month's two ends, as formulae or as arrays.
    """
    return at_start - at_end * (1 + earned)


def shared(
    to_estate: bool, profits: Amount, transfers: Amount, cost_of_capital: Amount, nil: Amount
) -> tuple[Amount, Amount, Amount]:
    """The shareholders' value, the estate's, and the shareholders' cost of capital.

    An estate that takes the profits also holds the capital, and leaves the shareholders their transfers.
    """
    return (transfers, profits, nil) if to_estate else (transfers + profits, nil, cost_of_capital)


class ShareholderValue(Formulae):
    """Each formula is a month's share of a value at the valuation date."""

    def __init__(self, account: RevenueAccount, capital: Monthly, discount: Monthly, to_estate: bool) -> None:
        self.account, self.projection = account, account.projection
        self.capital, self.discount, self.to_estate = capital, discount, to_estate

    def profits(self, t: Month) -> Value:
        return self.account.discounted_profit(self.discount, t)

    def transfers(self, t: Month) -> Value:
        return self.projection.discounted(TRANSFERS, self.discount, t)

    def cost_of_holding_capital(self, t: Month) -> Value:
        shortfall: Value = lost_on_capital(self.account.basis.net_interest(t), self.discount(t), self.discount(t + 1))
        return self.projection.policies(t) * self.capital(t) * shortfall

    def columns(self, t: Month) -> dict[str, Value]:
        values = shared(self.to_estate, self.profits(t), self.transfers(t), self.cost_of_holding_capital(t), ZERO)
        return dict(zip(("value_in_force", "value_to_estate", "cost_of_capital"), values, strict=True))
