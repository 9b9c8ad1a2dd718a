"""The arguments of formulae: a month, or a policy year."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Self

from inforce_kernels.formulae.values import FormulaError, Value, as_number, is_zero


@dataclass(frozen=True)
class Time:
    """Any month or year, or one so many `ahead` of it."""

    ahead: int = 0
    axis: ClassVar[str]

    def __add__(self, steps: int) -> Self:
        if not isinstance(steps, int):
            raise FormulaError("a time moves only by a fixed whole number, as in t + 1. For its number, use t.number")
        return type(self)(self.ahead + steps)

    def __sub__(self, steps: int) -> Self:
        return self + -steps

    @property
    def number(self) -> Value:
        """Counted from 0, which holds the valuation date."""
        return Value(self.axis) + self.ahead

    def shifted(self, value: Value) -> Value:
        """A value of any month or year, at this one. After a policy's closing date it is 0."""
        if self.ahead < 0:
            raise FormulaError("only a formula with an opening value can look back. Add @formula(opening=...)")
        for _ in range(self.ahead):
            value = value if is_zero(value) else self.following(_giving(as_number(value)))
        return value

    def following(self, rule: Callable[[], Value]) -> Value:
        return Value("following", name=self.axis, rule=rule)


def _giving(value: Value) -> Callable[[], Value]:
    return lambda: value


class Year(Time):
    """A policy year. Year 0 is the one under way at the valuation date, and those since issue come before it."""

    axis = "year"


class Month(Time):
    """A month. They run from 0, which starts at the valuation date, to the closing date after a policy's last."""

    axis = "month"

    @property
    def year(self) -> Year:
        if self.ahead:
            raise FormulaError("only t itself has a year. Put t.year in a formula of its own, and call that")
        return Year()

    @property
    def of_year(self) -> Value:
        """Months since the last anniversary, from 0 to 11."""
        return self.shifted(Value("month_of_year"))

    @property
    def ends_year(self) -> Value:
        """Whether an anniversary falls at its end."""
        return self.shifted(Value("ends_year"))
