"""The value of a new business plan: a year's profits times a multiple (Lee 1984, 15.1; Mehta 1992, 7.3)."""

from collections.abc import Iterator
from typing import NamedTuple

from inforce.valuations.appraisal.methods import SingleRate, Worth
from inforce.valuations.deterministic.cells import Cell, total
from inforce.valuations.model_office.plan import sales_of
from inforce_kernels.office.sales import Sales


class Multiple(NamedTuple):
    """A row of the `goodwill` table."""

    fund: str
    product: str | None
    owner: str
    part: str
    value_at_sale: float
    """Of one policy, or the first year's overheads."""
    first_year_volume: float
    rate: float
    multiple: float | None
    """Of the first year's value."""
    value: float


def _profit(cell: Cell, worth: Worth) -> float:
    return worth.estate if cell.to_estate else worth.shareholders - worth.cost_of_capital


def goodwill(method: SingleRate, fund: str, reduction: float = 0.0) -> Iterator[Multiple]:
    """`reduction` is in each rate up to the point of sale."""
    business, plan = method.business, method.business.valuation.new_business
    if plan is None:
        return
    for_profit, for_expenses, for_overheads = (rate - reduction for rate in method.sales_rates())

    def row(product: str | None, to_estate: bool, part: str, amount: float, sales: Sales, rate: float) -> Multiple:
        factor, volume = sales.value(rate, plan.valued_at), sales.volumes[0]
        owner, multiple = "estate" if to_estate else "shareholders", factor / volume if volume else None
        return Multiple(fund, product, owner, part, amount, volume, rate, multiple, amount * factor)

    for cell, streams, sales, corrections in (each for each in business.planned if each.cell.fund == fund):
        worth, costs = method.worth(cell, streams), method.initial_costs(cell, streams)
        profit = _profit(cell, worth)
        if cell.to_estate:
            yield row(cell.product, False, "transfers", worth.shareholders, sales, for_profit)
        yield row(
            cell.product, cell.to_estate, "gross_profit" if costs else "profit", profit + costs, sales, for_profit
        )
        if costs:
            yield row(cell.product, cell.to_estate, "initial_expenses", -costs, sales, for_expenses)
        if corrections and (factor := sales.value(for_profit, plan.valued_at)):
            # The mean sale, with each weighted by its discounted volume.
            shares = [(amounts, these.value(for_profit, plan.valued_at) / factor) for amounts, these in corrections]
            mean = total([streams, *({n: share * each for n, each in amounts.items()} for amounts, share in shares)])
            extra = _profit(cell, method.worth(cell, mean)) - profit
            yield row(cell.product, cell.to_estate, "expense_inflation", extra, sales, for_profit)
    if fund in plan.overheads:
        to_estate = business.funds[fund].is_estate
        cost = plan.overheads[fund] * (1 - business.basis(fund).keys.tax.expense_relief)
        yield row(
            None, to_estate, "overheads", -method.received(cost, to_estate), sales_of(plan, (1.0,)), for_overheads
        )
