"""Each ready sensitivity against the same change written into the holdings, the extract, the curve and the bases."""

import polars as pl
import pytest

from inforce_schemas.sensitivities import STANDARD
from tests.pipelines.runs.test_sensitivities import amounts, of_run
from tests.running import value

FOLLOWS = {"BOND": {"UNIT-EQ": 1.0}, "PLAN": {"UNIT-GILT": 0.5, "UNIT-PROP": 0.5}, "WP": {"WP-EQ": 0.6, "WP-GILT": 0.4}}
"""What backs the units and the asset shares."""
HOLDINGS = {  # Fund, type, opening worth, yield, term and class. Gilts stand at par.
    "GILT": ("main", "gilt", 2_600_000, 0.05, 12, None),
    "CASH": ("main", "cash", 400_000, 0.03, None, None),
    "UNIT-EQ": ("main", "equity", 500_000, 0.03, None, "BOND"),
    "UNIT-GILT": ("main", "gilt", 100_000, 0.04, 8, "PLAN"),
    "UNIT-PROP": ("main", "property", 100_000, 0.05, None, "PLAN"),
    "WP-EQ": ("wp", "equity", 700_000, 0.03, None, None),
    "WP-GILT": ("wp", "gilt", 500_000, 0.04, 10, None),
    "WP-ANNUITY-GILT": ("wp", "gilt", 900_000, 0.045, 20, "annuities"),
}
CHANGES = {
    "interest_up": {"rise": 0.01},
    "interest_down": {"rise": -0.01},
    "equities": {"equity": 0.75},
    "property": {"property": 0.75},
    "mortality": {"assured": 1.15},
    "longevity": {"annuitants": 0.8},
    "lapses_up": {"lapses": 1.5},
    "lapses_down": {"lapses": 0.5},
    "expenses": {"expenses": 1.1},
    "risk_discount_rate": {"discount": 0.01},
}


def holdings(rise, prices):
    rows = []
    for name, (fund, kind, worth, rate, term, backs) in HOLDINGS.items():
        row = {"asset_id": name, "fund": fund, "type": kind, "book_value": 0.9 * worth, "hypothecated_to": backs}
        if term:
            price = sum(rate * (1 + rate + rise) ** -year for year in range(1, term + 1)) + (1 + rate + rise) ** -term
            row |= {"coupon": rate, "term_years": term, "redemption_yield": rate + rise}
        else:
            price = prices.get(kind, 1.0)
            row["running_yield"] = rate + rise if kind == "cash" else rate / price
        rows.append(row | {"market_value": worth * price, "income_tax": 0.1, "gains_tax": 0.2 * (kind == "equity")})
    return rows


def policies(held):
    price = {row["asset_id"]: row["market_value"] / HOLDINGS[row["asset_id"]][2] for row in held}
    moved = {product: sum(price[name] * part for name, part in mix.items()) for product, mix in FOLLOWS.items()}
    life = {"fund": "main", "sex": "M", "age_at_entry": 45, "duration_months": 125, "count": 10}
    saving = life | {"term_years": 20, "sum_assured": 100_000, "premium": 4_000, "premium_frequency": 1}
    annuity = life | {"product": "ANN", "age_at_entry": 65, "annuity": 8_000}
    return [
        saving | {"product": "END"},
        saving | {"product": "WP", "fund": "wp", "attaching_bonus": 9_000, "asset_share": 60_000 * moved["WP"]},
        saving | {"product": "PLAN", "premium": 1_000, "fund_value": 20_000 * moved["PLAN"]},
        saving | {"product": "BOND", "sum_assured": 0, "premium_frequency": 0, "fund_value": 50_000 * moved["BOND"]},
        annuity,
        annuity | {"fund": "wp"},
    ]


