"""A policy whose units grow as a scenario has them, and what that adds to its liability. It is for any product."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

from inforce_kernels.formulae import ONE, ZERO, Formulae, Month, Value, add_up, maximum, minimum, total, where
from inforce_kernels.products import cash_flows
from inforce_kernels.products.basis import Basis
from inforce_kernels.products.cash_flows import Flow
from inforce_kernels.products.declarations import SURVIVAL
from inforce_kernels.products.lapse_response import lapse_factor
from inforce_kernels.products.product import Product
from inforce_kernels.products.projection import Monthly, Projection
from inforce_schemas.cash_flow_lines import CLAIMS, Heading

UNITS, CHANCES = "units:", "chances:"
"""Among the `payments`, beside the names of formulae."""


class UnitReturns(NamedTuple):
    gross: Monthly
    net: Monthly


@dataclass(frozen=True, eq=False)
class _WithUnitReturns(Basis):
    given: UnitReturns

    @property
    def unit_returns(self) -> UnitReturns:
        return self.given


def with_unit_returns(product: Product, returns: UnitReturns) -> Product:
    """They take the place of the basis's own in every formula that reads those."""
    parts = {each.name: getattr(product.basis, each.name) for each in fields(Basis)}
    return product.on(_WithUnitReturns(**parts, given=returns))


def payments(product: Product) -> dict[str, Value]:
    """All through which a market could reach the liability: each flow, the units, and the chances of leaving."""
    t = Month()
    found = {UNITS: product.units_closing(t), CHANCES: product.surviving(t)}
    for flow in product.flows(t):
        found[flow.formula] = found.get(flow.formula, ZERO) + flow.amount
    return {name: total(amount) for name, amount in found.items()}


class LapsingLess(Formulae):
    """The guarantee is what maturity would pay if the units were lost, or where that is nothing, what death would."""

    def __init__(self, expected: Product, response: Any) -> None:
        self.expected, self.response = expected, response
        self.ruined = with_unit_returns(expected, UnitReturns(lambda _: -ONE, lambda _: -ONE))

    def premiums_to_come(self, t: Month) -> Value:
        return self.expected.premium(t + 1) + self.premiums_to_come(t + 1)

    def guarantee(self, t: Month) -> Value:
        at_term = total(where(self.ruined.is_last(t), self.ruined.claim_on("maturities", t)))
        return where(at_term > 0, at_term, self.ruined.claim_on("deaths", t))

    def applied_to(self, product: Product) -> Product:
        def lapse_rate(t: Month) -> Value:
            funded = product.units_invested(t) + self.premiums_to_come(t)
            factor = where(self.guarantee(t) > 0, lapse_factor(self.response, self.guarantee(t), funded), 1)
            return minimum(product.lapse_rate(t) * factor, 1)

        return product.varied(lapse_rate=lapse_rate)


class UnitCosts(Formulae):
    """The flows of a row that the units themselves do not meet. Their mean is the liability's, with far less noise.

    `is_bent` says of each of the `payments` whether it is other than linear in the units' growth. One that is linear
    has the same value in the scenarios as on the opening curve, so it is left out unless the units are bent too.
    """

    def __init__(self, product: Product, is_bent: Callable[[str], bool]) -> None:
        self.product, self.basis, self.is_bent = product, product.basis, is_bent
        self.policies, self.in_full = Projection(product).policies, is_bent(UNITS) or is_bent(CHANCES)

    def flows(self, t: Month) -> list[Flow]:
        """A claim that is paid early rests on the month's growth, so it is brought to the month's end."""
        growth = 1 + self.basis.net_interest(t)
        return [
            flow._replace(at_start=False, amount=flow.amount * growth) if flow.on and flow.at_start else flow
            for flow in self.product.flows(t)
            if self.in_full or self.is_bent(flow.formula)
        ]

    def exits(self, t: Month) -> dict[str, Value]:
        """The chance of each exit whose claim is valued."""
        claims = (flow for flow in self.flows(t) if flow.line.heading == CLAIMS)
        return {each: self.product.chance_of(each, t) for flow in claims for each in flow.on if each != SURVIVAL}

    def above_units(self, t: Month) -> Value:
        """What those claims pay beyond the units."""
        product, units = self.product, self.product.units_at_face(t)
        return self.policies(t) * add_up(
            chance * maximum(product.claim_on(event, t) - units, 0) for event, chance in self.exits(t).items()
        )

    def at_start(self, t: Month) -> Value:
        bought = self.product.units_invested(t) - self.product.unit_reserve(t) if self.in_full else ZERO
        return self.policies(t) * (cash_flows.cost_at_start(self.flows(t)) + bought)

    def at_end(self, t: Month) -> Value:
        product, cost = self.product, cash_flows.cost_at_end(self.flows(t), self.basis, t)
        if self.in_full:
            kept = (product.surviving(t) - product.chance_of("maturities", t)) * product.units_closing(t)
            return self.policies(t) * (cost + kept - product.units_invested(t) * (1 + self.basis.unit_returns.net(t)))
        cost = self.policies(t) * (cost - add_up(self.exits(t).values()) * product.units_at_face(t))
        # Saying so here spares the kernel this work in the other months.
        return where(product.may_end(t), cost) if all(flow.on == ("maturities",) for flow in self.flows(t)) else cost

    def value(self, opening: Value, closing: Value, t: Month) -> Value:
        """With a weight for each end of the month."""
        return self.at_start(t) * opening + self.at_end(t) * closing

    def value_of(self, heading: Heading, opening: Value, closing: Value, t: Month) -> Value:
        """Of the heading's flows that the market moves."""
        moved = [flow for flow in self.flows(t) if self.is_bent(CHANCES) or self.is_bent(flow.formula)]
        return cash_flows.discounted(moved, heading, opening, closing, self.policies(t))
