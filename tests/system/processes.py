"""Starting real servers on loopback, waiting for them, and stopping them."""

import contextlib
import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

PATIENCE = 400
"""Seconds. Only a test that is going to fail waits so long."""


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def environment(**variables) -> dict[str, str]:
    """This process's, less whatever would point a test at the developer's own servers."""
    theirs = ("AWS_", "DASK_", "FSSPEC_", "INFORCE_", "PREFECT_")
    kept = {name: value for name, value in os.environ.items() if not name.startswith(theirs)}
    quiet = {
        "PREFECT_API_URL": "",
        "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
    }
    return kept | quiet | {name: str(value) for name, value in variables.items()}


def until(condition, what: str, *processes: "Process", pause: float = 0.05):
    """Wait for a condition to give something true, and return that. The processes must live until then."""
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        if time.monotonic() > deadline or any(process.ended for process in processes):
            if result := condition():
                break
            pytest.fail("\n".join([f"Waited in vain for {what}", *(process.output[-5000:] for process in processes)]))
        time.sleep(pause)
    return result


def is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Process:
    """A Python module, run as a program, with its output in a file. Leaving the `with` kills it and its children."""

    def __init__(self, folder: Path, *arguments, env: dict[str, str]):
        folder.mkdir(parents=True, exist_ok=True)
        self._log = folder / f"{arguments[0]}-{time.monotonic_ns()}.log"
        with self._log.open("w") as log:
            command = [sys.executable, "-m", *map(str, arguments)]
            self.popen = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=env, cwd=folder
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()

    @property
    def output(self) -> str:
        return self._log.read_text()

    @property
    def ended(self) -> bool:
        return self.popen.poll() is not None

    def family(self) -> list[psutil.Process]:
        parent = psutil.Process(self.popen.pid)
        return [parent, *parent.children(recursive=True)]

    def wait_for(self, text: str) -> None:
        until(lambda: text in self.output, repr(text), self)

    def status(self) -> int:
        return self.popen.wait(PATIENCE)

    def kill(self) -> None:
        for each in [] if self.ended else self.family():
            with contextlib.suppress(psutil.NoSuchProcess):
                each.kill()
        self.popen.wait()
