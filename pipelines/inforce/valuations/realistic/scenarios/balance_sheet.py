"""Step 3: a fund's balance sheet from its policies' own flows, and each policy's values over all scenarios."""

import numpy as np
import polars as pl

from inforce.assumptions.scenarios.stored import Arrays, add_arrays, arrays_frame, arrays_of, prefixed, section
from inforce.infrastructure.sums import sum_by
from inforce.infrastructure.work import Made, Receipt, stored_work
from inforce.valuations.realistic.scenarios.options import added_flows
from inforce.valuations.realistic.scenarios.plan import Case, Plan
from inforce_kernels.arrays import Floats
from inforce_kernels.with_profits import ledger
from inforce_kernels.with_profits.books import POLICY_VALUED
from inforce_schemas.ingested import Partition
from inforce_schemas.results import POLICY_VALUES
from inforce_schemas.stored import Figure, Record


def rebuild(plan: Plan, case: Case, decisions: Receipt, parts: list[Receipt], in_detail: bool) -> Receipt:
    """One block's results, each with scenarios on its last axis: `arrays`, and `in_detail` a frame for each measure.

    `values`, `shortfall` and `cohorts` are with guarantees paid in full. The rest are of the fund as it can pay.
    """

    def make() -> Made:
        out, yearly = _rebuilt(plan, case, decisions, parts)
        frames = {name: arrays_frame({name: paths}) for name, paths in yearly.items() if in_detail}
        return frames | {"arrays": arrays_frame(out)}, None

    return stored_work(plan.job.store, "ledger", (decisions.folder, [part.folder for part in parts], in_detail), make)


def _rebuilt(plan: Plan, case: Case, decisions: Receipt, parts: list[Receipt]) -> tuple[Arrays, Arrays]:
    stored = plan.arrays(decisions)
    sums: Arrays = {}
    for part in parts:
        add_arrays(sums, plan.arrays(part))
    full = section(sums, "full") | prefixed("yearly", section(stored, "full/yearly"))
    actual = {name: array.copy() for name, array in full.items()}
    for name, array in (section(sums, "limited") | prefixed("yearly", section(stored, "limited/yearly"))).items():
        actual[name][..., stored["failing"].astype(np.int64)] = array

    worlds = [(section(world, "yearly"), section(world, "books")) for world in (full, actual)]
    in_full, sheets = (ledger.balance_sheets(case.opening, *world) for world in worlds)
    (full_record, _), (record, books) = worlds
    both = list(zip((in_full, sheets), worlds, strict=True))
    stakes = ledger.stakes(case.opening, sheets, record, section(actual, "horizon"), plan.horizon)
    out = prefixed("values", section(full, "values")) | prefixed("stakes", stakes)
    out |= {
        "shortfall": ledger.shortfall(in_full, full_record),
        "imbalance": np.max([ledger.imbalance(each, world[0]) for each, world in both], axis=0),
        "exhausted": record["exhausted"][plan.horizon],
        "closed": record["closed"][plan.horizon],
    }
    gap = np.abs(in_full.estate - full_record["estate"]) * full_record["units"]
    out |= {
        "transfers": actual["transfers"],
        "fund_return": record["deflator"][plan.horizon] / record["units"][plan.horizon],
        "cohorts/guarantees": stored["full/guarantees"],
        "cohorts/estate_gap": gap.max(axis=0),
    }
    return out, by_year(sheets, record, books)


def by_year(sheets: ledger.BalanceSheets, record: Arrays, books: Arrays) -> Arrays:
    """[year + 1, scenario], and NaN where a measure has no meaning."""

    def ratio(top: Floats, bottom: Floats) -> Floats:
        return np.divide(top, bottom, out=np.full_like(top, np.nan), where=bottom > 0)

    ended = {name: np.vstack([np.zeros(array.shape[1]), array]) for name, array in books.items()}
    running = np.where((sheets.asset_shares != 0) | (ended["maturities"] > 0), 1.0, np.nan)
    running[0] = 1.0
    return {
        "assets": sheets.assets,
        "asset_shares": sheets.asset_shares,
        "free_assets": sheets.estate,
        "free_asset_ratio": ratio(sheets.estate, sheets.assets) * running,
        "equity_ratio": record["equity_ratio"] * running,
        "bonus_rate": record["bonus_rate"] * running,
        "maturity_payout": ratio(ended["maturities"], ended["matured_sum_assured"]),
        "terminal_bonus_share": 1 - ratio(ended["matured_guarantees"], ended["maturities"]),
        "exhausted": record["exhausted"],
        "closed": record["closed"],
    }


