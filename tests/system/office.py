"""A small office in twelve partitions, on a mortality table made up here, and comparing its runs."""

from pathlib import Path

import polars as pl

import inforce
from tests.running import write_valuation

POLICIES, PARTITIONS = 120, 12


def write_office(folder: Path, policies: int = POLICIES, columns: dict | None = None, **keys) -> Path:
    """`columns` are added to the extract, each with its values in turn."""
    columns = {"channel": ["broker", "direct"]} if columns is None else columns
    rows = [
        {
            "product": ("TERM", "ENDOWMENT", "TERM")[index % 3],
            "age_at_entry": 25 + index % 31,
            "duration_months": 7 * index % 100,
            "term_years": 10 + index % 7,
            "premium": 40 + index % 100 / 7,
            "premium_frequency": 12,
            "sum_assured": (60_000, 6_000, 45_000)[index % 3] + index,
        }
        | {name: values[index % len(values)] for name, values in columns.items()}
        for index in range(policies)
    ]
    folder.mkdir(parents=True, exist_ok=True)
    rates = [min(1.0, round(0.0005 + 0.00003 * 1.1**age, 6)) for age in range(111)]
    pl.DataFrame({"age": range(111), "q": rates}).write_csv(folder / "mortality.csv")
    mortality = {"table": "mortality.csv"}
    office = {
        "group_by": list(columns),
        "data": {"partition_size": policies // PARTITIONS or policies},
        "funds": {"main": {"assets": 1_000_000}},
        "products": {"TERM": {"type": "term"}, "ENDOWMENT": {"type": "endowment"}},
        "bases": {
            "statutory": {"mortality": mortality, "interest": 0.03},
            "best_estimate": {"mortality": mortality | {"multiplier": 0.8}, "interest": 0.05},
        },
        "appraisal": {"risk_discount_rate": 0.08},
    }
    return write_valuation(folder, rows, **office | keys)


def assert_same_to_the_bit(run: inforce.Run, expected: inforce.Run) -> None:
    assert run.tables == expected.tables
    for name in expected.tables:
        ours, theirs = (each.table(name).drop("run_id") for each in (run, expected))
        assert ours.schema == theirs.schema, name
        assert repr(ours.rows()) == repr(theirs.rows()), name


def finished_runs(store: Path) -> list[Path]:
    return sorted(file.parent for file in store.glob("runs/*/manifest.json"))
