"""The analysis of change: a chain of valuations from one run to the next, each differing from the last in one thing.

The expected closing values are also read from the opening projection. What the chain cannot match of them, or of the
closing run, is the remainder.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from inforce.analyses import roll_forward
from inforce.infrastructure import storage
from inforce.infrastructure.cluster import Cluster
from inforce.infrastructure.draft import Draft, RunFolder
from inforce.infrastructure.sums import sum_by
from inforce.infrastructure.version import code_hash
from inforce.infrastructure.work import Receipt
from inforce.inputs.reading.names import listing, shown
from inforce.outputs.comparison import Comparison
from inforce.projection.job import Job
from inforce.runs.change import assumptions
from inforce.runs.change.movements import Movements, read_exits
from inforce.runs.change.profit import ITEMS, profit_by_source, read_revenue
from inforce.runs.scratch import Inputs, Scratch, inputs_of, policies_of, scratch_store
from inforce.valuations.deterministic.stage import project, projected
from inforce.valuations.tabulation import lines_of
from inforce_schemas.errors import CheckFailedError, InputError
from inforce_schemas.ingested import Ingested

col = pl.col
Amounts = dict[str, float]
_PARTS_ANALYSED = ("asset_shares", "cost_of_guarantees")
_OLD_CURVE = (
    "The opening scenario file does not start from the forward rates of the closing date. For values taken over"
    " scenarios, the move to those rates is in the economic step, and not in the expected roll-forward."
)
_FREE = {"statutory_reserve": -1, "solvency_margin": -1}
_EMBEDDED = {"owned_reserve": -1, "value_in_force": 1, "cost_of_capital": -1}
_MOVES_WITH: dict[str, dict[str, int]] = {
    "mathematical_reserves": {"statutory_reserve": 1},
    "solvency_margin": {"solvency_margin": 1},
    "free_assets": _FREE,
    "best_estimate_liability": {"best_estimate_liability": 1},
    "estate": {"best_estimate_liability": -1},
    "bonus_reserves": {"bonus_reserve": 1},
    "estate_on_bonus_reserves": {"bonus_reserve": -1},
    "estate_on_statutory_reserves": _FREE,
    "net_worth": {"owned_reserve": -1},
    "value_in_force": {"value_in_force": 1},
    "cost_of_capital": {"cost_of_capital": 1},
    "embedded_value": _EMBEDDED,
    "appraisal_value": _EMBEDDED,
}
"""How each line moves with the policies' values. `owned_reserve` is that of the funds that the shareholders own."""


def compare_runs(
    opening: RunFolder,
    closing: RunFolder,
    cluster: Cluster,
    fund: str | None = None,
    actual: str | None = None,
    exits: str | None = None,
) -> Comparison:
    analysis = _Analysis(opening, closing, fund)
    for option, uri in (("--actual", actual), ("--exits", exits)):
        if uri is not None and not storage.exists(storage.absolute(uri)):
            raise InputError(f"{option} {uri}: no such file. Give its path from the current folder")
    revenue = None if actual is None else read_revenue(actual, fund)
    if revenue is not None and "mathematical_reserves" not in analysis.lines:
        raise InputError(
            '--actual: profit is struck on statutory reserves. List "statutory" in both runs\' `valuations`'
        )
    causes = None if exits is None else read_exits(exits)
    with scratch_store(cluster) as scratch:
        steps, movements, expected = analysis.walk(scratch, causes)
        counts = analysis.own(movements.reconciliation())
    rows = [(step, line, amounts[line] + 0.0) for line in analysis.lines for step, amounts in steps.items()]
    change = pl.DataFrame(rows, {"step": pl.String, "line": pl.String, "amount": pl.Float64}, orient="row")
    profit = None
    if revenue is not None:
        profit = profit_by_source(
            revenue, *expected, {step: each["mathematical_reserves"] for step, each in steps.items()}
        )
    return Comparison(opening.manifest, closing.manifest, fund, change, counts, profit, analysis.notes)


