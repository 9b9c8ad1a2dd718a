"""Business rules, each on a case small enough to work by hand."""

import polars as pl
import pytest

import inforce
from tests.running import lines, value

NOBODY_DIES = {"mortality": {"table": "none"}, "interest": 0.05}
POLICY = {
    "product": "E",
    "age_at_entry": 40,
    "duration_months": 60,
    "term_years": 10,
    "premium": 100,
    "premium_frequency": 1,
    "sum_assured": 1000,
}


def valued(folder, policies, basis=NOBODY_DIES, product=None, **keys):
    keys = {"bases": {"statutory": basis, "best_estimate": basis}, "appraisal": {"risk_discount_rate": 0.1}} | keys
    return value(folder, [POLICY | each for each in policies], products={"E": product or {"type": "endowment"}}, **keys)


def column(run, name):
    return run.table("policy_values")[name].to_list()


def due(years, rate=0.05):
    return sum((1 + rate) ** -year for year in range(years))


def test_the_net_premium_reserve_is_the_textbook_one(tmp_path):
    assert column(valued(tmp_path, [{}]), "statutory_reserve") == pytest.approx([1000 * (1 - due(5) / due(10))])


def test_the_net_premium_is_held_to_the_office_premium(tmp_path):
    run = valued(tmp_path, [{"premium": 50}])
    assert column(run, "statutory_reserve") == pytest.approx([1000 * 1.05**-5 - 50 * due(5)])


def test_negative_reserves_are_eliminated_policy_by_policy(tmp_path):
    run = valued(
        tmp_path,
        [{"duration_months": 12, "premium": 500}, {"premium": 500}],
        NOBODY_DIES | {"reserve": {"zillmer": 0.2}},
    )
    reserve = 1000 * (1 - 1.2 * due(5) / due(10))
    assert column(run, "statutory_reserve") == pytest.approx([0, reserve])
    assert lines(run, "statutory")["mathematical_reserves"] == pytest.approx(reserve)


def test_a_policy_at_or_past_maturity_is_owed_at_once(tmp_path):
    run = valued(
        tmp_path, [{"duration_months": 120}, {"duration_months": 125}], NOBODY_DIES | {"expenses": {"renewal": 50}}
    )
    for name in ("statutory_reserve", "best_estimate_liability", "pv_claims"):
        assert column(run, name) == pytest.approx([1000, 1000])
    assert column(run, "value_in_force") == pytest.approx([0, 0], abs=1e-9)


def test_policies_issued_later_count_once_as_new_business(tmp_path):
    run = valued(tmp_path, [{}, {"duration_months": -12}], funds={"main": {"assets": 1000}})
    realistic, appraisal = lines(run, "realistic"), lines(run, "appraisal")
    assert realistic["best_estimate_liability"] == pytest.approx(1000 * 1.05**-5 - 100 * due(5))
    assert realistic["new_business_liability"] == pytest.approx((1000 * 1.05**-10 - 100 * due(10)) / 1.05)
    assert realistic["estate"] == pytest.approx(1000 - realistic["best_estimate_liability"])
    assert appraisal["value_in_force"] == column(run, "value_in_force")[0]
    assert appraisal["future_new_business"] == column(run, "value_in_force")[1] - column(run, "cost_of_capital")[1]
    assert appraisal["appraisal_value"] == pytest.approx(appraisal["embedded_value"] + appraisal["future_new_business"])


def test_the_three_valuations_follow_their_definitions(tmp_path):
    run = valued(tmp_path, [{}], funds={"main": {"assets": 900, "other_liabilities": 50}, "spare": {"assets": 70}})
    reserve = 1000 * (1 - due(5) / due(10))
    margin = 0.04 * reserve + 0.003 * (1000 - reserve)
    assert lines(run, "statutory", "main")["free_assets"] == pytest.approx(900 - 50 - reserve - margin)
    assert lines(run, "statutory", "spare")["free_assets"] == 70
    appraisal = lines(run, "appraisal")
    assert appraisal["net_worth"] == pytest.approx(970 - 50 - reserve)
    assert appraisal["embedded_value"] == pytest.approx(
        920 - reserve + appraisal["value_in_force"] - appraisal["cost_of_capital"]
    )


def test_a_line_that_was_not_calculated_is_absent(tmp_path):
    run = valued(tmp_path, [{}], valuations=["statutory"])
    assert set(lines(run, "statutory")) == {"mathematical_reserves", "solvency_margin"}
    assert not {"realistic", "appraisal", "cash_flows"} & set(run.tables)
    assert column(run, "best_estimate_liability") == column(run, "bonus_reserve") == [None]


def test_the_realistic_valuation_discounts_on_the_risk_free_curve_or_says_that_it_does_not(tmp_path):
    (tmp_path / "curve.csv").write_text("term,spot\n1,0.01\n2,0.02\n4,0.03\n")
    policies = [{"duration_months": 120 - 12 * years, "premium": 0} for years in (2, 3, 5)]
    run = valued(tmp_path, policies, market={"risk_free": {"curve": "curve.csv"}})
    forward = (1.03**4 / 1.02**2) ** 0.5
    assert column(run, "pv_claims") == pytest.approx(
        [1000 / 1.02**2, 1000 / 1.02**2 / forward, 1000 / 1.03**4 / forward]
    )
    assert [note for note in run.notes if "1 row has flows after the last term" in note]
    assert not [note for note in run.notes if "risk_free is not given" in note]
    assert [note for note in valued(tmp_path, policies).notes if "risk_free is not given" in note]


