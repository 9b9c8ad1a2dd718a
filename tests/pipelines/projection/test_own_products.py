"""Products written with `inforce.formulae`, as docs/own-products.md teaches them."""

import math
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

import inforce
from inforce.inputs.places import VARIABLE
from tests.running import command, lines, value, write_valuation
from tests.test_docs import blocks

BOND, ILLNESS = blocks("own-products.md", "python")
PRODUCTS = tomllib.loads(blocks("own-products.md", "toml")[0])["products"]
DYING, LAPSING = 1 - 0.98 ** (1 / 12), 1 - 0.95 ** (1 / 12)
BASIS = {"mortality": {"table": "q.csv"}, "interest": 0.04, "conventions": {"decrement_order": "deaths_first"}}
KEYS = {
    "products": PRODUCTS,
    "bases": {"best_estimate": BASIS | {"lapses": 0.05}, "statutory": BASIS | {"interest": 0.02}},
    "appraisal": {"risk_discount_rate": 0.08},
}
POLICY = {"product": "BOND", "age_at_entry": 60, "duration_months": 24, "term_years": 12, "premium": 10_000}
POLICY |= {"premium_frequency": 0, "sum_assured": 10_000, "fund_value": 9000, "withdrawal_rate": 0.05}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "products.py").write_text(BOND + "\n\n" + ILLNESS)
    (tmp_path / "q.csv").write_text("age,qx\n" + "".join(f"{age},0.02\n" for age in range(20, 101)))
    return tmp_path


def plain_bond(fund, withdrawal_rate, months=120, charge=0.0125):
    """The value of its claims at 4%, its withdrawals by month, and its fund at each month's start."""
    policies, liability, withdrawals, funds = 1.0, 0.0, [], []
    for month in range(months):
        funds.append(fund)
        fund *= 1.04 ** (1 / 12) * (1 - charge / 12)
        taken = min(10_000 * withdrawal_rate / 12, fund)
        fund -= taken
        cashing_in = (1 - DYING) * (1 if month == months - 1 else LAPSING)
        liability += policies * (taken + DYING * max(fund, 10_000) + cashing_in * fund) / 1.04 ** ((month + 1) / 12)
        withdrawals.append(policies * taken)
        policies *= (1 - DYING) * (1 - LAPSING)
    return liability, withdrawals, funds


def test_the_manuals_bond_is_valued_three_ways_and_traced_without_its_file(folder):
    rows = [POLICY, POLICY | {"withdrawal_rate": 0.3}, POLICY | {"withdrawal_rate": None}]
    run, plain = value(folder, rows, **KEYS), [plain_bond(9000, rate) for rate in (0.05, 0.3, 0)]
    values = run.table("policy_values")
    assert values["best_estimate_liability"].to_list() == pytest.approx([each[0] for each in plain])
    assert values["unit_reserve"].to_list() == [9000] * 3
    assert run.table("cash_flows")["withdrawals"][:-1].to_list() == pytest.approx(
        np.sum([each[1] for each in plain], 0)
    )
    assert any("1 row has no withdrawal_rate" in note for note in run.notes)
    assert "formulae = products.py:GuaranteedBond; charge = 0.0125" in Path(run.uri, "report.html").read_text("utf-8")
    (folder / "products.py").unlink()
    assert inforce.open_run(run.uri).trace("P0")["formula_fund"].to_list() == pytest.approx(plain[0][2])


def test_worker_processes_run_none_of_the_users_code(folder):
    (folder / "products.py").write_text(f"open({str(folder / 'runs')!r}, 'a').write('x')\n{BOND}")
    done = command(
        "run", write_valuation(folder, [POLICY], **KEYS), "--out", folder / "out", "--processes", "--workers", 1
    )
    assert (done.returncode, (folder / "runs").read_text()) == (0, "x"), done.stderr


def test_its_keys_can_be_set_and_stressed(folder):
    sensitivities = {"dearer": {"products.BOND.charge": 0.02}}
    run = value(folder, [POLICY], {"products.BOND.charge": 0.005}, **KEYS, sensitivities=sensitivities)
    assert lines(run, "realistic")["best_estimate_liability"] == pytest.approx(plain_bond(9000, 0.05, charge=0.005)[0])
    stressed = run.table("sensitivities").filter(sensitivity="dearer", line="best_estimate_liability")
    assert stressed["amount"].item() == pytest.approx(plain_bond(9000, 0.05, charge=0.02)[0])


