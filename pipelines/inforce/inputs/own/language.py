"""The names that a user writes a product with. `inforce.formulae` makes them public."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal, TypeVar

from inforce.inputs.own.symbols import SlipError, Symbol, Time, applied
from inforce_kernels.products.catalogue import PRODUCTS
from inforce_kernels.products.own import WithOwnUnits
from inforce_schemas.cash_flow_lines import CLAIMS, HEADINGS

Function = TypeVar("Function", bound=Callable[..., Any])

_EXITS = {"death": "deaths", "lapse": "lapses", "maturity": "maturities"}
_CLAIMS: dict[tuple[str, ...], str] = {
    ("deaths",): "death_claims",
    ("lapses",): "surrender_claims",
    ("maturities",): "maturity_claims",
}


class Product:
    """Premiums, commission, expenses, deaths and lapses, with nothing yet paid on them."""

    standard_type: ClassVar[str] = "own"
    lives: ClassVar[int] = 1
    life_risk: ClassVar[str] = "mortality"


def _inherited(name: str) -> Callable[[Any, object], Symbol]:
    def call(self: Any, time: object) -> Symbol:
        return Symbol("inherited", name, as_time(name, time))

    return call


def as_time(name: str, given: object) -> Time:
    if not isinstance(given, Time):
        raise SlipError(f"{name} takes a time, such as t or t + 1")
    return given


def _standard(name: str, kind: str, meaning: str) -> Any:
    """Its formulae are there for `super()` to find."""
    members = {each: _inherited(each) for each in PRODUCTS[kind].formulae}
    return type(name, (Product,), members | {"standard_type": kind, "__doc__": meaning, "__module__": __name__})


for _name in WithOwnUnits.formulae:
    setattr(Product, _name, _inherited(_name))

TermAssurance = _standard("TermAssurance", "term", "Pays the sum assured on death within the term.")
DecreasingTerm = _standard("DecreasingTerm", "decreasing_term", "Pays the balance of a loan on death.")
Endowment = _standard("Endowment", "endowment", "Pays the sum assured on death or at maturity.")
WholeLife = _standard("WholeLife", "whole_life", "Pays the sum assured on death.")
Annuity = _standard("Annuity", "annuity", "An annuity in payment.")
DeferredAnnuity = _standard("DeferredAnnuity", "deferred_annuity", "An annuity that starts after the term.")
UnitLinked = _standard("UnitLinked", "unit_linked", "A unit-linked plan.")
GroupPension = _standard("GroupPension", "group_pension", "Funds under management.")


class Column:
    """`name: Column[Amount] = 0` declares a column of the extract, and its default."""

    def __class_getitem__(cls, kind: Any) -> Any:
        return Annotated[kind, cls]


@dataclass(frozen=True)
class Table:
    """`name = Table("sex", "age", bands="age")` declares a file of rates, with a column for each of those keys.

    A key must be in the table, unless its values start `bands`, or are the points of a `linear` interpolation.
    That is of the rates' logarithms if it is `geometric`, and goes on beyond the ends if it is `extended`.
    """

    keys: dict[str, Literal["exact", "bands", "linear"]]

    geometric: bool
    extended: bool

    def __init__(
        self,
        *keys: str,
        bands: str | Sequence[str] = (),
        linear: str | Sequence[str] = (),
        geometric: bool = False,
        extended: bool = False,
    ) -> None:
        ways: dict[str, Any] = dict.fromkeys(keys, "exact")
        for way, names in (("bands", bands), ("linear", linear)):
            ways |= dict.fromkeys([names] if isinstance(names, str) else names, way)
        if not keys or tuple(ways) != keys:
            raise SlipError('a table lists each of its keys once, as in Table("sex", "age", bands="age")')
        vars(self).update(keys=ways, geometric=geometric, extended=extended)


def _marking(**marks: object) -> Callable[[Function], Function]:
    def mark(function: Function) -> Function:
        if (earlier := getattr(function, "marks", {})).keys() - {"opening"} and "opening" not in marks:
            raise SlipError(f"{function.__name__} has two of @pays, @leaves and @shows. Give each a formula of its own")
        function.marks = earlier | marks  # type: ignore[attr-defined]
        return function

    return mark


def formula(*, opening: str | float | Callable[..., Any], over: int | None = None) -> Callable[[Function], Function]:
    """A balance, whose body may use `t - 1`. It opens at a column of that name, a number, or a function of `self`.

    With `over`, it is so many balances, and it and that function take their number from 0 as a last argument.
    """
    return _marking(opening=opening) if over is None else _marking(opening=opening, over=over)


def leaves(name: str, *, at_month_end: bool = False) -> Callable[[Function], Function]:
    """A monthly rate of exit, as if it acted alone. One `at_month_end` acts on those whom the others leave."""
    return _marking(leaves=(name, at_month_end))


def pays(
    line: str, *, on: str | Sequence[str] = (), under: str = "claims", at: str | None = None
) -> Callable[[Function], Function]:
    """An amount for one policy: `on` the exits named, or else for each that is in force as the month starts.

    `line` is a heading of `cash_flows`, or a column of its own `under` one. `at` is "start" or "end".
    """
    headings = [each.name for each in HEADINGS]
    if under not in headings or at not in (None, "start", "end"):
        raise SlipError(f'@pays takes at="start" or "end", and under= one of {", ".join(headings)}')
    exits = tuple(_EXITS.get(each, each) for each in ([on] if isinstance(on, str) else on))
    heading = line if line in headings else under
    column = line if line != heading else _CLAIMS.get(exits) if heading == CLAIMS.name else None
    if heading == CLAIMS.name:
        timing = "claim" if exits and not {"maturities", "survival"} & set(exits) else "end"
    else:
        timing = "end" if exits or heading == HEADINGS[-1].name else "start"
    return _marking(pays=(heading, column, at or timing, exits))


def shows(column: str) -> Callable[[Function], Function]:
    """An amount for one policy in force that is no cash flow. `cash_flows` has its sum over them."""
    return _marking(shows=column)


def where(condition: object, then: object, otherwise: object = 0) -> Symbol:
    """A fault in the value that is not chosen, such as a division by zero, does no harm."""
    return applied("where", condition, then, otherwise)


def minimum(first: object, second: object, *more: object) -> Symbol:
    return applied("minimum", first, minimum(second, *more) if more else second)


def maximum(first: object, second: object, *more: object) -> Symbol:
    return applied("maximum", first, maximum(second, *more) if more else second)


def floor(value: object) -> Symbol:
    return applied("floor", value)


def ceiling(value: object) -> Symbol:
    return applied("ceiling", value)


def exp(value: object) -> Symbol:
    return applied("exp", value)
