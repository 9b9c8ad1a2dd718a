"""What a remote worker checks before it does any work: that it runs the client's code and sees the client's store."""

import os
import socket
from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeVar

from inforce.infrastructure import storage
from inforce.infrastructure.version import code_hash, versions
from inforce_schemas.errors import InputError

Result = TypeVar("Result")
Build = tuple[tuple[str, str], ...]


def build() -> Build:
    return tuple((versions() | {"code": code_hash()}).items())


@lru_cache(maxsize=16)
def require_fit(expected: Build, store: str, witness: str) -> None:
    """`witness` is a file that the client has just written to the store. The arguments are plain, so any version of
    this function can read them."""
    worker, own = f"The worker on {socket.gethostname()} (process {os.getpid()})", dict(build())
    if others := [f"{name} {own.get(name)}, not {version}" for name, version in expected if own.get(name) != version]:
        raise InputError(
            f"{worker} is refused, since it runs another version: {'; '.join(others)}."
            " Install the same version on the client, the scheduler and every worker, and restart them"
        )
    if witness and not storage.exists(witness):
        remedy = (
            "Give --out a URI that all of them reach, such as s3://bucket/folder, or a folder mounted on each"
            if storage.is_local(store)
            else "Give it the same AWS_ENDPOINT_URL as the client"
        )
        raise InputError(f"{worker} cannot see the store {store}. {remedy}")


def if_fit(terms: tuple[Build, str, str], task: Callable[..., Result], *arguments: Any) -> Result:
    """Every task checks, since a worker may join at any time."""
    require_fit(*terms)
    return task(*arguments)
