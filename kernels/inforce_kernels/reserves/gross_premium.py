"""The least reserve that leaves no later loss (Bunch 1986, section 5), now and at later dates of a projection."""

from collections.abc import Callable

from inforce_kernels.formulae import ZERO, Formulae, Month, Value, latest, maximum, minimum, where
from inforce_kernels.products.basis import Basis
from inforce_kernels.products.present_values import rolled_back
from inforce_kernels.products.product import Product

Floor = Callable[[Product], Value]
"""The least that may be held in each month, for a policy on its own path."""


class LeastReserve(Formulae):
    """Along the path of the policy's own basis. Where it is `settled`, that stands in for the later months."""

    def __init__(self, policy: Product, floor: Value, settled: Value | None = None) -> None:
        self.policy, self.floor, self.settled = policy, floor, settled

    def reserve(self, t: Month) -> Value:
        """V(t) = max((O(t) + p(t) V(t+1)) / (1 + net interest), floor(t))"""
        policy = self.policy
        needed = rolled_back(policy, policy.outgo(t), policy.surviving(t) * self.reserve(t + 1), t)
        if self.settled is not None:
            needed = where(is_settled(policy, t), self.settled, needed)
        return where(policy.in_term(t), maximum(needed, self.floor))


def is_settled(policy: Product, t: Month) -> Value:
    return policy.policy_year(t.year) >= policy.restarts_until


def share_of_year_gone(t: Month) -> Value:
    """Since the last restart, of the time from that to the next."""
    gone = minimum(t.of_year, t.number)
    return gone / (gone + 12 - t.of_year)


class FreshReserve(Formulae):
    """What a fresh valuation on a basis would hold, in the state that the projection `along` has reached.

    That valuation is made at the valuation date and on each anniversary, and gives the next year's reserves.
    """

    def __init__(self, along: Product, basis: Basis, floor: Floor, settles: bool = False) -> None:
        self.along, self.reached, self.again = along, along.as_reached(basis), along.restarted(basis)
        self.floor, self.settled = floor, along.settled_reserve(basis) if settles else None
        settled = None if self.settled is None else self.again.settled_reserve(basis)
        self.restarted = LeastReserve(self.again, floor(self.again), settled)
        self.drifts = along.states_unlike(along.on(basis)) == {Month}
        """Whether the two paths part between anniversaries and not at them, as units do."""

    def excess(self, t: Month) -> Value:
        """Over the units, in the latest valuation."""
        return latest(self.restarted.reserve(t) - self.again.unit_reserve(t))

    def drift(self, t: Month) -> Value:
        """By the end of the year: the excess that is then needed, less the one that the latest valuation foresaw."""
        ends = t.ends_year | self.along.is_last(t) if self.along.has_part_years else t.ends_year

        def closing(policy: Product, later: Value) -> Value:
            at_maturity = policy.claim_on("maturities", t) - policy.units_closing(t)
            return where(ends, where(policy.is_last(t), at_maturity, later))

        foreseen = latest(closing(self.again, self.restarted.reserve(t + 1) - self.again.units_closing(t)))
        return where(ends, closing(self.reached, self.excess(t + 1)) - foreseen, self.drift(t + 1))

    def reserve(self, t: Month) -> Value:
        reserve = self.along.unit_reserve(t) + self.excess(t)
        if self.drifts:
            reserve = maximum(reserve + share_of_year_gone(t) * self.drift(t), self.floor(self.reached))
        if self.settled is not None:
            reserve = where(is_settled(self.along, t), maximum(self.settled, self.floor(self.reached)), reserve)
        return where(self.along.in_term(t), reserve, ZERO)