def office(folder, method, found=None, sensitivities=False, **change):
    """With the rate that was `found` for the endowments, the policies' terms have bases of their own."""
    rise, lapses, expenses = change.get("rise", 0.0), change.get("lapses", 1.0), change.get("expenses", 1.0)
    folder.mkdir()
    pl.DataFrame(held := holdings(rise, change), infer_schema_length=None).write_csv(folder / "assets.csv")
    pl.DataFrame({"term": [1, 10, 80], "rate": [0.03 + rise, 0.04 + rise, 0.045 + rise]}).write_csv(
        folder / "curve.csv"
    )

    def basis(interest, level, renewal):
        return {
            "mortality": {"table": "soa:2360", "select": False, "multiplier": level * change.get("assured", 1.0)},
            "interest": interest + rise,
            "expenses": {"renewal": renewal * expenses, "renewal_premium": 0.02 * expenses},
            "overrides": [
                {"where": {"product": "ANN"}, "mortality": {"multiplier": level * change.get("annuitants", 1.0)}}
            ],
        }

    def lives(level):
        return {"mortality": {"table": "soa:2360", "select": False, "multiplier": level}}

    bonus = {"reversionary": 0.02, "shareholders_share": 0.1}
    bases = {
        "statutory": basis(0.025, 1.0, 60),
        "best_estimate": basis(0.045, 0.9, 50) | {"lapses": [0.05 * lapses], "bonus": bonus, "tax": {"interest": 0.1}},
        "surrender": lives(1.0) | {"interest": found or 0.0},
        "cover": lives(1.0),
        "option": lives(0.9 * change.get("annuitants", 1.0)),
    }
    real = rise / 1.02
    line = {"inflation": 0.02, "real_short_rate": 0.01 + real, "real_long_rate": 0.02 + real, "equity_premium": 0.05}
    put = {"type": "surrender_put", "product": "END", "exercise_years": 2, "yield_volatility": 0.15}
    rules = {"equity_ratio": 0.6, "tax_on": "realised", "book_value_ratio": 0.9 / change.get("equity", 1.0)}
    return value(
        folder,
        policies(held),
        assets={"path": "assets.csv"},
        funds={"main": {"with_profits": False}, "wp": {"with_profits": True}},
        market={"risk_free": {"curve": "curve.csv", "interpolation": "linear"}},
        products={
            "END": {"type": "endowment", "surrender": {"basis": "surrender" if found else "statutory"}},
            "WP": {"type": "endowment", "with_profits": "compound"},
            "PLAN": {"type": "unit_linked", "mortality_charge": {"basis": "cover" if found else "statutory"}},
            "BOND": {"type": "unit_linked", "management_charge": 0.01},
            "ANN": {"type": "annuity"},
        },
        statutory={
            "classes": {
                "annuities": {"products": ["ANN"], "rate": "supported"},
                "endowments": {"products": ["END"], "rate": "supported"},
            }
        },
        bases=bases,
        appraisal={
            "risk_discount_rate": 0.08 + change.get("discount", 0.0),
            "method": method,
            "estate_share": 0.1,
            "market_line": line,
            "rates": {"expenses": 0.035 + rise},
            "options": [put | {"short_rate": 0.03 + rise}],
        },
        scenarios={
            "count": 8,
            "with_profits": rules,
            "annuity_options": {"END": {"rate": 0.1, "basis": "option" if found else "best_estimate"}},
        },
        sensitivities={"standard": sensitivities},
    )


@pytest.mark.parametrize("method", ["single_rate", "cash_flow_rates", "deflators"])
def test_each_ready_sensitivity_equals_the_same_change_made_by_hand(tmp_path, method):
    run = office(tmp_path / "base", method, sensitivities=True)
    found = run.table("statutory_classes").filter(pl.col("class") == "endowments")["rate"].item()
    assert set(CHANGES) == set(STANDARD) == set(run.table("sensitivities")["sensitivity"])
    for name, change in CHANGES.items():
        ready = {line: amount for line, amount in amounts(run, name).items() if amount is not None}
        by_hand = of_run(office(tmp_path / name, method, found, **change))
        assert ready == pytest.approx(by_hand, rel=1e-8, abs=1e-4), name
    assert not any("no stated assets" in note for note in run.notes)
