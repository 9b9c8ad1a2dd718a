"""The holdings that back units and asset shares, and so how those move when `[market]` moves the holdings."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from inforce.infrastructure.cluster import Cluster
from inforce.infrastructure.draft import Draft
from inforce.projection.job import Job
from inforce.valuations.statutory.holdings import revalued
from inforce.valuations.statutory.hypothecation import Backing, Market, Mix, Pool, mix_of
from inforce.valuations.statutory.stage import hypothecate, markets_of
from inforce_kernels.arrays import Floats
from inforce_kernels.products.catalogue import formulae_of
from inforce_schemas.fund_rules import AssetMix
from inforce_schemas.holdings import BONDS
from inforce_schemas.ingested import Partition
from inforce_schemas.products import is_with_profits
from inforce_schemas.valuation import Valuation

col = pl.col
ASSUMED_BACKING = "Name their holdings in hypothecated_to, or give the class a mix."
"""The end of each note that a class's backing was not stated."""
_NIL = 1e-6


def move_with_markets(draft: Draft, cluster: Cluster) -> None:
    """Put each product's change in price into the run's `funds.NAME.revaluation_by_product`."""
    valuation, market = draft.valuation, draft.valuation.market
    if valuation.assets is None or not (market.shift or market.equities or market.property):
        return
    office, funds = _Office(draft, cluster), draft.manifest.valuation["funds"]
    for fund in (fund for fund in office.amounts if fund in office.after):
        for name, shares in office.backings(fund):
            change = office.after[fund].worth(shares) / office.before[fund].worth(shares)
            for product in valuation.classes[name].products if change != 1 else ():
                factors = funds[fund].setdefault("revaluation_by_product", {})
                factors[product] = factors.get(product, 1.0) * change
    del draft.valuation  # It is read again from the manifest.


def _follows_assets(valuation: Valuation, product: str) -> bool:
    terms = valuation.products[product]
    in_scenarios = valuation.scenarios is not None and is_with_profits(terms) and formulae_of(terms).has_asset_share
    return in_scenarios or valuation.is_linked(product)


def _amounts(job: Job, partition: Partition) -> list[tuple[str, str, float]]:
    """Units and asset shares in force by fund and product. The premiums paid stand in for a share left to roll up."""
    instalments = (col("duration_months") * col("premium_frequency") / 12).clip(1, None)
    units = col("fund_value") + col("capital_units")
    amount = col("count") * pl.coalesce(units.replace(0.0, None), "asset_share", col("premium") * instalments, 0.0)
    in_force = job.policies(partition).filter(col("duration_months") > 0)
    groups = in_force.group_by("fund", "product", maintain_order=True).agg(amount.alias("amount"))
    return [(fund, product, float(np.sum(each))) for fund, product, each in groups.iter_rows()]


