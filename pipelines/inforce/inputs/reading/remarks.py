"""What the user should know of how files were read, for callers that see only the figures."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_OPENED: ContextVar[list[set[str]]] = ContextVar("opened")


@contextmanager
def remarks() -> Iterator[list[str]]:
    """A list that holds, once the block has ended, the notes on every table that was opened inside it."""
    opened: list[set[str]] = []
    found: list[str] = []
    token = _OPENED.set(opened)
    try:
        yield found
    finally:
        _OPENED.reset(token)
    found += dict.fromkeys(note for notes in opened for note in sorted(notes))


def follow(notes: set[str]) -> None:
    """Report a table's notes, those that are added later too, to the `remarks` block that is open."""
    _OPENED.get([]).append(notes)


def remark(*notes: str) -> None:
    """Report notes that belong to no open table."""
    follow(set(notes))
