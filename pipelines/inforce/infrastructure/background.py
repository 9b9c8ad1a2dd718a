"""Getting ready for later work while polars, which leaves Python's lock free, does the present work."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress


@contextmanager
def meanwhile(*jobs: Callable[[], object]) -> Iterator[None]:
    """Do the jobs in turn beside the block, and wait for them. A fault is left for whatever needs the job to meet.

    The block must not import what the jobs do: two threads that import one package can each find it half made.
    """
    abandoned = threading.Event()

    def work() -> None:
        for job in jobs:
            if not abandoned.is_set():
                with suppress(Exception):
                    job()

    thread = threading.Thread(target=work, name="meanwhile", daemon=True)
    thread.start()
    try:
        yield
    except BaseException:
        abandoned.set()
        raise
    finally:
        thread.join()
