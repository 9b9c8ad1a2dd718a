"""The sensitivities that a valuation file asks for, each as keys to set."""

import copy
from collections.abc import Iterator, Mapping
from typing import Any

import tomli_w

from inforce.assumptions.sensitivities.bases import Settings
from inforce.assumptions.sensitivities.stresses import Sensitivity, standard_sensitivities
from inforce.infrastructure.draft import Draft
from inforce.inputs.valuation_file import read_valuation
from inforce_schemas.errors import InputError


def sensitivities_of(draft: Draft) -> list[Sensitivity]:
    """Those that the valuation file asks for. One with a bad key is an error here, before anything is valued."""
    section, found = draft.valuation.sensitivities, dict[str, Sensitivity]()
    solved = draft.manifest.state.valuation_rates
    for each in standard_sensitivities(draft.valuation, solved) if section.standard else ():
        if each.settings and (section.standard is True or each.name in (section.standard or ())):
            found[each.name] = each
        elif isinstance(section.standard, tuple) and each.name in section.standard and each.name not in section.named:
            problem = (
                f"cannot be valued: {each.obstacle}" if each.obstacle else "has nothing to change in this valuation"
            )
            raise InputError(
                f"sensitivities.standard: {each.name} {problem}. Leave it out, or"
                f" give its keys under [sensitivities.{each.name}]"
            )
        elif each.obstacle and section.standard is True and each.name not in section.named:
            draft.note(f"Sensitivity {each.name} is left out: {each.obstacle}.")
    for name, keys in section.named.items():
        settings = dict(_dotted(keys, draft.manifest.valuation))
        found[name] = Sensitivity(name, "; ".join(as_settings(settings)), settings)
    for each in found.values():
        try:
            read_valuation(draft.manifest.valuation_file, overrides_for(draft, each))
        except InputError as error:
            raise InputError(f"sensitivities.{each.name}: {error}") from None
    return list(found.values())


def _dotted(keys: Mapping[str, Any], given: Any, prefix: str = "") -> Iterator[tuple[str, object]]:
    """A quoted key with dots is set whole, as by `--set`. Tables are merged into those of the file."""
    for key, value in keys.items():
        whole = not prefix and ("." in key or "[" in key)
        inside: Any = given.get(key, {}) if isinstance(given, dict) else {}
        if isinstance(given, list) and key.isdecimal() and int(key) < len(given):
            inside = given[int(key)]
        name = prefix + (f'"{key}"' if prefix and "." in key else key)
        if isinstance(value, dict) and value and isinstance(inside, dict | list) and not whole:
            yield from _dotted(value, inside, f"{name}.")
        else:
            yield name, value


def as_settings(settings: Settings) -> list[str]:
    """Each as the argument of a `--set`."""
    return [f"{key}={_inline(value)}" for key, value in settings.items()]


def _inline(value: object) -> str:
    if isinstance(value, dict):
        pairs = (f"{_inline(key)} = {_inline(each)}" for key, each in value.items() if each is not None)
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_inline, value)) + "]"
    return tomli_w.dumps({"v": value}).removeprefix("v = ").strip()


def overrides_for(draft: Draft, sensitivity: Sensitivity) -> Settings:
    kept = {key: value for key, value in draft.manifest.overrides.items() if key not in sensitivity.settings}
    settings = kept | sensitivity.settings | {"sensitivities": {}}
    if draft.valuation.scenarios is not None:
        # These cost a projection each, and do not alter the three valuations.
        settings |= {"scenarios.strategies": {}, "scenarios.solve_guarantee_charge": False, "scenarios.hedges": False}
    return copy.deepcopy(settings)
