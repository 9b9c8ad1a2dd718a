"""The `[scenarios]` section: the economy, and the funds and options that are valued on it."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, ValidationError, model_validator

from inforce_schemas.fields import Amount, Model, Number, Proportion, Rate
from inforce_schemas.fund_rules import AssetMix, FundRules, LapseResponse, Strategy
from inforce_schemas.scenario_files import ScenarioFile

BASE, FAIR_CHARGE = "base", "fair_charge"
"""The strategies that a run names itself."""
MOST_SCENARIOS = 100_000

_Reversion = Annotated[Number, Field(ge=0.001, le=10)]
_Correlation = Annotated[Number, Field(ge=-1, le=1)]
_Premium = Annotated[Number, Field(ge=-1, le=1)]
_SmallVolatility = Annotated[Amount, Field(le=0.1)]


class Rates(Model):
    """The Hull-White short rate, and the zero-coupon bond that funds hold and roll over each month."""

    mean_reversion: _Reversion = 0.1
    volatility: _SmallVolatility = 0.008
    bond_term: int = Field(default=10, ge=1, le=50)
    risk_premium: _Premium = 0.0
    """That bond's expected yearly return over cash."""


class RiskyAsset(Model):
    volatility: Proportion
    risk_premium: _Premium | None = None
    """Expected yearly return over cash, compounded continuously. Without it, a sixth of the volatility."""
    income: Proportion


class EarlyVolatility(Model):
    until: Annotated[Number, Field(gt=0, le=150)]
    """Years from the valuation date. It holds from the end of the period before."""
    volatility: Proportion

    @property
    def month(self) -> int:
        return round(12 * self.until)


class Equity(RiskyAsset):
    volatility: Proportion = 0.18
    income: Proportion = 0.03
    early_volatilities: tuple[EarlyVolatility, ...] = ()
    """A term structure. `volatility` holds after the last of these."""

    @model_validator(mode="after")
    def _periods_follow_one_another(self) -> Self:
        if any(end <= start for start, end in pairwise([0, *(each.month for each in self.early_volatilities)])):
            raise ValueError("each `until` of early_volatilities must be at least a month after the one before")
        return self


class Property(RiskyAsset):
    volatility: Proportion = 0.12
    income: Proportion = 0.045


class Inflation(Model):
    mean: Annotated[Rate, Field(le=1)] = 0.025
    now: Annotated[Rate, Field(le=1)] | None = None
    mean_reversion: _Reversion = 0.3
    volatility: _SmallVolatility = 0.008


class Correlations(Model):
    rates_equity: _Correlation = 0.0
    rates_property: _Correlation = 0.0
    rates_inflation: _Correlation = 0.3
    equity_property: _Correlation = 0.4
    equity_inflation: _Correlation = 0.0
    property_inflation: _Correlation = 0.0


class AnnuityOption(Model):
    """A right to turn a policy's maturity proceeds into a level life annuity at a guaranteed rate."""

    rate: Annotated[Proportion, Field(gt=0)]
    """Yearly annuity for each 1 of proceeds."""
    take_up: Proportion = 1.0
    """The share of proceeds that is converted when the option is worth using."""
    take_up_sensitivity: Amount = 0.0
    """What that share rises by, as far as 1, for each 1 that the annuity is worth over each 1 of proceeds."""
    frequency: Annotated[int, Field(strict=True)] = 12
    in_advance: bool = True
    guarantee_years: int = Field(default=0, ge=0, le=50)
    basis: str = "best_estimate"
    """Gives the mortality after maturity."""

    @model_validator(mode="after")
    def _is_paid_at_whole_months(self) -> Self:
        if self.frequency not in (1, 2, 4, 12):
            raise ValueError("frequency must be 1, 2, 4 or 12")
        return self


class Scenarios(Model):
    count: int = Field(default=1000, ge=2, le=MOST_SCENARIOS)
    """With a `file` and no count, every scenario in the file is used."""
    seed: int = Field(default=1, ge=0)
    sampling: Literal["sobol", "deflators"] = "sobol"
    """Values from risk-neutral paths on scrambled Sobol points, or from pseudo-random real-world paths by deflators."""
    antithetic: bool = True
    """With `sampling = "deflators"`."""
    block_size: int = Field(default=512, ge=1, le=4096)
    volatility_scale: Annotated[Amount, Field(le=5)] = 1.0
    """Multiplies every volatility and risk premium. At 0 each scenario follows the opening curve."""
    risk_neutral: bool = False
    """Sets every risk premium to 0."""
    rates: Rates = Rates()
    equity: Equity = Equity()
    property: Property = Property()
    inflation: Inflation = Inflation()
    correlations: Correlations = Correlations()
    file: ScenarioFile | None = None

    with_profits: FundRules = FundRules()
    funds: dict[str, FundRules] = Field(default_factory=dict)
    """Keys that replace those of `with_profits` for one fund."""
    unit_fund: AssetMix = AssetMix(equity_ratio=1.0)
    annuity_options: dict[str, AnnuityOption] = Field(default_factory=dict)
    """By product."""
    lapse_responses: dict[str, LapseResponse] = Field(default_factory=dict)
    """By product, for policies with a guarantee on their units."""
    horizon_years: int | None = Field(default=None, ge=0)
    """Where stakes are closed on the balance sheet. Without it, when the last policy has gone."""
    strategies: dict[str, Strategy] = Field(default_factory=dict)
    solve_guarantee_charge: bool = False
    hedges: bool = False
    """Adds each stakeholder's hedge portfolio, for which every policy is projected up to six times more."""

    def rules(self, fund: str | None) -> FundRules:
        own = self.funds[fund].model_dump(exclude_unset=True) if fund in self.funds else {}
        return FundRules.model_validate(self.with_profits.model_dump(exclude_unset=True) | own)

    @model_validator(mode="after")
    def _rules_still_hold_when_combined(self) -> Self:
        if taken := {BASE, FAIR_CHARGE} & set(self.strategies):
            raise ValueError(f'the run itself uses the strategy name "{min(taken)}"; choose another')
        for fund in (None, *self.funds):
            place = f"funds.{fund}"
            try:
                rules = self.rules(fund)
                for name, strategy in self.strategies.items():
                    place = f"strategies.{name}"
                    named = strategy.funds
                    if named is None or fund in named or (fund is None and set(named) - set(self.funds)):
                        strategy.applied_to(rules)
            except ValidationError as error:
                raise ValueError(f"{place}: {error.errors()[0]['msg'].removeprefix('Value error, ')}") from None
        return self
