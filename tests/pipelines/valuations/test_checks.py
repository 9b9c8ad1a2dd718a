"""Every check fails on a planted fault, and passes without it."""

import re
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

import inforce
from inforce.assumptions.basis import Basis
from inforce.assumptions.mortality import Mortality
from inforce.assumptions.scenarios import source
from inforce.infrastructure.draft import Draft
from inforce.projection import job
from inforce.projection.blocks import Block
from inforce.projection.portfolio import Portfolio
from inforce.runs.stages import STAGES
from inforce.valuations.appraisal import methods
from inforce.valuations.appraisal import tables as appraisal_tables
from inforce.valuations.deterministic import partition, policy_values
from inforce.valuations.deterministic.lines import FundSums
from inforce.valuations.model_office import tables as office_tables
from inforce.valuations.model_office.business import Opening
from inforce.valuations.realistic.scenarios import balance_sheet, cases, lines
from inforce.valuations.statutory import fund as statutory_fund
from inforce.valuations.statutory.hypothecation import Market
from inforce_kernels.formulae import ZERO, models
from inforce_kernels.office.sales import Sales
from inforce_kernels.products.endowment import Endowment
from inforce_kernels.reserves.net_premium import NetPremiumReserve
from inforce_kernels.reserves.statutory import Statutory
from tests.running import write_valuation

LIFE = {"age_at_entry": 50, "duration_months": 29, "term_years": 12, "premium": 70.0, "premium_frequency": 12}
ENDOWMENT = LIFE | {"product": "E", "fund": "np", "sum_assured": 10_000.0}
ANNUITY = {"product": "A", "fund": "np", "age_at_entry": 65, "duration_months": 29, "term_years": 20, "annuity": 900.0}
WITH_PROFITS = ENDOWMENT | {"product": "WP", "fund": "wp", "attaching_bonus": 300.0, "asset_share": 2200.0}
LATER = ENDOWMENT | {"duration_months": -5}
LIVES = {"mortality": {"table": "soa:2360"}}
BASES = {
    "best_estimate": LIVES | {"interest": 0.05, "lapses": [0.03], "expenses": {"renewal": 20}},
    "statutory": LIVES | {"interest": 0.02},
}
PLAIN = {
    "products": {"E": {"type": "endowment"}, "A": {"type": "annuity"}},
    "bases": BASES,
    "funds": {"np": {"assets": 20_000, "other_liabilities": 500}},
    "market": {"risk_free": {"curve": "curve.csv"}},
    "appraisal": {"risk_discount_rate": 0.09},
}
MARKET_LINE = {"inflation": 0.03, "real_short_rate": 0.01, "real_long_rate": 0.02, "equity_premium": 0.04}
SALE = {name: each for name, each in ENDOWMENT.items() if name != "duration_months"}
OFFICES = {
    "plain": ([ENDOWMENT, ANNUITY, LATER], PLAIN),
    "appraised": ([ENDOWMENT], PLAIN | {"valuations": ["appraisal"]}),
    "stressed": ([ENDOWMENT], PLAIN | {"sensitivities": {"standard": ["expenses"]}}),
    "planned": (
        [ENDOWMENT],
        PLAIN
        | {
            "new_business": {"growth": 0.02, "overheads": {"np": 50}, "sales": [{"volume": [3, 4], "policy": SALE}]},
            "model_office": {"years": 5},
            "appraisal": {"risk_discount_rate": 0.09, "method": "cash_flow_rates", "market_line": MARKET_LINE},
        },
    ),
    "backed": ([ENDOWMENT], PLAIN | {"valuations": ["statutory"], "funds": {"np": {}}, "assets": {"path": "held.csv"}}),
    "simulated": (
        [WITH_PROFITS],
        {
            "products": {"WP": {"type": "endowment", "with_profits": "compound"}},
            "bases": BASES
            | {
                "best_estimate": BASES["best_estimate"]
                | {"tax": {"interest": 0.2}, "bonus": {"reversionary": 0.02, "shareholders_share": 0.1}}
            },
            "funds": {"wp": {"assets": 4000, "with_profits": True}},
            "appraisal": {"risk_discount_rate": 0.09},
            "scenarios": {
                "count": 200,
                "risk_neutral": True,
                "horizon_years": 5,
                "with_profits": {"tax_on": "realised"},
            },
        },
    ),
}


