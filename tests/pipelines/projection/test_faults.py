"""A formula that gives no number names the policy and itself. A slip in a formula names the formula."""

import pytest

import inforce
from inforce_kernels.formulae import formula, where
from inforce_kernels.products.catalogue import PRODUCTS
from inforce_kernels.products.declarations import pays
from inforce_kernels.products.endowment import Endowment
from inforce_schemas.cash_flow_lines import CLAIMS, Heading, Line
from tests.running import value

RIDER = Line(CLAIMS, "end", "rider_claims")
POLICY = {"product": "E", "age_at_entry": 40, "duration_months": 12, "term_years": 3, "sum_assured": 1000}
POLICY |= {"premium": 100, "premium_frequency": 1}
ODD = POLICY | {"policy_id": "ODD", "premium": 7}


@pytest.fixture
def valued(tmp_path, monkeypatch):
    def run(rider, policies=(*[POLICY] * 10, ODD, *[POLICY] * 9), **others):
        """With a product that pays `rider` each month. The odd policy is in the middle of a kernel's lanes."""
        for name, each in (others := others | {"rider": rider}).items():
            each.__name__, each.__qualname__ = name, f"Rider.{name}"
        monkeypatch.setitem(PRODUCTS, "endowment", type("Rider", (Endowment,), others | {"rider": pays(RIDER)(rider)}))
        (tmp_path / "q.csv").write_text("age,q\n" + "".join(f"{age},0\n" for age in range(20, 101)))
        bases = {"best_estimate": {"mortality": {"table": "q.csv"}, "interest": 0}}
        return value(tmp_path, policies, products={"E": {"type": "endowment"}}, bases=bases, valuations=["realistic"])

    return run


def look_up(self, age):
    return self.lives[0].rates.yearly[age, 0]


@pytest.mark.parametrize(
    ("rider", "reason"),
    [
        (lambda self, t: look_up(self, where(self.policy.premium == 7, 1e12, 40)), "has no rate in"),
        (lambda self, t: look_up(self, where(self.policy.premium == 7, -1, 40)), "has no rate in"),
        (lambda self, t: look_up(self, where(self.policy.premium == 7, 23, 60) - t.number), "in month 4 has no rate"),
        (lambda self, t: 1 / (self.policy.premium - t.number), "in month 7 divides by zero"),
        (lambda self, t: (self.policy.premium - t.number) ** 0.5, "in month 8 is not a finite number"),
        (lambda self, t: where((self.policy.premium - t.number) ** 0.5 > 2, 1), "in month 8 is not a finite number"),
    ],
    ids=["above a table", "below a table", "before its first age", "division by zero", "NaN", "NaN in a condition"],
)
def test_a_formula_that_gives_no_number_names_the_policy_and_itself(valued, rider, reason):
    with pytest.raises(inforce.InputError, match=rf"policies\.csv line 12, policy ODD: formula Rider\.rider {reason}"):
        valued(rider)


def test_a_division_that_is_guarded_or_falls_after_the_policys_end_is_no_fault(valued):
    """The first policy's lane runs on beside the second's, through month 30."""

    def rider(self, t):
        return where(t.number != 7, 1 / (t.number - 7)) + 1 / (self.policy.premium - t.number)

    run = valued(rider, [POLICY | {"premium": 30}, POLICY | {"term_years": 5}])
    expected = [
        1000 + sum(1 / (month - 7) for month in range(end) if month != 7) + sum(1 / (premium - m) for m in range(end))
        for premium, end in ((30, 24), (100, 48))
    ]
    assert run.table("policy_values")["pv_claims"].to_list() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("rider", "problem"),
    [
        (lambda self, t: self.other(t) + 1, r"it needs itself, by way of Rider\.other"),
        (lambda self, t: 1 if self.policy.premium > 50 else 0, "`if`.* cannot test .* Use where"),
        (lambda self, t: max(self.policy.premium, 50), ".*`max` cannot test .* maximum"),
        (lambda self, t: self.policy.premum, r"there is no policy\.premum"),
        (lambda self, t: self.rider(t - 1) + 1, "only a formula with an opening value can look back"),
        (lambda self, t: self.benefit(t), r"Bonuses\.benefit takes a year, not a month"),
    ],
    ids=["circle", "if", "max", "unknown column", "no opening value", "month for year"],
)
def test_a_slip_in_a_formula_names_it(valued, rider, problem):
    with pytest.raises(inforce.InputError, match=rf"Formula Rider\.rider: {problem}"):
        valued(rider, other=lambda self, t: self.rider(t))


def test_a_balance_that_needs_its_own_value_is_a_circle_too(valued):
    with pytest.raises(inforce.InputError, match=r"Formula Rider\.fund: it needs itself"):
        valued(lambda self, t: self.fund(t), fund=formula(opening=0)(lambda self, t: self.fund(t) + 1))


@pytest.mark.parametrize(
    ("mark", "problem"),
    [
        (pays(RIDER, on="death"), 'it pays on "death", which is no exit. Choose from deaths'),
        (pays(Line(Heading("levies", ""), "end")), "its line has no known heading. Choose from premiums"),
    ],
)
def test_a_payment_needs_a_known_exit_and_heading(mark, problem):
    with pytest.raises(inforce.InputError, match=rf"Formula Rider\.rider: {problem}"):
        type("Rider", (Endowment,), {"rider": mark(lambda self, t: 1)})
