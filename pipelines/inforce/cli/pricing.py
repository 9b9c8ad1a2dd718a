"""`inforce profit-test`."""

import sys
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from inforce.api import pricing
from inforce.cli.options import File, Form, Settings
from inforce_schemas.errors import InputError

if TYPE_CHECKING:
    import polars as pl

Many = list[str] | None


def profit_test(
    file: File,
    policy: Annotated[Many, typer.Option(metavar="ID", help="A policy of the extract, tested as if new.")] = None,
    columns: Annotated[
        Many, typer.Option("--with", metavar="COLUMN=VALUE", help="Describe the policy, or change those chosen.")
    ] = None,
    settings: Settings = None,
    basis: Annotated[str, typer.Option(help="The basis of the expected experience.")] = "best_estimate",
    reserves: Annotated[
        Literal["statutory", "statutory_and_margin", "bonus_reserve"], typer.Option(help="The reserves held.")
    ] = "statutory",
    rate: Annotated[float | None, typer.Option(help="Discount at this, not at the risk discount rate.")] = None,
    grid: Annotated[
        Many, typer.Option(metavar="NAME=A,B,...", help="Repeat for each value of a column or key.")
    ] = None,
    sensitivity: Annotated[Many, typer.Option(metavar="NAME=VALUE[;...]", help="A further case.")] = None,
    solve: Annotated[str | None, typer.Option(metavar="NAME", help="The column or key to solve for.")] = None,
    target: Annotated[str | None, typer.Option(metavar="MEASURE=VALUE", help="Such as irr=0.12.")] = None,
    between: Annotated[tuple[float, float] | None, typer.Option(metavar="LOW HIGH", help="Where to search.")] = None,
    show: Annotated[
        Literal["summary", "years", "months", "mix"], typer.Option(help="Measures, revenue accounts or break-even mix.")
    ] = "summary",
    form: Form = "table",
) -> None:
    """Profit test new policies, and solve for their price."""
    from inforce.inputs.valuation_file import parse_settings
    from inforce.outputs.text import as_text, render

    found = pricing.profit_test(
        file,
        policy or (),
        columns={name: value or None for name, value in (_pair("--with", each) for each in columns or [])},
        overrides=parse_settings(settings or []),
        basis=basis,
        reserves=reserves,
        rate=rate,
        grid=_grid(grid or []),
        sensitivities={each: parse_settings(each.strip("; ").split(";")) for each in sensitivity or []},
        solve=solve,
        target=None if target is None else _target(target),
        between=between,
    )
    if show in ("years", "months"):
        table = found.account("year" if show == "years" else "month")
    else:
        table = found.summary if show == "summary" else found.break_even_mix()
    if form == "table" and show == "summary" and table.height <= 6:
        print(as_text(_on_its_side(table), "Profit test"))
    else:
        sys.stdout.writelines(render([table], form, "Profit test"))
    for note in found.notes:
        print(f"Note: {note}", file=sys.stderr)


def _pair(option: str, text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals or not name.strip():
        raise InputError(f"{option} {text}: write NAME=VALUE")
    return name.strip(), value.strip()


def _grid(options: list[str]) -> dict[str, list[object]]:
    from inforce.inputs.valuation_file import parse_settings

    grid: dict[str, list[object]] = {}
    for name, values in (_pair("--grid", each) for each in options):
        grid.setdefault(name, []).extend(parse_settings([f"{name}={each.strip()}"])[name] for each in values.split(","))
    return grid


def _target(text: str) -> tuple[str, float]:
    name, value = _pair("--target", text)
    try:
        return name, float(value)
    except ValueError:
        raise InputError(f"--target {text}: give a number, such as irr=0.12") from None


def _on_its_side(summary: "pl.DataFrame") -> "pl.DataFrame":
    """A few tests are easier to read as columns."""
    import polars as pl

    def cell(value: object) -> str:
        if isinstance(value, float):
            return f"{value:,.2f}" if abs(value) >= 10 else f"{value:.5g}"
        return "" if value is None else str(value)

    summary = summary.select(column for column in summary if column.null_count() < summary.height)
    tests = {f"test {number}": [cell(value) for value in row] for number, row in enumerate(summary.iter_rows(), 1)}
    return pl.DataFrame({"measure": summary.columns} | tests)
