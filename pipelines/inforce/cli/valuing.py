"""The commands of the main job: from an extract to the three tables."""

import sys
from pathlib import Path
from typing import Annotated

import typer

import inforce
from inforce.cli.options import File, Form, RunUri, Scheduler, Settings, Workers


def demo(folder: Annotated[str, typer.Argument(metavar="[DIR]")] = "inforce-demo") -> None:
    """Write the example office, value it, and show the three tables."""
    from inforce.outputs.text import valuations_as_text

    finished = inforce.demo(folder, progress=True)
    print(valuations_as_text(finished, notes=False))
    print(finished.uri)


def init(
    folder: Annotated[str, typer.Argument(metavar="DIR")],
    example: Annotated[
        str, typer.Option(metavar="NAME", help="office, or the example of one of the papers.")
    ] = "office",
    policies: Annotated[int | None, typer.Option(metavar="N", help="The size of the office.")] = None,
    extract: Annotated[
        str | None, typer.Option("--from", metavar="EXTRACT", help="Draft the valuation file for this extract.")
    ] = None,
) -> None:
    """Write a working valuation folder."""
    if extract is None:
        print(inforce.init(folder, example, policies=policies))
        return
    from inforce.inputs.ingest.draft import draft_valuation

    if example != "office" or policies is not None:
        raise inforce.InputError("--from drafts a file for your own extract. Leave out --example and --policies")
    for point in draft_valuation(extract, folder):
        print(f"To settle: {point}", file=sys.stderr)
    print(Path(folder, "valuation.toml"))


def check(file: File, settings: Settings = None) -> None:
    """Validate a valuation file and its inputs."""
    from inforce.inputs.valuation_file import parse_settings
    from inforce.outputs.text import as_text

    checked = inforce.check(file, overrides=parse_settings(settings or []))
    for name, table in checked.tables.items():
        if table.height:
            print(as_text(table, name.replace("_", " ").capitalize()))
    for note in checked.notes:
        print(f"Note: {note}", file=sys.stderr)
    rows = checked.rows
    print(
        f"Ready to value {rows['valued']:,} of {rows['read']:,} rows"
        f" ({rows['excluded']:,} excluded, {rows['rejected']:,} rejected)."
    )


def run(
    file: File,
    out: Annotated[
        str | None, typer.Option(metavar="URI", help="The store for runs. The default is ./results.")
    ] = None,
    settings: Settings = None,
    workers: Workers = None,
    processes: Annotated[
        bool | None,
        typer.Option("--processes/--threads", help="What local workers are. The default is threads."),
    ] = None,
    scheduler: Scheduler = None,
    official: Annotated[bool, typer.Option("--official", help="Mark the run as the one to be signed.")] = False,
    publish: Annotated[bool, typer.Option("--publish", help="Then publish it, as `inforce publish` does.")] = False,
) -> None:
    """Value a valuation file, and print the run's URI."""
    from inforce.inputs.valuation_file import parse_settings

    try:
        finished = inforce.run(
            file,
            out,
            overrides=parse_settings(settings or []),
            workers=workers,
            scheduler=scheduler,
            processes=processes,
            official=official,
            publish=publish,
            progress=True,
        )
    except inforce.CheckFailedError as error:
        print(error.run)
        raise
    print(finished.uri)


def show(run: RunUri, table: Annotated[str | None, typer.Argument()] = None, form: Form = "table") -> None:
    """Show a run's three valuations, or one of its tables."""
    from inforce.outputs.text import render, valuations_as_json, valuations_as_text
    from inforce.runs.finished import Run, open_folder, require_table

    folder = open_folder(run)
    if table is not None:
        require_table(folder, table)
        parts = folder.manifest.tables[table]
        rows = sum(part.rows or 0 for part in parts)
        sys.stdout.writelines(render(map(folder.read_part, parts), form, table, rows))
        for name in folder.manifest.failed_checks:
            print(f"FAILED CHECK: {name}", file=sys.stderr)
    elif form == "csv":
        raise inforce.InputError(f"--format csv needs a TABLE. Choose from {', '.join(sorted(folder.manifest.tables))}")
    elif form == "json":
        print(valuations_as_json(Run(folder)))
    else:
        print(valuations_as_text(Run(folder)))
        print(f"Tables: {', '.join(sorted(folder.manifest.tables))}")
