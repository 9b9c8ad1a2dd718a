"""The monthly revenue account with a reserve held, and the value of its profits (Bunch 1986, equation 4.1)."""

from inforce_kernels.formulae import Formulae, Month, Value
from inforce_kernels.products import cash_flows
from inforce_kernels.products.projection import Monthly, Projection


class RevenueAccount(Formulae):
    """Amounts are for the whole row. `reserve` is for one policy."""

    def __init__(self, projection: Projection, reserve: Monthly) -> None:
        self.projection, self.product, self.basis, self.reserve = (
            projection,
            projection.product,
            projection.basis,
            reserve,
        )

    def strain(self, t: Month) -> Value:
        """The reserve that is set up at the moment of issue, before the first premium."""
        return self.projection.issued(t) * self.reserve(t)

    def earning(self, t: Month) -> Value:
        """For one policy: the reserve and the month's cash, other than in units."""
        cash = -cash_flows.cost_at_start(self.product.flows(t)) if self.basis.cash_earns_interest else 0
        return self.reserve(t) + cash - self.product.units_in_earning_assets(t)

    def earned(self, kind: str, t: Month) -> Value:
        on_units = self.product.units_invested(t) * getattr(self.basis.unit_returns, kind)(t)
        return self.projection.policies(t) * (self.earning(t) * getattr(self.basis.rates.returns, kind)(t) + on_units)

    def interest(self, t: Month) -> Value:
        return self.earned("gross", t)

    def tax(self, t: Month) -> Value:
        """On the interest, less relief on expenses and commission."""
        return self.interest(t) - self.earned("net", t) - self.projection.columns(t)["tax_relief"]

    def increase_in_reserves(self, t: Month) -> Value:
        """The strain is part of it."""
        change = self.product.surviving(t) * self.reserve(t + 1) - self.reserve(t)
        return self.projection.policies(t) * change + self.strain(t)

    def profit(self, t: Month) -> Value:
        cost = self.projection.policies(t) * cash_flows.net_cost(self.product.flows(t))
        return self.interest(t) - cost - self.tax(t) - self.increase_in_reserves(t)

    def columns(self, t: Month) -> dict[str, Value]:
        """Those of `cash_flows`, with the closing `reserve`."""
        projection, product = self.projection, self.product
        return projection.columns(t) | {
            **{name: getattr(self, name)(t) for name in ("interest", "tax", "increase_in_reserves", "profit")},
            "new_business_strain": self.strain(t),
            "reserve": projection.closing(self.reserve, t),
            "unit_reserve": projection.closing(product.unit_reserve, t),
            "unit_allocations": projection.policies(t) * product.units_bought(t),
            "unit_charges": projection.policies(t) * product.unit_charges(t),
        }

    def released(self, t: Month) -> Value:
        """The profit before the strain, as what the reserve releases. Each run checks this route against `profit`."""
        needed = self.product.outgo(t) + self.product.surviving(t) * self.reserve(t + 1)
        return self.projection.policies(t) * (self.reserve(t) * (1 + self.basis.net_interest(t)) - needed)

    def discounted_profit(self, discount: Monthly, t: Month) -> Value:
        """Profits arise at the end of each month, and the strain at the moment of issue."""
        return self.released(t) * discount(t + 1) - self.strain(t) * discount(t)
