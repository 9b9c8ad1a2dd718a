"""The value of excess expenses (Elliott 1987, 7.3 and 8.2.3). The tax on gains is 120, and nil after a fall."""

import pytest

from inforce_schemas.errors import InputError
from tests.running import lines, value

DUE = {"product": "E", "age_at_entry": 40, "duration_months": 12, "term_years": 2, "premium": 0, "premium_frequency": 0}
BASIS = {"mortality": {"table": "none"}, "interest": 0.0, "margin": {"reserves": 0, "sum_at_risk": 0}}
LATER = {"spare_income": [0, 100, 250], "interest": 0.2}


def run_of(folder, excess, **keys):
    folder.mkdir(exist_ok=True)
    (folder / "assets.csv").write_text(
        "asset_id,type,market_value,book_value,running_yield,gains_tax\nE,equity,2000,1600,0,0.3\n"
    )
    statutory = {"funds": {"main": {"excess_expenses": {"relief": 0.3} | excess} if excess else {}}}
    keys = {"assets": {"path": "assets.csv"}, "appraisal": {"risk_discount_rate": 0.1}} | keys
    return value(
        folder,
        [DUE | {"sum_assured": 600}],
        products={"E": {"type": "endowment"}},
        bases={"statutory": BASIS, "best_estimate": BASIS},
        funds={"main": {}},
        statutory=statutory,
        **{key: each for key, each in keys.items() if each},
    )


@pytest.mark.parametrize(
    ("excess", "saved", "after"),
    [
        ({"amount": 100}, 30, 0),
        ({"amount": 900}, 120, 0),
        ({"amount": 550} | LATER, 120 + 30 / 1.2**2 + 15 / 1.2**3, 30 / 1.2**2 + 75 / 1.2**3 + 60 / 1.2**4),
        ({"amount": 200, "against_gains": False} | LATER, 30 / 1.2**2 + 30 / 1.2**3, 30 / 1.2**2 + 30 / 1.2**3),
    ],
)
def test_they_cancel_tax_on_gains_and_then_tax_on_spare_income(tmp_path, excess, saved, after):
    run = run_of(tmp_path, excess)
    ours = lines(run, "statutory")
    assert (ours["capital_gains_tax"], ours["excess_expenses"]) == pytest.approx((120 - saved, -saved))
    mismatching = max(((600 - after - 450) / 0.75 - (120 - saved)) / 1.04, 0)
    assert ours["mismatching_reserve"] == pytest.approx(mismatching)
    assert ours["free_assets"] == pytest.approx(1400 - (120 - saved) - 1.04 * mismatching)
    assert lines(run, "realistic")["estate"] == pytest.approx(1400 - (120 - saved))
    assert lines(run, "appraisal")["net_worth"] == pytest.approx(1400 - (120 - saved) - mismatching)
    assert [note for note in run.notes if "for excess expenses" in note]
    assert not run.failed_checks


def test_without_them_there_is_no_line(tmp_path):
    ours = lines(run_of(tmp_path, None), "statutory")
    assert ours["capital_gains_tax"] == pytest.approx(120)
    assert "excess_expenses" not in ours


@pytest.mark.parametrize(
    ("excess", "keys", "message"),
    [
        ({"spare_income": 100}, {}, "give both or neither"),
        ({"against_gains": False}, {}, "nothing would relieve them"),
        ({}, {"assets": None}, r"add \[assets\]"),
        ({}, {"model_office": {"tax": {"unrelieved_expenses": {"main": 100}}}}, "would count them again"),
    ],
)
def test_keys_that_would_do_nothing_or_count_twice_are_refused(tmp_path, excess, keys, message):
    with pytest.raises(InputError, match=message):
        run_of(tmp_path, {"amount": 100} | excess, **keys)
