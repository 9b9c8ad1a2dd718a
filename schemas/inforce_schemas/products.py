"""The `[products]` section: what each kind of policy pays."""

from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from inforce_schemas.fields import Amount, Model, Probabilities, Proportion, Rate, Scale
from inforce_schemas.own_products import OwnFormulae
from inforce_schemas.policies import Needs

_PREMIUMS = ("premium", "premium_frequency")
_UNITS = ("fund_value", "capital_units", "maturity_guarantee")


class TermsBasis(NamedTuple):
    """A basis that fixes what a policy pays or is charged, and so is a term of the policy."""

    key: str
    """The product's key that names it."""
    name: str
    reads: tuple[str, ...]
    """Those of its `stress` keys that would change the amounts."""


class Nature(NamedTuple):
    """What a product's keys say of it, for the rules that must be settled before any policy is read."""

    life_risk: Literal["mortality", "longevity"] | None = "mortality"
    """Whether it is assurance or annuity business, and so which of those stresses reaches it."""
    holds_units: bool = False
    is_in_payment: bool = False
    """It pays an annuity from issue."""
    has_maturity_proceeds: bool = False
    """It pays a life a lump sum at its term, which could buy an annuity."""
    terms_bases: tuple[TermsBasis, ...] = ()


class Commission(Model):
    """Fractions of each premium. On indemnity terms the first year's is paid at issue and clawed back on lapse."""

    first_year: Amount = 0.0
    renewal: Amount = 0.0
    indemnity: bool = False
    clawback: Proportion = 1.0


class Surrender(Model):
    """A surrender value basis. `proportion` is by completed policy years."""

    method: Literal["net_premium", "premiums_paid", "sum_assured"] = "net_premium"
    proportion: Scale = (1.0,)
    from_month: int = Field(default=0, ge=0)
    basis: str = "surrender"
    bonus_interest: Rate | None = None


class _Product(Model):
    commission: Commission = Commission()
    formulae: OwnFormulae | None = Field(default=None, exclude_if=lambda given: given is None)
    """The valuation file gives `"file.py:Class"`, which is read into this."""


class _Conventional(_Product):
    with_profits: Literal["simple", "compound"] | None = None
    surrender: Surrender | None = None

    def _unused(self) -> tuple[str, ...]:
        return _UNITS if self.with_profits else (*_UNITS, "attaching_bonus")


class Assurance(_Conventional):
    """Term, endowment or whole-life assurance on one life, or on the first death of two."""

    type: Literal["term", "decreasing_term", "endowment", "whole_life"]
    joint_life: bool | Literal["where_given"] = False
    """With `"where_given"`, a policy is on two lives if its row has a second, and otherwise on one."""
    loan_interest: Annotated[Rate, Field(ge=0)] | None = None

    @model_validator(mode="after")
    def _terms_fit_the_type(self) -> Self:
        if self.loan_interest is not None and self.type != "decreasing_term":
            raise ValueError('loan_interest is for type = "decreasing_term" only')
        if self.with_profits and self.type in ("term", "decreasing_term"):
            raise ValueError("term assurance cannot be with-profits")
        return self

    def needs(self) -> Needs:
        always, unused = ("sum_assured", *_PREMIUMS), (*self._unused(), "annuity")
        needs = Needs(
            lives=2 if self.joint_life is True else 1,
            second_life="where_given" if self.joint_life == "where_given" else None,
            has_bonuses=self.with_profits is not None,
        )
        if self.type == "whole_life":
            return needs._replace(always=always, unused=(*unused, "term_years"))
        return needs._replace(always=(*always, "term_years"), unused=unused)

    def nature(self) -> Nature:
        bases = []
        if self.surrender and self.surrender.method == "net_premium":
            bases.append(TermsBasis("surrender.basis", self.surrender.basis, ("mortality", "interest")))
        return Nature(has_maturity_proceeds=self.type == "endowment", terms_bases=tuple(bases))


