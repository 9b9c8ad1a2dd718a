"""Interest, given as one rate or as a curve."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from inforce_schemas.fields import Model, Number, Rate
from inforce_schemas.sources import CurveSource

_Years = Annotated[Number, Field(gt=0, le=200)]


class SmithWilson(Model):
    """Passes through the liquid rates, and then bends the forward rate towards an ultimate one."""

    ultimate_forward_rate: Annotated[Rate, Field(le=1)]
    alpha: Annotated[Number, Field(ge=0.01, le=1)] | None = None
    """Speed of convergence. Without it, the least from 0.05 that comes within 1 bp at `convergence_point`."""
    last_liquid_point: _Years | None = None
    """Rates for longer terms are left out of the fit."""
    convergence_point: _Years | None = None
    """The later of 60 years and 40 years past the last liquid point, unless given."""
    vector: bool = False
    """The file holds a published calibration, in columns `term` and `qb`, and not spot rates."""

    @model_validator(mode="after")
    def _a_vector_is_already_fitted(self) -> Self:
        if self.vector and self.alpha is None:
            raise ValueError("a published vector needs the alpha that it was fitted with; add `alpha`")
        if self.vector and self.last_liquid_point is not None:
            raise ValueError("a published vector is already fitted; remove `last_liquid_point`")
        if self.alpha is not None and self.convergence_point is not None:
            raise ValueError("`convergence_point` serves to find alpha; give one or the other")
        return self


class Curve(CurveSource):
    """Spot rates from a file. Between its terms the forward rate is constant, or the spot rate is linear or a step."""

    interpolation: Literal["constant_forward", "linear", "step"] = "constant_forward"
    smith_wilson: SmithWilson | None = None

    @model_validator(mode="after")
    def _one_way_to_interpolate(self) -> Self:
        if self.smith_wilson and self.interpolation != "constant_forward":
            raise ValueError("smith_wilson interpolates as well as extrapolates; remove `interpolation`")
        return self


Interest = Rate | Curve
