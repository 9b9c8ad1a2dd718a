"""Lee (1984), section 11."""

import polars as pl

import inforce
from inforce.api.pricing import profit_test
from tests.papers.figures import Figure, all_fitted
from tests.papers.figures_lee_linked import in_lees_columns

TITLE = "Lee (1984): conventional profit tests"
NOTES = """
Example `lee-conventional`. Lapse rates, ultimate mortality in place of select, and a Zillmer allowance in the surrender
values are **fitted**. Lee worked in yearly steps, with interest on mean funds and profits at mid-year, and only
sketched his surrender scale. The kernel works monthly, so **no column is reproduced** to the pound.
"""

# fmt: off
TABLE_3 = {
    "premium": [388, 367, 338, 311, 285, 265, 248, 233, 220, 209, 198, 191, 183, 177, 171, 167, 161, 157, 152, 148,
        142, 138, 132, 128, 123],
    "interest": [13, 16, 12, 17, 34, 58, 79, 99, 118, 137, 155, 174, 192, 212, 231, 251, 271, 292, 312, 332, 352, 372,
        390, 410, 424],
    "expenses": [396, 15, 18, 18, 17, 17, 16, 16, 16, 16, 16, 16, 16, 17, 17, 18, 18, 19, 19, 21, 21, 21, 22, 23, 23],
    "tax": [-145, -2, -4, -3, 2, 8, 13, 19, 23, 29, 33, 37, 42, 47, 51, 57, 61, 65, 70, 76, 80, 85, 89, 94, 97],
    "deaths": [20, 21, 21, 23, 23, 25, 26, 28, 29, 31, 34, 37, 39, 43, 46, 50, 54, 59, 63, 68, 73, 79, 85, 91, 95],
    "lapses": [1, 16, 42, 62, 73, 75, 80, 84, 79, 80, 79, 70, 66, 65, 56, 54, 57, 61, 65, 69, 73, 77, 81, 85, 4601],
    "props": [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0],
    "delta_reserves": [0, 0, 62, 192, 246, 227, 210, 199, 193, 189, 185, 192, 194, 196, 205, 210, 209, 209, 207, 205,
        203, 201, 197, 194, -4325],
    "profit": [129, 333, 210, 36, -42, -29, -18, -14, -2, 1, 6, 13, 18, 21, 27, 29, 33, 36, 40, 41, 44, 47, 48, 51,
        56],
}
TABLE_4 = {
    "premium": [343, 329, 312, 294, 278, 264, 253, 241, 231, 223],
    "interest": [55, 82, 109, 136, 160, 184, 210, 233, 256, 277],
    "expenses": [244, 16, 19, 19, 18, 18, 18, 18, 19, 19],
    "tax": [-79, 15, 21, 27, 33, 39, 45, 51, 57, 62],
    "deaths": [24, 27, 31, 34, 37, 41, 46, 50, 56, 63],
    "lapses": [3, 16, 32, 44, 45, 47, 52, 55, 55, 3048],
    "props": [11, 11, 11, 12, 12, 12, 13, 13, 13, 26],
    "delta_reserves": [683, 298, 274, 257, 252, 254, 249, 246, 250, -2763],
    "profit": [-488, 28, 33, 37, 37, 37, 40, 41, 41, 45],
}
# fmt: on

FIRST_YEAR = "The paper's first year is 6 over its stated costs, and shows no clawback"
EANP = {
    "interest": "The paper has more interest than its nil reserves earn",
    "expenses": FIRST_YEAR,
    "lapses": "The surrender scale is only sketched",
    "delta_reserves": "The paper's year-3 reserve of 62 is unexplained; the basis gives 0",
}
EAWP = {"expenses": FIRST_YEAR}


def _table(place, published, causes, test):
    account = test.account()
    at_issue = {name: account[name][0] * (pl.col("year") == 1) for name in ("profit", "increase_in_reserves")}
    ours = in_lees_columns(
        account.with_columns(
            *(pl.col(name) + amount for name, amount in at_issue.items()),
            expenses=pl.col("expenses") + pl.col("commission"),
        )
    )
    for name, column in published.items():
        if any(column):
            yield Figure(place, name, column, list(ours[name]), 1, causes.get(name, ""))


def figures(folder):
    return all_fitted(_figures(folder))


def _figures(folder):
    file = inforce.init(folder, "lee-conventional")
    yield from _table("Table 3", TABLE_3, EANP, profit_test(file, "EANP"))
    yield from _table("Table 4", TABLE_4, EAWP, profit_test(file, "EAWP"))
    both = profit_test(file)
    without, with_profits = both.summary.iter_rows(named=True)
    cause = "Surrender values and monthly steps"
    yield Figure("Section 11", "Non-profit, value of profits", 625, without["pv_profits"], 1, cause)
    yield Figure("Section 11", "With-profits, value to the estate", -264, with_profits["value_to_estate"], 1, cause)
    yield Figure("Section 11", "With-profits, value to shareholders", 82, with_profits["value_to_shareholders"], 1)
    yield Figure(
        "Section 11", "Break-even mix", 2.37, both.break_even_mix()["mix"].item(), 0.01, "Follows the two values"
    )