@dataclass
class _Analysis:
    opening: RunFolder
    closing: RunFolder
    fund: str | None

    def __post_init__(self) -> None:
        start, end = self.opening.manifest.valuation_date, self.closing.manifest.valuation_date
        if end < start:
            raise InputError(f"The first run is at {start} and the second at {end}. Give the earlier run first")
        self.months, self.notes = round((end - start).days * 12 / 365.25), list[str]()
        if abs((end - start).days - self.months * 365.25 / 12) > 4:
            self.notes.append(f"The runs are {(end - start).days} days apart, which is taken as {self.months} months.")
        tables = [lines_of(self.opening), lines_of(self.closing)]
        funds = pl.concat(tables)["fund"].unique(maintain_order=True).to_list()
        if self.fund not in (None, *funds):
            raise InputError(f"--fund: neither run has a fund {shown(self.fund)}. Choose from {listing(funds)}")
        analysed = (col("part_of").is_null() | col("line").is_in(_PARTS_ANALYSED)) & ~col("line").str.ends_with(
            "_ratio"
        )
        first, last = (
            dict.fromkeys(each.filter(analysed, col("line") != "discounted_flows").select("line", "valuation").rows())
            for each in tables
        )
        self.lines: dict[str, str] = {}
        """Each line analysed, and the first valuation that has it in both runs."""
        for line, valuation in filter(last.__contains__, first):
            self.lines.setdefault(line, valuation)
        if not self.lines:
            raise InputError("The two runs have no valuation in common. List the same `valuations` in both")
        if left_out := dict.fromkeys(line for line, _ in first | last if line not in self.lines):
            self.notes.append(f"Only one of the runs has {', '.join(left_out)}, so there is no analysis of that.")
        for name, run in (("opening", self.opening), ("closing", self.closing)):
            self.notes += _remarks(name, run)
        self.notes += _matched_by_line(self.opening, self.closing)

    @property
    def imports_scenarios(self) -> bool:
        return bool((scenarios := self.opening.valuation.scenarios) and scenarios.file)

    def own(self, frame: pl.DataFrame) -> pl.DataFrame:
        return frame if self.fund is None else frame.filter(col("fund") == self.fund)

    def amounts(self, run: RunFolder) -> Amounts:
        found = defaultdict(list)
        for line, valuation, amount in self.own(lines_of(run)).select("line", "valuation", "amount").iter_rows():
            found[line, valuation].append(amount)
        return {line: math.fsum(found[line, valuation]) for line, valuation in self.lines.items()}

    def walk(
        self, scratch: Scratch, exits: pl.DataFrame | None
    ) -> tuple[dict[str, Amounts], Movements, tuple[Amounts, Amounts, Amounts]]:
        """Each step's amounts, the policies' movements, and the expected revenue items for `profit_by_source`."""
        final, months = inputs_of(self.closing), self.months
        first = assumptions.widened(inputs_of(self.opening), final)
        before, after = self._portfolios(scratch)
        start = scratch.value(first, before)
        rolled = self._roll(scratch, start, before)
        movements = Movements(scratch, rolled, after, months, exits)
        in_force = roll_forward.accounts_of(scratch.store, rolled)
        new = in_force.clear()
        if any(map(len, movements.new_business_at_opening())):
            issued = scratch.portfolio(movements.new_business_at_opening())
            new = roll_forward.accounts_of(scratch.store, self._roll_new(scratch, start, issued, final, after))
        assets = {name: fund.assets for name, fund in first.valuation.funds.items() if fund.assets is not None}
        grown, surplus = self._assets(in_force, assets)
        grown_with_new, surplus_with_new = self._assets(sum_by(pl.concat([in_force, new]), ["fund", "month"]), assets)
        to = self.closing.manifest.valuation_date
        expected, with_new = (assumptions.rolled_forward(first, months, to, each) for each in (grown, grown_with_new))

        steps = {"opening": self.amounts(self.opening)}
        last = self.amounts(start)
        waiting: list[str] = []
        for name, inputs, portfolio in self._chain(movements, expected, with_new, final, exits is not None):
            scratch.cluster.progress.say(f"Valuing step {name}")
            try:
                draft = scratch.value(inputs, portfolio)
            except InputError as error:
                if len(steps) == 1:
                    raise InputError(f"The opening run cannot be rolled forward {months} months: {error}") from None
                waiting.append(name)
                reason = str(error).splitlines()[0]
                self.notes.append(f"Step {name} cannot be valued alone, so it is shown with the next: {reason}")
                continue
            self._note_failures(name, draft.manifest.failed_checks)
            now = self.amounts(draft)
            steps["+".join((*waiting, name))], last, waiting = _less(now, last), now, []
            if name == "expected_roll_forward":
                unmatched, hidden = self._gaps(
                    scratch, _on_rates_of(start, scratch.draft(inputs, portfolio)), movements
                )
        if waiting:
            raise CheckFailedError(f"The closing run cannot be valued again. {self.notes[-1]}")
        exits_step = list(steps)[2]
        steps["expected_roll_forward"] = _less(_less(steps["expected_roll_forward"], unmatched), hidden)
        steps[exits_step] = {line: amount + hidden[line] for line, amount in steps[exits_step].items()}
        closing = self.amounts(self.closing)
        steps["remainder"] = {line: math.fsum((closing[line], *(-s[line] for s in steps.values()))) for line in closing}
        items = [
            {item: math.fsum(self.own(each)[item]) for item in (*ITEMS, "claims") if item in each}
            for each in (in_force, new)
        ]
        for item, amount in surplus_with_new.items():
            items[1][item] += amount - surplus[item]
        return steps | {"closing": closing}, movements, (items[0], items[1], surplus)

    def _note_failures(self, step: str, checks: list[str]) -> None:
        """An imported file cannot move to its forward rates, so on a sloping curve it fails in every early step."""
        if self.imports_scenarios and self.months and any(each.startswith("martingale") for each in checks):
            checks = [each for each in checks if not each.startswith("martingale")]
            self.notes += [_OLD_CURVE] * (_OLD_CURVE not in self.notes)
        self.notes += [f"In step {step}, this check failed: {each}." for each in checks]

    def _portfolios(self, scratch: Scratch) -> Iterator[Ingested]:
        """Each run's policies, with the columns of both."""
        runs = (self.opening, self.closing)
        names = dict.fromkeys(name for run in runs for name in run.ingested.columns)
        for run in runs:
            yield scratch.portfolio(
                frame.select(frame[name] if name in frame else pl.lit(None, pl.String).alias(name) for name in names)
                for frame in policies_of(run)
            )

    def _roll(self, scratch: Scratch, valued: Draft, policies: Ingested) -> list[Receipt]:
        basis = "best_estimate" if valued.valuation.needs_best_estimate else "statutory"
        tasks = [(Job.of(valued), each, self.months, basis) for each in policies.partitions]
        return scratch.cluster.map("Rolling forward", roll_forward.roll_partition, tasks)

    def _roll_new(self, scratch: Scratch, start: Draft, new: Ingested, final: Inputs, after: Ingested) -> list[Receipt]:
        try:
            return self._roll(scratch, start, new)
        except InputError:
            self.notes.append("The opening bases do not cover the new business, so its expected flows use the closing.")
            return self._roll(scratch, scratch.value(final, after), new)

    def _assets(self, account: pl.DataFrame, opening: Amounts) -> tuple[Amounts, Amounts]:
        """Each fund's expected assets, and the `interest` and `tax` on the surplus of the funds analysed."""
        grown = {
            name: roll_forward.accumulated(account.filter(col("fund") == name), each) for name, each in opening.items()
        }
        own = [each for name, each in grown.items() if self.fund in (None, name)]
        surplus = {"interest": sum(gross for _, gross, _ in own), "tax": sum(gross - net for _, gross, net in own)}
        return {name: each[0] for name, each in grown.items()}, surplus if own else {}

    def _chain(
        self, movements: Movements, expected: Inputs, with_new: Inputs, final: Inputs, by_cause: bool
    ) -> Iterator[tuple[str, Inputs, Ingested]]:
        yield "expected_roll_forward", expected, movements.portfolio(movements.carried(col("count")))
        if by_cause:
            # The actual deaths, and the expected share of the rest leaving otherwise.
            alive = (col("_opening_count") - col("deaths")) / (col("_opening_count") - col("_deaths"))
            yield "exits_by_death", expected, movements.portfolio(movements.carried(col("count") * alive))
        yield "exits_other" if by_cause else "exits", expected, movements.portfolio(movements.carried(col("stayed")))
        yield "new_business", with_new, movements.portfolio(movements.carried(col("stayed")), movements.new_business())
        priced = movements.portfolio(movements.closing_at_expected_prices()) if self.months else movements.closing
        yield "data_changes", with_new, priced
        if priced.key != movements.closing.key:
            yield "economic_fund_values", with_new, movements.closing
        changes = assumptions.changes(with_new, final)
        for name, inputs in assumptions.with_one_economy(changes, final) if self.imports_scenarios else changes:
            yield name, inputs, movements.closing

    def _gaps(self, scratch: Scratch, draft: Draft, movements: Movements) -> Iterator[Amounts]:
        """By line, the expected policies as valued afresh, less their values in the opening projection.

        First for ordinary policies, where it is unexplained. Then for annuities that outlive a death, where it is the
        cost of learning that every life is still alive, and so a part of the exits.
        """
        project(draft, scratch.cluster)
        funds, sums = draft.valuation.funds, []
        estates = [name for name, fund in funds.items() if fund.is_estate()]
        for rolled, receipt in zip(filter(len, movements.carried(col("count"))), projected(draft), strict=False):
            values = receipt.frame(scratch.store, "values")
            gaps = [
                (values[name] - rolled[f"_{name}"]) for name in roll_forward.VALUES if name in values and self.months
            ]
            frame = rolled.select("fund", "_hides_deaths", *gaps).filter(rolled["duration_months"] > 0)
            if "statutory_reserve" in frame:
                frame = frame.with_columns(owned_reserve=col("statutory_reserve") * ~col("fund").is_in(estates))
            sums.append(sum_by(self.own(frame), ["_hides_deaths"]))
        for hides in (0.0, 1.0):
            rows = [row for each in sums for row in each.iter_rows(named=True) if row["_hides_deaths"] == hides]
            yield {
                line: math.fsum(
                    sign * row.get(name, 0.0) for name, sign in _MOVES_WITH.get(line, {}).items() for row in rows
                )
                for line in self.lines
            }


