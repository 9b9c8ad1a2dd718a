"""The cases, and valuing one by both releases."""

import hashlib
import json
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import polars as pl
import tomli_w

from tests.witness import answers, corrections, release_1
from tests.witness.differences import Difference, differences
from tests.witness.offices import write_office

EXAMPLES = {
    "bunch": {"trace": True, "profit_test": True},
    "elliott": {"trace": True},
    "lee-conventional": {"trace": True, "profit_test": True},
    "lee-linked": {"trace": True, "profit_test": True},
    "mehta": {"trace": True},
    "smith": {"scenario_trace": True},
    "office": {"trace": True},
    "office-scenarios": {},
}
"""What is asked of each, besides its tables."""
_OFFICE_POLICIES = 2000


def seeded(seeds) -> list[str]:
    return [f"seed-{seed}" for seed in seeds]


def witness(case: str, root: Path) -> list[Difference]:
    """Every difference, excused or not. `root / case` keeps the `inputs`, and the tables `old` and `new`.

    Release 1's tables are used again for as long as the inputs stay the same.
    """
    source, folder = release_1.unpack(root), root / case
    inputs, old, new, stamp = folder / "inputs", folder / "old", folder / "new", folder / "old.sha256"
    if case not in EXAMPLES:
        shutil.rmtree(inputs, ignore_errors=True)
        write_office(inputs, int(case.removeprefix("seed-")))
    else:
        _write_example(inputs, case, source)
    files = [*sorted(inputs.iterdir()), Path(answers.__file__)]
    digest = hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
    if not (old.is_dir() and stamp.exists() and stamp.read_text() == digest):
        _by_release_1(source, answers.__file__, inputs, old)
        stamp.write_text(digest)
    answers.answer(inputs, new)
    tables = _read(old)
    return differences(tables, _read(new), corrections.excuses(inputs, tables["policy_values"]))


def _read(folder):
    return {file.stem: pl.read_parquet(file) for file in sorted(folder.glob("*.parquet"))}


def _by_release_1(source, *arguments):
    command = [sys.executable, "-P", *map(str, arguments)]
    environment = release_1.environment(source) | {"INFORCE_RELEASE_1": "1"}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"Release 1 failed:\n{done.stderr[-2000:]}")


def _write_example(inputs, case, source):
    """As release 1 ships it, since a later example may use keys that it does not know."""
    asked, file = dict(EXAMPLES[case]), inputs / "valuation.toml"
    if not file.exists():
        size = ("--policies", _OFFICE_POLICIES) if case.startswith("office") else ()
        _by_release_1(source, "-m", "inforce", "init", inputs, "--example", case.removesuffix("-scenarios"), *size)
        if size:
            _without_part_months(inputs / "policies.csv")
    if case.endswith("-scenarios"):
        file.write_text(tomli_w.dumps(tomllib.loads(file.read_text()) | {"scenarios": {"count": 64}}))
    policies = pl.read_csv(inputs / "policies.csv", infer_schema=False)["policy_id"].to_list()
    if "profit_test" in asked:
        asked["profit_test"] = {"policies": policies[:2]}
    if "scenario_trace" in asked:
        asked["scenario_trace"] = [policies[0], policies[-1]]
    (inputs / "questions.json").write_text(json.dumps(asked))


def _without_part_months(file):
    """Release 1 rounded them, so the office's issue dates give way to whole months from 31 December 2025."""
    policies, issued = pl.read_csv(file, infer_schema=False), pl.col("issue_date").str.to_date()
    months = 12 * (2025 - issued.dt.year()) + 12 - issued.dt.month() + (issued.dt.day() < 31)
    policies.with_columns(duration_months=months).drop("issue_date").write_csv(file)
