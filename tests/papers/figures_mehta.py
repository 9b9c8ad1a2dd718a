"""Mehta (1992): the worked examples, and Tables D.1 and D.2."""

import numpy as np

import inforce
from inforce_kernels.appraisal.discounting import weighted_mean_rate
from inforce_kernels.appraisal.market_line import CapitalMarket, lapse_profits_after_fall
from inforce_kernels.office.sales import Sales
from tests.papers.figures import Figure
from tests.running import value

TITLE = "Mehta (1992): a rate for each cash flow"
NOTES = """
Rates are in per cent, and a tolerance is half the printed step. The market line is that of example `mehta`. The coin
of 8.3 and the options are runs of small valuation files. Elsewhere the paper's own values go through the production
kernels, rounded where it rounds them. The inputs of Tables D.1 and D.2 are **inferred** from their outputs, since the
scanned columns are scrambled, and outputs that were lost are left out. The sum in C.3.1 is not a figure of the
product, which takes from it only that tax damps risk in proportion.
"""

# fmt: off
PUTS = {
    "N": [6, 6, 6, 6, 6, 6, 6, 6, 6, 6, 6, 6],
    "T": [3, 3, 3, 3, 3, 3, 3, 3, 3, 5, 1, 1],
    "R1": [0.08, 0.08, 0.08, 0.08, 0.08, 0.08, 0.08, 0.08, 0.08, 0.08, 0.08, 0.08],
    "R2": [0.08, 0.08, 0.08, 0.08, 0.08, 0.08, 0.08, 0.08, 0.08, 0.08, 0.08, 0.08],
    "P1": [0.01, 0.01, 0.01, 0.01, 0.01, 0.01, 0.01, 0.01, 0.01, 0.01, 0.01, 0.01],
    "P2": [0.005, 0.01, 0.005, 0.01, 0.005, 0.005, 0.005, 0.005, 0.005, 0.005, 0.005, 0.005],
    "P3": [0.005, 0.01, 0.01, 0.005, 0.005, 0.005, 0.005, 0.005, 0.005, 0.005, 0.01, 0.01],
    "V": [0.15, 0.3, 0.15, 0.15, 0.3, 0.15, 0.15, 0.15, 0.15, 0.15, 0.15, 0.15],
    "CS1": [0.01, 0.01, 0.01, 0.01, 0.01, 0.005, 0.01, 0.01, 0.01, 0.01, 0.01, 0.01],
    "CS2": [0.01, 0.005, 0.01, 0.01, 0.01, 0.01, 0.005, 0.01, 0.01, 0.01, 0.01, 0.01],
    "M": [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0],
    "SV": [0.97, 0.97, 0.97, 0.97, 0.97, 0.97, 0.97, 0.98, 0.97, 0.99, 1, 0.95],
    "FV": [100, 100, 100, 100, 100, 100, 100, 100, 100, 100, 100, 100],
    "W": [0.3, 0.6, 0.3, 0.3, 0.3, 0.3, 0.3, 0.3, 0.6, 0.3, 0.3, 0.3],
    "E": [5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5],
    "Z": [0.066, 0.14, 0.07, 0.066, 0.133, 0.066, 0.066, None, 0.066, 0.029, 0.068, 0.068],
    "S": [94.62, 94.62, 94.62, 94.62, 94.62, None, 94.62, 94.62, 94.62, 94.62, 94.62, 94.62],
    "K": [118.845, None, None, 118.845, 118.845, 120.503, None, 120.07, 118.845, 144.123, 103.136, 97.979],
    "option": [0.421, 2.397, 0.462, 0.293, 1.126, None, 0.572, 0.529, 0.842, 0.265, 0.778, 0.248],
    "option_at_T": [0.276, 3.105, 0.439, 0.267, 1.083, None, 0.398, 0.362, 0.552, 0.082, 0.776, 0.239],
    "D_pct": [-13.11, 9.0, -1.72, -3.02, -1.32, None, -11.43, -11.87, -13.11, -20.91, -0.22, -3.42],
    "I_pct": [8.96, None, 8.98, 8.98, 8.94, None, 8.95, 8.95, None, 8.96, None, 8.99],
    "L": [95.041, 97.018, 95.082, 94.913, 95.747, 97.589, 95.192, None, 95.462, 94.885, 95.398, 94.868],
    "L1": [94.836, 97.018, 94.964, 94.826, 95.468, 97.429, 94.931, 94.904, 95.052, 94.675, None, 94.841],
    "MV": [4.579, 2.603, 4.538, 4.707, 3.874, 4.69, 4.428, None, 4.158, 4.735, 4.222, 4.752],
    "net_cash_12": [4.07, 2.211, 3.96, 4.076, 3.548, 4.125, 3.991, None, 3.891, 4.203, 3.644, 4.062],
}
CALLS = {
    "N": [6, 6, 6, 6, 6, 6, 6, 6, 5, 6, 6, 6],
    "T": [3, 3, 3, 3, 3, 3, 3, 3, 3, 5, 1, 1],
    "R1": [0.08, 0.08, 0.08, 0.08, 0.08, 0.08, 0.08, 0.08, 0.08, 0.08, 0.08, 0.08],
    "R2": [0.08, 0.08, 0.08, 0.08, 0.08, 0.08, 0.08, 0.08, 0.08, 0.08, 0.08, 0.08],
    "P1": [0.01, 0.01, 0.01, 0.01, 0.01, 0.01, 0.01, 0.01, 0.01, 0.01, 0.01, 0.01],
    "P2": [0.005, 0.01, 0.005, 0.01, 0.005, 0.005, 0.005, 0.005, 0.005, 0.005, 0.005, 0.005],
    "P3": [0.005, 0.01, 0.01, 0.005, 0.005, 0.005, 0.005, 0.005, 0.005, 0.005, 0.01, 0.01],
    "V": [0.15, 0.3, 0.15, 0.15, 0.3, 0.15, 0.15, 0.2, 0.15, 0.15, 0.15, 0.3],
    "CS1": [0.01, 0.01, 0.01, 0.01, 0.01, 0.005, 0.01, 0, 0.01, 0.01, 0.01, 0.01],
    "CS2": [0.01, 0.005, 0.01, 0.01, 0.01, 0.01, 0.005, 0, 0.01, 0.01, 0.01, 0.01],
    "M": [0.005, 0.005, 0.005, 0.005, 0.005, 0.005, 0.005, 0, 0.005, 0.005, 0.005, 0.005],
    "SV": [1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1],
    "FV": [100, 100, 100, 100, 100, 100, 100, 100, 100, 100, 100, 100],
    "W": [1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1],
    "E": [5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5],
    "Z": [0.066, 0.14, 0.07, 0.066, None, 0.066, 0.066, 0.088, 0.044, 0.029, 0.068, 0.135],
    "S": [94.62, 94.62, 94.62, 94.62, None, 97.279, 94.62, 100.0, 95.496, 94.62, 94.62, 94.62],
    "K": [124.238, None, 124.246, 124.238, 124.238, 125.971, 125.971, None, 124.813, 146.256, 105.546, 105.546],
    "option": [1.774, 4.576, 1.915, 2.382, None, 2.397, 1.314, 3.337, 1.147, 0.653, 1.576, 4.058],
    "option_at_T": [3.927, 5.927, 3.202, 4.01, 7.153, None, 3.054, 6.287, 2.877, 3.176, 1.891, 4.619],
    "D_pct": [30.33, 9.0, 18.69, 18.96, 19.06, None, 32.46, 23.5, 35.86, 37.2, 19.98, 13.84],
    "I_pct": [8.76, 9.0, 8.89, 8.86, 8.75, 8.71, 8.8, None, 8.75, 8.73, 8.97, 8.97],
    "L": [92.846, None, 92.705, 92.238, 90.382, 94.882, 93.306, 96.663, None, 93.967, 93.044, 90.563],
    "L1": [91.545, 90.044, 92.113, 91.524, 89.02, 93.311, 92.229, 95.078, None, 92.508, 92.877, 90.363],
    "MV": [6.774, 9.576, 6.915, 7.382, 9.238, 7.397, 6.314, 8.337, None, 5.653, 6.576, 9.058],
    "net_cash_12": [6.79, 8.137, 6.349, 6.843, 8.877, 7.528, None, 8.317, 6.287, 5.994, 5.722, 7.849],
}
# fmt: on

