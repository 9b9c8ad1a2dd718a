"""How kernels are compiled by numba, and where the compiled code is kept.

numba is slow to import, so it waits until a kernel is first called.
"""

import hashlib
import os
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import platformdirs

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}  # dask runs kernels side by side.
_making = threading.Lock()
_STORED, _SEAL = "*/*.nb[ic]", "sha256"
"""In a kernel's folder: numba's files, and their hash."""


@cache
def _compiler_hash() -> str:
    """Of all that turns a graph into code. numba's own cache would miss an edit to any file but a function's own."""
    import llvmlite
    import numba

    digest = hashlib.sha256(f"{numba.__version__} {llvmlite.__version__}".encode())
    here = Path(__file__).parent
    for path in (*sorted(here.glob("*.py")), here.parent / "formulae" / "graph.py"):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def processor_features() -> str:
    """Those that kernels are compiled for, as LLVM lists them."""
    import llvmlite.binding
    import numba

    given = numba.config.CPU_FEATURES
    return str(llvmlite.binding.get_host_cpu_features().flatten() if given is None else given)


@cache
def cache_folder() -> Path:
    """A writable folder named after the compiler and the processor, under `NUMBA_CACHE_DIR` or the user's cache."""
    import llvmlite.binding
    import numba

    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("inforce")
    # Machines of two kinds that compiled into one folder at once could each be given the other's code.
    name = numba.config.CPU_NAME or llvmlite.binding.get_host_cpu_name()
    processor = hashlib.sha256(f"{name} {processor_features()}".encode()).hexdigest()[:8]
    folder = Path(root, f"kernels-{_compiler_hash()}-{processor}")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        # A fixed name in a shared temporary folder would let another user plant code, so this one is private.
        return Path(tempfile.mkdtemp(prefix="inforce-kernels-"))
    return folder


def kernel(function: Function) -> Function:
    """Compile a function that calls no other of ours, when it is first called."""

    @wraps(function)
    def call(*arguments: Any) -> Any:
        with _making:
            compiled = _compiled(function)
        return compiled(*arguments)

    return cast(Function, call)


@cache
def _compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    import numba

    folder, sealed = cache_folder() / function.__name__, 0
    _discard_if_damaged(folder)
    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = users_folder

    def call(*arguments: Any) -> Any:
        nonlocal sealed
        found = compiled(*arguments)
        if (made := len(compiled.stats.cache_misses)) > sealed:
            sealed = made
            with suppress(OSError):
                (folder / _SEAL).write_bytes(_digest(folder))
        return found

    return call


def _digest(folder: Path) -> bytes:
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(folder.glob(_STORED)))).hexdigest().encode()


def _discard_if_damaged(folder: Path) -> None:
    """numba runs whatever it finds. Code that another process has yet to seal is only compiled twice."""
    with suppress(OSError):
        if (folder / _SEAL).read_bytes() == _digest(folder):
            return
    for path in folder.glob(_STORED):
        path.unlink(missing_ok=True)


@kernel
def load_numba() -> None:
    """Does nothing, but the first kernel to be called waits over half a second for numba."""


def body(address: int) -> None:
    """Each graph's kernel has its own in place of this."""
    raise NotImplementedError


def _template(arguments: Any) -> None:
    body(arguments.ctypes.data)


def graph_kernel(name: str, write: Callable[[Any, Any], None]) -> Callable[[Any], None]:
    """A kernel that takes one array of integers. `name` must be a hash of its code.

    `write` is given an LLVM builder and the array's address, and is called only if the cache has no such kernel.
    """
    import numba
    from numba.extending import intrinsic

    def typed(_: Any, address: Any) -> Any:
        return numba.void(address), lambda context, builder, signature, given: write(builder, given[0])

    function = FunctionType(_template.__code__, {"__name__": __name__, "body": intrinsic(typed)}, f"kernel_{name}")
    function.__qualname__ = function.__name__
    return kernel(function)
