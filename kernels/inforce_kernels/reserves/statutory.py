"""The statutory reserve and the solvency margin (Elliott 1987)."""

from functools import cached_property

from inforce_kernels.formulae import ZERO, Formulae, Month, Value, is_zero, latest, maximum, opening, share_of, where
from inforce_kernels.products.basis import Basis
from inforce_kernels.products.product import Product
from inforce_kernels.reserves.gross_premium import FreshReserve, LeastReserve, share_of_year_gone
from inforce_kernels.reserves.net_premium import METHODS, NetPremiumReserve


def least_reserve(policy: Product) -> Value:
    """The floor: the product's own, and the surrender value if the basis asks for that."""
    t = Month()
    least = policy.least_reserve(t)
    return maximum(least, policy.surrender_value(t)) if policy.basis.reserve.surrender_floor else least


class Statutory(Formulae):
    """On a basis, for the policy as the projection `along` has it. With `only_now`, later months are not wanted."""

    def __init__(self, along: Product, basis: Basis, only_now: bool = False) -> None:
        self.along, self.basis, self.only_now = along, basis, only_now
        self.reached, self.own_path = along.as_reached(basis), along.on(basis)

    @cached_property
    def net_premium(self) -> NetPremiumReserve | None:
        """None for a policy that takes a gross premium reserve, or its units, throughout."""
        return METHODS[self.basis.reserve.method](self.reached) if self.reached.takes_net_premium else None

    @cached_property
    def is_gross_premium(self) -> bool:
        """Now or later."""
        without_sterling = self.along.holds_units and not self.basis.reserve.sterling
        always_net = self.net_premium and is_zero(self.along.is_past_net_premium(Month()))
        return not (self.along.has_matured or always_net or without_sterling)

    @cached_property
    def restarts(self) -> bool:
        """Whether its later values need valuations from later dates."""
        if not self.is_gross_premium:
            return False
        return bool(self.along.states_unlike(self.own_path)) or any(True for _ in self.own_path.options_to_test())

    def reserve(self, t: Month) -> Value:
        """Without the margin. For a linked policy, what it has beyond the units is the sterling reserve (6.4)."""
        if self.along.has_matured:
            reserve = self.reached.claim_due[0]
        elif self.net_premium:
            reserve = maximum(self.net_premium.reserve(t), least_reserve(self.reached))
            if self.is_gross_premium:
                reserve = where(self.along.is_past_net_premium(t), self.after_options(t), reserve)
        elif not self.is_gross_premium:
            reserve = least_reserve(self.reached)
        else:
            return self.after_options(t)
        return where(self.along.in_term(t), reserve)

    def gross_premium(self, t: Month) -> Value:
        if self.only_now or not self.along.states_unlike(self.own_path):
            return LeastReserve(self.own_path, least_reserve(self.own_path)).reserve(t)
        return FreshReserve(self.along, self.basis, least_reserve, settles=True).reserve(t)

    def after_options(self, t: Month) -> Value:
        """Raised to bear each option, if it were taken then (7.5). A policy with no units has none to take."""
        reserve, units = self.gross_premium(t), self.along.unit_reserve(t)
        for policy, is_open in (self.own_path if self.only_now else self.along.restarted(self.basis)).options_to_test():
            needed = opening(LeastReserve(policy, policy.least_reserve(t)).reserve(t) - policy.unit_reserve(t))
            if not self.only_now:
                now, later = latest(needed), (t.year + 1).shifted(latest(needed))
                needed = now + (later - now) * self.share_of_premiums_paid(t)
            reserve = where(is_open & (units > 0), maximum(reserve, units + needed), reserve)
        return reserve

    def share_of_premiums_paid(self, t: Month) -> Value:
        """Of those from the last restart to the next, since what an option costs moves as premiums buy units."""
        along = self.along
        # Within a month, the anniversary's own premium has been paid when the valuation restarts.
        ahead = where(along.is_mid_month & along.is_within(t, along.premium_years), 1 / along.frequency)
        paid_to = along.year_gone(t) + along.unearned(t) - ahead
        at_first = where(t.year.number == 0, opening(paid_to))
        return where(at_first < 1 - 1e-9, share_of(paid_to - at_first, 1 - at_first), share_of_year_gone(t))

    def expense_provision(self, t: Month) -> Value:
        """The part of the reserve that is an explicit provision for expenses."""
        if not self.net_premium:
            return ZERO
        return where(self.along.is_past_net_premium(t), 0, self.net_premium.expense_provision(t))

    def margin(self, t: Month) -> Value:
        """A share of the reserve, less on units with no guarantee, and a share of the death benefit above it."""
        factors, reserve = self.basis.rates.keys.margin, self.reserve(t)
        on_units = where(self.along.is_guaranteed, 0, factors.unit_reserves - factors.reserves)
        at_risk = maximum(self.reached.sum_at_death(t) - reserve, 0)
        if self.along.holds_units and self.basis.reserve.has_negative_sterling:
            reserve = maximum(reserve, self.along.unit_reserve(t))  # It earns no credit in the margin.
        margin = factors.reserves * reserve + factors.sum_at_risk * at_risk + on_units * self.along.unit_reserve(t)
        return where(self.along.in_term(t), margin)

    def requirement(self, t: Month) -> Value:
        return self.reserve(t) + self.margin(t)
