"""The `reserve`, `charges` and `margin` keys of a basis: how it turns a policy into a reserve."""

from typing import Literal

from inforce_schemas.fields import Amount, Model, Proportion, Rate

Method = Literal["net_premium", "V2", "W2", "gross_premium", "reinvestment"]
NET_PREMIUM_METHODS = ("net_premium", "V2", "W2")
TWO_RATE_METHODS = ("V2", "W2", "reinvestment")


class Reserve(Model):
    """Linked business and annuities take a gross premium reserve whatever `method` says. The exception is a deferred
    annuity with regular premiums, which takes a net premium method that is stated."""

    method: Method = "net_premium"
    current_yield: Rate | None = None
    """Elliott's g, for the methods with two rates. The basis's `interest` is then the reinvestment rate."""
    assets_mature_in: Amount | None = None
    """Years from the valuation date for which V2 and W2 earn the current yield, if not the whole term."""
    surrender_floor: bool = False
    expense_provision: bool = False
    """Add to a net premium reserve the expenses that the margin in the office premium does not meet."""
    zillmer: Proportion = 0.0
    """Of the sum assured."""
    zillmer_premium: Amount = 0.0
    """Of a year's office premiums."""
    net_premium_cap: Proportion | Literal["none"] = 1.0
    """The most that the net premium may be, as a share of the office premium."""
    sterling: bool | Literal["may_be_negative"] = True
    """Hold sterling reserves on linked business. Negative ones leave at least the surrender value."""
    paid_up_test: bool = False
    part_surrender_test: Proportion = 0.0
    """Share of the units withdrawn each year in the test for part surrenders."""

    @property
    def states_net_premium(self) -> bool:
        return "method" in self.model_fields_set and self.method in NET_PREMIUM_METHODS

    @property
    def has_negative_sterling(self) -> bool:
        return self.sterling == "may_be_negative"


class Charges(Model):
    """What a basis assumes of the charges on linked policies that the office may change (Elliott 1987, 6.4)."""

    management_rise: Proportion = 0.0
    """From the valuation date, as a share of the product's charge. So is `fee_rise`."""
    fee_rise: Proportion = 0.0
    fee_inflation: Rate | None = None
    """Of a policy fee that is indexed. Without it, that of the expenses."""


class Margin(Model):
    """Factors of the solvency margin."""

    reserves: Proportion = 0.04
    unit_reserves: Proportion = 0.01
    sum_at_risk: Proportion = 0.003
