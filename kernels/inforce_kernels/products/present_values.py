"""The value of a policy's future flows, in each month."""

from collections.abc import Callable

from inforce_kernels.formulae import Formulae, Month, Value, where
from inforce_kernels.products.cash_flows import Flow, net_outgo
from inforce_kernels.products.product import Product


def rolled_back(policy: Product, outgo: Value, later: Value, t: Month) -> Value:
    """What is needed at the start of a month to meet its net outgo, and what is needed `later` (Bunch 1986, 5)."""
    return (outgo + later) * policy.basis.rates.monthly_discount(t)


class PresentValue(Formulae):
    """Of the flows that are `chosen`, or else of the whole net outgo, at the net interest of the policy's basis."""

    def __init__(self, policy: Product, chosen: Callable[[Flow], bool] | None = None) -> None:
        self.policy, self.chosen = policy, chosen

    def outgo(self, t: Month) -> Value:
        if self.chosen is None:
            return self.policy.outgo(t)
        return net_outgo(list(filter(self.chosen, self.policy.flows(t))), self.policy.basis, t)

    def value(self, t: Month) -> Value:
        later = self.policy.surviving(t) * self.value(t + 1)
        return where(self.policy.in_term(t), rolled_back(self.policy, self.outgo(t), later, t))
