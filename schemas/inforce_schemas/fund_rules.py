"""How a with-profits fund is managed in each scenario (Smith 2000, appendix)."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from inforce_schemas.fields import Amount, Model, Number, Proportion, Rate

_Share = Annotated[Proportion, Field(lt=1)]


class AssetMix(Model):
    """Shares of the assets by market value. Bonds are the rest."""

    equity_ratio: Proportion = 0.5
    property_ratio: Proportion = 0.0
    cash_ratio: Proportion = 0.0

    @model_validator(mode="after")
    def _fits_in_the_fund(self) -> Self:
        if self.equity_ratio + self.property_ratio + self.cash_ratio > 1 + 1e-12:
            raise ValueError("equity_ratio, property_ratio and cash_ratio add up to more than 1; lower one")
        return self


class SolvencyResponse(Model):
    """Equity and property are cut as cover falls. Cover is assets and future premiums over guarantees, all valued."""

    full_at: Amount = 1.5
    least_at: Amount = 1.0
    least: Proportion = 0.0
    """The share of the usual holdings that is kept at `least_at` and below."""

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if self.full_at <= self.least_at:
            raise ValueError("full_at must be above least_at")
        return self


class LapseResponse(Model):
    """Lapses are multiplied by 1 + sensitivity x (1 - guarantee / (asset share + premiums to come)), within limits."""

    sensitivity: Amount = 1.0
    least: Proportion = 0.25
    most: Annotated[Number, Field(ge=1)] = 1.5


class PayoutCorridor(Model):
    """The smoothed asset share is kept between these multiples of the actual one."""

    least: Proportion = 0.8
    most: Annotated[Number, Field(ge=1)] = 1.2


class EstateDistribution(Model):
    """At each year's end, part of the estate is added to the asset shares in proportion."""

    above: Amount = 0.1
    """The estate that is kept, for each 1 of asset shares."""
    rate: Proportion = 0.2
    """The share of the rest that is added."""
    most: Proportion = 0.05
    """For each 1 of asset shares, in a year."""


class FundRules(AssetMix):
    solvency_response: SolvencyResponse | None = None

    bonuses: Literal["target", "fixed_reversionary", "fixed"] = "target"
    """What is fixed is as the best-estimate basis has it, in every scenario. `fixed` includes the terminal bonus."""
    bonus_target: Annotated[Amount, Field(le=2)] = 0.8
    bonus_rate: Proportion | None = None
    """As last declared. Without it, the mean of the best-estimate basis's first rates."""
    bonus_rise: Proportion = 0.005
    bonus_fall: Proportion = 0.01
    bonus_floor: Proportion = 0.0
    bonus_cap: Proportion = 0.15
    bonus_margin: Annotated[Number, Field(ge=-0.1, le=0.1)] = 0.0
    """Taken from the net bond yield in the bonus reserve."""
    bonus_loading: Amount | None = None
    """For shareholders, on the bonus rate in the bonus reserve. Without it, their transfer for each 1 of bonus."""
    bonus_cost: Literal["basis", "yields"] = "basis"

    guarantee_charge: _Share = 0.0
    charge_taken: Literal["on_claim", "yearly"] = "on_claim"
    smoothing: _Share = 0.0
    """The share of the gap between smoothed and actual asset share that is still there a year later."""
    payout_change_limit: Annotated[_Share, Field(gt=0)] | None = None
    """The most that a smoothed asset share gains or loses in a year, beyond the return that it is expected to earn."""
    payout_corridor: PayoutCorridor | None = None
    estate_distribution: EstateDistribution | None = None
    cost_of_cover: Literal["asset_share", "estate"] = "asset_share"
    surrender_values_guaranteed: bool = True
    lapse_response: LapseResponse | None = None

    tax_rate: _Share | None = None
    """Without it, each policy bears the `tax.interest` of its best-estimate basis, and the estate the highest."""
    tax_on: Literal["returns", "realised"] = "returns"
    """Each month's return, with relief for losses; or each year's income and realised gains, with none."""
    tax_charged: Literal["notional", "pooled"] = "notional"
    """With tax on `realised` gains, asset shares bear what a fund of their mix would on its own, or their part of what
    this fund pays. The second makes them depend a little on the size of the estate."""
    dividends: Literal["taxed", "franked"] = "taxed"
    churn: Proportion = 0.2
    book_value_ratio: Amount = 1.0

    cohorts: Literal["grouped", "policies"] = "grouped"
    """What the fund's decisions are taken from."""
    opening_estate: Number | None = None
    """In place of the fund's assets, which then follow from the asset shares."""
    past_returns: Rate | dict[int, Rate] | None = None
    """Net returns by calendar year, to roll up the asset shares that the extract leaves empty."""
    past_expenses: _Share = 0.0
    """The share of each past premium that did not reach the asset share."""

    @property
    def smooths(self) -> bool:
        return self.smoothing > 0 or self.payout_change_limit is not None

    @model_validator(mode="after")
    def _rules_agree(self) -> Self:
        if self.bonuses == "fixed" and self.estate_distribution:
            raise ValueError('bonuses = "fixed" pays nothing of an estate_distribution; remove one')
        if self.bonuses != "target" and self.bonus_cost == "yields":
            raise ValueError('fixed bonuses are costed on the basis; set bonus_cost = "basis"')
        if self.bonus_floor > self.bonus_cap:
            raise ValueError("bonus_floor is above bonus_cap; lower it")
        return self


class Strategy(Model):
    """Rules that replace the fund's own from the valuation date, on the same opening balance sheet."""

    funds: tuple[str, ...] | None = Field(default=None, min_length=1)
    """Every with-profits fund, unless named."""
    equity_ratio: Proportion | None = None
    property_ratio: Proportion | None = None
    cash_ratio: Proportion | None = None
    solvency_response: SolvencyResponse | None = None
    bonus_target: Annotated[Amount, Field(le=2)] | None = None
    bonus_rise: Proportion | None = None
    bonus_fall: Proportion | None = None
    guarantee_charge: _Share | None = None
    smoothing: _Share | None = None
    payout_change_limit: Annotated[_Share, Field(gt=0)] | None = None
    payout_corridor: PayoutCorridor | None = None
    estate_distribution: EstateDistribution | None = None
    take_from_estate: Amount = 0.0

    def applied_to(self, rules: FundRules) -> FundRules:
        changes = self.model_dump(exclude_none=True, exclude={"funds", "take_from_estate"})
        return FundRules.model_validate(rules.model_dump() | changes)