def test_a_basis_varies_by_any_column_and_a_derived_basis_keeps_its_parents_overrides(tmp_path):
    overrides = [
        {"where": {"channel": ["bank", "post"]}, "interest": 0.02},
        {"where": {"channel": "bank", "sum_assured": {"min": 1500}}, "interest": 0.03},
        {"where": {"channel": "web"}, "interest": 0.09},
    ]
    bases = {"parent": NOBODY_DIES | {"overrides": overrides}, "best_estimate": {"extends": "parent", "interest": 0.04}}
    policies = [{"channel": "direct"}, {"channel": "Bank"}, {"channel": "bank", "sum_assured": 2000}]
    run = valued(tmp_path, policies, valuations=["realistic"], bases=bases, group_by=["channel"])
    assert column(run, "pv_claims") == pytest.approx([1000 / 1.04**5, 1000 / 1.02**5, 2000 / 1.03**5])
    assert "bases.parent.overrides.2.where matches no policy." in run.notes
    by_channel = run.table("cash_flows").group_by("channel").agg(pl.col("claims").sum())
    assert dict(by_channel.iter_rows()) == {"direct": 1000, "Bank": 3000}


def test_the_second_life_takes_the_overrides_of_its_own_sex(tmp_path):
    (tmp_path / "q.csv").write_text("age,q\n" + "".join(f"{age},0.01\n" for age in range(20, 101)))
    women = {"where": {"sex": "F"}, "mortality": {"multiplier": 0.5}}
    basis = {"mortality": {"table": "q.csv"}, "interest": 0, "overrides": [women]}
    couple = {"sex": "M", "second_sex": "F", "second_age_at_entry": 35}
    run = valued(tmp_path, [couple], basis, {"type": "term", "joint_life": True})
    assert column(run, "pv_claims") == pytest.approx([1000 * (1 - (0.99 * 0.995) ** 5)])


@pytest.mark.parametrize(("age_basis", "age"), [("last", 40), ("nearest", 41), ("next", 41)])
def test_ages_follow_the_tables_age_basis(tmp_path, age_basis, age):
    (tmp_path / "q.csv").write_text("age,q\n" + "".join(f"{each},{each / 1000}\n" for each in range(20, 101)))
    basis = {"mortality": {"table": "q.csv", "age_basis": age_basis}, "interest": 0}
    dated = {"age_at_entry": None, "duration_months": None, "date_of_birth": "1985-06-30", "issue_date": "2025-12-31"}
    run = valued(tmp_path, [dated | {"term_years": 1}], basis, {"type": "term"})
    assert column(run, "pv_claims") == pytest.approx([age])


def test_rated_mortality_is_capped_and_a_table_closes_at_its_last_age(tmp_path):
    (tmp_path / "q.csv").write_text("age,q\n" + "".join(f"{age},0.3\n" for age in range(40, 48)))
    for multiplier, survivors in ((0.5, [0.85, 0.85**2, 0]), (9, [0, 0, 0])):
        basis = {"mortality": {"table": "q.csv", "multiplier": multiplier}, "interest": 0}
        run = valued(tmp_path, [{"term_years": None}], basis, {"type": "whole_life"})
        assert column(run, "pv_claims") == pytest.approx([1000])
        assert run.table("cash_flows")["policies"][12::12].to_list() == pytest.approx(survivors)
    assert [note for note in run.notes if "reaches age 47" in note]


def test_mortality_improves_by_a_table_of_ages_and_years(tmp_path):
    (tmp_path / "q.csv").write_text("age,q\n" + "".join(f"{age},0.1\n" for age in range(20, 101)))
    (tmp_path / "falls.csv").write_text("age,2025,2026\n45,0.1,0.2\n46,0.05,0.3\n")
    mortality = {"table": "q.csv", "improvement": {"base_year": 2024, "table": "falls.csv"}}
    run = valued(
        tmp_path,
        [{"term_years": 7}],
        {"mortality": mortality, "interest": 0},
        {"type": "term"},
        valuations=["realistic"],
    )
    in_2026, in_2027 = 0.1 * 0.9 * 0.8, 0.1 * 0.95 * 0.7 * 0.7
    assert column(run, "pv_claims") == pytest.approx([1000 * (1 - (1 - in_2026) * (1 - in_2027))])


def test_lapses_come_from_a_file_and_a_stress_acts_after_overrides(tmp_path):
    (tmp_path / "lapse.csv").write_text("duration,lapse_rate\n0,0.5\n1,0.1\n")
    basis = NOBODY_DIES | {"interest": 0, "overrides": [{"where": {"product": "E"}, "lapses": {"table": "lapse.csv"}}]}
    run = valued(tmp_path, [{}], basis | {"lapses": [0.3], "stress": {"lapses": 2.0}})
    assert column(run, "pv_claims") == pytest.approx([1000 * 0.8**5])


