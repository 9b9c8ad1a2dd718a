"""Deferred annuities, which take premiums for `term_years` and then vest."""

from inforce_kernels.formulae import ZERO, Month, Value, Year, ceiling, where
from inforce_kernels.products.annuity import Annuity
from inforce_kernels.products.declarations import leaves, pays
from inforce_kernels.products.decrements import Decrements
from inforce_kernels.products.policy_time import months_in
from inforce_schemas.cash_flow_lines import DEATH_CLAIM, SURRENDER_CLAIM, TRANSFER


class DeferredAnnuity(Annuity):
    for_each_bonus = (*Annuity.for_each_bonus, "cash_taken")

    @property
    def vesting_year(self) -> Value:
        return self.policy.term_years

    def vests_after(self, year: Year) -> Value:
        """Whether it vests at the end of the year, or within it."""
        return self.policy_year(year) == ceiling(self.vesting_year - 1e-9) - 1

    def is_vesting(self, t: Month) -> Value:
        return self.ends(t, self.vesting_year)

    # Before vesting

    def death_rate(self, t: Month) -> Value:
        return where(self.has_vested(t), self.ending(t), Decrements.death_rate(self, t))

    def lapse_rate(self, t: Month) -> Value:
        """In the last month, the only lapses are those who take cash."""
        return where(self.has_vested(t) | self.is_vesting(t), 0, Decrements.lapse_rate(self, t))

    @pays(DEATH_CLAIM, on="deaths")
    def death_benefit(self, t: Month) -> Value:
        refunds = self.terms.death_before_vesting == "premiums_paid"
        return where(self.has_vested(t), 0, self.premiums_paid(t + 1)) if refunds else ZERO

    def value_by_method(self, t: Month) -> Value:
        return where(self.has_vested(t), 0, self.premiums_paid(t))

    @property
    def refunds_premiums(self) -> bool:
        return super().refunds_premiums or self.terms.death_before_vesting == "premiums_paid"

    # At vesting

    @property
    def last_bonus_year(self) -> Value:
        return self.vesting_year

    def bonus_added(self, year: Year) -> Value:
        """Any terminal bonus is added at vesting."""
        declared = self.reversionary_bonus(year)
        terminal = self.terminal_bonus("maturity", self.vesting_year, self.benefit(year) + declared)
        return declared + where(self.vests_after(year), terminal)

    def vests_within(self, year: Year) -> Value:
        """Between anniversaries, so that the year earns no reversionary bonus."""
        return self.vests_after(year) & ~self.earns_bonus(year) if self.has_part_years else ZERO

    def with_bonuses(self, t: Month) -> Value:
        return self.benefit(t.year) + where(self.vests_within(t.year), self.bonus_added(t.year))

    def share_of_years_transfer(self, t: Month) -> Value:
        return where(self.vests_within(t.year), self.is_vesting(t), super().share_of_years_transfer(t))

    @property
    def cash_rate(self) -> Value:
        """Offered for each 1 a year."""
        return self.terms.cash_option or ZERO

    def is_open(self, event: str, t: Month) -> Value:
        return self.is_vesting(t) if event == "cash_option" else super().is_open(event, t)

    @leaves("cash_option", counted_in="lapses", at_month_end=True)
    def cash_take_up(self, t: Month) -> Value:
        return where(self.is_vesting(t), self.basis.keys.cash_option_take_up) if self.terms.cash_option else ZERO

    @pays(SURRENDER_CLAIM, on="cash_option", dated=True)
    def cash_taken(self, t: Month) -> Value:
        return self.cash_rate * (self.benefit(t.year) + self.bonus_added(t.year))

    @pays(TRANSFER, on="cash_option")
    def transfer_on_cash(self, t: Month) -> Value:
        """For those who take cash, the last bonuses cost their cash."""
        yearly = self.transfer_rate * self.bonus_added(t.year) * self.cash_rate
        return where(self.is_vesting(t), yearly * self.share_of_years_transfer(t))

    def least_reserve(self, t: Month) -> Value:
        """At vesting the reserve covers the cash option, whatever share is assumed to take it."""
        vests_now = (self.policy_month(t) == months_in(self.vesting_year)) & (t.number > 0)
        return where(vests_now, self.cash_rate * self.with_bonuses(t))

    @property
    def is_deferred(self) -> Value:
        return self.policy.duration_months < months_in(self.vesting_year)

    @property
    def term(self) -> Value:
        """If everyone takes cash on every basis, it ends at vesting."""
        ends_in_cash = self.is_deferred & self.policy.all_take_cash if self.terms.cash_option else ZERO
        return where(ends_in_cash, self.vesting_year, self.years_for_life)

    @property
    def has_option(self) -> Value:
        return self.is_deferred & (self.vesting_year > 0) if self.terms.cash_option else ZERO

    @property
    def option_year(self) -> Value:
        return self.vesting_year
