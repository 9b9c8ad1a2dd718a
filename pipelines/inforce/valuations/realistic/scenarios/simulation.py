"""The order of a stochastic run's tasks: cohorts, decisions, every policy, and the balance sheet rebuilt."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import product
from typing import Any, TypeVar

import numpy as np
import polars as pl

from inforce.assumptions.scenarios.martingales import deflated_values, martingale_tests, sampling_notes
from inforce.assumptions.scenarios.repricing import option_values, repricing_tests, usual_options
from inforce.assumptions.scenarios.source import CENTRAL, has_real_world_apart
from inforce.assumptions.scenarios.stored import Arrays, add_arrays, joined, section
from inforce.infrastructure.cluster import Cluster
from inforce.infrastructure.draft import Check, Draft
from inforce.infrastructure.work import Receipt
from inforce.projection.job import Job
from inforce.valuations.deterministic.stage import projected
from inforce.valuations.realistic.lines import LIABILITY_PARTS
from inforce.valuations.realistic.scenarios import lines
from inforce.valuations.realistic.scenarios.balance_sheet import Revalued, rebuild, revalue
from inforce.valuations.realistic.scenarios.cases import (
    Holdings,
    base_case,
    fair_charge_case,
    other_business,
    strategy_cases,
)
from inforce.valuations.realistic.scenarios.checks import EXACT, fund_checks, martingale_checks
from inforce.valuations.realistic.scenarios.forecasts import ON_COHORTS, forecast
from inforce.valuations.realistic.scenarios.fund_decisions import decide
from inforce.valuations.realistic.scenarios.hedges import hedge_note, hedge_rows
from inforce.valuations.realistic.scenarios.holdings import rules_used, statutory_gains_tax
from inforce.valuations.realistic.scenarios.inspection import check_settings, inspect, make_plan
from inforce.valuations.realistic.scenarios.options import value_options
from inforce.valuations.realistic.scenarios.plan import Case, Plan
from inforce.valuations.realistic.scenarios.policies import project_policies
from inforce.valuations.realistic.scenarios.results import Outcome, cohort_error, fund_tables
from inforce.valuations.realistic.scenarios.survey import gather_cohorts, survey_partition
from inforce_kernels.scenarios.sampling import batch_errors, estimate
from inforce_schemas.scenarios import BASE
from inforce_schemas.state import EstimatedLines, Simulated

Key = TypeVar("Key")
Run = tuple[int, int]
"""A case's place, and a block."""
_NOTABLE_GAP = 0.02


def sample_tests(plan: Plan, block: int) -> tuple[Arrays, Arrays]:
    """For the martingale tests, and for the options that are repriced."""
    economy, settings, discount = plan.economy(block), plan.settings, plan.discount
    return (
        deflated_values(plan.source, economy, discount, settings.rates.bond_term),
        option_values(usual_options(plan.source, settings), economy, discount),
    )


def sum_options(plan: Plan, parts: list[Receipt]) -> Arrays:
    """One block's options by fund, over all partitions."""
    total: Arrays = {}
    for part in parts:
        add_arrays(total, {name: each for name, each in plan.arrays(part).items() if not name.startswith("policies/")})
    return total


