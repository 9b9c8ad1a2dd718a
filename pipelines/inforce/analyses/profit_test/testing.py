"""The profit test of one new policy (Lee 1984, sections 3, 4 and 12; Bunch 1986, section 5)."""

from functools import cached_property
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
import polars as pl

from inforce.assumptions.basis import flat_discount
from inforce.assumptions.selection import Bases
from inforce.projection.accounts import added_columns, exits_of
from inforce.projection.blocks import Block
from inforce.projection.faults import require_none
from inforce.projection.inputs import Inputs
from inforce.projection.notes import notes_from
from inforce.projection.portfolio import Portfolio
from inforce.valuations.deterministic.valued import Valued
from inforce_kernels.appraisal.shareholders import ShareholderValue
from inforce_kernels.arrays import Floats
from inforce_kernels.finance import profit_statistics
from inforce_kernels.formulae import Month, Value, by_month, total, where
from inforce_kernels.products.product import Product
from inforce_kernels.reserves.revenue_account import RevenueAccount
from inforce_kernels.with_profits.expected_share import ExpectedAssetShare
from inforce_schemas.cash_flow_lines import PREMIUMS
from inforce_schemas.errors import InputError
from inforce_schemas.policies import POLICY_COLUMNS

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


class _Asked(Inputs):
    def __init__(self, block: Block, terms: Terms, rate: float) -> None:
        super().__init__(block, terms, rate)
        self.asked, self.discount = terms, flat_discount(rate)


def _profit_test(formulae: type[Product], inputs: Any) -> dict[str, Value | bool]:
    t, valued, reserves = Month(), Valued(formulae, inputs, inputs.asked.basis), inputs.asked.reserves
    product, projection, statutory = valued.product, valued.projection, valued.statutory
    held = statutory.reserve if reserves == "statutory" else statutory.requirement
    account = RevenueAccount(projection, valued.bonus_reserve.reserve if reserves == "bonus_reserve" else held)
    shareholders = ShareholderValue(account, statutory.margin, inputs.discount, inputs.surplus_is_estate)
    share = ExpectedAssetShare(product).asset_share(t + 1) + product.claim_on("maturities", t)
    return {
        **{name: by_month(amount) for name, amount in account.columns(t).items()},
        **{name: total(amount) for name, amount in shareholders.columns(t).items()},
        "pv_premiums": projection.present_value(PREMIUMS, inputs.discount),
        "initial_commission": product.commission_terms.first_year * product.yearly_premium,
        "asset_share": total(where(product.is_last(t) & bool(product.with_profits), share)),
        "approximate": reserves == "bonus_reserve" and valued.bonus_reserve.is_approximate,
    }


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
        self.block = next(self.portfolio.blocks())
        self._inputs = _Asked(self.block, terms, rate)
        self.account = self._inputs.compute(_profit_test)

    @property
    def notes(self) -> list[str]:
        tallies = {key: rows for key, rows in self.portfolio.tallies().items() if not key.startswith("met:")}
        asked = {column for where in self.portfolio.bases.conditions for column in where} - _POLICY_COLUMNS
        tallies |= {f"empty:{column}": self.portfolio.frame[column].null_count() for column in sorted(asked)}
        return notes_from([tallies | {"approximate:": self._inputs.bound(_profit_test).model.facts["approximate"]}])

    @cached_property
    def profits(self) -> Floats:
        """At issue, and then at the end of each month."""
        strain = self.account["new_business_strain"]
        return np.append(0.0 - strain[0], self.account["profit"] + strain)

    def by_month(self) -> pl.DataFrame:
        """Month 0 is the moment of issue, when the first reserve is set up. Balances are at the month's end."""
        account, strain = self.account, self.account["new_business_strain"]
        valuation, none = self.block.valuation, np.zeros_like(strain)
        exits = [name for name in exits_of(valuation) if name != "maturities"]
        lines = [name for name in added_columns(valuation) if name not in exits]
        columns = {name: np.append(0.0, account.get(name, none)) for name in (*_FLOWS, *lines)}
        return pl.DataFrame({"month": np.arange(len(self.profits))} | columns).with_columns(
            increase_in_reserves=np.append(strain[0], account["increase_in_reserves"] - strain),
            profit=self.profits,
            discounted_profit=profit_statistics.discounted(self.profits, self.rate),
            reserve=np.append(strain[0], account["reserve"]),
            survivors=np.append(1.0, account["policies"] - sum(account.get(name, none) for name in exits)),
        )

    def measures(self) -> dict[str, float | None]:
        """All of `MEASURES` but the rate of return. One that has no meaning for the policy is None."""
        present_values = profit_statistics.discounted(self.profits, self.rate)
        profits, account, to_estate = float(present_values.sum()), self.account, self.block.surplus_is_estate
        premiums, commission = float(account["pv_premiums"][0]), float(account["initial_commission"][0])
        locked_in = self.terms.reserves == "statutory" and not to_estate
        return {
            "pv_profits": profits,
            "value_to_shareholders": float(account["value_in_force"][0]),
            "value_to_estate": float(account["value_to_estate"][0]) if to_estate else None,
            "cost_of_capital": float(account["cost_of_capital"][0]) if locked_in else None,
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

    def _at_maturity(self) -> dict[str, float | None]:
        """The asset share is all the cash flow but the maturity claim, accumulated and shared among survivors."""
        survivors, paid = float(self.account["maturities"][-1]), float(self.account["maturity_claims"][-1])
        if not (paid and survivors and self.block.traits.with_profits):
            return dict.fromkeys(("maturity_value", "asset_share", "subsidy"))
        value, share = paid / survivors, float(self.account["asset_share"][0])
        return {"maturity_value": value, "asset_share": share, "subsidy": value - share}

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
