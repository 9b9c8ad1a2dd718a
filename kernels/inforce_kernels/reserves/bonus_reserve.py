"""The bonus reserve: the least that leaves no later loss, and covers the statutory requirement (Bunch 1986, 5)."""

from functools import cached_property

from inforce_kernels.formulae import Formulae, Month, Value, share_of
from inforce_kernels.products.basis import Basis
from inforce_kernels.products.product import Product
from inforce_kernels.reserves.gross_premium import FreshReserve, LeastReserve
from inforce_kernels.reserves.statutory import Statutory


class BonusReserve(Formulae):
    """On a basis, along the projection that holds the `statutory` reserves."""

    def __init__(self, statutory: Statutory, basis: Basis) -> None:
        self.statutory, self.along, self.basis = statutory, statutory.along, basis
        self.own_path = self.along.on(basis)

    def floor(self, policy: Product) -> Value:
        return Statutory(policy, self.statutory.basis).requirement(Month())

    @cached_property
    def has_own_path(self) -> bool:
        return bool(self.along.states_unlike(self.own_path))

    @cached_property
    def is_approximate(self) -> bool:
        """After the valuation date. A fresh valuation would need further ones inside it, for its floor."""
        return self.has_own_path and self.statutory.restarts

    def reserve(self, t: Month) -> Value:
        if self.has_own_path and not self.is_approximate:
            return FreshReserve(self.along, self.basis, self.floor).reserve(t)
        floor = self.floor(self.own_path) if self.has_own_path else self.statutory.requirement(t)
        on_own_path = LeastReserve(self.own_path, floor).reserve(t)
        if not self.has_own_path:
            return on_own_path
        # What it holds above the floor is taken from its own path, in proportion to the benefit reached.
        scale = share_of(self.along.benefit(t.year), self.own_path.benefit(t.year), 1)
        return self.statutory.requirement(t) + (on_own_path - floor) * scale
