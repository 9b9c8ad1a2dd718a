"""What conventional policies pay on surrender."""

from collections.abc import Iterator

from inforce_kernels.formulae import ZERO, Month, Value, maximum, where
from inforce_kernels.products.bonuses import Bonuses
from inforce_kernels.products.declarations import pays
from inforce_schemas.cash_flow_lines import SURRENDER_CLAIM


class SurrenderValues(Bonuses):
    def value_by_method(self, t: Month) -> Value:
        """Before `proportion` and `from_month`."""
        return self.premiums_paid(t)

    def surrender_value(self, t: Month) -> Value:
        """Never negative, and nothing without the product's `surrender` or before its `from_month`."""
        if (terms := self.terms.surrender) is None:
            return ZERO
        value = self.value_by_method(t) * terms.proportion[self.years_in_force(t.year)]
        return where(self.policy_month(t) >= terms.from_month, maximum(value, 0))

    @pays(SURRENDER_CLAIM, on="lapses")
    def surrender_benefit(self, t: Month) -> Value:
        return self.surrender_value(t + 1 if self.basis.conventions.surrender_value_at == "end_of_month" else t)

    @property
    def refunds_premiums(self) -> bool:
        return self.terms.surrender is not None and self.terms.surrender.method == "premiums_paid"

    def faults(self) -> Iterator[tuple[Value, str]]:
        policy = self.policy
        if self.refunds_premiums:
            yield (
                (policy.paid_up == 1) & (policy.premium_frequency > 0) & ~policy.gives("premium_term_years"),
                "it is paid-up, and its benefits depend on the premiums paid. Give their years as premium_term_years",
            )
