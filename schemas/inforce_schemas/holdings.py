"""The `[assets]` section, and the columns of the holdings file that it names."""

from typing import Annotated, Literal, get_args

from pydantic import Field

from inforce_schemas.fields import Location, Number
from inforce_schemas.policies import Column
from inforce_schemas.sources import ReadOptions

AssetType = Literal["gilt", "fixed_interest", "equity", "property", "cash"]
BONDS = ("gilt", "fixed_interest")
ASSET_TYPES: tuple[str, ...] = get_args(AssetType)

HOLDING_COLUMNS = (
    Column("asset_id", "text", "Unique"),
    Column("fund", "text", "The fund that owns it; `main` if empty"),
    Column("type", "text", "`gilt`, `fixed_interest`, `equity`, `property` or `cash`"),
    Column("market_value", "number", "With accrued interest. A bond may give `nominal` instead"),
    Column("book_value", "number", "Cost for capital gains tax, after any indexation; the market value if empty"),
    Column("nominal", "number", "Bonds: the amount repaid at maturity"),
    Column("coupon", "number", "Bonds: a year, as a fraction of the nominal"),
    Column("coupon_frequency", "integer", "Bonds: 1, 2, 4 or 12 a year; 1 if empty"),
    Column("maturity_date", "date", "Bonds; or give `term_years`"),
    Column("term_years", "number", "Bonds: from the valuation date to maturity"),
    Column("price", "number", "Bonds: for 100 nominal, without accrued interest; or give `redemption_yield`"),
    Column("redemption_yield", "number", "Bonds: effective yearly rate, before tax"),
    Column("running_yield", "number", "Equities, property and cash: a year's income over market value, before tax"),
    Column("income_tax", "number", "Rate of tax on its income; 0 if empty"),
    Column("gains_tax", "number", "Rate of tax on its capital gains; 0 if empty"),
    Column("hypothecated_to", "text", "The class of business that it backs, where the user says"),
)
"""A run's `holdings` table has these, with every one that applies to the asset's type filled in."""


class Assets(ReadOptions):
    """A file of holdings. `columns` maps our names to the file's, and `types` the file's codes to our types."""

    path: Location
    columns: dict[str, str] = Field(default_factory=dict)
    """A heading of "" says that the file has no such column."""
    types: dict[str, AssetType] = Field(default_factory=dict)
    scale: dict[str, Annotated[Number, Field(gt=0)]] = Field(default_factory=dict)
    """Factors on columns, for amounts in thousands or rates in percent."""
