"""Monthly scenarios from series that may be at a longer step, and have yields for only some terms."""

import numpy as np

from inforce_kernels.arrays import Floats, Integers, Months
from inforce_kernels.scenarios.economy import Economy, Paths


def _monthly(values: Floats, step: int, months: int) -> Paths:
    before, passed = np.divmod(np.arange(months + 1), step)
    share = (passed / step)[:, None]
    return np.asarray((1 - share) * values[before] + share * values[np.minimum(before + 1, len(values) - 1)])


def monthly_economy(
    deflator: Floats,
    indices: dict[str, Floats],
    income: dict[str, Floats],
    inflation: Floats,
    forces: dict[int, Floats],
    step: int,
    months: int,
    discount: Months,
) -> Economy:
    """Series are [time, scenario]. `forces` are continuous spot rates, by term in months.

    Deflated values are interpolated in straight lines, which keeps their means and so the scenarios' prices. Yields are
    interpolated as spreads over the opening curve's forward rates, and the spread is level beyond the end terms.
    """
    times = step * np.arange(len(deflator))
    monthly = _monthly(deflator / discount[times, None], step, months) * discount[: months + 1, None]
    known = np.array(sorted(forces))
    spreads = [forces[term] - np.log(discount[times] / discount[times + term])[:, None] * 12 / term for term in known]
    spreads = [_monthly(spread, step, months) for spread in spreads]

    def prices(month: int, terms: Integers) -> Floats:
        spread = np.zeros((len(terms), deflator.shape[1]))
        for each, at_term in zip(np.eye(len(known)), spreads, strict=True):
            spread += np.interp(terms, known, each)[:, None] * at_term[month]
        return np.asarray((discount[month + terms] / discount[month])[:, None] * np.exp(-spread * terms[:, None] / 12))

    return Economy(
        monthly,
        {name: _monthly(index * deflator, step, months) / monthly for name, index in indices.items()},
        {name: _monthly(rate, step, months) for name, rate in income.items()},
        np.exp(_monthly(np.log(inflation), step, months)),
        prices,
    )
