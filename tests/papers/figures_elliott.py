"""Elliott (1987), sections 2, 5 and 8."""

import numpy as np
import polars as pl
from scipy.optimize import brentq

import inforce
from inforce_kernels.capital.mismatching import Accumulation, accumulated
from tests.papers.figures import Figure
from tests.running import lines, value

TITLE = "Elliott (1987): the statutory valuation"
NOTES = """
Example `elliott`, with `--set` for each rate, and small valuation files for 2.3.3 and 8.3.5. Where the paper takes a
ratio of rounded figures, ours are rounded first too. Its global mismatch of 1.5% in 5.2.5 rests on the misprinted
column of 5.1.8.2, and is left out. The W2 of 4.5 has no worked example, so a plain version in the tests checks it.
"""

# fmt: off
TABLE_1 = {
    "term": [10, 20, 20, 20, 30, 30, 30, 30, 30, 40, 40, 40, 40, 40],
    "duration": [5, 5, 10, 15, 5, 10, 15, 20, 25, 5, 10, 20, 30, 35],
    "net_premium_reserve": [442, 172, 387, 658, 90, 202, 340, 512, 725, 57, 127, 313, 580, 759],
    "w2_reserve": [415, 151, 344, 608, 76, 170, 289, 445, 663, 47, 103, 255, 498, 690],
    "ratio": [0.939, 0.877, 0.889, 0.924, 0.849, 0.842, 0.848, 0.869, 0.914, 0.826, 0.814, 0.815, 0.859, 0.909],
}
TABLE_2 = {
    "term": [10, 20, 20, 20, 30, 30, 30, 30, 30],
    "duration": [5, 5, 10, 15, 5, 10, 15, 20, 25],
    "reserve_300": [701, 376, 896, 1623, 250, 601, 1100, 1809, 2830],
    "reserve_450": [666, 319, 798, 1529, 189, 477, 919, 1599, 2654],
    "reserve_480": [660, 308, 780, 1510, 178, 455, 886, 1559, 2620],
    "w2_reserve": [647, 293, 749, 1474, 167, 426, 836, 1490, 2550],
    "ratio_450": [0.950, 0.848, 0.891, 0.942, 0.756, 0.794, 0.835, 0.884, 0.938],
    "ratio_480": [0.942, 0.819, 0.871, 0.930, 0.712, 0.757, 0.805, 0.862, 0.926],
    "ratio_w2": [0.923, 0.779, 0.836, 0.908, 0.668, 0.709, 0.760, 0.824, 0.901],
}
ANNUITIES = {
    "age": [50, 60, 70, 80],
    "a_950": [9.003, 7.765, 6.157, 4.312],
    "a_1200": [7.468, 6.607, 5.400, 3.905],
    "ratio_valuation": [0.8295, 0.8509, 0.8771, 0.9056],
    "a_1000": [8.652, 7.506, 5.991, 4.225],
    "a_1300": [6.982, 6.228, 5.143, 3.761],
    "ratio_market": [0.8070, 0.8297, 0.8585, 0.8902],
    "mismatch_pct": [2.25, 2.12, 1.86, 1.54],
}
TABLE_3 = {
    "term": [5, 10, 20, 30],
    "reserve_720": [706, 499, 249, 124],
    "reserve_g1200": [570, 348, 149, 70],
    "ratio": [0.807, 0.697, 0.598, 0.565],
}
TABLE_4 = {
    "year": [1, 2, 3, 4, 5, 6],
    "liability": [1000, 1000, 1000, 1000, 1000, 0],
    "asset": [2386.5, 186.5, 186.5, 186.5, 306.5, 1919.5],
    "adjusted_asset": [2340.9, 182.9, 182.9, 182.9, 300.6, 1882.9],
    "net": [1340.9, -817.1, -817.1, -817.1, -699.4, 1882.9],
    "cumulative_0": [1340.9, 617.8, -156.1, -993.4, -1821.9, -175.9],
    "cumulative_100": [1447.9, 732.2, -33.6, -855.0, -1665.5, 0.9],
}
# fmt: on


