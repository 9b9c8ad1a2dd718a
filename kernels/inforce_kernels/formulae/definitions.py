"""Classes of formulae. A method of `t` or of `year` is called once, on symbols, and may then be asked for any time."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, ClassVar, TypeVar

from inforce_kernels.formulae.times import Month, Time, Year
from inforce_kernels.formulae.values import FormulaError, Number, Value, as_number, being_traced, lifted

Function = TypeVar("Function", bound=Callable[..., Any])
Opening = Number | Callable[[Any], Number]

_TIMES: dict[str, type[Time]] = {"t": Month, "year": Year}
_UNDER_WAY = object()


class _CircleError(FormulaError):
    pass


def formula(*, opening: Opening) -> Callable[[Function], Function]:
    """Mark a formula that looks back: a state. Its body gives each value after the first from those of `t - 1`.

    `opening` is its value at the valuation date, or a function of `self` that gives it.
    """

    def mark(function: Function) -> Function:
        function.opening = opening  # type: ignore[attr-defined]
        return function

    return mark


class Formulae:
    """Each method whose one argument is named `t` or `year` is a formula."""

    formulae: ClassVar[dict[str, type[Time]]] = {}
    states: ClassVar[dict[str, type[Time]]] = {}
    """The formulae that look back."""

    def __init_subclass__(cls) -> None:
        cls.formulae, cls.states = {}, {}
        for name, member in list(vars(cls).items()):
            arguments = inspect.getfullargspec(member).args[1:] if inspect.isfunction(member) else []
            if len(arguments) == 1 and arguments[0] in _TIMES:
                setattr(cls, name, _traced(member, _TIMES[arguments[0]]))
        for name in dict.fromkeys(name for owner in reversed(cls.__mro__) for name in vars(owner)):
            member = inspect.getattr_static(cls, name)
            if kind := getattr(member, "takes", None):
                cls.formulae[name] = kind
                if hasattr(member, "opening"):
                    cls.states[name] = kind

    def opening_of(self, name: str, time: Time, declared: Value) -> Value:
        """A valuation from a later date starts its states elsewhere."""
        return declared


def _traced(function: Callable[[Any, Any], Any], kind: type[Time]) -> Callable[[Any, Time], Any]:
    label, looks_back = function.__qualname__, hasattr(function, "opening")

    def once(owner: Formulae, part: str, work_out: Callable[[], Any]) -> Any:
        known = vars(owner).setdefault("_known", {})
        found = known.get((function, part))
        if found is _UNDER_WAY:
            raise _CircleError(f"it needs itself, by way of {being_traced.get()}. Use its value at another time", label)
        if found is None:
            known[function, part], outer = _UNDER_WAY, being_traced.set(label)
            try:
                found = work_out()
                found = found if isinstance(found, dict | list) else lifted(found)
            finally:
                known[function, part] = found
                being_traced.reset(outer)
        return found

    def next_state(owner: Formulae) -> Value:
        return as_number(once(owner, "next", lambda: function(owner, kind(1))))

    def state(owner: Formulae) -> Value:
        given = function.opening  # type: ignore[attr-defined]
        declared = as_number(given(owner) if callable(given) else given)
        opening = owner.opening_of(function.__name__, kind(), declared)
        return Value("previous", opening, name=kind.axis, rule=lambda: next_state(owner))

    def now(owner: Formulae) -> Any:
        return once(owner, "now", lambda: state(owner) if looks_back else function(owner, kind()))

    @wraps(function)
    def at(owner: Formulae, time: Time) -> Any:
        if type(time) is not kind:
            given = "a month; give it t.year" if kind is Year and isinstance(time, Month) else repr(time)
            raise FormulaError(f"{label} takes a {kind.axis}, not {given}")
        if time.ahead == 0:
            return now(owner)
        if looks_back and time.ahead > 0:
            return (time - 1).shifted(next_state(owner))
        try:
            return time.shifted(now(owner))
        except _CircleError:  # A recursion backwards: its body is still being traced.
            return (time - 1).shifted(time.following(lambda: as_number(now(owner))))

    at.takes = kind  # type: ignore[attr-defined]
    return at
