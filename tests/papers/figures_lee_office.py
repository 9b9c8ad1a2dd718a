"""Lee (1984), sections 13, 15 and 16."""

import numpy as np
import polars as pl

import inforce
from inforce_kernels.office.company import TaxRules, project_office
from inforce_kernels.office.funds import FundAtInterest
from inforce_kernels.office.sales import Sales, cohorts
from tests.papers.figures import Figure
from tests.running import lines

TITLE = "Lee (1984): revenue accounts and the value of a company"
NOTES = """
Accounts are in thousands, for years 1 to 5, and values of future business in millions. "From the profit tests" is a
run of example `lee-linked` or `lee-conventional` with a new business plan; the regular premium plan and the
conventional lapse rates are **inferred**. Its tolerances are those of the profit tests, times the volumes and the
multiple, plus the paper's rounding. "From the printed" figures put the paper's own account, or its values for one
policy, through the production kernels, and round where it does.
"""

# fmt: off
ACCOUNT = {
    "premiums": [5259, 6128, 7044, 7994, 9003],
    "income": [254, 753, 1310, 1930, 2618],
    "commission": [293, 321, 358, 396, 436],
    "expenses": [295, 338, 384, 433, 486],
    "deaths": [16, 49, 87, 131, 181],
    "surrenders": [266, 791, 1359, 1966, 2621],
    "tax": [-157, -59, 49, 172, 309],
    "profit": [-50, 49, 85, 121, 165],
    "fund_cf": [4850, 10242, 16274, 22979, 30402],
}
ADJUSTED = {
    "premiums": [5259, 6128, 7044, 7994, 9003],
    "income": [254, 753, 1310, 1930, 2618],
    "commission": [293, 321, 358, 396, 436],
    "expenses": [400, 400, 400, 433, 486],
    "deaths": [16, 49, 87, 131, 181],
    "surrenders": [266, 791, 1359, 1966, 2621],
    "tax": [0, 0, 0, 80, 309],
    "profit": [-312, -72, 118, 213, 165],
    "fund_cf": [4850, 10242, 16274, 22979, 30402],
}
GROWING = {
    "premiums": [5259, 6654, 8267, 10156, 12358],
    "income": [254, 778, 1414, 2184, 3112],
    "commission": [293, 350, 424, 510, 612],
    "expenses": [400, 429, 468, 552, 670],
    "deaths": [16, 50, 94, 148, 214],
    "surrenders": [266, 817, 1478, 2232, 3131],
    "tax": [0, 0, 0, 33, 301],
    "profit": [-312, -91, 83, 244, 181],
    "fund_cf": [4850, 10727, 17861, 26482, 36843],
}
TAX = {
    "income_at_37_5": [102, 301, 524, 772, 1047],
    "income_at_30": [76, 226, 393, 579, 785],
    "income_at_10": [25, 75, 131, 193, 262],
    "expenses_commission": [693, 721, 758, 829, 922],
    "unrelieved_cf": [490, 609, 319, 0, 0],
    "tax": [0, 0, 0, 80, 309],
    "relief_rate_pct": [9, 26, 43, 49, 37.5],
}
REVISED_TAX = {
    "income_at_37_5": [61, 181, 314, 463, 628],
    "income_at_30": [127, 377, 655, 965, 1309],
    "income_at_10": [25, 75, 131, 193, 262],
    "expenses_commission": [693, 721, 758, 829, 922],
    "unrelieved_cf": [480, 568, 226, 0, 0],
    "tax": [0, 0, 0, 131, 331],
    "relief_rate_pct": [9, 26, 43, 42, 35],
}
# fmt: on

OVERRUNS = [105, 62, 16, 0, 0]
INCOME = [(0.4, 0.375), (0.3, 0.3), (0.1, 0.1)]
REVISED_INCOME = [(0.24, 0.375), (0.5, 0.3), (0.1, 0.1)]
COLUMNS = {"income": "interest", "deaths": "death_claims", "surrenders": "surrender_claims", "fund_cf": "unit_funds"}
ADJUSTMENTS = {
    "new_business.expense_overruns.main": [1000.0 * each for each in OVERRUNS],
    "model_office.tax.income": [{"share": share, "rate": rate} for share, rate in INCOME],
}


