"""A curve of the valuation file as monthly spot rates."""

from inforce.reading import read_curve
from inforce_kernels.arrays import Months
from inforce_kernels.curves import monthly_spots
from inforce_schemas.curves import Curve


def load_spots(curve: Curve, months: int) -> tuple[Months, float]:
    """Spot rates for 0 to `months` months, and the term in years to which the curve has rates of its own."""
    terms, spots = read_curve(curve)
    return monthly_spots(terms, spots, months, curve.interpolation), float(terms[-1])
