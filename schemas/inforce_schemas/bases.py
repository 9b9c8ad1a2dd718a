"""The `[bases]` section: what happens to a policy, and how that varies by policy column."""

from datetime import date
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from inforce_schemas.curves import Interest
from inforce_schemas.fields import Amount, Model, Number, Probabilities, Proportion, Rate, Scale
from inforce_schemas.products import Commission
from inforce_schemas.reserving import Charges, Margin, Reserve
from inforce_schemas.sources import MortalitySource, RatesSource

AgeBasis = Literal["exact", "last", "nearest", "next"]
Claim = Literal["death", "surrender", "maturity"]


class Improvement(RatesSource):
    """Mortality falls each calendar year after `base_year`, at one `rate` or by a `table`."""

    base_year: int = Field(ge=1900, le=2200)
    rate: Annotated[Rate, Field(lt=1)] | None = None


def _ages_rise(bands: tuple[Any, ...]) -> tuple[Any, ...]:
    if (ages := [band.from_age for band in bands]) != sorted(set(ages)):
        raise ValueError("from_age should rise from each band to the next")
    return bands


class _RatedTable(MortalitySource):
    select: bool = True
    multiplier: Amount = 1.0
    age_rating: Annotated[Number, Field(ge=-50, le=50)] = 0.0


class MortalityBand(_RatedTable):
    """Keys that replace the mortality's own in the policy years that start at an attained age or above."""

    from_age: int = Field(ge=0, le=135)


class Mortality(_RatedTable):
    age_basis: AgeBasis | None = None
    improvement: Improvement | None = None
    by_age: Annotated[tuple[MortalityBand, ...], AfterValidator(_ages_rise)] = ()

    def bands(self) -> list[tuple[int, "Mortality"]]:
        """From each attained age, the keys that then apply."""
        own = self.model_dump(exclude_unset=True, exclude={"by_age"})
        changes = ((band.from_age, band.model_dump(exclude_unset=True, exclude={"from_age"})) for band in self.by_age)
        return [(0, self), *((age, Mortality.model_validate(_merged(own, keys))) for age, keys in changes)]


class LapseBand(Model):
    """From an attained age of the first life: a yearly `rate` in place of the policy year's, and a factor on either."""

    from_age: int = Field(ge=0, le=135)
    rate: Proportion | None = None
    multiplier: Amount = 1.0


class Lapses(RatesSource):
    """Yearly rates by policy year, from a list or a file. `by_month` gives monthly rates for the first months."""

    by_year: Probabilities | None = None
    by_month: tuple[Proportion, ...] = ()
    by_age: Annotated[tuple[LapseBand, ...], AfterValidator(_ages_rise)] = ()


def _whole_lapses(value: object) -> object:
    # A bare list says everything, so in an override it also clears the monthly rates and the file.
    return (
        value if isinstance(value, dict | Lapses) else {"by_year": value, "by_month": (), "by_age": (), "table": None}
    )


class Expenses(Model):
    initial: Amount = 0.0
    initial_premium: Amount = 0.0
    initial_sum_assured: Amount = 0.0
    renewal: Amount = 0.0
    renewal_premium: Amount = 0.0
    renewal_from_year: int = Field(default=1, ge=1)
    inflation: Rate = 0.0
    months_old: int = Field(default=0, ge=0, le=1200)
    """How long before the valuation date the renewal expenses were set. They have inflated since."""


class Tax(Model):
    interest: Annotated[Proportion, Field(lt=1)] = 0.0
    expense_relief: Proportion = 0.0


class Bonus(Model):
    """Future bonuses. `reversionary` is by year from the valuation date, and `terminal` by completed policy years."""

    reversionary: Scale = (0.0,)
    terminal: Scale = (0.0,)
    terminal_on: Literal["sum_assured", "bonuses", "sum_assured_and_bonuses"] = "sum_assured"
    terminal_paid_on: tuple[Claim, ...] = ("death", "surrender", "maturity")
    shareholders_share: Annotated[Proportion, Field(lt=1)] = 0.0
    cost_basis: str = "statutory"

    @property
    def has_terminal(self) -> bool:
        return any(self.terminal)


