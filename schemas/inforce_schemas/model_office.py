"""The `[new_business]` and `[model_office]` sections."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from inforce_schemas.bases import Value
from inforce_schemas.fields import Amount, Model, Number, Proportion, Rate, Scale

AssetClass = Literal["cash", "gilt", "equity", "property"]
Growth = Annotated[Rate, Field(le=1)]
_Mix = dict[AssetClass, Proportion]
_Overruns = dict[str, Annotated[tuple[Number, ...], Field(max_length=100)]]
_BUILT_UP = ("count", "duration_months", "issue_date", "attaching_bonus", "fund_value", "capital_units", "paid_up")


class Sale(Model):
    """A model policy, and how many like it are sold."""

    policy: dict[str, Value] = Field(min_length=1)
    """Policy columns, as for a policy issued at the valuation date."""
    volume: Annotated[Scale, Field(max_length=100)]
    """Policies sold in each year. Growth starts after the last one given."""
    growth: Growth | None = None

    @model_validator(mode="after")
    def _is_one_new_policy(self) -> Self:
        for name in (name for name in _BUILT_UP if name in self.policy):
            raise ValueError(f"a model policy is one new policy, sold in the numbers of `volume`; remove policy.{name}")
        return self


class NewBusiness(Model):
    sales: tuple[Sale, ...] = Field(min_length=1)
    growth: Growth = 0.0
    """In the number of policies."""
    inflation: Growth = 0.0
    """In every amount of a policy, its initial expenses included (Lee 1984, section 13.1)."""
    renewal_expenses: Literal["basis", "copied"] = "basis"
    """Whether a later sale's have risen as each basis has them, or only with `inflation`, as in Bunch's section 9."""
    steps: Literal["monthly", "yearly"] = "monthly"
    years: int | None = Field(default=None, ge=1, le=200)
    """Without it, sales go on for ever."""
    overheads: dict[str, Amount] = Field(default_factory=dict)
    """By fund: the first year's fixed costs of selling. They rise with growth and inflation."""
    expense_overruns: _Overruns = Field(default_factory=dict)
    """By fund and year: costs above the basis that a closed office would not have."""
    valued_at: Literal["each_month", "mid_year", "year_end"] = "each_month"
    """When goodwill takes a year's sales to be made. Lee uses `mid_year`, and Mehta `year_end`."""


class Cash(Model):
    income: Growth
    """Before tax. For cash and gilts an effective rate, and otherwise a year's income over market value."""
    income_tax: Proportion = 0.0
    tax_paid: Literal["at_source", "next_year"] = "at_source"


class Gilts(Cash):
    """New gilts are bought at par, and repaid `term_years` after the end of the year of purchase."""

    term_years: int = Field(default=15, ge=1, le=60)
    gains_tax: Proportion = 0.0
    yield_rise: Proportion = 0.03


class GrowthAssets(Cash):
    growth: Growth
    gains_tax: Proportion = 0.0
    fall: Annotated[Proportion, Field(lt=1)] = 0.25


class Investments(Model):
    """How one fund invests (Bunch 1986, section 8)."""

    cash: Cash
    gilt: Gilts | None = None
    equity: GrowthAssets | None = None
    property: GrowthAssets | None = None
    opening: _Mix | None = None
    """For a fund with no holdings. Without it, cash."""
    buy: _Mix = Field(default={"cash": 1.0})
    sell: tuple[AssetClass, ...] = ("cash",)
    """Sold out in this order. The classes left are then sold in proportion to their values."""
    indexation: Annotated[Growth, Field(ge=0)] = 0.0
    tax_delay_months: int = Field(default=9, ge=1, le=12)
    values: Literal["market", "book"] = "market"
    write_up_to: Annotated[Number, Field(ge=1)] | None = None
    """Book values are written up or down to this multiple of the liabilities, but never above market value."""

    @model_validator(mode="after")
    def _mixes_are_whole(self) -> Self:
        for key, mix in (("opening", self.opening), ("buy", self.buy)):
            if mix is not None and abs(sum(mix.values()) - 1) > 1e-9:
                raise ValueError(f"the shares of `{key}` add up to {sum(mix.values()):g}; make them add up to 1")
            for name in (name for name in mix or () if getattr(self, name) is None):
                raise ValueError(f"`{key}` has {name}, whose terms are missing; add {name} = {{ income = ... }}")
        if self.write_up_to is not None and self.values != "book":
            raise ValueError('write_up_to is for values = "book"')
        return self


class IncomeBand(Model):
    share: Proportion
    rate: Proportion


class OfficeTax(Model):
    """Tax on income less expenses, for all funds together (Lee 1984, sections 13.8 and 13.9)."""

    income: tuple[IncomeBand, ...] | None = None
    """How the income of taxed business divides between rates; the rest is free of tax. Without it, as the basis."""
    unrelieved_expenses: dict[str, Amount] = Field(default_factory=dict)
    """By fund, brought forward."""
    profits_rate: Proportion = 0.0
    """Tax is never less than this share of the shareholders' profit."""
    losses_carried_forward: bool = False

    @model_validator(mode="after")
    def _bands_fit(self) -> Self:
        if sum(band.share for band in self.income or ()) > 1 + 1e-9:
            raise ValueError("the shares of `income` add up to more than 1; lower one")
        return self


class ModelOffice(Model):
    years: int = Field(default=30, ge=1, le=200)
    """Shown in the tables."""
    horizon_years: int = Field(default=100, ge=1, le=200)
    """Searched for insolvency, if longer."""
    reserves: Literal["statutory", "statutory_and_margin", "bonus_reserve"] = "statutory_and_margin"
    reserve_for_next_sales: bool = False
    """Each balance sheet has the reserve for the policies sold just after it, as in Bunch's Table 5."""
    growth_rates: tuple[Growth, ...] = Field(default=(), max_length=50)
    distribute: tuple[str, ...] = ()
    """Funds whose shareholders take each month's profit and make good each loss."""
    expense_overruns: _Overruns = Field(default_factory=dict)
    """By fund and year: costs above the basis."""
    tax: OfficeTax | None = None
    investments: dict[str, Investments] = Field(default_factory=dict)
    """By fund. Any other earns the interest of the best-estimate basis."""
