"""Which faults may pass, and how long to wait for them. Bad input is never tried again."""

import errno
import math
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from inforce_schemas.errors import InforceError, InputError

Result = TypeVar("Result")

RETRY_SECONDS = "INFORCE_RETRY_SECONDS"
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_PASSING = (errno.ESTALE, errno.EIO, errno.EHOSTUNREACH, errno.ENETUNREACH)


class PassingError(InforceError):
    """A store, cluster or database did not answer, and may if it is asked again."""


def seconds_in(variable: str, default: str) -> list[float]:
    """The times that an environment variable lists."""
    text = os.environ.get(variable, default)
    try:
        times = [float(each) for each in text.split(",") if each.strip()]
    except ValueError:
        times = [math.nan]
    if not all(0 <= each < math.inf for each in times):
        raise InputError(f'{variable}="{text}": give seconds, such as {default}')
    return times


def retry_delays() -> list[float]:
    return seconds_in(RETRY_SECONDS, "2,10,30")


@contextmanager
def explained(place: str) -> Iterator[None]:
    """Turn the system's errors about a place into ones that say what to do, and whether to try again."""
    try:
        yield
    except OSError as error:
        if error.errno in _NO_ROOM:
            raise InforceError(
                f"{place}: no room to write ({os.strerror(error.errno)}). Free some space, for which `inforce prune`"
                " may help, and run again. Finished work will be reused"
            ) from None
        if isinstance(error, ConnectionError | TimeoutError) or error.errno in _PASSING:
            raise PassingError(f"{place}: does not answer ({error!r})") from None
        raise


def with_retries(action: Callable[[], Result], say: Callable[[str], None]) -> Result:
    for delay in retry_delays():
        try:
            return action()
        except PassingError as error:
            say(f"{error}. Trying again in {delay:g} s.")
            time.sleep(delay)
    return action()
