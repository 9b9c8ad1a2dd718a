"""The annuity on the first life that each 1 of maturity proceeds buys at a guaranteed rate."""

from typing import Any

from inforce_kernels.formulae import Formulae, Month, Value, formula, where
from inforce_kernels.products.policy_time import months_in
from inforce_kernels.products.premiums import least_frequency
from inforce_kernels.products.product import Product


class AnnuityOption(Formulae):
    """Its months run on after the policy's end."""

    def __init__(self, product: Product, option: Any) -> None:
        self.product, self.option = product, option

    def months_since_maturity(self, t: Month) -> Value:
        return self.product.policy_month(t) - months_in(self.product.policy.years)

    @formula(opening=1)
    def alive(self, t: Month) -> Value:
        return self.alive(t - 1) * (1 - self.dying(t - 1))

    def dying(self, t: Month) -> Value:
        return where(self.months_since_maturity(t) >= 0, self.product.lives[0].monthly(t.year))

    def payment(self, t: Month) -> Value:
        """Expected at the start of the month."""
        option, since = self.option, self.months_since_maturity(t) - (0 if self.option.in_advance else 1)
        is_due = (option.frequency >= least_frequency(self.months_since_maturity(t) % 12)) & (since >= 0)
        return where(is_due, option.rate / option.frequency) * where(
            since < 12 * option.guarantee_years, 1, self.alive(t)
        )
