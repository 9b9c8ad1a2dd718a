"""Mehta (1992): the market line, goodwill, the risk of failure and betas."""

import inforce
from inforce_kernels.appraisal.discounting import weighted_mean_rate
from inforce_kernels.appraisal.market_line import CapitalMarket
from tests.papers.figures import Figure
from tests.papers.mehta_offices import bond, market, office, per_cent, row_of, sale
from tests.running import lines

TITLE = "Mehta (1992): the market line and goodwill"
NOTES = """
Rates are in per cent, and the paper rounds many to a half or a quarter. Sections 3 and C are runs of example `mehta`.
The others are runs of made-up offices that have the paper's amounts, in a market with its rounded rates.
"""


def _market_line(folder):
    file = inforce.init(folder, "mehta")

    def line(**keys):
        overrides = {"valuations": ["appraisal"]} | {f"appraisal.market_line.{key}": each for key, each in keys.items()}
        table = inforce.run(file, folder / "results", overrides=overrides, workers=1).table("market_line")
        return ({row["asset"]: row for row in table.filter(fund_tax=tax).to_dicts()} for tax in (0.25, 0.0))

    (life, pension), (gross_life, gross_pension) = line(), line(investor="gross")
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
        figure = per_cent("Sections 3 and C", f"{name} ({place})", published, rows[asset][column], step, note)
        if (asset, column) == ("long_gilts", "required_return"):
            figure = figure._replace(fitted=True, note="The paper gives no formula")
        yield figure
    place, net = "Sections 3 and C", {asset: 1 + row["investors_return"] for asset, row in life.items()}
    yield per_cent(place, "Net equity premium (3.4)", 4.5, net["equities"] / net["index_linked"] - 1, 0.5)
    premiums = [rows["equities"]["lapse_premium"] for rows in (gross_pension, gross_life)]
    yield per_cent(place, "Lapse premium, pensions and life (5.5.5)", [0.4, 0.3], premiums, 0.1)
    taxed = CapitalMarket(0.05, 0.03, 0.04, 0.06, 0.15, 0.05, 0.33, 0.25)
    for name, published, ours, note in (
        ("Net volatility (3.4)", 10, taxed.investors_volatility, "No table has it"),
        (
            "Rise in bonus if prices double (C.3.1)",
            75,
            taxed.premium(0.25) / taxed.premium(0),
            "The product takes from this sum only that tax damps risk in proportion",
        ),
    ):
        yield per_cent(place, name, published, ours, 1, note)._replace(from_run=False)


def _goodwill(folder):
    """A year's sales earn 100 or 110 before initial expenses of 60 and overheads of 10."""

    def run(profit, appraisal):
        plan = {"inflation": 0.05, "valued_at": "year_end", "overheads": {"main": 10}, "sales": [sale(profit)]}
        ours = office(folder, [bond(1e-9)], appraisal, {"expenses": {"initial": 60}}, new_business=plan)
        rows = ours.table("goodwill").filter(method="cash_flow_rates")
        return ours, [row_of(rows, part=part) for part in ("gross_profit", "initial_expenses", "overheads")]

    for investor, safe, premium, risks, rates, multiples, values, overall, transfers in (
        ("net", 0.07, 0.045, [3.0, 0.9], [11, 10, 8], [16.7, 20.0, 33.3], [137, 304], 5, 17),
        ("gross", 0.08, 0.06, [4.0, 1.2], [13.25, 12, 9.25], [12.1, 14.3, 23.5], [117, 238], 4, 12),
    ):
        place = f"Section 7, {investor} investor"
        _, rows = run(100, {"market_line": market(safe, premium)})
        ours = [row["rate"] for row in rows]
        yield per_cent(place, "Sales and lapse risk (7.3.1)", risks, [ours[1] - safe, ours[0] - ours[1]], 0.1)
        yield per_cent(place, "Rates (7.3.3)", rates, ours, 0.25)
        yield Figure(place, "Multiple at the unrounded rate (7.4.3)", transfers, rows[0]["multiple"], 1)
        names = ("new_gross_profit", "new_initial_expenses", "new_overheads")
        given = {"rates": {"default": 0.0} | {name: rate / 100 for name, rate in zip(names, rates, strict=True)}}
        runs = [run(profit, given) for profit in (100, 110)]
        yield Figure(place, "Multiples (7.3.4)", multiples, [row["multiple"] for row in runs[0][1]], 0.1)
        goodwill = [lines(each, "appraisal")["future_new_business"] for each, _ in runs]
        note, carried = "The paper rounds its three multiples first", 0.05 * (100 + 60 + 10)
        yield Figure(place, "Goodwill (7.3.4, 7.3.6)", values, goodwill, 1, note, carried)
        yield Figure(place, "Overall multiple (7.3.4)", overall, goodwill[0] / 30, 1, note, carried / 30)


