"""What formulae may read of a block of policies, and working their results out."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from inforce.assumptions.basis import Basis
from inforce.assumptions.mortality import Mortality
from inforce.projection import own_inputs
from inforce.projection.blocks import Block
from inforce.projection.lives import life_of, part_age, years_for_life
from inforce_kernels.arrays import Floats, Integers, Lanes
from inforce_kernels.formulae.interpreter import Interpretation, NotFiniteError, timeless
from inforce_kernels.formulae.models import Model, Rates, Spans, columns_of, model_of
from inforce_kernels.formulae.sources import PerPolicy
from inforce_kernels.products.product import Product
from inforce_schemas.errors import InforceError, InputError
from inforce_schemas.policies import POLICY_COLUMNS

Reading = Callable[[type[Product], Any], Mapping[str, object]]
"""Given a product's formulae and the symbol of its `Inputs`: the results wanted. It must depend on nothing else."""
Results = dict[str, Any]

_NUMERIC = {column.name for column in POLICY_COLUMNS if column.kind in ("number", "integer", "boolean")}


class PolicyColumns(PerPolicy):
    """Each numeric column of the extract, with 0 for an empty cell, and those that follow from them."""

    def __init__(self, block: Block) -> None:
        self._block = block

    def __getattr__(self, name: str) -> Lanes:
        if name in own_inputs.columns_of(self._block):
            return own_inputs.own_amounts(self._block, name)
        if name not in _NUMERIC:
            raise AttributeError(name)
        return self._block.amounts(name)

    def place_among(self, name: str, *codes: str) -> Lanes:
        return own_inputs.place_among(self._block, name, codes)

    def place_in_table(self, name: str, table: str, axis: int) -> Lanes:
        own = self._block.product.formulae
        assert own is not None
        return self.place_among(name, *map(str, own.tables[table].axes[axis].points))

    def gives(self, name: str) -> Lanes:
        return self._block.gives(name)

    @property
    def all_were_issued(self) -> bool:
        """Before the valuation date, so that their kernel needs nothing that happens at issue."""
        return self._block.all_were_issued

    def is_variant(self, name: str) -> bool:
        return name in self._block.variants

    def entry_age(self, basis: str, second: bool) -> Integers:
        return life_of(self._block, basis, second).entry_age

    def has_part_ages(self, basis: str, second: bool) -> bool:
        return self.is_variant("part_ages") and self._block.basis(basis, second).mortality.age_basis == "exact"

    def part_age(self, second: bool) -> Lanes:
        return part_age(self._block, second)

    @property
    def duration_months(self) -> Integers:
        """Completed."""
        return self._block.duration

    @property
    def into_month(self) -> Lanes:
        return self._block.into_month

    @property
    def years(self) -> Lanes:
        """NaN until the product's formulae have given it."""
        terms = self._block.terms
        return np.full(len(self._block), np.nan) if terms is None else terms.term / 12

    @property
    def years_for_life(self) -> Floats | Integers:
        """NaN where a basis has no table, which is a fault only for a policy that needs this."""
        try:
            return years_for_life(self._block)
        except InputError:
            return np.full(len(self._block), np.nan)

    @property
    def all_take_cash(self) -> Lanes:
        """1 if every basis has everyone take a cash option."""
        bases = (self._block.basis(use.name) for use in self._block.traits.uses)
        return np.full(len(self._block), float(all(basis.keys.cash_option_take_up == 1 for basis in bases)))

    @property
    def first_calendar_year(self) -> Integers:
        """The one that holds the middle of the first policy year."""
        today = self._block.valuation.valuation_date
        return (12 * today.year + today.month + 5 - self._block.months_begun) // 12


class Bound(NamedTuple):
    model: Model
    rates: Rates


class Inputs:
    """A subclass may add more. All that it adds, other than by policy or scenario, must follow from its `choices`."""

    def __init__(self, block: Block, *choices: Hashable) -> None:
        self.block, self.choices = block, choices
        self.policy, self.terms, self.valuation = PolicyColumns(block), block.product, block.valuation
        self.memory = block.bases.bound
        """Where its bound models are kept: by default, for as long as its bases are."""

    @cached_property
    def own(self) -> own_inputs.OwnInputs | None:
        return own_inputs.OwnInputs(self.terms.formulae) if self.terms.formulae else None

    def basis(self, name: str) -> Basis:
        return self.block.basis(name)

    def market_basis(self, name: str) -> Basis:
        return self.block.market_basis(name)

    def life(self, name: str, second: bool) -> Mortality:
        return self.block.basis(name, second).mortality

    def agree(self, first: str, second: str, part: str) -> bool:
        """Whether two bases have the same `mortality`, `lapses` or `bonus`."""

        def keys(name: str) -> list[object]:
            lives = (self.block.basis(name, each).keys for each in {False, self.block.two_lives})
            return [(getattr(each, part), getattr(each.stress, part, None)) for each in lives]

        return keys(first) == keys(second)

    @property
    def surplus_is_estate(self) -> bool:
        return self.block.surplus_is_estate

    def bound(self, reading: Reading) -> Bound:
        """It is the same for all blocks of one kind, so it is found once."""
        block = self.block
        kind = block.formulae, block.product_name, block.fund, block.met, block.second_met, block.variants
        key = reading, type(self), self.choices, kind, block.all_were_issued
        if (found := self.memory.get(key)) is None:
            model = model_of((reading, block.formulae), partial(reading, block.formulae), self)
            found = self.memory[key] = Bound(model, Rates(model.graph, self))
        return found

    def compute(self, reading: Reading, spans: Spans | None = None, market: Floats | None = None) -> Results:
        """By the reading's kernel."""
        bound = self.bound(reading)
        return self._run(bound, columns_of(bound.model.graph, self), spans or self.block.spans, market)

    def compute_in_parts(self, reading: Reading, parts: Sequence[slice]) -> list[Results]:
        """For some of the block's policies at a time."""
        if len(parts) == 1:
            return [self.compute(reading)]
        bound, spans = self.bound(reading), self.block.spans
        columns = columns_of(bound.model.graph, self)
        return [self._run(bound, [each[part] for each in columns], spans.of(part), None, part.start) for part in parts]

    def _run(self, bound: Bound, columns: list[Floats], spans: Spans, market: Floats | None, first: int = 0) -> Results:
        from inforce_kernels.compiler.kernels import kernel_of

        try:
            return kernel_of(bound.model.graph)(bound.rates, columns, spans, market)
        except NotFiniteError as error:
            raise self._placed(NotFiniteError(first + error.policy, error.reason)) from None

    def interpret(self, reading: Reading, spans: Spans | None = None, market: Floats | None = None) -> Results:
        """The same results for a block of one policy, by the interpreter."""
        (graph, _), rates = self.bound(reading)
        found = Interpretation(graph, rates, columns_of(graph, self), spans or self.block.spans, 0, market)
        if reason := found.fault():
            raise self._placed(NotFiniteError(0, reason))
        return found.results

    def outline(self, reading: Reading) -> Results:
        """Results that involve no month or year, each [policy]."""
        (graph, _), rates = self.bound(reading)
        found = timeless(graph, rates, columns_of(graph, self))
        return {name: each if each.ndim else each.repeat(len(self.block)) for name, each in found.items()}

    def _placed(self, error: NotFiniteError) -> InforceError:
        row = self.block.columns.frame.row(int(self.block.rows[error.policy]), named=True)
        return InputError(f"{row['_source']} line {row['_line']}, policy {row['policy_id']}: {error.reason}")
