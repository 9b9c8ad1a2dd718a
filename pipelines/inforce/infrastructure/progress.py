"""Telling the user what a run is doing, on standard error."""

import threading
import time
from typing import TYPE_CHECKING

from rich.console import Console

if TYPE_CHECKING:
    from rich.progress import Progress as Bars
    from rich.progress import TaskID

_SECONDS_BETWEEN_LINES = 10.0
_SECONDS_BETWEEN_LINES_COMPILING = 3.0


class Progress:
    """Says nothing. Subclasses show a run on a terminal, or in an orchestrator."""

    def say(self, message: str) -> None:
        pass

    def compiling(self) -> None:
        """A kernel that the cache lacks is being compiled. Any thread may call this."""

    def count(self, label: str, done: int, total: int) -> None:
        pass

    def close(self) -> None:
        pass


class TerminalProgress(Progress):
    """A bar on a terminal, and now and then a line in a log file."""

    def __init__(self) -> None:
        self._console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
        self._bars: Bars | None = None
        self._tasks: dict[str, TaskID] = {}
        self._drawing = threading.Lock()
        self._kernels = 0
        self._last_line = time.monotonic()

    def say(self, message: str) -> None:
        self._console.print(message)

    def compiling(self) -> None:
        self._kernels += 1
        if self._kernels == 1:
            self._last_line = time.monotonic()
            self.say("Compiling the formulae for this processor. Later runs will reuse the code.")
        message = f"Compiling kernel {self._kernels:,}"
        if self._console.is_terminal:
            self._draw("kernels", message, 0, None)
        else:
            self._log(message, _SECONDS_BETWEEN_LINES_COMPILING)

    def count(self, label: str, done: int, total: int) -> None:
        if done == total:
            self.close()
        elif self._console.is_terminal:
            self._draw("work", label, done, total)
        elif done == 0:
            self._last_line = time.monotonic()
        else:
            self._log(f"{label}: {done:,} of {total:,}", _SECONDS_BETWEEN_LINES)

    def close(self) -> None:
        with self._drawing:
            if self._bars is not None:
                self._bars.stop()
                self._bars, self._tasks = None, {}

    def _draw(self, bar: str, label: str, done: int, total: int | None) -> None:
        from rich.progress import Progress as Bars

        with self._drawing:
            if self._bars is None:
                self._bars = Bars(console=self._console, transient=True, redirect_stdout=False)
                self._bars.start()
            if bar not in self._tasks:
                self._tasks[bar] = self._bars.add_task(label, total=total)
            self._bars.update(self._tasks[bar], description=label, completed=done, total=total)

    def _log(self, message: str, seconds_between: float) -> None:
        if time.monotonic() - self._last_line > seconds_between:
            self._last_line = time.monotonic()
            self.say(message)
