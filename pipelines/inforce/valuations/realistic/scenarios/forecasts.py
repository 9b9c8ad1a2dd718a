"""A fund on real-world paths, for its percentiles and probabilities, where its values come from risk-neutral ones."""

from inforce.assumptions.scenarios.stored import arrays_frame
from inforce.infrastructure.work import Made, Receipt, stored_work
from inforce.valuations.realistic.scenarios.balance_sheet import by_year
from inforce.valuations.realistic.scenarios.fund_decisions import run_fund
from inforce.valuations.realistic.scenarios.plan import Case, Plan
from inforce_kernels.with_profits.books import MATURED
from inforce_kernels.with_profits.ledger import BalanceSheets

ON_COHORTS = (
    "Values come from risk-neutral paths. Percentiles and probabilities come from as many real-world paths, on which"
    " each fund's cohorts are projected and not its policies. `cohort_error` shows how near the two are."
)


def forecast(plan: Plan, case: Case, block: int, can_fail: bool) -> Receipt:
    """A frame for each measure of `by_year`, as `rebuild` has them, from the fund's cohorts alone."""

    def make() -> Made:
        record = run_fund(plan, case, plan.economy(block, real_world=True), can_fail).yearly
        held = [record[name] for name in ("asset_shares", "provision", "estate")]
        sheets = BalanceSheets(held[0] + held[1] + held[2], *held)
        measures = by_year(sheets, record, {name: record[name][1:] for name in MATURED})
        return {name: arrays_frame({name: paths}) for name, paths in measures.items()}, None

    return stored_work(plan.job.store, "forecast", (case.key, plan.key(block), can_fail), make)
