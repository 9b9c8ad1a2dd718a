"""Bunch (1986), sections 7, 9 and 10."""

import inforce
from tests.papers.figures import Figure, all_fitted

TITLE = "Bunch (1986): the model office"
NOTES = """
Example `bunch`, with the **fitted** scale and conventions above, whose small differences compound here. Three more were
fitted to these figures: sales are made at the start of each month, each balance sheet has the reserve for the sales
just after it, and amounts do not inflate from one month's sales to the next. The years to insolvency depend on all of
them: with relief at a flat 35%, the 38 years become 53. Expenses include commission. The paper's highest growth is that
of formula (10.13); by projection it is lower.
"""

# fmt: off
TABLE_4 = {
    "premiums": [1397636, 1215035, 1045298, 898238, 761611, 628425, 494702, 358595, 219556, 74116],
    "interest": [1712494, 1832117, 1917605, 1975453, 2003231, 1996752, 1951586, 1861376, 1722146, 841799],
    "claims": [1651246, 1802384, 1926435, 2009422, 2133839, 2241031, 2367190, 2498592, 2616354, 2787538],
    "expenses": [225864, 168003, 150445, 134616, 118880, 102191, 83821, 63314, 40373, 14114],
    "tax": [331195, 378980, 405165, 424206, 436072, 440120, 435538, 420977, 395581, 195246],
    "reserve": [9874592, 10174768, 10198306, 9967251, 9523061, 8800039, 7789567, 6443468, 4724780, 2610124, 0],
    "profit": [601649, 674247, 711913, 749637, 799073, 852307, 905838, 955776, 1004050, 529141],
    "assets": [
        11000000, 11901826, 12599610, 13080469, 13385919, 13461969, 13303804, 12863538, 12100629,
        10990022, 8909039,
    ],
    "estate": [1125408, 1727058, 2401304, 3113218, 3862858, 4661930, 5514237, 6420070, 7375849, 8379898, 8909039],
}
TABLE_5 = {
    "premiums": [
        1580677, 1725168, 1883354, 2060985, 2257550, 2475216, 2716265, 2982483, 3277102,
        3602455, 3956462, 4352106, 4787318, 5266049, 5792653,
    ],
    "interest": [
        1714836, 1866791, 2030065, 2208469, 2402351, 2613624, 2845490, 3098520, 3376800,
        3682315, 3999099, 4362669, 4758232, 5188469, 5656258,
    ],
    "claims": [
        1652568, 1806518, 1974507, 2141047, 2351752, 2551433, 2784602, 3050650, 3311680,
        3874248, 3983231, 4381555, 4819709, 5301684, 5831849,
    ],
    "expenses": [
        389574, 431310, 479193, 531659, 588860, 651292, 719461, 793761, 874842,
        963172, 1058560, 1164416, 1280858, 1408945, 1549838,
    ],
    "tax": [
        276949, 299073, 321830, 346647, 373557, 402843, 435106, 470340, 509302,
        552309, 595630, 646560, 701545, 760874, 824831,
    ],
    "reserve": [
        9918377, 10857783, 11878081, 12987448, 14218142, 15555489, 17044169, 18688664, 20497045,
        22521466, 24511620, 26962781, 29659060, 32624966, 35887462, 39476208,
    ],
    "profit": [
        37016, 34760, 28522, 19407, 8385, -5408, -21909, -42129, -66343,
        -95113, -133021, -174035, -222468, -279481, -346353,
    ],
    "assets": [
        11000000, 11976422, 13031479, 14169369, 15419474, 16765208, 18248480, 19871070, 21637325,
        23595397, 25490440, 27808578, 30330821, 33074254, 36057274, 39299666,
    ],
    "estate": [
        1081623, 1118639, 1153398, 1181921, 1201332, 1209719, 1204311, 1182406, 1140280,
        1073931, 978820, 845797, 671761, 449288, 169812, -176542,
    ],
}
# fmt: on

WEAKER = {"bases.reserving.interest": 0.10, "bases.reserving.tax.interest": 0.0}


def _run(file, overrides):
    return inforce.run(file, file.parent / "results", overrides=overrides, workers=1)


def _accounts(run, plan):
    account = run.table("model_office").filter(plan=plan)
    return account.with_columns(expenses=account["expenses"] + account["commission"], reserve=account["reserves"])


def _table(place, published, account):
    for name, column in published.items():
        ours = account[name].drop_nulls().to_list()[: len(column)]
        note = "Misprint: commas read as points in years 6 and 8" if (place, name) == ("Table 4", "estate") else ""
        yield Figure(place, name, column, ours, 1, note)


def _growth_of_estate(run):
    estate = _accounts(run, "closed")["estate"]
    return 100 * ((estate[-1] / estate[0]) ** 0.1 - 1)


def figures(folder):
    return all_fitted(_figures(folder))


def _figures(folder):
    file = inforce.init(folder, "bunch")
    run, weaker = _run(file, {}), _run(file, WEAKER)
    statutory = _run(file, {"model_office.reserves": "statutory_and_margin"})
    yield from _table("Table 4", TABLE_4, _accounts(run, "closed"))
    yield Figure("Section 7", "Growth of the estate, %", 23, _growth_of_estate(run), 1)
    yield Figure("Section 7", "The same at 10% net", 18.2, _growth_of_estate(weaker), 0.1)
    yield from _table("Table 5", TABLE_5, _accounts(run, "open"))

    by_growth, summary = run.table("estate_by_growth").sort("growth", descending=True), run.table("estate_summary")
    years = by_growth["insolvency_year"].to_list()
    yield Figure("Section 9", "Years to insolvency at 10%, 9% and 8% growth", [15, 20, 38], years, 0)
    deferred = [each.table("estate_summary")["insolvency_year"][0] - years[0] for each in (weaker, statutory)]
    yield Figure("Section 9", "Years gained at 10% net, and on the statutory basis", [6, 28], deferred, 0)
    yield Figure(
        "Section 9", "Highest growth, whole %", 7, int(100 * summary["highest_growth"][0]), 0, "Between 7 and 8"
    )

    ours = by_growth.row(0, named=True)
    for name, column, published in (
        ("alpha", "alpha", -86724),
        ("Estate needed (10.13)", "estate_needed", 4812920),
        ("C0", "yearly_strain", 525420),
    ):
        yield Figure("Section 10", name, published, ours[column], 1)
    note, carried = (
        "The paper rounds j to 5.90%, and alpha is about in proportion to 10% - j",
        80370 * 0.005 / (10 - 5.9),
    )
    yield Figure("Section 10", "alpha (10.16)", -80370, ours["level_alpha"], 1, note, carried)
    yield Figure("Section 10", "Years to insolvency (10.14)", 14.8, ours["years_by_formula"], 0.1)
    yield Figure("Section 10", "Highest growth, %", 7.7, 100 * summary["highest_growth_by_formula"][0], 0.1)
