"""How formulae read keys, tables and columns.

A number becomes an argument of the kernel, found again by its path. Whatever else a formula reads, or tests with `if`,
shapes the graph, so it is recorded: the graph then serves any other inputs that give the same answers.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from inforce_kernels.formulae.times import Month
from inforce_kernels.formulae.values import FormulaError, Number, Value, as_number, minimum

Path: TypeAlias = tuple[Any, ...]
"""Steps from the root: an attribute's name, an index, the arguments of a call, or a function to apply."""
Answers: TypeAlias = dict[Path, object]


class PerPolicy:
    """Base of an object whose arrays are columns: [policy], or [scenario, policy]."""


class PerScenario:
    """Base of an object whose arrays are a market: [month, scenario]."""


def follow(root: object, path: Path) -> Any:
    found: Any = root
    for step in path:
        found = _step(found, step)
    return found


def _step(found: Any, step: Any) -> Any:
    if isinstance(step, str):
        return getattr(found, step)
    if isinstance(step, tuple):
        return found(*step)
    return found[step] if isinstance(step, int) else step(found)


def form_of(found: object) -> object:
    """All that a graph may depend on."""
    if found is None or isinstance(found, bool | str):
        return found
    if isinstance(found, int | float):
        return float
    if isinstance(found, np.ndarray):
        return np.ndarray, found.ndim
    if type(found) is tuple:
        return tuple if found and form_of(found[0]) is float else tuple(map(form_of, found))
    return type(found)


class Key(Value):
    """A number of the valuation file. `if` may ask whether it is 0, so that a feature that is off costs nothing."""

    __slots__ = ("_ask",)

    def __init__(self, path: Path, ask: Callable[[], bool]) -> None:
        super().__init__("number", name=path)
        self._ask = ask

    def __bool__(self) -> bool:
        return self._ask()


class Table:
    """`table[row]` or `table[row, column]` looks a rate up. `table(t)` reads one that has a rate for each month."""

    def __init__(self, path: Path, dimensions: int) -> None:
        self._path, self._dimensions = path, dimensions

    def __getitem__(self, keys: Number | tuple[Number, ...]) -> Value:
        keys = keys if isinstance(keys, tuple) else (keys,)
        if len(keys) != self._dimensions or len(keys) > 2:
            raise FormulaError(f"{spelt(self._path)} has {self._dimensions} keys, and is looked up by {len(keys)}")
        return Value("table", *map(as_number, keys), name=self._path)

    def __call__(self, t: Month) -> Value:
        if not isinstance(t, Month) or t.ahead < 0 or self._dimensions != 1:
            raise FormulaError(f"{spelt(self._path)} is read by month, from the valuation date on")
        return Value("series", name=(*self._path, _From(t.ahead)) if t.ahead else self._path)


@dataclass(frozen=True)
class _From:
    """As a step of a path: the series from so many months on."""

    month: int

    def __call__(self, series: Any) -> Any:
        return series[self.month :]


class Scale(Table):
    """A list of the valuation file, whose last value goes on for ever."""

    def __getitem__(self, keys: Number | tuple[Number, ...]) -> Value:
        assert not isinstance(keys, tuple)
        return super().__getitem__(minimum(keys, Value("number", name=(*self._path, len)) - 1))


class Source:
    """Stands for an object while formulae are traced. Its attributes and calls give symbols in place of numbers."""

    def __init__(self, found: object, answers: Answers, path: Path = (), owner: object = None) -> None:
        self._found, self._answers, self._path, self._owner = found, answers, path, owner

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        try:
            found = getattr(self._found, name)
        except AttributeError:
            raise FormulaError(f"there is no {spelt((*self._path, name))}. Correct the name") from None
        symbol = vars(self)[name] = self._symbol(found, (*self._path, name), self._found)
        return symbol

    def __call__(self, *arguments: str | bool | float) -> Any:
        return self._symbol(_step(self._found, arguments), (*self._path, arguments), self._owner)

    def _symbol(self, found: Any, path: Path, owner: object) -> Any:
        if isinstance(found, np.ndarray) and isinstance(owner, PerPolicy):
            return Value("column" if found.ndim == 1 else "scenario_column", name=path)
        form = self._answers[path] = form_of(found)
        if form is float:
            return Key(path, lambda: bool(self._answers.setdefault((*path, bool), bool(found))))
        if isinstance(found, np.ndarray):
            return _market(path) if isinstance(owner, PerScenario) else Table(path, found.ndim)
        if form is tuple:
            return Scale(path, 1)
        if type(found) is tuple:
            return tuple(self._symbol(each, (*path, place), owner) for place, each in enumerate(found))
        return found if found is form else Source(found, self._answers, path, owner)


def _market(path: Path) -> Callable[[Month], Value]:
    return lambda t: t.shifted(Value("market", name=path))


def spelt(path: Path) -> str:
    """As a formula would write it."""
    parts = (f".{step}" if isinstance(step, str) else f"({', '.join(map(repr, step))})" for step in _named(path))
    return "".join(parts).lstrip(".")


def _named(path: Path) -> Path:
    return tuple(step for step in path if isinstance(step, str | tuple))
