"""Products' kernels: they agree with the interpreter, serve any assumptions, and keep each policy to itself."""

import random

import numpy as np
import pytest

from inforce.projection.job import Job
from inforce.projection.portfolio import Portfolio
from inforce.runs.finished import open_folder
from inforce.valuations.deterministic.readings import RunInputs, _reading
from inforce_kernels.compiler import kernels
from inforce_schemas.results import POLICY_VALUES
from tests.pipelines.books import run_book
from tests.random_policies import PRODUCTS, random_bases, random_policy, value_on


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    """On the bases of the plain model's first seed, so that their kernels are shared."""
    bases, draw = random_bases(random.Random(1)), random.Random(11)
    rows = [random_policy(draw, name) | {"policy_id": f"{name}{n}"} for name in PRODUCTS for n in range(12)]
    values, run = value_on(tmp_path_factory.mktemp("book"), rows, bases)
    return rows, bases, values, open_folder(run.uri)


@pytest.mark.parametrize("product", PRODUCTS)
def test_a_products_kernel_gives_what_the_interpreter_does(book, product):
    run = book[-1]
    policies = run.read_partition(run.ingested.partitions[0]).filter(product=product).head(3)
    for block in Portfolio(policies, Job.of(run).bases).blocks():
        compiled = RunInputs(block).compute(_reading)
        each = [RunInputs(block.take(np.array([lane]))).interpret(_reading) for lane in range(len(block))]
        for name, ours in compiled.items():
            own = [results[name] for results in each]
            if name.startswith("values/"):
                expected = np.concatenate(own)
            else:
                expected = sum(np.pad(months, (0, block.months - len(months))) for months in own)
            np.testing.assert_allclose(ours, expected, rtol=1e-9, atol=1e-7, err_msg=name)


def test_a_policys_values_do_not_depend_on_its_neighbours(book, tmp_path):
    rows, bases, values, _ = book
    stored = {row["policy_id"]: row for row in values}
    few = random.Random(2).sample(rows, len(rows) // 4)
    for row in value_on(tmp_path, few, bases)[0]:
        for name in POLICY_VALUES:
            assert row[name] == stored[row["policy_id"]][name], (row["policy_id"], name)


def test_a_changed_assumption_compiles_nothing(tmp_path, monkeypatch):
    """Nor does it load another kernel that some earlier run has compiled."""
    used, call = [], kernels.Kernel.__call__
    monkeypatch.setattr(kernels.Kernel, "__call__", lambda self, *given: used.append(self.name) or call(self, *given))
    before = run_book(tmp_path / "before")
    first, used[:] = set(used), []
    after = run_book(
        tmp_path / "after",
        bases__best_estimate__mortality={"table": "soa:2361", "select": False, "multiplier": 1.3, "age_rating": 2},
        bases__best_estimate__lapses=[0.1, 0.08, 0.05],
        bases__best_estimate__expenses={"initial": 150, "renewal": 45, "inflation": 0.03},
        bases__best_estimate__interest=0.055,
        bases__statutory__interest=0.01,
        products__TERM__commission={"first_year": 0.7, "renewal": 0.01},
        market__risk_free=0.02,
        appraisal__risk_discount_rate=0.11,
    )
    assert set(used) == first != set()
    for name in ("statutory_reserve", "best_estimate_liability", "value_in_force"):
        assert (before.table("policy_values")[name] != after.table("policy_values")[name]).all()
