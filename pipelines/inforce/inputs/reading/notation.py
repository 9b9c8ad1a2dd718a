"""Settling which of two readings a file means, from the cells that can be read only one way."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeVar

import polars as pl

from inforce.inputs.reading.names import shown
from inforce.inputs.reading.table import LINE
from inforce_schemas.errors import InputError

Side = Literal["first", "second"]
Key = TypeVar("Key", bound=Hashable)

_CLEAR_MAJORITY = 0.95


class Question(NamedTuple):
    first: str
    second: str
    remedy: str


DECIMAL = Question("a decimal point", "a decimal comma", 'Set decimal = "." or decimal = ","')
DATE_ORDER = Question("the day first", "the month first", 'Set date_order = "day_first" or date_order = "month_first"')


@dataclass
class Evidence:
    """How many cells of a column can be read only the `first` way, only the `second`, or `either`."""

    heading: str
    counts: dict[str, int] = field(default_factory=lambda: {"first": 0, "second": 0, "either": 0})
    examples: dict[str, tuple[int, str]] = field(default_factory=dict)

    def add(self, readings: pl.DataFrame) -> None:
        """Take in distinct texts, each with its `count`, its first `_line` and its two readings."""
        first, second = pl.col("first"), pl.col("second")
        tests = {
            "first": first.is_not_null() & second.is_null(),
            "second": first.is_null() & second.is_not_null(),
            "either": first != second,
        }
        for kind, test in tests.items():
            found = readings.filter(test)
            if found.height:
                self.counts[kind] += int(found["count"].sum())
                self.examples.setdefault(kind, found.sort(LINE).select(LINE, "text").row(0))

    def lead(self) -> Side | None:
        first, second = self.counts["first"], self.counts["second"]
        return None if first == second == 0 else "first" if first >= second else "second"

    def is_split(self) -> bool:
        first, second = self.counts["first"], self.counts["second"]
        return max(first, second) < _CLEAR_MAJORITY * (first + second)


def settle(name: str, question: Question, columns: Mapping[Key, Evidence]) -> dict[Key, Side]:
    """A column's own cells decide for it. One that has only ambiguous cells follows the others, if they agree."""
    leads = {side for evidence in columns.values() if (side := evidence.lead())}
    agreed = leads.pop() if len(leads) == 1 and not any(each.is_split() for each in columns.values()) else None
    sides: dict[Key, Side] = {}
    for key, evidence in columns.items():
        side = evidence.lead() or agreed
        if evidence.counts["either"] and (side is None or evidence.is_split()):
            raise ambiguous(name, question, evidence)
        sides[key] = side or "first"
    return sides


def ambiguous(name: str, question: Question, evidence: Evidence) -> InputError:
    line, text = evidence.examples["either"]
    cause = "nothing in the file settles which"
    if evidence.is_split():
        (one, this), (other, that) = evidence.examples["first"], evidence.examples["second"]
        cause = f"the column has both ({shown(this)} on line {one}, {shown(that)} on line {other})"
    return InputError(
        f"{name} line {line}, {evidence.heading}: {shown(text)} is ambiguous: it could have {question.first} or "
        f"{question.second}, and {cause}. {question.remedy} beside the file's name in the valuation file"
    )
