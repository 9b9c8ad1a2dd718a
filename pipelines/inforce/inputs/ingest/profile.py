"""Control totals and a profile of the portfolio, gathered from the rows as they are accepted."""

import math

import numpy as np
import polars as pl

from inforce_schemas.ingested import CONTROL_COLUMNS

col = pl.col
_KEYS = ["fund", "product"]
_AMOUNTS = ("policies", "sum_assured", "annual_premium", "annuity", "fund_value")


class Profile:
    def __init__(self) -> None:
        self.sums: dict[str, list[float]] = {name: [] for name in ("count", *CONTROL_COLUMNS)}
        self.parts: list[pl.DataFrame] = []

    def add(self, policies: pl.DataFrame) -> None:
        count = policies["count"].to_numpy()
        for name, sums in self.sums.items():
            if policies[name].null_count() < policies.height:
                sums.append(float(np.sum(count if name == "count" else count * policies[name].fill_null(0).to_numpy())))
        if not policies.height:
            return
        duration = col("duration_months")
        paying = ~col("paid_up") & (duration < 12 * pl.coalesce("premium_term_years", "term_years")).fill_null(True)
        age = pl.coalesce("age_at_entry", col("_entry_months") // 12) + duration.clip(lower_bound=0) // 12
        rows = policies.select(
            *_KEYS,
            duration,
            age=age,
            policies="count",
            annual_premium=col("count") * col("premium") * col("premium_frequency") * paying,
            **{name: col("count") * col(name) for name in ("sum_assured", "annuity", "fund_value")},
        )
        groups = rows.group_by(_KEYS).agg(
            col(*_AMOUNTS).drop_nulls(),
            rows=pl.len().cast(pl.Int64),
            rows_issued_later=(duration < 0).sum().cast(pl.Int64),
            least_age=col("age").min(),
            most_age=col("age").max(),
            least_duration_months=duration.min(),
            most_duration_months=duration.max(),
        )
        # Each group is summed by numpy, since polars' grouped sums vary from run to run.
        totals = [pl.Series(name, [float(np.sum(each.to_numpy())) for each in groups[name]]) for name in _AMOUNTS]
        self.parts.append(groups.with_columns(totals))

    def control_totals(self) -> dict[str, float]:
        return {name: math.fsum(sums) for name, sums in self.sums.items()}

    def table(self) -> pl.DataFrame:
        """By fund and product."""
        return (
            pl.concat(self.parts)
            .group_by(_KEYS)
            .agg(
                col("rows", "rows_issued_later").sum(),
                col(*_AMOUNTS).implode().list.sum(),
                col("least_age").min(),
                col("most_age").max(),
                col("least_duration_months").min(),
                col("most_duration_months").max(),
            )
            .sort(_KEYS)
        )
