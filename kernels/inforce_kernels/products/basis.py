"""A basis as formulae read it: what happens to a policy."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from inforce_kernels.formulae import ZERO, Month, Value


class Life(NamedTuple):
    rates: Any
    """The mortality of the basis, after the overrides that this life meets."""
    entry_age: Value
    part_age: Value
    """The part of a year beyond that, on a table that is by exact age."""

    @classmethod
    def named(cls, inputs: Any, basis: str, is_second: bool) -> "Life":
        part = inputs.policy.part_age(is_second) if inputs.policy.has_part_ages(basis, is_second) else ZERO
        return cls(inputs.life(basis, is_second), inputs.policy.entry_age(basis, is_second), part)


@dataclass(frozen=True, eq=False)
class Basis:
    """Its parts are apart so that two bases can share some, and with them all that is worked out from those alone."""

    experience: Any
    """Expenses, commission, conventions and the take-up of options."""
    lives: tuple[Life, ...]
    lapses: Any
    bonus: Any
    rates: Any
    """Interest, tax, and the rules for reserves."""

    @classmethod
    def named(cls, inputs: Any, name: str, has_lives: bool, like: str | None = None) -> "Basis":
        """Parts that are the same on the basis `like` are taken from that."""

        def owner(part: str) -> str:
            return like if like and inputs.agree(name, like, part) else name

        mortality, seconds = (
            owner("mortality"),
            (False, True)[: has_lives * (1 + inputs.policy.is_variant("second_life"))],
        )
        return cls(
            inputs.basis(name).origin,
            tuple(Life.named(inputs, mortality, each) for each in seconds),
            inputs.basis(owner("lapses")).origin,
            inputs.basis(owner("bonus")).origin.keys.bonus,
            inputs.basis(name),
        )

    def at(self, rates: Any) -> "Basis":
        """The same experience at other rates of interest."""
        return replace(self, rates=rates)

    @property
    def keys(self) -> Any:
        return self.experience.keys

    @property
    def conventions(self) -> Any:
        return self.keys.conventions

    @property
    def reserve(self) -> Any:
        return self.rates.keys.reserve

    @property
    def cash_earns_interest(self) -> bool:
        return self.rates.keys.conventions.cash_earns_interest

    @property
    def unit_returns(self) -> Any:
        return self.rates.returns if self.rates.keys.unit_growth is None else self.rates.unit_returns

    def net_interest(self, t: Month) -> Value:
        return self.rates.returns.net(t)

    def relief(self, t: Month) -> Value | float:
        """Tax saved at the end of the month on each 1 of expense."""
        return self.rates.returns.relief(t) if self.keys.tax.expense_relief else 0.0
