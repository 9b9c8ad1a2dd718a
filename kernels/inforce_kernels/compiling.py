"""How kernels are compiled, and where the compiled code is kept."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core.codegen import get_host_cpu_features

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {
    "nogil": True,  # Kernels are serial, and dask runs them side by side.
    "error_model": "numpy",  # A test for division by zero would stop a loop from vectorising.
    "fastmath": {"reassoc", "contract", "nsz"},  # Enough to sum across lanes, while NaN still spreads.
    "_nrt": False,  # Kernels fill arrays that they are given, so taking a row need not count references.
}
_INLINED = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


@cache
def sources_hash() -> str:
    """Hash of every kernel source. numba's own cache misses an edit to a function called from another file."""
    digest = hashlib.sha256(numba.__version__.encode())
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def processor_features() -> str:
    """Those that kernels are compiled for, as LLVM lists them."""
    return str(get_host_cpu_features() if numba.config.CPU_FEATURES is None else numba.config.CPU_FEATURES)


@cache
def cache_folder() -> Path:
    """A writable folder named after the sources and the processor, under `NUMBA_CACHE_DIR` or the user's cache."""
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("inforce")
    # Machines of two kinds that compiled into one folder at once could each be given the other's code.
    processor = hashlib.sha256(f"{numba.config.CPU_NAME} {processor_features()}".encode()).hexdigest()[:8]
    folder = Path(root, f"kernels-{sources_hash()}-{processor}")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        # A fixed name in a shared temporary folder would let another user plant code, so this one is private.
        return Path(tempfile.mkdtemp(prefix="inforce-kernels-"))
    return folder


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It may not allocate arrays."""
    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache_folder())
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = users_folder


def step(function: Function) -> Function:
    """Compile a function that only kernels call, into its callers."""
    return cast(Function, numba.njit(**_INLINED, **_OPTIONS)(function))


def ordered_step(function: Function) -> Function:
    """A step whose arithmetic is done in the order written, where that order has been chosen for speed."""
    return cast(Function, numba.njit(**_INLINED, **_OPTIONS | {"fastmath": {"contract", "nsz"}})(function))


def view(function: Function) -> Function:
    """A step that returns part of an array. numba allows that only by pasting its text into the caller."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))