def _coin(folder):
    failure = {"main": {"outcomes": [0.1, -0.1], "surplus_cost": 0.01}}
    appraisal = {"risk_discount_rate": 0.0, "rates": {"default": 0.0}, "failure": failure}
    run = office(folder, [bond(950, 6)], appraisal, assets=1000, new_business={"years": 1, "sales": [sale(100)]})
    held, best = run.table("target_surplus").to_dicts()[:2]
    yield Figure("8.3", "Value with a surplus of 50", 125, held["shareholders_value"], 1)
    yield Figure("8.3", "The best surplus, and its value", [100, 200], [best["surplus"], best["shareholders_value"]], 1)


def _betas(folder):
    """A company whose net worth, business in force and sales are worth 10, 60 and 30 at the paper's rates."""
    for investor, safe, (worth, in_force, sales), whole, to_sale, multiple in (
        ("net", 0.07, (0.12, 0.11, 0.125), 11.5, 14, 11),
        ("gross", 0.08, (0.145, 0.13, 0.15), 14, 17, 8),
    ):
        place = f"8.4, {investor} investor"
        new = dict.fromkeys(("new_gross_profit", "new_initial_expenses", "new_overheads"), sales)
        rates = {"default": in_force, "capital": worth} | new
        appraisal = {"market_line": market(safe, (1 + worth) / (1 + safe) - 1), "rates": rates}
        last_premium = bond(1e-9) | {"premium_frequency": 1, "premium": 60 * (1 + in_force) ** (1 / 12)}
        plan = {
            "inflation": 0.05,
            "valued_at": "year_end",
            "sales": [sale(30 * (sales - 0.05) * (1 + in_force) ** (1 / 12))],
        }
        run = office(
            folder, [last_premium], appraisal | {"new_business_rate": to_sale / 100}, assets=10, new_business=plan
        )
        table = run.table("equivalent_rates")
        rows = [row_of(table, component=each) for each in ("net_worth", "policies_in_force", "planned_sales", "all")]
        assert [round(row["value"]) for row in rows] == [10, 60, 30, 100]
        yield Figure(place, "Betas", [1.0, 0.8, 1.1, 0.9], [row["beta"] for row in rows], 0.1)
        note = "The paper rounds the three rates to a half"
        yield per_cent(place, "The company's rate", whole, rows[-1]["weighted_mean_rate"], 0.5, note)._replace(
            carried=0.25
        )
        before, note = weighted_mean_rate([(2, sales), (-1, in_force)]), "A rule of thumb that no run uses"
        yield per_cent(place, "Up to the point of sale", to_sale, before, 1, note)._replace(from_run=False)
        ours = row_of(run.table("goodwill"), method="single_rate")["multiple"]
        yield Figure(place, "The multiple at that rate", multiple, ours, 1)


def figures(folder):
    yield from _market_line(folder / "office")
    yield from _goodwill(folder / "goodwill")
    yield from _coin(folder / "coin")
    yield from _betas(folder / "betas")
