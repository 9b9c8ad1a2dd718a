"""The signs that a run leaves of being under way or having failed, so that housekeeping can tell them apart."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta

from inforce.infrastructure import storage
from inforce.infrastructure.credentials import redacted
from inforce_schemas.errors import InforceError

HEARTBEAT, FAILURE = "heartbeat.txt", "failure.txt"
SILENCE = timedelta(minutes=10)
"""An unfinished run that has written nothing for this long is taken to have been killed."""

_SECONDS_BETWEEN_BEATS = 30


@contextmanager
def under_way(run: str) -> Iterator[None]:
    """A store that cannot take these files is left for the run's own work to report."""
    stopped = threading.Event()

    def beat() -> None:
        while not stopped.wait(_SECONDS_BETWEEN_BEATS):
            _try_to_write(f"{run}/{HEARTBEAT}", datetime.now(UTC).isoformat())

    beating = threading.Thread(target=beat, name="heartbeat", daemon=True)
    beating.start()
    try:
        yield
    except BaseException as error:
        reason = str(error) if isinstance(error, InforceError) else f"Stopped by {error!r}"
        _try_to_write(f"{run}/{FAILURE}", redacted(reason))
        raise
    finally:
        stopped.set()
        beating.join()
        with suppress(OSError, InforceError):
            storage.remove(f"{run}/{HEARTBEAT}")


def _try_to_write(uri: str, text: str) -> None:
    # An empty file may fit on a full disk.
    for data in (f"{text}\n".encode(errors="replace"), b""):
        with suppress(OSError, InforceError):
            storage.write_bytes(uri, data)
            return