def test_non_profit_business_in_a_with_profits_fund_earns_for_the_estate(tmp_path):
    owned = valued(tmp_path, [{}], funds={"main": {"assets": 900}})
    mutual = valued(tmp_path, [{}], funds={"main": {"assets": 900, "with_profits": True}})
    assert column(mutual, "value_to_estate") == column(owned, "value_in_force")
    assert set(lines(mutual, "appraisal").values()) == {0}


def test_a_fund_with_assets_and_with_profits_policies_must_say_who_owns_its_surplus(tmp_path):
    with pytest.raises(inforce.InputError, match=r"funds\.main\.with_profits is missing"):
        valued(tmp_path, [{}], product={"type": "endowment", "with_profits": "simple"}, funds={"main": {"assets": 900}})


def test_a_deferred_annuitys_reserve_covers_its_cash_option(tmp_path):
    product = {"type": "deferred_annuity", "cash_option": 50, "frequency": 1}
    policy = {"sum_assured": None, "annuity": 100, "premium": 0}
    (tmp_path / "q.csv").write_text("age,q\n" + "".join(f"{age},0\n" for age in range(20, 101)))
    run = valued(tmp_path, [policy], {"mortality": {"table": "q.csv"}, "interest": 0.05}, product)
    assert column(run, "statutory_reserve") == pytest.approx([5000 / 1.05**5])
    assert column(run, "pv_claims") == pytest.approx([100 * (due(51) - 1) / 1.05**5])


def test_uniform_decrements_reach_a_deferred_annuity_before_and_after_vesting(tmp_path):
    """Each month takes a twelfth of the year's deaths and lapses, but nobody lapses in the month of vesting."""
    (tmp_path / "q.csv").write_text("age,q\n" + "".join(f"{age},0.12\n" for age in range(20, 101)))
    basis = {"mortality": {"table": "q.csv"}, "lapses": [0.24], "interest": 0}
    basis["conventions"] = {"decrement_order": "uniform"}
    policy = {"sum_assured": None, "annuity": 1200, "premium": 0, "duration_months": 96}
    run = valued(tmp_path, [policy], basis, {"type": "deferred_annuity"}, valuations=["realistic"])
    flows, vested = run.table("cash_flows"), 0.64 * 0.66
    assert flows["deaths"][:36].to_list() == pytest.approx([0.01] * 12 + [0.0064] * 12 + [0.01 * vested] * 12)
    assert flows["lapses"][:36].to_list() == pytest.approx([0.02] * 12 + [0.0128] * 11 + [0] * 13)
    paid = [100 * vested * 0.88**year * (1 - 0.01 * month) for year in range(2) for month in range(1, 13)]
    assert flows["annuity_payments"][:48].to_list() == pytest.approx([0] * 24 + paid)


def test_shareholders_share_the_cost_of_bonus_on_a_deferred_annuity_taken_as_cash(tmp_path):
    product = {"type": "deferred_annuity", "cash_option": 10, "with_profits": "compound"}
    bonus = {"reversionary": 0.04, "terminal": 0.2, "shareholders_share": 0.1}
    statutory = NOBODY_DIES | {"interest": 0.03, "cash_option_take_up": 1.0}
    bases = {"statutory": statutory, "best_estimate": statutory | {"bonus": bonus}}
    policy = {"sum_assured": None, "annuity": 100, "duration_months": 96}
    run = valued(tmp_path, [policy], product=product, bases=bases)
    assert column(run, "value_in_force") == pytest.approx([(40 / 1.03 / 1.1 + (41.6 + 200) / 1.1**2) / 9])


LINKED = {"sum_assured": None, "premium": 500, "premium_frequency": 12, "fund_value": 1200, "duration_months": 108}


def test_the_paid_up_test_reserves_for_the_charges_that_stopping_premiums_would_lose(tmp_path):
    basis = NOBODY_DIES | {"interest": 0, "expenses": {"renewal": 60}}
    product = {"type": "unit_linked", "spread": 0.05}
    plain = valued(tmp_path, [LINKED], basis, product)
    tested = valued(tmp_path, [LINKED], basis | {"reserve": {"paid_up_test": True}}, product)
    assert column(plain, "statutory_reserve") + column(tested, "statutory_reserve") == pytest.approx([1200, 1260])


def test_the_test_for_part_surrenders_reserves_for_the_charges_that_withdrawals_would_lose(tmp_path):
    basis = NOBODY_DIES | {"interest": 0, "expenses": {"renewal": 60}, "reserve": {"part_surrender_test": 0.6}}
    run = valued(tmp_path, [LINKED | {"premium": 0}], basis, {"type": "unit_linked", "management_charge": 0.012})
    charges = sum(1200 * 0.001 * (0.999 * 0.95) ** month for month in range(12))
    assert column(run, "statutory_reserve") == pytest.approx([1200 + 60 - charges])
