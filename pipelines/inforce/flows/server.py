"""A Prefect server of our own, for as long as `inforce serve` runs."""

import ipaddress
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import httpx
from prefect.settings import get_current_settings

from inforce_schemas.errors import InforceError, InputError

SERVER_AUTH = "PREFECT_SERVER_API_AUTH_STRING"
_SECONDS_TO_START, _SECONDS_TO_STOP = 600, 30


def _require_safe(host: str) -> None:
    """Whoever reaches the API can run code here."""
    try:
        loopback = host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        loopback = False
    if not loopback and not os.environ.get(SERVER_AUTH, "").partition(":")[2]:
        raise InputError(f"--host {host} opens the server to others. First set {SERVER_AUTH} to user:password")


@contextmanager
def own_server(host: str, port: int) -> Iterator[str]:
    """Give the address of its UI. Its database is kept in PREFECT_HOME, so schedules and history outlast it."""
    _require_safe(host)
    _require_free(host, port)
    reached = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    address = f"http://[{reached}]:{port}" if ":" in reached else f"http://{reached}:{port}"
    defaults = {
        "PREFECT_SERVER_UI_API_URL": "/api",
        # By default any web page that the user opens could call the API.
        "PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS": address,
        "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
        # By default it is written into the installed package.
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(get_current_settings().home / "ui"),
    }
    command = [sys.executable, "-m", "prefect", "server", "start", "--host", host, "--port", str(port)]
    # In its own session, so that Ctrl-C leaves it up until the runs have recorded their end.
    process = subprocess.Popen(
        command,
        env=defaults | dict(os.environ),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        start_new_session=True,
    )
    stopping, died = threading.Event(), threading.Event()

    def watch() -> None:
        process.wait()
        if not stopping.is_set():
            died.set()
            signal.raise_signal(signal.SIGTERM)

    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    try:
        threading.Thread(target=watch, daemon=True).start()
        _wait_until_up(address)
        yield address
    finally:
        stopping.set()
        process.terminate()
        try:
            process.wait(_SECONDS_TO_STOP)
        except subprocess.TimeoutExpired:
            process.kill()
        if died.is_set():
            raise InforceError(f"The Prefect server stopped, with status {process.returncode}. Its log is above")


def _require_free(host: str, port: int) -> None:
    try:
        socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET).close()
    except OSError as error:
        raise InputError(
            f"--host {host} --port {port}: {os.strerror(error.errno or 0)}. Choose another, or set PREFECT_API_URL"
            " to use a server that is running already"
        ) from None


def _wait_until_up(address: str) -> None:
    deadline = time.monotonic() + _SECONDS_TO_START
    while time.monotonic() < deadline:
        try:
            httpx.get(f"{address}/api/health", trust_env=False).raise_for_status()
            return
        except httpx.HTTPError:
            time.sleep(0.25)
    raise InforceError(f"The Prefect server did not answer at {address} within {_SECONDS_TO_START} s")
