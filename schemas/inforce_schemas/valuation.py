"""The valuation file as a whole."""

from datetime import date
from typing import Literal, Self

from pydantic import Field, model_validator

from inforce_schemas.appraisal import Appraisal
from inforce_schemas.bases import Basis, lineage
from inforce_schemas.curves import Interest
from inforce_schemas.extracts import Data, Extract
from inforce_schemas.fields import Model, Number
from inforce_schemas.funds import Fund
from inforce_schemas.products import Product
from inforce_schemas.scenarios import Scenarios

Reading = Literal["statutory", "realistic", "appraisal"]


class Market(Model):
    risk_free: Interest | None = None
    shift: Number = 0.0
    """Added to every risk-free spot rate."""


class Valuation(Model):
    format: Literal[1] = 1
    valuation_date: date
    valuations: tuple[Reading, ...] = Field(default=("statutory", "realistic", "appraisal"), min_length=1)
    group_by: tuple[str, ...] = ()
    extracts: tuple[Extract, ...] = Field(min_length=1)
    data: Data = Data()
    products: dict[str, Product] = Field(min_length=1)
    bases: dict[str, Basis]
    funds: dict[str, Fund] = Field(default_factory=dict)
    market: Market = Market()
    appraisal: Appraisal = Appraisal()
    scenarios: Scenarios | None = None

    @property
    def groups(self) -> list[str]:
        """The columns that results are summed by: the fund, then `group_by`."""
        return list(dict.fromkeys(("fund", *self.group_by)))

    @property
    def needs_best_estimate(self) -> bool:
        return "realistic" in self.valuations or "appraisal" in self.valuations

    @property
    def needs_bonus_reserve(self) -> bool:
        return self.needs_best_estimate and "reserving" in self.bases

    @property
    def needs_statutory(self) -> bool:
        return "statutory" in self.valuations or "appraisal" in self.valuations or self.needs_bonus_reserve

    @model_validator(mode="after")
    def _each_valuation_has_its_inputs(self) -> Self:
        for name in self.bases:
            lineage(self.bases, name)
        for name, needed in (("best_estimate", self.needs_best_estimate), ("statutory", self.needs_statutory)):
            if needed and name not in self.bases:
                raise ValueError(f"bases.{name} is missing; add it, or list fewer `valuations`")
        if "appraisal" in self.valuations and self.appraisal.risk_discount_rate is None:
            raise ValueError(
                'appraisal.risk_discount_rate is missing; add it, or leave "appraisal" out of `valuations`'
            )
        without = [name for name, fund in self.funds.items() if fund.assets is None]
        if 0 < len(without) < len(self.funds):
            raise ValueError(f"funds.{without[0]}.assets is missing; give assets for every fund or for none")
        return self
