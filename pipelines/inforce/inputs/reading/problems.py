"""Faults in rows, written out for the user: grouped by rule, with counts and examples."""

import polars as pl

from inforce.inputs.reading.names import shown
from inforce.inputs.reading.table import LINE
from inforce_schemas.errors import InputError

_EXAMPLES = 5
_RULES = 200


def _by_rule(faults: pl.LazyFrame) -> list[tuple[str, str, int, list[str]]]:
    """Each rule's statement, advice, count and examples. `faults` has `source`, `line`, `column`, `value`, `reason`."""
    # Reasons that differ only in where the other row is are one rule.
    faults = faults.with_columns(rule=pl.col("reason").str.replace_all(r" \((?:first )?at .*? line \d+\)", ""))
    counts = faults.group_by("column", "rule", maintain_order=True).len().collect()
    rules = []
    for column, rule, rows in counts.head(_RULES).iter_rows():
        matching = faults.filter(pl.col("column").eq_missing(pl.lit(column, pl.String)) & (pl.col("rule") == rule))
        statement, _, advice = rule.partition(". ")
        examples = []
        for source, line, value, reason in (
            matching.select("source", "line", "value", "reason").head(_EXAMPLES).collect().rows()
        ):
            subject = "the row " if column is None else "" if value is None else f"{shown(value)} "
            place = f"{source} line {line}, {column}" if column else f"{source} line {line}"
            examples.append(f"{place}: {subject}{reason.removesuffix(f'. {advice}')}")
        rules.append((f"{column or 'the row'} {statement}", advice, rows, examples))
    return rules


def describe(faults: pl.LazyFrame) -> str:
    lines = []
    for statement, advice, rows, examples in _by_rule(faults):
        lines.append(f"{statement}: {rows:,} {'row' if rows == 1 else 'rows'}" + (f". {advice}" if advice else ""))
        lines += [f"  {example}" for example in examples]
        if rows > len(examples):
            lines.append(f"  and {rows - len(examples):,} more")
    return "\n".join(lines)


def summarise(faults: pl.LazyFrame) -> list[str]:
    """One line for each rule."""
    return [
        examples[0] + (f" (and {rows - 1:,} more like it)" if rows > 1 else "") + (f". {advice}" if advice else "")
        for _, advice, rows, examples in _by_rule(faults)
    ]


def refuse(name: str, faults: pl.DataFrame) -> None:
    """Raise if a file that must be wholly right has any faults."""
    if faults.height:
        located = faults.lazy().rename({LINE: "line"}).with_columns(source=pl.lit(name))
        raise InputError(f"{name} has cells that cannot be used. Correct them:\n{describe(located)}")
