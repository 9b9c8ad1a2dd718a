"""Tests that generated scenarios have the volatilities asked for: options valued on them, against closed forms."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from inforce.assumptions.scenarios.martingales import TESTS
from inforce.assumptions.scenarios.source import Source
from inforce.assumptions.scenarios.stored import Arrays, joined
from inforce_kernels.arrays import Months
from inforce_kernels.scenarios.economy import Economy
from inforce_kernels.scenarios.instruments import BondCall, EquityPut, Instrument
from inforce_kernels.scenarios.sampling import critical_value, estimate, independent_draws, scramble_error
from inforce_schemas.scenarios import Scenarios

OPTIONS = ("equity_put", "bond_option")
_LATEST_MONTH = 120
_SPREAD = 1.5
"""About the standard deviation of what an option at the money pays, over its mean. A few scenarios may show less."""


def usual_options(source: Source, settings: Scenarios) -> dict[str, Instrument]:
    """A file has none, since its volatilities are not known."""
    month = min(source.months, _LATEST_MONTH)
    options = EquityPut(month), BondCall(month, settings.rates.bond_term)
    return {} if source.stored else dict(zip(OPTIONS, options, strict=True))


def option_values(options: Mapping[str, Instrument], economy: Economy, discount: Months) -> Arrays:
    """For each option, [its deflator or its payoff, scenario]."""
    return {
        name: np.array([economy.deflator[each.month], each.payoff(economy, discount)]) for name, each in options.items()
    }


def repricing_tests(
    options: Mapping[str, Instrument], blocks: list[Arrays], source: Source, settings: Scenarios, discount: Months
) -> pl.DataFrame:
    """From each block's `option_values`, with the columns of the martingale tests."""
    rows, count, grouping = [], source.count, source.grouping
    for name, (deflator, payoff) in joined(blocks).items():
        price, (mean, error) = options[name].price(settings, discount), estimate(deflator * payoff, grouping)
        spread = _SPREAD * price * float(np.exp(np.log(deflator).var() / 2))
        least = scramble_error(spread, count, grouping) if source.sobol else spread / np.sqrt(count)
        tolerance = critical_value(len(options), independent_draws(count, grouping)) * max(error, least) + 1e-9
        rows.append((name, options[name].month // 12, price, mean, error, tolerance, abs(mean - price) <= tolerance))
    return pl.DataFrame(rows, TESTS, orient="row")
