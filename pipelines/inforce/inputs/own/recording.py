"""Calling each of a user's formulae once, on symbols, to note its steps."""

import difflib
import inspect
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

from pydantic import BaseModel

from inforce.inputs.own.language import Product, as_time
from inforce.inputs.own.symbols import Key, Noted, SlipError, Symbol, Text, Time, as_symbol, steps_of
from inforce_kernels.formulae import Month
from inforce_kernels.products.catalogue import PRODUCTS
from inforce_kernels.products.own import base_of
from inforce_schemas.own_products import Definition, OwnColumn, OwnTable
from inforce_schemas.policies import POLICY_COLUMNS

_OF_THE_BASIS = {"unit_growth": "market", "interest_growth": "market", "prices": "prices"}


def _unknown(what: str, name: str, known: Iterable[str]) -> SlipError:
    near = difflib.get_close_matches(name, list(known), n=1)
    return SlipError(
        f"there is no {what} `{name}`. " + (f"Did you mean {near[0]}?" if near else "Declare or correct it")
    )


class _Policy:
    def __init__(self, own: Mapping[str, OwnColumn]) -> None:
        self._own = own
        self._kinds = {each.name: each.kind for each in POLICY_COLUMNS if each.kind != "date"}

    def __getattr__(self, name: str) -> Noted:
        if name in self._own and self._own[name].kind == "text":
            return Text(name, self._own[name].choices)
        if name not in self._own and name not in self._kinds:
            raise _unknown("column", name, (*self._own, *self._kinds))
        if name.endswith("age_at_entry"):
            raise SlipError(f"{name} is empty where there is a date of birth. Use self.age(t) or self.second_age(t)")
        if self._kinds.get(name) == "text":
            return Text(name, ("M", "F") if name.endswith("sex") else ())
        return Symbol("column", name)


class _Basis:
    def __getattr__(self, name: str) -> Callable[[object], Symbol]:
        if name not in _OF_THE_BASIS:
            raise SlipError(f"the basis has no `{name}`. Choose from {', '.join(_OF_THE_BASIS)}")
        return lambda time: Symbol(_OF_THE_BASIS[name], name, as_time(name, time))


class _StandardKeys:
    def __init__(self, keys: BaseModel, path: str = "") -> None:
        self._keys, self._path = keys, path

    def __getattr__(self, name: str) -> object:
        if name not in type(self._keys).model_fields or name == "formulae":
            raise _unknown("key", self._path + name, type(self._keys).model_fields)
        value = getattr(self._keys, name)
        if isinstance(value, BaseModel):
            return _StandardKeys(value, f"{self._path}{name}.")
        if isinstance(value, tuple):
            raise SlipError(f"the standard key {self._path}{name} is a list. Declare a Scale of your own")
        return (
            value if value is None or isinstance(value, bool | str) else Key("standard_key", self._path + name, value)
        )


class _Scale:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getitem__(self, place: object) -> Symbol:
        return Symbol("key", self._name, as_symbol(place))


class _Rates:
    def __init__(self, name: str, table: OwnTable) -> None:
        self._name, self._axes = name, table.axes

    def __getitem__(self, given: object) -> Symbol:
        keys = given if isinstance(given, tuple) else (given,)
        if len(keys) != len(self._axes):
            raise SlipError(f"{self._name} is looked up by {', '.join(axis.name for axis in self._axes)}. Give each")
        return Symbol("table", self._name, *(self._key(place, key) for place, key in enumerate(keys)))

    def _key(self, place: int, key: object) -> Symbol:
        axis = self._axes[place]
        if not isinstance(axis.points[0], str):
            return as_symbol(key)
        if isinstance(key, Text):
            return Symbol("code", f"{key.name}:{self._name}:{place}")
        if isinstance(key, str) and key in axis.points:
            return as_symbol(axis.points.index(key))
        raise SlipError(f"{self._name}'s {axis.name} is text. Give a text column, or one of {axis.points}")


def _takes(function: object) -> Any:
    """`t` or `year`, if it is a formula."""
    names = (
        [str(each.replace(annotation=each.empty)) for each in inspect.signature(function).parameters.values()][1:]
        if inspect.isfunction(function)
        else []
    )
    return names[0] if names in (["t"], ["year"]) else None


