"""What a worker is told about the stochastic part of a run."""

import hashlib
from dataclasses import asdict, dataclass

from inforce.assumptions.scenarios.source import CENTRAL, Source, economy_of, opening_curve
from inforce.assumptions.scenarios.stored import Arrays, arrays_of
from inforce.infrastructure.work import Receipt
from inforce.projection.job import Job
from inforce.valuations.realistic.scenarios.scope import settings_of
from inforce_kernels.arrays import Months
from inforce_kernels.scenarios.economy import Economy
from inforce_kernels.scenarios.shocks import Shock, shocked
from inforce_kernels.with_profits.decisions import Opening
from inforce_schemas.fund_rules import FundRules
from inforce_schemas.scenarios import Scenarios
from inforce_schemas.state import StoredCase, StoredOpening, StoredPlan, StoredSource

ECONOMY_KEYS = ("seed", "volatility_scale", "risk_neutral", "rates", "equity", "property", "inflation", "correlations")


@dataclass(frozen=True)
class Plan:
    job: Job
    source: Source
    funds: tuple[str, ...]
    """Those with any policy that is projected in scenarios."""
    has_units: bool
    shock: Shock | None = None
    """For hedges."""

    @property
    def settings(self) -> Scenarios:
        return settings_of(self.job.bases.valuation)

    @property
    def discount(self) -> Months:
        return opening_curve(self.job.bases)

    @property
    def horizon(self) -> int:
        """In years, for stakes."""
        return self.source.months // 12 if self.settings.horizon_years is None else self.settings.horizon_years

    def stored(self) -> StoredPlan:
        return StoredPlan(
            source=StoredSource(**asdict(self.source)),
            funds=self.funds,
            has_units=self.has_units,
            annuities_in_funds=True,
        )

    def economy(self, block: int, real_world: bool = False) -> Economy:
        economy, rates = economy_of(self.source, self.settings, self.discount, block, real_world), self.settings.rates
        has_bonds = not self.source.stored or "bonds" in self.source.series
        return shocked(economy, self.shock, rates.mean_reversion, rates.bond_term, has_bonds) if self.shock else economy

    def key(self, block: int) -> object:
        """All that a block's scenarios depend on. The total count is not among it, so a larger run reuses them."""
        source, curve = self.source, hashlib.sha256(self.discount.tobytes()).hexdigest()
        which = (
            None if block == CENTRAL else (source.scenarios(block)[[0, -1]].tolist(), source.stored[block : block + 1])
        )
        return (
            self.settings.model_dump(include=set(ECONOMY_KEYS)),
            curve,
            source.months,
            source.step,
            source.grouping.value,
            which,
            self.shock,
        )

    def arrays(self, receipt: Receipt) -> Arrays:
        return arrays_of(receipt.frame(self.job.store, "arrays"))


@dataclass(frozen=True)
class Case:
    """One with-profits fund under one strategy."""

    strategy: str
    fund: str
    rules: FundRules
    opening: Opening
    cohorts: Receipt
    generations: tuple[tuple[int, bool], ...]
    """Each year of issue, and whether it is after the valuation date."""
    taken: float = 0.0
    """From the estate."""
    charge_slope: float = 0.0
    """Where the guarantee charge was solved for: the rise in charges less guarantees for each 1 of it."""

    @property
    def key(self) -> object:
        return self.fund, self.rules.model_dump(), self.opening, self.cohorts.folder, self.generations

    def stored(self) -> StoredCase:
        """Of a base case, whose rules are those of the valuation file."""
        opening = StoredOpening(**self.opening._asdict())
        return StoredCase(opening=opening, cohorts=self.cohorts, generations=self.generations)
