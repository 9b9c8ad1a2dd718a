"""The files that a valuation's bases name, read once and then carried as JSON so that workers need only the store."""

import json
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from pydantic import BaseModel

from inforce_kernels.arrays import Floats, Months
from inforce_kernels.finance.mortality import Improvements, MortalityTable
from inforce_schemas.bases import Assumptions, overrides_of, resolve
from inforce_schemas.curves import Curve
from inforce_schemas.errors import InputError
from inforce_schemas.sources import MortalitySource, RatesSource
from inforce_schemas.valuation import Valuation

POLICY_YEARS = 190
"""The oldest age of any table, with the largest age rating, is reached within this."""
HORIZON = 12 * (POLICY_YEARS + 50)
"""Months for which rates by calendar time are worked out, since a policy may be issued 50 years ahead."""
_NAMED_WHEN_SET = ("kind", "period", "key_column", "select_columns", "compounding", "terms_in", "header_rows")
"""Keys that the names of tables in release 1's stored runs do not hold."""


class Tables:
    """A file that could not be read is an error only when a policy needs it, since two overrides can combine
    their keys in a way that no policy meets."""

    def __init__(self, entries: dict[str, Any]) -> None:
        self._entries = entries

    def to_json(self) -> bytes:
        return json.dumps({"format": 1, "tables": self._entries}, sort_keys=True).encode()

    @classmethod
    def from_json(cls, data: bytes) -> "Tables":
        return cls(json.loads(data)["tables"])

    def mortality(self, source: MortalitySource) -> MortalityTable:
        entry = self._entry("mortality", source, MortalitySource)
        select = np.array(entry["select"], float).reshape(entry["select_shape"])
        return MortalityTable(entry["name"], np.array(entry["ultimate"], float), select, entry["age_basis"])

    def improvements(self, source: RatesSource) -> Improvements:
        entry = self._entry("improvements", source, RatesSource)
        return Improvements(entry["first_age"], entry["first_year"], np.array(entry["rates"]))

    def lapses(self, source: RatesSource) -> Floats:
        return np.array(self._entry("lapses", source, RatesSource)["rates"])

    def spots(self, curve: Curve) -> Months:
        return np.array(self._entry("curve", curve, Curve)["spots"])

    def last_term(self, curve: Curve) -> float:
        """The term in years past which the curve is extended."""
        return float(self._entry("curve", curve, Curve)["last_term"])

    def _entry(self, kind: str, source: BaseModel, model: type[BaseModel]) -> dict[str, Any]:
        entry: dict[str, Any] = self._entries[_name(kind, source, model)]
        if "error" in entry:
            raise InputError(entry["error"])
        return entry


def load_tables(valuation: Valuation) -> Tables:
    from inforce.assumptions.curves import load_spots
    from inforce.inputs import reading

    def mortality(source: MortalitySource) -> dict[str, Any]:
        table = reading.read_mortality(source)
        rates = {"ultimate": _listed(table.ultimate), "select": _listed(table.select.ravel())}
        return {"name": table.name, "age_basis": table.age_basis, "select_shape": table.select.shape, **rates}

    def improvements(source: RatesSource) -> dict[str, Any]:
        table = reading.read_improvements(source)
        return {"first_age": table.first_age, "first_year": table.first_year, "rates": table.rates.tolist()}

    def curve(source: Curve) -> dict[str, Any]:
        spots, last_term = load_spots(source, HORIZON, valuation.valuation_date)
        return {"spots": spots.tolist(), "last_term": last_term}

    entries: dict[str, Any] = {}

    def load(kind: str, source: Any, model: type[BaseModel], read: Callable[[Any], dict[str, Any]]) -> None:
        if (name := _name(kind, source, model)) not in entries:
            try:
                entries[name] = read(source)
            except InputError as error:
                entries[name] = {"error": str(error)}

    for keys in _variants(valuation):
        for _, band in keys.mortality.bands():
            if band.table not in (None, "none"):
                load("mortality", band, MortalitySource, mortality)
        if keys.mortality.improvement and keys.mortality.improvement.table:
            load("improvements", keys.mortality.improvement, RatesSource, improvements)
        if keys.lapses.table:
            load("lapses", keys.lapses, RatesSource, lambda source: {"rates": reading.read_lapses(source).tolist()})
        if keys.lapses.by_year:
            reading.note_listed_lapses(keys.lapses.by_year)
        if isinstance(keys.interest, Curve):
            load("curve", keys.interest, Curve, curve)
    if isinstance(valuation.market.risk_free, Curve):
        load("curve", valuation.market.risk_free, Curve, curve)
    return Tables(entries)


def _name(kind: str, source: BaseModel, model: type[BaseModel]) -> str:
    unset = {key for key in _NAMED_WHEN_SET if getattr(source, key, None) is None}
    return kind + source.model_dump_json(include=set(model.model_fields) - unset)


def _listed(rates: Floats) -> list[float | None]:
    return [None if np.isnan(rate) else rate for rate in rates.tolist()]


_SOURCES: dict[str, Callable[[Assumptions], object]] = {
    "mortality": lambda keys: (
        _name("", keys.mortality, MortalitySource),
        repr((keys.mortality.improvement, keys.mortality.by_age)),
    ),
    "lapses": lambda keys: _name("", keys.lapses, RatesSource) + repr(keys.lapses.by_year),
    "interest": lambda keys: repr(keys.interest) if isinstance(keys.interest, Curve) else None,
}


def _variants(valuation: Valuation) -> Iterator[Assumptions]:
    """One set of assumptions for each distinct file that any mix of overrides can lead to."""
    for name in valuation.bases:
        overrides = overrides_of(valuation.bases, name)
        for key, source_of in _SOURCES.items():
            unmet = (False,) * len(overrides)
            plain = resolve(valuation.bases, name, unmet)
            found = {source_of(plain): (unmet, plain)}
            for index, override in enumerate(overrides):
                if key in override.model_fields_set:
                    for met, _ in list(found.values()):
                        also_met = (*met[:index], True, *met[index + 1 :])
                        keys = resolve(valuation.bases, name, also_met)
                        found.setdefault(source_of(keys), (also_met, keys))
            yield from (keys for _, keys in found.values())
