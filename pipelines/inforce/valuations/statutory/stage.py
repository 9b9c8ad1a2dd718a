"""The stage that hypothecates assets and fixes every valuation rate, before the policies are valued on them."""

from collections.abc import Callable

import numpy as np
import polars as pl

from inforce.assumptions.selection import Solved
from inforce.infrastructure.cluster import Cluster
from inforce.infrastructure.draft import Draft, RunFolder
from inforce.infrastructure.work import Made, Receipt, stored_work
from inforce.projection.faults import Screened, require_none
from inforce.projection.job import Job
from inforce.projection.portfolio import Portfolio
from inforce.valuations.deterministic.class_sums import ClassSums, by_class, on_grid
from inforce.valuations.deterministic.partition import depends_on
from inforce.valuations.statutory.hypothecation import Market, Pool
from inforce_kernels.arrays import Floats, Months
from inforce_kernels.finance.valuation_rates import Rates
from inforce_schemas.bases import lineage, overrides_of
from inforce_schemas.errors import InputError
from inforce_schemas.ingested import Partition
from inforce_schemas.reserving import TWO_RATE_METHODS
from inforce_schemas.statutory import BusinessClass
from inforce_schemas.valuation import Valuation

Axes = tuple[Floats, ...]
"""The reinvestment rates of a grid, after its current yields if the reserves use both."""


def markets_of(run: RunFolder) -> dict[str, Market]:
    """Each fund that has holdings of any worth."""
    holdings = run.read_table("holdings").drop("run_id", "valuation_date")
    funds = {name: holdings.filter(pl.col("fund") == name) for name in run.valuation.funds}
    return {name: Market(own, run.valuation.statutory) for name, own in funds.items() if own["market_value"].sum() > 0}


def fix_valuation_rates(draft: Draft, cluster: Cluster) -> None:
    valuation, state = draft.valuation, draft.manifest.state
    if state.valuation_rates:
        state.valuation_rates = {}
    if valuation.assets is None or not valuation.needs_statutory:
        return
    state.valuation_rates, state.hypothecated = hypothecate(draft, cluster, Job.of(draft), markets_of(draft))


def hypothecate(
    draft: Draft, cluster: Cluster, job: Job, markets: dict[str, Market]
) -> tuple[dict[str, dict[str, Solved]], dict[str, dict[str, list[float]]]]:
    """By fund and class, for the job's reserves: what its assets support, and its share of each holding."""
    valuation = draft.valuation
    axes = {
        (fund, name): _axes(market, terms, _uses_two_rates(valuation) and not terms.matched)
        for fund, market in markets.items()
        for name, terms in valuation.classes.items()
        if terms.rate == "supported"
    }
    grids = [(*key, _points(each)) for key, each in axes.items()]
    receipts = cluster.map(
        "Summing reserves", _sum_partition, [(job, each, grids) for each in draft.ingested.partitions]
    )
    require_none(receipt.summary_as(Screened).faults for receipt in receipts)
    draft.add_work(receipts)
    solved: dict[str, dict[str, Solved]] = {}
    shares: dict[str, dict[str, list[float]]] = {}
    for fund, classes in by_class(receipt.frame(draft.store, "sums") for receipt in receipts).items():
        if fund not in markets:
            raise InputError(f'assets: the fund "{fund}" has policies but no holdings. Add its holdings to the file')
        pool, solved[fund], shares[fund] = Pool(markets[fund], valuation), {}, {}
        for name, terms in valuation.classes.items():
            if name not in classes:
                continue
            if terms.rate == "supported":
                rates, backing = pool.solve(name, _interpolation(axes[fund, name], classes[name]))
            else:
                rates, backing = None, pool.offer(name, float(classes[name]["0"][0]))
            own = pool.take(name, backing).shares
            solved[fund][name] = Solved(rates, markets[fund].tested(own, terms))
            shares[fund][name] = own.tolist()
    return solved, shares


def _uses_two_rates(valuation: Valuation) -> bool:
    layers = (*lineage(valuation.bases, "statutory"), *overrides_of(valuation.bases, "statutory"))
    return any(layer.reserve.method in TWO_RATE_METHODS for layer in layers)


def _axes(market: Market, terms: BusinessClass, two_rates: bool) -> Axes:
    """Rates that span whatever any mix of the fund's holdings can support."""
    rules, kept = market.rules, 1 - market.tax(terms)
    net = market.yields * kept
    current, limits = net - rules.yield_margin * np.abs(net), kept * rules.reinvestment_limit
    low, high, room = current.min(), current.max(), rules.rate_step + 0.001
    later = (low, high) if terms.matched else (min(low, limits.min()), min(high, limits.max()))
    ends = [(low, high), later] if two_rates else [later]
    return tuple(np.linspace(a - room, b + room, max(4, int((b - a) / 0.0075) + 2)) for a, b in ends)


def _points(axes: Axes) -> list[Rates]:
    return [
        Rates(float(point[0]), float(point[-1]))
        for point in np.stack(np.meshgrid(*axes, indexing="ij"), -1).reshape(-1, len(axes))
    ]


def _interpolation(axes: Axes, sums: dict[str, Months]) -> Callable[[Rates], float]:
    from scipy.interpolate import RegularGridInterpolator

    reserves = np.array([sums[str(index)][0] for index in range(len(sums))]).reshape([len(axis) for axis in axes])
    between = RegularGridInterpolator(axes, reserves, method="pchip", bounds_error=False, fill_value=None)
    return lambda rates: max(float(between([rates[-len(axes) :]])[0]), 0.0)


def _sum_partition(job: Job, partition: Partition, grids: list[tuple[str, str, list[Rates]]]) -> Receipt:
    def make() -> Made:
        portfolio, sums = Portfolio(job.policies(partition), job.bases), ClassSums()
        if (faults := portfolio.faults()).counts:
            return {}, Screened.refusing(faults)
        grid_of = {(fund, name): grid for fund, name, grid in grids}
        for block in portfolio.blocks():
            sums.add(block, on_grid(block, grid_of.get((block.fund, block.business_class))))
        return {"sums": sums.frame()}, None

    return stored_work(job.store, "reserves", (depends_on(job, partition), grids), make)
