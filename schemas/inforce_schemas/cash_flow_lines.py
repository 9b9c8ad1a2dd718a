"""The cash flows of the profit equation (Bunch 1986, 4.1), each declared once: its sign, timing and tax relief."""

from typing import Literal, NamedTuple

Timing = Literal["start", "end", "claim"]
"""When in the month it is paid. A `claim` follows the basis's `conventions.claims_paid`."""


class Heading(NamedTuple):
    """An item of the revenue account. It is a column of `cash_flows`, and with `pv_` one of `policy_values`."""

    name: str
    meaning: str
    is_income: bool = False
    is_relieved: bool = False
    """Whether it earns the basis's `tax.expense_relief`."""


class Line(NamedTuple):
    """What a product pays or is paid, under one of the headings."""

    heading: Heading
    timing: Timing
    column: str | None = None
    """Its own column of `cash_flows`, if it is shown apart as well."""
    meaning: str = ""
    is_recovered: bool = False
    """Whether it flows against the rest of its heading."""


PREMIUMS = Heading("premiums", "Received at the start of the month", is_income=True)
CLAIMS = Heading("claims", "All benefits")
EXPENSES = Heading("expenses", "Before tax relief", is_relieved=True)
COMMISSION = Heading("commission", "Less clawback", is_relieved=True)
TRANSFERS = Heading("shareholder_transfers", "The shareholders' share of bonuses")
HEADINGS = (PREMIUMS, CLAIMS, EXPENSES, COMMISSION, TRANSFERS)

PREMIUM = Line(PREMIUMS, "start")
EXPENSE = Line(EXPENSES, "start")
COMMISSION_PAID = Line(COMMISSION, "start")
CLAWBACK = Line(COMMISSION, "end", is_recovered=True)
TRANSFER = Line(TRANSFERS, "end")
DEATH_CLAIM = Line(CLAIMS, "claim", "death_claims", "Part of `claims`")
SURRENDER_CLAIM = Line(CLAIMS, "claim", "surrender_claims", "Part of `claims`, with cash taken in place of an annuity")
MATURITY_CLAIM = Line(CLAIMS, "end", "maturity_claims", "Part of `claims`")
ANNUITY_IN_ARREARS = Line(CLAIMS, "end", "annuity_payments", "Part of `claims`")
ANNUITY_IN_ADVANCE = ANNUITY_IN_ARREARS._replace(timing="start")
SHOWN_APART = {
    line.column: line.meaning
    for line in (DEATH_CLAIM, SURRENDER_CLAIM, MATURITY_CLAIM, ANNUITY_IN_ARREARS)
    if line.column
}

EXITS = {
    "deaths": "Policies ended by death",
    "lapses": "Policies lapsed, surrendered or taken as cash",
    "maturities": "Policies that reach their term at the end of the month",
}
"""The ways out that every product counts. It may add others."""
