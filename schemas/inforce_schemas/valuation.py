"""The valuation file as a whole."""

from datetime import date
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from inforce_schemas.appraisal import Appraisal
from inforce_schemas.bases import Basis, lineage
from inforce_schemas.curves import Interest
from inforce_schemas.extracts import Data, Extract
from inforce_schemas.fields import Model, Number, Rate
from inforce_schemas.funds import Fund
from inforce_schemas.holdings import Assets
from inforce_schemas.model_office import ModelOffice, NewBusiness
from inforce_schemas.policies import Kind
from inforce_schemas.products import Product
from inforce_schemas.scenarios import Scenarios
from inforce_schemas.sensitivities import Sensitivities
from inforce_schemas.statutory import BusinessClass, Statutory

Reading = Literal["statutory", "realistic", "appraisal"]


class Market(Model):
    risk_free: Interest | None = None
    shift: Number = 0.0
    """Added to every risk-free spot rate, and to the yield of every bond and deposit held."""
    equities: Rate = 0.0
    """A proportional change in the price of the equities held; likewise `property`."""
    property: Rate = 0.0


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
    assets: Assets | None = None
    market: Market = Market()
    statutory: Statutory = Statutory()
    appraisal: Appraisal = Appraisal()
    new_business: NewBusiness | None = None
    model_office: ModelOffice | None = None
    scenarios: Scenarios | None = None
    sensitivities: Sensitivities = Sensitivities()

    @field_validator("valuation_date", mode="before")
    @classmethod
    def _date_is_in_range(cls, given: object) -> object:
        """A bare number would be taken for seconds since 1970."""
        if isinstance(given, int | float) or not "1850" <= str(given)[:4] <= "2200" or str(given).isdecimal():
            raise ValueError("should be a date from 1850 to 2200, such as 2025-12-31")
        return given

    @property
    def groups(self) -> list[str]:
        """The columns that results are summed by: the fund, then `group_by`."""
        return list(dict.fromkeys(("fund", *self.group_by)))

    @property
    def own_columns(self) -> dict[str, Kind]:
        """The kind of each column that a user's product declares."""
        declared = (product.formulae.columns for product in self.products.values() if product.formulae)
        return {name: column.kind for columns in declared for name, column in columns.items()}

    @property
    def classes(self) -> dict[str, BusinessClass]:
        """Those declared, then one for each other product, with nothing left to a default."""
        declared = {product for terms in self.statutory.classes.values() for product in terms.products}
        others = {name: BusinessClass(products=(name,)) for name in self.products if name not in declared}
        classes = self.statutory.classes | others
        for name, terms in classes.items():
            in_payment = all(self.products[product].nature().is_in_payment for product in terms.products)
            matched = in_payment if terms.matched is None else terms.matched
            tested = matched if terms.cash_flow_test is None else terms.cash_flow_test
            classes[name] = terms.model_copy(update={"matched": matched, "cash_flow_test": tested})
        return classes

    def is_linked(self, product: str) -> bool:
        return self.products[product].nature().holds_units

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
        if 0 < len(without) < len(self.funds) and self.assets is None:
            raise ValueError(f"funds.{without[0]}.assets is missing; give assets for every fund or for none")
        for name, fund in self.funds.items():
            for product in fund.revaluation_by_product.keys() - self.products.keys():
                raise ValueError(
                    f'funds.{name}.revaluation_by_product: there is no product "{product}";'
                    f" choose from {', '.join(self.products)}"
                )
        return self

    @model_validator(mode="after")
    def _classes_fit_the_products(self) -> Self:
        owners: dict[str, str] = {}
        for name, terms in self.statutory.classes.items():
            place = f"statutory.classes.{name}"
            for product in terms.products:
                if product not in self.products:
                    raise ValueError(
                        f'{place}: there is no product "{product}"; choose from {", ".join(self.products)}'
                    )
                if owners.setdefault(product, name) != name:
                    raise ValueError(f"{place}: {product} is already in class {owners[product]}; list it once")
            if name in self.products and name not in terms.products:
                raise ValueError(f"{place}: this is the name of another product; rename the class")
            if len(set(map(self.is_linked, terms.products))) > 1:
                raise ValueError(f"{place}: linked and other products cannot share assets; make two classes")
            if terms.rate == "supported" and self.assets is None:
                raise ValueError(f'{place}: rate = "supported" needs holdings; add [assets]')
        if (self.market.equities or self.market.property) and self.assets is None:
            raise ValueError("market: equities and property change the value of holdings; add [assets]")
        for name in self.statutory.funds:
            if name not in self.funds:
                raise ValueError(f"statutory.funds.{name}: there is no such fund; declare it as [funds.{name}]")
        return self

    @model_validator(mode="after")
    def _excess_expenses_count_once(self) -> Self:
        tax = self.model_office.tax if self.model_office else None
        for name in (name for name, items in self.statutory.funds.items() if items.excess_expenses):
            place = f"statutory.funds.{name}.excess_expenses"
            if self.assets is None:
                raise ValueError(f"{place}: they are set against the tax on the holdings' gains; add [assets]")
            if tax and tax.unrelieved_expenses.get(name):
                raise ValueError(f"{place}: model_office.tax.unrelieved_expenses would count them again; remove one")
        return self
