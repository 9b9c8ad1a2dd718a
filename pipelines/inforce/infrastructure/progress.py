"""Telling the user what a run is doing, on standard error."""

import time

from rich.console import Console
from rich.progress import Progress as Bars

_SECONDS_BETWEEN_LINES = 10.0


class Progress:
    """Says nothing. Subclasses show a run on a terminal, or in an orchestrator."""

    def say(self, message: str) -> None:
        pass

    def count(self, label: str, done: int, total: int) -> None:
        pass

    def close(self) -> None:
        pass


class TerminalProgress(Progress):
    """A bar on a terminal, and now and then a line in a log file."""

    def __init__(self) -> None:
        self._console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
        self._bars: Bars | None = None
        self._last_line = time.monotonic()

    def say(self, message: str) -> None:
        self._console.print(message)

    def count(self, label: str, done: int, total: int) -> None:
        if done == total:
            self.close()
        elif self._console.is_terminal:
            if self._bars is None:
                self._bars = Bars(console=self._console, transient=True, redirect_stdout=False)
                self._bars.add_task(label)
                self._bars.start()
            self._bars.update(self._bars.task_ids[0], completed=done, total=total)
        elif done == 0:
            self._last_line = time.monotonic()
        elif time.monotonic() - self._last_line > _SECONDS_BETWEEN_LINES:
            self._last_line = time.monotonic()
            self.say(f"{label}: {done:,} of {total:,}")

    def close(self) -> None:
        if self._bars is not None:
            self._bars.stop()
            self._bars = None
