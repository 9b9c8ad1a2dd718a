"""How many of a row's policies are in force, and their cash flows (Bunch 1986, section 4)."""

from collections.abc import Callable

from inforce_kernels.formulae import ZERO, Formulae, Month, Value, formula, total, where
from inforce_kernels.products import cash_flows
from inforce_kernels.products.product import Product
from inforce_schemas.cash_flow_lines import HEADINGS, SHOWN_APART, Heading

Monthly = Callable[[Month], Value]


class Projection(Formulae):
    def __init__(self, product: Product) -> None:
        self.product, self.basis, self.count = product, product.basis, product.policy.count
        self.was_issued = product.was_issued

    def issued(self, t: Month) -> Value:
        """A policy at duration 0, or at a negative one, enters with its whole count."""
        return where(self.product.is_issued_in(t), self.count)

    @formula(opening=lambda self: where(self.was_issued, self.count))
    def continuing(self, t: Month) -> Value:
        return self.policies(t - 1) * self.product.surviving(t - 1)

    def policies(self, t: Month) -> Value:
        """In force at the start of the month, those then issued included."""
        return self.continuing(t) + self.issued(t)

    def closing(self, balance: Monthly, t: Month) -> Value:
        """A balance that each policy holds, for all that are in force at the end of the month."""
        return self.policies(t) * (self.product.surviving(t) * balance(t + 1))

    def columns(self, t: Month) -> dict[str, Value]:
        """Those of `cash_flows` that need no reserves."""
        flows, each = self.product.flows(t), dict.fromkeys(SHOWN_APART, ZERO)
        for flow in flows:
            if flow.line.column:
                each[flow.line.column] = each.get(flow.line.column, ZERO) + flow.amount
        each |= {heading.name: cash_flows.under(heading, flows) for heading in HEADINGS}
        each |= {shown.column: getattr(self.product, name)(t) for name, shown in self.product.shown.items()}
        each["cash_at_start"] = -cash_flows.cost_at_start(flows)
        each["tax_relief"] = cash_flows.relievable(flows) * self.basis.relief(t)
        columns = {name: self.policies(t) * amount for name, amount in (each | self.product.leaving(t)).items()}
        return columns | {"policies": self.policies(t), "new_policies": self.issued(t)}

    def discounted(self, heading: Heading, discount: Monthly, t: Month) -> Value:
        """A heading's flows in the month, at their value on the valuation date."""
        return cash_flows.discounted(self.product.flows(t), heading, discount(t), discount(t + 1), self.policies(t))

    def present_value(self, heading: Heading, discount: Monthly) -> Value:
        return total(self.discounted(heading, discount, Month()))
