"""Step 2: every with-profits policy of a partition, in a block of scenarios, under its fund's decisions."""

from typing import Any

import numpy as np

from inforce.assumptions.scenarios.stored import Arrays, arrays_frame, joined, prefixed, section
from inforce.infrastructure.work import Made, Receipt, stored_work
from inforce.projection.accounts import Account, add_account
from inforce.projection.blocks import Block
from inforce.valuations.deterministic.partition import depends_on
from inforce.valuations.realistic.scenarios.conversion import Conversion, conversion_of
from inforce.valuations.realistic.scenarios.opening_shares import opening_shares
from inforce.valuations.realistic.scenarios.plan import Case, Plan
from inforce.valuations.realistic.scenarios.scope import in_batches, in_scope, with_profits
from inforce.valuations.realistic.scenarios.survey import issue_years
from inforce.valuations.realistic.scenarios.terms import FundInputs, asset_share, policy_terms
from inforce_kernels.arrays import Floats, Integers, Months
from inforce_kernels.formulae import ONE, Month, Value, by_month, total
from inforce_kernels.formulae.graph import Graph, depends_on_scenario
from inforce_kernels.formulae.models import market_of
from inforce_kernels.products.product import Product
from inforce_kernels.products.projection import Projection
from inforce_kernels.scenarios.annuity_options import at_maturity
from inforce_kernels.scenarios.economy import Economy
from inforce_kernels.scenarios.weighting import weighted_sums
from inforce_kernels.with_profits import books
from inforce_kernels.with_profits.books import BOOKED, POLICY_VALUED, RECEIPTS, VALUED
from inforce_kernels.with_profits.decisions import Market
from inforce_schemas.ingested import Partition

_MOST_CELLS = 1_000_000
"""Policies x scenarios that are projected at once, since each has a figure of its own."""
_PARTS = ("fixed", "indexed")


