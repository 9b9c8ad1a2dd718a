"""What is measured from within a process. Either release may run these, so they use the public interface alone."""

import tomllib
from pathlib import Path

import polars as pl
import tomli_w

import inforce
from tests.benchmarks.peer import BasicTerm

TURNS = 5


def lifelib_term(folder, points):
    """`BasicTerm_ME`'s least user time and its value, and the same case as a valuation file."""
    peer = BasicTerm(Path(folder), points)
    seconds, values = zip(*(peer.project() for _ in range(TURNS)), strict=True)
    file = peer.write_valuation(Path(folder, "term"), points)
    policies = pl.read_csv(file.with_name("policies.csv"))
    months = (12 * policies["policy_term"] - policies["duration_mth"].clip(0)).sum()
    return {"seconds": min(user for _, user in seconds), "value": values[0], "file": str(file), "months": months}


def term_extracts(folder, sizes):
    peer = BasicTerm(Path(folder), 10_000)
    return [str(peer.write_valuation(Path(folder, f"term-{size}"), size)) for size in sizes]


def office_without_extras(file):
    """The example office with no holdings, bonus reserve, paid-up test, plan or model office."""
    keys = tomllib.loads(Path(file).read_text("utf-8"))
    for name in ("assets", "statutory", "new_business", "model_office"):
        del keys[name]
    del keys["bases"]["reserving"], keys["bases"]["statutory"]["reserve"]["paid_up_test"]
    del keys["appraisal"]["new_business_rate"]
    plain = Path(file).with_name("plain.toml")
    plain.write_text(tomli_w.dumps(keys), "utf-8")
    return str(plain)


def stage_seconds(stage, small, file, store):
    """From the manifest of a run on one worker, in a process that has loaded its kernels for the `small` file."""
    inforce.run(small, Path(store, "small"), workers=1)
    return inforce.run(file, Path(store, "large"), workers=1).manifest["timings"][stage]