def liability(asset_shares: Floats | float, values: Arrays) -> Floats:
    """By the transfer method, whose sampling error is far below that of the discounted flows themselves."""
    return np.asarray(asset_shares + values["support"] - values["charges"] + values["backing_tax"])


def present_values(asset_shares: Floats | float, values: Arrays) -> Arrays:
    """Columns of `policy_values` from deflated `VALUED` flows.

    Claims are what is left of the liability. That takes out of them the deflated return on the asset shares, whose
    mean is 0 and whose noise is large. The run checks the claims as they were paid against this figure.
    """
    outgo = {
        "pv_expenses": values["expenses"],
        "pv_commission": values["commission"],
        "pv_tax": values["tax"] - values["relief"] + values["backing_tax"],
        "pv_shareholder_transfers": values["shareholders"],
    }
    whole = liability(asset_shares, values)
    return outgo | {
        "pv_premiums": values["premiums"],
        "pv_claims": whole + values["premiums"] - sum(outgo.values()),
        "best_estimate_liability": whole,
        "cost_of_guarantees": values["guarantees"],
        "cost_of_options": values["options"],
        "future_charges": values["charges"],
    }


class Revalued(Record):
    """The summary of a partition's values over all scenarios."""

    liabilities: dict[str, Figure]
    """Of each fund's policies in force."""


def revalue(
    plan: Plan, partition: Partition, projected: Receipt, funds: list[list[Receipt]], options: list[Receipt]
) -> Receipt:
    """The columns that replace a partition's deterministic ones. Each list has a receipt for each block.

    The summary is a `Revalued`.
    """

    def make() -> Made:
        store, count = plan.job.store, plan.source.count
        once = projected.frame(store, "values")
        columns = {
            name: np.zeros(partition.rows) for name in ("cost_of_guarantees", "cost_of_options", "future_charges")
        }
        columns |= {name: once[name].to_numpy().copy() for name in once.columns if name.startswith(("pv_", "best_"))}
        columns["asset_shares"] = np.full(partition.rows, np.nan)
        added: Arrays = {}
        for receipt in options:
            add_arrays(added, section(plan.arrays(receipt), "policies"))
        if added:
            columns["best_estimate_liability"] += (added["claims"] + added["tax"]) / count
            for name, amounts in added_flows(added).items():
                columns[f"pv_{name}"] += amounts / count
            for name in ("guarantees", "options"):
                columns[f"cost_of_{name}"] += added[name] / count
        for blocks in funds:
            total: Arrays = {}
            for receipt in blocks:
                own = arrays_of(receipt.frame(store, "policies"))
                add_arrays(total, {name: own[name] for name in POLICY_VALUED})
            values = present_values(own["asset_shares"], {name: amount / count for name, amount in total.items()})
            for name, amounts in (values | {"asset_shares": own["asset_shares"]}).items():
                columns[name][own["rows"].astype(np.int64)] = amounts
        frame = pl.DataFrame({name: columns[name] for name in POLICY_VALUES if name in columns})
        in_force = once.select("fund", liability=frame["best_estimate_liability"]).filter(~once["new_business"])
        summary = Revalued(liabilities=dict(sum_by(in_force, ["fund"]).iter_rows()))
        return {"columns": frame.with_columns(pl.col("asset_shares").fill_nan(None))}, summary

    parts = [receipt.folder for receipt in (projected, *options, *(each for blocks in funds for each in blocks))]
    return stored_work(plan.job.store, "revalued", parts, make)
