"""The `[appraisal]` section."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from inforce_schemas.fields import Amount, Model, Number, Proportion, Rate

Method = Literal["single_rate", "cash_flow_rates", "deflators"]
RateName = Literal[
    "default",
    "premiums",
    "commission",
    "expenses",
    "overheads",
    "mortality",
    "surrenders",
    "lapse_profits",
    "guaranteed_benefits",
    "reversionary_bonus",
    "terminal_bonus",
    "unit_fees_before_allocation",
    "unit_fees_after_allocation",
    "reserves",
    "capital",
    "new_gross_profit",
    "new_initial_expenses",
    "new_overheads",
]
_Rate = Annotated[Number, Field(ge=-0.5, le=1)]
_Tax = Annotated[Proportion, Field(lt=1)]
_Years = Annotated[Number, Field(gt=0, le=100)]


class MarketLine(Model):
    """What investors can earn, and how the business moves with the market (Mehta 1992, sections 3, 5.5 and 7.3)."""

    inflation: _Rate
    real_short_rate: _Rate
    real_long_rate: _Rate
    equity_premium: Annotated[Proportion, Field(gt=0)]
    equity_volatility: Annotated[Proportion, Field(gt=0)] = 0.15
    dividend_yield: Proportion = 0.0
    investor: Literal["gross", "net"] = "gross"
    corporation_tax: _Tax = 0.0
    """What a net investor pays on interest and real gains."""
    income_tax: _Tax = 0.0
    """What a net investor pays on dividends."""
    tax_credit: _Tax = 0.0
    """The share of a grossed-up dividend that a gross investor reclaims."""

    lapse_rise: Proportion = 0.01
    """This and the next three go with a fall in equities of `equity_volatility`."""
    first_year_lapse_rise: Proportion = 0.03
    sales_fall: Proportion = 0.10
    overheads_fall: Proportion = 0.10 / 3
    reversionary_smoothing: Proportion = 0.75
    """1 for a bonus that is fixed in advance, and 0 for one that follows the assets."""
    terminal_smoothing: Proportion = 0.25
    indexed_assets: dict[str, Proportion] = Field(default_factory=dict)
    """By fund: the share of its guaranteed liabilities backed by equities, property or index-linked gilts (6.8.4)."""

    @model_validator(mode="after")
    def _rises_with_risk(self) -> Self:
        if (1 + self.real_short_rate) * (1 + self.equity_premium) <= 1 + self.real_long_rate:
            raise ValueError("equities must be expected to earn more than long gilts; raise equity_premium")
        if self.investor == "net" and "corporation_tax" not in self.model_fields_set:
            raise ValueError('investor = "net" needs corporation_tax, and usually income_tax; add them')
        if self.investor == "net" and self.tax_credit:
            raise ValueError("only a gross investor reclaims a tax_credit; remove it")
        return self


class Option(Model):
    """An option on interest rates in a product's policies in force (Mehta 1992, appendix D, whose letters follow)."""

    type: Literal["surrender_put", "crediting_call"]
    product: str
    exercise_years: _Years
    """T"""
    yield_volatility: Annotated[Proportion, Field(gt=0)]
    """V"""
    term_years: _Years | None = None
    """N. Without it, the mean term of the product's claims."""
    face_value: Amount | None = None
    """FV. Without it, the product's statutory reserve."""
    short_rate: _Rate | None = None
    """R1. Without it, that of the market line."""
    short_rate_to_exercise: _Rate | None = None
    """R2. Without it, R1."""
    term_premium: _Rate | None = None
    """P1. Without it, that of the market line."""
    term_premium_to_exercise: _Rate | None = None
    """P2. Without it, P1 in proportion to the term; and P3 likewise."""
    term_premium_after: _Rate | None = None
    spread: _Rate = 0.0
    """CS1"""
    spread_after: _Rate | None = None
    """CS2. Without it, CS1."""
    margin: _Rate = 0.0
    """M"""
    surrender_factor: Annotated[Number, Field(gt=0, le=2)] = 1.0
    """SV"""
    take_up: Proportion = 1.0
    """W"""

    @model_validator(mode="after")
    def _terms_fit_the_type(self) -> Self:
        if self.type == "surrender_put" and self.margin:
            raise ValueError('margin is for type = "crediting_call"')
        if self.type == "crediting_call" and self.surrender_factor != 1:
            raise ValueError('surrender_factor is for type = "surrender_put"')
        return self


class Failure(Model):
    """The chance that a fund's assets fall below the statutory minimum, and goodwill is lost (Mehta 1992, 8.3)."""

    volatility: Annotated[Proportion, Field(gt=0)] | None = None
    """Yearly, of the assets outside unit funds, relative to the liabilities."""
    outcomes: tuple[Rate, ...] | None = Field(default=None, min_length=2)
    """Or equally likely relative returns over the whole period."""
    years: _Years = 1.0
    surplus_cost: Proportion | None = None
    """Yearly, of holding 1 of surplus. Without it, the risk discount rate less what the fund earns after tax."""

    @model_validator(mode="after")
    def _has_one_distribution(self) -> Self:
        if (self.volatility is None) == (self.outcomes is None):
            raise ValueError("give either volatility or outcomes")
        return self


class SalesSupport(Model):
    """Free capital that is set aside to support sales (Mehta 1992, 6.9)."""

    capital: Annotated[Number, Field(gt=0)]
    years: int | None = Field(default=None, ge=1, le=100)
    """Until it is released. Without it, never."""
    rate_reduction: Annotated[Number, Field(ge=0, le=0.2)] = 0.0
    """In the rates up to the point of sale. With one, the capital has no value of its own (6.9.3)."""

    @model_validator(mode="after")
    def _is_counted_once(self) -> Self:
        if self.rate_reduction and self.years:
            raise ValueError("capital that lowers the rate is not valued as well; remove years or rate_reduction")
        return self


class Appraisal(Model):
    risk_discount_rate: Rate | None = None
    method: Method = "single_rate"
    """The one that fills the `appraisal` table."""
    new_business_rate: Rate | None = None
    """Discounts planned sales up to the point of sale. Without it, the risk discount rate."""
    capital_multiple: Amount = 1.0
    """Capital held, as a multiple of the solvency margin."""
    locked_in_capital: dict[str, Amount] = Field(default_factory=dict)
    """By fund: the least capital held, for ever."""
    release_provisions: bool = False
    """Count the release of the mismatching reserve and closure provision, in step with the reserves."""
    estate_share: Proportion = 0.0
    """The shareholders' interest in a with-profits estate, and in what the business adds to it."""
    limit_transfers: bool = True
    """Cut future bonuses, and the transfers that go with them, to what their estate can bear (Mehta 1992, 6.6.2)."""
    sales_support: dict[str, SalesSupport] = Field(default_factory=dict)
    """By fund."""
    market_line: MarketLine | None = None
    rates: dict[RateName, _Rate] = Field(default_factory=dict)
    """In place of those of the market line. `default` stands for every one that is not named."""
    options: tuple[Option, ...] = ()
    failure: dict[str, Failure] = Field(default_factory=dict)
    """By fund."""

    @property
    def has_flow_rates(self) -> bool:
        return self.market_line is not None or "default" in self.rates

    @model_validator(mode="after")
    def _each_method_has_its_inputs(self) -> Self:
        asked = {"method": self.method == "cash_flow_rates", "rates": self.rates, "options": self.options}
        for key, given in (asked | {"failure": self.failure}).items():
            if given and not self.has_flow_rates:
                raise ValueError(
                    f"`{key}` needs a rate for each cash flow; add [appraisal.market_line] or rates.default"
                )
        return self
