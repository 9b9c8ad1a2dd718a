"""The profit test of one new policy (Lee 1984, sections 3, 4 and 12; Bunch 1986, section 5)."""

from functools import cached_property
from typing import Literal, NamedTuple, get_args

import numpy as np
import polars as pl

from inforce.assumptions.basis import flat_discount
from inforce.assumptions.selection import Bases
from inforce.projection import accounts
from inforce.projection.faults import require_none
from inforce.projection.notes import notes_from
from inforce.projection.portfolio import Portfolio
from inforce_kernels.arrays import Floats
from inforce_kernels.finance import profit_statistics
from inforce_kernels.grids.flows import Flow
from inforce_schemas.errors import InputError
from inforce_schemas.policies import POLICY_COLUMNS
from inforce_schemas.products import is_with_profits

Reserves = Literal["statutory", "statutory_and_margin", "bonus_reserve"]

MEASURES = (
    "pv_profits",
    "value_to_shareholders",
    "value_to_estate",
    "cost_of_capital",
    "pv_premiums",
    "profit_margin",
    "initial_commission",
    "commission_multiple",
    "initial_strain",
    "initial_loss",
    "pv_24_months",
    "break_even_month",
    "profit_to_loss_ratio",
    "profit_ratio",
    "expense_relief_year",
    "maturity_value",
    "asset_share",
    "subsidy",
    "irr",
)
_POLICY_COLUMNS = {column.name for column in POLICY_COLUMNS}
_FLOWS = (
    *("premiums", "interest", "claims", "expenses", "commission", "tax", "shareholder_transfers"),
    *("increase_in_reserves", "profit", "death_claims", "surrender_claims", "maturity_claims", "annuity_payments"),
)


class Terms(NamedTuple):
    """How a policy is tested."""

    basis: str = "best_estimate"
    reserves: Reserves = "statutory"
    rate: float | None = None
    """The discount rate, if not the valuation file's."""


