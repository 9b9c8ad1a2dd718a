"""Warnings of columns and keys that are accepted, but do less than their author may think."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from inforce.inputs.reading.names import listing, squash
from inforce_schemas.bases import Assumptions, overrides_of
from inforce_schemas.ingested import Ingested
from inforce_schemas.policies import DATED_FORMS, POLICY_COLUMNS
from inforce_schemas.reserving import TWO_RATE_METHODS
from inforce_schemas.valuation import Valuation

_NEED_HOLDINGS = {
    *("yield_margin", "reinvestment_limit", "rate_step", "rate_rounding", "max_iterations", "equity_fall"),
    *("property_fall", "yield_change", "gains_tax_provided", "taxed", "matched", "mix", "resilience_method"),
    "cash_flow_test",
}


def _asked(valuation: Valuation) -> list[str]:
    overrides = [override for basis in valuation.bases.values() for override in basis.overrides]
    return [*valuation.group_by, *valuation.own_columns, *(name for override in overrides for name in override.where)]


def mixed_columns(valuation: Valuation, ingested: Ingested) -> list[str]:
    mixed = [name for name in ingested.columns_mixed if squash(name) in map(squash, _asked(valuation))]
    why = (
        "is left empty where the rows that were added up for a policy differ in it, though a group or override reads it"
    )
    return [f"{name} {why}" for name in mixed]


def idle_columns(valuation: Valuation, columns: Sequence[str], used: Collection[str] = ()) -> list[str]:
    """A policy column under a heading that is not recognised would otherwise take its default in silence."""
    ours = (column.name for column in (*POLICY_COLUMNS, *DATED_FORMS.values()))
    known = set(map(squash, (*ours, *_asked(valuation), *used)))
    idle = [name for name in columns if not name.startswith("_") and squash(name) not in known]
    advice = "If one is a policy column, such as count or attaching_bonus, map it under `columns`"
    return [f"No figure depends on these columns of the extract: {listing(idle, 12)}. {advice}"] if idle else []


def idle_keys(valuation: Valuation, settings: Collection[str]) -> Iterator[str]:
    """`settings` are the dotted keys that were set for this run alone."""
    layers: dict[str, dict[str, Any]] = {}
    for name, basis in valuation.bases.items():
        layers[f"bases.{name}"] = _given(basis)
        layers |= {f"bases.{name}.overrides.{index}": _given(each) for index, each in enumerate(basis.overrides)}
        yield from _overridden(valuation, name, settings)
    methods = {keys.get("reserve.method") for keys in layers.values()}
    methods |= {terms.resilience_method for terms in valuation.statutory.classes.values()}
    for place, keys in layers.items():
        if "reserve.current_yield" in keys and not methods.intersection(TWO_RATE_METHODS):
            yield f'{place}.reserve.current_yield is not used. Set reserve.method to "V2", "W2" or "reinvestment"'
        if "reserve.assets_mature_in" in keys and not methods & {"V2", "W2"}:
            yield f'{place}.reserve.assets_mature_in is not used. Set reserve.method to "V2" or "W2"'
        for section, rates in (("lapses", "by_year"), ("lapses", "by_month"), ("mortality.improvement", "rate")):
            if keys.get(f"{section}.rates_in") not in (None, "fraction") and keys.get(f"{section}.{rates}"):
                yield f"{place}.{section}.rates_in applies only to a file. `{rates}` is taken as fractions"
    if valuation.assets is None:
        rules = valuation.statutory
        given = rules.model_fields_set.union(*(terms.model_fields_set for terms in rules.classes.values()))
        if idle := sorted(given & _NEED_HOLDINGS):
            yield f"There is no [assets], so no mismatching reserve is held, and [statutory] ignores {listing(idle)}"


def _overridden(valuation: Valuation, name: str, settings: Collection[str]) -> Iterator[str]:
    """A plain key gives way to an override: a surprise if that is a parent's, or if the key is set for one run."""
    basis = valuation.bases[name]
    own = {key for override in basis.overrides for key in _given(override)}
    every = [_given(override) for override in overrides_of(valuation.bases, name)]
    for key, value in _given(basis).items():
        place = f"bases.{name}.{key}"
        is_set = any(f"{place}.".startswith(f"{setting}.") for setting in settings)
        if value not in (None, ()) and (is_set or key not in own) and any(o.get(key, value) != value for o in every):
            whose = "an override" if key in own else f"an override inherited from bases.{basis.extends}"
            yield f"{place} does not reach the policies for which {whose} gives that key. Override it for them too"


def _given(layer: Assumptions) -> dict[str, Any]:
    return dict(_flat(layer.model_dump(exclude_unset=True, exclude={"extends", "overrides", "where"})))


def _flat(keys: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in keys.items():
        if isinstance(value, dict) and key != "interest":
            yield from ((f"{key}.{inner}", each) for inner, each in _flat(value))
        else:
            yield key, value
