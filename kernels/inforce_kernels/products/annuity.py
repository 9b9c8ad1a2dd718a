"""Annuities in payment, with a guarantee period, escalation and a spouse's reversion.

A policy counts as in force while anything may still be paid: through the guarantee period, and then while either life
is alive. Its payments are those expected from such a policy.
"""

from functools import cached_property

from inforce_kernels.formulae import ONE, ZERO, Month, Value, Year, add_up, formula, is_zero, maximum, where
from inforce_kernels.products.basis import Basis
from inforce_kernels.products.declarations import SURVIVAL, pays
from inforce_kernels.products.decrements import Mortality
from inforce_kernels.products.premiums import falls_due
from inforce_kernels.products.present_values import PresentValue
from inforce_kernels.products.product import nothing
from inforce_kernels.products.statuses import by_status
from inforce_kernels.products.surrender_values import SurrenderValues
from inforce_schemas.cash_flow_lines import ANNUITY_IN_ADVANCE, ANNUITY_IN_ARREARS, TRANSFER

_TINY = 1e-300


class Annuity(SurrenderValues):
    """For life, or for `term_years`. A policy's own columns come before the product's terms."""

    for_each_bonus: tuple[str, ...] = ("payment_in_advance", "payment_in_arrears")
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

    def has_vested(self, year: Year) -> Value:
        return self.policy_year(year) >= self.vesting_year

    def guarantee_left(self, year: Year) -> Value:
        """Years, from the start of this one."""
        return self.vesting_year + self.own("guarantee_years") - self.policy_year(year)

    @formula(opening=1)
    def escalated(self, year: Year) -> Value:
        """The annuity, for 1 at the valuation date or at vesting. It rises on each anniversary after that."""
        return self.escalated(year - 1) * (1 + where(self.has_vested(year - 1), self.own("escalation")))

    # Who is alive. Both lives are at the valuation date, and the annuitant is at vesting.

    @formula(opening=1)
    def annuitant_alive(self, t: Month) -> Value:
        return self.annuitant_alive(t - 1) * self.outliving(t - 1)[0]

    @formula(opening=1)
    def spouse_alive(self, t: Month) -> Value:
        return self.spouse_alive(t - 1) * (self.outliving(t - 1)[1] if len(self.lives) == 2 else 1)

    def outliving(self, t: Month) -> list[Value]:
        """For each life, its chance of outliving the month."""
        at_risk = self.has_vested(t.year), self.policy_year(t.year) >= 0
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
        return 1 / maximum(self.share(self.guarantee_left(t.year) > 0, self.alive(t)), _TINY)

    def ending(self, t: Month) -> Value:
        """The chance that an annuity in payment has nothing more to pay after the month."""
        guaranteed = self.guarantee_left(t.year) > where(t.ends_year, 1)
        return 1 - self.share(guaranteed, self.alive_at_end(t)) * self.for_each_in_force(t)

    def death_rate(self, t: Month) -> Value:
        return self.ending(t)

    def lapse_rate(self, t: Month) -> Value:
        return ZERO

    # Payments

    def instalment_expected(self, t: Month, months: Value, alive: list[Value]) -> Value:
        frequency = self.own("annuity_frequency", "frequency")
        each = where(self.has_vested(t.year), self.benefit(t.year) * self.escalated(t.year) / frequency)
        share = self.share(self.guarantee_left(t.year) > 0, alive, self.own("reversion")) * self.for_each_in_force(t)
        return where(falls_due(frequency, months), each) * share

    @pays(ANNUITY_IN_ADVANCE)
    def payment_in_advance(self, t: Month) -> Value:
        return self.instalment_expected(t, t.of_year, self.alive(t)) if self.terms.paid == "in_advance" else ZERO

    @pays(ANNUITY_IN_ARREARS)
    def payment_in_arrears(self, t: Month) -> Value:
        """One that falls on the valuation date has been made."""
        if self.terms.paid == "in_advance":
            return ZERO
        return self.instalment_expected(t, t.of_year + 1, self.alive_at_end(t))

    @cached_property
    def unit_annuity(self) -> PresentValue:
        """The value of a bonus of 1 a year, on this basis."""
        unit = self.varied(benefit=lambda _: ONE, bonus_added=nothing)
        return PresentValue(unit, lambda flow: flow.formula in self.for_each_bonus)

    @pays(TRANSFER, on=SURVIVAL)
    def transfer_on_bonus(self, t: Month) -> Value:
        """Each bonus costs the value of that much more annuity, on the cost basis."""
        if is_zero(self.transfer_rate):
            return ZERO
        cost = self.on(self.basis.bonus.cost_basis).unit_annuity.value(t + 1)
        return self.transfer_rate * self.bonus_added(t.year) * (self.share_of_years_transfer(t) * cost)

    # Reserves

    @property
    def restarts_until(self) -> Value:
        return self.most_premium_years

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
        growth = self.escalated(t.year)
        return {"annuity": self.basic * growth, "attaching_bonus": self.attaching_bonus(t.year) * growth}

    def hides_deaths(self, t: Month) -> Value:
        return (len(self.lives) == 2) | ((self.own("guarantee_years") > 0) & self.has_vested(t.year))

    @property
    def variants(self) -> dict[str, Value]:
        return {"second_life": self.own("reversion") > 0}

    @property
    def years_for_life(self) -> Value:
        return maximum(self.policy.years_for_life, self.vesting_year + self.own("guarantee_years"))

    @property
    def term(self) -> Value:
        return where(self.policy.gives("term_years"), self.policy.term_years, self.years_for_life)
