"""Lee (1984), sections 13, 15 and 16."""

import numpy as np
import polars as pl

import inforce
from tests.papers.figures import Figure, all_fitted
from tests.running import lines, value

TITLE = "Lee (1984): revenue accounts and the value of a company"
NOTES = """
Accounts are in thousands, for years 1 to 5, and values of future business in millions. "From the profit tests" is a run
of example `lee-linked` or `lee-conventional` with a new business plan. It has their **fitted** inputs and their
differences, times the volumes. "From the printed" is a run of a made-up office that has the paper's own income and
expenses, or its values for one policy, and so tests the tax assessment or the multiples alone.

The paper's expenses in 13.5 are 5 below its basis in year 1, and later years carry the gap. Its premiums of 7,044 in
year 3 disagree with 13.14, and its tax of 33 in year 4 of 13.14 does not follow from that account.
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

INCOME = [{"share": 0.4, "rate": 0.375}, {"share": 0.3, "rate": 0.3}, {"share": 0.1, "rate": 0.1}]
REVISED_INCOME = [{"share": 0.24, "rate": 0.375}, {"share": 0.5, "rate": 0.3}, {"share": 0.1, "rate": 0.1}]
FIVE_YEARS = {"years": 5, "horizon_years": 5, "reserves": "statutory", "distribute": ["main"]}
BOND = {"product": "BOND", "age_at_entry": 40, "premium_frequency": 0}
NO_MARGIN = {"mortality": {"table": "none"}, "interest": 0.0, "margin": {"reserves": 0.0, "sum_at_risk": 0.0}}
COLUMNS = {"income": "interest", "deaths": "death_claims", "surrenders": "surrender_claims", "fund_cf": "unit_funds"}
ADJUSTMENTS = {
    "new_business.expense_overruns.main": [105_000, 62_000, 16_000],
    "model_office.tax.income": INCOME,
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


def _assessed(folder, account, income):
    """The tax of an office with this account's income and costs: a fund of a million, whose rate changes each year."""
    folder.mkdir()
    growth = np.cumprod((1 + np.array(account["income"]) / 12e6) ** 12)
    spots = "".join(f"{year},{each ** (1 / year) - 1:.15f}\n" for year, each in enumerate(growth, 1))
    (folder / "rates.csv").write_text("term,rate\n" + spots)
    costs = np.add(account["expenses"], account["commission"])
    best_estimate = {"interest": {"curve": "rates.csv"}, "tax": {"interest": 0.25, "expense_relief": 0.375}}
    run = value(
        folder,
        [BOND | {"duration_months": 12, "term_years": 7, "premium": 0, "sum_assured": 1e6}],
        products={"BOND": {"type": "endowment"}},
        bases={"statutory": NO_MARGIN, "best_estimate": NO_MARGIN | best_estimate},
        funds={"main": {"assets": 1e6}},
        appraisal={"risk_discount_rate": 0.12},
        model_office=FIVE_YEARS | {"expense_overruns": {"main": costs.tolist()}, "tax": {"income": income}},
    )
    rows = run.table("model_office").filter(pl.col("plan") == "closed", pl.col("year").is_between(1, 5))
    assert np.allclose(rows["interest"], account["income"], atol=0.01)
    relief = 100 * (0.25 * rows["interest"] - rows["tax"]) / rows["expenses"]
    return {"unrelieved_cf": rows["unrelieved_expenses"], "tax": rows["tax"], "relief_rate_pct": relief}


def _value(profits):
    return float(np.dot(profits, 1.12 ** -(np.arange(5) + 0.5)))


def _compared(place, published, ours):
    for name in (name for name in published if name in ours):
        yield Figure(place, name, published[name], list(ours[name]), 1)


def _from_the_printed_accounts(folder):
    for place, account, income, published in [
        ("13.8", ADJUSTED, INCOME, TAX),
        ("13.13", ADJUSTED, REVISED_INCOME, REVISED_TAX),
        ("13.14", GROWING, INCOME, {"tax": GROWING["tax"]}),
    ]:
        yield from _compared(
            f"{place}, from the printed account", published, _assessed(folder / place, account, income)
        )


