"""The best-estimate liability: the value of all future flows, with assets earning the rate that discounts them."""

from inforce_kernels.formulae import Formulae, Month, Value, add_up, total
from inforce_kernels.products.cash_flows import net_of
from inforce_kernels.products.projection import Projection
from inforce_schemas.cash_flow_lines import HEADINGS


class BestEstimate(Formulae):
    """Each formula is a month's share of a value at the valuation date."""

    def __init__(self, projection: Projection) -> None:
        self.projection, self.rates = projection, projection.basis.rates

    def before_tax(self, t: Month) -> dict[str, Value]:
        return {f"pv_{each.name}": self.projection.discounted(each, self.rates.discount, t) for each in HEADINGS}

    def after_tax(self, t: Month) -> Value:
        """With relief on expenses, and with tax on the assets that back the liability."""
        return self.projection.policies(t) * self.projection.product.outgo(t) * self.rates.net_discount(t + 1)

    def _with_liability(self, values: dict[str, Value], after_tax: Value | None) -> dict[str, Value]:
        untaxed = net_of(((each, values[f"pv_{each.name}"]) for each in HEADINGS), add_up(()))
        if after_tax is None:
            return values | {"pv_tax": add_up(()), "best_estimate_liability": untaxed}
        return values | {"pv_tax": after_tax - untaxed, "best_estimate_liability": after_tax}

    def columns(self, t: Month) -> dict[str, Value]:
        """Of `policy_values`."""
        return self._with_liability(self.before_tax(t), self.after_tax(t) if self.rates.is_taxed else None)

    def totals(self) -> dict[str, Value]:
        """The sums of the `columns`."""
        t = Month()
        values = {name: total(each) for name, each in self.before_tax(t).items()}
        return self._with_liability(values, total(self.after_tax(t)) if self.rates.is_taxed else None)
