"""Future bonuses, and the transfers that go with them, limited to what an estate can bear (Mehta 1992, 6.6.2)."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

from inforce.infrastructure.cluster import Cluster
from inforce.infrastructure.draft import Draft
from inforce.projection.inputs import Inputs
from inforce.projection.job import Job
from inforce.projection.portfolio import Portfolio
from inforce.valuations.deterministic.risk_flows import declaring
from inforce.valuations.deterministic.stage import projected
from inforce.valuations.deterministic.valued import Valued
from inforce_kernels.formulae import Month, Value, total
from inforce_kernels.products.product import Product
from inforce_kernels.products.projection import Projection
from inforce_kernels.reserves.best_estimate import BestEstimate
from inforce_schemas.bases import Bonus
from inforce_schemas.ingested import Partition

PART = "transfers_beyond_estate"
_ROUNDING = 1e-9


class Limit(NamedTuple):
    """Every future bonus and transfer of the policies in force is cut in one proportion."""

    shortfall: float
    bonuses: float
    """Their value, with the transfers, before the cut."""

    @property
    def cut(self) -> float:
        return self.shortfall / self.bonuses if self.bonuses > self.shortfall else 1.0

    @property
    def uncovered(self) -> float:
        """What the fund lacks even with no more bonus."""
        return max(self.shortfall - self.bonuses, 0.0)

    def notes(self, fund: str, transfers: float, applied: bool) -> Iterator[str]:
        found = f"The estate of fund {fund} is {self.shortfall:,.0f} short of what its future bonuses need."
        if applied:
            yield (
                f"{found} The appraisal cuts them, and the shareholders' transfers, by {self.cut:.1%}, which takes"
                f" {self.cut * transfers:,.0f} from the value in force. Other tables, and new business, keep the"
                " basis's bonuses."
            )
        else:
            yield f"{found} With appraisal.limit_transfers = false, its transfers are valued in full all the same."
        if self.uncovered:
            yield (
                f"With no more bonus, fund {fund} would still be {self.uncovered:,.0f} short. The appraisal charges the"
                " shareholders only their appraisal.estate_share of that."
            )


def limit_of(spare: float, transfers: float, bonuses: Callable[[], float]) -> Limit | None:
    """`spare` is the estate that is left once the policies in force have had all their bonuses."""
    return Limit(-spare, bonuses()) if transfers > 0 and spare < -_ROUNDING * transfers else None


def untested(fund: str) -> str:
    return f"Fund {fund} is given no assets, so its transfers are not limited to what its estate can bear."


class Estates:
    """Values of the policies in force whose profits fall into an estate, at the net rates that their assets earn."""

    def __init__(self, draft: Draft, cluster: Cluster) -> None:
        self.draft, self.cluster = draft, cluster

    @cached_property
    def profits(self) -> dict[str, float]:
        """By fund, after statutory reserves."""
        sums: dict[str, float] = {}
        for receipt in projected(self.draft):
            for fund, amount in receipt.frame(self.draft.store, "estates").iter_rows():
                sums[fund] = sums.get(fund, 0.0) + amount
        return sums

    def bonuses(self, fund: str, at_market: bool = False) -> float:
        """Those not yet declared, with their transfers. Only a fund that is short needs this further projection."""
        job = Job.of(self.draft)
        tasks = [(job, each, fund, at_market) for each in self.draft.ingested.partitions]
        return math.fsum(self.cluster.map("Valuing future bonuses", _bonuses_in, tasks))


class _BonusInputs(Inputs):
    @property
    def at_market(self) -> bool:
        return bool(self.choices[0])

    @property
    def no_bonus(self) -> Bonus:
        return declaring(self.basis("best_estimate").keys.bonus, (0.0,))


def _future_bonuses(formulae: type[Product], inputs: Any) -> dict[str, Value]:
    valued = Valued(formulae, inputs)
    whole = valued.at_market if inputs.at_market else valued.product
    guaranteed = whole.on(replace(whole.basis, bonus=inputs.no_bonus))
    with_them, without = (BestEstimate(Projection(each)).after_tax(Month()) for each in (whole, guaranteed))
    return {"bonuses": total(with_them - without)}


def _bonuses_in(job: Job, partition: Partition, fund: str, at_market: bool) -> float:
    blocks = Portfolio(job.policies(partition), job.bases).blocks()
    chosen = (each for each in blocks if each.fund == fund and each.traits.with_profits and not each.is_new_business)
    return math.fsum(_BonusInputs(each, at_market).compute(_future_bonuses)["bonuses"].sum() for each in chosen)
