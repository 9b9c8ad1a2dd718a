"""Finding what the scenarios must cover, and any input that would stop them, before anything is projected."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from inforce.assumptions.scenarios.source import open_source, opening_curve
from inforce.infrastructure.draft import Draft
from inforce.projection.blocks import Block
from inforce.projection.faults import Faults, require_none
from inforce.projection.job import Job
from inforce.valuations.realistic.scenarios.cautions import cautions
from inforce.valuations.realistic.scenarios.conversion import require_lives_covered
from inforce.valuations.realistic.scenarios.holdings import with_keys_from_holdings
from inforce.valuations.realistic.scenarios.notes import default_notes, scope_notes
from inforce.valuations.realistic.scenarios.opening_shares import (
    has_nil_share,
    needs_rolling_up,
    opening_shares,
    share_faults,
)
from inforce.valuations.realistic.scenarios.plan import Plan
from inforce.valuations.realistic.scenarios.scope import (
    in_scope,
    settings_of,
    with_options,
    with_profits,
)
from inforce.valuations.realistic.scenarios.unit_guarantees import follows_units
from inforce.valuations.realistic.scenarios.vesting import choice_month
from inforce_kernels.arrays import Integers
from inforce_schemas.errors import InputError
from inforce_schemas.fund_rules import AssetMix
from inforce_schemas.ingested import Partition
from inforce_schemas.valuation import Valuation

MOST_UNGROUPED = 2000
_FEW_PARTITIONS = 3


@dataclass
class Found:
    """In one partition."""

    faults: Faults = field(default_factory=Faults)
    months: int = 0
    with_profits: Counter[str] = field(default_factory=Counter)
    """Rows by fund; `options` likewise."""
    options: Counter[str] = field(default_factory=Counter)
    tallies: Counter[str] = field(default_factory=Counter)


def inspect(job: Job, partition: Partition) -> Found:
    policies, valuation, found = job.policies(partition), job.bases.valuation, Found()
    portfolio, _ = in_scope(policies, job.bases)
    discount = opening_curve(job.bases)

    def meet(block: Block, rows: Counter[str], due: Integers) -> None:
        if not np.array_equal(own := block.market_basis().discount, discount[: len(own)]):
            raise InputError(
                "market.risk_free is missing, and best_estimate.interest varies by policy. Scenarios start from one"
                " curve, so add it"
            )
        require_lives_covered(block)
        rows[block.fund] += len(block)
        found.months = max(found.months, int(due.max()))

    for block in with_profits(portfolio):
        rules = settings_of(valuation).rules(block.fund)
        meet(block, found.with_profits, block.months_left)
        for lanes, reason in share_faults(block, rules):
            found.faults.add(portfolio.frame, block.rows[lanes], reason)
        if not found.faults.counts:
            opening_shares(block, rules)
        found.tallies["rolled_up"] += int(needs_rolling_up(block).sum())
        found.tallies["nil_shares"] += int(has_nil_share(block).sum())
        found.tallies[f"shares:{block.product_name}"] += len(block)
        given = int(block.gives("smoothed_asset_share").sum())
        found.tallies[f"smoothed:{block.fund}"] += given
        found.tallies[f"unsmoothed:{block.fund}"] += int(
            ((block.months_begun > 0) & (block.gives("smoothed_asset_share") == 0)).sum()
        )
    for held in with_options(portfolio):
        meet(held.block, found.options, held.due)
        found.tallies["linked"] += len(held.block) * follows_units(held.block)
        found.tallies[f"guaranteed:{held.block.product_name}"] += len(held.block) * bool(held.bent)
    left_out = (block for block in portfolio.blocks() if block.traits.with_profits and not block.formulae.has_matured)
    to_earn_bonus = sum(int((choice_month(each) > 0).sum()) for each in left_out)
    found.tallies["annuities"] = to_earn_bonus - found.with_profits.total()
    found.faults = found.faults.summary()
    return found


def check_settings(valuation: Valuation) -> None:
    for name, option in settings_of(valuation).annuity_options.items():
        fitting = [each for each, product in valuation.products.items() if product.nature().has_maturity_proceeds]
        if name not in fitting:
            raise InputError(
                f"scenarios.annuity_options.{name}: name an endowment or unit-linked product"
                f" ({', '.join(fitting) or 'there is none'}). A deferred annuity's option is its own cash_option"
            )
        if option.basis not in valuation.bases:
            raise InputError(f'scenarios.annuity_options.{name}.basis: there is no basis "{option.basis}". Add it')
    for name in sorted(settings_of(valuation).lapse_responses.keys() - valuation.products.keys()):
        raise InputError(f"scenarios.lapse_responses.{name}: name a product ({', '.join(valuation.products)})")


def make_plan(draft: Draft, found: list[Found]) -> Plan:
    """Also notes what the run assumes."""
    require_none(each.faults for each in found)
    settings, tallies = settings_of(draft.valuation), sum((each.tallies for each in found), Counter[str]())
    managed = sum((each.with_profits for each in found), Counter[str]())
    _check_funds(draft.valuation, managed)
    products = [name for name in draft.valuation.products if tallies[f"shares:{name}"]]
    held = {fund: with_keys_from_holdings(draft, fund, products) for fund in sorted(managed)}
    settings = settings.model_copy(update={"funds": held}) if held else settings
    years = max(-(-max(each.months for each in found) // 12), settings.horizon_years or 0, 1)
    if len(found) > _FEW_PARTITIONS and "block_size" not in settings.model_fields_set:
        # The partitions are enough to share out, and each block lays out their policies afresh.
        settings = settings.model_copy(update={"block_size": 2 * settings.block_size})
    source, receipts = open_source(settings, 12 * years, draft.store)
    draft.add_work(receipts)
    mixes: dict[str, AssetMix] = {"unit_fund": settings.unit_fund} if tallies["linked"] else {}
    for fund in managed:
        mixes[f"fund {fund}"] = rules = settings.rules(fund)
        chosen = {name: each for name, each in settings.strategies.items() if fund in (each.funds or managed)}
        mixes |= {f"strategy {name} of fund {fund}": each.applied_to(rules) for name, each in chosen.items()}
    for name, mix in mixes.items() if source.stored else ():
        for asset in ("equity", "property", "cash"):
            if getattr(mix, f"{asset}_ratio") and asset not in source.series:
                raise InputError(
                    f"scenarios.file: there is no `{asset}` series, and {name} holds some."
                    f" Name it, or set {asset}_ratio = 0"
                )
    funds = sorted({fund for each in found for fund in (*each.with_profits, *each.options)})
    draft.note(*default_notes(settings, source, sorted(managed), tallies["linked"] > 0), *scope_notes(tallies, funds))
    draft.note(*cautions(draft.valuation, tallies, sorted(managed)))
    draft.manifest.assumptions["scenarios"] = settings.model_dump(mode="json", exclude={"funds"}) | {
        "count": source.count,
        "funds": {fund: settings.rules(fund).model_dump(mode="json") for fund in sorted(managed)},
    }
    return Plan(Job.of(draft), source, tuple(funds), tallies["linked"] > 0)


def _check_funds(valuation: Valuation, managed: Counter[str]) -> None:
    settings = settings_of(valuation)
    named: dict[str, tuple[str, ...]] = {f"funds.{fund}": (fund,) for fund in settings.funds}
    named |= {f"strategies.{name}.funds": each.funds or () for name, each in settings.strategies.items()}
    for place, funds in named.items():
        if unknown := [fund for fund in funds if fund not in managed]:
            raise InputError(
                f'scenarios.{place}: fund "{unknown[0]}" holds no with-profits assurance.'
                f" Choose from: {', '.join(managed) or 'none'}"
            )
    if not managed and (settings.strategies or settings.solve_guarantee_charge):
        raise InputError("scenarios: strategies and solve_guarantee_charge need with-profits assurances. Remove them")
    for fund, rows in managed.items():
        rules, has_assets = settings.rules(fund), fund in valuation.funds and valuation.funds[fund].assets is not None
        chosen = [each for each in settings.strategies.values() if fund in (each.funds or managed)]
        if has_assets and rules.opening_estate is not None:
            raise InputError(f"funds.{fund}.assets and the scenarios' opening_estate are both given. Remove one")
        needs = any(each.solvency_response or each.estate_distribution or each.take_from_estate for each in chosen)
        needs = needs or bool(rules.solvency_response or rules.estate_distribution)
        if needs and not has_assets and rules.opening_estate is None:
            raise InputError(
                f"funds.{fund}.assets is missing, and solvency_response, estate_distribution and take_from_estate"
                " need it. Add it"
            )
        if rules.cohorts == "policies" and rows > MOST_UNGROUPED:
            raise InputError(
                f'scenarios: cohorts = "policies" takes up to {MOST_UNGROUPED:,} rows, and fund {fund} has {rows:,}.'
                ' Set it to "grouped"'
            )


def check_scenarios(draft: Draft) -> None:
    """For `inforce check`."""
    if draft.valuation.scenarios is not None and "realistic" in draft.valuation.valuations:
        check_settings(draft.valuation)
        make_plan(draft, [inspect(Job.of(draft), partition) for partition in draft.ingested.partitions])
