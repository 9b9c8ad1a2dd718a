"""The stage that limits transfers to their estate, and widens `appraisal` where the file asks for more."""

from functools import partial

from inforce.infrastructure.cluster import Cluster
from inforce.infrastructure.draft import Draft
from inforce.valuations.appraisal.estate_limit import PART, Estates, limit_of, untested
from inforce.valuations.appraisal.lines import appraisal_lines, surplus_of
from inforce.valuations.deterministic.cells import appraisal_asked
from inforce.valuations.deterministic.lines import fund_sums, lines_table


def appraise(draft: Draft, cluster: Cluster) -> None:
    if "appraisal" not in draft.valuation.valuations:
        return
    estates = Estates(draft, cluster)
    if not appraisal_asked(draft.valuation):
        _limit_transfers(draft, estates)
        return
    from inforce.valuations.appraisal.inspection import require_sound_appraisal
    from inforce.valuations.appraisal.tables import add_tables
    from inforce.valuations.model_office.business import Business

    require_sound_appraisal(draft.valuation)
    add_tables(Business(draft), estates)


def _limit_transfers(draft: Draft, estates: Estates) -> None:
    """In the table that has only the policies' own values."""
    if not estates.profits:
        return
    sums = draft.read_table("group_values")
    sums = sums.select("fund", "new_business", "statutory_reserve", "value_in_force", "cost_of_capital")
    funds, parts = list(fund_sums(draft, sums, draft.manifest.state.provisions)), {}
    for fund in (each for each in funds if each.name in estates.profits):
        surplus, transfers = surplus_of(fund), fund.in_force["value_in_force"]
        if surplus is None:
            draft.note(*[untested(fund.name)] * (transfers > 0))
            continue
        spare = surplus + fund.provisions.reserves + estates.profits[fund.name]
        if limit := limit_of(spare, transfers, partial(estates.bonuses, fund.name)):
            parts[fund.name] = {PART: -limit.cut * transfers}
            draft.note(*limit.notes(fund.name, transfers, applied=True))
    if parts:
        lines = (line for fund in funds for line in appraisal_lines(fund, parts.get(fund.name, {})))
        draft.add_table("appraisal", lines_table(lines))
