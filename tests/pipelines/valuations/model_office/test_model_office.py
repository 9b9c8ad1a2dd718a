import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import inforce
from inforce.valuations.model_office.statements import roll_forwards
from inforce_kernels.office import estate
from inforce_kernels.office.sales import Sales, cohorts
from inforce_schemas.errors import InputError
from tests.running import lines, write_valuation
from tests.small_office import accounts, bond, keys_of, office, sale


@pytest.fixture(scope="module")
def bunch(tmp_path_factory):
    file = inforce.init(tmp_path_factory.mktemp("bunch"), "bunch")
    return lambda **keys: inforce.run(file, file.parent / "results", overrides=keys, workers=1)


@pytest.mark.parametrize("smooth", [True, False])
@pytest.mark.parametrize("length", [1, 13, 90])
def test_cohorts_are_the_sum_of_shifted_copies_of_one_policy(smooth, length):
    one = np.random.default_rng(1).normal(size=(2, length))
    cases = [Sales((5.0, 0.0, 7.0), 0.1, 0.03, smooth, None), Sales((2.0,), -0.2, 0.0, smooth, 3)]
    expected = np.zeros((2, 2, 61 + length))
    for place, case in enumerate(cases):
        rise = ((1 + case.growth) * (1 + case.inflation)) ** (np.arange(12) / 12 * smooth)
        for month in range(min(61, 12 * (case.years or 99))):
            year, last = month // 12, len(case.volumes) - 1
            policies = case.volumes[min(year, last)] * (1 + case.growth) ** max(year - last, 0)
            sold = policies * (1 + case.inflation) ** year * rise[month % 12] / rise.sum()
            expected[:, place, month : month + length] += sold * one
    assert cohorts(one, cases, 61) == pytest.approx(expected[..., :61])


