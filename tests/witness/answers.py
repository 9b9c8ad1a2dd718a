"""Value a case's folder, and write every table that comes of it: `python answers.py FOLDER OUT`.

Both releases run this file, so it uses the public interface alone.
"""

import json
import os
import shutil
import sys
import tempfile
import tomllib
import warnings
from pathlib import Path

import polars as pl

import inforce


def answer(folder: Path, out: Path) -> None:
    """`out` appears once it is whole. It holds a Parquet file for each table, and the store."""
    partial = out.with_suffix(".partial")
    for old in (out, partial):
        shutil.rmtree(old, ignore_errors=True)
    partial.mkdir(parents=True)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*mean over its scenarios")
        for name, table in _tables(folder, partial / "store"):
            _without_dust(name, table).write_parquet(partial / f"{name}.parquet")
    partial.rename(out)


def _without_dust(name, table):
    """Amounts for each policy mean nothing where there is none, nor does the bonus of a fund with no penny."""
    if name == "trace":
        return table.with_columns(
            pl.when(pl.col("policies") > 0).then(pl.col("^(.*_per_policy|death_benefit|surrender_value)$"))
        )
    if name == "percentiles":
        held = (
            pl.col("mean").filter(measure="asset_shares").first().over("fund", "year", *{"strategy"} & {*table.columns})
        )
        return table.filter(held.abs().fill_null(1) > 0.01)
    return table


def _tables(folder, store):
    questions = json.loads((folder / "questions.json").read_text())
    run = _run(folder / "valuation.toml", store)
    yield from ((name, run.table(name)) for name in run.tables)
    owners = run.table("policy_values", ["policy_id", "product", "fund"])
    # The first policy of each product stands for it, unless the case names others.
    policies = questions.get("policies") or owners.unique("product", keep="first", maintain_order=True)["policy_id"]

    def owned(table):
        return table.drop("product", "fund", strict=False).join(owners, "policy_id", "left", maintain_order="left")

    if questions.get("trace"):
        yield "trace", owned(pl.concat([run.trace(each) for each in policies], how="diagonal_relaxed"))
    if traced := questions.get("scenario_trace"):
        yield "scenario_trace", owned(pl.concat([run.trace(each, 2) for each in traced], how="diagonal_relaxed"))
    if terms := questions.get("profit_test"):
        tested = inforce.profit_test(folder / "valuation.toml", **terms)
        yield "profit_test", owned(tested.summary)
        yield "profit_test_account", owned(tested.account("month"))
    if closing := questions.get("closing"):
        with tempfile.TemporaryDirectory() as other:
            comparison = inforce.compare(run, _run(folder / closing, other), workers=1)
        yield "change", comparison.change
        yield "change_in_policies", comparison.policies


def _on_release_1s_paths(file):
    """It had only the deflators, and no key to choose them."""
    has_choice = "INFORCE_RELEASE_1" not in os.environ
    return {"scenarios.sampling": "deflators"} if has_choice and "scenarios" in tomllib.loads(file.read_text()) else {}


def _run(file, store):
    try:
        return inforce.run(file, store, overrides=_on_release_1s_paths(file), workers=1)
    except inforce.CheckFailedError as failed:  # Its `checks` table is compared like any other.
        return inforce.open_run(failed.run)


if __name__ == "__main__":
    answer(*map(Path, sys.argv[1:]))
