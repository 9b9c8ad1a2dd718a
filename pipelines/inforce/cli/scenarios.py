"""The command that makes and tests economic scenarios."""

import sys
from typing import Annotated

import typer

from inforce.cli.options import File, Form, Settings
from inforce_schemas.errors import CheckFailedError


def scenarios(
    file: File,
    out: Annotated[str | None, typer.Option(metavar="URI", help="Write them to this .csv or .parquet file.")] = None,
    years: Annotated[int, typer.Option(help="How far they run.")] = 50,
    step: Annotated[int, typer.Option(help="Months between the rows that are written.")] = 1,
    settings: Settings = None,
    form: Form = "table",
) -> None:
    """Generate or import a valuation file's scenarios, and show their martingale tests."""
    from inforce.assumptions.scenarios.exporting import make_scenarios
    from inforce.inputs.valuation_file import parse_settings
    from inforce.outputs.text import render

    tests, notes = make_scenarios(file, parse_settings(settings or []), years, step, out)
    sys.stdout.writelines(render([tests], form, "Martingale tests"))
    for note in notes:
        print(f"Note: {note}", file=sys.stderr)
    if failed := tests.filter(~tests["passed"])["asset"].unique(maintain_order=True).to_list():
        raise CheckFailedError(f"Do not value on these scenarios. They fail martingale tests for {', '.join(failed)}")
