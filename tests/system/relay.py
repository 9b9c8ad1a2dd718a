"""A loopback relay in front of a test's own server, through which faults strike at a known point."""

import contextlib
import re
import socket
import threading

from tests.system.processes import free_port


class Relay:
    """Passes bytes both ways, until told to hold a request back or to go down."""

    def __init__(self, host: str, port: int):
        self.target, self.port = (host, port), free_port()
        self.held = threading.Event()
        self._released = threading.Event()
        self._trap, self._to_pass = None, 0
        self._lock, self._sockets = threading.Lock(), set()
        self.come_up()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.go_down()

    def hold(self, pattern: bytes, after: int = 0) -> None:
        """Let `after` messages that match the pattern through, and hold the later ones."""
        self.held.clear()
        self._released.clear()
        self._trap, self._to_pass = re.compile(pattern), after

    @property
    def holding(self) -> int:
        return max(-self._to_pass, 0)

    def release(self) -> None:
        self._trap = None
        self._released.set()

    def cut(self) -> None:
        """Break every connection, and lose what was held."""
        self._close(self._sockets - {self._listener})
        self.release()

    def go_down(self) -> None:
        self._close({self._listener})
        self.cut()

    def come_up(self) -> None:
        self._listener = socket.create_server(("127.0.0.1", self.port))
        threading.Thread(target=self._accept, args=(self._listener,), daemon=True).start()

    def _accept(self, listener):
        with contextlib.suppress(OSError):
            while True:
                client, _ = listener.accept()
                server = socket.create_connection(self.target)
                with self._lock:
                    self._sockets = self._sockets | {client, server}
                for ends in ((client, server, True), (server, client, False)):
                    ends[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=self._carry, args=ends, daemon=True).start()

    def _carry(self, source, destination, is_request):
        with contextlib.suppress(OSError):
            while data := source.recv(1 << 16):
                if is_request and self._is_trapped(data):
                    self.held.set()
                    self._released.wait()
                destination.sendall(data)
        self._close({source, destination})

    def _is_trapped(self, data: bytes) -> bool:
        with self._lock:
            if (trap := self._trap) is None or not trap.search(data):
                return False
            self._to_pass -= 1
            return self._to_pass < 0

    def _close(self, sockets):
        for each in sockets:
            with contextlib.suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
            each.close()
        with self._lock:
            self._sockets = self._sockets - sockets