def checks_of(folder, office):
    policies, keys = OFFICES[office]
    file = write_valuation(folder, policies, **keys)
    (folder / "curve.csv").write_text("term,spot\n1,0.03\n10,0.04\n30,0.045\n")
    (folder / "held.csv").write_text("asset_id,fund,type,market_value,running_yield\nE,np,equity,9000,0.04\n")
    try:
        run = inforce.run(file, folder / "results", workers=1)
    except inforce.CheckFailedError as failed:
        run = inforce.open_run(failed.run)
    return dict(run.table("checks").select("name", "passed").iter_rows())


# Ways to plant a fault. Each gives a function of pytest's `monkeypatch`.


def wrong(owner, name, spoil):
    """What a function or property returns is passed through `spoil`, with its arguments."""

    def plant(patch):
        honest = getattr(owner, name)
        function = getattr(honest, "fget", None) or getattr(honest, "func", honest)

        def faulty(*arguments, **options):
            return spoil(function(*arguments, **options), *arguments)

        patch.setattr(owner, name, faulty if callable(honest) else property(faulty))

    return plant


def times(owner, name, factor):
    return wrong(owner, name, lambda found, *_: found * factor)


def in_formulae(plant):
    """They must be traced again, and the faulty graphs forgotten afterwards."""

    def planted(patch):
        patch.setattr(models, "_traced", {})
        plant(patch)

    return planted


def in_lines(table, **changes):
    """Each line named gains a function of its fund's lines, as the table is stored."""

    def plant(patch):
        honest = Draft.add_table

        def faulty(draft, name, frame):
            if name == table:
                amounts = dict(frame.select("line", "amount").iter_rows())
                gains = pl.Series([changes[line](amounts) if line in changes else 0.0 for line in frame["line"]])
                frame = frame.with_columns(pl.col("amount") + gains)
            honest(draft, name, frame)

        patch.setattr(Draft, "add_table", faulty)

    return plant


def scaled(amounts, name, factor):
    return amounts | {name: amounts[name] * factor}


def in_kernel(part, name, factor=1.001):
    return wrong(
        partition, "read", lambda found, *_: found._replace(**{part: scaled(getattr(found, part), name, factor)})
    )


def in_statement(name):
    def drifting(account, *_):
        return account | {name: account[name] + np.arange(len(account[name]))}

    return wrong(office_tables, "statement", drifting)


def in_stakes(party):
    def more(stakes, *_):
        return stakes | {f"cash_flow/{party}": stakes[f"cash_flow/{party}"] + 400}

    return wrong(balance_sheet.ledger, "stakes", more)


def in_sensitivities(plant):
    def planted(patch):
        honest = STAGES["sensitivities"]
        patch.setitem(STAGES, "sensitivities", lambda *arguments: (plant(patch), honest(*arguments)))

    return planted


def without_the_sum_at_risk(_, statutory, t):
    return statutory.basis.rates.keys.margin.reserves * statutory.reserve(t)


def added_cost_of_capital(amounts):
    return 2 * amounts["cost_of_capital"]


def a_point_up(market, *_):
    return market._rerated(stress=market.keys.stress.model_copy(update={"interest": 0.01}))


def with_equity_drift(economy, *_):
    drift = 1.03 ** (np.arange(economy.months + 1)[:, None] / 12)
    return replace(economy, indices=scaled(economy.indices, "equity", drift))