def test_a_plan_gives_the_accounts_of_the_same_policies_listed_in_an_extract(tmp_path):
    basis = {"mortality": {"table": "soa:258"}, "lapses": [0.1, 0.05], "expenses": {"initial": 90, "renewal": 12}}
    basis |= {"tax": {"interest": 0.2, "expense_relief": 0.3}}
    keys = {"best_estimate": basis, "statutory": {"mortality": {"table": "soa:258"}, "interest": 0.03, "margin": {}}}
    sold, settings = sale([120, 240], 30, 1500, 5, premium_frequency=12), {"years": 7, "horizon_years": 7}
    plan = {"sales": [sold], "growth": 0.5, "steps": "yearly", "years": 3}
    planned = office(tmp_path / "a", [bond(9, 1000)], 50_000, **keys, model_office=settings, new_business=plan)
    later = [sold["policy"] | {"duration_months": -month, "count": (10, 20, 30)[month // 12]} for month in range(36)]
    listed = office(tmp_path / "b", [bond(9, 1000, count=1), *later], 50_000, **keys, model_office=settings)
    ours, theirs = accounts(planned, "open")[1:], accounts(listed)[1:]
    for name in ("premiums", "interest", "claims", "expenses", "tax", "assets", "reserves", "estate"):
        assert ours[name].to_list() == pytest.approx(theirs[name].to_list(), rel=1e-10), name


def test_the_estate_of_a_closed_fund_is_its_assets_accumulated_less_its_claims(tmp_path):
    run = office(tmp_path, [bond(2, 400), bond(5, 700)], 1200, model_office={})
    rows = accounts(run)
    assert rows["year"].to_list() == [0, 1, 2, 3, 4, 5]
    assert rows["estate"][0] == pytest.approx(100)
    assert rows["estate"][-1] == pytest.approx(1200 * 1.05**5 - 400 * 1.05**3 - 700)
    assert run.table("estate_summary")["insolvency_year"][0] is None


def test_insolvency_is_the_first_month_end_with_a_negative_estate_rounded_up(tmp_path):
    settings = {"expense_overruns": {"main": [48] * 5}}
    run = office(tmp_path, [bond(5, 900)], 1000, best_estimate={"interest": 0.0}, model_office=settings)
    assert run.table("estate_summary").select("insolvency_month", "insolvency_year").row(0) == (26, 3)


def test_opening_estates_are_those_of_the_realistic_table(bunch):
    for reserves, line in (("bonus_reserve", "bonus"), ("statutory_and_margin", "statutory")):
        run = bunch(**{"model_office.reserves": reserves})
        assert accounts(run)["estate"][0] == pytest.approx(
            lines(run, "realistic")[f"estate_on_{line}_reserves"], rel=1e-12
        )


def test_the_highest_growth_is_sustained_and_a_little_more_is_not(bunch):
    limit = bunch().table("estate_summary")["highest_growth"][0]
    years = bunch(**{"model_office.growth_rates": [limit, limit + 3e-5]}).table("estate_by_growth")["insolvency_year"]
    assert years[0] is None
    assert years[1] is not None


def test_growth_and_inflation_compound(bunch):
    both = bunch(**{"new_business.growth": 1.1 / 1.04 - 1, "new_business.inflation": 0.04})
    assert accounts(both, "open")["estate"].to_list() == pytest.approx(accounts(bunch(), "open")["estate"].to_list())


@pytest.mark.parametrize(("interest", "growth"), [(0.12, 0.10), (0.05, 0.09), (0.07, 0.07)])
def test_the_formula_for_insolvency_solves_the_differential_equation(interest, growth):
    years = estate.years_to_insolvency(1000, -150, interest, growth)
    times = np.linspace(0, years, 20_001)
    assert 1000 - 150 * np.trapezoid(((1 + growth) / (1 + interest)) ** times, times) == pytest.approx(0, abs=1e-4)


def test_an_estate_that_meets_the_condition_never_runs_out():
    needed = estate.estate_needed(-150, 0.12, 0.10)
    assert estate.years_to_insolvency(needed + 1, -150, 0.12, 0.10) == np.inf
    assert estate.years_to_insolvency(needed - 1, -150, 0.12, 0.10) < np.inf


def test_sales_that_cause_no_strain_have_no_limit_and_an_insolvent_fund_has_no_safe_growth(tmp_path):
    keys = {"new_business": {"sales": [sale(10, 110, 100)]}, "model_office": {}}
    for assets, words in ((1100, "could grow at 100%"), (900, "No rate of growth")):
        row = office(tmp_path / str(assets), [bond(5, 1000)], assets, **keys).table("estate_summary").row(0, named=True)
        assert row["highest_growth"] is None
        assert words in row["remark"]


def test_a_fund_that_distributes_keeps_its_estate_and_calls_on_its_shareholders(tmp_path):
    settings = {"distribute": ["main"], "expense_overruns": {"main": [120]}}
    run = office(tmp_path, [bond(3, 1000)], 1200, model_office=settings)
    income = 12 * 1200 * (1.05 ** (1 / 12) - 1)
    assert accounts(run)["estate"].to_list() == pytest.approx([200] * 4)
    assert accounts(run)["dividends"][1:3].to_list() == pytest.approx([income - 120, income])
    assert run.table("estate_summary")["capital_needed"][0] == pytest.approx(120 - income)


def test_surplus_earns_the_rate_of_an_override_that_names_only_the_fund(tmp_path):
    overrides = [{"where": {"fund": "main"}, "interest": 0.08}, {"where": {"product": "BOND"}, "interest": 0.0}]
    run = office(tmp_path, [bond(1, 1000)], 1500, best_estimate={"overrides": overrides}, model_office={})
    assert accounts(run)["estate"][-1] == pytest.approx(500 * 1.08)


def test_a_month_that_does_not_roll_forward_fails_its_check(bunch):
    rows = accounts(bunch(), table="model_office_months")
    account = {c.name: c.drop_nulls().to_numpy().copy() for c in rows.select(pl.col(pl.Float64)) if c.count()}
    account["claims"][40] += 1
    failed = [each.name for each in roll_forwards("x", account) if abs(each.actual - each.expected) > each.tolerance]
    assert failed == ["model office, x: assets roll forward each month"]


def test_a_statutory_valuation_alone_says_that_it_leaves_the_model_office_out(bunch):
    run = bunch(valuations=["statutory"])
    assert "model_office" not in run.tables
    assert any("model office is not projected" in note for note in run.notes)


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"model_office": {"reserves": "bonus_reserve"}}, "needs bases.reserving"),
        ({"model_office": {"growth_rates": [0.1]}}, "needs a plan"),
        ({"model_office": {"expense_overruns": {"mian": [1]}}}, 'no fund "mian"'),
        ({"model_office": {"distribute": ["main"]}, "funds": {"main": {"with_profits": True}}}, "is an estate"),
        ({"model_office": {"investments": {"main": {"cash": {"income": 0}, "buy": {"cash": 0.9}}}}}, "add up to 0.9"),
        ({"model_office": {"investments": {"main": {"cash": {"income": 0}, "buy": {"gilt": 1}}}}}, "terms are missing"),
        ({"new_business": {"sales": [sale(1, 5, 5), sale(1, 5, 5, product="NONE")]}}, "sales.1.policy, product"),
        ({"new_business": {"sales": [sale(1, 5, 5, count=3)]}}, "remove policy.count"),
        ({"new_business": {"sales": [sale(1, 5, 5, colour="red")]}}, '"colour" is not a policy column'),
        ({"new_business": {"sales": [sale(1, 5, 5)], "growth": 8}}, "rates are fractions"),
    ],
)
def test_bad_input_is_named_by_both_check_and_run(tmp_path, sections, words):
    file = write_valuation(tmp_path, [bond(1, 100)], **keys_of(**sections))
    with pytest.raises(InputError, match=words):
        inforce.check(file)
    with pytest.raises(InputError, match=words):
        inforce.run(file, tmp_path / "results", workers=1)


def test_results_repeat_to_the_bit_on_more_workers_and_agree_on_smaller_partitions(tmp_path):
    file = inforce.init(tmp_path, "mehta")
    keys = {"valuations": ["statutory", "appraisal"], "model_office.horizon_years": 30}
    small = keys | {"data.partition_size": 3}
    one, two, whole = (
        inforce.run(file, tmp_path / str(place), overrides=each, workers=workers)
        for place, (each, workers) in enumerate([(small, 1), (small, 2), (keys, 1)])
    )
    for name in ("model_office", "estate_summary", "appraisal_methods", "equivalent_rates"):
        assert one.table(name).drop("run_id").equals(two.table(name).drop("run_id"))
        assert_frame_equal(one.table(name).drop("run_id"), whole.table(name).drop("run_id"), rel_tol=1e-9, abs_tol=1e-6)
