"""Which code is running."""

import hashlib
from functools import cache
from importlib import metadata, util
from pathlib import Path

_LIBRARIES = ("inforce", "numpy", "numba", "polars", "pyarrow", "dask", "pydantic", "pymort", "scipy")


@cache
def versions() -> dict[str, str]:
    return {name: metadata.version(name) for name in _LIBRARIES}


@cache
def code_hash() -> str:
    """Hash of the three packages' sources. Stored work is never reused across a change to them."""
    digest = hashlib.sha256()
    for package in ("inforce_schemas", "inforce_kernels", "inforce"):
        spec = util.find_spec(package)
        assert spec is not None
        assert spec.origin is not None
        for path in sorted(Path(spec.origin).parent.rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:16]
