import polars as pl
import pytest

from tests.witness import corrections, release_1
from tests.witness.cases import EXAMPLES, seeded, witness
from tests.witness.differences import differences
from tests.witness.offices import write_office


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    folder = tmp_path_factory.mktemp("witness")
    try:
        release_1.unpack(folder)
    except release_1.AbsentError as error:
        pytest.skip(str(error))
    return folder


@pytest.mark.parametrize("case", [*EXAMPLES, *seeded(range(4))])
def test_every_table_equals_release_1_unless_a_named_correction_excuses_it(root, case):
    assert [str(each) for each in witness(case, root) if not each.correction] == []


def excuses_of(folder, seed):
    write_office(folder, seed)
    return corrections.excuses(folder, pl.read_csv(folder / "policies.csv", infer_schema=False))


def test_no_correction_reaches_the_valuation_of_an_office_with_an_even_seed(tmp_path):
    found = {each.correction for seed in range(0, 200, 2) for each in excuses_of(tmp_path / str(seed), seed)}
    assert found <= {corrections.PLANNED_EXPENSES, corrections.LIMITED_TRANSFERS, corrections.EXPECTED_SHARES}


VALUES = pl.DataFrame(
    {
        "product": ["bond", "endowment"],
        "pv_claims": [1e6, 2e6],
        "pv_tax": [1e-10, 0.0],
        "value_in_force": [100.0, 200.0],
        "rate": [0.04, 0.05],
    }
)


def found(new, excuses=()):
    listed = differences({"policy_values": VALUES}, {"policy_values": new}, list(excuses))
    return [(each.column, each.correction) for each in listed]


def test_rounding_and_new_columns_are_no_difference():
    assert found(VALUES.with_columns(pl.col("pv_claims") * (1 + 1e-10), pv_tax=-2e-10, more=1.0)) == []


@pytest.mark.parametrize("column", ["pv_claims", "value_in_force", "rate"])
@pytest.mark.parametrize("factor", [1 + 1e-7, float("nan"), None])
def test_a_changed_figure_is_a_difference_beside_far_larger_ones(column, factor):
    assert found(VALUES.with_columns(pl.col(column) * pl.lit(factor, pl.Float64))) == [(column, None)]


def test_rows_and_columns_must_all_be_there_in_order():
    for changed in (VALUES.head(1), VALUES.reverse(), pl.concat([VALUES, VALUES.tail(1)])):
        assert found(changed) == [("*", None)]
    assert found(VALUES.drop("rate")) == [("rate", None)]


def test_a_correction_excuses_only_its_own_products_and_columns():
    cells = corrections.Cells(("policy_values",), ("value_in_force",))
    excuse = corrections.Excuse("exact", cells, spared_products=["endowment"], spared_funds=[])
    changed = VALUES.with_columns(pl.col("pv_claims", "value_in_force") + 1)
    assert set(found(changed, [excuse])) == {("pv_claims", None), ("value_in_force", "exact"), ("value_in_force", None)}
