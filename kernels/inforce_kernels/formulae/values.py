"""Symbols that stand for numbers, and the arithmetic on them. Working with them computes nothing: it builds a graph."""

import math
import operator
from collections.abc import Callable, Iterable
from contextvars import ContextVar
from typing import Any, TypeAlias

from inforce_schemas.errors import InputError

CONDITIONS = frozenset({"less", "at_most", "equal", "and", "or", "not", "ends_year", "counted"})

being_traced: ContextVar[str] = ContextVar("being_traced", default="")
"""The formula whose body is running. Each value remembers it, so that a fault can be placed."""


class FormulaError(InputError):
    """A slip in a formula."""

    def __init__(self, problem: str, formula: str | None = None) -> None:
        place = being_traced.get() if formula is None else formula
        super().__init__(f"Formula {place}: {problem}" if place else problem)

    def __reduce__(self) -> tuple[Any, ...]:
        return FormulaError, (str(self), "")


class Value:
    """A number, or a condition, for each policy and perhaps for each month and scenario."""

    __slots__ = ("args", "formula", "name", "op", "rule")

    def __init__(self, op: str, *args: "Value", name: Any = None, rule: "Callable[[], Value] | None" = None) -> None:
        """A recursion has a `rule`, which is called late since it leads back to the recursion itself."""
        self.op, self.args, self.name, self.rule, self.formula = op, args, name, rule, being_traced.get()

    def __add__(self, other: "Number") -> "Value":
        return _arithmetic("add", self, other)

    def __radd__(self, other: "Number") -> "Value":
        return _arithmetic("add", other, self)

    def __sub__(self, other: "Number") -> "Value":
        return _arithmetic("subtract", self, other)

    def __rsub__(self, other: "Number") -> "Value":
        return _arithmetic("subtract", other, self)

    def __mul__(self, other: "Number") -> "Value":
        return _arithmetic("multiply", self, other)

    def __rmul__(self, other: "Number") -> "Value":
        return _arithmetic("multiply", other, self)

    def __truediv__(self, other: "Number") -> "Value":
        return _arithmetic("divide", self, other)

    def __rtruediv__(self, other: "Number") -> "Value":
        return _arithmetic("divide", other, self)

    def __pow__(self, other: "Number") -> "Value":
        return _arithmetic("power", self, other)

    def __rpow__(self, other: "Number") -> "Value":
        return _arithmetic("power", other, self)

    def __floordiv__(self, other: "Number") -> "Value":
        return floor(self / other)

    def __mod__(self, other: "Number") -> "Value":
        return self - self // other * other

    def __neg__(self) -> "Value":
        return 0 - self

    def __lt__(self, other: "Number") -> "Value":
        return _arithmetic("less", self, other)

    def __le__(self, other: "Number") -> "Value":
        return _arithmetic("at_most", self, other)

    def __gt__(self, other: "Number") -> "Value":
        return _arithmetic("less", other, self)

    def __ge__(self, other: "Number") -> "Value":
        return _arithmetic("at_most", other, self)

    def __eq__(self, other: "Number") -> "Value":  # type: ignore[override]
        return _arithmetic("equal", self, other)

    def __ne__(self, other: "Number") -> "Value":  # type: ignore[override]
        return ~(self == other)

    def __and__(self, other: "Number") -> "Value":
        return _logic("and", self, other)

    def __or__(self, other: "Number") -> "Value":
        return _logic("or", self, other)

    __rand__, __ror__, __hash__ = __and__, __or__, object.__hash__

    def __invert__(self) -> "Value":
        return constant(not self.name) if self.op == "constant" else Value("not", as_condition(self))

    def __bool__(self) -> bool:
        raise FormulaError(
            "`if`, `and`, `or`, `min` and `max` cannot test a value that differs by policy or month."
            " Use where(), &, |, minimum() or maximum()"
        )


Number: TypeAlias = Value | float

_FOLDED: dict[str, Callable[[float, float], float]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "maximum": max,
    "minimum": min,
    "less": operator.lt,
    "at_most": operator.le,
    "equal": operator.eq,
}


def constant(number: float) -> Value:
    if not isinstance(number, int | float) or not math.isfinite(number):
        raise FormulaError(f"expected a finite number or a formula's value, not {number!r}")
    return Value("constant", name=float(number) + 0.0)


ZERO, ONE = constant(0), constant(1)


def lifted(given: Number) -> Value:
    return given if isinstance(given, Value) else constant(given)


def as_number(given: Number) -> Value:
    """A condition counts as 1 where it holds, and otherwise as 0."""
    if not isinstance(given, Value):
        return constant(given)
    return Value("where", given, ONE, ZERO) if given.op in CONDITIONS else given


def as_condition(given: Number) -> Value:
    value = lifted(given)
    return value if value.op in CONDITIONS or value.op == "constant" else value != 0


def is_zero(value: Value) -> bool:
    """Whether it is 0 by its very form, as a feature that is switched off is."""
    return value.op == "constant" and value.name == 0


def _arithmetic(op: str, left: Number, right: Number) -> Value:
    a, b = as_number(left), as_number(right)
    first, second = a.name if a.op == "constant" else None, b.name if b.op == "constant" else None
    if first is None and second is None:
        return Value(op, a, b)
    if first is not None and second is not None and op in _FOLDED:
        return constant(_FOLDED[op](first, second))
    if op == "multiply" and 0 in (first, second):
        return ZERO
    if op == "divide" and second:
        # A whole number of twelfths must stay whole, which a product with 1/12 would not ensure.
        return constant(first / second) if first is not None else a if second == 1 else Value(op, a, b)
    if (op in ("add", "subtract") and second == 0) or (op in ("multiply", "power") and second == 1):
        return a
    if (op == "add" and first == 0) or (op == "multiply" and first == 1):
        return b
    return Value(op, a, b)


def _logic(op: str, left: Number, right: Number) -> Value:
    a, b = as_condition(left), as_condition(right)
    for known, other in ((a, b), (b, a)):
        if known.op == "constant":
            return other if bool(known.name) == (op == "and") else constant(bool(known.name))
    return Value(op, a, b)


def maximum(left: Number, right: Number) -> Value:
    return _arithmetic("maximum", left, right)


def minimum(left: Number, right: Number) -> Value:
    return _arithmetic("minimum", left, right)


def floor(given: Number) -> Value:
    value = as_number(given)
    return constant(math.floor(value.name)) if value.op == "constant" else Value("floor", value)


def ceiling(given: Number) -> Value:
    return -floor(-as_number(given))


def exp(given: Number) -> Value:
    return Value("exp", as_number(given))


def where(condition: Number, then: Number, otherwise: Number = 0) -> Value:
    """A fault in the value that is not chosen, such as a division by zero, does no harm."""
    test, a, b = as_condition(condition), as_number(then), as_number(otherwise)
    if test.op == "constant":
        return a if test.name else b
    return a if a is b or (a.op == b.op == "constant" and a.name == b.name) else Value("where", test, a, b)


def add_up(amounts: Iterable[Number]) -> Value:
    return sum(amounts, ZERO)  # type: ignore[return-value]


def share_of(part: Number, whole: Number, otherwise: Number = 0) -> Value:
    """`part / whole` where the whole is above 0."""
    return where(lifted(whole) > 0, lifted(part) / whole, otherwise)