class Conventions(Model):
    """Arithmetic that differs between offices and papers. The defaults are today's practice."""

    claims_paid: Literal["end_of_month", "start_of_month"] = "end_of_month"
    decrement_order: Literal["simultaneous", "deaths_first", "uniform"] = "simultaneous"
    surrender_value_at: Literal["end_of_month", "start_of_month"] = "end_of_month"
    renewal_expenses: Literal["monthly", "anniversary"] = "monthly"
    inflation_steps: Literal["monthly", "yearly"] = "monthly"
    premium_expenses_inflate: bool = False
    tax_rates: Literal["monthly", "annual_equivalent", "grossed_up"] = "monthly"
    cash_earns_interest: bool = True
    transfers_paid: Literal["anniversary", "monthly"] = "anniversary"


class Stress(Model):
    """Applied after all overrides: factors on mortality, lapses and expenses, and an addition to interest."""

    mortality: Amount = 1.0
    lapses: Amount = 1.0
    expenses: Amount = 1.0
    interest: Number = 0.0


class Assumptions(Model):
    """A basis as it applies to one policy."""

    mortality: Mortality = Mortality()
    lapses: Annotated[Lapses, BeforeValidator(_whole_lapses)] = Lapses()
    expenses: Expenses = Expenses()
    commission: Commission | None = None
    tax: Tax = Tax()
    interest: Interest | None = None
    unit_growth: Rate | None = None
    bonus: Bonus = Bonus()
    cash_option_take_up: Proportion = 0.0
    charges: Charges = Charges()
    reserve: Reserve = Reserve()
    margin: Margin = Margin()
    conventions: Conventions = Conventions()
    stress: Stress = Stress()


class Range(Model):
    """Both ends are included."""

    min: Number | date | None = None
    max: Number | date | None = None


Value = bool | int | float | date | str
Where = dict[str, Value | tuple[Value, ...] | Range]


class Override(Assumptions):
    """Keys that replace the basis's own for the policies that meet every condition of `where`."""

    where: Where = Field(min_length=1)


class Basis(Assumptions):
    extends: str | None = None
    overrides: tuple[Override, ...] = ()


def lineage(bases: dict[str, Basis], name: str) -> list[Basis]:
    """The basis and those it extends, the eldest first."""
    names = [name]
    while (parent := bases[names[0]].extends) is not None:
        if parent not in bases:
            raise ValueError(f'bases.{names[0]}.extends: there is no basis "{parent}"; choose from {", ".join(bases)}')
        if parent in names:
            raise ValueError(f"bases.{name}.extends: {' and '.join(names)} extend each other; break the circle")
        names.insert(0, parent)
    return [bases[each] for each in names]


def overrides_of(bases: dict[str, Basis], name: str) -> list[Override]:
    """A basis keeps every override of its parent, and its own come after."""
    return [override for basis in lineage(bases, name) for override in basis.overrides]


def resolve(bases: dict[str, Basis], name: str, met: tuple[bool, ...]) -> Assumptions:
    """The assumptions for a policy that meets the flagged ones of `overrides_of`."""
    chosen = [override for override, flag in zip(overrides_of(bases, name), met, strict=True) if flag]
    keys: dict[str, Any] = {}
    for layer in (*lineage(bases, name), *chosen):
        keys = _merged(keys, layer.model_dump(exclude_unset=True, exclude={"extends", "overrides", "where"}))
    return Assumptions.model_validate(keys)


# A later layer that gives one of a pair of alternatives drops the other.
_ALTERNATIVES = {"table": ("by_year", "rate"), "by_year": ("table",), "rate": ("table",)}


def _merged(old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    replaced = {other for key in new for other in _ALTERNATIVES.get(key, ())}
    if str(new.get("table")).startswith("soa:"):
        replaced |= set(MortalitySource.model_fields)  # They said how to read the file that it replaces.
    merged = {key: value for key, value in old.items() if key not in replaced}
    for key, value in new.items():
        both_tables = isinstance(value, dict) and isinstance(merged.get(key), dict)
        merged[key] = _merged(merged[key], value) if both_tables else value
    return merged
