"""A curve of the valuation file as monthly spot rates."""

from datetime import date

import numpy as np

from inforce.inputs.reading import read_columns, read_curve
from inforce_kernels.arrays import Months
from inforce_kernels.finance import smith_wilson
from inforce_kernels.finance.curves import monthly_spots
from inforce_schemas.curves import Curve, SmithWilson
from inforce_schemas.errors import InputError
from inforce_schemas.policies import Column

_VECTOR = (Column("term", "number", "Years"), Column("qb", "number", "The calibration vector"))


def load_spots(curve: Curve, months: int, as_at: date | None = None) -> tuple[Months, float]:
    """Spot rates for 0 to `months` months, and the term in years to which the curve has rates of its own."""
    if curve.smith_wilson is None:
        terms, spots = read_curve(curve, as_at)
        return monthly_spots(terms, spots, months, curve.interpolation), float(terms[-1])
    years = np.maximum(np.arange(months + 1), 1) / 12
    prices = smith_wilson.prices(_calibration(curve, curve.smith_wilson, as_at), years)
    if prices.min() <= 0:
        raise InputError(
            f"{curve.curve}: the Smith-Wilson curve gives a price of 0 or less at {years[prices <= 0][0]:.0f} years."
            " Raise smith_wilson.alpha, or check the rates and the ultimate forward rate"
        )
    return prices ** (-1 / years) - 1, months / 12


def _calibration(curve: Curve, method: SmithWilson, as_at: date | None) -> smith_wilson.Calibration:
    ultimate = method.ultimate_forward_rate
    if method.vector and method.alpha is not None:
        vector = read_columns(curve.curve, _VECTOR, curve, required=("term", "qb"))
        if (vector["term"] <= 0).any() or vector["term"].is_duplicated().any():
            raise InputError(f"{curve.curve}: each term must be above 0 and appear once. Correct the `term` column")
        return smith_wilson.Calibration(vector["term"].to_numpy(), vector["qb"].to_numpy(), method.alpha, ultimate)
    terms, spots = read_curve(curve, as_at)
    liquid = (terms > 0) & (terms <= (method.last_liquid_point or np.inf))
    if not liquid.any():
        raise InputError(f"{curve.curve}: no term is above 0 and within smith_wilson.last_liquid_point. Raise it")
    terms, spots = terms[liquid], spots[liquid]
    if method.alpha is not None:
        return smith_wilson.fit(terms, spots, method.alpha, ultimate)
    point = method.convergence_point or max(terms[-1] + 40, 60)
    fitted = smith_wilson.fit_converging(terms, spots, ultimate, point) if point > terms[-1] else None
    if fitted is None:
        raise InputError(
            f"{curve.curve}: no alpha up to 1 brings the forward rate to the ultimate by {point:g} years."
            " Give a later smith_wilson.convergence_point, or give alpha"
        )
    return fitted