INPUTS = {
    "N": "term_years",
    "T": "exercise_years",
    "R1": "short_rate",
    "R2": "short_rate_to_exercise",
    "P1": "term_premium",
    "P2": "term_premium_to_exercise",
    "P3": "term_premium_after",
    "V": "yield_volatility",
    "CS1": "spread",
    "CS2": "spread_after",
    "M": "margin",
    "SV": "surrender_factor",
    "FV": "face_value",
    "W": "take_up",
}
OUTPUTS = {
    "Z": ("price_volatility", 0.001),
    "S": ("bond_value", 0.001),
    "K": ("exercise_price", 0.001),
    "D_pct": ("option_rate", 0.15),
    "I_pct": ("liability_rate", 0.015),
    "L": ("liability", 0.03),
    "L1": ("liability_at_bond_yields", 0.03),
    "MV": ("shareholders_value", 0.03),
    "net_cash_12": ("net_cash_at_single_rate", 0.03),
}
GROSS = CapitalMarket(0.05, 0.03, 0.04, 0.06, 0.15, 0.05, 0.0, 0.0)
NET = GROSS._replace(corporation_tax=0.33, income_tax=0.25)


def _figure(place, name, published, ours, step, scale=100, note=""):
    ours = [scale * each for each in ours] if isinstance(published, list) else scale * ours
    return Figure(place, name, published, ours, step / 2 + 1e-9, note)