def _one_of(family: Any, number: int) -> Any:
    """Of the balances that a formula with `over` stands for."""

    def of_month(self: Any, t: object) -> Any:
        return family(self, t, number)

    def of_year(self: Any, year: object) -> Any:
        return family(self, year, number)

    given, names = family.marks["opening"], inspect.getfullargspec(family).args
    if len(names) != 3 or names[1] not in ("t", "year") or family.marks.keys() != {"opening", "over"}:
        raise SlipError(f"{family.__name__} has `over`, so write it as (self, t, number), with no other mark")
    member: Any = of_month if names[1] == "t" else of_year
    member.marks, member.family = {"opening": (lambda self: given(self, number)) if callable(given) else given}, family
    return member


def first_line(function: Any) -> int:
    return int(getattr(function, "family", function).__code__.co_firstlineno)


class Recording:
    """`self`, as the formulae see it, is an instance of the user's class with a symbol for all that they can read."""

    def __init__(
        self,
        product: type[Product],
        standard: BaseModel,
        keys: Mapping[str, object],
        columns: Mapping[str, OwnColumn],
        tables: Mapping[str, OwnTable],
    ) -> None:
        self._engine = base_of(PRODUCTS.get(product.standard_type), True)
        written = (
            vars(each) for each in reversed(product.__mro__) if each.__module__ not in (Product.__module__, "builtins")
        )
        self._members = {name: member for members in written for name, member in members.items()}
        self.functions = {name: member for name, member in self._members.items() if _takes(member)}
        families = {name: each for name, each in self._members.items() if "over" in getattr(each, "marks", {})}
        for name, family in families.items():
            self.functions |= {f"{name}_{number}": _one_of(family, number) for number in range(family.marks["over"])}
        known = (*self._engine.formulae, *self.functions, *keys, *tables)

        def missing(_: object, name: str) -> None:
            raise (
                _unknown("formula or key", name, known)
                if name not in columns
                else SlipError(f"write self.policy.{name}")
            )

        hidden = dict.fromkeys(columns, property(lambda _: object.__getattribute__(object(), "absent")))
        self._self: Any = object.__new__(type(product.__name__, (product,), hidden | {"__getattr__": missing}))
        seen: dict[str, object] = {
            name: partial(self._called, name) for name in (*self._engine.formulae, *self.functions)
        }
        seen |= {name: partial(self._called_of, name) for name in families}
        seen |= {name: _Rates(name, table) for name, table in tables.items()}
        for name, value in keys.items():
            is_number = isinstance(value, int | float) and not isinstance(value, bool)
            seen[name] = Key("key", name, value) if is_number else _Scale(name) if isinstance(value, tuple) else value  # type: ignore[arg-type]
        self._self.__dict__.update(seen, policy=_Policy(columns), basis=_Basis(), terms=_StandardKeys(standard))

    def clashes(self) -> list[str]:
        """Names that a standard product has a use of its own for, which the user's would not reach or would spoil."""
        kinds = {name: "t" if kind is Month else "year" for name, kind in self._engine.formulae.items()}
        code = [name for name, each in self._members.items() if inspect.isfunction(each) or isinstance(each, property)]
        taken = {*dir(self._engine), "policy", "terms", "basis", "inputs", "lives"}
        return [name for name in code if name in taken and kinds.get(name, "") != _takes(self._members[name])]

    @staticmethod
    def _called(name: str, time: object) -> Symbol:
        return Symbol("formula", name, as_time(name, time))

    def _called_of(self, name: str, time: object, number: object) -> Symbol:
        if not isinstance(number, int) or f"{name}_{number}" not in self.functions:
            raise SlipError(f"{name} takes a plain whole number, from 0 to just below its `over`")
        return self._called(f"{name}_{number}", time)

    def definition(self, name: str, text: str) -> Definition:
        function = self.functions[name]
        line, marks = first_line(function), dict(getattr(function, "marks", {}))
        if "opening" in marks:
            given = marks["opening"]
            value = (
                getattr(self._self.policy, given)
                if isinstance(given, str)
                else given(self._self)
                if callable(given)
                else given
            )
            marks["opening"] = steps_of(as_symbol(value), line)
        if _takes(function) != "t" and marks.keys() - {"opening"}:
            raise SlipError("@pays, @leaves and @shows are for a formula of the month. Make it one of t")
        steps = steps_of(as_symbol(function(self._self, Time("time"))), line)
        return Definition(takes=_takes(function), steps=steps, text=text, **marks)
