"""Reading a valuation file, with any `--set` overrides, into its model."""

import difflib
import posixpath
import re
import tomllib
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from inforce.infrastructure import storage
from inforce.inputs.periods import with_dates
from inforce_schemas.errors import InputError
from inforce_schemas.fields import Origin
from inforce_schemas.valuation import Valuation

_LARGEST_FILE = 16 << 20
_LIST = "should be a list, in square brackets"


class ValuationFile(NamedTuple):
    uri: str
    valuation: Valuation
    inputs: tuple[str, ...]
    """Every location that the file names."""


def read_valuation(uri: str, overrides: Mapping[str, object] | None = None) -> ValuationFile:
    uri = storage.absolute(uri)
    return parse_valuation(uri, read_keys(uri), overrides)


def read_text(uri: str) -> str:
    with storage.open_input(uri) as file:
        data = file.read(_LARGEST_FILE + 1)
    if len(data) > _LARGEST_FILE:
        raise InputError(f"{uri}: over 16 MB, so not a valuation file. Name the TOML file, not the extract")
    try:
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{uri} line {line}: not UTF-8 text. Save the valuation file as UTF-8") from None
    return re.sub(r"\r\n?", "\n", text)


def read_keys(uri: str) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(uri))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        is_path = re.search(r"Unescaped|Invalid hex", str(error))
        remedy = "Write a path with / or in single quotes" if is_path else "Correct it there"
        raise InputError(f"{uri}: not valid TOML: {error}. {remedy}") from None


def parse_valuation(uri: str, keys: dict[str, Any], overrides: Mapping[str, object] | None = None) -> ValuationFile:
    """Validate the keys of a file at `uri`, after setting each dotted key of `overrides` in them."""
    for key, value in (overrides or {}).items():
        _set_key(keys, key, value)
    keys = with_dates(keys)
    origin = Origin(posixpath.dirname(uri), exists=storage.exists)
    keys = _with_own_formulae(uri, keys, origin)
    try:
        valuation = Valuation.model_validate(keys, context=origin)
    except ValidationError as error:
        raise InputError("\n".join(f"{uri}: {problem}" for problem in _problems(error, keys))) from None
    return ValuationFile(uri, valuation, tuple(sorted(origin.inputs)))


def _with_own_formulae(uri: str, keys: dict[str, Any], origin: Origin) -> dict[str, Any]:
    """Each product that names a user's class has that class, and the keys that it declares, read into `formulae`."""
    products = dict(given) if isinstance(given := keys.get("products"), dict) else {}
    for name, terms in products.items():
        if not (isinstance(terms, dict) and isinstance(terms.get("formulae"), str)):
            continue
        from inforce.inputs.own.loading import UsersClass, standard_keys

        place = f"{uri}: products.{name}"
        found = UsersClass(terms["formulae"], f"{place}.formulae", origin)
        model, kind = found.keys_model(), found.product.standard_type
        if terms.get("type", kind) != kind:
            raise InputError(f'{place}.type: {found.name} is of type "{kind}". Leave the key out')
        own = {key: value for key, value in terms.items() if key in model.model_fields}
        others = {key: value for key, value in terms.items() if key not in (*own, "formulae", "type")}
        try:
            declared, standard = model.model_validate(own, context=origin), standard_keys(others, kind)
        except ValidationError as error:
            problems = _problems(error, terms, tuple(model.model_fields))
            raise InputError("\n".join(f"{place}.{problem}" for problem in problems)) from None
        products[name] = others | {"type": kind, "formulae": found.formulae(declared, standard)}
    return keys | {"products": products} if products else keys


def parse_settings(settings: list[str]) -> dict[str, object]:
    """`KEY=VALUE` arguments. A value is TOML where it can be, and otherwise text."""
    overrides: dict[str, object] = {}
    for setting in settings:
        key, equals, text = setting.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {setting}: write KEY=VALUE, such as bases.statutory.interest=0.035")
        try:
            overrides[key.strip()] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            overrides[key.strip()] = text
    return overrides


