"""A basis as it applies to some policies, with its conventions resolved into rate arrays."""

from functools import cached_property, lru_cache

import numpy as np

from inforce.assumptions.lapses import Lapses
from inforce.assumptions.mortality import Mortality
from inforce.assumptions.tables import HORIZON, Tables
from inforce_kernels.arrays import Months
from inforce_kernels.finance.curves import discount_factors
from inforce_kernels.finance.interest import Returns, monthly_returns
from inforce_kernels.finance.valuation_rates import Rates, reinvestment_discount
from inforce_schemas.bases import Assumptions
from inforce_schemas.curves import Curve, Interest
from inforce_schemas.errors import InputError
from inforce_schemas.reserving import TWO_RATE_METHODS, Method, Reserve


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
    def monthly_discount(self) -> Months:
        """Over each month, at the net rate."""
        return 1 / (1 + self.returns.net)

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
    def inflation(self) -> Months:
        months = np.arange(HORIZON) + self.keys.expenses.months_old
        years = months // 12 if self.keys.conventions.inflation_steps == "yearly" else months / 12
        return np.asarray((1 + self.keys.expenses.inflation) ** years, float)

    @cached_property
    def premium_expense(self) -> Months:
        share = self.keys.expenses.renewal_premium * self.keys.stress.expenses
        return share * (self.inflation if self.keys.conventions.premium_expenses_inflate else np.ones(HORIZON))

    @cached_property
    def mortality(self) -> Mortality:
        return Mortality(self.name, self.keys, self.tables) if self.origin is self else self.origin.mortality

    @cached_property
    def lapses(self) -> Lapses:
        return Lapses(self.name, self.keys, self.tables) if self.origin is self else self.origin.lapses
