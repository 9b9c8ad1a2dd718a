"""The amounts in the result tables. Every table also carries `run_id` and `valuation_date`."""

from inforce_schemas.cash_flow_lines import EXITS, HEADINGS, SHOWN_APART

POLICY_VALUES = {
    "pv_premiums": "Future premiums, at the risk-free rate",
    "pv_claims": "All benefits",
    "pv_expenses": "Before tax relief",
    "pv_commission": "Less clawback, and before tax relief",
    "pv_tax": "Tax on the assets that back the liability, less relief on expenses and commission",
    "pv_shareholder_transfers": "The shareholders' share of bonuses",
    "best_estimate_liability": "The five above, less premiums",
    "cost_of_guarantees": "Part of the liability; needs `[scenarios]`",
    "cost_of_options": "Annuity and cash options, part of the liability; needs `[scenarios]`",
    "asset_shares": "Of a with-profits policy projected in scenarios: given, or rolled up",
    "future_charges": "For guarantees, deducted from the liability; needs `[scenarios]`",
    "statutory_reserve": "Without the margin",
    "unit_reserve": "The part of it that is held in units; the rest of a linked reserve is its sterling reserve",
    "expense_provision": "The part of it that is for expenses which a net premium does not meet",
    "solvency_margin": "On the reserve and the sum at risk",
    "new_business_reserve": "For a policy issued later, its reserve a month after issue",
    "bonus_reserve": "Needs `[bases.reserving]`",
    "value_in_force": "What the shareholders will receive, at the risk discount rate",
    "value_to_estate": "Profits that fall into a with-profits estate instead, at the same rate",
    "cost_of_capital": "Of holding the solvency margin, where the shareholders provide it",
}
"""Columns of `policy_values`, after those that name the policy. One that was not calculated is empty."""

CASH_FLOWS = {
    **{heading.name: heading.meaning for heading in HEADINGS},
    "interest": "Before tax, on statutory reserves and the month's cash",
    "tax": "On that interest, less `tax_relief`",
    "increase_in_reserves": "In statutory reserves, `new_business_strain` included",
    "profit": "Premiums and interest, less the six other items above",
    **SHOWN_APART,
    "cash_at_start": "The net flow at the start of the month; the rest is at its end",
    "tax_relief": "On expenses and commission",
    "new_business_strain": "Reserves set up at the moment of issue",
    "unit_allocations": "Bid value of the units bought",
    "unit_charges": "Management and mortality charges taken from units",
    "statutory_reserve": "At the end of the month",
    "unit_reserve": "Part of `statutory_reserve`",
    "solvency_margin": "At the end of the month",
    "bonus_reserve": "At the end of the month",
    "policies": "In force at the start of the month, `new_policies` included",
    "new_policies": "Issued at the start of the month",
    **EXITS,
}
"""Columns of `cash_flows`, after `month` and the groups. One that was not calculated is empty."""

RESERVED_NAMES = frozenset({*POLICY_VALUES, *CASH_FLOWS, "run_id", "valuation_date", "month", "count", "new_business"})
"""These cannot be grouped by, since a result table has a column of that name."""
