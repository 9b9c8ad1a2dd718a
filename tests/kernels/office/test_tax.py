import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from inforce_kernels.office.tax import Bands, assess
from tests.small_office import accounts, bond, office

TAXED = {"tax": {"interest": 0.3, "expense_relief": 0.3}}
INCOME = 12 * 10_000 * (1.05 ** (1 / 12) - 1)
"""A year's, on 10,000 whose profits are paid away."""


def taxed(folder, tax, overruns, **sections):
    settings = {"tax": tax, "distribute": ["main"], "expense_overruns": {"main": overruns}}
    return accounts(office(folder, [bond(4, 10_000)], 10_000, best_estimate=TAXED, model_office=settings, **sections))[
        1:
    ]


@given(
    st.lists(st.tuples(st.floats(-50, 500), st.sampled_from([0, 0.1, 0.3, 0.375])), min_size=1, max_size=5),
    st.floats(0, 1500),
    st.floats(0, 200),
)
def test_expenses_relieve_the_highest_rates_first_and_stop_at_the_minimum(bands, expenses, least):
    tax, left = sum(max(amount, 0) * rate for amount, rate in bands), expenses
    for amount, rate in sorted(bands, key=lambda band: -band[1]):
        used = max(min(left, amount, (tax - least) / rate), 0) if rate else 0
        tax, left = tax - used * rate, left - used
    ours = assess(Bands(*np.array(bands).T[:, None]), np.array([expenses]), np.array([least]))
    assert (ours.tax[0], ours.relieved[0]) == pytest.approx((max(tax, least), expenses - left), abs=1e-9)


def test_with_income_enough_the_office_pays_the_tax_of_its_basis(tmp_path):
    rows = taxed(tmp_path, {}, [100, 200])
    assert rows["tax_adjustment"].to_list() == pytest.approx([0] * 4, abs=1e-9)
    assert rows["tax"][:2].to_list() == pytest.approx([0.3 * (INCOME - 100), 0.3 * (INCOME - 200)])


def test_unrelieved_expenses_are_carried_forward_until_there_is_income(tmp_path):
    rows = taxed(tmp_path, {"unrelieved_expenses": {"main": 200}}, [1000])
    assert rows["unrelieved_expenses"].to_list() == pytest.approx([1200 - INCOME, 1200 - 2 * INCOME, 0, 0])
    assert rows["tax"].to_list() == pytest.approx([0, 0, 0.3 * (3 * INCOME - 1200), 0.3 * INCOME], abs=1e-9)


def test_tax_on_profits_is_a_minimum_and_the_relief_that_it_denies_is_kept(tmp_path):
    rows = taxed(tmp_path, {"profits_rate": 0.2}, [1000])
    assert rows["tax"][:2].to_list() == pytest.approx([0, 0.2 * INCOME], abs=1e-9)
    assert rows["unrelieved_expenses"][1] == pytest.approx(1000 - INCOME - INCOME / 3)


def test_losses_carried_forward_put_off_the_minimum(tmp_path):
    rows = taxed(tmp_path, {"profits_rate": 0.4, "losses_carried_forward": True}, [1000])
    assert rows["tax"].to_list() == pytest.approx([0, 0, 0.4 * (3 * INCOME - 1000), 0.4 * INCOME], abs=1e-9)


def test_one_fund_s_income_relieves_another_s_expenses_but_pension_income_does_not(tmp_path):
    funds = {name: {"assets": 10_000} for name in ("life", "other", "pensions")}
    gross = {"overrides": [{"where": {"fund": "pensions"}, "tax": {"interest": 0, "expense_relief": 0}}]}
    settings = {"tax": {}, "distribute": list(funds), "expense_overruns": {"life": [1200], "pensions": [500]}}
    policies = [bond(2, 10_000, fund=name) for name in funds]
    run = office(tmp_path, policies, best_estimate=TAXED | gross, funds=funds, model_office=settings)
    first = run.table("model_office").filter(year=1)
    assert first["tax"].to_list() == pytest.approx([-0.3 * INCOME, 0.3 * INCOME, 0], abs=1e-9)
    assert first["unrelieved_expenses"].to_list() == pytest.approx([1200 - 2 * INCOME, 0, 0])
