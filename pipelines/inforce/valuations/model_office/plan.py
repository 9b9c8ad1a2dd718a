"""The new business plan: each model policy projected as the policies of an extract are."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import polars as pl

from inforce.assumptions.selection import Bases
from inforce.inputs.model_policies import policy_frame
from inforce.projection.accounts import Account
from inforce.projection.blocks import Block
from inforce.projection.faults import require_none
from inforce.projection.notes import notes_from
from inforce.projection.portfolio import Portfolio
from inforce.valuations.deterministic.cells import Cell, cell_of
from inforce.valuations.deterministic.flow_rates import rates_until_sale
from inforce.valuations.deterministic.readings import read
from inforce.valuations.deterministic.streams import Streams
from inforce.valuations.model_office.later_sales import LaterBases, corrections, leading_drift
from inforce_kernels.office.sales import Sales
from inforce_schemas.errors import InputError
from inforce_schemas.model_office import NewBusiness
from inforce_schemas.valuation import Valuation

_YEARS_FOLLOWED = 100
"""Of sales that never end, unless the model office looks further."""


class Planned(NamedTuple):
    cell: Cell
    streams: Account
    """Of one policy, issued at the valuation date."""
    sales: Sales
    corrections: list[tuple[Account, Sales]]
    """To copies of that policy, for the renewal expenses of later sales."""

    @property
    def copied(self) -> list[tuple[Account, Sales]]:
        """All its sales are the sum of these."""
        return [(self.streams, self.sales), *self.corrections]


def sales_of(plan: NewBusiness, volumes: tuple[float, ...], growth: float | None = None) -> Sales:
    growth = plan.growth if growth is None else growth
    return Sales(volumes, growth, plan.inflation, plan.steps == "monthly", plan.years)


def planned_sales(bases: Bases) -> tuple[list[Planned], list[str]]:
    """With what a run should say of them."""
    plan = bases.valuation.new_business
    if plan is None:
        return [], []
    policies, planned, notes = _model_policies(bases.valuation, plan), list[Planned](), list[str]()
    office = bases.valuation.model_office
    span = plan.years or max(_YEARS_FOLLOWED, *((office.years, office.horizon_years) if office else (0,)))
    later: dict[int, Bases] = {0: bases}

    def sold_in(block: Block, month: int) -> Account:
        if month not in later:
            later[month] = LaterBases(bases, plan.inflation, month)
        block, streams = replace(block, bases=later[month]), Streams(bases.valuation)
        streams.add(block, read(block))
        return streams.cells[cell_of(block)]

    for index, sale in enumerate(plan.sales):
        place = f"new_business.sales.{index}"
        policy = policies.filter(pl.col("_line") == index + 1).with_columns(_source=pl.lit(place), _line=1)
        portfolio, sales = Portfolio(policy, bases), sales_of(plan, sale.volume, sale.growth)
        require_none([portfolio.faults()])
        for block in portfolio.blocks():
            drift = leading_drift(block, plan.inflation)
            if reason := _unbounded(bases.valuation, plan, sales._replace(drift=drift), place):
                notes.append(
                    f"{reason} So each sale is valued as a copy of today's, WITHOUT the bases' expense inflation up to"
                    ' its date. End the sales with new_business.years, or set renewal_expenses = "copied".'
                )
                drift = 0.0
            followed = drift and plan.renewal_expenses == "basis"
            added = corrections(partial(sold_in, block), sales, drift, span) if followed else []
            planned.append(Planned(cell_of(block), sold_in(block, 0), sales, added))
            notes += _limits(block, plan, drift)
        tallies = {key: count for key, count in portfolio.tallies().items() if not key.startswith("met:")}
        notes += [f"{place}: {note}" for note in notes_from([tallies])]
    return planned, notes


def _unbounded(valuation: Valuation, plan: NewBusiness, sales: Sales, place: str) -> str | None:
    """Why later sales cannot bear the bases' expenses. It is an error where the file insists that they do."""
    if sales.years or not sales.drift or plan.renewal_expenses == "copied":
        return None
    for name, rate in rates_until_sale(valuation.appraisal).items():
        if not name.endswith(("new_initial_expenses", "new_overheads")) and sales.amount_growth > rate - 1e-9:
            reason = (
                f"{place}: with expenses.inflation, its renewal expenses grow at {sales.amount_growth:.2%} a year for"
                f" ever, which is not below {name} of {rate:.2%}, so they have no finite value."
            )
            if "renewal_expenses" in plan.model_fields_set:
                raise InputError(f"{reason} Lower the growth, raise the rate, or end the sales with new_business.years")
            return reason
    return None


def _limits(block: Block, plan: NewBusiness, drift: float) -> Iterator[str]:
    if drift:
        rate = (1 + drift) * (1 + plan.inflation) - 1
        rates = f"expenses.inflation is {rate:.2%} on a basis, and new_business.inflation is {plan.inflation:.2%}"
        yield (
            f"{rates}. Planned sales' renewal expenses follow each basis, by interpolation between years of sale, while"
            " their premiums, benefits and initial expenses follow the plan."
            if plan.renewal_expenses == "basis"
            else f'{rates}. With renewal_expenses = "copied", planned sales do not bear the first.'
        )
    keys = block.basis("best_estimate").keys
    dated = {
        "yield curve": not isinstance(keys.interest, float),
        "reversionary bonus scale": block.traits.with_profits and len(set(keys.bonus.reversionary)) > 1,
        "mortality improvement": keys.mortality and keys.mortality.improvement,
    }
    for name in (name for name, is_dated in dated.items() if is_dated):
        yield f"Each planned sale meets the {name} as if it were made at the valuation date, however late it is."


def _model_policies(valuation: Valuation, plan: NewBusiness) -> pl.DataFrame:
    try:
        return policy_frame(valuation, [sale.policy for sale in plan.sales], "new_business.sales")
    except InputError:
        for index, sale in enumerate(plan.sales):  # One at a time, to name the one at fault.
            policy_frame(valuation, [sale.policy], f"new_business.sales.{index}.policy")
        raise
