"""The command line. Commands import what they need when they run, so that `--help` answers at once."""

import atexit
import gc
import io
import os
import sys

import typer

from inforce.cli import explaining, operating, pricing, scenarios, valuing
from inforce.infrastructure.credentials import redacted
from inforce_schemas.errors import InforceError

app = typer.Typer(
    help="Statutory, realistic and appraisal valuation of life assurance.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

for _command in (
    *(valuing.demo, valuing.init, valuing.check, valuing.run, valuing.show),
    *(explaining.trace, explaining.compare, explaining.compress),
    *(pricing.profit_test, scenarios.scenarios),
    *(operating.publish, operating.serve, operating.runs, operating.verify, operating.prune),
):
    app.command()(_command)


def _tune_process() -> None:
    """Settings for the whole process, which is ours alone only here. They must come before numpy and polars load."""
    # Loading the libraries makes many objects and little garbage. Looking for it would take a quarter of the time.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    # A thread that comes back from polars or a kernel would otherwise wait 5 ms for one that is running Python.
    sys.setswitchinterval(0.0002)
    # With fewer arenas than threads, memory that one of polars' threads frees is used again by the others.
    os.environ.setdefault("_RJEM_MALLOC_CONF", f"narenas:{max(1, (os.cpu_count() or 1) // 2)}")
    # Idle BLAS threads would each spin for a tenth of a second before they slept.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")


def main() -> None:
    _tune_process()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        app()
    except InforceError as error:
        message = "".join(each if each.isprintable() or each == "\n" else repr(each)[1:-1] for each in str(error))
        print(f"Error: {redacted(message)}", file=sys.stderr)
        sys.exit(error.exit_status)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        print(f"Error: {redacted(str(error))}", file=sys.stderr)
        sys.exit(1)
