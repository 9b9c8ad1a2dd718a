"""Policies at or past the end of their term. What they are owed is paid at the valuation date."""

from functools import cache

from inforce_kernels.formulae import ZERO, Month, Value
from inforce_kernels.products.cash_flows import Flow
from inforce_kernels.products.product import Product
from inforce_schemas.cash_flow_lines import MATURITY_CLAIM, TRANSFER


class Matured(Product):
    """Projected for one month, with no exits, premiums or expenses, and with the claim moved to its start."""

    has_matured = True
    has_lives = False
    ended: type[Product]

    @property
    def claim_due(self) -> tuple[Value, Value]:
        return self.ended(self.inputs, self.basis).claim_due

    def in_term(self, t: Month) -> Value:
        return t.number == 0

    def is_last(self, t: Month) -> Value:
        return t.number == 0

    def death_rate(self, t: Month) -> Value:
        return ZERO

    def lapse_rate(self, t: Month) -> Value:
        return ZERO

    def claim_on(self, event: str, t: Month) -> Value:
        return self.claim_due[0] if event == "maturities" else ZERO

    def flows(self, t: Month) -> list[Flow]:
        claim, transfer = self.claim_due
        return [
            Flow("maturity_benefit", MATURITY_CLAIM, ("maturities",), True, claim),
            Flow("transfer_at_maturity", TRANSFER, ("maturities",), False, transfer),
        ]


@cache
def matured(product: type[Product]) -> type[Product]:
    return type(f"Matured{product.__name__}", (Matured,), {"ended": product})
