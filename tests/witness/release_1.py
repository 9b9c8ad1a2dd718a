"""Release 1, taken from the repository's history and run on the packages that are installed."""

import io
import os
import subprocess
import tarfile
import tempfile
from pathlib import Path

COMMIT = "50a0eab87f7c6d40346082cc047e28eb43c0f2b0"
CHECKOUT = Path(__file__).resolve().parents[2]
_PACKAGES = ("pipelines", "kernels", "schemas")


class AbsentError(Exception):
    """Release 1 cannot be had here."""


def unpack(parent: Path) -> Path:
    """Release 1's packages in a folder under `parent`, unless they are there already."""
    folder = parent / f"release-{COMMIT[:7]}"
    if folder.is_dir():
        return folder
    try:
        archive = subprocess.run(["git", "archive", COMMIT, *_PACKAGES], cwd=CHECKOUT, capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        raise AbsentError(f"needs git and commit {COMMIT[:7]}, which `git fetch --unshallow` brings") from None
    parent.mkdir(parents=True, exist_ok=True)
    partial = Path(tempfile.mkdtemp(dir=parent))
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(partial, filter="data")
    return partial.rename(folder)


def environment(source: Path) -> dict[str, str]:
    """For a Python process that is to import inforce from `source`, which is release 1's folder or the checkout."""
    path = os.pathsep.join(str(source / package) for package in _PACKAGES)
    # With an empty address, no Prefect profile can send the run to a server.
    return os.environ | {"PYTHONPATH": path, "PREFECT_API_URL": ""}
