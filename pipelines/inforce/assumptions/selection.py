"""Which overrides each policy meets, and the bases that result."""

from contextlib import suppress
from datetime import date
from typing import Any, NamedTuple

import polars as pl

from inforce.assumptions.basis import Basis
from inforce.assumptions.tables import Tables
from inforce.inputs.reading.names import fold
from inforce_kernels.finance.valuation_rates import Rates
from inforce_schemas.bases import Range, Value, Where, overrides_of, resolve
from inforce_schemas.errors import InputError
from inforce_schemas.reserving import Method
from inforce_schemas.valuation import Valuation

_OF_A_LIFE = ("sex", "smoker", "date_of_birth", "age_at_entry")


class Solved(NamedTuple):
    """What the assets of a class of business support."""

    rates: Rates | None
    """Its valuation rates, unless the basis gives them."""
    tests: dict[str, tuple[Rates, float]]
    """For each resilience test: the rates then, and what a unit of its assets is then worth."""

    @classmethod
    def from_json(cls, rates: list[float] | None, tests: dict[str, tuple[list[float], float]]) -> "Solved":
        return cls(
            Rates(*rates) if rates else None, {name: (Rates(*each), worth) for name, (each, worth) in tests.items()}
        )


class Bases:
    """Every basis of a valuation, for any mix of its conditions."""

    def __init__(
        self, valuation: Valuation, tables: Tables, solved: dict[str, dict[str, Solved]] | None = None
    ) -> None:
        self.valuation, self.tables = valuation, tables
        self.solved = solved or {}
        """By fund and class, once assets have been hypothecated."""
        self.classes = valuation.classes
        self.class_of = {product: name for name, terms in self.classes.items() for product in terms.products}
        self._at_rates: dict[object, Basis] = {}
        self.conditions: list[Where] = []
        self.places: list[str] = []
        """Where in the valuation file each condition first stands."""
        for name, basis in valuation.bases.items():
            for index, override in enumerate(basis.overrides):
                if override.where not in self.conditions:
                    self.conditions.append(override.where)
                    self.places.append(f"bases.{name}.overrides.{index}.where")
        self._asked = {
            name: [self.conditions.index(override.where) for override in overrides_of(valuation.bases, name)]
            for name in valuation.bases
        }
        self._resolved: dict[tuple[str, tuple[bool, ...]], Basis] = {}
        self._at_market: dict[Basis, Basis] = {}
        self._with_zillmer: dict[Basis, Basis] = {}
        self.bound: dict[object, Any] = {}
        """The models that have been read on these bases, each with its rates."""

    def tests(self, policies: pl.DataFrame, second_life: bool = False) -> list[pl.Expr]:
        """A true or false column for each condition. For the second life, its own sex, smoker and age are read."""
        return [
            pl.all_horizontal(
                _test(f"{place}.{column}", column, wanted, policies, second_life) for column, wanted in where.items()
            ).fill_null(False)
            for place, where in zip(self.places, self.conditions, strict=True)
        ]

    def get(self, name: str, met: tuple[bool, ...]) -> Basis:
        """The named basis for a policy that meets the flagged conditions."""
        if name not in self._asked:
            raise InputError(f"bases.{name} is missing, and a product or another basis refers to it. Add it")
        key = (name, tuple(met[index] for index in self._asked[name]))
        if key not in self._resolved:
            self._resolved[key] = Basis(
                name,
                resolve(self.valuation.bases, *key),
                self.tables,
                self.valuation.statutory.reinvestment_after_years,
            )
        return self._resolved[key]

    def at_rates(self, basis: Basis, rates: Rates, method: Method | None = None) -> Basis:
        if (basis, rates, method) not in self._at_rates:
            self._at_rates[basis, rates, method] = basis.at_rates(rates, method)
        return self._at_rates[basis, rates, method]

    def with_most_zillmer(self, basis: Basis) -> Basis:
        if basis not in self._with_zillmer:
            most = self.valuation.statutory.most_zillmer
            self._with_zillmer[basis] = basis.with_reserve(zillmer=most, zillmer_premium=0.0)
        return self._with_zillmer[basis]

    def at_market(self, basis: Basis) -> Basis:
        if basis not in self._at_market:
            market = self.valuation.market
            self._at_market[basis] = basis.at_market(market.risk_free, market.shift)
        return self._at_market[basis]


def _test(
    place: str, name: str, wanted: Value | tuple[Value, ...] | Range, policies: pl.DataFrame, second: bool
) -> pl.Expr:
    if name not in policies.columns:
        known = ", ".join(column for column in policies.columns if not column.startswith("_"))
        raise InputError(f"{place}: the extract has no such column. Choose from {known}")
    prefix = "second_" if second and name in _OF_A_LIFE else ""
    column, kind = pl.col(prefix + name), policies.schema[name]
    if name == "age_at_entry":
        column = column.fill_null(pl.col(f"_{prefix}entry_months") // 12)
    if isinstance(wanted, Range):
        if kind == pl.String:
            column, kind = _parsed(place, policies[prefix + name], isinstance(wanted.min or wanted.max, date))
        above = pl.lit(True) if wanted.min is None else column >= _comparable(place, wanted.min, kind)
        return above & (pl.lit(True) if wanted.max is None else column <= _comparable(place, wanted.max, kind))
    values = wanted if isinstance(wanted, tuple) else (wanted,)
    if kind == pl.String:
        codes = {fold(value) for value in values}
        if name.removeprefix("second_") == "sex" and not codes <= {"m", "f"}:
            raise InputError(f'{place}: sex is "M" or "F" here, however the extract spells it')
        spellings = [text for text in policies[prefix + name].drop_nulls().unique() if fold(text) in codes]
        return column.is_in(pl.Series(spellings, dtype=pl.String).implode())
    return pl.any_horizontal(pl.lit(False), *(column == _comparable(place, value, kind) for value in values))


def _parsed(place: str, text: pl.Series, as_dates: bool) -> tuple[pl.Expr, pl.DataType]:
    """The extract's own columns are kept as text, and a range reads them as numbers or dates."""
    values = text.str.to_date("%Y-%m-%d", strict=False) if as_dates else text.cast(pl.Float64, strict=False)
    if len(unread := text.filter(values.is_null() & text.is_not_null())):
        form = "dates such as 1999-12-31" if as_dates else "numbers such as 1234.5"
        raise InputError(
            f'{place}: a range needs {form}, and the column holds "{unread[0]}".'
            f' Set kinds = {{ {text.name} = "number" }} (or "date") in the extract, or list the values'
        )
    return pl.lit(values), values.dtype


def _comparable(place: str, value: Value, kind: pl.DataType) -> Value:
    if kind == pl.Date and isinstance(value, str):
        with suppress(ValueError):
            return date.fromisoformat(value)
    holds = "dates" if kind == pl.Date else "true or false" if kind == pl.Boolean else "numbers"
    gave = "dates" if isinstance(value, date) else "true or false" if isinstance(value, bool) else "numbers"
    if isinstance(value, str) or gave != holds:
        raise InputError(f"{place}: the column holds {holds}, so it cannot be {value!r}. Give {holds}, without quotes")
    return value
