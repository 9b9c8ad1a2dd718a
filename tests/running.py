"""Valuing small folders in tests."""

import subprocess
import sys
from pathlib import Path

import polars as pl
import tomli_w

import inforce


def write_valuation(folder: Path, policies: list[dict], **keys) -> Path:
    """A valuation file with the given keys, and an extract of the given rows."""
    folder.mkdir(parents=True, exist_ok=True)
    rows = [{"policy_id": f"P{index}"} | row for index, row in enumerate(policies)]
    pl.DataFrame(rows, infer_schema_length=None).write_csv(folder / "policies.csv")
    file = folder / "valuation.toml"
    file.write_text(tomli_w.dumps({"valuation_date": "2025-12-31", "extracts": [{"path": "policies.csv"}]} | keys))
    return file


def value(folder: Path, policies: list[dict], overrides=None, **keys) -> inforce.Run:
    return inforce.run(write_valuation(folder, policies, **keys), folder / "results", overrides=overrides, workers=1)


def lines(run: inforce.Run, table: str, fund: str | None = None) -> dict[str, float]:
    """A valuation table's amounts by line, for one fund or summed over all."""
    frame = run.table(table)
    frame = frame if fund is None else frame.filter(pl.col("fund") == fund)
    return dict(frame.group_by("line").agg(pl.col("amount").sum()).iter_rows())


def command(*arguments, **options) -> subprocess.CompletedProcess:
    """Run `inforce` as a user would."""
    program = [sys.executable, "-m", "inforce", *map(str, arguments)]
    return subprocess.run(program, capture_output=True, text=True, timeout=600, **options)
