"""The guide in docs/products.md, followed for a pure endowment."""

from typing import Literal

import numpy as np
import pytest
from inforce.projection.contracts import CONTRACTS, Contract
from inforce_kernels.grids.flows import Benefits

from inforce.assumptions.selection import Bases
from inforce.assumptions.tables import load_tables
from inforce.inputs.model_policies import policy_frame
from inforce.projection.portfolio import Portfolio
from inforce.valuations.deterministic.partition import value
from inforce_schemas.policies import Needs
from inforce_schemas.products import _Product
from inforce_schemas.valuation import Valuation


class PureEndowment(_Product):
    type: Literal["pure_endowment"] = "pure_endowment"

    def needs(self):
        return Needs(("sum_assured", "term_years", "premium", "premium_frequency"))


class PureEndowmentContract(Contract):
    def benefits(self, basis):
        return Benefits(maturity=self.sum_assured[None])

    def death_benefit(self, basis, along):
        return np.zeros((1, len(self.block)))

    def due_now(self, basis):
        return self.sum_assured, np.zeros(len(self.block))


@pytest.mark.filterwarnings("ignore:Pydantic serializer warnings")
def test_a_model_and_a_contract_are_all_that_a_product_needs(tmp_path, monkeypatch):
    monkeypatch.setitem(CONTRACTS, PureEndowment, PureEndowmentContract)
    (tmp_path / "q.csv").write_text("age,q\n" + "".join(f"{age},0.02\n" for age in range(20, 101)))
    basis = {"mortality": {"table": str(tmp_path / "q.csv")}, "interest": 0.05}
    keys = {"valuation_date": "2025-12-31", "extracts": [{"path": "none"}], "products": {"P": {"type": "term"}}}
    keys |= {"bases": {"statutory": basis, "best_estimate": basis}, "appraisal": {"risk_discount_rate": 0.1}}
    valuation = Valuation.model_validate(keys).model_copy(update={"products": {"P": PureEndowment()}})
    policy = {"product": "P", "age_at_entry": 40, "term_years": 10, "premium": 0, "sum_assured": 1000}
    policies = policy_frame(valuation, [policy | {"duration_months": months} for months in (60, 120)])
    frames, _ = value(Portfolio(policies, Bases(valuation, load_tables(valuation))))
    for column in ("statutory_reserve", "best_estimate_liability"):
        assert frames["values"][column].to_list() == pytest.approx([1000 * (0.98 / 1.05) ** 5, 1000])
    assert frames["values"]["value_in_force"].to_list() == pytest.approx([0, 0], abs=1e-9)
