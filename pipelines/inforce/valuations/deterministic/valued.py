"""One policy's formulae for all that a valuation file asks: its projection, its reserves and its values."""

from functools import cached_property
from typing import Any

from inforce.assumptions.basis import flat_discount
from inforce.projection.inputs import Inputs
from inforce_kernels.appraisal.shareholders import ShareholderValue
from inforce_kernels.arrays import Months
from inforce_kernels.products.product import Product
from inforce_kernels.products.projection import Monthly, Projection
from inforce_kernels.reserves.best_estimate import BestEstimate
from inforce_kernels.reserves.bonus_reserve import BonusReserve
from inforce_kernels.reserves.revenue_account import RevenueAccount
from inforce_kernels.reserves.statutory import Statutory


class ValuationInputs(Inputs):
    @property
    def risk_discount(self) -> Months:
        return flat_discount(self.valuation.appraisal.risk_discount_rate or 0.0)


class Valued:
    """Projected on the basis named; by default the best estimate, or the statutory basis in a run that has none."""

    def __init__(self, formulae: type[Product], inputs: Any, basis: str | None = None) -> None:
        self.inputs, self.valuation = inputs, inputs.valuation
        self.name = basis or ("best_estimate" if self.valuation.needs_best_estimate else "statutory")
        self.product = formulae.of(inputs, self.name)
        self.projection = Projection(self.product)

    @cached_property
    def statutory(self) -> Statutory:
        return Statutory(self.product, self.product.on("statutory").basis)

    @cached_property
    def bonus_reserve(self) -> BonusReserve:
        return BonusReserve(self.statutory, self.product.on("reserving", like=self.name).basis)

    @cached_property
    def balances(self) -> dict[str, Monthly]:
        """What one policy holds, by the columns of `policy_values`."""
        if not self.valuation.needs_statutory:
            return {}
        held: dict[str, Monthly] = {
            "statutory_reserve": self.statutory.reserve,
            "solvency_margin": self.statutory.margin,
        }
        return held | ({"bonus_reserve": self.bonus_reserve.reserve} if self.valuation.needs_bonus_reserve else {})

    @cached_property
    def account(self) -> RevenueAccount:
        return RevenueAccount(self.projection, self.statutory.reserve)

    @cached_property
    def at_market(self) -> Product:
        """With all assets, units too, earning the risk-free rate."""
        return self.product.on(self.product.basis.at(self.inputs.market_basis(self.name)))

    @cached_property
    def best_estimate(self) -> BestEstimate:
        return BestEstimate(Projection(self.at_market))

    def shareholders(self, discount: Monthly) -> ShareholderValue:
        return ShareholderValue(self.account, self.statutory.margin, discount, self.inputs.surplus_is_estate)
