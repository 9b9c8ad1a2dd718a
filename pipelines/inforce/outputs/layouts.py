"""Long tables turned into the shapes in which people read them."""

from collections.abc import Iterator

import polars as pl

from inforce.infrastructure.sums import sum_by

col = pl.col
HEADLINES = (
    ("mathematical_reserves", "solvency_margin", "free_assets"),
    ("best_estimate_liability", "cost_of_guarantees", "estate"),
    ("value_in_force", "embedded_value", "appraisal_value"),
)
"""The main lines of each valuation."""
_LINES_ACROSS = 6


def change_by_step(change: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """A row for each step and a column for each line, a few lines to a table. Lines that are all 0 are left out."""
    moving = change.filter((col("amount") != 0).any().over("line"))
    wide = (moving if moving.height else change).pivot("line", index="step", values="amount")
    for start in range(1, wide.width, _LINES_ACROSS):
        yield wide.select("step", *wide.columns[start : start + _LINES_ACROSS])


def counts_by_product(policies: pl.DataFrame) -> pl.DataFrame:
    """A row for each product, then the actual and the expected totals. Movements that never occur are left out."""
    movements = ("opening", "new_business", "deaths", "lapses", "maturities", "other_exits", "other_entries")
    columns = [*movements, "transfers", "closing"]

    def across(amount: str) -> list[pl.Expr]:
        amounts = {name: col(amount).filter(col("movement") == name) for name in columns}
        return [pl.when(each.count() > 0).then(each.sum()).alias(name) for name, each in amounts.items()]

    rows = [policies.group_by("product").agg(across("actual")).sort("product")]
    rows += [policies.select(pl.lit(f"all, {name}").alias("product"), *across(name)) for name in ("actual", "expected")]
    table = pl.concat(rows)
    return table.select(each for each in table if each.name in ("product", "opening", "closing") or each.ne(0).any())


def effects(sensitivities: pl.DataFrame) -> pl.DataFrame:
    """The change in each main line over all funds, with a row for the base and one for each sensitivity."""
    lines = [line for each in HEADLINES for line in each if line in sensitivities["line"]]
    main = sensitivities.filter(col("line").is_in(lines)).select("sensitivity", "line", "base", "change")
    known = main.filter(col("change").is_not_null())
    sums = {(name, line): rest for name, line, *rest in sum_by(known, ["sensitivity", "line"]).iter_rows()}
    bases = {line: base for (_, line), (base, _) in sums.items()}
    rows = [("(base)", *map(bases.get, lines))]
    for name in sensitivities["sensitivity"].unique(maintain_order=True):
        rows.append((name, *(sums.get((name, line), (None, None))[1] for line in lines)))
    return pl.DataFrame(rows, {"sensitivity": pl.String} | dict.fromkeys(lines, pl.Float64), orient="row")
