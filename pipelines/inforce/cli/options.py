"""Arguments and options that several commands share."""

from typing import Annotated, Literal

import typer

File = Annotated[str, typer.Argument(help="The valuation file: a path or a URI.")]
RunUri = Annotated[str, typer.Argument(metavar="RUN", help="A run's URI, or a store for its latest run.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key, such as bases.statutory.interest=0.035."),
]
Form = Annotated[Literal["table", "csv", "json"], typer.Option("--format", help="csv and json keep full precision.")]
Workers = Annotated[int | None, typer.Option(help="Local workers. The default is one for each core.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use this dask scheduler's workers.")]
