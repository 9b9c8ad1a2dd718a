"""What a user's formulae work on. Arithmetic on a symbol computes nothing, and only notes the step."""

import math
import sys
from contextvars import ContextVar
from typing import Any

from inforce_kernels.products.own import OF_TIME, OPERATORS
from inforce_schemas.own_products import Step

being_read: ContextVar[str] = ContextVar("being_read", default="")
"""The user's file."""


class SlipError(Exception):
    """In a formula. Whoever catches it says where."""


def _line() -> int:
    frame: Any = sys._getframe()
    while frame and frame.f_code.co_filename != being_read.get():
        frame = frame.f_back
    return int(frame.f_lineno) if frame else 0


class Noted:
    def __init__(self, op: str, name: str | float | None = None, *args: "Noted") -> None:
        self.op, self.name, self.args, self.line = op, name, args, _line()

    def __bool__(self) -> bool:
        raise SlipError(
            "`if`, `and`, `or`, `min` and `max` cannot test a value that differs by policy or month."
            " Use where(), &, |, minimum() or maximum()"
        )

    def __float__(self) -> float:
        raise SlipError("Python's own functions cannot take a value of a formula. Use **, exp(), floor() or ceiling()")

    __index__ = __int__ = __float__


class Symbol(Noted):
    """A number, or a condition."""

    __hash__ = object.__hash__

    def __neg__(self) -> "Symbol":
        return applied("sub", 0, self)

    def __invert__(self) -> "Symbol":
        return applied("invert", self)


def _operator(op: str, reflected: bool) -> Any:
    return lambda self, other: applied(op, other, self) if reflected else applied(op, self, other)


for _op in OPERATORS:
    setattr(Symbol, f"__{_op}__", _operator(_op, False))
    setattr(Symbol, f"__r{_op}__", _operator(_op, True))


class Key(Symbol):
    """A number of the valuation file. `if` may ask whether it is 0, so that a feature that is off costs nothing."""

    def __init__(self, op: str, name: str, value: float) -> None:
        super().__init__(op, name)
        self._value = value

    def __bool__(self) -> bool:
        return bool(self._value)


class Text(Noted):
    """A column of codes, which can be compared with one, or be a key of a table."""

    def __init__(self, column: str, choices: tuple[str, ...] = ()) -> None:
        super().__init__("text", column)
        self._choices = choices

    def __eq__(self, code: object) -> Symbol:  # type: ignore[override]
        if not isinstance(code, str) or (self._choices and code not in self._choices):
            wanted = f"one of {', '.join(self._choices)}" if self._choices else "a code in quotes"
            raise SlipError(f"{self.name} is compared with {code!r}. Compare it with {wanted}")
        return Symbol("is_code", f"{self.name}={code}")

    def __ne__(self, code: object) -> Symbol:  # type: ignore[override]
        return ~(self == code)

    __hash__ = object.__hash__


class Time(Noted):
    """`t`, or `year`."""

    def __add__(self, steps: object) -> "Time":
        if not isinstance(steps, int):
            raise SlipError("a time moves only by a fixed whole number, as in t + 1. For its number, use t.number")
        return Time("shift", float(steps), self)

    def __sub__(self, steps: object) -> "Time":
        return self + (-steps if isinstance(steps, int) else steps)

    def __eq__(self, other: object) -> bool:
        raise SlipError("a time is no number. Use t.number, or self.policy_month(t)")

    __hash__ = object.__hash__
    __lt__ = __le__ = __gt__ = __ge__ = __mul__ = __rmul__ = __truediv__ = __floordiv__ = __mod__ = __eq__

    def __getattr__(self, name: str) -> Noted:
        if name != "year" and name not in OF_TIME:
            raise SlipError(f"a time has no `{name}`. Choose from year, {', '.join(OF_TIME)}")
        return Time("year", None, self) if name == "year" else Symbol("of_time", name, self)


def as_symbol(given: object) -> Symbol:
    if isinstance(given, Symbol):
        return given
    if isinstance(given, int | float) and math.isfinite(given):
        return Symbol("constant", float(given))
    if given is None:
        raise SlipError("it gives nothing. End it with `return`")
    what = {Time: "a time; use t.number", Text: f"the text of {getattr(given, 'name', '')}; compare it with a code"}
    raise SlipError(f"a finite number is needed, and this is {what.get(type(given), repr(given))}")


def applied(op: str, *args: object) -> Symbol:
    return Symbol(op, None, *map(as_symbol, args))


def steps_of(value: Noted, line: int) -> tuple[Step, ...]:
    """Each after those that it takes. One that was not noted in the user's file is put at `line`."""
    places: dict[int, int] = {}
    steps: list[Step] = []
    waiting = [value]
    while waiting:
        each = waiting[-1]
        if id(each) in places:
            waiting.pop()
        elif missing := [arg for arg in each.args if id(arg) not in places]:
            waiting += missing
        else:
            places[id(each)] = len(steps)
            steps.append((each.op, each.name, tuple(places[id(arg)] for arg in each.args), each.line or line))
    return tuple(steps)
