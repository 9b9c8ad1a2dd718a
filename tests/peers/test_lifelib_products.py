"""Five of lifelib's models as users' products. Every input and expected figure is read from the reference folder."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest

from tests.running import value

col = pl.col
BASIS = {"mortality": {"table": "none"}, "interest": 0, "conventions": {"decrement_order": "deaths_first"}}


class Peer:
    def __init__(self, shared, name, tmp_path):
        self.folder, self.name, self.tmp_path = shared / "reference" / "products" / name, name, tmp_path
        self.points = self.read("model_points")
        self.sets = {"base": {}}
        if (self.folder / "parameters.csv").exists():
            given = self.read("parameters")
            self.sets = {name: dict(zip(given["name"], given[name], strict=True)) for name in given.columns[1:]}

    def read(self, name):
        return pl.read_csv(self.folder / f"{name}.csv", infer_schema_length=None)

    def table(self, name, column=None):
        return {"table": str(self.folder / f"{name}.csv")} | ({"column": column} if column else {})

    def years_to_omega(self):
        return col("parameter_set").replace_strict({k: int(v["omega_age"]) for k, v in self.sets.items()}) - col(
            "age_at_entry"
        )

    def flows(self, product, policies, **keys):
        """`cash_flows` for each point, in the months when it has policies. Each set of parameters is a product."""
        named = {"formulae": f"{Path(__file__).parent / 'products' / self.name}.py:{product}"} | keys
        products = {name: named | {k: v for k, v in own.items() if k != "omega_age"} for name, own in self.sets.items()}
        defaults = {"duration_months": 0, "premium": 0, "premium_frequency": 12, "product": "base"}
        renamed = {"parameter_set": "product", "pols_if_init": "count"}
        rows = [
            defaults | row | {"policy_id": row["point_id"]} for row in policies.rename(renamed, strict=False).to_dicts()
        ]
        settings = {"valuations": ["realistic"], "group_by": ["point_id"], "bases": {"best_estimate": BASIS}}
        run = value(self.tmp_path, rows, products=products, **settings)
        return (
            run.table("cash_flows").filter(col("policies") > 0).cast({"point_id": pl.Int64}).sort("point_id", "month")
        )

    def require_same(self, flows, left_out=(), **outputs):
        """Every column of the totals, their values at 3%, and each month that is given."""
        flows, totals = flows.with_columns(**outputs), self.read("expected_totals")
        names = [name[4:] for name in totals.columns if name.startswith("sum_") and name[4:] not in left_out]
        assert flows["point_id"].unique().sort().to_list() == totals["point_id"].sort().to_list()
        for expected in totals.iter_rows(named=True):
            own = flows.filter(point_id=expected["point_id"])
            months = self.read("expected_monthly").filter(point_id=expected["point_id"])
            assert own["month"][-1] < expected["months"]
            for name in names:
                found, where = own[name].to_numpy(), f"{name} of point {expected['point_id']}"
                noise = 1e-12 * np.abs(found).sum() + 1e-12
                sums = found.sum(), found @ 1.03 ** (-own["month"].to_numpy() / 12)
                assert sums == pytest.approx((expected[f"sum_{name}"], expected[f"pv3_{name}"]), rel=1e-9, abs=noise), (
                    where
                )
                if months.height:
                    np.testing.assert_allclose(
                        found, months[name].gather(own["month"]), rtol=1e-9, atol=noise, err_msg=where
                    )


NET = col("premiums") - col("claims") - col("expenses") - col("commission") - col("shareholder_transfers")


def test_critical_illness(shared, tmp_path):
    peer = Peer(shared, "critical_illness", tmp_path)
    tables = {"illness": peer.table("ci_rate_table", "i_ci"), "death": peer.table("ci_rate_table", "q_d")}
    policies = peer.points.rename({"policy_term": "term_years", "premium_mth": "premium"})
    flows = peer.flows("CriticalIllness", policies, lapsing=peer.table("lapse_table"), **tables)
    peer.require_same(
        flows, pols_if="policies", pols_claim="deaths", pols_lapse="lapses", expenses="running_expenses", net_cf=NET
    )


def test_income_protection(shared, tmp_path):
    peer = Peer(shared, "income_protection", tmp_path)
    tables = {
        "inception": peer.table("inception_table"),
        "dying": peer.table("mort_table"),
        "lapsing": peer.table("lapse_table"),
        "recovery": peer.table("termination_table", "recovery_rate"),
        "dying_sick": peer.table("termination_table", "mort_rate_sick"),
    }
    policies = peer.points.with_columns(term_years=col("expiry_age") - col("entry_age"))
    policies = policies.rename({"entry_age": "age_at_entry", "premium_mth": "premium", "escalation": "indexed_to"})
    flows = peer.flows("IncomeProtection", policies, **tables)
    peer.require_same(flows, pols_if=col("pols_active") + col("pols_sick"), net_cf=NET)


def test_unit_linked_bond(shared, tmp_path):
    peer = Peer(shared, "unit_linked_bond", tmp_path)
    policies = peer.points.with_columns(term_years=peer.years_to_omega()).rename({"premium": "single_premium"})
    flows = peer.flows(
        "UnitLinkedBond", policies, dying=peer.table("mort_table"), surrendering=peer.table("surr_table")
    )
    peer.require_same(
        flows,
        pols_if="policies",
        av_pp=col("av") / col("policies"),
        claims_death="death_claims",
        claims_surrender="surrender_claims",
        unit_releases=col("death_claims") - col("death_strain") + col("surrender_claims"),
        net_cf=col("amc_charges") + col("gmdb_charges") - col("expenses") - col("death_strain"),
    )


def test_with_profits(shared, tmp_path):
    peer, is_bond = Peer(shared, "with_profits", tmp_path), col("chassis") == "UWP_bond"
    dates = col("guarantee_dates").cast(pl.String).str.split(";")
    assert peer.points.select(dates.list.len().max()).item() <= 4
    policies = peer.points.with_columns(
        **{f"guarantee_year_{each}": dates.list.get(each, null_on_oob=True) for each in range(4)},
        term_years=pl.when(is_bond).then(peer.years_to_omega()).otherwise("policy_term"),
        duration_months=12 * col("duration_inforce"),
        guarantee_init=pl.when(is_bond)
        .then(col("units") * col("unit_price_init"))
        .otherwise(col("sum_assured") + col("attaching_bonus")),
    ).drop("sum_assured", "attaching_bonus")
    flows = peer.flows("WithProfits", policies, dying=peer.table("mort_table"), surrendering=peer.table("lapse_table"))
    share, leaving = col("shares") / col("policies"), col("deaths") + col("lapses") + col("paid_out")
    peer.require_same(
        flows,
        pols_if="policies",
        asset_share=share,
        guar_benefit_pp=col("guarantees") / col("policies"),
        smoothed_payout=col("payouts") / col("policies"),
        claims_death="death_claims",
        claims_surrender="surrender_claims",
        smoothing_cost=col("claims") - col("withdrawals") - share * leaving,
        net_cf=NET,
    )


def test_cash_value(shared, tmp_path):
    """The account for each policy is checked through its change, since cash_flows has none before issue."""
    peer = Peer(shared, "cash_value", tmp_path)
    peer.read("mort_table").unpivot(index="age", variable_name="duration").write_csv(tmp_path / "q.csv")
    peer.read("surr_charge_table").unpivot(index="duration", variable_name="surr_charge_id").write_csv(
        tmp_path / "s.csv"
    )
    years = pl.when("is_wl").then(115 - col("age_at_entry")).otherwise("policy_term")
    policies = peer.points.join(peer.read("product_table"), "spec_id", maintain_order="left").with_columns(
        term_months=12 * years + 1, premium_term_years=years, premium_frequency=12 * (col("premium_type") == "LEVEL")
    )
    policies = policies.rename({"policy_count": "count", "duration_mth": "duration_months", "premium_pp": "premium"})
    keys = {"dying": "q.csv", "surrender_charges": "s.csv", "shocks": peer.table("normal_table")}
    flows = peer.flows("CashValue", policies, commission={"first_year": 0.05, "renewal": 0.05}, **keys)
    peer.require_same(
        flows,
        left_out=["av_pp"],
        pols_if=col("policies") - col("maturities"),
        claims_death="death_claims",
        claims_lapse="surrender_claims",
        claims_maturity="maturity_claims",
        commissions="commission",
        net_cf=NET + col("inv_income") - col("av_change"),
    )