def _to(step, figure):
    return step * round(figure / step)


def _market_line(folder):
    file = inforce.init(folder, "mehta")

    def line(**keys):
        overrides = {"valuations": ["appraisal"]} | {f"appraisal.market_line.{key}": each for key, each in keys.items()}
        table = inforce.run(file, folder / "results", overrides=overrides, workers=1).table("market_line")
        return ({row["asset"]: row for row in table.filter(fund_tax=tax).to_dicts()} for tax in (0.25, 0.0))

    (life, pension), (gross_life, _) = line(), line(investor="gross")
    quarter = "Misprint: a quarter read as a half"
    for place, name, rows, asset, column, published, step, note in (
        ("3.2", "Bills", life, "bills", "gross_return", 8, 0.5, ""),
        ("3.2", "Long gilts", life, "long_gilts", "gross_return", 9.25, 0.25, quarter),
        ("3.2", "Equities", life, "equities", "gross_return", 14.5, 0.5, ""),
        ("3.4", "Bills, net", life, "bills", "investors_return", 5.5, 0.5, ""),
        ("3.4", "Index-linked, net", life, "index_linked", "investors_return", 7, 0.5, ""),
        ("3.4", "Long gilts, net", life, "long_gilts", "investors_return", 6.25, 0.25, quarter),
        ("3.4", "Equities, net", life, "equities", "investors_return", 12, 0.5, ""),
        ("Appendix C", "Life fund's bills", life, "bills", "fund_return", 6, 0.25, ""),
        ("Appendix C", "Its index-linked", life, "index_linked", "fund_return", 7.25, 0.25, ""),
        ("Appendix C", "Its long gilts", life, "long_gilts", "fund_return", 7, 0.25, ""),
        ("Appendix C", "Its equities", life, "equities", "fund_return", 12.25, 0.25, ""),
        ("Appendix C", "Net investor, life gilts", life, "long_gilts", "required_return", 8, 0.5, ""),
        ("Appendix C", "Net investor, pension gilts", pension, "long_gilts", "required_return", 8.25, 0.25, ""),
        ("Appendix C", "Net investor, life equities", life, "equities", "required_return", 12, 0.5, ""),
        ("Appendix C", "Net investor, pension equities", pension, "equities", "required_return", 13.5, 0.5, ""),
        ("Appendix C", "Gross investor, life gilts", gross_life, "long_gilts", "required_return", 9, 0.5, ""),
        ("Appendix C", "Gross investor, life equities", gross_life, "equities", "required_return", 13, 0.5, ""),
    ):
        yield _figure("Sections 3 and C", f"{name} ({place})", published, rows[asset][column], step, note=note)
    yield _figure("Sections 3 and C", "Net volatility (3.4)", 10, NET.investors_volatility, 1)
    yield _figure("Sections 3 and C", "Net equity premium (3.4)", 4.5, NET.investors_premium, 0.5)
    yield _figure(
        "Sections 3 and C", "Rise in bonus if prices double (C.3.1)", 75, GROSS.premium(0.25) / GROSS.premium(0), 1
    )


