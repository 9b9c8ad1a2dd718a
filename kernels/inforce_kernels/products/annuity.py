"""Annuities in payment, with a guarantee period, escalation and a spouse's reversion.

A policy counts as in force while anything may still be paid: through the guarantee period, and then while either life
is alive. Its payments are those expected from such a policy.
"""

from functools import cached_property

from inforce_kernels.formulae import ONE, ZERO, Month, Value, add_up, ceiling, formula, is_zero, maximum, where
from inforce_kernels.products.basis import Basis
from inforce_kernels.products.declarations import SURVIVAL, pays
from inforce_kernels.products.decrements import Mortality
from inforce_kernels.products.policy_time import months_in
from inforce_kernels.products.premiums import least_frequency
from inforce_kernels.products.present_values import PresentValue
from inforce_kernels.products.product import nothing
from inforce_kernels.products.statuses import by_status
from inforce_kernels.products.surrender_values import SurrenderValues
from inforce_schemas.cash_flow_lines import ANNUITY_IN_ADVANCE, ANNUITY_IN_ARREARS, TRANSFER

_TINY = 1e-300


class Annuity(SurrenderValues):
    """For life, or for `term_years`. A policy's own columns come before the product's terms."""

    for_each_bonus: tuple[str, ...] = ("payment_at_start", "payment_at_end")
    """The payments that a bonus adds to."""

    def own(self, column: str, key: str | None = None) -> Value:
        return where(self.policy.gives(column), getattr(self.policy, column), getattr(self.terms, key or column))

    @property
    def basic(self) -> Value:
        return self.policy.annuity

    @property
    def vesting_year(self) -> Value:
        return ZERO

    @property
    def most_premium_years(self) -> Value:
        return maximum(self.vesting_year, 1)

    @property
    def lives_assured(self) -> tuple[Mortality, ...]:
        return self.lives[:1]

    def has_vested(self, t: Month) -> Value:
        return ~self.is_within(t, self.vesting_year)

    def is_vesting(self, t: Month) -> Value:
        """Whether it vests in the month, or at its end."""
        return ZERO

    def of_annuity_year(self, t: Month) -> Value:
        """Months since the last anniversary of vesting."""
        return (self.policy_month(t) - months_in(self.vesting_year)) % 12 if self.has_part_years else t.of_year

    @property
    def guarantee_ends(self) -> Value:
        """In years from issue."""
        return self.vesting_year + self.own("guarantee_years")

    def is_guaranteed_in(self, t: Month) -> Value:
        return self.is_within(t, self.guarantee_ends)

    def stays_guaranteed(self, t: Month) -> Value:
        return self.is_guaranteed_in(t) & ~self.ends(t, self.guarantee_ends)

    def rise(self, t: Month) -> Value:
        """On each anniversary of vesting."""
        is_anniversary = self.of_annuity_year(t) == 11 if self.has_part_years else t.ends_year
        return where(is_anniversary, where(self.has_vested(t), self.own("escalation")))

    @formula(opening=1)
    def escalated(self, t: Month) -> Value:
        """The annuity, for 1 at the valuation date or at vesting."""
        return self.escalated(t - 1) * (1 + self.rise(t - 1))

    # Who is alive. Both lives are at the valuation date, and the annuitant is at vesting.

    @formula(opening=1)
    def annuitant_alive(self, t: Month) -> Value:
        return self.annuitant_alive(t - 1) * self.outliving(t - 1)[0]

    @formula(opening=1)
    def spouse_alive(self, t: Month) -> Value:
        return self.spouse_alive(t - 1) * (self.outliving(t - 1)[1] if len(self.lives) == 2 else 1)

    def outliving(self, t: Month) -> list[Value]:
        """For each life, its chance of outliving the month."""
        at_risk = self.has_vested(t), self.policy_year(t.year) >= 0
        return [1 - where(exposed, life.alone(t)) for life, exposed in zip(self.lives, at_risk, strict=False)]

    def alive(self, t: Month) -> list[Value]:
        return [self.annuitant_alive(t), self.spouse_alive(t)][: len(self.lives)]

    def alive_at_end(self, t: Month) -> list[Value]:
        return [alive * outliving for alive, outliving in zip(self.alive(t), self.outliving(t), strict=True)]

    @staticmethod
    def share(guaranteed: Value, alive: list[Value], reversion: Value | float = 1) -> Value:
        """Of the annuity, as expected. With a whole reversion, it is the chance that anything is paid."""
        return where(guaranteed, 1, alive[0] + add_up(reversion * (1 - alive[0]) * spouse for spouse in alive[1:]))

    def for_each_in_force(self, t: Month) -> Value:
        return 1 / maximum(self.share(self.is_guaranteed_in(t), self.alive(t)), _TINY)

    def ending(self, t: Month) -> Value:
        """The chance that an annuity in payment has nothing more to pay after the month."""
        return 1 - self.share(self.stays_guaranteed(t), self.alive_at_end(t)) * self.for_each_in_force(t)

    def death_rate(self, t: Month) -> Value:
        return self.ending(t)

    def lapse_rate(self, t: Month) -> Value:
        return ZERO

    # Payments

    def with_bonuses(self, t: Month) -> Value:
        """A year's annuity, before it escalates."""
        return self.benefit(t.year)

    def instalment_due(self, t: Month) -> Value:
        """On the month's policy date. One in arrears that falls on the valuation date has been paid."""
        frequency, months = self.own("annuity_frequency", "frequency"), self.of_annuity_year(t)
        yearly = where(self.has_vested(t), self.with_bonuses(t)) * self.escalated(t)
        if self.terms.paid == "in_arrears":
            return where(frequency >= least_frequency(months + 1), yearly * (1 / frequency))
        # Within a month, an instalment in advance comes after that day's vesting, bonus and rise.
        raised = where(
            t.ends_year | self.is_vesting(t), self.benefit(t.year) + self.bonus_added(t.year), self.with_bonuses(t)
        )
        goes_on = (self.has_vested(t) | self.is_vesting(t)) & ~self.is_last(t)
        yearly = where(self.is_mid_month, where(goes_on, raised * self.escalated(t) * (1 + self.rise(t))), yearly)
        return where(self.is_due_in_advance(frequency, months), yearly * (1 / frequency))

    def instalment_expected(self, t: Month, alive: list[Value]) -> Value:
        looks_ahead = self.is_mid_month & (self.terms.paid == "in_advance")
        guaranteed = self.stays_guaranteed(t) | (self.is_guaranteed_in(t) & ~looks_ahead)
        return self.instalment_due(t) * (
            self.share(guaranteed, alive, self.own("reversion")) * self.for_each_in_force(t)
        )

    def early_share(self, t: Month) -> Value:
        return where(self.is_vesting(t), 0, self.share_at_start(self.terms.paid == "in_advance"))

    @pays(ANNUITY_IN_ADVANCE)
    def payment_at_start(self, t: Month) -> Value:
        return self.early_share(t) * self.instalment_expected(t, self.alive(t))

    @pays(ANNUITY_IN_ARREARS)
    def payment_at_end(self, t: Month) -> Value:
        """In the month of vesting, it goes to those who have not left or taken cash."""
        if is_zero(self.into_month) and self.terms.paid == "in_advance":
            return ZERO
        late = where(self.is_vesting(t), self.surviving(t), 1 - self.early_share(t))
        return late * self.instalment_expected(t, self.alive_at_end(t))

    @cached_property
    def unit_annuity(self) -> PresentValue:
        """The value of a bonus of 1 a year, on this basis."""
        unit = self.varied(benefit=lambda _: ONE, bonus_added=nothing)
        return PresentValue(unit, lambda flow: flow.formula in self.for_each_bonus)

    def cost_of_annuity(self, t: Month) -> Value:
        """Of 1 a year at the end of the month, on the cost basis."""
        return self.on(self.basis.bonus.cost_basis).unit_annuity.value(t + 1)

    @pays(TRANSFER, on=SURVIVAL)
    def transfer_on_bonus(self, t: Month) -> Value:
        """Each bonus costs the value of that much more annuity, on the cost basis."""
        if is_zero(self.transfer_rate):
            return ZERO
        cost = self.share_of_years_transfer(t) * self.cost_of_annuity(t)
        return self.transfer_rate * self.bonus_added(t.year) * cost

    # Reserves

    @property
    def restarts_until(self) -> Value:
        return ceiling(self.most_premium_years - 1e-9)

    def settled_reserve(self, basis: Basis) -> Value:
        """Once premiums have ended: the reserve for whoever may be alive, weighted by its chance in this projection."""
        t, valued = Month(), self.on(basis)
        if not self.with_profits:
            reserve = by_status(valued, self.alive(t), lambda policy: policy.outgo(t))
            return reserve * self.for_each_in_force(t)

        # Bonuses are compound, so the reserve is one for expenses, and so much for each 1 a year that is reached.
        def outgo_for(policy: Annuity, benefit: Value) -> Value:
            return policy.varied(benefit=lambda _: benefit).outgo(t)

        bonus = valued.varied(benefit=lambda _: ONE).reversionary_bonus(t.year)
        expenses = by_status(valued, self.alive(t), lambda policy: outgo_for(policy, ZERO))
        for_each = by_status(
            valued,
            self.alive(t),
            lambda policy: outgo_for(policy, ONE) - outgo_for(policy, ZERO),
            where(t.ends_year, bonus),
        )
        return (expenses + self.benefit(t.year) * for_each) * self.for_each_in_force(t)

    # The extract

    def columns_reached(self, t: Month) -> dict[str, Value]:
        growth = self.escalated(t)
        return {"annuity": self.basic * growth, "attaching_bonus": self.attaching_bonus(t.year) * growth}

    def hides_deaths(self, t: Month) -> Value:
        return (len(self.lives) == 2) | ((self.own("guarantee_years") > 0) & self.has_vested(t))

    @property
    def variants(self) -> dict[str, Value]:
        return {"second_life": self.own("reversion") > 0}

    @property
    def years_for_life(self) -> Value:
        return maximum(self.policy.years_for_life, ceiling(self.guarantee_ends - 1e-9))

    @property
    def term(self) -> Value:
        return where(self.policy.gives("term_years"), self.policy.term_years, self.years_for_life)
