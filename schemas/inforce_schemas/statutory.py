"""The `[statutory]` section. The defaults are those of the United Kingdom in 1987, as Elliott describes them."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from inforce_schemas.fields import Amount, Model, Number, Proportion, Rate, Scale
from inforce_schemas.holdings import AssetType
from inforce_schemas.reserving import Method

Fall = Annotated[Proportion, Field(lt=1)]


class BusinessClass(Model):
    """Products that share assets and a valuation rate, within each fund that holds them."""

    products: tuple[str, ...] = Field(min_length=1)
    rate: Literal["basis", "supported"] = "basis"
    """Whether interest is as `bases.statutory` gives it, or the highest that the class's assets support."""
    taxed: bool = True
    matched: bool | None = None
    """Its assets need no reinvestment, so the limit does not apply. By default, true of immediate annuities."""
    mix: dict[AssetType, Proportion] | None = None
    resilience_method: Method | None = None
    cash_flow_test: bool | None = None
    """By default, made where the class is matched."""

    @model_validator(mode="after")
    def _mix_is_whole(self) -> Self:
        if self.mix is not None and abs(sum(self.mix.values()) - 1) > 1e-9:
            raise ValueError(f"mix must add to 1, not {sum(self.mix.values()):g}")
        return self


class Closure(Model):
    """The cost of ceasing to write new business (Elliott 7.4)."""

    acquisition_costs: Amount
    """A year's, without commission."""
    years: Amount = 1.0
    margin_in_reserves: Amount = 0.0


class FutureProfits(Model):
    past_profits: tuple[Number, ...] = Field(min_length=1, max_length=5)
    average_term: Amount


class ExcessExpenses(Model):
    """Expenses brought forward for want of income to set them against (Elliott 7.3 and 8.2.3)."""

    amount: Amount
    relief: Proportion
    """The rate of tax that they save."""
    against_gains: bool = True
    spare_income: Annotated[Scale, Field(max_length=100)] | None = None
    """By year: taxable income beyond that year's own expenses. The last goes on."""
    interest: Annotated[Rate, Field(ge=0)] | None = None

    @model_validator(mode="after")
    def _has_a_use(self) -> Self:
        if (self.spare_income is None) != (self.interest is None):
            raise ValueError("relief on spare_income is discounted at `interest`; give both or neither")
        if self.spare_income is None and not self.against_gains:
            raise ValueError("nothing would relieve them; give spare_income, or leave against_gains true")
        return self


class FundItems(Model):
    """What a fund adds to its policies' reserves, and the implicit items that it has been granted."""

    closure: Closure | None = None
    minimum_guarantee_fund: Amount | None = None
    future_profits: FutureProfits | None = None
    zillmer_item: Amount | None = None
    excess_expenses: ExcessExpenses | None = None


class Statutory(Model):
    yield_margin: Fall = 0.075
    reinvestment_limit: Rate = 0.072
    reinvestment_after_years: Amount = 3.0
    rate_step: Annotated[Proportion, Field(ge=1e-8, le=0.01)] = 0.0001
    """A rate found from the assets is rounded to a multiple of this."""
    rate_rounding: Literal["down", "nearest"] = "down"
    max_iterations: int = Field(default=100, ge=1)
    equity_fall: Fall = 0.25
    property_fall: Fall = 0.25
    yield_change: Annotated[Proportion, Field(le=0.2)] = 0.03
    margin_on_provisions: Proportion = 0.04
    gains_tax_provided: Proportion = 1.0
    future_profits_share: Proportion = 0.5
    future_profits_years: Amount = 10.0
    most_zillmer: Proportion = 0.035
    explicit_share_of_margin: Proportion = 1 / 6
    classes: dict[str, BusinessClass] = Field(default_factory=dict)
    funds: dict[str, FundItems] = Field(default_factory=dict)

    @property
    def rounding_allowance(self) -> float:
        """How far a rate may stand above the one supported."""
        return self.rate_step / 2 if self.rate_rounding == "nearest" else 0.0