def _weighted_means():
    place, risks = "Sections 4 to 6", [(-90, -0.003), (100, 0.002), (5, 0.05)]
    yield _figure(place, "Gearing (4.3.3)", 3, weighted_mean_rate([(107, 0.002), (-100, 0)]), 1)
    alone = [weighted_mean_rate([(amount, rate), (15 - amount, 0)]) for amount, rate in risks]
    yield _figure(place, "Each risk, and all (4.6.2)", [1.8, 1.3, 1.7, 4.8], [*alone, weighted_mean_rate(risks)], 0.1)
    rates = [0.09 + weighted_mean_rate(each) for each in (risks, risks[:2])]
    yield _figure(place, "With and without surplus (4.6.3)", [13.8, 13.7], rates, 0.1)
    yield _figure(place, "Lapse premium (5.5.5)", [0.4, 0.3], [GROSS.risk_premium(0.01, tax) for tax in (0, 0.25)], 0.1)
    before, discount = np.array([100, 45, 40.5]), 1.12 ** -np.arange(3.0)
    values = [each @ discount for each in (before, lapse_profits_after_fall(before, 0.10, 0.01, 0.15))]
    yield _figure(place, "Lapse profits before and after (5.5.6)", [172, 154], values, 1, scale=1)
    premiums = [GROSS.risk_premium(1 - values[1] / values[0], tax) for tax in (0, 0.25)]
    yield _figure(place, "Their premium (5.5.6)", [4, 3], premiums, 1)
    yield _figure(
        place, "Linked office (5.7.3)", 11, weighted_mean_rate([(300, 0.085), (-200, 0.0725), (200, 0.11)]), 1
    )
    policies = [(3000, 0.085), (-200, 0.075), (-3000, 0.085), (-1800, 0.085)]
    for name, assets, published, step in (
        ("With-profits equity (6.10.1)", [(8000, 0.13), (2000, 0.08)], 12.9, 0.1),
        ("All in equities (6.10.4)", [(10000, 0.13)], 14.1, 0.1),
        ("Assets of 5,000 (6.10.4)", [(5000, 0.13)], 16, 1),
        ("Assets of 20,000 (6.10.5)", [(20000, 0.13)], 13.5, 0.5),
    ):
        yield _figure(place, name, published, weighted_mean_rate(assets + policies), step)
    yield _figure(place, "The rest of it (6.10.5)", 17.25, weighted_mean_rate([(18000, 0.135), (-10000, 0.105)]), 0.25)


def _multiple(rate):
    return Sales((1.0,), 0.05, 0.0, False, None).value(rate, "year_end")


def _goodwill():
    for investor, market, safe, premiums, rates, multiples, values, overall, transfers in (
        ("net", NET, 0.07, [3.0, 0.9], [11, 8], [16.7, 20.0, 33.3], [137, 304], 5, 17),
        ("gross", GROSS, 0.08, [4.0, 1.2], [13.25, 9.25], [12.1, 14.3, 23.5], [117, 238], 4, 12),
    ):
        place, rounded = (
            f"Section 7, {investor} investor",
            GROSS._replace(equity_premium=_to(0.005, market.investors_premium)),
        )
        sales, lapses, overheads = (rounded.risk_premium(fall) for fall in (0.10, 0.03, 0.10 / 3))
        yield _figure(place, "Sales and lapse risk (7.3.1)", premiums, [sales, lapses], 0.1)
        ours = [safe + sales + lapses, safe + sales, safe + overheads]
        yield _figure(place, "Rates for profit and overheads (7.3.3)", rates, ours[::2], 0.25)
        yield _figure(place, "Multiple for transfers (7.4.3)", transfers, _multiple(ours[0]), 1, scale=1)
        ours = [_multiple(_to(0.0025, rate)) for rate in ours]
        yield _figure(place, "Multiples (7.3.4)", multiples, ours, 0.1, scale=1)
        goodwill = [float(np.dot(np.round(ours, 1), [profit, -60, -10])) for profit in (100, 110)]
        yield _figure(place, "Goodwill (7.3.4, 7.3.6)", values, goodwill, 1, scale=1)
        yield _figure(place, "Overall multiple (7.3.4)", overall, goodwill[0] / 30, 1, scale=1)


