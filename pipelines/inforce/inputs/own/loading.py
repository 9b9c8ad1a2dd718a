"""From `formulae = "file.py:Class"` and the keys beside it to the product as data. Only this runs a user's code."""

import ast
import os
import posixpath
import re
import traceback
import typing
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Literal

from pydantic import BeforeValidator, TypeAdapter, create_model

from inforce.infrastructure import storage
from inforce.inputs.own.language import Column, Product, Table
from inforce.inputs.own.recording import Recording, first_line
from inforce.inputs.own.symbols import SlipError, being_read
from inforce.inputs.own.tables import read_own_table
from inforce.inputs.places import require_allowed
from inforce_schemas import products
from inforce_schemas.errors import InputError
from inforce_schemas.fields import Location, Model, Origin
from inforce_schemas.own_products import OwnColumn, OwnFormulae, Structure
from inforce_schemas.policies import POLICY_COLUMNS
from inforce_schemas.results import CASH_FLOWS
from inforce_schemas.sources import OwnTableSource

_TableKey = typing.Annotated[
    OwnTableSource, BeforeValidator(lambda given: {"table": given} if isinstance(given, str) else given)
]
_STANDARD_LINES = ("death_claims", "surrender_claims", "maturity_claims", "annuity_payments")


class UsersClass:
    def __init__(self, named: str, place: str, origin: Origin) -> None:
        path, _, self.name = named.rpartition(":")
        if not path.endswith(".py") or not self.name.isidentifier():
            raise InputError(f'{place}: write the file and the class, as in "products.py:Bond", not "{named}"')
        self.uri, self._origin = TypeAdapter(Location).validate_python(path, context=origin), origin
        require_allowed(self.uri, place)
        with storage.open_input(self.uri) as file:
            self._source = file.read()
        self.file, names = posixpath.basename(self.uri.replace(os.sep, "/")), dict[str, Any](__name__="users_formulae")
        with self._placing(""):
            exec(compile(self._source, self.uri, "exec", dont_inherit=True), names)
            found = {name: each for name, each in names.items() if isinstance(each, type) and issubclass(each, Product)}
            if self.name not in found:
                raise InputError(
                    f"{place}: {self.file} has no product {self.name}. Choose from {', '.join(found) or 'none'}"
                )
            self.product = found[self.name]
            hints = typing.get_type_hints(self.product, names, include_extras=True)
        self._hints = {name: hint for name, hint in hints.items() if typing.get_origin(hint) is not typing.ClassVar}
        self._tables = {
            name: each for name in dir(self.product) if isinstance(each := getattr(self.product, name), Table)
        }

    @contextmanager
    def _placing(self, formula: str, line: int | None = None) -> Iterator[None]:
        outer = being_read.set(self.uri)
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            lines = [each.lineno for each in traceback.extract_tb(error.__traceback__) if each.filename == self.uri]
            line = error.lineno if isinstance(error, SyntaxError) else lines[-1] if lines else line
            place = self.uri + f" line {line}" * bool(line) + f", formula {self.name}.{formula}" * bool(formula)
            raise InputError(
                f"{place}: {error if isinstance(error, SlipError) else f'{type(error).__name__}: {error}'}"
            ) from None
        finally:
            being_read.reset(outer)

    def keys_model(self) -> type[Model]:
        """Of the keys that it declares, its tables among them."""
        fields: dict[str, Any] = {
            name: (hint, getattr(self.product, name, ...)) for name, hint in self._hints.items() if not _is_column(hint)
        }
        fields |= dict.fromkeys(self._tables, (_TableKey, ...))
        with self._placing(""):
            return create_model(self.name, __base__=Model, **fields)

    def formulae(self, keys: Model, standard: "products.Product | products.Plain") -> OwnFormulae:
        values = {name: getattr(keys, name) for name in type(keys).model_fields}
        tables = {name: read_own_table(values.pop(name), declared) for name, declared in self._tables.items()}
        with self._placing(""):
            columns = {name: self._column(name, hint) for name, hint in self._hints.items() if _is_column(hint)}
            values = {name: (value,) if self._is_scale(name, value) else value for name, value in values.items()}
            recording = Recording(self.product, standard, values, columns, tables)
            for name in recording.clashes():
                raise SlipError(f"{self.name}.{name} takes a name that standard products use in another way. Rename it")
        definitions, texts = {}, self._texts()
        for name, function in recording.functions.items():
            with self._placing(name, first_line(function)):
                definitions[name] = each = recording.definition(name, texts.get(first_line(function), ""))
                _require_new_column(each.shows or (each.leaves and each.leaves[0]) or None, ())
                _require_new_column(each.pays and each.pays[1], _STANDARD_LINES)
        with self._placing(""):
            own = {"lives": self.product.lives, "life_risk": self.product.life_risk}
            structure = Structure.model_validate(
                {"name": self.name, "file": self.file, "definitions": definitions} | own
            )
            funds = [each for each in definitions.values() if each.opening_column == "fund_value" and each.takes == "t"]
            if self.product.standard_type != "own" and vars(self.product).keys() & own.keys():
                raise SlipError("a standard product has its own `lives` and `life_risk`. Remove them")
            if (
                "unit_growth" in structure.named_by("market")
                and not standard.nature().holds_units
                and not (len(funds) == 1 and self.product.standard_type == "own")
            ):
                raise SlipError(
                    f"{self.name} reads the growth of units, so it must extend UnitLinked, or Product with one"
                    ' formula of t with @formula(opening="fund_value")'
                )
            source = f"{self.uri}:{self.name}"
            return OwnFormulae(source=source, structure=structure, keys=values, columns=columns, tables=tables)

    def _is_scale(self, name: str, value: object) -> bool:
        """A default is not validated, so one number may stand for a list."""
        kind = next(iter(typing.get_args(self._hints[name])), None)
        return typing.get_origin(kind) is tuple and not isinstance(value, tuple | list)

    def _column(self, name: str, hint: Any) -> OwnColumn:
        if name in {each.name for each in POLICY_COLUMNS} or not re.fullmatch(r"[a-z][a-z0-9_]*", name):
            raise SlipError(
                f"the column {name} needs a name of its own, in small letters. Standard ones need no declaring"
            )
        kind, *marks = typing.get_args(hint)
        default = getattr(self.product, name, None)
        if kind is str or typing.get_origin(kind) is Literal:
            return OwnColumn(kind="text", default=default, choices=typing.get_args(kind))
        if kind is bool:
            return OwnColumn(kind="boolean", default=None if default is None else str(bool(default)).lower())
        if kind not in (float, int):
            raise SlipError(f'the column {name} must be a number, bool, str, or a choice such as Literal["Y", "N"]')
        limits = [limit for mark in marks for limit in getattr(mark, "metadata", ())]
        least, most = (
            next((getattr(each, name) for each in limits for name in names if hasattr(each, name)), None)
            for names in (("ge", "gt"), ("le", "lt"))
        )
        return OwnColumn(kind="number", default=default, least=least, most=most)

    def _texts(self) -> dict[int, str]:
        """Of each function, by its first line."""
        functions = (each for each in ast.walk(ast.parse(self._source)) if isinstance(each, ast.FunctionDef))
        return {
            min([each.lineno, *(part.lineno for part in each.decorator_list)]): ast.unparse(each) for each in functions
        }


def _is_column(hint: Any) -> bool:
    return Column in getattr(hint, "__metadata__", ())


def _require_new_column(name: str | None, allowed: tuple[str, ...]) -> None:
    taken = {*CASH_FLOWS, *(each.name for each in POLICY_COLUMNS), "run_id", "valuation_date", "month", "new_business"}
    if name and name not in allowed and (name in taken or not re.fullmatch(r"[a-z][a-z0-9_]{0,50}", name)):
        raise SlipError(
            f'"{name}" cannot be a new column of cash_flows. Choose another, of small letters, digits and _'
        )


def standard_keys(keys: dict[str, Any], kind: str) -> "products.Product | products.Plain":
    """A product that extends no standard one has only the keys that all have."""
    if kind == "own":
        return products.Plain.model_validate(keys)
    return TypeAdapter(products.Product).validate_python(keys | {"type": kind})
