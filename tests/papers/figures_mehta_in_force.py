"""Mehta (1992), sections 4 to 6: business in force, with a rate for each cash flow."""

import numpy as np

from inforce_kernels.appraisal.discounting import weighted_mean_rate
from tests.papers.figures import Figure
from tests.papers.mehta_offices import bond, market, office, per_cent, row_of
from tests.running import lines

TITLE = "Mehta (1992): value in force with a rate for each cash flow"
NOTES = """
Runs of made-up offices by `method = "cash_flow_rates"`, with rates in per cent. Only 5.5.6 gives a policy's cash flows.
The other examples give each flow's value and rate, so the policy's amounts are worked back from those by compound
interest, and the run must find the flows, their values and the overall rate. Those values are marked as **fitted**. The
rates of 5.7.1 are left out, since the scan cannot tell its quarters from its halves.
"""

LINKED = {"product": "PLAN", "age_at_entry": 40, "duration_months": 24}
UNITS_ALONE = {"reserve": {"sterling": False}, "margin": {"reserves": 0.0, "unit_reserves": 0.0, "sum_at_risk": 0.0}}


def _values(run):
    return dict(run.table("appraisal_cash_flows").select("cash_flow", "value").iter_rows())


def _mean_rate(run, component):
    return row_of(run.table("equivalent_rates"), component=component)["weighted_mean_rate"]


def _geared(folder, liability, liability_rate, bonds):
    """A liability due in a year, and a reserve held in bonds that earn 9.2%. A surplus of 5 is in equities.

    The statutory basis expects a terminal bonus that is not paid, so that all the profit comes at the year's end.
    """
    benefit = liability * (1 + liability_rate)
    bonus = {"terminal": bonds * 1.092 / benefit - 1}
    return office(
        folder,
        [bond(benefit)],
        {"rates": {"default": liability_rate, "reserves": 0.092, "capital": 0.14}},
        {"interest": 0.092},
        {"interest": 0.092, "bonus": bonus, "reserve": {"method": "gross_premium"}},
        assets=bonds + 5,
        products={"BOND": {"type": "endowment", "with_profits": "compound"}},
    )


def _non_profit(folder):
    place, gearing = "Section 4", _mean_rate(_geared(folder, 100, 0.09, 107), "policies_in_force") - 0.09
    yield per_cent(place, "Gearing (4.3.3)", 3, gearing, 1)
    run = _geared(folder, 90, 0.087, 100)
    ours, flows = lines(run, "appraisal"), _values(run)
    values = [flows["guaranteed_benefits"], flows["reserves"], ours["net_worth"], ours["embedded_value"]]
    yield Figure(place, "Liability, bonds, surplus and total (4.6.2)", [-90, 100, 5, 15], values, 1, fitted=True)
    yield Figure(place, "Value in force (4.6.3)", 10, ours["value_in_force"], 1, fitted=True)
    rates = [_mean_rate(run, component) for component in ("all", "policies_in_force")]
    yield per_cent(place, "Rate with and without the surplus (4.6.3)", [13.8, 13.7], rates, 0.1)


def _lapsing(folder, units, first_rate, tax=0.0):
    """Lapses fall in the first month of policy years 3 to 5, and lose 10%, 5% and 5% of the units."""
    by_month = np.zeros(72)
    by_month[[24, 36, 48, 60]] = first_rate, 0.1, 0.1, 0.1
    rates = {"unit_fees_after_allocation": 0.12} | ({"lapse_profits": 0.12} if tax is None else {})
    return office(
        folder,
        [LINKED | {"term_years": 6, "premium": 0, "premium_frequency": 0, "fund_value": units}],
        {"market_line": market(0.08, 0.06), "rates": rates},
        {"lapses": {"by_month": by_month.tolist(), "by_year": [0.0]}, "tax": {"interest": tax or 0.0}},
        UNITS_ALONE,
        products={"PLAN": {"type": "unit_linked", "surrender_penalty": [0.1, 0.1, 0.1, 0.05, 0.05, 0.0]}},
    )