RECONCILED = "embedded value = estate . liability"
FAULTS = {
    # name: (office, the fault, the checks that it must fail)
    "net worth forgets the reserves": (
        "planned",
        wrong(Opening, "surplus", lambda surplus, fund: surplus and surplus + fund.now("statutory_reserve")),
        ["net worth = assets", RECONCILED],
    ),
    "net premium reserves halved": (
        "plain",
        in_formulae(times(NetPremiumReserve, "value", 0.5)),
        ["commutation functions: E"],
    ),
    "no maturity claims": (
        "plain",
        in_formulae(wrong(Endowment, "maturity_benefit", lambda *_: ZERO)),
        ["contract: E pays at least"],
    ),
    "free assets omit the margin": (
        "plain",
        in_lines("statutory", free_assets=lambda amounts: amounts["solvency_margin"]),
        ["free assets ="],
    ),
    "goodwill doubled": ("planned", times(Sales, "value", 2), ["planned sales ="]),
    "mortality doubled": ("plain", times(Mortality, "uncapped", 2), ["commutation functions: E", "functions: A"]),
    "cost of capital added": (
        "plain",
        in_lines("appraisal", embedded_value=added_cost_of_capital, appraisal_value=added_cost_of_capital),
        ["embedded value = net worth", "appraisal value =", RECONCILED],
    ),
    "risk-free curve up a point": ("plain", wrong(Basis, "at_market", a_point_up), ["liability = discounted flows"]),
    "annuity reserves down 10%": (
        "plain",
        in_formulae(times(Statutory, "gross_premium", 0.9)),
        ["commutation functions: A"],
    ),
    "no margin on the sum at risk": (
        "plain",
        in_formulae(wrong(Statutory, "margin", without_the_sum_at_risk)),
        ["commutation functions: E"],
    ),
    "a block is dropped": (
        "plain",
        wrong(Portfolio, "blocks", lambda blocks, _: [each for each in blocks if not each.is_new_business]),
        ["rows: read = projected"],
    ),
    "a row is not stored": (
        "plain",
        wrong(policy_values, "in_full", lambda table, *_: table.head(-1)),
        ["rows: read = stored"],
    ),
    "amounts change on the way to the kernels": (
        "plain",
        wrong(Block, "as_extracted", lambda found, _, name, *__: found + (name in partition.CONTROL_COLUMNS)),
        [f"control total: {name}" for name in partition.CONTROL_COLUMNS],
    ),
    "counts change in the store": (
        "plain",
        wrong(job.Job, "policies", lambda frame, *_: frame.with_columns(pl.col("count") * 2)),
        ["control total: count"],
    ),
    "a kernel is wrong": ("plain", in_kernel("values", "cost_of_capital"), ["interpreter: E", "interpreter: A"]),
    "a kernel's values are not its flows'": (
        "plain",
        in_kernel("values", "value_in_force"),
        ["value = discounted profits", RECONCILED],
    ),
    "the margin's line is not the policies'": ("plain", times(FundSums, "solvency_margin", 0.9), ["= those of its"]),
    "the estate forgets other liabilities": (
        "plain",
        in_lines("realistic", estate=lambda amounts: amounts["other_liabilities"]),
        ["estate = assets - liabilities", RECONCILED],
    ),
    "value in force doubled": (
        "appraised",
        in_lines("appraisal", **dict.fromkeys(("value_in_force", "embedded_value"), lambda a: a["value_in_force"])),
        ["embedded value = assets - flows"],
    ),
    "later policies' value doubled": (
        "plain",
        in_lines("appraisal", future_new_business=lambda amounts: amounts["future_new_business"]),
        ["future new business = policies"],
    ),
    "shareholders take the estate's profits": (
        "simulated",
        in_lines("appraisal", value_in_force=lambda _: 100.0, embedded_value=lambda _: 100.0),
        ["embedded value = the shareholders' transfers"],
    ),
    "a sensitivity is wrong": ("stressed", in_sensitivities(times(FundSums, "solvency_margin", 0.9)), ["sensitivity"]),
    "cells are misvalued": (
        "planned",
        wrong(methods.SingleRate, "worth", lambda worth, *_: methods.Worth(*(each + 1 for each in worth))),
        [f"{column} of cells" for column in ("value_in_force", "value_to_estate", "cost_of_capital")],
    ),
    "a kind of flow is misstated": (
        "planned",
        wrong(appraisal_tables, "dated_profits", lambda found, *_: (found[0] * 1.01, found[1])),
        ["cash flows add up"],
    ),
    "the equivalent rate is not solved": (
        "planned",
        wrong(
            appraisal_tables,
            "equivalents",
            lambda rates, *_: [each._replace(internal_rate=0.5) for each in rates],
        ),
        ["net flows at the equivalent rate"],
    ),
    **{f"{name} drift": ("planned", in_statement(name), [f"{name} roll"]) for name in ("assets", "reserves", "estate")},
    "assets are used twice": (
        "backed",
        wrong(statutory_fund.Pool, "take", lambda backing, pool, *_: (pool.left.fill(1.0), backing)[1]),
        ["hypothecated and other assets"],
    ),
    "the assets' yield is too low": (
        "backed",
        wrong(Market, "rates", lambda rates, *_: rates._replace(reinvestment=0.01)),
        ["is within what the assets support"],
    ),
    "the mismatching reserve is too large": (
        "backed",
        wrong(statutory_fund, "_needed", lambda needed, *_: needed + 100),
        ["assets held cover the requirement"],
    ),
    "equities earn too much": ("simulated", wrong(source, "generate", with_equity_drift), ["martingale"]),
    "volatility is halved": (
        "simulated",
        wrong(source, "dynamics_of", lambda dynamics, *_: dynamics._replace(volatility=dynamics.volatility / 2)),
        ["closed form: equity_put", "closed form: bond_option"],
    ),
    "the opening estate is short": (
        "simulated",
        wrong(cases, "other_business", lambda other, *_: other | {"pv_claims": 300.0}),
        ["opening estate = realistic"],
    ),
    "a transfer is not booked": (
        "simulated",
        wrong(balance_sheet.ledger, "balance_sheets", lambda sheets, *_: sheets._replace(estate=sheets.estate + 1)),
        ["asset shares sum to assets"],
    ),
    "a part of the liability is lost": (
        "simulated",
        wrong(lines, "by_scenario", lambda parts, *_: scaled(parts, "cost_of_guarantees", 0)),
        ["parts of the liability = its policies"],
    ),
    "claims are deflated too high": (
        "simulated",
        wrong(balance_sheet, "_rebuilt", lambda found, *_: (scaled(found[0], "values/claims", 1.05), found[1])),
        ["claims as paid"],
    ),
    **{
        f"the stake of {party} is too high": ("simulated", in_stakes(party), [f"stake of {party}"])
        for party in ("policyholders", "tax", "estate")
    },
}


@pytest.fixture(autouse=True)
def _no_bases_kept():
    """Workers keep a valuation's rates and graphs, which must neither hide a fault nor carry it on."""
    job._bases.cache_clear()
    yield
    job._bases.cache_clear()


@pytest.mark.parametrize("fault", FAULTS)
def test_a_planted_fault_fails_its_checks(fault, tmp_path, monkeypatch):
    office, plant, patterns = FAULTS[fault]
    plant(monkeypatch)
    failed = [name for name, passed in checks_of(tmp_path, office).items() if not passed]
    assert [each for each in patterns if not any(re.search(each, name) for name in failed)] == [], failed


@pytest.mark.parametrize("office", OFFICES)
def test_a_sound_office_passes_and_each_of_its_checks_has_a_planted_fault(office, tmp_path):
    checks = checks_of(tmp_path, office)
    assert [name for name, passed in checks.items() if not passed] == []
    planted = re.compile("|".join(each for *_, patterns in FAULTS.values() for each in patterns))
    assert [name for name in checks if not planted.search(re.sub(r"\bWP\b", "E", name))] == []
