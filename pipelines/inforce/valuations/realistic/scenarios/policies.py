"""Step 2: every with-profits policy of a partition, in a block of scenarios, under its fund's decisions."""

from collections.abc import Iterator

import numpy as np

from inforce.assumptions.scenarios.stored import Arrays, arrays_frame, joined, prefixed, section
from inforce.infrastructure.work import Made, Receipt, stored_work
from inforce.valuations.deterministic.partition import depends_on
from inforce.valuations.realistic.scenarios.conversion import Conversion, conversion_of
from inforce.valuations.realistic.scenarios.plan import Case, Plan
from inforce.valuations.realistic.scenarios.scope import in_scope, with_profits
from inforce.valuations.realistic.scenarios.survey import issue_years
from inforce.valuations.realistic.scenarios.terms import grids_of
from inforce_kernels.arrays import Integers, Months
from inforce_kernels.scenarios.annuity_options import conversion_gain
from inforce_kernels.scenarios.economy import Economy
from inforce_kernels.with_profits.asset_shares import (
    POLICIES_IN_CACHE,
    WHOLE_MONTH,
    Sums,
    opening_states,
    policy_sums,
    projector,
)
from inforce_kernels.with_profits.contracts import Contracts
from inforce_kernels.with_profits.decisions import market_tiles, policy_rules
from inforce_kernels.with_profits.ledger import policyholder_transfers
from inforce_kernels.with_profits.records import BOOKED, BOOKS, POLICY_VALUED, VALUED, VALUES
from inforce_kernels.with_profits.tiles import Tiles, new_tiles, put, take
from inforce_schemas.ingested import Partition


class World:
    """One fund's decisions in some scenarios, and the sums over the policies that have been projected under them."""

    def __init__(self, case: Case, economy: Economy, decided: Arrays, can_fail: bool, horizon: int) -> None:
        self.case, self.economy, self.rules = case, economy, policy_rules(case.rules, can_fail)
        self.market = market_tiles(economy, case.opening, decided)
        self.books = new_tiles(BOOKS, economy.months // 12, economy.count)
        self._legs = (0, 12 * horizon), (12 * horizon, economy.months)
        self._values = [new_tiles(VALUES, len(case.generations), economy.count) for _ in self._legs]

    def states(self, contracts: Contracts, conversion: Conversion | None, discount: Months) -> Tiles:
        states = opening_states(contracts, self.economy.count)
        if conversion:
            put(states["option"], conversion_gain(*conversion, contracts.stop, self.economy, discount))
        return states

    def project(self, contracts: Contracts, states: Tiles, generation: int) -> Arrays:
        """Each policy's `POLICY_VALUED`, summed over the scenarios."""
        by_policy = policy_sums(len(states))
        for months, values in zip(self._legs, self._values, strict=True):
            if months[0] < months[1]:
                sums = Sums(by_policy, values[generation : generation + 1], self.books)
                projector(contracts, self.rules, self.market, states, sums)(*months, WHOLE_MONTH)
        return {name: by_policy[name].sum(axis=(1, 2)) for name in POLICY_VALUED}

    def sums(self) -> Arrays:
        """By scenario: `books`, values to the `horizon`, `values` [in force or new] and `transfers` [generation]."""
        count, new = self.economy.count, np.array([later for _, later in self.case.generations])
        early, late = ({name: take(values[name], count) for name in VALUED} for values in self._values)
        whole = {name: early[name] + late[name] for name in VALUED}
        return (
            prefixed("books", {name: take(self.books[name], count) for name in BOOKED})
            | prefixed("horizon", {name: values.sum(axis=0) for name, values in early.items()})
            | prefixed(
                "values", {name: np.array([v[~new].sum(axis=0), v[new].sum(axis=0)]) for name, v in whole.items()}
            )
            | {"transfers": policyholder_transfers(early)}
        )


def _batches(years: Integers) -> Iterator[tuple[int, Integers]]:
    """Lanes that share a year of issue, few enough for the kernel to keep in cache."""
    for year in np.unique(years).tolist():
        lanes = np.flatnonzero(years == year)
        for batch in np.array_split(lanes, -(-len(lanes) // POLICIES_IN_CACHE)):
            yield year, batch


def project_policies(
    plan: Plan, case: Case, partition: Partition, block: int, decisions: Receipt, by_policy: bool
) -> Receipt:
    """`World.sums` under `full/` and `limited/`. With `by_policy`, also the partition's `rows` and their values."""

    def make() -> Made:
        economy, stored, discount = plan.economy(block), plan.arrays(decisions), plan.discount
        worlds = {"full": World(case, economy, section(stored, "full/decided"), False, plan.horizon)}
        if len(failing := stored["failing"].astype(np.int64)):
            decided = section(stored, "limited/decided")
            worlds["limited"] = World(case, economy.only(failing), decided, True, plan.horizon)
        portfolio, rows = in_scope(plan.job.policies(partition), plan.job.bases)
        numbers, own = {generation: place for place, generation in enumerate(case.generations)}, []
        for contract in (each for each in with_profits(portfolio) if each.block.group[0] == case.fund):
            grids, conversion = grids_of(contract, case.rules, case.opening.tax_rate), conversion_of(contract, discount)
            years, batches = zip(*_batches(issue_years(contract.block)), strict=True)
            for year, lanes, contracts in zip(years, batches, grids.batches(batches), strict=True):
                generation = numbers[year, contract.block.duration[0] < 0]
                converts = conversion and conversion.of(lanes)
                full, *_ = [
                    world.project(contracts, world.states(contracts, converts, discount), generation)
                    for world in worlds.values()
                ]
                shares = contracts.in_force * contracts.asset_share
                own.append(full | {"rows": rows[contract.block.rows[lanes]].astype(np.float64), "asset_shares": shares})
        frames = {
            "arrays": arrays_frame({k: v for name, w in worlds.items() for k, v in prefixed(name, w.sums()).items()})
        }
        if by_policy:
            frames["policies"] = arrays_frame(joined(own))
        return frames, None

    options = plan.settings.model_dump(include={"annuity_options"})
    keys = depends_on(plan.job, partition), options, decisions.folder, plan.horizon, by_policy
    return stored_work(plan.job.store, "scenario-projection", keys, make)