@dataclass
class _Office:
    draft: Draft
    cluster: Cluster

    def __post_init__(self) -> None:
        self.valuation = valuation = self.draft.valuation
        moved, job = valuation.market, Job.of(self.draft)
        undone = -moved.shift, 1 / (1 + moved.equities) - 1, 1 / (1 + moved.property) - 1
        self.after = markets_of(self.draft)
        self.before = {fund: Market(revalued(each.holdings, *undone), each.rules) for fund, each in self.after.items()}
        self.amounts: dict[str, dict[str, float]] = {}
        """By fund and class in force: its units or asset shares, and 0 if it has neither."""
        self.kinds: dict[str, set[tuple[bool, bool]]] = {}
        """By fund: whether each of its products follows the assets, and whether it is linked."""
        tasks = [(job, each) for each in self.draft.ingested.partitions]
        for rows in self.cluster.map("Summing units and asset shares", _amounts, tasks):
            for fund, product, amount in rows:
                name, follows = job.bases.class_of[product], _follows_assets(valuation, product)
                classes = self.amounts.setdefault(fund, {})
                classes[name] = classes.get(name, 0.0) + amount * valuation.funds[fund].factor_on(product) * follows
                self.kinds.setdefault(fund, set()).add((follows, valuation.is_linked(product)))

    @cached_property
    def hypothecated(self) -> Mapping[str, Mapping[str, list[float]]]:
        """As the statutory valuation has them before the move, and without any `stress` of its basis."""
        keys = self.valuation.model_dump(exclude_unset=True, exclude={"market": {"shift", "equities", "property"}})
        for basis in keys["bases"].values():
            for layer in (basis, *basis.get("overrides", ())):
                layer.pop("stress", None)
        job = replace(Job.of(self.draft), valuation=Valuation.model_validate(keys).model_dump_json(exclude_unset=True))
        return hypothecate(self.draft, self.cluster, job, self.before)[1]

    def backings(self, fund: str) -> Iterator[tuple[str, Floats]]:
        """Each class's shares of the holdings: those that name it, then its mix, then a slice of what is left."""
        market, pool = self.before[fund], Pool(self.before[fund], self.valuation)
        for name in (name for name in self.valuation.classes if self.amounts[fund].get(name, 0.0) > 0):
            amount = self.amounts[fund][name]
            shares = stated = pool.stated(name, amount, self._mix(fund, name))
            if (rest := amount - market.worth(stated)) > _NIL * amount:
                left = np.minimum(pool.open_to_all * (pool.left - stated), self._most_for(fund, name))
                shares = stated + left * min(rest / (market.worth(left) or rest), 1.0)
            pool.take(name, Backing(shares, 0.0))
            # What a fund has no assets for moves as the class's own assets do, or else as the whole fund's.
            shares = shares if market.worth(shares) > _NIL * amount else np.ones(len(shares))
            if (assumed := 1 - market.worth(stated) / market.worth(shares)) > 0.005 and self._is_mixed(fund):
                self.draft.note(self._assumption(fund, name, assumed))
            yield name, shares

    def _is_linked(self, name: str) -> bool:
        return self.valuation.is_linked(self.valuation.classes[name].products[0])

    def _is_mixed(self, fund: str) -> bool:
        """Whether it has more than one of units, asset shares and other business."""
        return len(self.kinds[fund]) > 1

    def _mix(self, fund: str, name: str) -> Mix:
        """Asset shares have the mix that their fund's rules state, before that of their class's reserves."""
        rules = self.valuation.scenarios.rules(fund) if self.valuation.scenarios else None
        if rules is None or self._is_linked(name) or not rules.model_fields_set & set(AssetMix.model_fields):
            return mix_of(self.valuation.classes[name])
        mix: Mix = {("equity",): rules.equity_ratio, ("property",): rules.property_ratio, ("cash",): rules.cash_ratio}
        return mix | {BONDS: 1 - sum(mix.values())}

    def _most_for(self, fund: str, name: str) -> Floats:
        """In a mixed fund, units have what is hypothecated to them, and asset shares what no other business has."""
        whole = np.ones(len(self.before[fund].values))
        if not (self._is_mixed(fund) and self.valuation.needs_statutory):
            return whole
        taken = {each: np.array(shares) for each, shares in self.hypothecated[fund].items()}
        if self._is_linked(name):
            return taken[name]
        others = (each for each in taken if self._is_linked(each) or not self.amounts[fund].get(each))
        return np.maximum(whole - sum(taken[each] for each in others), 0.0)

    def _assumption(self, fund: str, name: str, share: float) -> str:
        what = "units" if self._is_linked(name) else "asset shares"
        source = "what the statutory hypothecation leaves them" if self.valuation.needs_statutory else "the whole fund"
        return (
            f"Fund {fund} holds other business too, and {share:.0%} of the {what} of class {name} have no stated"
            f" assets. When markets move, they follow a slice of {source}. {ASSUMED_BACKING}"
        )