def _goodwill(folder, rate, profits):
    """A run that sells, in each fund, one policy a year that makes this profit."""
    sales = [
        {"volume": 1, "policy": BOND | {"fund": fund, "term_years": 1, "premium": profit + 1, "sum_assured": 1}}
        for fund, profit in profits.items()
    ]
    return value(
        folder,
        [BOND | {"duration_months": 12, "term_years": 1, "premium": 0, "sum_assured": 1, "count": 1e-9}],
        products={"BOND": {"type": "endowment"}},
        bases={"statutory": NO_MARGIN, "best_estimate": NO_MARGIN},
        funds={fund: {"with_profits": fund == "estate"} for fund in profits},
        appraisal={"risk_discount_rate": 0.0, "new_business_rate": rate, "estate_share": 0.1},
        new_business={"inflation": 0.08, "steps": "yearly", "valued_at": "mid_year", "sales": sales},
    )


def _from_the_printed_values(folder):
    place, rates = "Section 15, from the printed values", (0.12, 0.11, 0.15)
    rows = [_goodwill(folder, rate, {"main": 211_000}).table("goodwill").row(0, named=True) for rate in rates]
    factors = [row["multiple"] * (1 + row["rate"]) ** 0.5 for row in rows]
    yield Figure(place, "Perpetuity factors at 12%, 11% and 15%", [28, 37, 16.43], factors, 0.01)
    yield Figure(place, "One year's sales", 199376, rows[0]["value"] / factors[0], 1)
    for row, published in zip(rows, (5.6, 7.4, 3.3), strict=True):
        note = "The paper still discounts the first half year at 12%" * (row["rate"] == 0.15)
        yield Figure(place, f"Future business at {row['rate']:.0%}", published, row["value"] / 1e6, 0.1, note)
    ours = lines(_goodwill(folder, 0.10, {"main": 328_000, "estate": 190_000}), "appraisal")
    parts = [ours[line] / 1e6 for line in ("planned_sales", "share_of_new_estate", "future_new_business")]
    yield Figure(place, "To shareholders, through the estate, and in all", [17.2, 1.0, 18.2], parts, 0.1)


def _from_the_profit_tests(folder):
    linked = _company(
        folder / "linked", "lee-linked", (1000, 1000), model_office=FIVE_YEARS, appraisal={"risk_discount_rate": 0.12}
    )
    plain, revised = linked(), {"profit": [*ADJUSTED["profit"][:3], 162, 143], "tax": REVISED_TAX["tax"]}
    faster = {"new_business.growth": 1.18 / 1.08 - 1, "new_business.years": 6}
    for place, published, worth, run, note in [
        ("13.5", ACCOUNT, 239, plain, "Misprint: the first exponent in 13.7 is 1/2"),
        ("13.9", ADJUSTED, -24, linked(ADJUSTMENTS), ""),
        ("13.13", revised, -71, linked(ADJUSTMENTS | {"model_office.tax.income": REVISED_INCOME}), ""),
        ("13.14", GROWING, -36, linked(ADJUSTMENTS | faster), "Sales grow at 18%"),
    ]:
        ours = _account(run)
        yield from _compared(f"{place}, from the profit tests", published, ours)
        yield Figure(f"{place}, from the profit tests", "Value", worth, _value(ours["profit"]), 1, note)

    capital = {"appraisal.new_business_rate": 0.15, "appraisal.locked_in_capital.main": 1e6, "funds.main.assets": 1e6}
    company, place = lines(linked(ADJUSTMENTS | capital), "appraisal"), "Sections 15 and 16, from the profit tests"
    sections = {
        "funds": {"main": {"with_profits": True}},
        "appraisal": {"risk_discount_rate": 0.10, "estate_share": 0.1},
    }
    conventional = lines(_company(folder / "conventional", "lee-conventional", (2000, 4000), **sections)(), "appraisal")
    for name, published, ours in [
        ("Future business at 12%", 5.6, lines(plain, "appraisal")["future_new_business"]),
        ("The same after adjustment", 5.3, lines(linked(ADJUSTMENTS), "appraisal")["future_new_business"]),
        ("At 15%, after adjustment", 3.0, company["future_new_business"]),
        ("Locked-in capital", 0.6, company["net_worth"] - company["cost_of_capital"]),
        ("The company", 3.6, company["appraisal_value"]),
        ("With-profits sales, to shareholders", 17.2, conventional["planned_sales"]),
        ("Their interest in the estate", 1.0, conventional["share_of_new_estate"]),
    ]:
        yield Figure(place, name, published, ours / 1e6, 0.1)


def figures(folder):
    yield from all_fitted(_from_the_profit_tests(folder))
    yield from _from_the_printed_accounts(folder)
    yield from _from_the_printed_values(folder / "values")
