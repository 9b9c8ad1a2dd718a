"""What every policy that holds units pays, and how it is reserved for (Elliott 1987, 6.4 and 7.5)."""

from collections.abc import Iterator

from inforce_kernels.formulae import ONE, ZERO, Month, Value, maximum, minimum
from inforce_kernels.products.declarations import pays
from inforce_kernels.products.product import Product, nothing
from inforce_kernels.products.units import Units
from inforce_schemas.cash_flow_lines import ANNUITY_IN_ARREARS, DEATH_CLAIM, MATURITY_CLAIM, SURRENDER_CLAIM


class Linked(Units):
    def on_death(self, units: Value) -> Value:
        return units

    def share_on_surrender(self, t: Month) -> Value:
        return ONE

    @pays(DEATH_CLAIM, on="deaths")
    def death_benefit(self, t: Month) -> Value:
        return self.on_death(self.worth(t + 1))

    @pays(SURRENDER_CLAIM, on="lapses")
    def surrender_benefit(self, t: Month) -> Value:
        return self.worth(t + 1, "surrender_rate") * self.share_on_surrender(t)

    @pays(MATURITY_CLAIM, on="maturities")
    def maturity_benefit(self, t: Month) -> Value:
        return maximum(self.worth(t + 1), self.policy.maturity_guarantee)

    @pays(ANNUITY_IN_ARREARS)
    def withdrawal(self, t: Month) -> Value:
        return self.accumulation_grown(t) * self.withdrawal_rate(t)

    @property
    def claim_due(self) -> tuple[Value, Value]:
        return maximum(self.policy.fund_value + self.policy.capital_units, self.policy.maturity_guarantee), ZERO

    def sum_at_death(self, t: Month) -> Value:
        return self.on_death(self.worth(t))

    def surrender_value(self, t: Month) -> Value:
        return self.worth(t, "surrender_rate") * self.share_on_surrender(t)

    def least_reserve(self, t: Month) -> Value:
        """A negative sterling reserve takes credit for no more than a surrender would leave behind (5.3.3)."""
        units = self.unit_reserve(t)
        return minimum(units, self.surrender_value(t)) if self.basis.reserve.has_negative_sterling else units

    @property
    def is_guaranteed(self) -> Value:
        return self.policy.maturity_guarantee > 0

    @property
    def last_premium_month(self) -> Value:
        return (self.instalments_over(self.premium_years) - 1) * (12 / self.frequency)

    def options_to_test(self) -> Iterator[tuple[Product, Value]]:
        """Regular part surrenders, and a conversion to paid-up."""
        rules = self.basis.reserve
        if rules.part_surrender_test:
            yield self.varied(withdrawal_rate=lambda _: rules.part_surrender_test / 12), ONE
        if rules.paid_up_test and self.policy.is_variant("premiums_to_come"):
            yield self.varied(premium=nothing), self.month_begun(Month()) <= self.last_premium_month

    @property
    def variants(self) -> dict[str, Value]:
        policy = self.policy
        # The term is not known yet, so premiums with no end of their own are taken to go on.
        ended = policy.gives("premium_term_years") & (policy.duration_months >= 12 * policy.premium_term_years)
        paying = (policy.premium_frequency > 0) & (self.instalment > 0) & ~ended
        return super().variants | {"premiums_to_come": paying}

    def faults(self) -> Iterator[tuple[Value, str]]:
        policy = self.policy
        yield (
            ~self.was_issued & (policy.fund_value + policy.capital_units > 0),
            "it is valued before its first premium, so it can hold no units yet. Clear them, or correct the duration",
        )
        yield self.is_guaranteed & ~policy.gives("term_years"), "a maturity_guarantee needs a maturity. Give term_years"
