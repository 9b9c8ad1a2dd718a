"""Lee (1984), sections 9, 10 and 12, and appendix 1."""

import numpy as np
import polars as pl

import inforce
from inforce.api.pricing import profit_test
from inforce_kernels.finance.profit_statistics import emergence
from tests.papers.figures import Figure, all_fitted

TITLE = "Lee (1984): unit-linked profit tests"
NOTES = """
Example `lee-linked`. The page that specifies the plans is lost. The appendix gives all of the single premium plan (SPP)
but its term. Here it runs for life, so values that depend on the years after the tenth are not reproduced. Its
mortality is ultimate, as the appendix's figures need, though 9.2 says select. The regular premium plan (RPP) is largely
**fitted** to Table 2.
"""

# fmt: off
TABLE_1 = {
    "premium": [5000, 0, 0, 0, 0, 0, 0, 0, 0, 0],
    "interest": [455, 434, 414, 395, 376, 358, 341, 324, 307, 291],
    "expenses": [325, 10, 9, 9, 9, 8, 8, 8, 7, 7],
    "tax": [-8, 105, 100, 95, 91, 86, 82, 78, 74, 70],
    "deaths": [26, 28, 30, 32, 34, 36, 39, 41, 43, 46],
    "lapses": [497, 475, 453, 432, 412, 392, 373, 355, 336, 319],
    "delta_reserves": [4582, -208, -202, -196, -190, -184, -179, -174, -170, -165],
    "profit": [31, 24, 22, 21, 19, 18, 17, 15, 14, 13],
}
TABLE_2 = {
    "premium": [469, 434, 405, 384, 364, 345, 327, 310, 293, 277],
    "interest": [16, 51, 91, 129, 165, 201, 235, 267, 299, 329],
    "expenses": [266, 20, 20, 19, 19, 19, 19, 18, 18, 18],
    "tax": [-96, 5, 15, 25, 34, 43, 52, 60, 68, 75],
    "deaths": [4, 4, 6, 6, 6, 7, 8, 9, 12, 15],
    "lapses": [1, 37, 45, 65, 85, 103, 122, 140, 157, 3709],
    "delta_reserves": [304, 412, 404, 388, 373, 359, 345, 331, 317, -3233],
    "profit": [-2, 6, 6, 9, 11, 14, 15, 17, 19, 20],
}
TABLE_5 = {
    "premium": [5000, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0],
    "interest": [38.7, 38.5, 38.4, 38.3, 38.1, 38.0, 37.8, 37.7, 37.6, 37.4, 37.3, 37.1],
    "expenses": [150, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0],
    "commission": [175, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0],
    "tax": [-112.2, 9.6, 9.6, 9.6, 9.5, 9.5, 9.5, 9.4, 9.4, 9.4, 9.3, 9.3],
    "deaths": [2.1, 2.1, 2.1, 2.2, 2.2, 2.2, 2.2, 2.2, 2.2, 2.2, 2.2, 2.3],
    "lapses": [40.2, 40.4, 40.6, 40.8, 41.1, 41.3, 41.5, 41.7, 42.0, 42.2, 42.4, 42.6],
    "delta_reserves": [4781.4, -16.5, -16.7, -17.1, -17.5, -17.7, -18.0, -18.4, -18.8, -19.1, -19.4, -19.7],
    "profit": [2.2, 2.9, 2.8, 2.8, 2.8, 2.7, 2.6, 2.8, 2.8, 2.7, 2.8, 2.6],
}
APPENDIX = {
    "survivors": [99127, 98254, 97381, 96508, 95635, 94762, 93889, 93016, 92143, 91270, 90397, 89524],
    "unit_reserve": [4823.5, 4849.6, 4875.9, 4902.3, 4928.8, 4955.5, 4982.4, 5009.4, 5036.5, 5063.8, 5091.2, 5118.8],
}
BANDS = {
    "month_from": [1, 2, 13, 22, 25, 37, 49, 61, 73, 85, 97, 109],
    "month_to": [1, 12, 21, 24, 36, 48, 60, 72, 84, 96, 108, 120],
    "spp": [2.2, 2.6, 1.8, 1.7, 1.4, 1.2, 1.0, 0.9, 0.7, 0.6, 0.5, 0.4],
    "rpp": [-148.0, 13.3, 0.4, 0.4, 0.4, 0.5, 0.6, 0.6, 0.6, 0.7, 0.6, 0.6],
    "protection": [-388.0, 27.1, 22.0, 2.0, 1.0, 0.9, 0.9, 0.8, 0.7, 0.7, 0.6, 0.5],
}
# fmt: on

BASIS = "bases.best_estimate"
CASES = {
    "Double premium": (433, 194, None),
    "Half premium": (12, -8, None),
    "15 years older": (60, 49, None),
    "15 years younger": (180, 61, None),
    "No lapses": (304, 59, {f"{BASIS}.stress.lapses": 0.0}),
    "Low rates": (
        162,
        78,
        {f"{BASIS}.interest": 0.05, f"{BASIS}.expenses.inflation": 0.04, "appraisal.risk_discount_rate": 0.07},
    ),
    "Initial expenses 200, relief 35%": (
        110,
        18,
        {f"{BASIS}.expenses.initial": 200, f"{BASIS}.tax.expense_relief": 0.35},
    ),
    "Renewal expenses 15": (131, 41, {f"{BASIS}.expenses.renewal": 15}),
}
NOT_STATED = {"RPP, 15 years older": "The death benefit at other ages is not stated"}


