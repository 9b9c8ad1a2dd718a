"""The `reserve` and `margin` keys of a basis: how it turns a policy into a reserve."""

from typing import Literal

from inforce_schemas.fields import Amount, Model, Proportion


class Reserve(Model):
    """Annuities and linked business take a gross premium reserve whatever `method` says."""

    method: Literal["net_premium", "gross_premium"] = "net_premium"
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
