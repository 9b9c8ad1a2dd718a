"""What each stage of a run leaves for later ones, and for commands that revisit the run."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, SerializerFunctionWrapHandler, model_serializer

from inforce_schemas.ingested import Ingested
from inforce_schemas.stored import Figure, Record, StoredFile, StoredWork

RatePair = tuple[Figure, Figure]
"""The current yield and the reinvestment rate."""
ClassRates = tuple[RatePair | None, Mapping[str, tuple[RatePair, Figure]]]
"""A class's valuation rates, unless its basis gives them; and by resilience test, its rates and its assets' worth."""
EstimatedLines = dict[str, tuple[Figure, float | None]]
"""The amount and standard error of each line."""


class Provisions(Record):
    """What a fund holds besides its policies' own reserves and margins. None is not calculated."""

    mismatching_reserve: float | None = None
    closure_provision: float | None = None
    capital_gains_tax: float | None = None
    excess_expenses: float | None = Field(default=None, exclude_if=lambda amount: amount is None)
    """The tax that they save, which has been taken off `capital_gains_tax`."""
    zillmer_unused: Figure = 0.0

    @property
    def reserves(self) -> float:
        """Those that count as mathematical reserves, and so attract a solvency margin."""
        return (self.mismatching_reserve or 0.0) + (self.closure_provision or 0.0)


class _AsGiven(Record):
    """Fields that an earlier release did not write have defaults, and are not added to its manifests."""

    @model_serializer(mode="wrap")
    def _those_given(self, handler: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {name: value for name, value in handler(self).items() if name in self.model_fields_set}


class StoredSource(_AsGiven):
    """Where the scenarios came from."""

    count: int
    months: int
    block_size: int
    paired: bool
    step: int
    series: tuple[str, ...]
    """Of an imported file."""
    stored: tuple[tuple[str, str], ...]
    """The URI and hash of each block of an imported file."""
    unused: tuple[str, ...]
    sobol: bool = False


class StoredPlan(Record):
    source: StoredSource
    funds: tuple[str, ...]
    """Those with any policy that was projected in scenarios."""
    has_units: bool
    annuities_in_funds: bool = Field(default=False, exclude_if=lambda given: not given)
    """Whether with-profits deferred annuities followed their funds' decisions. In release 1 they did not."""


class StoredOpening(Record):
    """A with-profits fund at the valuation date."""

    asset_shares: Figure
    estate: Figure
    gain: Figure
    gain_ratio: Figure
    tax_rate: Figure
    bonus_rate: Figure
    bonus_loading: Figure
    bond_years: int
    expected_inflation: Figure


class StoredCase(Record):
    """A with-profits fund under the rules of the valuation file."""

    opening: StoredOpening
    cohorts: StoredWork
    generations: tuple[tuple[int, bool], ...]
    """Each year of issue, and whether it is after the valuation date."""


class Simulated(_AsGiven):
    """The lines that scenarios gave, and all that is needed to trace a policy through them again."""

    lines: dict[str, EstimatedLines]
    """By fund, as are `cases`."""
    plan: StoredPlan
    cases: dict[str, StoredCase]
    batches: dict[str, dict[str, list[Figure]]] = Field(default_factory=dict)
    """By fund and line: its sampling error in each batch of scenarios, from which changes get paired errors."""


class State(BaseModel):
    """A stage that did not run leaves its fields empty, and they are not written. Unknown keys are kept."""

    model_config = ConfigDict(extra="allow", validate_assignment=True, defer_build=True)

    ingested: Ingested | None = None
    valuation_rates: Mapping[str, Mapping[str, ClassRates]] = Field(default_factory=dict)
    """By fund and class."""
    hypothecated: dict[str, dict[str, list[Figure]]] = Field(default_factory=dict)
    """By fund and class: its share of each of the fund's holdings."""
    projected: tuple[StoredWork, ...] = ()
    """One for each partition, in order."""
    checks: dict[str, list[str]] = Field(default_factory=dict)
    """The figures of each check, as text, since JSON cannot hold the NaN of a failed one."""
    revalued: tuple[StoredFile | None, ...] = ()
    """For each partition, a file in the store whose columns replace those projected."""
    simulated: Simulated | None = None
    provisions: dict[str, Provisions] = Field(default_factory=dict)
    """By fund."""

    @model_serializer(mode="wrap")
    def _what_was_left(self, handler: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {name: value for name, value in handler(self).items() if value or name in self.model_fields_set}