def _reserves(file, product, interest, current_yield=None, method="net_premium", policies=None):
    """For one policy of each row of the product, on these rates and with no assets to test them against."""
    keys = inforce.open_run(file.parent / "results").manifest["valuation"]
    basis = keys["bases"]["statutory"]
    own = next(each for each in basis["overrides"] if each["where"]["product"] == product)
    reserve = {"method": method} | ({"current_yield": current_yield} if current_yield else {})
    own |= {"interest": interest, "reserve": reserve}
    rows = pl.read_csv(file.parent / "policies.csv").filter(pl.col("product") == product).to_dicts()
    folder = file.parent / f"{product}-{interest}-{method}"
    run = value(
        folder, policies or rows, valuations=["statutory"], products=keys["products"], bases={"statutory": basis}
    )
    values = run.table("policy_values")
    return (values["statutory_reserve"] / values["count"]).to_numpy()


def _hypothecated_yield(folder):
    """Claims that are already due stand for the paper's given liabilities, since no rate changes them."""
    folder.mkdir()
    (folder / "assets.csv").write_text(
        "asset_id,type,market_value,coupon,term_years,redemption_yield,running_yield\n"
        "G,gilt,500,0.1,10,0.1,\nE,equity,550,,,,0.04\nP,property,150,,,,0.05\n"
    )
    owed = {"annuities": 100, "non_profit": 100, "with_profits": 800}
    due = {"age_at_entry": 30, "duration_months": 120, "term_years": 10, "premium": 0, "premium_frequency": 0}
    run = value(
        folder,
        [due | {"product": name, "sum_assured": amount} for name, amount in owed.items()],
        valuations=["statutory"],
        assets={"path": "assets.csv"},
        products={name: {"type": "endowment"} for name in owed},
        bases={"statutory": {"mortality": {"table": "none"}, "interest": 0.0}},
        statutory={"classes": {n: {"products": [n], "rate": "supported", "matched": n == "annuities"} for n in owed}},
    )
    return list(100 * run.table("statutory_classes")["rate"])


def _rates(file):
    overrides = {"statutory.rate_step": 1e-8, "statutory.classes.non_profit.rate": "supported"}
    run = inforce.run(file, file.parent / "unrounded", overrides=overrides, workers=1)
    before = {row["class"]: row for row in run.table("statutory_classes").to_dicts()}
    after = {row["class"]: row for row in run.table("resilience_classes").filter(test="yields_up").to_dicts()}
    for name, published, rates, column in [
        ("With-profits i before, gross and net", [5.1, 3.4], before, "supported_rate"),
        ("Non-profit i before, gross and net", [7.2, 4.7], before, "supported_rate"),
        ("Non-profit g after, gross and net", [12.0, 7.8], after, "current_yield"),
        ("Non-profit i after, gross and net", [7.2, 4.7], after, "rate"),
    ]:
        classes = ("with_profits_deferred", "with_profits") if name.startswith("With") else ("deferred", "non_profit")
        yield Figure("5.1.5.2", f"{name}, %", published, [100 * rates[each][column] for each in classes], 0.1)
    yield Figure("5.1.5.2", "Non-profit g before, %", 9.25, 100 * before["annuities"]["supported_current_yield"], 0.01)
    net = [100 * after["with_profits"][column] for column in ("current_yield", "rate")]
    yield Figure("5.1.5.2", "With-profits g and i after, net, %", [4.54, 4.54], net, 0.01)
    gross = [100 * after["with_profits_deferred"][column] for column in ("current_yield", "rate")]
    yield Figure("5.1.5.2", "The same, gross, %", [6.7, 6.7], gross, 0.1)
    fall = 1 - after["annuities"]["assets"] / before["annuities"]["assets"]
    yield Figure("5.1.6.2", "Fall of a ten-year gilt, %", 16, 100 * fall, 1)


