"""One fund's appraisal value by one method: net worth + value in force - cost of capital + future new business."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from inforce.assumptions.basis import flat_discount
from inforce.assumptions.tables import HORIZON
from inforce.valuations.appraisal.goodwill import goodwill
from inforce.valuations.appraisal.methods import CashFlowRates, Deflators, SingleRate, Worth
from inforce.valuations.appraisal.options import Embedded
from inforce.valuations.appraisal.taxes import Taxes
from inforce.valuations.deterministic.cells import padded, total, yearly_interest
from inforce.valuations.deterministic.lines import Line
from inforce.valuations.model_office.business import Opening
from inforce_kernels.appraisal.discounting import cost_of_holding
from inforce_kernels.appraisal.failure import Exposure, Lognormal, Outcomes
from inforce_kernels.arrays import Months
from inforce_kernels.office.sales import cohorts
from inforce_schemas.errors import InputError

Parts = dict[str, float]
_NIL = 1e-7
"""What rounding leaves of the difference between two equal projections."""


class FundValue:
    """Each component is the sum of its products' own amounts and of parts that belong to the fund as a whole."""

    def __init__(self, method: SingleRate, opening: Opening, options: Sequence[Embedded], taxes: Taxes) -> None:
        self.method, self.opening, self.name, self.taxes = method, opening, opening.name, taxes
        self.business, self.settings = method.business, method.settings
        self.options = [each for each in options if each.fund == self.name and isinstance(method, CashFlowRates)]
        self.goodwill = list(goodwill(method, self.name))
        worths = [
            (cell[:3], method.worth(cell, s)) for cell, s in self.business.cells.items() if cell.fund == self.name
        ]
        self.in_force: dict[str, Worth] = {}
        self.issued_later: dict[str, Worth] = {}
        for (fund, product, later), worth in (*worths, *method.adjustments().items()):
            if fund == self.name:
                sums = self.issued_later if later else self.in_force
                sums[product] = Worth(*(a + b for a, b in zip(sums.get(product, Worth()), worth, strict=True)))

    @property
    def net_worth(self) -> float | None:
        return None if self.opening.surplus is None else 0.0 if self.opening.is_estate else self.opening.surplus

    def _extra_costs(self, of_plan: bool) -> float:
        """The value of expense overruns, and of the tax that the office pays beyond its bases (Lee 15.2)."""
        overruns = self.business.overruns(self.name, of_plan, HORIZON)
        tax = self.taxes.get((self.name, of_plan), np.zeros(HORIZON))
        if not (overruns.any() or tax.any()):
            return 0.0
        discount = flat_discount(self.method.sales_rates()[2]) if of_plan else self.method.overheads_discount(self.name)
        after_relief = overruns * (1 - self.business.basis(self.name).returns.relief)
        return float(((after_relief + tax) * discount[1:]).sum()) * (
            1 if self.opening.is_estate else self.method.gross_up
        )

    def _provisions_released(self) -> float:
        """Their amount, less the cost of holding them and the solvency margin on them until they are released."""
        streams = total(
            s for cell, s in self.business.cells.items() if cell.fund == self.name and not cell.issued_later
        )
        reserves, units = (padded(streams.get(n, np.zeros(0)), HORIZON) for n in ("statutory_reserve", "unit_reserve"))
        margin = self.business.valuation.statutory.margin_on_provisions * self.settings.capital_multiple
        held = self.opening.provisions_held(reserves, units) * (1 + margin * (not self.opening.is_estate))
        return self.opening.provisions - cost_of_holding(held, *self.method.capital(self.name))

    @cached_property
    def _fund_wide(self) -> tuple[Parts, Parts]:
        """Parts of the value in force: the shareholders', and the estate's."""
        parts: tuple[Parts, Parts] = {}, {}
        parts[self.opening.is_estate]["overruns_and_tax"] = -self._extra_costs(of_plan=False)
        if self.settings.release_provisions and self.opening.provisions:
            parts[self.opening.is_estate]["release_of_provisions"] = self._provisions_released()
        if isinstance(self.method, Deflators) and self.opening.assets is not None:
            parts[self.opening.is_estate]["gains_tax_provision"] = -self.method.further_gains_tax(self.name)
        for option in self.options:
            own, gain = parts[option.to_estate], option.gain * (1 if option.to_estate else self.method.gross_up)
            own[option.type] = own.get(option.type, 0.0) + gain
        return parts

    @property
    def required_surplus(self) -> float:
        """What the estate must give the business in force, beyond its statutory reserves (Mehta 6.4)."""
        return 0.0 - math.fsum((*(each.estate for each in self.in_force.values()), *self._fund_wide[1].values()))

    @property
    def free_capital(self) -> float:
        """Mehta 6.7. Where no assets are given, only what the business adds to the estate."""
        return (self.opening.surplus or 0.0) * self.opening.is_estate - self.required_surplus

    @cached_property
    def in_force_parts(self) -> Parts:
        return self._fund_wide[0] | {"share_of_estate": self.settings.estate_share * self.free_capital}

    @cached_property
    def locked_in(self) -> float:
        """The cost of capital held above the solvency margins, whose own cost the policies bear."""
        if not (least := self.settings.locked_in_capital.get(self.name)):
            return 0.0
        if self.opening.is_estate:
            raise InputError(
                f"appraisal.locked_in_capital.{self.name}: its capital is an estate, not the shareholders'. Remove it"
            )
        margins: Months = padded(self.opening.streams.get("margin_held", np.zeros(0)), HORIZON)
        for streams, sales in self.business.copied(self.name):
            margins = margins + cohorts(streams["margin_held"][None], [sales], HORIZON)[0, 0]
        earned, discount = self.method.capital(self.name)
        if discount[-1] >= discount[-2]:
            raise InputError(
                f"appraisal.locked_in_capital.{self.name}: capital held for ever needs a discount rate above 0,"
                f" and that of method {self.method.name} is not. Raise the rate, or remove the capital"
            )
        return cost_of_holding(
            np.maximum(least - self.settings.capital_multiple * margins, 0.0), earned, discount, True
        )

    @cached_property
    def _plan_parts(self) -> Parts:
        parts = dict.fromkeys(("planned_sales", "overheads", "development_costs"), 0.0)
        to_estate = math.fsum(each.estate for each in self.issued_later.values())
        for row in self.goodwill:
            if row.owner == "estate":
                to_estate += row.value
            else:
                parts["planned_sales" if row.product else "overheads"] += row.value
        if self.opening.is_estate:
            to_estate -= self._extra_costs(of_plan=True)
        else:
            parts["development_costs"] = -self._extra_costs(of_plan=True)
        return parts | {"share_of_new_estate": self.settings.estate_share * to_estate}

    @cached_property
    def exposure(self) -> Exposure | None:
        """Only sales not yet made are lost if the fund fails."""
        failure, opening = self.settings.failure.get(self.name), self.opening
        if failure is None or not isinstance(self.method, CashFlowRates):
            return None
        if opening.assets is None:
            raise InputError(f"appraisal.failure.{self.name} needs the fund's assets. Add funds.{self.name}.assets")
        assets = max(opening.assets - opening.now("unit_reserve"), 0.0)
        spread = (
            Lognormal(assets, failure.volatility * math.sqrt(failure.years))
            if failure.volatility
            else Outcomes([assets * (1 + each) for each in failure.outcomes or ()])
        )
        cost, basis = failure.surplus_cost, self.business.basis(self.name)
        if cost is None:
            cost = max(self.method.rate - yearly_interest(basis) * (1 - basis.keys.tax.interest), 0.0)
        goodwill = math.fsum(self._plan_parts.values())
        return Exposure(spread, assets, opening.now("solvency_margin"), goodwill, 1 - (1 + cost) ** -failure.years)

    @cached_property
    def new_business_parts(self) -> Parts:
        later = math.fsum(each.shareholders - each.cost_of_capital for each in self.issued_later.values())
        parts = {"policies_issued_later": later} | self._plan_parts
        if self.exposure and self.opening.surplus is not None:
            parts["risk_of_failure"] = self.exposure.at(self.opening.surplus).goodwill_kept - self.exposure.goodwill
        return parts

    def lines(self) -> Iterator[Line]:
        """A part is shown only where it is not nil."""
        error = self.method.standard_error(self.name) if isinstance(self.method, Deflators) else None

        def component(line: str, own: float, parts: Parts, error: float | None = None) -> Iterator[Line]:
            yield Line(self.name, line, own + math.fsum(parts.values()), None, error)
            yield from (Line(self.name, part, amount, line) for part, amount in parts.items() if abs(amount) > _NIL)

        own = Worth(*(math.fsum(each[place] for each in self.in_force.values()) for place in range(3)))
        in_force = list(component("value_in_force", own.shareholders, self.in_force_parts, error))
        capital = list(component("cost_of_capital", own.cost_of_capital, {"locked_in_capital": self.locked_in}))
        later = list(component("future_new_business", 0.0, self.new_business_parts))
        embedded, known = (self.net_worth or 0.0) + in_force[0].amount - capital[0].amount, self.net_worth is not None
        if self.net_worth is not None:
            yield Line(self.name, "net_worth", self.net_worth)
        yield from (*in_force, *capital)
        if known:
            yield Line(self.name, "embedded_value", embedded, None, error)
        if self.business.planned or any(cell.issued_later for cell in self.business.cells):
            yield from later
        if known:
            partial = isinstance(self.method, Deflators) and self.method.samples_new_business(self.name)
            yield Line(self.name, "appraisal_value", embedded + later[0].amount, None, None if partial else error)

    def estate_lines(self) -> Iterator[Line]:
        if self.opening.is_estate:
            yield Line(self.name, "required_surplus", self.required_surplus)
            if self.opening.surplus is not None:
                yield Line(self.name, "free_capital", self.free_capital)

    def product_lines(self) -> Iterator[tuple[str, str, float]]:
        for product, worth in self.in_force.items():
            yield product, "value_in_force", worth.shareholders
            yield product, "cost_of_capital", worth.cost_of_capital
        later = {product: each.shareholders - each.cost_of_capital for product, each in self.issued_later.items()}
        for row in self.goodwill:
            if row.product and row.owner == "shareholders":
                later[row.product] = later.get(row.product, 0.0) + row.value
        yield from ((product, "future_new_business", amount) for product, amount in later.items())
