"""One fund's appraisal value by one method: net worth + value in force - cost of capital + future new business."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from inforce.assumptions.basis import flat_discount
from inforce.assumptions.tables import HORIZON
from inforce.valuations.appraisal.estate_limit import PART, Estates, Limit, limit_of, untested
from inforce.valuations.appraisal.goodwill import Multiple, goodwill
from inforce.valuations.appraisal.lines import Component, net_worth, value_lines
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
_SUPPORT = "capital_supporting_sales"


class FundValue:
    """Each component is the sum of its products' own amounts and of parts that belong to the fund as a whole."""

    def __init__(
        self, method: SingleRate, opening: Opening, options: Sequence[Embedded], taxes: Taxes, estates: Estates
    ) -> None:
        self.method, self.opening, self.name, self.taxes = method, opening, opening.name, taxes
        self.business, self.settings = method.business, method.settings
        self.options = [each for each in options if each.fund == self.name and isinstance(method, CashFlowRates)]
        self.estates = estates
        worths = [
            (cell[:3], method.worth(cell, s)) for cell, s in self.business.cells.items() if cell.fund == self.name
        ]
        self.in_force: dict[str, Worth] = {}
        self.issued_later: dict[str, Worth] = {}
        for (fund, product, later), worth in (*worths, *method.adjustments().items()):
            if fund == self.name:
                sums = self.issued_later if later else self.in_force
                sums[product] = Worth(*(a + b for a, b in zip(sums.get(product, Worth()), worth, strict=True)))
        self._own = Worth(*(math.fsum(each[place] for each in self.in_force.values()) for place in range(3)))
        self.net_worth = net_worth(opening.surplus, opening.is_estate)

    def _extra_costs(self, of_plan: bool) -> float:
        """The value of expense overruns, and of the tax that the office pays beyond its bases (Lee 15.2)."""
        overruns = self.business.overruns(self.name, of_plan, HORIZON)
        tax = self.taxes.get((self.name, of_plan), np.zeros(HORIZON))
        if not (overruns.any() or tax.any()):
            return 0.0
        discount = flat_discount(self.method.sales_rates()[2]) if of_plan else self.method.overheads_discount(self.name)
        after_relief = overruns * (1 - self.business.basis(self.name).returns.relief)
        return self.method.received(float(((after_relief + tax) * discount[1:]).sum()), self.opening.is_estate)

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
            own, gain = parts[option.to_estate], self.method.received(option.gain, option.to_estate)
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
    def limit(self) -> Limit | None:
        """None where the estate can bear the bonuses. Provisions that are never used are there to pay them too."""
        method, opening = self.method, self.opening
        if not opening.is_estate or opening.surplus is None:
            return None
        # The shareholders' own discount rate says nothing of what an estate can pay.
        profits = self.estates.profits.get(self.name, 0.0) if method.name == SingleRate.name else self._own.estate
        others = [amount for name, amount in self._fund_wide[1].items() if name != "release_of_provisions"]
        spare = math.fsum((opening.surplus, opening.provisions, profits, *others))
        return limit_of(spare, self._own.shareholders, self._future_bonuses)

    def _future_bonuses(self) -> float:
        """With their transfers, as the method values them for the estate."""
        method, cells = self.method, self.business.cells
        if isinstance(method, CashFlowRates):
            own = (cell for cell in cells if cell.fund == self.name and not cell.issued_later)
            parts = (part for cell in own for part in method.parts(cell, cells[cell]))
            return -math.fsum(part.value for part in parts if part.to_estate and part.is_declared_later)
        if isinstance(method, Deflators):
            scenarios = (w for (fund, _, later), w in method.adjustments().items() if fund == self.name and not later)
            return self.estates.bonuses(self.name, at_market=True) - math.fsum(each.estate for each in scenarios)
        return self.estates.bonuses(self.name)

    @property
    def cut(self) -> float:
        """The share of future bonuses and transfers that is not paid."""
        return self.limit.cut if self.limit and self.settings.limit_transfers else 0.0

    @property
    def _estate_left(self) -> float:
        """A cut in bonuses takes up the shortfall, so the shareholders do not bear it twice."""
        return -self.limit.uncovered if self.limit and self.cut else self.free_capital

    @cached_property
    def supporting(self) -> float:
        """The capital that supports sales, which has no other use (Mehta 6.7.3)."""
        if (support := self.settings.sales_support.get(self.name)) is None:
            return 0.0
        margin = self.settings.capital_multiple * self.opening.now("solvency_margin")
        held = max(margin, self.settings.locked_in_capital.get(self.name, 0.0))
        free = self._estate_left if self.opening.is_estate else (self.opening.surplus or 0.0) - held
        return min(support.capital, max(free, 0.0))

    @cached_property
    def _support_lost(self) -> float:
        """All of it where it lowers the rates for sales, and otherwise the cost of holding it (Mehta 6.9)."""
        if not self.supporting or (support := self.settings.sales_support[self.name]).rate_reduction:
            return self.supporting
        months = 12 * support.years if support.years else HORIZON
        return self._cost_of_holding("sales_support", np.full(months, self.supporting), for_ever=not support.years)

    @cached_property
    def goodwill(self) -> list[Multiple]:
        support = self.settings.sales_support.get(self.name)
        reduction = support.rate_reduction * self.supporting / support.capital if support else 0.0
        return list(goodwill(self.method, self.name, reduction))

    @cached_property
    def in_force_parts(self) -> Parts:
        share = self.settings.estate_share
        return self._fund_wide[0] | {
            PART: -self.cut * self._own.shareholders,
            "share_of_estate": share * self._estate_left,
            _SUPPORT: -share * self._support_lost * self.opening.is_estate,
        }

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
        above = np.maximum(least - self.settings.capital_multiple * margins, 0.0)
        return self._cost_of_holding("locked_in_capital", above, for_ever=True)

    def _cost_of_holding(self, key: str, capital: Months, for_ever: bool) -> float:
        earned, discount = self.method.capital(self.name)
        if for_ever and discount[-1] >= discount[-2]:
            raise InputError(
                f"appraisal.{key}.{self.name}: capital held for ever needs a discount rate above 0,"
                f" and that of method {self.method.name} is not. Raise the rate, or remove the capital"
            )
        return cost_of_holding(capital, earned, discount, for_ever)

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
        deflators = self.method if isinstance(self.method, Deflators) else None
        in_force = Component(
            self._own.shareholders, self.in_force_parts, deflators.standard_error(self.name) if deflators else None
        )
        parts = {"locked_in_capital": self.locked_in, _SUPPORT: self._support_lost * (not self.opening.is_estate)}
        sells = self.business.planned or any(cell.issued_later for cell in self.business.cells)
        later = Component(0.0, self.new_business_parts) if sells else None
        sampled = bool(deflators and deflators.samples_new_business(self.name))
        return value_lines(
            self.name, self.net_worth, in_force, Component(self._own.cost_of_capital, parts), later, sampled
        )

    def notes(self) -> Iterator[str]:
        if self.limit:
            yield from self.limit.notes(self.name, self._own.shareholders, self.settings.limit_transfers)
        if self.opening.is_estate and self.opening.surplus is None and self._own.shareholders > 0:
            yield untested(self.name)
        if (support := self.settings.sales_support.get(self.name)) and self.supporting < support.capital:
            yield (
                f"appraisal.sales_support.{self.name} asks for {support.capital:,.0f}, and the fund has only"
                f" {self.supporting:,.0f} free, so only that is set aside."
                + " The reduction in the rate is in proportion."
                * bool(support.rate_reduction)
            )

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
