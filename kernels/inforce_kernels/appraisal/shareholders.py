"""What a policy is worth to the shareholders, and what it leaves to a with-profits estate (Lee 1984, 16)."""

from inforce_kernels.formulae import ZERO, Formulae, Month, Value
from inforce_kernels.products.projection import Monthly
from inforce_kernels.reserves.revenue_account import RevenueAccount
from inforce_schemas.cash_flow_lines import TRANSFERS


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
        """What it loses by earning the net rate of the basis, and not the discount rate (16.4)."""
        shortfall = self.discount(t) - self.discount(t + 1) * (1 + self.account.basis.net_interest(t))
        return self.projection.policies(t) * self.capital(t) * shortfall

    def columns(self, t: Month) -> dict[str, Value]:
        """An estate that takes the profits also holds the capital, and leaves the shareholders their transfers."""
        if self.to_estate:
            return {"value_in_force": self.transfers(t), "value_to_estate": self.profits(t), "cost_of_capital": ZERO}
        value = self.transfers(t) + self.profits(t)
        return {"value_in_force": value, "value_to_estate": ZERO, "cost_of_capital": self.cost_of_holding_capital(t)}
