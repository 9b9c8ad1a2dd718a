"""The tables behind the statutory summary."""

import polars as pl

from inforce.infrastructure.draft import Draft
from inforce.projection.job import Job
from inforce.valuations.deterministic.class_sums import by_class
from inforce.valuations.deterministic.stage import projected
from inforce.valuations.statutory.fund import FundPosition, Row
from inforce.valuations.statutory.stage import markets_of
from inforce_schemas.state import Provisions


def statutory_positions(draft: Draft) -> dict[str, Provisions]:
    """Add the tables, checks and notes of every fund, and return what each must hold beyond its policies' reserves."""
    valuation = draft.valuation
    sums = by_class(receipt.frame(draft.store, "classes") for receipt in projected(draft))
    markets = markets_of(draft) if valuation.assets else {}
    solved, planned = Job.of(draft).bases.solved, draft.manifest.state.hypothecated
    provisions: dict[str, Provisions] = {}
    tables: dict[str, list[Row]] = {}
    for fund in dict.fromkeys((*valuation.funds, *sums)):
        position = FundPosition(fund, valuation, sums.get(fund, {}))
        provisions[fund] = position.work_out(markets.get(fund), solved.get(fund, {}), planned.get(fund, {}))
        draft.add_checks(position.checks)
        draft.note(*position.notes)
        for name, rows in position.rows.items():
            tables.setdefault(name, []).extend(rows)
    for name, rows in tables.items():
        frame = pl.DataFrame(rows, infer_schema_length=None)
        kinds = {
            c: pl.String if c in ("class", "asset_id") else pl.Float64 for c in frame.select(pl.col(pl.Null)).columns
        }
        draft.add_table(name, frame.with_columns(pl.col(column).cast(kind) for column, kind in kinds.items()))
    return provisions