def _company(folder, example, volumes, **sections):
    """A run of a new company that sells the example's policies, and has none in force."""
    file = inforce.init(folder, example)
    policies = pl.read_csv(folder / "policies.csv")
    policies.with_columns(count=1e-9).write_csv(folder / "policies.csv")
    sold = [{k: v for k, v in row.items() if v is not None} for row in policies.drop("duration_months").to_dicts()]
    plan = {"inflation": 0.08, "steps": "yearly", "valued_at": "mid_year"}
    plan["sales"] = [{"policy": policy, "volume": volume} for policy, volume in zip(sold, volumes, strict=True)]
    keys = {"new_business": plan, **sections}
    return lambda more=(): inforce.run(file, folder / "results", overrides=_copy(keys) | dict(more), workers=1)


def _copy(keys):
    return {name: dict(section) for name, section in keys.items()}


def _account(run):
    rows = run.table("model_office").filter(pl.col("plan") == "open", pl.col("year") > 0)
    return {name: list(rows[COLUMNS.get(name, name)] / 1000) for name in ACCOUNT}


def _taxed(account, income):
    """A yearly account with the overruns, put through the model office's assessment to tax."""
    years = {name: np.array(column, float) for name, column in account.items()}
    years["expenses"] = years["expenses"] + OVERRUNS
    costs = years["expenses"] + years["commission"]

    def at_year_ends(amounts):
        return np.append(np.kron(amounts, np.eye(12)[11]), 0.0)[None]

    reserves = np.append(np.zeros(12), np.repeat(years["fund_cf"], 12))[None, :61]
    books = dict.fromkeys(("tax", "tax_relief", "shareholder_transfers", "statutory_reserve_set_up"), 0 * reserves) | {
        "cash_flow": at_year_ends(years["premiums"] - costs - years["deaths"] - years["surrenders"]),
        "interest": at_year_ends(years["income"]),
        "taxed_interest": at_year_ends(years["income"]),
        "relievable_expenses": at_year_ends(costs),
        "increase_in_reserves": at_year_ends(np.diff(years["fund_cf"], prepend=0)),
        "statutory_reserve": reserves,
        "liabilities": reserves,
    }
    fund = FundAtInterest(books, np.zeros(1), True, np.zeros(60), np.zeros(60))
    project_office([fund], 60, TaxRules(tuple(np.array(income).T), [0.0], [True], 0.0, False))
    tax = fund.record["tax_adjustment"][0, 11::12]
    return years | {
        "tax": tax,
        "profit": fund.record["dividends"][0, 11::12],
        "unrelieved_cf": fund.record["unrelieved_expenses"][0, 12::12],
        "relief_rate_pct": 100 * (0.25 * years["income"] - tax) / costs,
    }


def _grown(account):
    """The printed account with sales growing at 18%, from the account of one year's sales that it implies."""
    at_8 = np.array(list(account.values()), float)
    one_year = at_8 - 1.08 * np.pad(at_8, ((0, 0), (1, 0)))[:, :-1]
    monthly = cohorts(np.kron(one_year, np.eye(12)[0]), [Sales((1.0,), 0.18, 0.0, False, None)], 60)
    return dict(zip(account, monthly[:, 0].reshape(len(account), 5, 12).sum(axis=2), strict=True))


def _value(profits):
    return float(np.dot(profits, 1.12 ** -(np.arange(5) + 0.5)))


def _compared(place, published, ours, tolerance):
    for name in (name for name in published if name in ours):
        yield Figure(place, name, published[name], list(ours[name]), tolerance)


def _from_the_printed_account():
    adjusted, revised, growing = (
        _taxed(ACCOUNT, INCOME),
        _taxed(ACCOUNT, REVISED_INCOME),
        _taxed(_grown(ACCOUNT), INCOME),
    )
    yield from _compared("13.8, from the printed 13.5", TAX, adjusted, 1)
    yield from _compared("13.9, from the printed 13.5", {n: ADJUSTED[n] for n in ("expenses", "profit")}, adjusted, 1)
    yield Figure("13.9, from the printed 13.5", "Value (13.10)", -24, _value(adjusted["profit"]), 1)
    yield from _compared("13.13, from the printed 13.5", REVISED_TAX, revised, 1)
    yield Figure("13.13, from the printed 13.5", "Profit in years 4 and 5", [162, 143], list(revised["profit"][3:]), 1)
    yield Figure("13.13, from the printed 13.5", "Value", -71, _value(revised["profit"]), 1)
    yield from _compared("13.14, from the printed 13.5", GROWING, growing, 12)
    yield Figure("13.14, from the printed 13.5", "Value", -36, _value(growing["profit"]), 3)


