"""The stage that turns partial results into tables."""

import polars as pl

from inforce.infrastructure.cluster import Cluster
from inforce.infrastructure.draft import Draft, RunFolder
from inforce.infrastructure.sums import in_full, sum_by, sum_frames
from inforce.projection.accounts import added_columns
from inforce.valuations.appraisal.lines import appraisal_lines
from inforce.valuations.deterministic.checks import control_totals, projection_checks
from inforce.valuations.deterministic.lines import fund_sums, lines_table
from inforce.valuations.deterministic.policy_values import write_policy_values
from inforce.valuations.deterministic.stage import projected
from inforce.valuations.realistic.lines import realistic_lines
from inforce.valuations.statutory.lines import deficits, statutory_lines
from inforce.valuations.statutory.tables import statutory_positions
from inforce_schemas.results import CASH_FLOWS, POLICY_VALUES

LINE = ["valuation", "fund", "line", "part_of"]
_LINES = {"statutory": statutory_lines, "realistic": realistic_lines, "appraisal": appraisal_lines}


def tabulate(draft: Draft, cluster: Cluster) -> None:
    valuation = draft.valuation
    as_projected, sums = write_policy_values(draft, cluster)
    keys = [name for name in sums.columns if name not in POLICY_VALUES]
    draft.add_table("group_values", in_full(sums, keys, POLICY_VALUES))
    draft.add_checks(control_totals(draft, sums))
    if valuation.needs_best_estimate:
        keys = [*valuation.groups, "month"]
        flows = sum_frames(
            (receipt.frame(draft.store, "flows") for receipt in projected(draft)), [*keys, "new_business"]
        )
        columns = (*CASH_FLOWS, *added_columns(valuation))
        draft.add_table("cash_flows", in_full(sum_by(flows, keys), ["month", *valuation.groups], columns))
        draft.add_checks(projection_checks(draft, as_projected, flows))
    funds = list(fund_sums(draft, sums, statutory_positions(draft) if valuation.needs_statutory else {}))
    draft.manifest.state.provisions = {fund.name: fund.provisions for fund in funds}
    for name in valuation.valuations:
        lines = [line for fund in funds for line in _LINES[name](fund)]
        draft.note(*deficits(lines))
        draft.add_table(name, lines_table(lines, standard_errors=name != "statutory"))


def lines_of(run: RunFolder) -> pl.DataFrame:
    """The three valuations as one table: `LINE` and `amount`."""
    return pl.concat(
        run.read_table(name).with_columns(valuation=pl.lit(name)).select(*LINE, "amount")
        for name in dict.fromkeys(run.valuation.valuations)
    )
