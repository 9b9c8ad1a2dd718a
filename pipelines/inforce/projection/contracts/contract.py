"""What every kind of product does with a block: project it, and reserve for it."""

from collections.abc import Callable, Iterator
from functools import cached_property, wraps
from typing import Any, ClassVar, Concatenate, NamedTuple, ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray

from inforce.assumptions.basis import Basis
from inforce.projection.blocks import Block
from inforce.projection.lives import Mortality, lives_of, mortality_of, years_to_last_age
from inforce.projection.premiums import Premiums
from inforce_kernels.arrays import Floats, Grid, Integers, Lanes
from inforce_kernels.grids.decrements import Decrements
from inforce_kernels.grids.flows import NOTHING, Benefits, Flow, Office, Projection, Weights
from inforce_kernels.grids.projection import project
from inforce_kernels.grids.reserves import prospective_reserve
from inforce_kernels.grids.solvency import solvency_margin
from inforce_kernels.grids.timeline import Timeline, clear_outside_term, timeline
from inforce_schemas.products import is_with_profits

Mask = NDArray[np.bool_]
_Self = TypeVar("_Self", bound="Contract")
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def remembered(
    method: Callable[Concatenate[_Self, _Arguments], _Result],
) -> Callable[Concatenate[_Self, _Arguments], _Result]:
    """Work a method out once for each block and arguments. Callers must not change what it returns."""

    @wraps(method)
    def remembering(self: _Self, /, *arguments: _Arguments.args, **named: _Arguments.kwargs) -> _Result:
        key = (method, arguments, tuple(named.items()))
        if key not in self.memory:
            self.memory[key] = method(self, *arguments, **named)
        return self.memory[key]  # type: ignore[no-any-return]

    return remembering


class Use(NamedTuple):
    """A basis that a block will be valued on."""

    name: str
    one_rate: bool = False
    """Its interest must be a single rate."""
    from_issue: bool = False
    """Its mortality is needed for past years too."""
    interest: bool = True


class Units(NamedTuple):
    """The units that back one policy, after actuarial funding."""

    reserve: Grid
    """Before the month's premium."""
    invested: Grid
    """After the month's premium and charge for cover."""
    allocations: Grid
    charges: Grid


