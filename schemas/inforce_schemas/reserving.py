"""The `reserve` and `margin` keys of a basis: how it turns a policy into a reserve."""

from typing import Literal

from inforce_schemas.fields import Amount, Model, Proportion, Rate

Method = Literal["net_premium", "V2", "W2", "gross_premium", "reinvestment"]
NET_PREMIUM_METHODS = ("net_premium", "V2", "W2")
TWO_RATE_METHODS = ("V2", "W2", "reinvestment")


class Reserve(Model):
    """Annuities and linked business take a gross premium reserve whatever `method` says."""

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
    sterling: bool = True
    """Hold sterling reserves on linked business."""
    paid_up_test: bool = False
    part_surrender_test: Proportion = 0.0
    """Share of the units withdrawn each year in the test for part surrenders."""


class Margin(Model):
    """Factors of the solvency margin."""

    reserves: Proportion = 0.04
    unit_reserves: Proportion = 0.01
    sum_at_risk: Proportion = 0.003
