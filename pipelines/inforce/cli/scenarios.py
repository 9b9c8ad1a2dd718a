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
    swaptions: Annotated[
        str | None, typer.Option(metavar="URI", help="Fit rates to this table of expiry, tenor and normal volatility.")
    ] = None,
    equity_options: Annotated[
        str | None, typer.Option(metavar="URI", help="Fit equities to this table of expiry and volatility.")
    ] = None,
    settings: Settings = None,
    form: Form = "table",
) -> None:
    """Generate, fit or import a valuation file's scenarios, and show their tests."""
    from inforce.assumptions.scenarios.calibration import read_quotes
    from inforce.assumptions.scenarios.exporting import make_scenarios
    from inforce.infrastructure.storage import absolute
    from inforce.inputs.valuation_file import parse_settings
    from inforce.outputs.text import render

    quotes = read_quotes(swaptions and absolute(swaptions), equity_options and absolute(equity_options))
    tests, notes, fit, keys = make_scenarios(file, parse_settings(settings or []), years, step, out, quotes)
    if fit is None or form == "table":
        sys.stdout.writelines(render([tests], form, "Martingale tests"))
    failed = tests.filter(~tests["passed"])["asset"].to_list()
    if fit is not None:
        import tomli_w

        sys.stdout.writelines(render([fit], form, "The fit"))
        print(f"\n{tomli_w.dumps({'scenarios': keys})}", file=sys.stdout if form == "table" else sys.stderr)
        failed += fit.filter(~fit["passed"])["instrument"].to_list()
    for note in notes:
        print(f"Note: {note}", file=sys.stderr)
    if failed:
        names = ", ".join(dict.fromkeys(failed))
        raise CheckFailedError(f"Do not value on these scenarios. They fail martingale tests for {names}")