def _from_the_printed_values():
    place, sales = "Sections 15 and 16, from the printed values", Sales((1.0,), 0.0, 0.08, False, None)
    factors = [sales.value(rate, "mid_year") * (1 + rate) ** 0.5 for rate in (0.12, 0.11, 0.15)]
    yield Figure(place, "One year's sales", 199376, 211000 * sales._replace(years=1).value(0.12, "mid_year"), 0.5)
    yield Figure(place, "Perpetuity factors at 12%, 11% and 15%", [28, 37, 16.43], factors, 0.005)
    yield Figure(place, "Future business at those rates", [5.6, 7.4, 3.3], [0.2 * each for each in factors], 0.05)
    cost = (_value(ACCOUNT["profit"]) - _value(_taxed(ACCOUNT, INCOME)["profit"])) / 1000
    yield Figure(
        place, "The same after adjustment, at 12% and 15%", [5.3, 3.0], [0.2 * factors[i] - cost for i in (0, 2)], 0.05
    )
    direct, estate = (amount * sales.value(0.10, "mid_year") for amount in (0.328, 0.19))
    yield Figure(
        place,
        "To shareholders, to the estate, and in all",
        [17.2, 10.0, 18.2],
        [direct, estate, direct + estate / 10],
        0.05,
    )


def figures(folder):
    office = {"years": 5, "horizon_years": 5, "reserves": "statutory", "distribute": ["main"]}
    linked = _company(
        folder / "linked", "lee-linked", (1000, 1000), model_office=office, appraisal={"risk_discount_rate": 0.12}
    )
    plain = linked()
    for name, ours in _account(plain).items():
        note = "Misprint: the basis implies 300 in year 1" if name == "expenses" else ""
        yield Figure("13.5, from the profit tests", name, ACCOUNT[name], ours, 5 if name == "profit" else 12, note)
    yield Figure(
        "13.7, from the printed 13.5", "Value", 239, _value(ACCOUNT["profit"]), 1, "Misprint: the first exponent is 1/2"
    )
    yield from _from_the_printed_account()

    capital = {"appraisal.new_business_rate": 0.15, "appraisal.locked_in_capital.main": 1e6, "funds.main.assets": 1e6}
    yield from _compared("13.9, from the profit tests", ADJUSTED, _account(linked(ADJUSTMENTS)), 12)
    company, place = lines(linked(ADJUSTMENTS | capital), "appraisal"), "Sections 15 and 16, from the profit tests"
    yield Figure(
        place,
        "Future business at 12%",
        5.6,
        lines(plain, "appraisal")["future_new_business"] / 1e6,
        0.05 + 0.0045 * 26.5,
    )
    error = 0.05 + 0.0045 * 15.3
    yield Figure(place, "At 15%, after adjustment", 3.0, company["future_new_business"] / 1e6, error)
    yield Figure(place, "Locked-in capital", 0.6, (company["net_worth"] - company["cost_of_capital"]) / 1e6, 0.05)
    yield Figure(place, "The company", 3.6, company["appraisal_value"] / 1e6, error)
    sections = {
        "funds": {"main": {"with_profits": True}},
        "appraisal": {"risk_discount_rate": 0.10, "estate_share": 0.1},
    }
    conventional = lines(_company(folder / "conventional", "lee-conventional", (2000, 4000), **sections)(), "appraisal")
    yield Figure(
        place, "With-profits sales, to shareholders", 17.2, conventional["planned_sales"] / 1e6, 0.05 + 0.008 * 52.4
    )
    note = "The values of 625 and -264 for one policy cannot be reached from the stated basis"
    yield Figure(place, "Their interest in the estate", 1.0, conventional["share_of_new_estate"] / 1e6, None, note)
    yield from _from_the_printed_values()
