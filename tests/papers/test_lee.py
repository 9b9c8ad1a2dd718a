"""What can be held of Lee's figures beyond those in docs/published-figures.md."""

import pytest

import inforce
from tests.papers.figures_lee_linked import sensitivities


@pytest.mark.parametrize("example", ["lee-linked", "lee-conventional"])
def test_a_run_values_a_new_policy_at_its_profit_test(tmp_path, example):
    file = inforce.init(tmp_path, example)
    values = inforce.run(file, tmp_path / "results", workers=1).table("policy_values")
    tested = inforce.profit_test(file).summary
    assert values["value_in_force"].to_list() == pytest.approx(tested["value_to_shareholders"].to_list(), rel=1e-10)
    assert values["statutory_reserve"].to_list() == [0, 0]


def test_the_cases_that_are_not_reproduced_move_the_papers_way(tmp_path):
    file = inforce.init(tmp_path, "lee-linked")
    single, regular = sensitivities(file, "SPP"), sensitivities(file, "RPP")
    assert single["15 years older"] < single["base"] < single["No lapses"]
    assert regular["15 years older"] < regular["base"]


def test_the_conventional_values_are_nearer_the_papers_than_a_yearly_model_on_its_stated_basis(tmp_path):
    """An independent yearly model, with the surrender values as stated, gives 533.9 and -284.5."""
    without, with_profits = inforce.profit_test(inforce.init(tmp_path, "lee-conventional")).summary["pv_profits"]
    assert abs(without - 625) + abs(with_profits + 264) < abs(533.9 - 625) + abs(-284.5 + 264)
    assert with_profits == pytest.approx(-284.5, abs=10)
    assert 533.9 < without < 625