class Contract:
    """A block's policies, sorted by months left, with the terms of their product.

    Reserves are grids, [month + 1, lane], for one policy in force, just before the month's premium. They are 0
    before issue and from the end of the term. A reserve on one `basis` is held `along` the projection of another,
    which decides the bonuses declared and the units held by then.
    """

    has_lives: ClassVar[bool] = True
    units_grow: ClassVar[bool] = False
    """Whether the benefits depend on the interest of the basis."""

    def __init__(self, block: Block, years: Integers) -> None:
        self.block, self.years = block, years
        self.months_left = 12 * years - block.duration
        self.memory: dict[tuple[object, tuple[object, ...], object], Any] = {}

    @cached_property
    def line(self) -> Timeline:
        return timeline(self.block.duration, self.months_left)

    def on(self, block: Block, lanes: Mask | None = None) -> "Contract":
        """The same contract on a changed block, which has the chosen lanes of this one."""
        return type(self)(block, self.years if lanes is None else self.years[lanes])

    def at_valuation_date(self, basis: Basis) -> "Contract":
        """A contract whose reserves on the basis are right in their first row, and which may be quicker."""
        return self

    def forget(self, basis: Basis) -> None:
        """Free the grids worked out on a basis that was derived from another."""
        if basis is not basis.origin:
            self.memory = {key: value for key, value in self.memory.items() if basis not in key[1]}

    @classmethod
    def has_second_life(cls, block: Block) -> Mask:
        return np.full(len(block), block.product.needs().lives == 2)

    @classmethod
    def is_level(cls, block: Block) -> bool:
        """Whether its benefits are the same in every month, and so need no grids."""
        return False

    @classmethod
    def years_of(cls, block: Block, bases: list[Basis]) -> Integers:
        """Policy years until the contract ends. One with no term runs until every basis's table has closed."""
        term = block.integers("term_years", -1)
        if term.min() >= 0:
            return term
        return np.where(term >= 0, term, cls.years_for_life(block, bases))

    @classmethod
    def years_for_life(cls, block: Block, bases: list[Basis]) -> Integers:
        closing = [years_to_last_age(life) for basis in bases for life in lives_of(block, basis)]
        # A life already past the table is reported by the check on ages, and must not pass as matured.
        return np.asarray(np.max([*closing, np.maximum(block.duration, 0) // 12 + 1], axis=0))

    @classmethod
    def uses(cls, block: Block, projected: list[str], reserved: list[str]) -> list[Use]:
        """Every basis needed to project on those named `projected`, and to hold the reserves of `reserved`."""
        uses = [Use(name) for name in (*projected, *reserved)]
        if is_with_profits(block.product):
            bonuses = [block.basis(use.name).keys.bonus for use in uses]
            uses += [cls.use_for_cost_of_bonus(bonus.cost_basis) for bonus in bonuses if bonus.shareholders_share]
        return uses

    @classmethod
    def use_for_cost_of_bonus(cls, name: str) -> Use:
        return Use(name)

    @classmethod
    def faults(cls, block: Block) -> Iterator[tuple[Mask, str]]:
        """Lanes whose columns do not fit the product, with the reason and the remedy."""
        yield from ()

    def benefits(self, basis: Basis) -> Benefits:
        raise NotImplementedError

    def death_benefit(self, basis: Basis, along: Basis) -> Grid:
        """For the sum at risk in the solvency margin."""
        raise NotImplementedError

    def due_now(self, basis: Basis) -> tuple[Lanes, Lanes]:
        """For policies at or past their end: the claim that is owed, and the shareholders' transfer on it."""
        return np.zeros(len(self.block)), np.zeros(len(self.block))

    def unit_reserve(self, basis: Basis) -> Grid:
        return NOTHING

    def units(self, basis: Basis) -> Units | None:
        return None

    @cached_property
    def sum_assured(self) -> Lanes:
        return self.block.amounts("sum_assured")

    @cached_property
    def premiums(self) -> Premiums:
        return Premiums(self.block, self.line, self.years)

    @cached_property
    def policy_month(self) -> Integers:
        """[month + 1, lane], and 0 before issue."""
        return np.asarray(np.maximum(self.block.duration + np.arange(self.line.months + 1)[:, None], 0))

    @cached_property
    def months_to_go(self) -> Integers:
        """[month + 1, lane], and 0 after the end."""
        return np.asarray(np.maximum(self.months_left - np.arange(self.line.months + 1)[:, None], 0))

    def by_policy_year(self, scale: tuple[float, ...], from_month: int = 0) -> Grid:
        """[month + 1, lane]: a scale by completed years, whose last value goes on, and 0 before `from_month`."""
        months = np.arange(max(12 * len(scale), from_month + 1))
        table = np.array(scale)[np.minimum(months // 12, len(scale) - 1)] * (months >= from_month)
        return np.asarray(table.take(self.policy_month, mode="clip"))

    def on_surrender(self, values: Grid, basis: Basis) -> Grid:
        """What a lapse in each month is paid, from values at each month's start."""
        return values[1:] if basis.keys.conventions.surrender_value_at == "end_of_month" else values[:-1]

    @remembered
    def mortality(self, basis: Basis) -> Mortality:
        return mortality_of(self.block, lives_of(self.block, basis), int(self.years.max()))

    @remembered
    def decrements(self, basis: Basis) -> tuple[Integers, Decrements]:
        rates, life = self.mortality(basis)
        return life, basis.decrements if self.has_lives and rates is basis.mortality else basis.decrements_for(rates)

    @remembered
    def office(self, basis: Basis) -> Office:
        return self.premiums.office(basis, self.sum_assured)

    def paid_at_start(self, basis: Basis) -> tuple[Flow, ...]:
        return basis.paid_at_start

    def weights(self, basis: Basis, rate: float | None, keep: bool) -> Weights:
        return basis.weights(self.paid_at_start(basis), rate, keep)

    @remembered
    def project(self, basis: Basis, rate: float | None = None, keep: bool = False) -> Projection:
        """The flows on a basis, with present values at `rate` or else at its own interest, and grids if `keep`."""
        origin = basis.origin
        return self.run(basis, self.office(origin), self.benefits(origin), self.weights(basis, rate, keep))

    def run(self, basis: Basis, office: Office, benefits: Benefits, weights: Weights) -> Projection:
        return project(self.line, self.block.count, *self.decrements(basis.origin), office, benefits, weights)

    def value_of(self, flows: list[Flow], basis: Basis, benefits: Benefits) -> Grid:
        """[month + 1, lane]: the value of some of the future flows, as a cost."""
        discount, outgo = self.weights(basis, None, True)
        chosen: Floats = np.zeros_like(outgo)
        chosen[flows] = outgo[flows]
        projection = self.run(basis, self.office(basis.origin), benefits, Weights(discount, chosen))
        return prospective_reserve(self.line, projection, basis.returns.net)

    def surrender_floor(self, basis: Basis, along: Basis) -> Grid:
        """The surrender values that a reserve on the basis may be asked to cover."""
        return NOTHING

    def least_reserve(self, basis: Basis, along: Basis) -> Grid:
        """The floor of a statutory reserve."""
        floor = self.surrender_floor(basis, along) if basis.keys.reserve.surrender_floor else NOTHING
        return floor if len(floor) else np.zeros((1, len(self.block)))

    def expense_provision(self, basis: Basis) -> Grid:
        """The part of the reserve that is an explicit provision for expenses."""
        return NOTHING

    def gross_premium_reserve(self, basis: Basis, along: Basis, floor: Callable[[Basis], Grid]) -> Grid:
        """The smallest reserve that leaves no later loss on `basis`. `floor` gives its least value along a basis."""
        flows, least = self.project(basis, keep=True), floor(basis)
        reserve = prospective_reserve(self.line, flows, basis.returns.net, least)
        if along is not basis and len(shift := self.shift(basis, along)):
            # The shift is to the value of the outgo, which may be far below the floor.
            value = prospective_reserve(self.line, flows, basis.returns.net)
            reserve[1:] += (np.maximum(value + shift, floor(along)) - np.maximum(value, least))[1:]
        clear_outside_term(self.line, reserve)
        return reserve

    def shift(self, basis: Basis, along: Basis) -> Grid:
        """What a reserve on `basis` gains from the bonuses or units of `along` being other than its own."""
        return NOTHING

    @remembered
    def reserve(self, basis: Basis, along: Basis) -> Grid:
        """The statutory reserve, without the margin."""
        return self.gross_premium_reserve(basis, along, lambda path: self.least_reserve(basis, path))

    @remembered
    def margin(self, basis: Basis, along: Basis) -> Grid:
        factors, reserve = basis.keys.margin, self.reserve(basis, along)
        margin = solvency_margin(reserve, self.death_benefit(basis, along), factors.reserves, factors.sum_at_risk)
        if len(units := self.unit_reserve(along)):
            guaranteed = self.block.amounts("maturity_guarantee") > 0
            margin += np.where(guaranteed, 0.0, factors.unit_reserves - factors.reserves) * units
        clear_outside_term(self.line, margin)
        return margin

    @remembered
    def bonus_reserve(self, basis: Basis, statutory: Basis, along: Basis) -> Grid:
        """Bunch 1986, section 5: never below the statutory reserve and margin."""
        return self.gross_premium_reserve(
            basis, along, lambda path: self.reserve(statutory, path) + self.margin(statutory, path)
        )