def _set_key(keys: dict[str, Any], key: str, value: object) -> None:
    parts = [quoted or bare for quoted, bare in re.findall(r'"([^"]+)"|([^.\[\]]+)', key)]
    if not parts:
        raise InputError(f"--set {key}: name a key, such as bases.statutory.interest")
    place: Any = keys
    for depth, part in enumerate(parts):
        index: int | str = part
        if isinstance(place, list):
            if not part.isdecimal() or int(part) >= len(place):
                raise InputError(f"--set {key}: {'.'.join(parts[:depth])} is a list; number its items from 0")
            index = int(part)
        elif not isinstance(place, dict):
            raise InputError(f"--set {key}: {'.'.join(parts[:depth])} is a single value; set the whole of it")
        if depth == len(parts) - 1:
            place[index] = value
        elif isinstance(place, list):
            place = place[int(index)]
        elif depth == 1 and parts[0] in ("bases", "products") and part not in place:
            # A misspelt basis would otherwise be added, be used by nothing, and change nothing.
            raise InputError(f"--set {key}: there is no {parts[0]}.{part}; choose from {', '.join(place)}")
        else:
            place = place.setdefault(part, {})


def _problems(error: ValidationError, keys: dict[str, Any], own_keys: tuple[str, ...] = ()) -> list[str]:
    """One message for each key. Of a union's complaints, those about keys inside it are the ones that help."""
    found: dict[str, str] = {}
    details = error.errors()
    for detail in details:
        if detail["type"] == "too_short" and any(len(other["loc"]) > len(detail["loc"]) for other in details):
            continue
        place = _place(detail, keys)
        found.setdefault(place, _remedy(detail, own_keys))
    deepest = {place: text for place, text in found.items() if not any(p.startswith(f"{place}.") for p in found)}
    return [f"{place}: {text}" if place else text for place, text in deepest.items()]


def _place(detail: ErrorDetails, keys: Any) -> str:
    """The dotted key, without the names that pydantic adds for the members of a union."""
    parts = []
    for depth, part in enumerate(detail["loc"]):
        if (isinstance(keys, dict) and part in keys) or (isinstance(keys, list) and part in range(len(keys))):
            parts.append(str(part))
            keys = keys[part]  # type: ignore[index]
        elif detail["type"] == "missing" and depth == len(detail["loc"]) - 1:
            parts.append(str(part))
    return ".".join(parts)


def _remedy(detail: ErrorDetails, own_keys: tuple[str, ...]) -> str:
    kind, given = detail["type"], detail["input"]
    if kind == "extra_forbidden":
        known = {name for model in _models(Valuation, set()) for name in model.model_fields}
        key = str(detail["loc"][-1])
        if key in known:
            return "unknown key here. It belongs in another section, or to another type of product"
        near = difflib.get_close_matches(key, [*own_keys, *sorted(known)], n=1)
        return f"unknown key. Did you mean {near[0]}?" if near else "unknown key. Correct it or remove it"
    if kind == "missing":
        return "this key is missing. Add it"
    if kind == "union_tag_not_found":
        return 'the key `type` is missing. Add it, such as type = "endowment"'
    message = detail["msg"].removeprefix("Value error, ").replace("Input should", "should")
    if kind == "tuple_type":
        message = (
            "should be a list: head each of its sections with double brackets" if isinstance(given, dict) else _LIST
        )
    elif kind in ("model_type", "dict_type", "model_attributes_type"):
        example = 'table = "soa:2360"' if detail["loc"][-1:] == ("mortality",) else "key = value"
        message = f"should be a table of keys, such as {{ {example} }}"
    elif kind.startswith("date_"):
        message = "should be a date such as 2025-12-31"
    if kind == "less_than_equal" and message.endswith(" 1"):
        message += " (rates are fractions, so 4% is 0.04)"
    return message if isinstance(given, dict | list) else f"{message}, not {given!r}"


def _models(annotation: Any, seen: set[type[BaseModel]]) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel) and annotation not in seen:
        seen.add(annotation)
        yield annotation
        for field in annotation.model_fields.values():
            yield from _models(field.annotation, seen)
    for argument in get_args(annotation):
        yield from _models(argument, seen)