def _endowments(file):
    plain, w2 = _reserves(file, "NP_ENDOWMENT", 0.047), _reserves(file, "NP_ENDOWMENT", 0.047, 0.078, "W2")
    yield Figure("Table 1", "Net premium reserve", TABLE_1["net_premium_reserve"], plain, 1)
    yield Figure("Table 1", "W2", TABLE_1["w2_reserve"], w2, 1)
    yield Figure("Table 1", "Ratio", TABLE_1["ratio"], w2 / plain, 0.001)
    published = _reserves(file, "WP_ENDOWMENT", 0.03)
    yield Figure("Table 2", "Reserve at 3%", TABLE_2["reserve_300"], published, 1)
    for name, column, ratio, ours, note in [
        (
            "4.5%",
            "reserve_450",
            "ratio_450",
            _reserves(file, "WP_ENDOWMENT", 0.045),
            "Misprint: 789 and .881 corrected",
        ),
        ("4.8%", "reserve_480", "ratio_480", _reserves(file, "WP_ENDOWMENT", 0.048), ""),
        ("W2", "w2_reserve", "ratio_w2", _reserves(file, "WP_ENDOWMENT", 0.048, 0.055, "W2"), ""),
    ]:
        yield Figure("Table 2", f"Reserve, {name}", TABLE_2[column], ours, 1, note)
        yield Figure("Table 2", f"Ratio, {name}", TABLE_2[ratio], ours.round() / published.round(), 0.001, note)


def _annuities(file):
    ours = {rate: _reserves(file, "ANNUITY", rate / 10_000) / 100 for rate in (950, 1200, 1000, 1300)}
    for rate, values in ours.items():
        note = "Misprint: the column is headed 9.25%" if rate == 950 else ""
        name = f"Annuity at {rate / 100:g}%"
        yield Figure("5.1.8.2", name, ANNUITIES[f"a_{rate}"], values, 0.001, note, fitted=rate == 950)
    valuation, market = (ours[after].round(3) / ours[before].round(3) for before, after in ((950, 1200), (1000, 1300)))
    yield Figure("5.1.8.2", "Column 3", ANNUITIES["ratio_valuation"], valuation, 0.0001, fitted=True)
    yield Figure("5.1.8.2", "Column 6", ANNUITIES["ratio_market"], market, 0.0001)
    note, mismatch = "At a true 9.25% these are about 0.6", 100 * (valuation.round(4) - market.round(4))
    yield Figure("5.1.8.2", "Column 7", ANNUITIES["mismatch_pct"], mismatch, 0.01, note, fitted=True)

    level, reinvested = (
        _reserves(file, "NP_DEFERRED", 0.072),
        _reserves(file, "NP_DEFERRED", 0.072, 0.12, "reinvestment"),
    )
    yield Figure("Table 3", "Reserve at 7.2%", TABLE_3["reserve_720"], level, 1)
    yield Figure("Table 3", "Reserve with reinvestment", TABLE_3["reserve_g1200"], reinvested, 1)
    yield Figure("Table 3", "Ratio", TABLE_3["ratio"], reinvested.round() / level.round(), 0.001)

    terms = {"product": "WP_DEFERRED", "age_at_entry": 30, "duration_months": 12, "annuity": 100, "premium": 0}
    rows = [terms | {"term_years": years + 1} for years in range(1, 21)]
    at_5, at_35, after = (_reserves(file, "WP_DEFERRED", rate, policies=rows) for rate in (0.05, 0.035, 0.067))
    yield Figure("5.1.11", "Ratio for 5 years", 0.92, (after / at_5)[4], 0.01)
    yield Figure("5.1.11", "Ratio for 20 years", 0.725, (after / at_5)[19], 0.001)
    enough = [int(np.argmax(after / each <= 0.775)) + 1 for each in (at_5, at_35)]
    yield Figure("5.1.11", "Term that needs no reserve, at 5% and 3.5%", [16, 9], enough, 0)


