"""The asset share of a profit test: all that a policy's cash flows build up for a survivor (Bunch 1986, 11).

It keeps the profits on surrenders. A fund's own asset shares, which do not, are those of `asset_shares`.
"""

from inforce_kernels.formulae import Formulae, Month, Value, formula, share_of, where
from inforce_kernels.products.product import Product


class ExpectedAssetShare(Formulae):
    def __init__(self, product: Product) -> None:
        self.product = product

    @formula(opening=lambda self: self.product.policy.asset_share)
    def asset_share(self, t: Month) -> Value:
        """It earns the net interest and bears all the outgo, and those who survive share what is left."""
        product, before = self.product, t - 1
        left = self.asset_share(before) * (1 + product.basis.net_interest(before)) - product.outgo(before)
        return where(product.in_term(before), share_of(left, product.surviving(before)))
