"""How good and how honest the sampling is over many seeds, for docs/scenarios.md.

    python -m tests.benchmarks.sampling [guarantees | office] [SEEDS]

`deflators` gives release 1's own scenarios.
"""

import sys
import tempfile

import numpy as np
from scipy.stats import norm

import inforce
from inforce_kernels.scenarios.sampling import Grouping, estimate
from tests.scenario_cases import paths

DISCOUNT = 1.04 ** -(np.arange(1201) / 12)
GUARANTEES = {10: 1100.0, 30: 1500.0, 50: 3000.0, 7: 1100.0, 23: 1500.0}
"""On 1,000 in equities, by term. The last two lie between the dates that the Sobol points fix."""
SAMPLINGS = {"sobol": Grouping.SCRAMBLES, "deflators": Grouping.PAIRS}


def put(years, strike, volatility=0.18, speed=0.1, rates=0.008):
    """Black's, with the variance that Hull-White rates add."""
    once, twice = (-np.expm1(-each * years) / each for each in (speed, 2 * speed))
    spread = np.sqrt(volatility**2 * years + (rates / speed) ** 2 * (years - 2 * once + twice))
    d1 = np.log(1000 * 1.04**years / strike) / spread + spread / 2
    return strike / 1.04**years * norm.cdf(spread - d1) - 1000 * norm.cdf(-d1)


def guarantees(seeds):
    def values(sampling, seed):
        economy = paths(DISCOUNT, max(GUARANTEES), sampling=sampling, seed=seed)
        for years, strike in GUARANTEES.items():
            paid = np.maximum(strike - 1000 * economy.indices["equity"][12 * years], 0)
            yield estimate(economy.deflator[12 * years] * paid, SAMPLINGS[sampling])

    found = np.array([[list(values(sampling, seed)) for seed in seeds] for sampling in SAMPLINGS])
    for place, (years, strike) in enumerate(GUARANTEES.items()):
        (amounts, errors), right = np.moveaxis(found[:, :, place], 2, 0), put(years, strike)
        spread, within = amounts.std(axis=1, ddof=1), (np.abs(amounts - right) < 2 * errors).sum(axis=1)
        print(
            f"{years} years: {right:.2f}; spread {spread.round(3)}, {spread[1] / spread[0]:.1f} to 1; within {within}"
        )


def office(seeds):
    with tempfile.TemporaryDirectory() as folder:
        file = inforce.init(folder, policies=1000)
        for sampling in SAMPLINGS:
            found = []
            for seed in seeds:
                keys = {"valuations": ["realistic"], "scenarios": {"sampling": sampling, "seed": seed}}
                table = inforce.run(file, f"{folder}/results", overrides=keys, workers=1).table("realistic")
                found.append(table.filter(fund="with_profits", line="cost_of_guarantees")["amount", "standard_error"])
            amounts, errors = np.transpose([each.row(0) for each in found])
            spread, error = amounts.std(ddof=1), np.sqrt((errors**2).mean())
            print(f"{sampling}: {amounts.mean():,.0f}; spread {spread:,.0f}; reported error {error:,.0f}", flush=True)


if __name__ == "__main__":
    study, count = [*sys.argv[1:], None, None][:2]
    {"guarantees": guarantees, "office": office}[study or "guarantees"](range(1, int(count or 100) + 1))
