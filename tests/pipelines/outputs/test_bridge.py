import pytest

from tests.pipelines.books import BOOK, run_book
from tests.running import lines

AT_THE_EARNED_RATE = {"market__risk_free": 0.04, "appraisal__risk_discount_rate": 0.04}
CLOSURE = {"funds": {"main": {"closure": {"acquisition_costs": 100_000}}}}


def steps_to_embedded_value(run):
    rows = run.table("bridge")
    steps = rows["step"].to_list()
    between = rows[steps.index("estate") + 1 : steps.index("embedded_value")]
    return {step: amount for step, amount in between.select("step", "amount").rows() if abs(amount) > 1e-6}


@pytest.mark.parametrize("valuations", [["statutory", "realistic", "appraisal"], ["realistic", "appraisal"]])
@pytest.mark.parametrize(("released", "expected"), [(False, {"provisions_not_released": -100_000}), (True, {})])
def test_a_provision_that_is_never_released_is_no_risk_discount(tmp_path, valuations, released, expected):
    keys = {"statutory": CLOSURE, "appraisal__release_provisions": released, "valuations": valuations}
    assert steps_to_embedded_value(run_book(tmp_path, BOOK, **AT_THE_EARNED_RATE, **keys)) == pytest.approx(expected)


def test_an_expense_overrun_is_no_risk_discount(tmp_path):
    run = run_book(tmp_path, BOOK, **AT_THE_EARNED_RATE, model_office={"expense_overruns": {"main": [12_000]}})
    cost = sum(1_000 * 1.04 ** (-month / 12) for month in range(1, 13))
    assert list(steps_to_embedded_value(run).values()) == pytest.approx([-cost])
    assert lines(run, "realistic")["estate"] - cost == pytest.approx(lines(run, "appraisal")["embedded_value"])
