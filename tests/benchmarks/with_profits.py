"""The with-profits kernel beside lifelib's `CashValue_ME_EX4`, and a whole run's memory by scenario count.

    pip install -e ".[benchmark]"
    python -m tests.benchmarks.with_profits speed [--policies 5000] [--scenarios 1000]
    python -m tests.benchmarks.with_profits memory [--policies 100000] [--scenarios 1000 4000]

The policies are monthly-premium with-profits endowments, with deaths, surrenders, expenses, commission, tax, bonuses
and shareholder transfers.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl

import inforce
from inforce.stochastic import policies as projection
from tests.running import write_valuation

LIFELIB_SCENARIOS = 10_000
TURNS = 3


def write_fund(folder, policies):
    """The valuation file, and the number of months that its policies are in force."""
    random = np.random.default_rng(1)
    term = random.integers(10, 31, policies)
    duration = random.integers(1, 12 * term)
    premium = random.integers(20, 200, policies).astype(float)
    sum_assured = 11 * premium * term
    shares = premium * (1.004**duration - 1) / 0.004 * random.uniform(0.8, 1.0, policies)
    file = write_valuation(
        folder,
        [{}],
        valuations=["realistic"],
        products={
            "WP": {
                "type": "endowment",
                "with_profits": "compound",
                "commission": {"renewal": 0.025},
                "surrender": {"method": "net_premium", "basis": "statutory", "proportion": 0.8},
            }
        },
        bases={
            "best_estimate": {
                "mortality": {"table": "soa:2360"},
                "interest": 0.04,
                "lapses": 0.03,
                "expenses": {"renewal": 40.0, "inflation": 0.025},
                "tax": {"interest": 0.15, "expense_relief": 0.2},
                "bonus": {"reversionary": 0.015, "shareholders_share": 0.1},
            },
            "statutory": {"mortality": {"table": "soa:2360"}, "interest": 0.03},
        },
        funds={"main": {"assets": 1.2 * float(shares.sum())}},
        scenarios={"with_profits": {"guarantee_charge": 0.02}},
    )
    columns = {
        "policy_id": np.arange(policies),
        "age_at_entry": random.integers(20, 55, policies),
        "duration_months": duration,
        "term_years": term,
        "premium": premium,
        "sum_assured": sum_assured,
        "attaching_bonus": sum_assured * (1.015 ** (duration // 12) - 1),
        "asset_share": shares,
    }
    pl.DataFrame(columns).with_columns(product=pl.lit("WP"), premium_frequency=12).write_csv(folder / "policies.csv")
    return file, int((12 * term - duration).sum())


def lifelib_nanoseconds():
    """CPU time for each policy-month and scenario, of its present values. Loading the model is not counted."""
    import lifelib
    import modelx

    model = modelx.read_model(Path(lifelib.__file__).parent / "libraries/savings/CashValue_ME_EX4").Projection
    model.scen_size = LIFELIB_SCENARIOS
    model.model_point()
    started = time.process_time()
    model.result_pv()
    nanoseconds = 1e9 * (time.process_time() - started) / model.proj_len().sum()
    model.model.close()
    return nanoseconds


def timed_run(file, store, scenarios, more):
    """CPU seconds in the kernel as it projects policies, the policy-months x scenarios that it took, and the whole
    run's CPU seconds. A scenario that exhausts the estate is projected twice, and counts twice."""
    spent, done, project = [], [], projection.World.project

    def timed(world, contracts, *arguments):
        started = time.thread_time()
        values = project(world, contracts, *arguments)
        spent.append(time.thread_time() - started)
        done.append(int((contracts.stop - contracts.start).sum()) * world.economy.count)
        return values

    projection.World.project, started = timed, time.process_time()
    try:
        inforce.run(file, store, overrides={"scenarios.count": scenarios} | more, workers=1)
    finally:
        projection.World.project = project
    return sum(spent), sum(done), time.process_time() - started


def speed(folder, policies, scenarios):
    inforce.run(write_fund(folder / "small", 20)[0], folder / "warm", overrides={"scenarios.count": 2})
    file, months = write_fund(folder / "fund", policies)
    rules = "scenarios.with_profits"
    variants = {
        "plain": {},
        "smoothing and responsive lapses": {f"{rules}.smoothing": 0.6, f"{rules}.lapse_response": {}},
    }
    theirs, ours = [], {name: [] for name in variants}
    for turn in range(TURNS):
        theirs.append(lifelib_nanoseconds())
        for name, more in variants.items():
            in_kernel, done, in_all = timed_run(file, folder / f"{name} {turn}", scenarios, more)
            ours[name].append((1e9 * in_kernel / done, 1e9 * in_all / months / scenarios))
    print(f"CPU ns for each policy-month and scenario: the best of {TURNS} turns, and the worst")
    print(f"lifelib CashValue_ME_EX4, 9 x {LIFELIB_SCENARIOS:,}: {min(theirs):.0f} ({max(theirs):.0f})")
    for name, turns in ours.items():
        for part, times in zip(("kernel", "whole run"), zip(*turns, strict=True), strict=True):
            # lifelib's first turn spends most of its time being given fresh memory, and later turns reuse it.
            ratios = f"{min(theirs) / min(times):.0f} times lifelib's best turn, {theirs[0] / min(times):.0f} its first"
            figures = f"{min(times):.2f} ({max(times):.2f}), {ratios}"
            print(f"inforce {part}, {name}, {policies:,} x {scenarios:,}: {figures}")


def memory(folder, policies, counts):
    inforce.run(write_fund(folder / "small", 20)[0], folder / "warm", overrides={"scenarios.count": 2})
    file, _ = write_fund(folder / "fund", policies)
    for count in counts:
        options = ["--out", folder / str(count), "--set", f"scenarios.count={count}"]
        process = subprocess.Popen(
            [sys.executable, "-m", "inforce", "run", file, *options],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit(f"The run of {count:,} scenarios failed")
        peak = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
        print(f"{policies:,} x {count:,}: peak {peak:,.0f} MB, {usage.ru_utime + usage.ru_stime:.0f} CPU seconds")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("measure", choices=["speed", "memory"])
    parser.add_argument("--policies", type=int)
    parser.add_argument("--scenarios", type=int, nargs="+")
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if asked.measure == "speed":
            speed(Path(folder), asked.policies or 5000, (asked.scenarios or [1000])[0])
        else:
            memory(Path(folder), asked.policies or 100_000, asked.scenarios or [1000, 4000])


if __name__ == "__main__":
    main()