def in_lees_columns(account):
    return account.slice(1).with_columns(
        premium="premiums",
        deaths="death_claims",
        lapses=pl.col("surrender_claims") + pl.col("maturity_claims"),
        props="shareholder_transfers",
        delta_reserves="increase_in_reserves",
    )


def _years(place, published, test):
    """The paper values each year's profit at the start of that year."""
    ours = (
        in_lees_columns(test.account())
        .head(10)
        .with_columns(
            expenses=pl.col("expenses") + pl.col("commission"),
            profit=pl.col("discounted_profit") * 1.12 ** (pl.col("year") - 1),
        )
    )
    for name, column in published.items():
        yield Figure(place, name, column, list(ours[name]), 1)


def sensitivities(file, plan):
    premium, cover, age = (5000, 0, 50) if plan == "SPP" else (500 / 12, 3750, 39)
    cases = {name: changes for name, (_, _, changes) in CASES.items()} | {
        "Double premium": {"premium": 2 * premium, "sum_assured": 2 * cover},
        "Half premium": {"premium": premium / 2, "sum_assured": cover / 2},
        "15 years older": {"age_at_entry": age + 15},
        "15 years younger": {"age_at_entry": age - 15},
    }
    return dict(profit_test(file, plan, sensitivities=cases).summary.select("case", "pv_profits").iter_rows())


def _band_means(test):
    values = test.account("month")["discounted_profit"]
    return [values[first : last + 1].mean() for first, last in zip(BANDS["month_from"], BANDS["month_to"], strict=True)]


def figures(folder):
    file = inforce.init(folder, "lee-linked")
    single, regular = profit_test(file, "SPP"), profit_test(file, "RPP")
    spp, rpp = single.summary.row(0, named=True), regular.summary.row(0, named=True)
    yield from _years("Table 1", TABLE_1, single)
    yield Figure("Table 1", "Value of profits", 151, spp["pv_profits"], 1)
    yield from all_fitted(_years("Table 2", TABLE_2, regular))
    yield Figure("Table 2", "Value of profits", 60, rpp["pv_profits"], 1, fitted=True)

    months = in_lees_columns(single.account("month")).head(12)
    for name, column in TABLE_5.items():
        yield Figure("Table 5", name, column, list(months[name]), 0.1)
    yield Figure("Appendix 1", "Survivors", APPENDIX["survivors"], list(100_000 * months["survivors"]), 1)
    yield Figure(
        "Appendix 1", "Unit reserves", APPENDIX["unit_reserve"], list(months["reserve"] / months["survivors"]), 0.1
    )

    for index, plan in enumerate(("SPP", "RPP")):
        ours = sensitivities(file, plan)
        for case, published in CASES.items():
            name = f"{plan}, {case}"
            yield Figure(
                "Section 10", name, published[index], ours[case], 1, NOT_STATED.get(name, ""), fitted=plan == "RPP"
            )

    spread = profit_test(
        file,
        "SPP",
        overrides={f"{BASIS}.conventions.{key}": "monthly" for key in ("renewal_expenses", "inflation_steps")},
    )
    note = "Renewal expenses spread monthly. Misprint: months 07-108 are 97-108"
    yield Figure(
        "Section 12", "SPP, profit by band of months", BANDS["spp"], _band_means(spread), 0.1, note, fitted=True
    )
    yield Figure("Section 12", "SPP, PV(24)", 52, spp["pv_24_months"], 1)
    yield Figure("Section 12", "SPP, F", 0.34, spp["profit_ratio"], 0.01)
    yield Figure("Section 12", "SPP, B and E", [0, 1], [spp["break_even_month"], spp["expense_relief_year"]], 0)
    for name, published, ours, step in [
        ("E", 5, rpp["expense_relief_year"], 0),
        ("profit by band of months", BANDS["rpp"], _band_means(regular), 0.1),
        ("initial loss", 148, rpp["initial_loss"], 1),
        ("PV(24)", 3, rpp["pv_24_months"], 1),
        ("B", 17, rpp["break_even_month"], 0),
        ("L and F", [0.02, 0.05], [rpp["profit_to_loss_ratio"], rpp["profit_ratio"]], 0.01),
    ]:
        yield Figure("Section 12", f"RPP, {name}", published, ours, step, fitted=True)
    lengths = np.subtract(BANDS["month_to"], BANDS["month_from"]) + 1
    protection = emergence(np.append(0.0, np.repeat(BANDS["protection"], lengths)))
    note = "The plan is not specified, so these come from its printed profits"
    for name, published, ours, step in [
        ("PV(24) and B", [114, 17], [protection.pv_24_months, protection.break_even_month], 1),
        ("L", 0.29, protection.profit_to_loss_ratio, 0.01),
    ]:
        yield Figure("Section 12", f"Protection plan, {name}", published, ours, step, note, from_run=False)
