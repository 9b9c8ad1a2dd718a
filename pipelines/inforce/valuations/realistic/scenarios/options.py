"""Guarantees and options outside the with-profits fund: those on units, annuity options, and choices of cash."""

import numpy as np

from inforce.assumptions.scenarios.stored import Arrays, arrays_frame, prefixed
from inforce.infrastructure.work import Made, Receipt, stored_work
from inforce.valuations.deterministic.partition import depends_on
from inforce.valuations.realistic.scenarios.choices import MOST_BY_MONTH, gain_from_choice
from inforce.valuations.realistic.scenarios.conversion import conversion_of
from inforce.valuations.realistic.scenarios.plan import Plan
from inforce.valuations.realistic.scenarios.scope import Optioned, in_batches, in_scope, with_options
from inforce.valuations.realistic.scenarios.unit_guarantees import OTHER_HEADINGS, added_by_market
from inforce_kernels.arrays import Months
from inforce_kernels.scenarios.annuity_options import at_maturity
from inforce_kernels.scenarios.economy import Economy, Paths
from inforce_kernels.with_profits.portfolio import fund_growth
from inforce_schemas.ingested import Partition

OPTION_VALUES = ("guarantees", "options", "claims", "tax", *(each.name for each in OTHER_HEADINGS))
"""After the first two, what scenarios add to the deterministic values, which already allow for a guarantee that bites
on the opening curve. `claims` and `tax` are the whole addition: see `added_flows`."""


def added_flows(values: Arrays) -> Arrays:
    """From `OPTION_VALUES`: what is added under each heading."""
    claims = values["claims"] + values["premiums"] - values["expenses"] - values["commission"]
    return {name: values[name] for name in OPTION_VALUES[2:]} | {"claims": claims}


def value_options(plan: Plan, partition: Partition, block: int) -> Receipt:
    """Deflated `OPTION_VALUES`: `policies/NAME` summed over the block's scenarios, and `FUND/NAME` over each fund's
    policies, as [in force or new, scenario]. Funds are numbered as in the plan."""

    def make() -> Made:
        policies, economy = plan.job.policies(partition), plan.economy(block)
        portfolio, rows = in_scope(policies, plan.job.bases)
        growth = unit_growth(plan, economy)
        out: Arrays = {f"policies/{name}": np.zeros(policies.height) for name in OPTION_VALUES}
        parts = ((held, each) for held in with_options(portfolio) for each in in_batches(held.block, MOST_BY_MONTH))
        for held, batch in parts:
            fund, new = plan.funds.index(batch.fund), int(batch.is_new_business)
            values = deflated_payoffs(held._replace(block=batch), economy, growth, plan.discount)
            for name, amounts in values.items():
                out[f"policies/{name}"][rows[batch.rows]] = amounts.sum(axis=1)
            for name, amounts in prefixed(str(fund), values).items():
                out.setdefault(name, np.zeros((2, economy.count)))[new] += amounts.sum(axis=0)
        return {"arrays": arrays_frame(out)}, None

    keys = plan.settings.model_dump(include={"unit_fund", "annuity_options", "lapse_responses"}), plan.funds
    return stored_work(plan.job.store, "options", (depends_on(plan.job, partition), plan.key(block), keys), make)


def unit_growth(plan: Plan, economy: Economy) -> Paths:
    """Before tax and charges. It is not worked out, and needs no series, where no unit fund has an option."""
    return fund_growth(plan.settings.unit_fund, economy) if plan.has_units else np.zeros((0, 0))


def deflated_payoffs(held: Optioned, economy: Economy, growth: Paths, discount: Months) -> Arrays:
    """Each of `OPTION_VALUES`, as [policy, scenario]."""
    block, market, due = held.block, held.block.market_basis(), held.due
    added = added_by_market(block, held.bent, economy, growth)
    proceeds, gain = added.pop("proceeds"), np.zeros((len(block), economy.count))
    if held.has_choice:
        gain = gain_from_choice(block, economy, discount)
    elif conversion := conversion_of(block, discount):
        gain = proceeds * at_maturity(*conversion, due, economy, discount).option
    options = gain * economy.deflator[due]
    tax = options * (market.net_discount[due] / discount[due] - 1)[:, None]
    return added | {"options": options, "claims": added["claims"] + options, "tax": added["tax"] + tax}
