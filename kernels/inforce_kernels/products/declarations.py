"""Marking a product's formulae as its ways out, and as what it pays."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from inforce_schemas.cash_flow_lines import Line

Function = TypeVar("Function", bound=Callable[..., Any])

SURVIVAL = "survival"
"""What is paid `on` this goes to those who take no exit in the month but maturity."""


class Exit(NamedTuple):
    name: str
    counted_in: str
    at_month_end: bool


class Payment(NamedTuple):
    line: Line
    on: tuple[str, ...]
    is_dated: bool


class Shown(NamedTuple):
    column: str


def shows(column: str) -> Callable[[Function], Function]:
    """The formula is an amount for one policy in force that is no cash flow. `cash_flows` has its sum over them."""
    return _marking(Shown(column))


def leaves(name: str, *, counted_in: str | None = None, at_month_end: bool = False) -> Callable[[Function], Function]:
    """The formula is a monthly rate of exit, as if it acted alone. `cash_flows` counts those who leave under `name`.

    An exit `at_month_end` takes its share of those whom the others leave.
    """
    return _marking(Exit(name, counted_in or name, at_month_end))


def pays(line: Line, *, on: str | tuple[str, ...] = (), dated: bool = False) -> Callable[[Function], Function]:
    """The formula is an amount for one policy: `on` the exits named, or else if it is in force as the month starts.

    One that is `dated` falls on the month's policy date.
    """
    return _marking(Payment(line, (on,) if isinstance(on, str) else on, dated))


def _marking(declaration: Exit | Payment | Shown) -> Callable[[Function], Function]:
    def mark(function: Function) -> Function:
        function.declares = declaration  # type: ignore[attr-defined]
        return function

    return mark


def declared(owner: type, kind: type[Any]) -> dict[str, Any]:
    """By the names of their formulae. One that replaces another keeps its mark, unless it has its own."""
    members = (item for each in reversed(owner.__mro__) for item in vars(each).items())
    marks = {name: member.declares for name, member in members if hasattr(member, "declares")}
    return {name: mark for name, mark in marks.items() if isinstance(mark, kind)}
