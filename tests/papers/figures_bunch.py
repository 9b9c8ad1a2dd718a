"""Bunch (1986), sections 5 and 7."""

import inforce
from inforce.api.pricing import profit_test
from tests.papers.figures import Figure, all_fitted
from tests.running import lines

TITLE = "Bunch (1986): the bonus reserve"
NOTES = """
Example `bunch`. The paper states its bases but not its arithmetic, so **every figure here is fitted**. The scale of
terminal bonus before maturity, which is lost from the text, was fitted to Tables 1 and 2. These conventions were chosen
because they bring the figures closest:

- deaths and lapses act together in each month, and claims are valued at its start and paid at its end;
- surrender values, and each factor of the statutory reserve, are interpolated between anniversaries;
- expenses inflate monthly, those on premiums too, and for policies in force from the valuation date;
- each rate of tax is the monthly equivalent of the yearly one, for the relief on expenses too;
- "10% net" is 10% with no tax on interest.

They matter: with relief at a flat 35% the strain is 543, and with no terminal bonus before maturity it is 522. Even so
our claims are up to 7 a year higher for 1,000 policies, for no known cause, so few figures agree to the pound. Tables 1
and 2 are for 1,000 policies, in years 0 to 10.
"""

# fmt: off
TABLE_1 = {
    "premiums": [0, 333268, 298718, 281516, 263658, 252408, 244085, 237287, 230588, 225030, 220723],
    "interest": [0, 15623, 53968, 89012, 121401, 154722, 189081, 224471, 260086, 297367, 337082],
    "claims": [0, 3138, 3927, 47565, 44436, 48195, 46668, 58822, 72843, 58973, 4154624],
    "expenses": [0, 249704, 48659, 48178, 47440, 47765, 48595, 49720, 50871, 52288, 54032],
    "tax": [0, -80722, -3486, 5103, 13141, 21041, 29020, 37152, 45324, 53809, 62767],
    "reserve": [9600, 301411, 628836, 912593, 1204620, 1501252, 1811909, 2124441, 2439038, 2784130, 0],
    "profit": [-9600, -115040, -23839, -14075, -11985, -6503, -1774, 3532, 7039, 12235, -929488],
}
TABLE_2 = {
    "premiums": [0, 333304, 293128, 259961, 227469, 208678, 195571, 185386, 175680, 168015, 162463],
    "interest": [0, 93767, 138440, 175725, 205008, 237269, 271633, 307626, 343014, 381118, 423553],
    "claims": [0, 2402, 2952, 84459, 71682, 73763, 67514, 83567, 101322, 75807, 3073268],
    "expenses": [0, 225149, 40542, 37419, 34101, 32590, 31829, 31449, 31073, 30996, 31266],
    "tax": [0, -53093, 19314, 29219, 37283, 45454, 53873, 62549, 71082, 80159, 90151],
    "reserve": [549093, 768309, 1066741, 1256190, 1471254, 1693419, 1936930, 2176672, 2411966, 2693983, 0],
    "profit": [-549093, 33397, 70328, 95140, 74347, 71975, 70477, 75705, 79923, 80154, 85314],
}
TABLE_3 = [680.06, 1115.23, 1602.70, 2135.61, 2698.49, 3304.15, 3959.39, 4674.62, 5448.04, 6284.83]
# fmt: on

WEAKER = {"bases.reserving.interest": 0.10, "bases.reserving.tax.interest": 0.0}


def _table(place, published, test):
    account = test.account()
    account = account.with_columns(expenses=account["expenses"] + account["commission"])
    for name, column in published.items():
        note = "Misprint: year 10 has lost its sign" if (place, name) == ("Table 1", "profit") else ""
        yield Figure(place, name, column, list(1000 * account[name]), 1, note)


def figures(folder):
    return all_fitted(_figures(folder))


def _figures(folder):
    file = inforce.init(folder, "bunch")
    reserving = profit_test(file, basis="reserving", reserves="statutory_and_margin")
    expected = profit_test(file, reserves="bonus_reserve")
    yield from _table("Table 1", TABLE_1, reserving)
    yield from _table("Table 2", TABLE_2, expected)

    ours = expected.summary.row(0, named=True)
    weaker = profit_test(file, reserves="bonus_reserve", overrides=WEAKER).summary.row(0, named=True)
    survivors = [100 * test.account()["survivors"][-1] for test in (reserving, expected)]
    for name, published, value, step in [
        ("Maturity value", 6729.50, ours["maturity_value"], 0.01),
        ("Survivors on each basis, %", [60.66, 44.31], survivors, 0.01),
        ("Strain", 549.09, ours["initial_strain"], 0.01),
        ("Return, %", 5.90, 100 * ours["irr"], 0.01),
        ("Value of 1,000 policies", -127_064, 1000 * ours["value_to_estate"], 1),
        ("Shortfall of the asset share", 890.70, ours["subsidy"], 0.01),
        ("Strain, reserving at 10% net", 437.09, weaker["initial_strain"], 0.01),
        ("Return, reserving at 10% net, %", 4.03, 100 * weaker["irr"], 0.01),
    ]:
        yield Figure("Section 5", name, published, value, step)

    run = inforce.run(file, folder / "results", workers=1)
    values, statutory, realistic = run.table("policy_values"), lines(run, "statutory"), lines(run, "realistic")
    weaker_total = lines(inforce.run(file, folder / "results", overrides=WEAKER, workers=1), "realistic")
    for name, published, value, step in [
        ("Table 3, bonus reserve of each policy", TABLE_3, list(values["bonus_reserve"] / values["count"]), 0.01),
        ("Bonus reserves", 9_874_592, realistic["bonus_reserves"], 1),
        ("Bonus reserves at 10% net", 9_320_698, weaker_total["bonus_reserves"], 1),
        ("Statutory total", 6_765_444, statutory["mathematical_reserves"] + statutory["solvency_margin"], 1),
        ("Solvency margin", 288_335, statutory["solvency_margin"], 1),
        ("Estate on bonus reserves", 1_125_408, realistic["estate_on_bonus_reserves"], 1),
        ("Estate on statutory reserves", 4_234_556, realistic["estate_on_statutory_reserves"], 1),
    ]:
        yield Figure("Section 7", name, published, value, step)