def test_a_year_as_expected_leaves_compare_nothing_to_explain(folder):
    opening, staying = value(folder, [POLICY], **KEYS), (0.98 * 0.95)
    later = POLICY | {"duration_months": 36, "count": staying, "fund_value": plain_bond(9000, 0.05)[2][12]}
    change = inforce.compare(opening, value(folder, [later], valuation_date="2026-12-31", **KEYS), workers=1).change
    moved = change.filter(change["amount"].abs() > 1e-6, line="best_estimate_liability")
    assert set(moved["step"]) == {"opening", "expected_roll_forward", "closing"}


def test_it_can_be_profit_tested(folder):
    """A policy at duration 0 is worth its profit test."""
    new = POLICY | {"duration_months": 0, "fund_value": None}
    run = value(folder, [new], **KEYS)
    tested = inforce.profit_test(folder / "valuation.toml", policies=["P0"]).summary
    assert tested["pv_profits"].item() == pytest.approx(run.table("policy_values")["value_in_force"].item())


def test_its_death_guarantee_is_valued_in_scenarios(folder):
    """With no withdrawals it is a strip of puts."""
    scenarios = {
        "count": 2048,
        "rates": {"volatility": 0.0},
        "equity": {"volatility": 0.2},
        "unit_fund": {"equity_ratio": 1},
    }
    keys = KEYS | {"valuations": ["realistic"], "scenarios": scenarios}
    run, expected = value(folder, [POLICY | {"withdrawal_rate": 0}], **keys), 0.0
    for month in range(1, 121):
        forward, spread = 9000 * (1.04 ** (1 / 12) * (1 - 0.0125 / 12)) ** month, 0.2 * math.sqrt(month / 12)
        above = math.log(forward / 10_000) / spread + spread / 2
        put = 10_000 * norm.cdf(spread - above) - forward * norm.cdf(-above)
        expected += ((1 - DYING) * (1 - LAPSING)) ** (month - 1) * DYING * put / 1.04 ** (month / 12)
    found = run.table("realistic").filter(line="cost_of_guarantees").row(0, named=True)
    assert abs(found["amount"] - expected) < 4 * found["standard_error"] < 0.2 * expected


def test_a_scenario_run_says_that_a_floor_on_interest_has_no_time_value(folder):
    source = "from inforce.formulae import *\nclass P(Product):\n    @pays('claims')\n    def paid(self, t):\n"
    (folder / "p.py").write_text(source + "        return maximum(1.003 - self.basis.interest_growth(t), 0)\n")
    keys = KEYS | {"valuations": ["realistic"], "products": {"P": {"formulae": "p.py:P"}}, "scenarios": {"count": 32}}
    policy = {"product": "P", "age_at_entry": 40, "duration_months": 12, "term_years": 3, "premium": 0}
    assert any("has no time value" in note for note in value(folder, [policy], **keys).notes)


def test_the_manuals_endowment_adds_an_exit_from_its_own_table_and_replaces_a_formula(folder):
    (folder / "ill.csv").write_text("Sex;Age;Rate (%)\nM;40;1,0\nM;50;3,0\nF;40;2,0\nF;50;2,0\nM;65;3,0\nF;65;8,0\n")
    products = {"E": {"formulae": "products.py:EndowmentWithIllness", "illness": "ill.csv", "cost_of_claim": 70}}
    policy = {
        "product": "E",
        "age_at_entry": 36,
        "duration_months": 12,
        "term_years": 35,
        "sum_assured": 5000,
        "premium": 0,
    }
    bases = {"best_estimate": BASIS | {"interest": 0}, "statutory": BASIS}
    run = value(folder, [policy | {"sex": sex} for sex in "MF"], **KEYS | {"products": products, "bases": bases})
    for found, rates in zip(
        run.table("policy_values").to_dicts(), ((0.01, 0.03, 0.03), (0.02, 0.02, 0.08)), strict=True
    ):
        ill = (1 - DYING) * (1 - (1 - np.interp(np.arange(37, 71), (40, 50, 65), rates).repeat(12)) ** (1 / 12))
        policies = np.append(1, np.cumprod(1 - DYING - ill))
        assert found["pv_claims"] == pytest.approx(policies[:-1] @ (6000 * DYING + 2500 * ill) + 5000 * policies[-1])
        assert found["pv_expenses"] == pytest.approx(70 * policies[:-1] @ ill)
    assert any("net premium reserve for E" in note for note in run.notes)


