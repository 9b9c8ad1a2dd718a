"""A basis as it applies to some policies, with its conventions resolved into rate arrays."""

from functools import cached_property, lru_cache

import numpy as np

from inforce.assumptions.tables import HORIZON, POLICY_YEARS, Tables
from inforce_kernels.arrays import Floats, Integers, Months
from inforce_kernels.finance.curves import discount_factors
from inforce_kernels.finance.interest import Returns, monthly_returns
from inforce_kernels.finance.mortality import Improvements, MortalityTable, rated, table_rates
from inforce_kernels.finance.valuation_rates import Rates, reinvestment_discount
from inforce_kernels.grids.decrements import Decrements, decrements
from inforce_kernels.grids.flows import NOTHING, Flow, Weights
from inforce_schemas.bases import AgeBasis, Assumptions
from inforce_schemas.curves import Curve, Interest
from inforce_schemas.errors import InputError
from inforce_schemas.reserving import TWO_RATE_METHODS, Method, Reserve

OLDEST_AGE = 135


@lru_cache(maxsize=64)
def flat_discount(rate: float) -> Months:
    return discount_factors(np.full(HORIZON + 1, rate))


class Basis:
    def __init__(
        self, name: str, keys: Assumptions, tables: Tables, free_years: float, origin: "Basis | None" = None
    ) -> None:
        self.name, self.keys, self.tables = name, keys, tables
        self.free_years = free_years
        """For which investments are not held to the reinvestment rate."""
        self.origin: Basis = origin or self
        """The basis from which this one differs only in interest and in its rules for reserves."""
        self._weights: dict[object, Weights] = {}

    def changed(self, **keys: object) -> "Basis":
        """The same basis with some of its keys replaced."""
        return Basis(self.name, self.keys.model_copy(update=keys), self.tables, self.free_years)

    def _rerated(self, **keys: object) -> "Basis":
        return Basis(self.name, self.keys.model_copy(update=keys), self.tables, self.free_years, self.origin)

    def with_reserve(self, **rules: object) -> "Basis":
        return self._rerated(reserve=self.keys.reserve.model_copy(update=rules))

    def at_rates(self, rates: Rates, method: Method | None) -> "Basis":
        """The basis at rates that are already net of tax, and by another method if one is given."""
        keys = self.keys
        return self._rerated(
            interest=float(rates.reinvestment),
            unit_growth=keys.unit_growth and keys.unit_growth * (1 - keys.tax.interest),
            tax=keys.tax.model_copy(update={"interest": 0.0}),
            stress=keys.stress.model_copy(update={"interest": 0.0}),
        ).with_reserve(current_yield=float(rates.current), method=method or keys.reserve.method)

    def at_market(self, risk_free: Interest | None, shift: float) -> "Basis":
        """The basis with all assets, units too, earning the risk-free rate, or else its own interest."""
        own_shift = self.keys.stress.interest if risk_free is None else 0.0
        return self._rerated(
            interest=self.keys.interest if risk_free is None else risk_free,
            unit_growth=None,
            reserve=Reserve(),
            stress=self.keys.stress.model_copy(update={"interest": own_shift + shift}),
            conventions=self.keys.conventions.model_copy(update={"cash_earns_interest": True}),
        )

    @cached_property
    def discount(self) -> Months:
        """At the gross rate of interest."""
        interest = self.keys.interest
        if interest is None:
            raise InputError(f"bases.{self.name}.interest is missing. Add a rate, such as interest = 0.04, or a curve")
        if self.keys.reserve.method == "reinvestment":
            return reinvestment_discount(self.rates, self.free_years, HORIZON)
        spots = self.tables.spots(interest) if isinstance(interest, Curve) else np.full(HORIZON + 1, interest)
        spots = spots + self.keys.stress.interest
        if spots.min() <= -0.9 or spots.max() >= 10:
            raise InputError(f"bases.{self.name}.interest: must be between -0.9 and 10. Rates are fractions")
        return discount_factors(spots)

    @cached_property
    def returns(self) -> Returns:
        # The reinvestment formula is applied to rates that are already net.
        return self._returns(self.discount, taxed=self.keys.reserve.method != "reinvestment")

    @cached_property
    def net_discount(self) -> Months:
        return self.returns.discount()

    @cached_property
    def unit_returns(self) -> Returns:
        growth = self.keys.unit_growth
        return self.returns if growth is None else self._returns(flat_discount(growth))

    def _returns(self, discount: Months, taxed: bool = True) -> Returns:
        tax = self.keys.tax
        return monthly_returns(discount, tax.interest * taxed, tax.expense_relief, self.keys.conventions.tax_rates)

    @cached_property
    def net_rate(self) -> float:
        """The yearly rate after tax, for the yearly functions of a net premium valuation."""
        if not isinstance(self.keys.interest, float):
            raise InputError(
                f"bases.{self.name}.interest: net premium reserves, surrender values and the cost of bonus need one"
                ' rate, such as interest = 0.04. To reserve on a curve, set reserve.method = "gross_premium"'
            )
        return (self.keys.interest + self.keys.stress.interest) * (1 - self.keys.tax.interest)

    @property
    def has_two_rates(self) -> bool:
        return self.keys.reserve.method in TWO_RATE_METHODS

    @property
    def rates(self) -> Rates:
        """After tax, for the methods with two rates."""
        rules = self.keys.reserve
        if rules.current_yield is None:
            raise InputError(f'bases.{self.name}.reserve.current_yield is missing. Method "{rules.method}" needs it')
        return Rates((rules.current_yield + self.keys.stress.interest) * (1 - self.keys.tax.interest), self.net_rate)

    def highest_rate(self, months: int) -> float:
        """After tax: the one rate, or a curve's highest spot rate over the months."""
        if isinstance(self.keys.interest, float):
            return self.net_rate
        return float((self.net_discount[1 : months + 1] ** (-12 / np.arange(1, months + 1))).max() - 1)

    @property
    def is_taxed(self) -> bool:
        return self.keys.tax.interest > 0 or self.keys.tax.expense_relief > 0

    @cached_property
    def paid_at_start(self) -> tuple[Flow, ...]:
        early = [Flow.DEATHS, Flow.SURRENDERS] if self.keys.conventions.claims_paid == "start_of_month" else []
        return (Flow.PREMIUMS, Flow.COMMISSION, Flow.EXPENSES, Flow.IN_ADVANCE, *early)

    def weights(self, at_start: tuple[Flow, ...], rate: float | None, keep: bool) -> Weights:
        """Present values at `rate`, or else at the basis's gross interest. `keep` asks for each month's outgo."""
        if (at_start, rate, keep) not in self._weights:
            discount = self.discount if rate is None else flat_discount(rate)
            self._weights[at_start, rate, keep] = self._weigh(discount, list(at_start), keep)
        return self._weights[at_start, rate, keep]

    def _weigh(self, discount: Months, at_start: list[Flow], keep: bool) -> Weights:
        worth = np.tile(discount[1:], (len(Flow), 1))
        worth[at_start] = discount[:-1]
        if not keep:
            return Weights(worth, NOTHING)
        outgo = np.ones_like(worth)
        if self.keys.conventions.cash_earns_interest:
            outgo[at_start] += self.returns.net
        outgo[[Flow.COMMISSION, Flow.CLAWBACK, Flow.EXPENSES]] -= self.returns.relief
        outgo[[Flow.PREMIUMS, Flow.CLAWBACK]] *= -1
        return Weights(worth, outgo)

    @cached_property
    def inflation(self) -> Months:
        months = np.arange(HORIZON) + self.keys.expenses.months_old
        years = months // 12 if self.keys.conventions.inflation_steps == "yearly" else months / 12
        return np.asarray((1 + self.keys.expenses.inflation) ** years, float)

    @cached_property
    def renewal_expense(self) -> Floats:
        """[policy month], before inflation."""
        expenses, months = self.keys.expenses, np.arange(12 * POLICY_YEARS)
        share = months % 12 == 0 if self.keys.conventions.renewal_expenses == "anniversary" else 1 / 12
        started = months >= 12 * (expenses.renewal_from_year - 1)
        return np.asarray(expenses.renewal * self.keys.stress.expenses * share * started)

    @cached_property
    def premium_expense(self) -> Months:
        share = self.keys.expenses.renewal_premium * self.keys.stress.expenses
        return share * (self.inflation if self.keys.conventions.premium_expenses_inflate else np.ones(HORIZON))

    @cached_property
    def table(self) -> MortalityTable | None:
        """None where the basis says that nobody dies."""
        mortality = self.keys.mortality
        if mortality.table is None:
            raise InputError(
                f'bases.{self.name}.mortality.table is missing. Name a table, such as "soa:2360", or say "none"'
            )
        return None if mortality.table == "none" else self.tables.mortality(mortality)

    @property
    def age_basis(self) -> AgeBasis:
        return self.keys.mortality.age_basis or (self.table.age_basis if self.table else None) or "last"

    @cached_property
    def improvements(self) -> Improvements | None:
        given = self.keys.mortality.improvement
        if given is None:
            return None
        if (given.rate is None) == (given.table is None):
            raise InputError(f"bases.{self.name}.mortality.improvement: give either a rate or a table")
        return self.tables.improvements(given) if given.rate is None else Improvements(0, 0, np.array([[given.rate]]))

    @cached_property
    def table_rates(self) -> Floats:
        """[age at entry, policy year], as `inforce_kernels.finance.mortality.table_rates` gives them."""
        if self.table is None:
            return np.zeros((OLDEST_AGE + 1, POLICY_YEARS))
        mortality = self.keys.mortality
        return table_rates(self.table, np.arange(OLDEST_AGE + 1), POLICY_YEARS, mortality.select, mortality.age_rating)

    @property
    def mortality_factor(self) -> float:
        return self.keys.mortality.multiplier * self.keys.stress.mortality

    @cached_property
    def mortality(self) -> Floats:
        """[age at entry, policy year], without improvements."""
        return rated(self.table_rates, self.mortality_factor)

    def improved_mortality(self, entry_ages: Integers, first_years: Integers, years: int) -> Floats:
        """[life, policy year], for lives whose first policy years fall in the given calendar years."""
        improvement = self.keys.mortality.improvement
        if improvement is None or self.improvements is None:
            return self.mortality[entry_ages, :years]
        passed = np.arange(years)
        factors = self.improvements.factors(
            improvement.base_year, entry_ages[:, None] + passed, first_years[:, None] + passed
        )
        return rated(self.table_rates[entry_ages, :years], self.mortality_factor * factors)

    @cached_property
    def lapses(self) -> tuple[Floats, Floats]:
        """By policy year, and by month for the first months."""
        lapses, factor = self.keys.lapses, self.keys.stress.lapses
        if lapses.table and lapses.by_year:
            raise InputError(f"bases.{self.name}.lapses: give either by_year or a table, not both")
        by_year = self.tables.lapses(lapses) if lapses.table else np.array(lapses.by_year or [0.0])
        return np.minimum(by_year * factor, 1.0), np.minimum(np.array(lapses.by_month, float) * factor, 1.0)

    def decrements_for(self, mortality: Floats) -> Decrements:
        return decrements(mortality, *self.lapses, self.keys.conventions.decrement_order)

    @cached_property
    def decrements(self) -> Decrements:
        """For single lives by age at entry, without improvements."""
        return self.decrements_for(self.mortality)