def _linked_office(folder):
    """Ten years of monthly premiums of 1,000 a year, with no growth and no exits. Flows fall at each month's end."""
    months, charge = np.arange(1, 121), 0.003 / 12

    def worth(flows, rate):
        return float(np.sum(flows * (1 + rate) ** (-months / 12)))

    allocation, left = 1 - 300 / worth(1000 / 12, 0.085), (1 - charge) ** (months - 1)
    on_premiums = worth(charge * allocation * 1000 / 12 * np.cumsum(left), 0.11)
    policy = {"term_years": 12, "premium": 1000 / 12, "premium_frequency": 12}
    return office(
        folder,
        [LINKED | policy | {"fund_value": (200 - on_premiums) / worth(charge * left, 0.11)}],
        {"rates": {"default": 0.11, "premiums": 0.085, "expenses": 0.0725}},
        {"expenses": {"renewal": 200 / worth(1 / 12, 0.0725)}},
        UNITS_ALONE,
        products={"PLAN": {"type": "unit_linked", "allocation": allocation, "management_charge": 12 * charge}},
    )


def _linked(folder):
    place, note = "Section 5", "With a month's interest, since a run pays the first lapses at the month's end"
    runs = [_lapsing(folder, units, rate, None) for units, rate in ((10_000, 0.10), (8_500, 0.11))]
    values = [lines(run, "appraisal")["value_in_force"] * 1.12 ** (1 / 12) for run in runs]
    yield Figure(place, "Value in force of lapse profits, before and after a fall (5.5.6)", [172, 154], values, 1, note)
    premiums = []
    for tax in (0.0, 0.25):
        flows = _lapsing(folder, 10_000, 0.10, tax).table("appraisal_cash_flows")
        premiums.append(row_of(flows, cash_flow="lapse_profits")["rate"] - 0.08)
    yield per_cent(place, "Their premium, pensions and life (5.5.6)", [4, 3], premiums, 1)
    run = _linked_office(folder)
    flows = _values(run)
    values = [flows["premiums"], flows["expenses"], flows["fees_on_units_held"] + flows["fees_on_future_units"]]
    yield Figure(place, "Premiums not allocated, expenses and fees (5.7.3)", [300, -200, 200], values, 1, fitted=True)
    yield Figure(place, "Value in force (5.7.3)", 300, lines(run, "appraisal")["value_in_force"], 1, fitted=True)
    yield per_cent(place, "Its rate (5.7.3)", 11, _mean_rate(run, "policies_in_force"), 1)


def _with_profits_equity(folder, assets, rate_on_reserve):
    """A policy with one premium to come, a year from maturity. Its reserve is 2,000, and the rest is in equities."""
    premium, benefit = 3000 * 1.085 ** (1 / 12), 4800 * 1.085
    policy = bond(3000 * 1.085) | {"attaching_bonus": 1800 * 1.085, "premium": premium, "premium_frequency": 1}
    expenses = {"renewal": 200 * 1.075 ** (1 / 12)}
    conventions = {"renewal_expenses": "anniversary", "cash_earns_interest": False}
    run = office(
        folder,
        [policy],
        {"rates": {"default": 0.085, "expenses": 0.075, "reserves": rate_on_reserve, "capital": 0.13}},
        {"interest": rate_on_reserve, "expenses": expenses, "conventions": conventions},
        {"interest": benefit / (2000 + premium) - 1, "reserve": {"method": "gross_premium"}},
        assets=assets,
        estate=True,
        products={"BOND": {"type": "endowment", "with_profits": "compound"}},
    )
    return row_of(run.table("equivalent_rates"), component="with_profits_equity")


def _with_profits(folder):
    place, equities = "Section 6", []
    for name, assets, rate, published, step in (
        ("With-profits equity (6.10.1)", 10_000, 0.08, 12.9, 0.1),
        ("All in equities (6.10.4)", 10_000, 0.13, 14.1, 0.1),
        ("Assets of 5,000 (6.10.4)", 5_000, 0.13, 16, 1),
        ("Assets of 20,000 (6.10.5)", 20_000, 0.13, 13.5, 0.5),
    ):
        equities.append(_with_profits_equity(folder, assets, rate))
        yield per_cent(place, name, published, equities[-1]["weighted_mean_rate"], step)
    yield Figure(
        place, "The equity (6.10.1, 6.10.5)", [8000, 18000], [equities[at]["value"] for at in (0, 3)], 1, fitted=True
    )
    rest, note = weighted_mean_rate([(18000, 0.135), (-10000, 0.105)]), "No table has a rate for what bonuses leave"
    yield per_cent(place, "The rest of it (6.10.5)", 17.25, rest, 0.25, note)._replace(from_run=False)


def figures(folder):
    yield from _non_profit(folder / "4")
    yield from _linked(folder / "5")
    yield from _with_profits(folder / "6")
