"""The commands that explain a finished run."""

import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from inforce.cli.options import Form, RunUri, Workers
from inforce_schemas.errors import InputError

if TYPE_CHECKING:
    from inforce.analyses.trace import Trace


def _remark(notes: Iterable[str]) -> None:
    from inforce.outputs.text import printable

    for note in notes:
        print(f"Note: {printable(note)}", file=sys.stderr)


def trace(
    run: RunUri,
    policy_id: Annotated[str, typer.Argument(metavar="POLICY_ID")],
    scenario: Annotated[int | None, typer.Option(metavar="N", help="Follow it in this scenario, from 1.")] = None,
    form: Form = "table",
    columns: Annotated[str | None, typer.Option(metavar="A,B", help="Show only these columns.")] = None,
    formula: Annotated[
        str | None, typer.Option(metavar="NAME", help="Show one formula of its product, and those that it uses.")
    ] = None,
    workbook: Annotated[
        str | None, typer.Option(metavar="FILE", help="Write its projection as a workbook of live formulae.")
    ] = None,
) -> None:
    """Follow one policy month by month."""
    from inforce.analyses.trace import trace_policy
    from inforce.outputs.printing import trace_as_text, with_columns
    from inforce.outputs.text import render
    from inforce.runs.finished import open_folder

    if scenario is not None and (formula or workbook):
        raise InputError("--formula and --workbook follow the best estimate. Leave out --scenario")
    traced = trace_policy(open_folder(run), policy_id, scenario)
    if workbook:
        _write_workbook(traced, policy_id, workbook)
    if formula:
        from inforce.analyses.one_formula import explain_formula

        text, months = explain_formula(traced.block, formula)
        sys.stdout.writelines([text, "\n\n"] * (form == "table") + list(render([months], form)))
        return
    months = traced.months if columns is None else with_columns(traced.months, columns.split(","))
    sys.stdout.writelines(
        [trace_as_text(traced, months, columns is None)] if form == "table" else render([months], form)
    )
    _remark(traced.notes)


def _write_workbook(traced: "Trace", policy_id: str, file: str) -> None:
    from inforce.infrastructure import storage
    from inforce.outputs.live_workbook import live_workbook

    if not file.lower().endswith(".xlsx") or storage.exists(uri := storage.absolute(file)):
        raise InputError(f"--workbook {file}: name a new file that ends in .xlsx")
    stored = dict(traced.totals.select("column", "stored").iter_rows())
    storage.write_bytes(
        uri, live_workbook(traced.block, f"Policy {policy_id}, run {traced.months['run_id'][0]}", stored)
    )
    _remark([f"The workbook is {uri}."])


def compare(
    opening: Annotated[str, typer.Argument(metavar="RUN", help="The earlier run.")],
    closing: Annotated[str, typer.Argument(metavar="RUN", help="The later run.")],
    form: Form = "table",
    table: Annotated[
        Literal["change", "policies", "profit"] | None, typer.Option(help="One table. csv and json give `change`.")
    ] = None,
    fund: Annotated[str | None, typer.Option(metavar="NAME", help="One fund, not all together.")] = None,
    actual: Annotated[str | None, typer.Option(metavar="FILE", help="The period's revenue items.")] = None,
    exits: Annotated[str | None, typer.Option(metavar="FILE", help="The cause of each exit.")] = None,
    out: Annotated[
        str | None, typer.Option(metavar="FILE", help="The page of charts. The default is under STORE/comparisons.")
    ] = None,
    workers: Workers = None,
) -> None:
    """Analyse the change from one run to another."""
    from inforce.infrastructure import storage
    from inforce.infrastructure.cluster import Cluster
    from inforce.infrastructure.progress import TerminalProgress
    from inforce.outputs.printing import comparison_as_text
    from inforce.outputs.text import render
    from inforce.runs.change.analysis import compare_runs
    from inforce.runs.finished import open_folder

    if table == "profit" and actual is None:
        raise InputError("--table profit needs the period's revenue items. Give them with --actual FILE")
    first, last = open_folder(opening), open_folder(closing)
    if out is not None and not out.lower().endswith((".html", ".htm")):
        raise InputError(f"--out {out}: the charts are a web page. Give a name that ends in .html")
    name = "_".join(filter(None, (first.manifest.run_id, last.manifest.run_id, fund and storage.key_of(fund)[:6])))
    page = f"{last.store}/comparisons/{name}.html" if out is None else storage.absolute(out)
    if page.startswith((f"{first.uri}/", f"{last.uri}/")):
        raise InputError(f"--out {out}: a finished run is never changed. Name a file outside it")
    found = compare_runs(first, last, Cluster(workers, progress=TerminalProgress()), fund, actual, exits)
    sys.stdout.writelines(
        [comparison_as_text(found, table)] if form == "table" else render([getattr(found, table or "change")], form)
    )
    _remark(found.notes)
    storage.write_bytes(page, found.to_html().encode())
    print(f"Charts: {page}", file=sys.stderr)


def compress(
    run: RunUri,
    points: Annotated[int, typer.Option(metavar="N", help="How many model points to keep.")] = 1000,
    out: Annotated[str, typer.Option(metavar="FILE", help="The extract to write, as CSV.")] = "model_points.csv",
    form: Form = "table",
    workers: Workers = None,
) -> None:
    """Compress a run's policies to model points, and show their error."""
    from inforce.infrastructure.cluster import Cluster
    from inforce.infrastructure.progress import TerminalProgress
    from inforce.outputs.printing import errors_as_text
    from inforce.outputs.text import render
    from inforce.runs import model_points
    from inforce.runs.finished import open_folder

    found = model_points.compress(open_folder(run), points, out, Cluster(workers, progress=TerminalProgress()))
    sys.stdout.writelines([errors_as_text(found.errors)] if form == "table" else render([found.errors], form))
    print(f"Wrote {found.points.height:,} model points to {out}", file=sys.stderr)
