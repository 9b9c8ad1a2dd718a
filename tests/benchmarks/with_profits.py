"""A fund of with-profits endowments to measure, lifelib's `CashValue_ME_EX4`, and the time that kernels take.

The policies pay monthly, and have deaths, surrenders, expenses, commission, tax, bonuses, a guarantee charge and
shareholder transfers.
"""

import sys
import time
from pathlib import Path

import numpy as np
import polars as pl
from numba.extending import is_jitted

import inforce
from inforce.valuations.realistic.scenarios.policies import World
from tests.benchmarks.processes import cpu_seconds
from tests.running import write_valuation

LIFELIB_SCENARIOS = 10_000


def write_fund(folder, policies):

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
    return file


def lifelib_nanoseconds():
    """`cpu_seconds` for each policy-month and scenario, of its present values. Loading the model is not counted."""
    import lifelib
    import modelx

    model = modelx.read_model(Path(lifelib.__file__).parent / "libraries/savings/CashValue_ME_EX4").Projection
    model.scen_size = LIFELIB_SCENARIOS
    model.model_point()
    nanoseconds = [1e9 * each / model.proj_len().sum() for each in cpu_seconds(model.result_pv)[0]]
    model.model.close()
    return nanoseconds


def _timed(function, record):
    def timed(*arguments):
        started = time.thread_time()
        result = function(*arguments)
        record(time.thread_time() - started, *arguments)
        return result

    return timed


def kernel_nanoseconds(file, store, overrides):
    """CPU time for each policy-month and scenario, in the kernel as a run projects its policies."""
    turns, project = [], World.project

    def record(seconds, world, contracts, *_):
        turns.append((seconds, int((contracts.stop - contracts.start).sum()) * world.economy.count))

    World.project = _timed(project, record)
    try:
        inforce.run(file, store, overrides=overrides, workers=1)
    finally:
        World.project = project
    seconds, done = np.sum(turns, axis=0)
    return 1e9 * seconds / done


def compiled_kernels():
    """Each kernel that Python calls, as the module that names it, that name and the kernel."""
    for name, module in list(sys.modules.items()):
        for label, value in list(vars(module).items()) if name.startswith("inforce") else ():
            options = value.targetoptions if is_jitted(value) else None
            if options and not options.get("no_cpython_wrapper") and options.get("inline") != "always":
                yield module, label, value


def seconds_in_kernels(file, store):
    """CPU seconds in all compiled kernels, in a run on every core."""
    spent = []
    for module, label, value in compiled_kernels():
        setattr(module, label, _timed(value, lambda seconds, *_: spent.append(seconds)))
    inforce.run(file, store)
    return sum(spent)
