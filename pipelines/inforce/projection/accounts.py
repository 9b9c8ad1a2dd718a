"""Monthly amounts, summed over policies."""

from inforce_kernels.arrays import Months
from inforce_kernels.products.catalogue import formulae_of
from inforce_schemas.cash_flow_lines import EXITS
from inforce_schemas.results import CASH_FLOWS
from inforce_schemas.valuation import Valuation

Account = dict[str, Months]
"""Columns of `cash_flows`, or others like them."""


def add_account(total: Account, account: Account) -> None:
    """Add to `total` in place, lengthening its columns where they are the shorter."""
    for name, amounts in account.items():
        so_far = total.get(name)
        if so_far is not None and len(so_far) >= len(amounts):
            so_far[: len(amounts)] += amounts
        else:
            total[name] = longer = amounts.astype(float)
            if so_far is not None:
                longer[: len(so_far)] += so_far


def exits_of(valuation: Valuation) -> list[str]:
    """The columns of `cash_flows` that count those who leave."""
    products = map(formulae_of, valuation.products.values())
    return list(dict.fromkeys((*EXITS, *(each.counted_in for product in products for each in product.exits.values()))))


def added_columns(valuation: Valuation) -> list[str]:
    """The columns of `cash_flows` for the lines and exits that only the valuation's own products declare."""
    products = list(map(formulae_of, valuation.products.values()))
    lines = [payment.line.column for product in products for payment in product.payments.values()]
    lines += [each.column for product in products for each in product.shown.values()]
    return [name for name in dict.fromkeys((*lines, *exits_of(valuation))) if name and name not in CASH_FLOWS]