def _betas():
    shares, betas = [0.1, 0.6, 0.3], [1.0, 0.8, 1.1]
    whole = weighted_mean_rate(zip(shares, betas, strict=True))
    yield _figure("8.4", "The company's beta", 0.9, whole, 0.1, scale=1)
    for investor, safe, equities, published, to_sale, multiple in (
        ("net", 0.07, 0.12, [12, 11, 12.5, 11.5], 14, 11),
        ("gross", 0.08, 0.145, [14.5, 13, 15, 14], 17, 8),
    ):
        line = CapitalMarket(0.0, safe, safe, (1 + equities) / (1 + safe) - 1, 0.15, 0.0, 0.0, 0.0)
        slope = 1 / (line.beta(1.0) - line.beta(0.0))
        rates = [slope * (beta - line.beta(0.0)) for beta in (*betas, whole)]
        yield _figure("8.4", f"Rates, {investor} investor", published, rates, 0.5)
        before = weighted_mean_rate([(2, _to(0.005, rates[2])), (-1, _to(0.005, rates[1]))])
        yield _figure("8.4", "Up to the point of sale", to_sale, before, 1)
        yield _figure("8.4", "Its multiple", multiple, _multiple(before), 1, scale=1)


def _bond(folder, liability, assets, **sections):
    """An office with one policy whose reserve is `liability`, on a basis with no interest, deaths or margin."""
    basis = {"mortality": {"table": "none"}, "interest": 0.0, "margin": {"reserves": 0.0, "sum_at_risk": 0.0}}
    policy = {"product": "BOND", "age_at_entry": 40, "term_years": 7, "premium_frequency": 0}
    return value(
        folder,
        [policy | {"duration_months": 12, "premium": liability, "sum_assured": liability}],
        products={"BOND": {"type": "endowment"}},
        bases={"best_estimate": basis, "statutory": basis},
        funds={"main": {"assets": assets}},
        **sections,
    )


def _coin(folder):
    sold = {"product": "BOND", "age_at_entry": 40, "term_years": 1, "premium_frequency": 0}
    plan = {"years": 1, "sales": [{"volume": 1, "policy": sold | {"premium": 101, "sum_assured": 1}}]}
    failure = {"main": {"outcomes": [0.1, -0.1], "surplus_cost": 0.01}}
    appraisal = {"risk_discount_rate": 0.0, "rates": {"default": 0.0}, "failure": failure}
    held, best = _bond(folder, 950, 1000, new_business=plan, appraisal=appraisal).table("target_surplus").to_dicts()[:2]
    yield _figure("8.3", "Value with a surplus of 50", 125, held["shareholders_value"], 1, scale=1)
    yield _figure(
        "8.3", "The best surplus, and its value", [100, 200], [best["surplus"], best["shareholders_value"]], 1, scale=1
    )


def _options(folder, place, kind, printed):
    options = [
        {"type": kind, "product": "BOND"} | {key: printed[letter][example] for letter, key in INPUTS.items()}
        for example in range(12)
    ]
    appraisal = {"risk_discount_rate": 0.12, "rates": {"default": 0.12}, "options": options}
    table = _bond(folder, 100, 100 + printed["E"][0], appraisal=appraisal).table("appraisal_options")

    def legible(letter, column):
        pairs = [(one, ours) for one, ours in zip(printed[letter], table[column], strict=True) if one is not None]
        return [one for one, _ in pairs], [ours * (100 if letter.endswith("_pct") else 1) for _, ours in pairs]

    for letter, (column, tolerance) in OUTPUTS.items():
        yield Figure(place, letter, *legible(letter, column), tolerance)
    for letter, column in (("option", "option_value"), ("option_at_T", "value_at_exercise")):
        for one, ours in zip(*legible(letter, column), strict=True):
            yield Figure(place, letter, one, ours, max(0.006 * one, 0.001))


def figures(folder):
    yield from _market_line(folder / "office")
    yield from _weighted_means()
    yield from _goodwill()
    yield from _coin(folder / "coin")
    yield from _betas()
    yield from _options(folder / "puts", "Table D.1, whose formula has its sign reversed", "surrender_put", PUTS)
    yield from _options(folder / "calls", "Table D.2, with five misprints corrected", "crediting_call", CALLS)
