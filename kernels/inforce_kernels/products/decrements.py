"""Rates of death and lapse, and the chance of each exit where they compete."""

from collections.abc import Sequence

from inforce_kernels.formulae import ONE, ZERO, Formulae, Month, Value, Year, add_up, is_zero, maximum, minimum, where
from inforce_kernels.products.basis import Life
from inforce_kernels.products.declarations import leaves
from inforce_kernels.products.policy_time import PolicyTime

_TINY = 1e-300


class Mortality(Formulae):
    """Of one life. Its age is that at entry, on the table's age basis, plus the completed policy years."""

    def __init__(self, time: PolicyTime, life: Life) -> None:
        self.time, (self.rates, self.entry_age, self.part_age) = time, life

    def age(self, year: Year) -> Value:
        return self.entry_age + self.time.years_in_force(year)

    def from_table(self, name: str, year: Year) -> Value:
        """A life between two exact ages takes the mean of their rates, weighted by how near it is to each."""
        keys = self.entry_age, self.time.years_in_force(year)
        rate = getattr(self.rates, name)[keys]
        return rate if is_zero(self.part_age) else rate + self.part_age * (getattr(self.rates.older, name)[keys] - rate)

    def yearly(self, year: Year) -> Value:
        """Rated mortality is capped at 1, and is 1 from the table's last age."""
        if self.rates.improvement is None:
            return self.from_table("yearly", year)
        return minimum(self.from_table("uncapped", year) * self.improvement(year), 1)

    def improvement(self, year: Year) -> Value:
        """A policy year takes that of the calendar year that holds its middle."""
        scale = self.rates.improvement
        years = self.time.policy.first_calendar_year + self.time.years_in_force(year) - scale.base_year
        return scale.levels[minimum(maximum(self.age(year) - scale.first_age, 0), scale.last_row), maximum(years, 0)]

    def monthly(self, year: Year) -> Value:
        """At constant force."""
        if self.rates.improvement is None:
            return self.from_table("monthly", year)
        return 1 - (1 - self.yearly(year)) ** (1 / 12)

    def alone(self, t: Month) -> Value:
        """The month's rate, where nothing else takes lives away."""
        if self.time.basis.conventions.decrement_order != "uniform":
            return self.time.through(t, self.monthly)
        twelfth = self.yearly(t.year) / 12
        return uniform_rate(twelfth, t.of_year * twelfth)


def uniform_rate(share: Value, gone: Value) -> Value:
    """A month takes a `share` of the lives at the start of the year, of whom some are `gone` (Lee 1984, appendix 1)."""
    return minimum(share / maximum(1 - gone, _TINY), 1)


def first_of(rates: Sequence[Value]) -> Value:
    """The chance that any of some independent lives dies."""
    either = ZERO
    for rate in rates:
        either = either + rate * (1 - either)
    return either


class Decrements(PolicyTime):
    lives: tuple[Mortality, ...]

    @property
    def lives_assured(self) -> tuple[Mortality, ...]:
        """The first death among these ends the policy."""
        return self.lives

    def age(self, year: Year) -> Value:
        """Of the first life, at the start of the policy year; `second_age` likewise."""
        return self.lives[0].age(year)

    def second_age(self, year: Year) -> Value:
        return self.lives[1].age(year) if len(self.lives) == 2 else ZERO

    def mortality(self, year: Year) -> Value:
        return first_of([life.yearly(year) for life in self.lives_assured])

    def monthly_mortality(self, year: Year) -> Value:
        return first_of([life.monthly(year) for life in self.lives_assured])

    @leaves("deaths")
    def death_rate(self, t: Month) -> Value:
        if self.basis.conventions.decrement_order == "uniform":
            return uniform_rate(self.mortality(t.year) / 12, self.gone_this_year(t))
        return self.through(t, self.monthly_mortality)

    def monthly_lapses(self, year: Year) -> Value:
        lapses, completed = self.basis.lapses.lapses, self.years_in_force(year)
        if lapses.by_age is None or not self.lives:
            return lapses.monthly[completed]
        return lapses.by_age[self.lives[0].entry_age, completed]

    @leaves("lapses")
    def lapse_rate(self, t: Month) -> Value:
        lapses, month = self.basis.lapses.lapses, maximum(self.policy_month(t), 0)
        if self.basis.conventions.decrement_order == "uniform":
            return uniform_rate(lapses.twelfths[month] * self.room_to_lapse(t.year), self.gone_this_year(t))
        if not lapses.are_any:
            return ZERO
        by_year = self.through(t, self.monthly_lapses)
        return where(month < lapses.first_months, lapses.by_month[month], by_year) if lapses.first_months else by_year

    def room_to_lapse(self, year: Year) -> Value:
        """Uniform decrements: where a year's two rates add to more than 1, deaths come first."""
        lapsing = self.basis.lapses.lapses.twelfths_in_year[self.years_in_force(year)]
        return minimum((1 - self.mortality(year)) / maximum(lapsing, _TINY), 1)

    def gone_this_year(self, t: Month) -> Value:
        """Uniform decrements: the share of the lives at the start of the year that has died or lapsed."""
        lapsed = self.basis.lapses.lapses.twelfths_so_far[maximum(self.policy_month(t), 0)]
        return t.of_year * (self.mortality(t.year) / 12) + lapsed * self.room_to_lapse(t.year)


def simultaneous(rates: dict[str, Value]) -> dict[str, Value]:
    """Each exit acts evenly through the month on those whom the others have left: with two, `q (1 - w/2)`."""
    chances = {}
    for name, rate in rates.items():
        left = [ONE]  # The coefficients of a polynomial in the part of the month gone.
        for other in (other for key, other in rates.items() if key != name):
            left = [high - low * other for high, low in zip([*left, ZERO], [ZERO, *left], strict=True)]
        chances[name] = rate * add_up(term * (1 / power) for power, term in enumerate(left, 1))
    return chances


def in_turn(chances: dict[str, Value], rates: dict[str, Value]) -> dict[str, Value]:
    """Further exits, each of which takes its share of those whom the ones before it leave."""
    chances = dict(chances)
    for name, rate in rates.items():
        chances[name] = rate * (1 - add_up(chances.values()))
    return chances
