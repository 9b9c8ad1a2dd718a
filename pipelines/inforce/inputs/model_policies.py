"""Policies that do not come from an extract, and an extract's policies as they were when new."""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import polars as pl

from inforce.infrastructure import storage
from inforce.inputs.ingest import ingest, require_accepted
from inforce.inputs.reading.names import listing
from inforce_schemas.errors import InputError
from inforce_schemas.extracts import Data, Extract
from inforce_schemas.policies import POLICY_COLUMNS
from inforce_schemas.valuation import Valuation

Row = dict[str, object]

_MOST_UNNAMED = 100
_BUILT_UP = ("count", "duration_months", "attaching_bonus", "asset_share", "fund_value", "capital_units", "paid_up")


def policy_frame(valuation: Valuation, rows: Sequence[Mapping[str, object]], place: str = "the policy") -> pl.DataFrame:
    """Rows of policy columns, held to the rules of ingest, in the form of a partition.

    A row is new unless it says otherwise. Columns that overrides or groups read, but that no row gives, are empty.
    """
    asked = [*valuation.group_by, *(c for basis in valuation.bases.values() for o in basis.overrides for c in o.where)]
    asked += valuation.own_columns
    known = [*(column.name for column in POLICY_COLUMNS), *asked]
    for name in {name for row in rows for name in row} - set(known):
        raise InputError(f'{place}: "{name}" is not a policy column. Choose from {listing(dict.fromkeys(known))}')
    today = str(valuation.valuation_date)
    cells = [
        {"policy_id": str(index + 1), **({"issue_date": today} if row.get("duration_months") is None else {})}
        | {name: str(value) for name, value in row.items() if value is not None}
        for index, row in enumerate(rows)
    ]
    with tempfile.TemporaryDirectory(prefix="inforce-") as store:
        file = Path(store, "policies.csv")
        pl.DataFrame(cells, dict.fromkeys(known, pl.String)).write_csv(file)
        own = valuation.model_copy(
            update={
                "extracts": (Extract(path=str(file), decimal="."),),
                "data": Data(part_month=valuation.data.part_month),
            }
        )
        ingested = ingest(own, store)
        if ingested.rows_rejected:
            rejects = storage.read_frame(f"{store}/{ingested.tables['rejects']}").unique(
                ["column", "reason"], maintain_order=True
            )
            found = rejects.select("column", "value", "reason").iter_rows()
            raise InputError("\n".join(f"{place}, {name} ({value or 'empty'}): {why}" for name, value, why in found))
        frame = pl.concat(storage.read_frame(f"{store}/{each.path}") for each in ingested.partitions)
    absent = [pl.lit(None, pl.String).alias(name) for name in dict.fromkeys(asked) if name not in frame.columns]
    return frame.with_columns(*absent, _source=pl.lit(place), _line=pl.col("_line") - 1)


def as_when_new(valuation: Valuation, policy_ids: Sequence[str]) -> list[Row]:
    """The named policies, or else each distinct one of a small extract, without what they have built up."""
    with tempfile.TemporaryDirectory(prefix="inforce-") as store:
        ingested = ingest(valuation, store)
        try:
            require_accepted(ingested, valuation, store)
        except InputError as error:
            lines = [line for line in str(error).splitlines() if store not in line]
            raise InputError("\n".join([*lines, "`inforce check` lists the rejected rows."])) from None
        if not policy_ids and ingested.rows_read > _MOST_UNNAMED:
            raise InputError(
                f"The extract has {ingested.rows_read:,} policies. Choose with --policy ID,"
                " or describe one with --with product=NAME --with age_at_entry=40 and so on"
            )
        frames = (storage.read_frame(f"{store}/{each.path}") for each in ingested.partitions)
        chosen = pl.concat(
            each.filter(pl.col("policy_id").is_in(policy_ids)) if policy_ids else each for each in frames
        )
    rows = {row["policy_id"]: row for row in chosen.iter_rows(named=True)}
    for missing in (each for each in policy_ids if each not in rows):
        raise InputError(f'--policy {missing}: the extract has no such policy_id. It is text, so "007" is not "7"')
    if policy_ids:
        return [dict(_new(valuation, rows[each])) for each in dict.fromkeys(policy_ids)]
    distinct: dict[object, Row] = {}
    for row in rows.values():
        new = dict(_new(valuation, row))
        distinct.setdefault(repr({**new, "policy_id": None}), new)
    return list(distinct.values())


def _new(valuation: Valuation, row: Row) -> Iterator[tuple[str, object]]:
    """The policy as if issued on the valuation date, to a life of the age at which it really was."""
    asked = {column for basis in valuation.bases.values() for each in basis.overrides for column in each.where}
    kept = asked | set(valuation.own_columns) | {column.name for column in POLICY_COLUMNS}
    if row["paid_up"]:
        raise InputError(f"Policy {row['policy_id']} is paid-up, so its terms at issue are not known. Choose another")
    for name, value in row.items():
        if name.endswith("date_of_birth") and value is not None:
            months = row[f"_{name.removesuffix('date_of_birth')}entry_months"]
            yield name, pl.Series([valuation.valuation_date]).dt.offset_by(f"-{months}mo").item()
        elif name == "annuity" and isinstance(value, float):
            yield name, value / _escalation_so_far(valuation, row)
        elif name in kept and name not in (*_BUILT_UP, "issue_date") and value is not None:
            yield name, value


def _escalation_so_far(valuation: Valuation, row: dict[str, Any]) -> float:
    """An extract gives an annuity at its level on the valuation date."""
    product = valuation.products[row["product"]]
    rate = getattr(product, "escalation", 0.0) if row["escalation"] is None else row["escalation"]
    months = row["duration_months"] + (row["_part_month"] or 0)
    rises = (months - 12 * (0 if product.nature().is_in_payment else row["term_years"] or 0) + 1e-6) // 12
    return float((1 + rate) ** max(rises, 0))


def changed(row: Row, columns: Mapping[str, object]) -> Row:
    """A new age takes the place of a date of birth, and the other way round."""
    pairs = [{f"{life}age_at_entry", f"{life}date_of_birth"} for life in ("", "second_")]
    replaced = {name for pair in pairs if any(columns.get(each) is not None for each in pair) for name in pair}
    return {name: value for name, value in row.items() if name not in replaced} | dict(columns)
