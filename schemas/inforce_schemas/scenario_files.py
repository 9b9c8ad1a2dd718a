"""The `[scenarios.file]` section: the user's own scenarios, and what each of their series means."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from inforce_schemas.fields import Location, Model, Number
from inforce_schemas.sources import ReadOptions

INDICES = ("deflator", "cash", "bonds", "equity", "property", "inflation")
INCOMES = ("equity_income", "property_income")


class _Series(Model):
    column: str | None = None
    """In the file with a row for each scenario and time."""
    path: Location | None = None
    """Or a file of its own, with no header, a row for each scenario and a column for each time."""
    scale: Annotated[Number, Field(gt=0)] = 1.0
    """0.01 for a series in percent. A cell with its own % sign is not scaled again."""

    @model_validator(mode="after")
    def _comes_from_one_place(self) -> Self:
        if (self.column is None) == (self.path is None):
            raise ValueError("give either `column`, or the `path` of a file that holds this series alone")
        return self


class Index(_Series):
    """A cumulative index, or the movement over the step that ends at each time: `return` 0.02 is `factor` 1.02."""

    kind: Literal["index", "return", "log_return", "factor"]


class Income(_Series):
    """A yearly income yield."""


class Yield(_Series):
    """A zero-coupon price, or a spot rate compounded yearly, half-yearly or continuously."""

    term: Annotated[Number, Field(gt=0, le=200)]
    kind: Literal["price", "spot", "semiannual_spot", "continuous_spot"]


def _column(value: object) -> object:
    return {"column": value} if isinstance(value, str) else value


class ScenarioFile(ReadOptions):
    """With no series named, `path` is read as `inforce scenarios` writes it."""

    path: Location | None = None
    scenario_column: str = "scenario"
    time_column: str = "month"
    time_unit: Literal["months", "years", "steps"] = "months"
    step_months: Literal[1, 2, 3, 4, 6, 12] | None = None
    """Needed where times are counted in steps, or a series has a file of its own."""
    antithetic: bool = False
    """Scenarios 1 and 2, 3 and 4 and so on are pairs."""
    shift: Annotated[Number, Field(ge=-0.2, le=0.2)] = 0.0
    """The run's opening spot rates less those that the file starts from. Its scenarios are moved by that much."""
    deflator: Index | None = None
    cash: Index | None = None
    bonds: Index | None = None
    equity: Index | None = None
    property: Index | None = None
    inflation: Index | None = None
    equity_income: Annotated[Income, BeforeValidator(_column)] | None = None
    property_income: Annotated[Income, BeforeValidator(_column)] | None = None
    yields: tuple[Yield, ...] = ()

    def series(self) -> dict[str, Index | Income | Yield]:
        """Each series that is named, by its key."""
        named = {name: getattr(self, name) for name in (*INDICES, *INCOMES) if getattr(self, name)}
        return named | {f"yields.{place}": each for place, each in enumerate(self.yields)}

    @model_validator(mode="after")
    def _is_enough_to_value_on(self) -> Self:
        series = self.series().values()
        if self.path is None and (not series or any(each.column for each in series)):
            raise ValueError("`path` is missing; name the scenario file")
        if series and not (self.deflator or self.cash):
            raise ValueError("name a `deflator` series, or for risk-neutral scenarios a `cash` series")
        if self.step_months is None and (self.time_unit == "steps" or any(each.path for each in series)):
            raise ValueError("`step_months` is missing; say how many months lie between one time and the next")
        if len({each.term for each in self.yields}) < len(self.yields):
            raise ValueError("two of `yields` have the same term; keep one")
        return self