def with_body(folder, body, rows=({},), keys=None, head=""):
    """A product that pays `body` each month for a year, with no deaths or interest. The body is on line 6."""
    source = (
        f"from typing import Literal\nfrom inforce.formulae import *\nclass P(Product):\n    {head or 'lives = 1'}\n"
    )
    (folder / "p.py").write_text(source + f"    @pays('claims')\n    def paid(self, t): {body}\n")
    policy = {"product": "P", "age_at_entry": 40, "duration_months": 0, "term_years": 1, "premium": 0}
    products = {"P": {"formulae": "p.py:P"} | (keys or {})}
    bases = {"best_estimate": {"mortality": {"table": "none"}, "interest": 0}}
    run = value(folder, [policy | row for row in rows], valuations=["realistic"], products=products, bases=bases)
    return (run.table("policy_values")["pv_claims"] / 12).to_list()


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        ("return self.paid(t)", "needs itself"),
        ("return 1 if self.policy.premium > 0 else 2", "Use where()"),
        ("return max(self.policy.premium, 2)", "Use where()"),
        ("return self.policy.premum", "no column `premum`. Did you mean premium?"),
        ("return self.premum(t)", "Did you mean premium?"),
        ("return self.paid(t - 1)", "Add @formula(opening=...)"),
        ("return t * 2", "Use t.number"),
        ("self.premium(t)", "End it with `return`"),
        ("return self.policy.sex == 'male'", "one of M, F"),
        ("return 1 / (t.number - 5)", "policy P0: formula P.paid (p.py line 6) in month 5 divides by zero"),
    ],
)
def test_a_slip_is_placed_by_file_line_and_formula(folder, body, reason):
    with pytest.raises(inforce.InputError, match=re.escape(reason)) as caught:
        with_body(folder, body)
    assert re.search(r"p\.py line [56]", str(caught.value))
    assert "P.paid" in str(caught.value)


def test_tables_have_any_keys_with_bands_or_interpolation(folder):
    cells = [
        (plan, size, age, rate * size + age)
        for plan, rate in (("A", 1), ("B", 2))
        for size in (0, 10, 25)
        for age in (30, 50)
    ]
    (folder / "t.csv").write_text("plan,size,age,rate\n" + "".join("{},{},{},{}\n".format(*each) for each in cells))
    head = "rates = Table('plan', 'size', 'age', bands='size', linear='age'); plan: Column[str]; size: Column[Number]"
    body, keys = "return self.rates[self.policy.plan, self.policy.size, self.age(t)]", {"rates": "t.csv"}
    rows = [{"plan": "A", "size": 9.5}, {"plan": "b", "size": 10}, {"plan": "B", "size": 99, "age_at_entry": 70}]
    assert with_body(folder, body, rows, keys, head) == pytest.approx([40, 60, 100])
    for row in ({"plan": "C", "size": 1}, {"plan": "B", "size": -1}):
        with pytest.raises(inforce.InputError, match=r"policy P0: formula P\.paid .* has no rate in .*rates"):
            with_body(folder, body, [row], keys, head)


@pytest.mark.parametrize(
    ("row", "keys", "reason"),
    [
        ({"share": None}, {}, "share is empty, and product P needs it"),
        ({"share": 5}, {}, "share is above 1"),
        ({"share": "half"}, {}, "is not a number"),
        ({"plan": "C"}, {}, "Choose from"),
        ({}, {"scale": [1, -2]}, "products.P.scale.1: should be greater than or equal to 0"),
        ({}, {"scael": 1}, "Did you mean scale?"),
    ],
)
def test_own_columns_and_keys_are_validated(folder, row, keys, reason):
    head = (
        "share: Column[Proportion]; plan: Column[Literal['A', 'B']] = 'A'; on: Column[bool] = False; scale: Scale = 3"
    )
    body = "return self.policy.share * self.scale[t.number] * where(self.policy.plan == 'B', 10, 1) + self.policy.on"
    rows = [{"share": "50%", "plan": "B", "on": "Y"}, {"share": "0.25"}]
    assert with_body(folder, body, rows, {}, head) == pytest.approx([16, 0.75])
    with pytest.raises(inforce.InputError, match=re.escape(reason)):
        with_body(folder, body, [{"share": 0.5} | row], keys, head)


def test_a_service_takes_formulae_only_from_the_places_named(folder, monkeypatch):
    (folder / "allowed").mkdir()
    (folder / "allowed" / "products.py").symlink_to(folder / "products.py")
    for places, file in (
        ("", "products.py"),
        (str(folder / "allowed"), "allowed/products.py"),
        (str(folder)[:-1], "products.py"),
    ):
        monkeypatch.setenv(VARIABLE, places)
        with pytest.raises(inforce.InputError, match="--formulae-from"):
            inforce.check(
                write_valuation(
                    folder, [POLICY], **KEYS | {"products": {"BOND": {"formulae": f"{file}:GuaranteedBond"}}}
                )
            )
    monkeypatch.setenv(VARIABLE, f"/elsewhere,{folder}")
    assert value(folder, [POLICY], **KEYS).failed_checks == []
