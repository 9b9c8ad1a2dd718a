"""A month's cash flows taken together: by heading, by timing, and as one cost after interest and tax."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np

from inforce_kernels.arrays import Floats
from inforce_kernels.formulae import Month, Value, add_up
from inforce_kernels.products.basis import Basis
from inforce_schemas.cash_flow_lines import HEADINGS, Heading, Line

Amount = TypeVar("Amount", Value, Floats)


class Flow(NamedTuple):
    formula: str
    line: Line
    on: tuple[str, ...]
    at_start: bool
    amount: Value
    """Expected from one policy in force at the start of the month, and positive in its heading's usual direction."""


def under(heading: Heading, flows: Iterable[Flow]) -> Value:
    return add_up(flow.amount for flow in flows if flow.line.heading == heading)


def net_cost(flows: Iterable[Flow]) -> Value:
    return net_of(((flow.line.heading, flow.amount) for flow in flows), add_up(()))


def net_of(amounts: Iterable[tuple[Heading, Any]], cost: Amount) -> Amount:
    """What goes out, less what comes in, added to `cost`."""
    for heading, amount in amounts:
        cost = cost - amount if heading.is_income else cost + amount
    return cost


def net_cost_in(account: Mapping[str, Floats]) -> Floats:
    """The same, before tax, from sums that are named by their headings."""
    return net_of(((each, account[each.name]) for each in HEADINGS), np.zeros(1))


def cost_at_start(flows: Iterable[Flow]) -> Value:
    return net_cost(flow for flow in flows if flow.at_start)


def relievable(flows: Iterable[Flow]) -> Value:
    return add_up(flow.amount for flow in flows if flow.line.heading.is_relieved)


def cost_at_end(flows: list[Flow], basis: Basis, t: Month, before: Value | float = 0.0) -> Value:
    """After tax relief, which is given at once. `before` is added first, as what more valuations share."""
    relieved = before - relievable(flows) * basis.relief(t)
    return add_up([relieved, *(net_cost([flow]) for flow in flows if not flow.at_start)])


def net_outgo(flows: list[Flow], basis: Basis, t: Month) -> Value:
    """All the flows as one cost at the end of the month, after tax (Bunch 1986, 4.1)."""
    growth = 1 + basis.net_interest(t) if basis.cash_earns_interest else 1
    return cost_at_end(flows, basis, t, cost_at_start(flows) * growth)


def discounted(flows: Iterable[Flow], heading: Heading, at_start: Value, at_end: Value, policies: Value) -> Value:
    """A heading's flows from so many policies, with a discount factor for each end of the month."""
    own = [flow for flow in flows if flow.line.heading == heading]
    early, late = (under(heading, (flow for flow in own if flow.at_start == when)) for when in (True, False))
    return policies * early * at_start + policies * late * at_end


def claims_are_early(basis: Any) -> bool:
    """Whether the basis pays a month's claims at its start."""
    return bool(basis.conventions.claims_paid == "start_of_month")
