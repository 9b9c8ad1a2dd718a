import pytest

from inforce_schemas.errors import InputError
from tests.running import lines
from tests.small_office import accounts, bond, office, sale

LIVES = {"mortality": {"table": "soa:258"}}
SETTINGS = {"years": 24, "horizon_years": 24}


def both_ways(folder, statutory, inflation=0.0):
    """Ten sales a month for twenty years: as a plan, and as policies issued later."""
    expenses = {"initial": 0 if inflation else 90, "renewal": 60, "inflation": 0.03}
    keys = {"best_estimate": LIVES | {"lapses": [0.08], "expenses": expenses}, "statutory": LIVES | statutory}
    keys["model_office"], sizes = SETTINGS, [(1 + inflation) ** (month / 12) for month in range(240)]
    sold = sale(10 * sum(sizes[:12]), 42, 3000, 8, premium_frequency=12)
    plan = {"sales": [sold], "years": 20, "inflation": inflation}
    later = [
        sold["policy"] | {"duration_months": -month, "count": 10, "premium": 42 * size, "sum_assured": 3000 * size}
        for month, size in enumerate(sizes)
    ]
    held = bond(9, 1000, count=1)
    return office(folder / "a", [held], 5e4, **keys, new_business=plan), office(
        folder / "b", [held, *later], 5e4, **keys
    )


GROSS = {"interest": 0.02, "reserve": {"method": "gross_premium"}, "expenses": {"renewal": 70, "inflation": 0.05}}


@pytest.mark.parametrize(
    ("statutory", "inflation", "within"),
    [({"interest": 0.03}, 0.0, 1e-10), ({"interest": 0.03}, 0.05, 1e-10), (GROSS, 0.0, 1e-3), (GROSS, 0.03, 1e-3)],
)
def test_a_plan_bears_the_expense_inflation_of_the_same_sales_in_an_extract(tmp_path, statutory, inflation, within):
    planned, listed = both_ways(tmp_path, statutory, inflation)
    ours, theirs = accounts(planned, "open")[1:], accounts(listed)[1:]
    assert ours["expenses"].to_list() == pytest.approx(theirs["expenses"].to_list(), rel=1e-10)
    for name in ("assets", "reserves"):
        assert ours[name].to_list() == pytest.approx(theirs[name].to_list(), rel=within), name
    values = [lines(run, "appraisal")["appraisal_value"] for run in (planned, listed)]
    assert values[0] == pytest.approx(values[1], rel=within)
    assert any("renewal expenses follow each basis" in note for note in planned.notes)


def for_ever(folder, **plan):
    """A year's sale makes 100, less one expense of 20 at today's prices, and both count a month later."""
    basis = {"expenses": {"renewal": 20, "inflation": 0.03}, "conventions": {"renewal_expenses": "anniversary"}}
    plan["sales"] = [sale(1, 100 + 1e-9, 1e-9)]
    return office(folder, [bond(1, 1)], best_estimate=basis | {"interest": 0.0}, new_business=plan)


@pytest.mark.parametrize(("renewal_expenses", "rise"), [("basis", 1.03), ("copied", 1.0)])
def test_the_expenses_of_sales_that_never_end_are_a_rising_perpetuity(tmp_path, renewal_expenses, rise):
    run = for_ever(tmp_path, renewal_expenses=renewal_expenses)
    v = 1.1 ** (-1 / 12)
    expected = v / 12 * (100 / (1 - v) - 20 / (1 - v * rise ** (1 / 12)))
    assert lines(run, "appraisal")["future_new_business"] == pytest.approx(expected)


def test_expenses_that_outgrow_the_discount_rate_for_ever_are_an_error_or_else_copied_and_noted(tmp_path):
    with pytest.raises(InputError, match=r"renewal expenses grow at 11\.24%"):
        for_ever(tmp_path, growth=0.08, renewal_expenses="basis")
    run = for_ever(tmp_path, growth=0.08)
    assert "expense_inflation" not in run.table("goodwill")["part"]
    assert any("valued as a copy" in note for note in run.notes)


def test_a_yield_curve_that_each_sale_meets_afresh_is_noted(tmp_path):
    (tmp_path / "curve.csv").write_text("term,rate\n1,0.03\n10,0.05\n")
    basis = {"interest": {"curve": "curve.csv"}}
    run = office(tmp_path, [bond(1, 1)], best_estimate=basis, new_business={"sales": [sale(1, 100, 90)]})
    assert any("meets the yield curve" in note for note in run.notes)
