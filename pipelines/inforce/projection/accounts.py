"""A block's monthly revenue account, and the value of its profits (Bunch 1986, equation 4.1)."""

import numpy as np

from inforce.assumptions.basis import Basis
from inforce.projection.contracts import Contract
from inforce_kernels.arrays import Grid, Lanes, Months
from inforce_kernels.grids.flows import CLAIMS, Flow, Projection
from inforce_kernels.grids.reserves import value_of_profits, weigh

Account = dict[str, Months]
"""Columns of `cash_flows`, summed over a block."""

INCOME = np.array([1.0 if flow in (Flow.PREMIUMS, Flow.CLAWBACK) else -1.0 for flow in Flow])
"""[flow]: 1 for money that comes in, and -1 for money that goes out."""


def add_account(total: Account, account: Account) -> None:
    """Add to `total` in place, lengthening its columns where they are the shorter."""
    for name, amounts in account.items():
        so_far = total.get(name, amounts[:0])
        if len(so_far) >= len(amounts) and name in total:
            so_far[: len(amounts)] += amounts
        else:
            total[name] = longer = amounts.astype(float)
            longer[: len(so_far)] += so_far


def cash_flows(contract: Contract, basis: Basis, projection: Projection) -> Account:
    """The part of the account that needs no reserves."""
    totals, at_start = projection.totals, list(contract.paid_at_start(basis))
    expenses, commission = totals[Flow.EXPENSES], totals[Flow.COMMISSION] - totals[Flow.CLAWBACK]
    return {
        "premiums": totals[Flow.PREMIUMS],
        "claims": totals[CLAIMS].sum(axis=0),
        "expenses": expenses,
        "commission": commission,
        "shareholder_transfers": totals[Flow.TRANSFERS],
        "death_claims": totals[Flow.DEATHS],
        "surrender_claims": totals[Flow.SURRENDERS],
        "maturity_claims": totals[Flow.MATURITIES],
        "annuity_payments": totals[Flow.IN_ADVANCE] + totals[Flow.IN_ARREARS],
        "cash_at_start": (INCOME[at_start, None] * totals[at_start]).sum(axis=0),
        "tax_relief": basis.returns.relief[: len(expenses)] * (expenses + commission),
        "policies": projection.policies,
        "new_policies": at_issue(contract, contract.block.count),
        "deaths": projection.deaths,
        "lapses": projection.lapses,
        "maturities": projection.maturities,
    }


def net_cash_flow(account: Account) -> Months:
    """Before interest and tax."""
    outgo = account["claims"] + account["expenses"] + account["commission"] + account["shareholder_transfers"]
    return account["premiums"] - outgo


def at_issue(contract: Contract, amounts: Lanes) -> Months:
    """Each lane's amount in the month of its issue, if that is not past."""
    line = contract.line
    if line.last_issue < 0:
        return np.zeros(line.months)
    return np.bincount(np.maximum(-line.duration, 0), amounts * (line.duration <= 0), line.months).astype(float)


def strain(contract: Contract, reserve: Grid) -> Lanes:
    """The reserve that must be set up at issue, before the first premium."""
    duration = contract.line.duration
    return np.asarray(
        contract.block.count * reserve[np.maximum(-duration, 0), np.arange(len(duration))] * (duration <= 0)
    )


def held(contract: Contract, projection: Projection, amount: Grid) -> tuple[Months, Months]:
    """Totals of a reserve at the start of each month, with the policies then issued, and at its end, without."""
    _, opening = weigh(contract.line, projection.lives, amount, np.zeros(contract.line.months))
    return opening, np.append((opening - at_issue(contract, strain(contract, amount)))[1:], 0.0)


def revenue_account(contract: Contract, basis: Basis, projection: Projection, reserve: Grid) -> Account:
    """The whole account, with `reserve` held. `projection` must have kept its grids."""
    account, months = cash_flows(contract, basis, projection), contract.line.months
    opening, closing = held(contract, projection, reserve)
    set_up = at_issue(contract, strain(contract, reserve))
    cash_earns = basis.keys.conventions.cash_earns_interest
    earning, invested = opening + cash_earns * account["cash_at_start"], np.zeros(months)
    account |= dict.fromkeys(("unit_reserve", "unit_allocations", "unit_charges"), np.zeros(months))
    if units := contract.units(basis):
        invested, allocations, charges = (
            held(contract, projection, amount)[0] for amount in (units.invested, units.allocations, units.charges)
        )
        opening_units, closing_units = held(contract, projection, units.reserve)
        earning = earning - (invested if cash_earns else opening_units)
        account |= {"unit_reserve": closing_units, "unit_allocations": allocations, "unit_charges": charges}
    returns, growth = basis.returns, basis.unit_returns
    interest = returns.gross[:months] * earning + growth.gross[:months] * invested
    after_tax = returns.net[:months] * earning + growth.net[:months] * invested
    tax, increase = interest - after_tax - account["tax_relief"], closing - opening + set_up
    return account | {
        "interest": interest,
        "tax": tax,
        "increase_in_reserves": increase,
        "new_business_strain": set_up,
        "profit": net_cash_flow(account) + interest - tax - increase,
        "reserve": closing,
    }


def present_value_of_profits(
    contract: Contract, basis: Basis, projection: Projection, reserve: Grid, discount: Months
) -> Lanes:
    """Profits arise at the end of each month, and the strain at the moment of issue."""
    later = value_of_profits(contract.line, projection, reserve, basis.returns.net, discount)
    return later - strain(contract, reserve) * discount[np.maximum(-contract.line.duration, 0)]


def cost_of_capital(contract: Contract, basis: Basis, projection: Projection, capital: Grid, discount: Months) -> Lanes:
    """The value lost because capital earns the net rate of the basis, not the discount rate (Lee 1984, 16.4)."""
    shortfall = discount[:-1] - discount[1:] * (1 + basis.returns.net)
    return weigh(contract.line, projection.lives, capital, shortfall)[0]
