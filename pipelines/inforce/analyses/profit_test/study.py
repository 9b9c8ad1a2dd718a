"""Profit tests over policies, a grid and sensitivities, each solved for a target if asked."""

import copy
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import polars as pl

from inforce.analyses.profit_test.solving import solve
from inforce.analyses.profit_test.testing import MEASURES, Terms, Tested
from inforce.assumptions.selection import Bases
from inforce.assumptions.tables import load_tables
from inforce.infrastructure import storage
from inforce.inputs import reading
from inforce.inputs.ingest.plausibility import assumption_warnings
from inforce.inputs.model_policies import Row, as_when_new, changed, policy_frame
from inforce.inputs.valuation_file import parse_valuation, read_keys
from inforce_kernels.finance.profit_statistics import discounted
from inforce_schemas.errors import InputError
from inforce_schemas.policies import POLICY_COLUMNS

BASE = "base"
_AMOUNTS = {column.name for column in POLICY_COLUMNS if column.kind == "number"}
_COUNTED = ("break_even_month", "expense_relief_year")


@dataclass(frozen=True)
class Goal:
    """Vary `unknown`, a policy column or a dotted key, until the measure `name` equals `target`."""

    unknown: str
    name: str
    target: float
    between: tuple[float, float] | None = None


@dataclass(frozen=True)
class ProfitTest:
    """What `inforce.profit_test` found. Amounts are for one policy at issue."""

    summary: pl.DataFrame
    """A row for each policy, point of the grid and case."""
    notes: list[str]
    _months: pl.DataFrame = field(repr=False)
    _keys: list[str] = field(repr=False)

    def account(self, by: Literal["year", "month"] = "year") -> pl.DataFrame:
        """The revenue accounts. Period 0 is the moment of issue."""
        if by == "month":
            return self._months
        balances, keys = ["reserve", "survivors"], [*self._keys, "year"]
        years = self._months.with_columns(year=(pl.col("month") + 11) // 12).drop("month")
        flows = [name for name in years.columns if name not in (*keys, *balances)]
        lists = years.group_by(keys, maintain_order=True).agg(*flows, pl.col(balances).last())
        return lists.with_columns(pl.col(flows).list.sum())

    def break_even_mix(self) -> pl.DataFrame:
        """How many of each loss-making policy one of each profitable policy pays for (Lee 1984, section 11.4)."""
        rest = self._keys[1:]
        values = self.summary.select(*self._keys, "pv_profits")
        losing = values.filter(pl.col("pv_profits") < 0).rename({"policy_id": "loss_maker", "pv_profits": "loss"})
        paying = values.filter(pl.col("pv_profits") > 0).rename({"policy_id": "profit_maker", "pv_profits": "profit"})
        pairs = losing.join(paying, on=rest, maintain_order="left_right")
        if pairs.is_empty():
            raise InputError("No mix breaks even. That needs one policy that makes a profit and one that makes a loss")
        return pairs.select(
            *rest, "loss_maker", "profit_maker", -pl.col("loss"), "profit", mix=-pl.col("profit") / pl.col("loss")
        )


class _Study:
    def __init__(self, file: str, overrides: Mapping[str, object], terms: Terms) -> None:
        self.uri, self.overrides, self.terms = storage.absolute(file), overrides, terms
        self.keys = read_keys(self.uri)
        bases = self.keys.get("bases")
        if isinstance(bases, dict) and "statutory" not in bases and "bases.statutory" not in overrides:
            raise InputError(f"{self.uri}: a profit test holds reserves on bases.statutory. Add that basis")
        self._bases: dict[str, Bases] = {}
        self.notes: list[str] = []

    def bases(self, changes: Mapping[str, object], same_files: Bases | None = None) -> Bases:
        if (name := repr(changes)) not in self._bases:
            # A profit test needs the bases that it names, whatever valuations the file lists.
            overrides = copy.deepcopy({**self.overrides, **changes, "valuations": ["statutory"]})
            valuation = parse_valuation(self.uri, copy.deepcopy(self.keys), overrides).valuation
            if same_files:
                return Bases(valuation, same_files.tables)
            with reading.remarks() as remarks:
                self._bases[name] = Bases(valuation, load_tables(valuation))
            self.notes += [*assumption_warnings(valuation, overrides), *remarks]
        return self._bases[name]

    def test(self, row: Row, changes: Mapping[str, object], goal: Goal | None) -> tuple[Tested, float | None]:
        """`changes` holds dotted keys of the valuation file, and policy columns."""
        keys = {name: value for name, value in changes.items() if "." in name}
        row = changed(row, {name: value for name, value in changes.items() if "." not in name})
        if goal and goal.unknown in _AMOUNTS:
            row = row | {goal.unknown: row.get(goal.unknown) or 1}
        bases = self.bases(keys)
        policy = policy_frame(bases.valuation, [row], f"policy {row['policy_id']}")
        if goal is None:
            return Tested(policy, bases, self.terms), None

        def at(value: float) -> Tested:
            if "." in goal.unknown:
                return Tested(policy, self.bases({**keys, goal.unknown: value}, bases), self.terms)
            return Tested(policy.with_columns(pl.lit(value, pl.Float64).alias(goal.unknown)), bases, self.terms)

        if goal.name != "irr":
            root = solve(
                lambda value: at(value).measures()[goal.name], goal.unknown, goal.name, goal.target, goal.between
            )
            return at(root), root
        name = f"a value of profits at {goal.target:g}"
        root = solve(
            lambda value: float(discounted(at(value).profits, goal.target).sum()), goal.unknown, name, 0, goal.between
        )
        if isinstance(reason := at(root).rate_of_return(), str):
            raise InputError(f"--target irr={goal.target:g} cannot be met: {reason}. Aim at pv_profits instead")
        return at(root), root


def profit_test(
    file: str,
    policy_ids: Sequence[str],
    columns: Mapping[str, object],
    overrides: Mapping[str, object],
    terms: Terms,
    grid: Mapping[str, Sequence[object]],
    sensitivities: Mapping[str, Mapping[str, object]],
    goal: Goal | None,
) -> ProfitTest:
    _require_sense(grid, sensitivities, goal)
    study = _Study(file, overrides, terms)
    valuation = study.bases({}).valuation
    described = "product" in columns and not policy_ids
    rows: list[Row] = [{"policy_id": str(columns["product"])}] if described else as_when_new(valuation, policy_ids)
    notes, summaries, accounts = study.notes, [], []
    notes += _unlikely_rates(terms, goal)
    if any(each.rate == "supported" for each in valuation.classes.values()):
        notes.append("A profit test reserves at bases.statutory.interest, not at a rate found from the assets.")
    points = [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]
    for row, point, (case, changes) in itertools.product(rows, points, {BASE: {}, **sensitivities}.items()):
        policy = changed(row, columns)
        label = ", ".join([str(row["policy_id"]), *(f"{name}={value}" for name, value in point.items())])
        if case == BASE:
            tested, root = study.test(policy, point, goal)
            base = tested
        else:
            # A sensitivity tests the price that was solved for; it does not solve again.
            tested, _ = study.test(policy, point | ({goal.unknown: root} if goal else {}) | dict(changes), None)
            label += f", {case}"
            if tested.by_month().equals(base.by_month()) and tested.measures() == base.measures():
                notes.append(f"{label}: this case changes nothing.")
        names: dict[str, Any] = {"policy_id": row["policy_id"], **point, "case": case}
        if isinstance(irr := tested.rate_of_return(), str):
            notes.append(f"{label}: {irr}.")
        solved = {goal.unknown: root} if goal else {}
        summaries.append(names | solved | tested.measures() | {"irr": None if isinstance(irr, str) else irr})
        accounts.append(
            tested.by_month().select(*(pl.lit(value).alias(name) for name, value in names.items()), pl.all())
        )
        notes += tested.notes
    kinds = {name: pl.Int64 if name in _COUNTED else pl.Float64 for name in MEASURES}
    summary = pl.DataFrame(summaries, schema_overrides=kinds, infer_schema_length=None)
    keys = ["policy_id", *grid, "case"]
    return ProfitTest(summary, list(dict.fromkeys(notes)), pl.concat(accounts, how="vertical_relaxed"), keys)


def _unlikely_rates(terms: Terms, goal: Goal | None) -> list[str]:
    rates = {"--rate": terms.rate, "--target irr": goal.target if goal and goal.name == "irr" else None}
    return [
        f"{name} is {rate:g}, which means {rate:,.0%}. Rates are fractions: for {rate:g}% write {rate / 100:g}"
        for name, rate in rates.items()
        if rate is not None and rate >= 1
    ]


def _require_sense(
    grid: Mapping[str, Sequence[object]], sensitivities: Mapping[str, Mapping[str, object]], goal: Goal | None
) -> None:
    for name in (name for name, values in grid.items() if not values or len(set(map(repr, values))) < len(values)):
        raise InputError(f"--grid {name}: list its values once each, such as age_at_entry=30,40,50")
    if BASE in sensitivities:
        raise InputError(f'"{BASE}" is the name of the case with no changes. Give the sensitivity another')
    if goal is None:
        return
    if goal.name not in MEASURES or goal.name in _COUNTED:
        raise InputError(f"--target {goal.name}: choose from {', '.join(m for m in MEASURES if m not in _COUNTED)}")
    if goal.name == "irr" and goal.target <= -1:
        raise InputError("--target irr: give a rate above -1, such as irr=0.12")
    if goal.unknown in grid or ("." not in goal.unknown and goal.unknown not in _AMOUNTS):
        raise InputError(
            f"--solve {goal.unknown}: name an amount of the policy, such as premium, or a key of the valuation file,"
            " such as products.BOND.allocation, that is not in the grid"
        )
