"""A user's product, made again from its steps. They can name only formulae, columns, keys and tables."""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

from inforce_kernels import formulae
from inforce_kernels.formulae import FormulaError, Month, Value, Year, formula, where
from inforce_kernels.formulae.times import Time
from inforce_kernels.formulae.values import being_traced, lifted
from inforce_kernels.products.declarations import leaves, pays, shows
from inforce_kernels.products.own_tables import looked_up
from inforce_kernels.products.product import Product
from inforce_schemas.cash_flow_lines import HEADINGS, Line
from inforce_schemas.own_products import Definition, Step, Structure

OPERATORS = ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "lt", "le", "gt", "ge", "eq", "ne", "and", "or")
_ARITHMETIC: dict[str, Callable[..., Any]] = {name: getattr(operator, f"__{name}__") for name in (*OPERATORS, "invert")}
_ARITHMETIC |= {name: getattr(formulae, name) for name in ("where", "minimum", "maximum", "floor", "ceiling", "exp")}
_ARITHMETIC["invert"] = lambda value: value == 0
OF_TIME = ("number", "of_year", "ends_year")


class Plain(Product):
    """Premiums, commission, expenses, deaths and lapses, with nothing paid on them."""


class WithOwnUnits(Plain):
    """A product whose formulae read the growth of units. Its units are the balance that opens at `fund_value`."""

    holds_units = True
    fund_formula: str

    def unit_growth(self, t: Month) -> Value:
        return self.basis.unit_returns.net(t)

    def worth(self, t: Month) -> Value:
        return getattr(self, self.fund_formula)(t)

    def unit_reserve(self, t: Month) -> Value:
        return where(self.in_term(t), self.worth(t))

    def units_invested(self, t: Month) -> Value:
        return self.worth(t)

    def units_closing(self, t: Month) -> Value:
        return self.worth(t + 1)


def base_of(standard: type[Product] | None, reads_unit_growth: bool) -> type[Product]:
    return standard or (WithOwnUnits if reads_unit_growth else Plain)


def _plain_name(name: str) -> str:
    if name.startswith("_"):
        raise FormulaError(f"there is no {name}. Correct the name")
    return name


def _formula(owner: Any, name: str, time: Time) -> Any:
    found = getattr(owner, _plain_name(name))
    return found(time.year if isinstance(time, Month) and owner.formulae[name] is Year else time)


def _taken(product: Any, parent: Any, time: Time | None, op: str, name: Any, args: list[Any]) -> Any:
    own = product.inputs.own
    match op:
        case "constant":
            return lifted(name)
        case "time":
            return time
        case "shift":
            return args[0] + int(name)
        case "year":
            return args[0].year
        case "of_time" if name in OF_TIME:
            return getattr(args[0], name)
        case "formula" | "inherited" if name in product.formulae:
            return _formula(product if op == "formula" else parent, name, args[0])
        case "market":
            return 1 + (product.unit_growth(args[0]) if name == "unit_growth" else product.basis.net_interest(args[0]))
        case "prices":
            return product.basis.experience.inflation(args[0])
        case "column":
            return getattr(product.policy, _plain_name(name))
        case "is_code":
            return product.policy.place_among(*name.split("=", 1)) == 0
        case "code":
            column, table, axis = name.split(":")
            return product.policy.place_in_table(column, table, int(axis))
        case "key":
            return own.key(name)[args[0]] if args else own.key(name)
        case "standard_key":
            return reduce(getattr, map(_plain_name, name.split(".")), product.terms)
        case "table":
            return looked_up(own.table(name), args)
    return _ARITHMETIC[op](*args)


def _replayed(
    steps: tuple[Step, ...], structure: Structure, name: str, product: Any, parent: Any, time: Time | None
) -> Any:
    values: list[Any] = []
    for op, named, args, line in steps:
        outer = being_traced.set(f"{structure.name}.{name} ({structure.file} line {line})")
        try:
            values.append(_taken(product, parent, time, op, named, [values[each] for each in args]))
        finally:
            being_traced.reset(outer)
    return values[-1]


def _method(structure: Structure, name: str, definition: Definition, made: list[type]) -> Callable[..., Any]:
    def replay(steps: tuple[Step, ...], product: Any, time: Time | None) -> Any:
        return _replayed(steps, structure, name, product, super(made[0], product), time)

    def of_month(self: Any, t: Month) -> Any:
        return replay(definition.steps, self, t)

    def of_year(self: Any, year: Year) -> Any:
        return replay(definition.steps, self, year)

    method: Any = of_month if definition.takes == "t" else of_year
    method.__name__ = name
    method.__qualname__ = f"{structure.name}.{name} ({structure.file} line {definition.steps[-1][3]})"
    if definition.opening:
        formula(opening=lambda self: replay(definition.opening, self, None))(method)
    if definition.leaves:
        leaves(definition.leaves[0], at_month_end=definition.leaves[1])(method)
    if definition.pays:
        heading, column, timing, on = definition.pays
        pays(Line(next(each for each in HEADINGS if each.name == heading), timing, column), on=on)(method)
    return shows(definition.shows)(method) if definition.shows else method


def own_product(structure: Structure, standard: type[Product] | None) -> type[Product]:
    made: list[type] = []
    base = base_of(standard, "unit_growth" in structure.named_by("market"))
    balances = {each.opening_column: name for name, each in structure.definitions.items() if each.opening_column}

    def columns_reached(self: Any, t: Month) -> dict[str, Value]:
        return base.columns_reached(self, t) | {column: _formula(self, name, t) for column, name in balances.items()}

    members: dict[str, Any] = {
        name: _method(structure, name, each, made) for name, each in structure.definitions.items()
    }
    members |= {"own_formulae": tuple(structure.definitions), "columns_reached": columns_reached}
    if standard is None:
        members |= {"has_lives": structure.lives > 0, "fund_formula": balances.get("fund_value")}
    made.append(type(structure.name, (base,), members))
    return made[0]
