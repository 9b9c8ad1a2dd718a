import pytest

from tests.running import value


@pytest.mark.parametrize(("select", "published"), [(False, [20.0054, 14.1336]), (True, [20.0092, 14.1674])])
def test_am92_annuities_due_at_4_percent(tmp_path, select, published):
    policy = {"product": "W", "duration_months": 0, "premium": 1, "premium_frequency": 1, "sum_assured": 1}
    run = value(
        tmp_path,
        [policy | {"age_at_entry": age} for age in (40, 60)],
        valuations=["realistic"],
        products={"W": {"type": "whole_life"}},
        bases={"best_estimate": {"mortality": {"table": "soa:2360", "select": select}, "interest": 0.04}},
    )
    assert run.table("policy_values")["pv_premiums"].to_list() == pytest.approx(published, abs=0.00005)
