"""The functions of the Python interface. Each imports what it needs when called, to keep `import inforce` quick."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from inforce.checking import Checked
    from inforce.finished import Run

Location = str | os.PathLike[str]


def run(
    file: Location,
    out: Location | None = None,
    *,
    overrides: Mapping[str, object] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    processes: bool = False,
    official: bool = False,
    publish: bool = False,
    progress: bool = False,
) -> "Run":
    """Value a valuation file into the store `out` (by default `results`).

    `overrides` sets dotted keys, as `--set` does. `publish` ends with `Run.publish()`. Raises `InputError` for bad
    input, and `CheckFailedError` if the finished run fails one of its checks.
    """
    from inforce.cluster import Cluster
    from inforce.progress import TerminalProgress
    from inforce.running import run_valuation

    cluster = Cluster(workers, scheduler, processes, TerminalProgress() if progress else None)
    return run_valuation(file, out, overrides or {}, official, cluster, publish)


def open_run(uri: Location) -> "Run":
    """A finished run, or the latest in a store."""
    from inforce.finished import Run, open_folder

    return Run(open_folder(uri))


def check(file: Location, *, overrides: Mapping[str, object] | None = None) -> "Checked":
    """Validate a valuation file and its inputs. Raises `InputError` for whatever would stop a run."""
    from inforce.checking import check_inputs

    return check_inputs(os.fspath(file), overrides or {})


def init(folder: Location, example: str = "office", *, policies: int | None = None) -> Path:
    """Write a working valuation folder, and return its valuation file. `policies` is the size of the `office`."""
    from inforce.examples import write_example

    return write_example(Path(folder), example, policies)


def demo(folder: Location = "inforce-demo", *, progress: bool = False) -> "Run":
    """Write the example office, unless the folder already holds a valuation file, and value it."""
    file = Path(folder, "valuation.toml")
    return run(file if file.exists() else init(folder), Path(folder, "results"), progress=progress)
