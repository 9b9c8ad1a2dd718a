"""The deterministic valuation of one partition: the work of one dask task."""

from collections import Counter
from itertools import pairwise

import numpy as np
import polars as pl
from pydantic import Field

from inforce.infrastructure.work import Made, Receipt, stored_work
from inforce.projection.accounts import Account, add_account, added_columns
from inforce.projection.blocks import Block
from inforce.projection.faults import Faults, Screened
from inforce.projection.job import Job
from inforce.projection.portfolio import Portfolio
from inforce.valuations.deterministic.cells import streams_asked
from inforce.valuations.deterministic.class_sums import ClassSums, for_statutory_tables
from inforce.valuations.deterministic.plain_rates import market_discount
from inforce.valuations.deterministic.readings import Readings, read
from inforce.valuations.deterministic.sample import sample_of
from inforce.valuations.deterministic.streams import Streams
from inforce_kernels.arrays import Lanes
from inforce_schemas.ingested import CONTROL_COLUMNS, Partition
from inforce_schemas.results import POLICY_VALUES
from inforce_schemas.stored import Figure

_READ_BY_PROJECTION = {
    "valuation_date",
    "valuations",
    "group_by",
    "products",
    "bases",
    "market",
    "appraisal",
    "statutory",
}


class Projected(Screened):
    """The summary of a partition's projection."""

    totals: dict[str, Figure] = Field(default_factory=dict)
    """`rows`, `count`, `liability_from_flows` and each of `CONTROL_COLUMNS`, over the policies that were projected."""
    tallies: dict[str, int] = Field(default_factory=dict)
    """Rows counted by what the run should say of them."""
    products: dict[str, int] = Field(default_factory=dict)
    """Rows by product."""


def depends_on(job: Job, partition: Partition) -> object:
    """All that the projection of a partition depends on. A fund's assets, for one, are not among it."""
    valuation = job.bases.valuation
    owners = {
        name: (fund.with_profits, fund.assets is None, fund.revaluation, fund.revaluation_by_product)
        for name, fund in valuation.funds.items()
    }
    keys = valuation.model_dump_json(include=_READ_BY_PROJECTION, exclude_unset=True)
    return partition.sha256, keys, owners, streams_asked(valuation), job.tables_sha256, job.solved


def project_partition(job: Job, partition: Partition) -> Receipt:
    """Store the partition's `values`, `flows` and `sample`, unless the receipt's summary has `faults`."""

    def make() -> Made:
        portfolio = Portfolio(job.policies(partition), job.bases)
        faults = portfolio.faults()
        return ({}, Projected.refusing(faults)) if faults.counts else value(portfolio)

    return stored_work(job.store, "projection", depends_on(job, partition), make)


def inspect_partition(job: Job, partition: Partition) -> tuple[Faults, dict[str, int]]:
    portfolio = Portfolio(job.policies(partition), job.bases)
    return portfolio.faults().summary(), portfolio.tallies()


def value(portfolio: Portfolio) -> Made:
    policies, groups = portfolio.frame, portfolio.bases.valuation.groups
    values: dict[str, Lanes] = {}
    accounts: dict[tuple[int, bool], Account] = {}
    totals = dict.fromkeys(("rows", "count", *CONTROL_COLUMNS, "liability_from_flows"), 0.0)
    classes, streams = ClassSums(), Streams(portfolio.bases.valuation)
    tallies, added = portfolio.tallies(), added_columns(portfolio.bases.valuation)
    # A group goes by the first row that it has.
    group_of = policies.with_row_index("_row").select(pl.col("_row").first().over(groups)).to_series().to_numpy()
    blocks, products = list(portfolio.blocks()), Counter[str]()
    for unsorted in blocks:
        block = unsorted.take(np.argsort(group_of[unsorted.rows], kind="stable"))
        firsts = np.flatnonzero(np.diff(own := group_of[block.rows].astype(np.int64), prepend=-1)).tolist()
        readings = read(block, [slice(*ends) for ends in pairwise((*firsts, len(block)))])
        streams.add(block, readings)
        if block.valuation.needs_statutory:
            classes.add(block, for_statutory_tables(block, readings))
        for name in POLICY_VALUES.keys() & readings.values.keys():
            if name not in values:
                values[name] = np.empty(policies.height)
            values[name][block.rows] = readings.values[name]
        for first, account in zip(firsts, readings.accounts, strict=True) if readings.account else ():
            account = dict.fromkeys(added, np.zeros(len(account["premiums"]))) | account
            add_account(accounts.setdefault((int(own[first]), block.is_new_business), {}), account)
        products[block.product_name] += len(block)
        totals["rows"] += len(block)
        totals["count"] += float(block.count.sum())
        totals["liability_from_flows"] += _liability_from_flows(block, readings)
        for name in CONTROL_COLUMNS:
            totals[name] += float((block.count * block.as_extracted(name)).sum())
        if readings.has_approximate_bonus_reserves:
            tallies["approximate:"] = tallies.get("approximate:", 0) + len(block)
    values = {name: values[name] for name in POLICY_VALUES if name in values}
    names = policies.select(
        *dict.fromkeys(("policy_id", "product", *groups, "count", "duration_months")),
        new_business=pl.col("duration_months") < 0,
    )
    frames = {"values": names.with_columns(**values), "classes": classes.frame()}
    frames["sample"] = sample_of(policies, blocks, values)
    if accounts:
        rows, later = zip(*accounts, strict=True)
        keys = policies.select(groups)[list(rows)].with_columns(new_business=pl.Series(later))
        frames["flows"] = _flows(keys, list(accounts.values()))
    return frames | streams.frames(), Projected(totals=totals, tallies=tallies, products=products)


def _liability_from_flows(block: Block, readings: Readings) -> float:
    """The best-estimate liability by another route: the monthly totals, on the curve as it was read."""
    if "market_outgo" not in readings.sums:
        return 0.0
    discount = market_discount(block)[: block.months + 1]
    return float((readings.sums["market_outgo"] * discount[1:] - readings.sums["market_income"] * discount[:-1]).sum())


def _flows(keys: pl.DataFrame, accounts: list[Account]) -> pl.DataFrame:
    """Each group's rows run to the first month in which it has no policies left."""
    months = [len(account["premiums"]) + 1 for account in accounts]
    return keys[np.repeat(np.arange(len(months)), months)].with_columns(
        month=np.concatenate([np.arange(each) for each in months]),
        **{name: np.concatenate([np.append(account[name], 0.0) for account in accounts]) for name in accounts[0]},
    )
