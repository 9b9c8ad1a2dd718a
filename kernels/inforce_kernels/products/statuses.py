"""The reserve of an annuity in payment for each status of its lives: who is alive, and who is not."""

import itertools
import math
from collections.abc import Callable
from typing import Any

from inforce_kernels.formulae import ONE, ZERO, Formulae, Month, Value, add_up, where
from inforce_kernels.products.present_values import rolled_back

Status = tuple[bool, ...]


def _chance(status: Status, alive: list[Value]) -> Value:
    return math.prod((chance if lives else 1 - chance for lives, chance in zip(status, alive, strict=True)), start=ONE)


class _StatusReserve(Formulae):
    def __init__(self, policy: Any, outgo: Value, growth: Value, others: dict[Status, "_StatusReserve"]) -> None:
        self.policy, self.outgo, self.growth, self.others = policy, outgo, growth, others

    def reserve(self, t: Month) -> Value:
        """The month's outgo, and the reserve of each status that it may end in."""
        policy = self.policy
        later = add_up(
            _chance(status, policy.alive_at_end(t)) * each.reserve(t + 1) for status, each in self.others.items()
        )
        # Any other exit than death takes its share too.
        staying = policy.varied(death_rate=lambda _: ZERO).surviving(t)
        pays_anything = policy.share(policy.is_guaranteed_in(t), policy.alive(t)) > 0
        needed = rolled_back(policy, self.outgo, staying * (1 + self.growth) * later, t)
        return where(policy.in_term(t) & pays_anything, needed)


def by_status(annuity: Any, alive: list[Value], outgo: Callable[[Any], Value], growth: Value = ZERO) -> Value:
    """The value of an `outgo` that rises by `growth`, if the lives have those chances of being `alive`."""
    reserves: dict[Status, _StatusReserve] = {}
    for status in itertools.product((True, False), repeat=len(alive)):
        known = annuity.varied(alive=lambda _, status=status: [ONE if lives else ZERO for lives in status])
        reserves[status] = _StatusReserve(known, outgo(known), growth, reserves)
    return add_up(_chance(status, alive) * each.reserve(Month()) for status, each in reserves.items())