class World:
    """One fund's decisions in some scenarios, and the sums over the policies that have been projected under them."""

    def __init__(self, case: Case, economy: Economy, decided: Arrays, can_fail: bool, horizon: int) -> None:
        self.case, self.economy, self.horizon = case, economy, horizon
        self.market = Market(economy, case.opening, decided, can_fail)
        self._markets: dict[Graph, Floats] = {}
        self._values = {name: np.zeros((2, economy.months // 12, economy.count)) for name in (*VALUED, *BOOKED)}
        """[in force or new, year, scenario]"""
        self._transfers = np.zeros((len(case.generations), economy.count))

    def project(self, block: Block, generations: Integers, conversion: Conversion | None, discount: Months) -> Arrays:
        """Each policy's `POLICY_VALUED`, summed over the scenarios, but for receipts that the kernel leaves out."""
        inputs = _InWorld(block, self, conversion is not None)
        if conversion:
            maturing = at_maturity(*conversion, block.months_left, self.economy, discount)
            inputs.policy.option, inputs.policy.price = maturing.option.T, maturing.price.T
        graph = inputs.bound(_in_scenarios).model.graph
        if graph not in self._markets:
            self._markets[graph] = market_of(graph, inputs)
        found = inputs.compute(_in_scenarios, market=self._markets[graph])
        chosen = generations == np.arange(len(self._transfers))[:, None]
        self._transfers += weighted_sums(chosen.astype(float), found.pop("transfers").T)
        for name, sums in found.items():
            self._values[name][int(block.is_new_business), : len(sums.by_year)] += sums.by_year
        return {name: found[name].by_policy for name in POLICY_VALUED if name in found}

    def add_receipts(self, generation: int, monthly: Account) -> None:
        """Those of policies whose number is the same in every scenario, from `_receipts` summed over a generation."""
        market, months = self.market, len(next(iter(monthly.values())))
        received = {}
        for name in RECEIPTS:
            fixed, indexed = (monthly[f"{part}:{name}"][:, None] for part in _PARTS)
            received[name] = fixed + indexed * market.inflation[:months] if indexed.any() else fixed
        weighted = {name: each * market.opening_deflator[:months] for name, each in received.items()}
        weighted["cash"] = books.invested(received) * market.opening_units[:months]
        yearly = {name: np.add.reduceat(each, np.arange(0, months, 12)) for name, each in weighted.items()}
        for name, sums in yearly.items():
            self._values[name][int(self.case.generations[generation][1]), : len(sums)] += sums
        self._transfers[generation] += (books.invested(yearly) - yearly["premiums"])[: self.horizon].sum(axis=0)

    def sums(self) -> Arrays:
        """By scenario: `books`, values to the `horizon`, `values` [in force or new] and `transfers` [generation]."""
        values = self._values
        return (
            prefixed("books", {name: values[name].sum(axis=0) for name in BOOKED})
            | prefixed("horizon", {name: values[name][:, : self.horizon].sum(axis=(0, 1)) for name in VALUED})
            | prefixed("values", {name: values[name].sum(axis=1) for name in VALUED})
            | {"transfers": self._transfers}
        )


class _InWorld(FundInputs):
    def __init__(self, block: Block, world: World, has_option: bool) -> None:
        horizon = 12 * world.horizon if 12 * world.horizon < world.economy.months else None
        super().__init__(
            block, world.case.rules, world.case.opening.tax_rate, world.market.can_close, horizon, has_option
        )
        self.market, self.horizon = world.market, horizon


def _in_scenarios(formulae: type[Product], inputs: Any) -> dict[str, Value]:
    share, policies, backing = asset_share(formulae, inputs)
    counted = ONE if inputs.horizon is None else Month().number < inputs.horizon
    return books.results(share, policies, backing, depends_on_scenario(policies), counted)


class _Deflators(FundInputs):
    """Each month's opening deflator summed over a world's scenarios: as it is, and times their prices."""

    def __init__(self, block: Block, case: Case, sums: tuple[Months, Months], memory: dict[object, Any]) -> None:
        super().__init__(block, case.rules, case.opening.tax_rate)
        self.fixed, self.indexed, self.memory = *sums, memory


def _receipts(formulae: type[Product], inputs: Any) -> dict[str, Value]:
    t, terms = Month(), policy_terms(formulae, inputs)
    policies = Projection(terms.product).policies(t)
    found: dict[str, Value] = {}
    for name, (fixed, indexed) in books.receipts(terms.terms(t)).items():
        found |= {f"fixed:{name}": by_month(policies * fixed), f"indexed:{name}": by_month(policies * indexed)}
        found[name] = total(policies * (fixed * inputs.fixed(t) + indexed * inputs.indexed(t)))
    return found


class _Partition:
    """A fund's policies in one partition, under its decisions with guarantees paid in `full`, and as `limited`."""

    def __init__(self, plan: Plan, case: Case, block: int, decisions: Receipt) -> None:
        economy, stored = plan.economy(block), plan.arrays(decisions)
        self.case, self.discount, self.scenarios = case, plan.discount, economy.count
        self.worlds = {"full": World(case, economy, section(stored, "full/decided"), False, plan.horizon)}
        if len(failing := stored["failing"].astype(np.int64)):
            decided = section(stored, "limited/decided")
            self.worlds["limited"] = World(case, economy.only(failing), decided, True, plan.horizon)
        market = self.worlds["full"].market
        weights = market.opening_deflator, market.opening_deflator * market.inflation
        self._deflators = (np.append(weights[0].sum(axis=1), 0.0), np.append(weights[1].sum(axis=1), 0.0))
        self._memory: dict[object, Any] = {}
        self._received: dict[int, Account] = {}

    def project(self, block: Block) -> Arrays:
        """Each policy's `POLICY_VALUED` with guarantees paid in full, and its row of the portfolio."""
        numbers = {
            year: place for place, (year, new) in enumerate(self.case.generations) if new == block.is_new_business
        }
        years, which = np.unique(issue_years(block), return_inverse=True)
        generations = np.array([numbers[year] for year in years.tolist()])[which]
        conversion = conversion_of(block, self.discount)
        own, *_ = [world.project(block, generations, conversion, self.discount) for world in self.worlds.values()]
        return own | {"rows": block.rows, "generation": generations}

    def receipts(self, block: Block, generations: Integers) -> Arrays:
        """Each policy's `RECEIPTS`, where the number in force is the same in every scenario."""
        own = {name: np.zeros(len(block)) for name in RECEIPTS}
        for generation in np.unique(generations).tolist():
            lanes = np.flatnonzero(generations == generation)
            found = _Deflators(block.take(lanes), self.case, self._deflators, self._memory).compute(_receipts)
            for name, amounts in own.items():
                amounts[lanes] = found.pop(name)
            add_account(self._received.setdefault(generation, {}), found)
        return own

    def value(self, block: Block) -> Arrays:
        parts = joined([self.project(batch) for batch in in_batches(block, _MOST_CELLS // self.scenarios + 1)])
        order = np.argsort(parts["rows"])
        own = {name: amounts[order] for name, amounts in parts.items()}
        generations = own.pop("generation").astype(np.int64)
        if not own.keys() >= set(RECEIPTS):
            own |= self.receipts(block, generations)
        return own | {"asset_shares": block.count * opening_shares(block, self.case.rules)}

    def sums(self) -> Arrays:
        sums: Arrays = {}
        for name, world in self.worlds.items():
            for generation, monthly in self._received.items():
                world.add_receipts(generation, monthly)
            sums |= prefixed(name, world.sums())
        return sums


def project_policies(
    plan: Plan, case: Case, partition: Partition, block: int, decisions: Receipt, by_policy: bool
) -> Receipt:
    """`World.sums` under `full/` and `limited/`. With `by_policy`, also the partition's `rows` and their values."""

    def make() -> Made:
        fund, (portfolio, rows) = (
            _Partition(plan, case, block, decisions),
            in_scope(plan.job.policies(partition), plan.job.bases),
        )
        own = joined([fund.value(each) for each in with_profits(portfolio) if each.fund == case.fund])
        frames = {"arrays": arrays_frame(fund.sums())}
        if by_policy:
            frames["policies"] = arrays_frame(own | {"rows": rows[own["rows"].astype(np.int64)].astype(np.float64)})
        return frames, None

    options = plan.settings.model_dump(include={"annuity_options"})
    keys = depends_on(plan.job, partition), options, decisions.folder, plan.horizon, by_policy
    return stored_work(plan.job.store, "scenario-projection", keys, make)