class Tested:
    """`policy` is one new policy in the form of a partition."""

    def __init__(self, policy: pl.DataFrame, bases: Bases, terms: Terms) -> None:
        rate = bases.valuation.appraisal.risk_discount_rate if terms.rate is None else terms.rate
        if rate is None or not -1 < rate < 100:
            raise InputError("A profit test needs a discount rate. Give --rate 0.1, or appraisal.risk_discount_rate")
        if terms.reserves not in get_args(Reserves):
            raise InputError(f"--reserves {terms.reserves}: choose from {', '.join(get_args(Reserves))}")
        if terms.basis not in bases.valuation.bases:
            raise InputError(f"--basis {terms.basis}: choose from {', '.join(bases.valuation.bases)}")
        if policy["duration_months"].item() != 0 or policy["count"].item() != 1:
            raise InputError("A profit test is of one new policy. Leave out count, duration_months and issue_date")
        projected = [terms.basis] + ["reserving"] * (terms.reserves == "bonus_reserve")
        self.portfolio = Portfolio(policy, bases, projected, ["statutory"])
        require_none([self.portfolio.faults()])
        self.rate, self.terms = rate, terms
        self.contract = contract = next(self.portfolio.contracts())
        self.basis, statutory = contract.block.basis(terms.basis), contract.block.basis("statutory")
        self.margin = contract.margin(statutory, self.basis)
        if terms.reserves == "bonus_reserve":
            reserve = contract.bonus_reserve(contract.block.basis("reserving"), statutory, self.basis)
        else:
            reserve = contract.reserve(statutory, self.basis) + self.margin * (terms.reserves != "statutory")
        self.projection = contract.project(self.basis, rate, keep=True)
        self.account = accounts.revenue_account(contract, self.basis, self.projection, reserve)

    @property
    def notes(self) -> list[str]:
        tallies = {key: rows for key, rows in self.portfolio.tallies().items() if not key.startswith("met:")}
        asked = {column for where in self.portfolio.bases.conditions for column in where} - _POLICY_COLUMNS
        tallies |= {f"empty:{column}": self.portfolio.frame[column].null_count() for column in sorted(asked)}
        return notes_from([tallies])

    @cached_property
    def profits(self) -> Floats:
        """At issue, and then at the end of each month."""
        strain = self.account["new_business_strain"]
        return np.append(0.0 - strain[0], self.account["profit"] + strain)

    def by_month(self) -> pl.DataFrame:
        """Month 0 is the moment of issue, when the first reserve is set up. Balances are at the month's end."""
        account, strain = self.account, self.account["new_business_strain"]
        columns = {name: np.append(0.0, account[name]) for name in _FLOWS}
        return pl.DataFrame({"month": np.arange(len(self.profits))} | columns).with_columns(
            increase_in_reserves=np.append(strain[0], account["increase_in_reserves"] - strain),
            profit=self.profits,
            discounted_profit=profit_statistics.discounted(self.profits, self.rate),
            reserve=np.append(strain[0], account["reserve"]),
            survivors=np.append(1.0, account["policies"] - account["deaths"] - account["lapses"]),
        )

    def measures(self) -> dict[str, float | None]:
        """All of `MEASURES` but the rate of return. One that has no meaning for the policy is None."""
        present_values = profit_statistics.discounted(self.profits, self.rate)
        profits, account, to_estate = float(present_values.sum()), self.account, self.contract.block.surplus_is_estate
        premiums, transfers = (
            float(self.projection.present_values[flow, 0]) for flow in (Flow.PREMIUMS, Flow.TRANSFERS)
        )
        commission = self._initial_commission()
        locked_in = self.terms.reserves == "statutory" and not to_estate
        capital = accounts.cost_of_capital(
            self.contract, self.basis, self.projection, self.margin, flat_discount(self.rate)
        )
        return {
            "pv_profits": profits,
            "value_to_shareholders": transfers + (0.0 if to_estate else profits),
            "value_to_estate": profits if to_estate else None,
            "cost_of_capital": float(capital[0]) if locked_in else None,
            "pv_premiums": premiums,
            "profit_margin": profits / premiums if premiums else None,
            "initial_commission": commission,
            "commission_multiple": profits / commission if commission else None,
            "initial_strain": float(account["new_business_strain"][0]),
            **profit_statistics.emergence(present_values)._asdict(),
            "expense_relief_year": profit_statistics.expense_relief_year(
                account["interest"], account["expenses"] + account["commission"]
            ),
            **self._at_maturity(),
        }

    def _initial_commission(self) -> float:
        terms = self.basis.keys.commission or self.contract.block.product.commission
        return float(terms.first_year * self.contract.premiums.yearly[0])

    def _at_maturity(self) -> dict[str, float | None]:
        """The asset share is all the cash flow but the maturity claim, accumulated and shared among survivors."""
        account, basis = self.account, self.basis
        survivors, paid = float(account["maturities"][-1]), float(account["maturity_claims"][-1])
        if not (paid and survivors and is_with_profits(self.contract.block.product)):
            return dict.fromkeys(("maturity_value", "asset_share", "subsidy"))
        months = len(account["premiums"])
        interest = basis.returns.net[:months] * account["cash_at_start"] * basis.keys.conventions.cash_earns_interest
        at_month_ends = accounts.net_cash_flow(account) + interest + account["tax_relief"]
        fund = float((at_month_ends * basis.net_discount[1 : months + 1]).sum() / basis.net_discount[months]) + paid
        return {
            "maturity_value": paid / survivors,
            "asset_share": fund / survivors,
            "subsidy": (paid - fund) / survivors,
        }

    def rate_of_return(self) -> float | str:
        """The internal rate of return, or why there is no single one."""
        return single_rate_of_return(self.profits)


def single_rate_of_return(profits: Floats) -> float | str:
    rates, highest = profit_statistics.rates_of_return(profits), profit_statistics.HIGHEST_RATE
    starts_with_loss = profits[np.argmax(profits != 0)] < 0
    # At a high enough rate only the first loss counts, so a value that is still positive has a root further up.
    one_above = bool(starts_with_loss and profit_statistics.discounted(profits, highest).sum() > 0)
    if len(rates) + one_above > 1:
        return f"the profits have no single rate of return, since their value is 0 at {len(rates) + one_above} rates"
    if not starts_with_loss:
        return "there is no rate of return, since the policy starts with no loss to earn it on"
    if one_above:
        return f"the rate of return is over {highest:,.0%}, since the first loss is recovered almost at once"
    return rates[0] if rates else "there is no rate of return, since the losses are not recovered at any rate"
