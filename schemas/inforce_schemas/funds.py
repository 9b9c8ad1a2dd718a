"""The `[funds]` section: what each fund owns and owes besides its policies."""

from pydantic import Field

from inforce_schemas.fields import Amount, Model


class Fund(Model):
    assets: Amount | None = None
    """Market value. Without it a valuation reports the liabilities alone."""
    other_liabilities: Amount = 0.0
    revaluation: Amount = 1.0
    """A factor on the extract's unit values and asset shares, for a move in prices since it was taken."""
    revaluation_by_product: dict[str, Amount] = Field(default_factory=dict)
    """Further factors. A run multiplies into them the change in the holdings that back each product."""
    with_profits: bool | None = None
    """True where the fund's surplus is an estate, and false where the shareholders own it."""

    def is_estate(self, holds_with_profits: bool = False) -> bool:
        """Whether its surplus is an estate, and not the shareholders'. Unless it says, that follows the business."""
        return holds_with_profits if self.with_profits is None else self.with_profits

    def factor_on(self, product: str) -> float:
        return self.revaluation * self.revaluation_by_product.get(product, 1.0)
