"""The `appraisal` table: net worth + value in force - cost of capital + future new business."""

import math
from collections.abc import Iterator, Mapping
from types import MappingProxyType
from typing import NamedTuple

from inforce.valuations.deterministic.lines import FundSums, Line

_NIL = 1e-7
"""What rounding leaves of the difference between two equal projections."""
_NO_PARTS: Mapping[str, float] = MappingProxyType({})


class Component(NamedTuple):
    """The policies' own amount, and the parts that belong to the fund as a whole."""

    own: float
    parts: Mapping[str, float] = _NO_PARTS
    standard_error: float | None = None

    @property
    def amount(self) -> float:
        return self.own + math.fsum(self.parts.values())

    def lines(self, fund: str, line: str) -> Iterator[Line]:
        """A part is shown only where it is not nil."""
        yield Line(fund, line, self.amount, None, self.standard_error)
        yield from (Line(fund, part, amount, line) for part, amount in self.parts.items() if abs(amount) > _NIL)


def net_worth(surplus: float | None, is_estate: bool) -> float | None:
    return 0.0 if is_estate and surplus is not None else surplus


def value_lines(
    fund: str, worth: float | None, in_force: Component, capital: Component, later: Component | None, sampled: bool
) -> Iterator[Line]:
    """Where the `later` business is `sampled` too, the whole has no known standard error."""
    embedded, error = (worth or 0.0) + in_force.amount - capital.amount, in_force.standard_error
    if worth is not None:
        yield Line(fund, "net_worth", worth)
    yield from (*in_force.lines(fund, "value_in_force"), *capital.lines(fund, "cost_of_capital"))
    if worth is not None:
        yield Line(fund, "embedded_value", embedded, None, error)
    if later:
        yield from later.lines(fund, "future_new_business")
    if worth is not None:
        yield Line(
            fund, "appraisal_value", embedded + (later.amount if later else 0.0), None, None if sampled else error
        )


def surplus_of(fund: FundSums) -> float | None:
    return None if fund.keys.assets is None else fund.keys.assets - fund.statutory_liabilities


def appraisal_lines(fund: FundSums, parts: Mapping[str, float] = _NO_PARTS) -> Iterator[Line]:
    """From the policies' values at the one rate, and any `parts` of the value in force."""
    sums, new = fund.in_force, fund.new_business
    worth = net_worth(surplus_of(fund), fund.keys.is_estate())
    later = Component(new["value_in_force"] - new["cost_of_capital"]) if new else None
    in_force, capital = Component(sums["value_in_force"], parts), Component(sums["cost_of_capital"])
    return value_lines(fund.name, worth, in_force, capital, later, sampled=False)
