"""Every name that users' programs may depend on. At a release, `python -m tests.format_1.names` adds to the list."""

import inspect
from pathlib import Path

import typer

import inforce
from inforce.cli import app
from inforce_schemas.valuation import Valuation

PROMISED = Path(__file__).with_name("promised.txt")


def _signature(name, function):
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        yield f"{name}({each.name})" if each.kind is each.KEYWORD_ONLY else f"{name}({place}: {each.name})"


def _keys(schema, models, path):
    """The keys under one, with `*` for a name of the user's own."""
    schema = models.get(schema.get("$ref", "").rpartition("/")[2], schema)
    for key, inner in schema.get("properties", {}).items():
        yield path + key
        yield from _keys(inner, models, f"{path}{key}.")
    for inner in (*schema.get("anyOf", ()), *schema.get("oneOf", ()), schema.get("items")):
        yield from _keys(inner, models, path) if isinstance(inner, dict) else ()
    if isinstance(inner := schema.get("additionalProperties"), dict):
        yield from _keys(inner, models, f"{path}*.")


def names():
    found = {f"inforce.{name}" for name in inforce.__all__}
    found |= {f"inforce.Run.{name}" for name in vars(inforce.Run) if not name.startswith("_")}
    for prefix, owner, members in (
        ("inforce", inforce, inforce.__all__),
        ("inforce.Run", inforce.Run, vars(inforce.Run)),
    ):
        for name in members:
            if inspect.isfunction(function := getattr(owner, name)) and not name.startswith("_"):
                found |= set(_signature(f"{prefix}.{name}", function))
    for name, command in typer.main.get_command(app).commands.items():
        options = (option for each in command.params for option in (*each.opts, *each.secondary_opts))
        found |= {f"inforce {name}", *(f"inforce {name} {option}" for option in options if option.startswith("-"))}
    schema = Valuation.model_json_schema()
    return found | {f"key {key}" for key in _keys(schema, schema["$defs"], "")}


if __name__ == "__main__":
    earlier = set(PROMISED.read_text("utf-8").splitlines()) if PROMISED.exists() else set()
    PROMISED.write_text("".join(f"{name}\n" for name in sorted(earlier | names())), "utf-8")
