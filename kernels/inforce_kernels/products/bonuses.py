"""Reversionary and terminal bonuses on a basic benefit, and the shareholders' share of them (Lee 1984, 4.4)."""

from functools import cached_property

from inforce_kernels.formulae import ZERO, Month, Value, Year, formula, maximum, where
from inforce_kernels.products.product import Product, Use


class Bonuses(Product):
    @property
    def with_profits(self) -> str | None:
        return self.terms.with_profits

    @property
    def basic(self) -> Value:
        """The benefit that bonuses are added to."""
        raise NotImplementedError

    @property
    def last_bonus_year(self) -> Value:
        """The last anniversary that earns one."""
        return self.policy.years

    @formula(opening=lambda self: self.policy.attaching_bonus)
    def attaching_bonus(self, year: Year) -> Value:
        return self.attaching_bonus(year - 1) + self.bonus_added(year - 1)

    def benefit(self, year: Year) -> Value:
        """There is no interim bonus."""
        return self.basic + self.attaching_bonus(year) if self.with_profits else self.basic

    def bonus_base(self, year: Year) -> Value:
        return self.benefit(year) if self.with_profits == "compound" else self.basic

    def earns_bonus(self, year: Year) -> Value:
        return (self.policy_year(year) >= 0) & (self.policy_year(year) + 1 <= self.last_bonus_year)

    def reversionary_bonus(self, year: Year) -> Value:
        """Declared at the end of the year. The basis's rates are by year from the valuation date."""
        if not self.with_profits:
            return ZERO
        return where(
            self.earns_bonus(year), self.basis.bonus.reversionary[maximum(year.number, 0)] * self.bonus_base(year)
        )

    def bonus_added(self, year: Year) -> Value:
        return self.reversionary_bonus(year)

    def terminal_bonus(self, claim: str, completed: Value, benefit: Value) -> Value:
        """On a claim after so many `completed` years, with the reversionary bonuses that make up that `benefit`."""
        bonus = self.basis.bonus
        if not self.with_profits or claim not in bonus.terminal_paid_on or not bonus.has_terminal:
            return ZERO
        bases = {"sum_assured": self.basic, "bonuses": benefit - self.basic, "sum_assured_and_bonuses": benefit}
        return bonus.terminal[completed] * bases[bonus.terminal_on]

    @cached_property
    def transfer_rate(self) -> Value:
        """What the shareholders take for each 1 of the cost of policyholders' bonuses."""
        share = self.basis.bonus.shareholders_share
        return share / (1 - share) if self.with_profits and share else ZERO

    def share_of_years_transfer(self, t: Month) -> Value:
        """The transfer on a reversionary bonus is made at the anniversary, or through the year before it."""
        return where(self.basis.conventions.transfers_paid == "monthly", 1 / 12, where(t.ends_year, 1))

    def bases_used(self, projected: tuple[str, ...], reserved: tuple[str, ...]) -> list[Use]:
        uses = super().bases_used(projected, reserved)
        bonuses = [self.inputs.basis(use.name).keys.bonus for use in uses] if self.with_profits else []
        return uses + [Use(each.cost_basis, self.has_net_premium) for each in bonuses if each.shareholders_share]

    def columns_reached(self, t: Month) -> dict[str, Value]:
        return {"attaching_bonus": self.attaching_bonus(t.year)}
