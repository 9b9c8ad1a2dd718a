"""The value of expenses that have not yet been relieved against tax (Elliott 1987, 7.3 and 8.2.3)."""

import numpy as np

from inforce_schemas.statutory import ExcessExpenses

_YEARS = 100


def tax_saved(excess: ExcessExpenses, gains_tax: float) -> float:
    """At once on the tax on gains, and with what is left, on spare income at each year's end."""
    whole = excess.amount * excess.relief
    on_gains = min(whole, gains_tax) if excess.against_gains else 0.0
    if excess.spare_income is None or excess.interest is None:
        return on_gains
    years = np.arange(_YEARS)
    income = np.array(excess.spare_income)[np.minimum(years, len(excess.spare_income) - 1)]
    saved = np.diff(np.minimum(excess.relief * np.cumsum(income), whole - on_gains), prepend=0.0)
    return on_gains + float((saved * (1 + excess.interest) ** -(years + 1.0)).sum())
