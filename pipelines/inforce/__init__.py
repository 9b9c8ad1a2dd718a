"""inforce: statutory, realistic and appraisal valuation of life assurance.

The names in `__all__` are the Python interface. Every module under this one is private.
"""

import importlib
from typing import TYPE_CHECKING

from inforce.api.functions import check, compare, compress, demo, init, open_run, run
from inforce.api.pricing import profit_test
from inforce_schemas.errors import CheckFailedError, InforceError, InputError

if TYPE_CHECKING:
    from inforce.runs.finished import Run

__all__ = [
    "CheckFailedError",
    "InforceError",
    "InputError",
    "Run",
    "check",
    "compare",
    "compress",
    "demo",
    "init",
    "open_run",
    "profit_test",
    "run",
]


def __getattr__(name: str) -> object:
    # Imported on first use, so that `inforce --help` does not wait for polars.
    if name == "Run":
        return importlib.import_module("inforce.runs.finished").Run
    raise AttributeError(f"module 'inforce' has no attribute {name!r}")