def _on_rates_of(valued: Draft, draft: Draft) -> Draft:
    """The opening projection keeps the valuation rates that the opening assets supported."""
    draft.manifest.state.valuation_rates = valued.manifest.state.valuation_rates
    return draft


def _less(amounts: Amounts, other: Amounts) -> Amounts:
    return {line: amount - other[line] for line, amount in amounts.items()}


def _matched_by_line(*runs: RunFolder) -> Iterator[str]:
    is_numbered = any(
        run.ingested.numbers_rows or any(each.number_rows for each in run.valuation.extracts) for run in runs
    )
    if is_numbered and len({tuple(run.ingested.inputs.values()) for run in runs}) > 1:
        yield (
            "Policies are matched by policy_id, which was made from line numbers. Unless each policy is on the same"
            " line of both extracts, the exits, new business, transfers and data changes are wrong. Give real ids."
        )


def _remarks(name: str, run: RunFolder) -> Iterator[str]:
    manifest = run.manifest
    if manifest.failed_checks:
        yield f"The {name} run failed its checks: {'; '.join(manifest.failed_checks)}."
    if manifest.versions["code"] != code_hash():
        yield f"The {name} run was made by another version of inforce. Any effect of that is in the remainder."
    if rejected := manifest.rows["rejected"]:
        appear = "entries" if name == "opening" else "exits"
        yield f"The {name} run rejected {rejected:,} of its rows. Those that the other run valued appear as {appear}."
