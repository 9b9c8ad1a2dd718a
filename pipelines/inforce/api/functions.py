"""The functions of the Python interface. Each imports what it needs when called, to keep `import inforce` quick."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import polars as pl

    from inforce.outputs.comparison import Comparison
    from inforce.runs.check import Checked
    from inforce.runs.finished import Run

Location = str | os.PathLike[str]


def run(
    file: Location,
    out: Location | None = None,
    *,
    overrides: Mapping[str, object] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    processes: bool | None = False,
    official: bool = False,
    publish: bool = False,
    progress: bool = False,
) -> "Run":
    """Value a valuation file into the store `out` (by default `results`).

    `overrides` sets dotted keys, as `--set` does. `publish` ends with `Run.publish()`. Raises `InputError` for bad
    input, and `CheckFailedError` if the finished run fails one of its checks. Local workers are threads, unless
    `processes` is True. A script that asks for processes needs a `__main__` guard.
    """
    from inforce.api.launch import run_valuation
    from inforce.infrastructure.cluster import Cluster
    from inforce.infrastructure.progress import TerminalProgress

    cluster = Cluster(workers, scheduler, processes, TerminalProgress() if progress else None)
    return run_valuation(file, out, overrides or {}, official, cluster, publish)


def open_run(uri: Location) -> "Run":
    """A finished run, or the latest in a store."""
    from inforce.runs.finished import Run, open_folder

    return Run(open_folder(uri))


def check(file: Location, *, overrides: Mapping[str, object] | None = None) -> "Checked":
    """Validate a valuation file and its inputs. Raises `InputError` for whatever would stop a run."""
    from inforce.runs.check import check_inputs

    return check_inputs(os.fspath(file), overrides or {})


def init(folder: Location, example: str = "office", *, policies: int | None = None) -> Path:
    """Write a working valuation folder, and return its valuation file. `policies` is the size of the `office`."""
    from inforce.examples import write_example

    return write_example(Path(folder), example, policies)


def demo(folder: Location = "inforce-demo", *, progress: bool = False) -> "Run":
    """Write the example office, unless the folder already holds a valuation file, and value it."""
    file = Path(folder, "valuation.toml")
    return run(file if file.exists() else init(folder), Path(folder, "results"), progress=progress)


def compare(
    opening: "Run | Location",
    closing: "Run | Location",
    *,
    fund: str | None = None,
    actual: Location | None = None,
    exits: Location | None = None,
    workers: int | None = None,
) -> "Comparison":
    """The analysis of change between two runs. `actual` and `exits` are files of the period's revenue and exits."""
    from inforce.infrastructure.cluster import Cluster
    from inforce.runs.change.analysis import compare_runs
    from inforce.runs.finished import open_folder

    first, last = (open_folder(_uri_of(each)) for each in (opening, closing))
    revenue, causes = (None if each is None else os.fspath(each) for each in (actual, exits))
    return compare_runs(first, last, Cluster(workers), fund, revenue, causes)


def compress(run: "Run | Location", points: int, out: Location, *, workers: int | None = None) -> "pl.DataFrame":
    """Write a run's policies as so many model points to the CSV file `out`, and return their errors."""
    from inforce.infrastructure.cluster import Cluster
    from inforce.runs import model_points
    from inforce.runs.finished import open_folder

    return model_points.compress(open_folder(_uri_of(run)), points, os.fspath(out), Cluster(workers)).errors


def _uri_of(run: "Run | Location") -> Location:
    return run if isinstance(run, str | os.PathLike) else run.uri
