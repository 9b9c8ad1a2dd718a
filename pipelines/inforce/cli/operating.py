"""The commands of running in production: serving schedules, publishing, and looking after a store."""

import sys
from datetime import timedelta
from typing import Annotated, Literal

import typer

import inforce
from inforce.cli.options import Form, RunUri, Scheduler, Settings, Workers
from inforce_schemas.errors import CheckFailedError

Store = Annotated[str, typer.Argument(help="The folder or URI that was given to --out.")]


def serve(
    file: Annotated[str, typer.Argument(help="The valuation file. Its path may hold {valuation_date}.")],
    out: Annotated[str, typer.Option(metavar="URI", help="The store for runs.")] = "results",
    every: Annotated[
        Literal["day", "month", "quarter", "year"], typer.Option(help="Value at the end of each of these.")
    ] = "quarter",
    at: Annotated[str, typer.Option(metavar="HH:MM", help="The time on the period's last day.")] = "18:00",
    timezone: Annotated[str, typer.Option(metavar="ZONE", help="Such as Europe/London.")] = "UTC",
    cron: Annotated[
        str | None, typer.Option(metavar="RULE", help="Start at other times, and value at the last period end.")
    ] = None,
    wait_minutes: Annotated[float, typer.Option(min=0, help="How long a scheduled run waits for late files.")] = 60,
    ready: Annotated[
        str | None, typer.Option(metavar="PATH", help="Also wait for this file, which says that all have arrived.")
    ] = None,
    settings: Settings = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    name: Annotated[str, typer.Option(help="Put before the deployments' names, where offices share a server.")] = "",
    limit: Annotated[int, typer.Option(min=1, help="The most runs at once.")] = 2,
    host: Annotated[str, typer.Option(help="Where a server that is started here listens.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=1, max=65535, help="And its port.")] = 4200,
    formulae_from: Annotated[
        list[str] | None,
        typer.Option(metavar="FOLDER", help="Allow products' own formulae from here. May be repeated."),
    ] = None,
) -> None:
    """Serve a scheduled and an ad-hoc Prefect deployment, starting a server if none is configured."""
    from inforce.flows.serving import Service, serve_until_stopped
    from inforce.inputs.places import restrict_formulae

    restrict_formulae(formulae_from or [])
    service = Service(file, out, every, at, timezone, cron, wait_minutes, ready, settings or [], workers, scheduler)
    serve_until_stopped(service, name, limit, host, port)


def publish(
    run: RunUri,
    database: Annotated[
        str | None,
        typer.Argument(
            metavar="[DATABASE_URL]", help="The default is INFORCE_DATABASE_URL, or else inforce.sqlite in the store."
        ),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Publish even if a check failed.")] = False,
    official: Annotated[bool, typer.Option("--official", help="Mark the run official in the database.")] = False,
) -> None:
    """Copy a run's tables into a SQLite, PostgreSQL or MariaDB database."""
    from inforce.infrastructure.progress import TerminalProgress
    from inforce.infrastructure.retries import with_retries

    finished = inforce.open_run(run)
    print(with_retries(lambda: finished.publish(database, force=force, official=official), TerminalProgress().say))


def runs(store: Store = "results", form: Form = "table") -> None:
    """List a store's runs, the latest first, whether finished, running or failed."""
    import polars as pl

    from inforce.outputs.text import render
    from inforce.runs.housekeeping import list_runs

    kinds = {
        "run_id": pl.String,
        "status": pl.String,
        "valuation_date": pl.Date,
        "official": pl.Boolean,
        "policies": pl.Int64,
        "seconds": pl.Float64,
        "reason": pl.String,
    }
    frame = pl.DataFrame([tuple(each) for each in reversed(list_runs(store))], kinds, orient="row")
    if form == "table":
        frame = frame.rename({"run_id": "run", "valuation_date": "date"})
        frame = frame.with_columns(pl.col("reason").str.replace(r"^(.{70}).{4,}", "${1}..."))
    sys.stdout.writelines(render([frame], form))


def verify(run: RunUri) -> None:
    """Check a run's files against the hashes in its manifest."""
    from inforce.runs import housekeeping
    from inforce.runs.finished import open_folder

    folder = open_folder(run)
    if faults := housekeeping.verify(folder):
        lines = [f"{folder.uri} does not match its manifest:", *faults, "Restore it from a backup, or run again"]
        raise CheckFailedError("\n".join(lines), folder.uri)
    print(f"All {len(folder.manifest.stored_files()):,} files of {folder.uri} match its manifest.")


def prune(
    store: Store = "results",
    keep_hours: Annotated[float, typer.Option(min=0, max=1e6, help="Spare whatever was used this recently.")] = 0,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say what would go, and remove nothing.")] = False,
) -> None:
    """Remove failed runs, and stored work that no finished or running run needs."""
    from inforce.runs import housekeeping

    removed, spared = housekeeping.prune(store, timedelta(hours=keep_hours), dry_run)
    sys.stdout.writelines(f"{folder}\n" for folder in removed)
    verb = "Would remove" if dry_run else "Removed"
    print(f"{verb} {len(removed):,} folders, {sum(removed.values()) / 1e6:,.1f} MB.")
    if spared:
        print(f"Spared {spared:,} that are recent or that a running run may need.")