class Annuity(_Conventional):
    """An immediate or deferred annuity. A policy's own columns come before the product's terms."""

    type: Literal["annuity", "deferred_annuity"]
    frequency: Literal[1, 2, 4, 12] = 12
    paid: Literal["in_advance", "in_arrears"] = "in_arrears"
    escalation: Rate = 0.0
    guarantee_years: int = Field(default=0, ge=0)
    reversion: Proportion = 0.0
    cash_option: Amount | None = None
    death_before_vesting: Literal["nothing", "premiums_paid"] = "nothing"

    @model_validator(mode="after")
    def _terms_fit_the_type(self) -> Self:
        if self.with_profits == "simple":
            raise ValueError('a with-profits annuity takes with_profits = "compound"')
        if self.type == "annuity" and (self.cash_option or self.surrender or self.death_before_vesting != "nothing"):
            raise ValueError('cash_option, surrender and death_before_vesting are for type = "deferred_annuity"')
        if self.surrender and self.surrender.method != "premiums_paid":
            raise ValueError('a deferred annuity takes surrender.method = "premiums_paid"')
        return self

    def needs(self) -> Needs:
        deferred = ("term_years", *_PREMIUMS) if self.type == "deferred_annuity" else ()
        frequency = (("annuity_frequency", self.frequency),) if "frequency" in self.model_fields_set else ()
        return Needs(
            ("annuity", *deferred),
            unused=(*self._unused(), "sum_assured"),
            second_life="with_reversion",
            unless_empty=(("reversion", self.reversion), *frequency),
            has_bonuses=self.with_profits is not None,
            ends_at_term=not deferred,
        )

    def nature(self) -> Nature:
        return Nature("longevity", is_in_payment=self.type == "annuity")


class Allocation(Model):
    """The share of each premium that buys units, from a policy month (0 is the first) until the next band."""

    from_month: int = Field(ge=0)
    rate: Amount


class CapitalUnits(Model):
    """Units bought in the first `months`, which bear a higher charge."""

    months: int = Field(ge=1)
    management_charge: Proportion
    funding_rate: Proportion = 0.0
    surrender_rate: Proportion = 0.0


class MortalityCharge(Model):
    """The cost of cover, taken from units each month at the mortality rates of a named basis."""

    basis: str


class UnitLinked(_Product):
    """A unit-linked plan. Without `term_years` a policy runs for life."""

    type: Literal["unit_linked"]
    allocation: Amount | tuple[Allocation, ...] = 1.0
    spread: Proportion = 0.0
    policy_fee: Amount = 0.0
    policy_fee_indexed: bool = False
    management_charge: Proportion = 0.0
    capital_units: CapitalUnits | None = None
    surrender_penalty: Probabilities = (0.0,)
    death_benefit: Amount = 1.0
    mortality_charge: MortalityCharge | None = None

    @model_validator(mode="after")
    def _bands_are_in_order(self) -> Self:
        if isinstance(self.allocation, tuple):
            months = [band.from_month for band in self.allocation]
            if months[:1] != [0] or months != sorted(set(months)):
                raise ValueError("allocation bands must start with from_month = 0 and rise")
        return self

    def needs(self) -> Needs:
        capital = self.capital_units
        discounted = capital is not None and (capital.funding_rate > 0 or capital.surrender_rate > 0)
        unused = ("attaching_bonus", "annuity", *(() if capital else ("capital_units",)))
        return Needs((*_PREMIUMS, "term_years") if discounted else _PREMIUMS, ("fund_value",), unused)

    def nature(self) -> Nature:
        charge = self.mortality_charge
        bases = (TermsBasis("mortality_charge.basis", charge.basis, ("mortality",)),) if charge else ()
        return Nature(holds_units=True, has_maturity_proceeds=True, terms_bases=bases)


class GroupPension(_Product):
    """Funds under management, of which the office keeps `margin` a year (Lee 1984, section 5)."""

    type: Literal["group_pension"]
    margin: Proportion
    contribution_growth: Rate = 0.0

    def needs(self) -> Needs:
        unused = ("attaching_bonus", "annuity", "sum_assured", "capital_units", "maturity_guarantee")
        return Needs((*_PREMIUMS, "term_years"), ("fund_value",), unused, lives=0)

    def nature(self) -> Nature:
        return Nature(life_risk=None, holds_units=True)


class Plain(_Product):
    """The keys that every product has."""

    def nature(self) -> Nature:
        return Nature()


class Own(_Product):
    """A user's product that extends no standard one. What it needs and is follows from its formulae."""

    type: Literal["own"]
    formulae: OwnFormulae

    def needs(self) -> Needs:
        structure = self.formulae.structure
        read = structure.named_by("column")
        always = [name for name in ("sum_assured", "annuity") if name in read]
        unused = tuple(name for name in ("sum_assured", "annuity", "attaching_bonus", *_UNITS) if name not in read)
        return Needs((*always, *_PREMIUMS), tuple(read & {"fund_value"}), unused, structure.lives)

    def nature(self) -> Nature:
        structure = self.formulae.structure
        matures = any(each.pays and "maturities" in each.pays[3] for each in structure.definitions.values())
        holds_units = "unit_growth" in structure.named_by("market")
        return Nature(structure.life_risk if structure.lives else None, holds_units, has_maturity_proceeds=matures)


Product = Annotated[Assurance | Annuity | UnitLinked | GroupPension | Own, Field(discriminator="type")]


def is_with_profits(product: Product) -> bool:
    return isinstance(product, _Conventional) and product.with_profits is not None
