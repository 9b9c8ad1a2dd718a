"""Interest, given as one rate or as a curve."""

from typing import Literal

from inforce_schemas.fields import Rate
from inforce_schemas.sources import CurveSource


class Curve(CurveSource):
    """Spot rates from a file. Between its terms the forward rate is constant, or the spot rate is linear or a step."""

    interpolation: Literal["constant_forward", "linear", "step"] = "constant_forward"


Interest = Rate | Curve
