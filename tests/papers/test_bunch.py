import polars as pl
import pytest

import inforce
from tests.running import lines


def test_the_example_scales_with_its_policies_where_it_has_no_fixed_expenses(tmp_path):
    """Twice the benefits and premiums, with twice the expenses for each policy, need twice every reserve."""
    file = inforce.init(tmp_path, "bunch")
    policies = pl.read_csv(tmp_path / "policies.csv")
    policies.with_columns(pl.col("premium", "sum_assured", "attaching_bonus") * 2).write_csv(tmp_path / "policies.csv")
    doubled = {"bases.reserving.expenses.initial": 120, "bases.reserving.expenses.renewal": 48}
    run = inforce.run(file, tmp_path / "results", overrides=doubled, workers=1)
    assert lines(run, "realistic")["bonus_reserves"] == pytest.approx(2 * 9_874_592, abs=300)
    assert lines(run, "statutory")["mathematical_reserves"] == pytest.approx(2 * 6_477_109, abs=4)


def test_on_the_reserving_basis_the_bonus_reserve_leaves_no_profit_after_issue(tmp_path):
    test = inforce.profit_test(inforce.init(tmp_path, "bunch"), basis="reserving", reserves="bonus_reserve")
    profits = test.account("month")["profit"]
    assert profits[0] == pytest.approx(-549.09, abs=0.05)
    assert profits[1:].abs().max() < 1e-9
