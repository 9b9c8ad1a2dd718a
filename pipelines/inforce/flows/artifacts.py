"""What the Prefect UI shows of a run: its progress, the three valuations and the checks."""

import logging
import re
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import cast
from uuid import UUID

import httpx
import polars as pl
from prefect.artifacts import create_markdown_artifact, create_progress_artifact, update_progress_artifact
from prefect.logging import get_run_logger

from inforce.infrastructure.progress import Progress
from inforce.outputs.text import VALUATIONS, by_fund
from inforce.runs.finished import Run
from inforce_schemas.manifest import Manifest

_SECONDS_BETWEEN_UPDATES = 2.0


class FlowProgress(Progress):
    """Says things in the flow's log, and shows a bar for each batch of work, in the UI and on `terminal`."""

    def __init__(self, terminal: Progress) -> None:
        self._terminal = terminal
        self._bar: UUID | None = None
        self._updated = 0.0

    def say(self, message: str) -> None:
        logger = get_run_logger()
        logger.info("%s", message)
        if not logger.isEnabledFor(logging.INFO):
            self._terminal.say(message)

    def compiling(self) -> None:
        self._terminal.compiling()

    def count(self, label: str, done: int, total: int) -> None:
        self._terminal.count(label, done, total)
        if done in (0, total) or time.monotonic() - self._updated > _SECONDS_BETWEEN_UPDATES:
            description = f"{_text(label)}: {done:,} of {total:,}"
            with _only_for_show():
                if done == 0 or self._bar is None:
                    self._bar = None
                    self._bar = cast(UUID, create_progress_artifact(100 * done / total, description=description))
                else:
                    update_progress_artifact(self._bar, 100 * done / total, description)
            self._updated = time.monotonic()

    def close(self) -> None:
        self._terminal.close()


def show_results(run: Run) -> None:
    heading = f"At {run.valuation_date}, from run {run.run_id}"
    pages = {name: _valuation(run.table(name)) for name in VALUATIONS if name in run.tables}
    pages["checks"] = _checks(run.table("checks"))
    pages["run"] = _summary(run)
    with _only_for_show():
        for name, page in pages.items():
            create_markdown_artifact(f"## {name.capitalize()}\n\n{page}", key=name, description=heading)


@contextmanager
def _only_for_show() -> Iterator[None]:
    """A valuation is not lost because the UI could not be told about it."""
    try:
        yield
    except httpx.HTTPError as error:
        get_run_logger().warning("The UI was not updated: %r", error)


def _valuation(table: pl.DataFrame) -> str:
    frame = by_fund(table)
    errors = "standard_error" in table.columns and (table["standard_error"] > 0).any()
    rows = (
        [f"{'of which ' if part_of else ''}{line.replace('_', ' ')}", *(_figure(line, each) for each in amounts)]
        for line, part_of, *amounts in frame.iter_rows()
    )
    remark = "\n\nSome figures are simulated. `inforce show` gives their standard errors." if errors else ""
    return _table(["line", *frame.columns[2:]], rows) + remark


def _figure(line: str, amount: float | None) -> str:
    return "" if amount is None else f"{amount:.4f}" if line.endswith("_ratio") else f"{amount:z,.2f}"


def _checks(table: pl.DataFrame) -> str:
    ordered = table.sort("passed", maintain_order=True).select("name", "passed", "expected", "actual", "tolerance")
    rows = (
        [name, "passed" if passed else "FAILED", *(f"{each:,.10g}" for each in figures)]
        for name, passed, *figures in ordered.iter_rows()
    )
    return _table(["check", "result", "expected", "actual", "tolerance"], rows)


def _summary(run: Run) -> str:
    manifest = Manifest.model_validate(run.manifest)
    facts = [f"Stored at {run.uri}", "Official" if manifest.official else "Not official"]
    facts += [f"See {run.uri}/{name}" for name in ("report.html", "tables.xlsx") if name in manifest.files]
    facts += [f"FAILED CHECK: {name}" for name in run.failed_checks] + [f"Note: {note}" for note in run.notes]
    return "\n".join(f"- {_text(fact)}" for fact in facts)


def _table(headings: list[str], rows: Iterable[list[str]]) -> str:
    lines = ["| " + " | ".join(map(_text, cells)) + " |" for cells in (headings, *rows)]
    return "\n".join([lines[0], "|:--|" + "--:|" * (len(headings) - 1), *lines[1:]])


def _text(text: str) -> str:
    """Users' text stays text: whatever Markdown or HTML would act on is written as its character's number."""
    return re.sub(r"[\x00-\x1f!#&*<>@\[\\\]^_`|~]|:(?=/)|(?<=www)\.", lambda match: f"&#{ord(match[0])};", text)
