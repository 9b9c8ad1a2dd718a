"""The new business plan: each model policy projected once, as the policies of an extract are."""

from typing import NamedTuple

import polars as pl

from inforce.assumptions.selection import Bases
from inforce.inputs.model_policies import policy_frame
from inforce.projection.accounts import Account
from inforce.projection.faults import require_none
from inforce.projection.notes import notes_from
from inforce.projection.portfolio import Portfolio
from inforce.valuations.deterministic.cells import Cell
from inforce.valuations.deterministic.readings import read
from inforce.valuations.deterministic.streams import Streams
from inforce_kernels.office.sales import Sales
from inforce_schemas.errors import InputError
from inforce_schemas.model_office import NewBusiness
from inforce_schemas.valuation import Valuation


class Planned(NamedTuple):
    cell: Cell
    streams: Account
    """Of one policy, issued at the valuation date."""
    sales: Sales


def sales_of(plan: NewBusiness, volumes: tuple[float, ...], growth: float | None = None) -> Sales:
    growth = plan.growth if growth is None else growth
    return Sales(volumes, growth, plan.inflation, plan.steps == "monthly", plan.years)


def planned_sales(bases: Bases) -> tuple[list[Planned], list[str]]:
    """With what a run should say of them."""
    plan = bases.valuation.new_business
    if plan is None:
        return [], []
    policies, planned, notes = _model_policies(bases.valuation, plan), [], []
    for index, sale in enumerate(plan.sales):
        place = f"new_business.sales.{index}"
        policy = policies.filter(pl.col("_line") == index + 1).with_columns(_source=pl.lit(place), _line=1)
        portfolio, streams = Portfolio(policy, bases), Streams(bases.valuation)
        require_none([portfolio.faults()])
        for block in portfolio.blocks():
            streams.add(block, read(block))
        tallies = {key: count for key, count in portfolio.tallies().items() if not key.startswith("met:")}
        notes += [f"{place}: {note}" for note in notes_from([tallies])]
        planned += [Planned(*each, sales_of(plan, sale.volume, sale.growth)) for each in streams.cells.items()]
    return planned, notes


def _model_policies(valuation: Valuation, plan: NewBusiness) -> pl.DataFrame:
    try:
        return policy_frame(valuation, [sale.policy for sale in plan.sales], "new_business.sales")
    except InputError:
        for index, sale in enumerate(plan.sales):  # One at a time, to name the one at fault.
            policy_frame(valuation, [sale.policy], f"new_business.sales.{index}.policy")
        raise