class Simulation:
    def __init__(self, draft: Draft, cluster: Cluster) -> None:
        check_settings(draft.valuation)
        self.draft, self.cluster = draft, cluster
        self.partitions, self.projected = draft.ingested.partitions, projected(draft)
        self.found = cluster.map("Finding guarantees", inspect, [(Job.of(draft), each) for each in self.partitions])
        self.plan = make_plan(draft, self.found)
        self.blocks = list(self.plan.source.blocks)
        self.batches: dict[str, dict[str, list[float]]] = {}

    def run(self) -> None:
        plan, draft, everywhere = self.plan, self.draft, range(len(self.partitions))
        self._test_scenarios()
        surveys = self._each("Forming cohorts", survey_partition, {p: self._partition(p) for p in everywhere})
        self.surveys = list(surveys.values())
        option_parts = self._value_options()
        managed = sorted({fund for each in self.found for fund in each.with_profits})
        cohorts = self._each("Gathering cohorts", gather_cohorts, {fund: (fund, self.surveys) for fund in managed})
        outcomes, central, policy_parts = self._project(self._cases(cohorts))

        def columns_of(p: int) -> tuple[Any, ...]:
            funds = [[policy_parts[fund, p, b] for b in self.blocks] for fund in sorted(self.found[p].with_profits)]
            return *self._partition(p), funds, [option_parts[p, b] for b in self.blocks if self.found[p].options]

        revalued = list(self._each("Averaging scenarios", revalue, {p: columns_of(p) for p in everywhere}).values())
        draft.manifest.state.revalued = tuple(each.files["columns"] for each in revalued)
        liabilities = [each.summary_as(Revalued).liabilities for each in revalued]
        bases = {each.case.fund: each for each in outcomes if each.case.strategy == BASE}
        funds = dict.fromkeys((*draft.valuation.funds, *(name for each in liabilities for name in each), *plan.funds))
        draft.manifest.state.simulated = Simulated(
            lines={fund: self._lines(fund, bases.get(fund), central.get(fund), liabilities) for fund in funds},
            plan=plan.stored(),
            cases={fund: each.case.stored() for fund, each in bases.items()},
            batches=self.batches,
        )
        for name, table in fund_tables(plan, outcomes).items():
            draft.add_table(name, table)
        if plan.settings.hedges:
            self._hedge(bases.values())
        owed = {fund: math.fsum(each.get(fund, 0.0) for each in liabilities) for fund in bases}
        draft.add_checks(c for each in outcomes for c in fund_checks(each, plan, len(bases), owed[each.case.fund]))
        for fund, outcome in bases.items():
            if (gap := cohort_error(outcome)["mean_estate_gap"]) > _NOTABLE_GAP:
                draft.note(
                    f"Fund {fund}'s estate on cohorts strays from that of its policies by {gap:.1%} of the fund on"
                    " average, so decisions that depend on the estate are rough. See the `cohort_error` table."
                )

    def _partition(self, place: int) -> tuple[Any, ...]:
        return self.partitions[place], self.projected[place]

    def _each(
        self, label: str, task: Callable[..., Receipt], tasks: dict[Key, tuple[Any, ...]], plan: Plan | None = None
    ) -> dict[Key, Receipt]:
        """Stored work, by key. Every task takes the plan first: the run's own, unless another is given."""
        receipts = self.cluster.map(label, task, [(plan or self.plan, *arguments) for arguments in tasks.values()])
        self.draft.add_work(receipts)
        return dict(zip(tasks, receipts, strict=True))

    def _test_scenarios(self) -> None:
        plan, source = self.plan, self.plan.source
        found = self.cluster.map("Testing scenarios", sample_tests, [(plan, block) for block in self.blocks])
        values, payoffs = [each[0] for each in found], [each[1] for each in found]
        tests = martingale_tests(values, source, plan.discount)
        repriced = repricing_tests(usual_options(source, plan.settings), payoffs, source, plan.settings, plan.discount)
        self.draft.add_checks([*martingale_checks(tests), *martingale_checks(repriced)])
        self.draft.note(*sampling_notes(values, tests, source))

    def _value_options(self) -> dict[tuple[int, int], Receipt]:
        holding, blocks = [p for p, each in enumerate(self.found) if each.options], [*self.blocks, CENTRAL]
        tasks = {(p, block): (self.partitions[p], block) for block, p in product(blocks, holding)}
        parts = self._each("Valuing options", value_options, tasks)
        sums = [(self.plan, [parts[p, block] for p in holding]) for block in blocks if holding]
        *by_block, self.central_options = self.cluster.map("Summing options", sum_options, sums) or [{}, {}]
        self.options = joined(by_block)
        return parts

    def _options_of(self, fund: str, options: Arrays) -> Arrays:
        return section(options, str(self.plan.funds.index(fund))) if fund in self.plan.funds else {}

    def _cases(self, cohorts: dict[str, Receipt]) -> list[tuple[Case, Holdings]]:
        cases = []
        for fund, receipt in cohorts.items():
            options = self._options_of(fund, self.options)
            claims, tax = (float(options[name][0].mean()) if options else 0.0 for name in ("claims", "tax"))
            rules, gains_tax = rules_used(self.draft, fund), statutory_gains_tax(self.draft, fund)
            base, holdings = base_case(self.plan, fund, self.surveys, receipt, claims, tax, rules, gains_tax)
            others = list(strategy_cases(self.plan, base))
            if self.plan.settings.solve_guarantee_charge:
                others.append(fair_charge_case(self.plan, base, self.cluster))
            self.draft.note(*(each for each in others if isinstance(each, str)))
            cases += [(case, holdings) for case in (base, *others) if isinstance(case, Case)]
        return cases

    def _project(
        self, cases: Sequence[tuple[Case, Holdings]]
    ) -> tuple[list[Outcome], dict[str, Arrays], dict[tuple[str, int, int], Receipt]]:
        """Each case's outcome, and for the base cases their central scenario and their policies' receipts."""
        runs = {
            (place, block): case
            for place, (case, _) in enumerate(cases)
            for block in self.blocks + [CENTRAL] * (case.strategy == BASE)
        }
        detailed = {key: case.strategy == BASE and key[1] != CENTRAL for key, case in runs.items()}
        can_fail = {(c, b): b != CENTRAL and cases[c][1].assets is not None for c, b in runs}
        parts, ledgers = self._three_steps(self.plan, runs, can_fail, detailed)
        outcomes, apart = [], self._forecast(cases)
        for place, (case, holdings) in enumerate(cases):
            own = [ledgers[place, block] for block in self.blocks]
            forecasts = apart.get(place, own if case.strategy == BASE else [])
            outcomes.append(Outcome(case, holdings, forecasts, joined([self.plan.arrays(each) for each in own])))
        central = {case.fund: self.plan.arrays(ledgers[key]) for key, case in runs.items() if key[1] == CENTRAL}
        return (
            outcomes,
            central,
            {(runs[key].fund, p, key[1]): part for (key, p), part in parts.items() if detailed[key]},
        )

    def _three_steps(
        self, plan: Plan, runs: dict[Run, Case], can_fail: dict[Run, bool], detailed: dict[Run, bool]
    ) -> tuple[dict[tuple[Run, int], Receipt], dict[Run, Receipt]]:
        """Decisions, every policy, and the balance sheets. Gives the receipts of the partitions and of the ledgers."""
        holding = {
            case.fund: [p for p, each in enumerate(self.found) if case.fund in each.with_profits]
            for case in runs.values()
        }
        decided = self._each(
            "Managing funds", decide, {key: (case, key[1], can_fail[key]) for key, case in runs.items()}, plan
        )
        parts = self._each(
            "Projecting in scenarios",
            project_policies,
            {
                (key, p): (case, self.partitions[p], key[1], decided[key], detailed[key])
                for key, case in runs.items()
                for p in holding[case.fund]
            },
            plan,
        )
        ledgers = self._each(
            "Rebuilding funds",
            rebuild,
            {
                key: (case, decided[key], [parts[key, p] for p in holding[case.fund]], detailed[key])
                for key, case in runs.items()
            },
            plan,
        )
        return parts, ledgers

    def _hedge(self, bases: Iterable[Outcome]) -> None:
        def project(case: Case, plan: Plan) -> Arrays:
            runs = {(0, block): case for block in self.blocks}
            _, ledgers = self._three_steps(plan, runs, dict.fromkeys(runs, True), dict.fromkeys(runs, False))
            return joined([plan.arrays(each) for each in ledgers.values()])

        funded = [each for each in bases if each.holdings.assets is not None]
        rows = [row for each in funded for row in hedge_rows(self.plan, each, partial(project, each.case))]
        if rows:
            self.draft.add_table("hedges", pl.DataFrame(rows))
        self.draft.note(hedge_note(self.plan, [each.case.fund for each in funded]))

    def _forecast(self, cases: Sequence[tuple[Case, Holdings]]) -> dict[int, list[Receipt]]:
        """By each case's place, its blocks of real-world paths, unless they are those that gave its values."""
        if not cases or not has_real_world_apart(self.plan.source, self.plan.settings):
            return {}
        self.draft.note(ON_COHORTS)
        tasks = {
            (place, block): (case, block, holdings.assets is not None)
            for place, (case, holdings) in enumerate(cases)
            for block in self.blocks
            if case.strategy == BASE or holdings.assets is not None
        }
        found = self._each("Forecasting funds", forecast, tasks)
        return {place: [found[place, block] for block in self.blocks] for place, _ in tasks}

    def _lines(
        self, fund: str, base: Outcome | None, central: Arrays | None, liabilities: list[dict[str, float]]
    ) -> EstimatedLines:
        """Each line's amount and standard error, for `inforce.valuations.realistic.lines`."""
        source, other = self.plan.source, other_business(self.surveys, fund)
        shares, values = (base.case.opening.asset_shares, section(base.arrays, "values")) if base else (0.0, {})
        by_scenario = lines.by_scenario(shares, values, self._options_of(fund, self.options), other, source.count)
        central_options = self._options_of(fund, self.central_options)
        intrinsic = lines.by_scenario(shares, section(central or {}, "values"), central_options, other, 1)
        found: EstimatedLines = dict(lines.estimates(by_scenario, intrinsic, source.grouping))
        if fund in self.plan.funds:
            by_policy = math.fsum(each.get(fund, 0.0) for each in liabilities)
            size = sum(float(np.abs(by_scenario[name]).mean()) for name in (*LIABILITY_PARTS, "premiums"))
            parts = math.fsum(found[name][0] for name in LIABILITY_PARTS)
            self.draft.add_checks(
                [Check(f"{fund}: parts of the liability = its policies' values", by_policy, parts, 10 * EXACT * size)]
            )
        if base and base.holdings.assets is not None:
            found["assets"] = (base.holdings.assets, 0.0)
            found["shortfall"] = estimate(base.arrays["shortfall"], source.grouping)
            by_scenario["shortfall"] = base.arrays["shortfall"]
        self.batches[fund] = {
            name: batch_errors(values, source.grouping).tolist()
            for name, values in by_scenario.items()
            if found[name][1] and np.ptp(values)
        }
        if base and base.case.opening.provision:
            found["gains_tax_provision"] = (base.case.opening.provision, 0.0)
        return found
