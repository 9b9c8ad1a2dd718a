"""Deferred annuities, which take premiums for `term_years` and then vest."""

from collections.abc import Iterator
from functools import cached_property

from inforce_kernels.formulae import ONE, ZERO, Month, Value, Year, ceiling, maximum, minimum, total, where
from inforce_kernels.products.annuity import Annuity
from inforce_kernels.products.declarations import leaves, pays
from inforce_kernels.products.decrements import Decrements
from inforce_kernels.products.net_premiums import NetPremiums
from inforce_kernels.products.policy_time import months_in
from inforce_kernels.products.present_values import PresentValue
from inforce_kernels.products.product import Use, nothing
from inforce_kernels.products.statuses import by_status
from inforce_schemas.cash_flow_lines import DEATH_CLAIM, SURRENDER_CLAIM, TRANSFER
from inforce_schemas.reserving import NET_PREMIUM_METHODS


class DeferredAnnuity(Annuity, NetPremiums):
    for_each_bonus = (*Annuity.for_each_bonus, "cash_taken")
    has_asset_share = vests = True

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

    # The net premium reserve (Elliott 1987, 4.2) is that of a pure endowment of the annuity's value at vesting. From
    # vesting, the reserve is that of any annuity in payment.

    @property
    def assured_years(self) -> Value:
        return self.vesting_year

    def cover(self, year: Year) -> Value:
        return ZERO

    def refund_on_death(self, year: Year) -> Value:
        """The office premiums to the end of the year."""
        if self.terms.death_before_vesting != "premiums_paid":
            return ZERO
        return self.instalment * self.instalments_over(minimum(self.policy_year(year) + 1, self.premium_years))

    @cached_property
    def annuity_at_vesting(self) -> Value:
        """The value then of 1 a year, with any spouse taken to be alive."""
        t, unit = Month(), self.varied(benefit=lambda _: ONE, bonus_added=nothing)

        def payments(policy: Annuity) -> Value:
            return PresentValue(policy, lambda flow: flow.formula in Annuity.for_each_bonus).outgo(t)

        later = (t + 1).shifted(by_status(unit, [ONE] * len(self.lives), payments))
        if self.policy.is_variant("part_months"):
            later *= (self.basis.rates.monthly_discount(t) * (1 - self.lives[0].alone(t))) ** self.into_month
        return total(where(self.is_vesting(t), unit.instalment_due(t) + later))

    @cached_property
    def maturity_cover(self) -> Value:
        """For each 1 a year. Those who are not assumed to take the cash still have at least its value."""
        if not self.terms.cash_option:
            return self.annuity_at_vesting
        taking = self.basis.keys.cash_option_take_up
        return taking * self.cash_rate + (1 - taking) * maximum(self.annuity_at_vesting, self.cash_rate)

    @property
    def capital_sum(self) -> Value:
        return self.basic * self.maturity_cover

    @property
    def has_regular_premiums(self) -> Value:
        return self.is_deferred & (self.policy.premium_frequency > 0) & (self.instalment > 0)

    def why_not_net_premium(self, name: str) -> str | None:
        """On the basis of that name, as the valuation file has it. None if it takes one."""
        keys = self.inputs.basis(name).origin.keys
        if not keys.reserve.states_net_premium:
            return f'For a net premium reserve, state bases.{name}.reserve.method = "net_premium"'
        return None if isinstance(keys.interest, Value) else f"A net premium needs one rate as bases.{name}.interest"

    @property
    def variants(self) -> dict[str, Value]:
        is_asked = any(self.why_not_net_premium(name) is None for name in self.inputs.reserved)
        return super().variants | ({"net_premium": self.has_regular_premiums} if is_asked else {})

    @property
    def takes_net_premium(self) -> bool:
        return self.policy.is_variant("net_premium") and self.basis.reserve.method in NET_PREMIUM_METHODS

    def is_past_net_premium(self, t: Month) -> Value:
        return self.has_vested(t)

    def bases_used(self, projected: tuple[str, ...], reserved: tuple[str, ...]) -> list[Use]:
        names = reserved if self.policy.is_variant("net_premium") else ()
        return super().bases_used(projected, reserved) + [Use(name, one_rate=True, from_issue=True) for name in names]

    def remarks(self, projected: tuple[str, ...], reserved: tuple[str, ...]) -> Iterator[tuple[Value, str]]:
        for name in reserved:
            rules, reason = self.inputs.basis(name).origin.keys.reserve, self.why_not_net_premium(name)
            if reason is None:
                taken = "a net premium reserve until vesting"
                if not rules.expense_provision:
                    taken += (
                        ", with nothing for the expenses of paying it. To hold those, set reserve.expense_provision"
                    )
            elif rules.method in NET_PREMIUM_METHODS:
                taken = f"a gross premium reserve, which takes credit for any loadings for bonus. {reason}"
            else:
                continue
            yield self.has_regular_premiums, f"a deferred annuity with regular premiums, and {taken}"