def _cash_flows(file, run):
    """The paper holds stocks worth 3,865, its liability rounded. A rate just under 9.25% makes the liability that."""
    own = pl.col("class") == "temporary_annuity"
    liability = run.table("statutory_classes").filter(own)["statutory_reserve"].item()
    yield Figure("Table 4", "Value of the liability", 3865, liability, 1)
    overrides = run.manifest["valuation"]["bases"]["statutory"]["overrides"]
    rate = brentq(lambda each: 1000 * (1 - (1 + each) ** -5) / each - 3865, 0.09, 0.1)
    changed = {"bases.statutory.overrides": [*overrides, {"where": {"product": "TEMPORARY_ANNUITY"}, "interest": rate}]}
    table = inforce.run(file, file.parent / "rounded", overrides=changed, workers=1).table("cash_flow_mismatching")
    table = table.filter(own)
    for name, column in [
        ("liability", "liability_flow"),
        ("asset", "asset_flow"),
        ("adjusted_asset", "adjusted_asset_flow"),
        ("net", "net_flow"),
        ("cumulative_0", "balance"),
    ]:
        yield Figure("Table 4", name, TABLE_4[name], list(table[column]), 0.1)
    yield Figure("Table 4", "Reserve", 100, (table["balance_with_reserve"][0] - table["balance"][0]) / 1.07, 1)
    flows = np.zeros(73)
    flows[12::12] = table["net_flow"]
    trial = accumulated(flows, Accumulation(np.full(72, 0.07), np.full(72, 0.13)), 100)[12::12]
    note = "A run holds the exact reserve, not the trial 100. Misprint: year 5 has lost its sign"
    yield Figure("Table 4", "cumulative_100", TABLE_4["cumulative_100"], trial, 0.1, note, from_run=False)


def _mismatching_reserve(folder):
    """An office that has the seven amounts which 8.3.5 assumes.

    800 is due in a year. It is valued at no interest, and after the fall its assets yield a seventh, which gives 700.
    They are nine parts equities to one of cash, so they fall to 620. Tax on the gain is 25 and then 15, and the margin
    is 4% of the reserve and 8.
    """
    folder.mkdir()
    (folder / "assets.csv").write_text(
        "asset_id,type,market_value,book_value,running_yield,gains_tax,hypothecated_to\n"
        f"E,equity,720,95,{620 / 720 / 7},0.04,BOND\nC,cash,80,80,0,0,BOND\nF,equity,280,280,0,0.04,\n"
    )
    policy = {"age_at_entry": 30, "duration_months": 12, "term_years": 2, "premium": 0, "premium_frequency": 0}
    margin = {"reserves": 0.05, "sum_at_risk": 0.01}
    run = value(
        folder,
        [policy | {"product": "BOND", "sum_assured": 800}],
        valuations=["statutory"],
        assets={"path": "assets.csv"},
        products={"BOND": {"type": "endowment"}},
        bases={"statutory": {"mortality": {"table": "none"}, "interest": 0.0, "margin": margin}},
        statutory={"yield_margin": 0.0, "reinvestment_limit": 0.2, "yield_change": 0.0, "rate_step": 1e-8},
    )
    ours, after = lines(run, "statutory"), run.table("resilience").row(0, named=True)
    extra = sum(ours[line] for line in ("mismatching_reserve", "capital_gains_tax", "solvency_margin"))
    yield Figure("8.3.5", "Mismatching reserve", 105.45, ours["mismatching_reserve"], 0.01)
    yield Figure("8.3.5", "Extra assets, before and after", [174.67, 131], [extra, after["extra_assets"]], 0.01)
    yield Figure("8.3.5", "Solvency margin", 44.22, ours["solvency_margin"], 0.01)
    yield Figure("8.3.5", "Liabilities and margins after", 751, after["requirement"], 1)


def figures(folder):
    file = inforce.init(folder, "elliott")
    run = inforce.run(file, folder / "results", workers=1)
    found = _hypothecated_yield(folder / "2.3.3")
    yield Figure("2.3.3", "Rates found by hypothecation, %", [9.25, 7.2, 5.95], found, 0.01)
    yield from _rates(file)
    yield from _endowments(file)
    yield from _annuities(file)
    yield from _cash_flows(file, run)
    after = run.table("resilience_classes").filter(test="yields_up")
    for name, column in [
        ("non_profit", TABLE_1["w2_reserve"]),
        ("with_profits", TABLE_2["reserve_450"]),
        ("deferred", TABLE_3["reserve_g1200"]),
    ]:
        ours, note = after.filter(pl.col("class") == name)["reserve"].item(), f"The sum of {len(column)} rounded cells"
        yield Figure(
            "Resilience test", f"Total after the change, {name}", sum(column), ours, 1, note, (len(column) - 1) / 2
        )
    yield from _mismatching_reserve(folder / "8.3.5")
