"""Step 1: each fund's decisions in a block of scenarios, from its cohorts."""

import numpy as np

from inforce.assumptions.scenarios.stored import Arrays, arrays_frame, prefixed
from inforce.infrastructure.work import Made, Receipt, stored_work
from inforce.valuations.realistic.scenarios.plan import Case, Plan
from inforce.valuations.realistic.scenarios.survey import read_cohorts
from inforce_kernels.scenarios.annuity_options import at_maturity
from inforce_kernels.scenarios.economy import Economy
from inforce_kernels.with_profits.fund import Decisions, Fund


def run_fund(plan: Plan, case: Case, economy: Economy, can_fail: bool) -> Decisions:
    cohorts, weights, terms = read_cohorts(plan, case.cohorts)
    maturing = at_maturity(weights, terms, cohorts.stop, economy, plan.discount)
    return Fund(cohorts, maturing, case.opening, case.rules, economy, can_fail).run()


def decide(plan: Plan, case: Case, block: int, can_fail: bool) -> Receipt:
    """Decisions under `full/`, with every guarantee paid.

    If the fund `can_fail`, the scenarios that exhaust its estate are listed in `failing`, and are run again under
    `limited/` with only what it has. In the others the two are the same.
    """

    def make() -> Made:
        economy = plan.economy(block)
        full = run_fund(plan, case, economy, False)
        failing = np.flatnonzero(full.yearly["exhausted"][-1] * can_fail)
        arrays = _flat("full", full) | {"failing": failing.astype(np.float64)}
        if len(failing):
            arrays |= _flat("limited", run_fund(plan, case, economy.only(failing), True))
        return {"arrays": arrays_frame(arrays)}, None

    return stored_work(plan.job.store, "decisions", (case.key, plan.key(block), can_fail), make)


def _flat(world: str, decisions: Decisions) -> Arrays:
    named = prefixed("decided", decisions.decided) | prefixed("yearly", decisions.yearly)
    return prefixed(world, named | {"guarantees": decisions.guarantees})


def charges_less_guarantees(plan: Plan, case: Case, block: int) -> float:
    """Deflated, and summed over the block."""
    decisions = run_fund(plan, case, plan.economy(block), False)
    return float((decisions.charges - decisions.guarantees).sum())
