"""Writing a plan as LLVM instructions: for each tile of policies, its passes, with all else in registers."""

from collections import ChainMap
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

from llvmlite import ir

from inforce_kernels.compiler.lanes import DOUBLE, INTEGER, Condition, Lanes
from inforce_kernels.compiler.layout import ADDRESSES, LANE, SIZES, SUM_WIDTH, TILE, outputs_of
from inforce_kernels.compiler.loops import Index, Loops
from inforce_kernels.compiler.passes import Loop, Pass, Plan, Stores
from inforce_kernels.formulae.graph import MONTH, OUTER, RESTART, SCENARIO, TIME, YEAR, Graph

_FAULTY = ("table", "divide", "power", "exp")
_SMALL_PASS = 150
"""A pass with no more nodes than this, or one in an outer loop, has its own copy for a policy year's last month."""


class Writer:
    def __init__(self, graph: Graph, plan: Plan, width: int, builder: Any, address: Any) -> None:
        self.graph, self.nodes, self.varies, self.plan = graph, graph.nodes, graph.varies, plan
        self.builder, self.lanes, self.loops = builder, Lanes(builder, width), Loops(builder)
        self.outputs, self.stores, self.may_be_nan = outputs_of(graph), Stores(graph, plan), _suspects(graph)
        self._arguments = builder.inttoptr(address, DOUBLE.as_pointer())
        self.size = {name: self._argument(place) for place, name in enumerate(SIZES)}
        self.address = {name: self._address(len(SIZES) + place) for place, name in enumerate(ADDRESSES)}
        self.known: ChainMap[Any, Any] = ChainMap()
        """Values by node, and the loops' counters by name, each for as long as its loop lasts."""
        self._loads: set[int] = set()

    def write(self) -> None:
        sums = self.size["months"] * len(self.outputs.by_month)
        with self.loops.over(0, sums) as cell:
            self.lanes.store(ir.VectorType(DOUBLE, SUM_WIDTH)(None), self.address["month_sums"], (cell * SUM_WIDTH).ir)
        with self.loops.over(0, self.size["tile_count"]) as tile, self._scope():
            self._open_tile(tile)
            for step in self.plan.steps:
                self._loop(step) if isinstance(step, Loop) else self._pass(step)
            for row, place in enumerate(self.outputs.by_policy):
                self._scatter(self.value(place), "by_policy", self.size["policies"] * row)
        with self.loops.over(0, self.size["months"]) as month:
            for row in range(len(self.outputs.by_month)):
                kept = self.lanes.load(self.address["month_sums"], self._month_sum(month, row), SUM_WIDTH)
                cell = self.size["months"] * row + month
                self.lanes.store(self.lanes.folded(kept, 1), self.address["by_month"], cell.ir)

    # Values

    def value(self, place: int) -> Any:
        if place not in self.known:
            self.known[place] = self._stored(place) if place in self._loads else self._worked_out(place)
        return self.known[place]

    def _worked_out(self, place: int) -> Any:
        node, lanes, known = self.nodes[place], self.lanes, self.known
        match node.op:
            case "constant":
                return node.name
            case "number":
                return lanes.scalar(self.address["numbers"], node.name)
            case "column":
                return lanes.gather(self._input("column", node.name), known["rows"])
            case "scenario_column":
                row = self._moved(self._input(node.op, node.name), known["scenario"] * self.size["policies"])
                return lanes.gather(row, known["rows"])
            case "series":
                return lanes.scalar(self._input("series", node.name), known["month"].ir)
            case "market":
                cell = known["scenario"] * self.size["market_months"] + known["month"]
                return lanes.scalar(self.address["market"], (cell * len(self.graph.inputs["market"]) + node.name).ir)
            case "table":
                first = self._first_argument("table") + 3 * node.name
                sizes = [self._argument(first + 1 + axis).real for axis in range(len(node.args))]
                return lanes.look_up(self._address(first), [self.value(each) for each in node.args], sizes)
            case "month" | "year" | "month_of_year":
                return known[node.op].real
            case "ends_year":
                return known["ends_year"]
            case "counted":
                return self._before(known["month"], "counted")
            case "at_restart" if self.varies[node.args[0]] & TIME:
                with self._scope(month=known["restart_month"], year=known["restart"]):
                    return self._stored(node.args[0])
            case "at_restart":
                return self.value(node.args[0])
            case "latest":
                return self._stored(place)
            case "where" if isinstance((test := self.value(node.args[0])).holds, bool) and test.undecided is False:
                return self.value(node.args[1 if test.holds else 2])
        args = [self.value(each) for each in node.args]
        return lanes.apply(node.op, args, [self.may_be_nan[each] for each in node.args])

    def _stored(self, place: int) -> Any:
        value = self.lanes.load(*self._cell(place))
        if self.nodes[place].op != "latest":
            return value
        if self.varies[place] & MONTH:
            return self.lanes.where(self._before(self.known["month"] - 1, "restarts_until"), value, 0.0)
        return self.lanes.where(Condition(self.known["year"].at_least(0)), value, 0.0)

    def _cell(self, place: int) -> tuple[Any, Any]:
        if self.varies[place] & MONTH:
            store, places, time = "month_store", self.stores.places[MONTH], self.known["month"]
        else:
            store, places, time = "year_store", self.stores.places[YEAR], self.known["year"] - self.size["first_year"]
        return self.address[store], ((time * len(places) + places[place]) * self.lanes.width).ir

    def _keep(self, place: int, value: Any) -> None:
        self.lanes.store(self.lanes.widened(value), *self._cell(place))

    def _before(self, time: Index, limit: str) -> Condition:
        return self.lanes.apply("less", [time.real, self.known["lane", limit]], [False, False])  # type: ignore[no-any-return]

    def _hoist(self, places: Iterable[int], but: int) -> None:
        """Work out now whatever does not vary by the loops that are still to be entered."""
        for place in sorted(places):
            if not self.varies[place] & but:
                self.value(place)

    # Loops

    def _open_tile(self, tile: Index) -> None:
        lanes, width = self.lanes, self.lanes.width
        first = tile * (len(TILE) + len(LANE) * width)
        for place, name in enumerate(TILE):
            field = lanes.scalar(self.address["tiles"], (first + place).ir)
            self.known["tile", name] = self.loops.index(self.builder.fptosi(field, INTEGER))
        for place, name in enumerate(LANE):
            self.known["lane", name] = lanes.load(self.address["tiles"], (first + len(TILE) + place * width).ir)
        phase = self.known["tile", "phase"]
        self.known["tile", "last_year"] = (self.known["tile", "months"] + phase) // 12
        twelfths = lanes.apply("divide", [lanes.arithmetic("add", self.known["lane", "months"], phase.real), 12.0], [])
        self.known["lane", "last_year"] = lanes.apply("floor", [twelfths], [])
        self.known["rows"] = [lanes.scalar(self.address["order"], (tile * width + n).ir, INTEGER) for n in range(width)]

    def _loop(self, loop: Loop) -> None:
        self._hoist(loop.uses - set(loop.exits), TIME | OUTER)
        totals = {p: self.loops.variable(self.lanes.vector(None)) for p in loop.exits if p in self.outputs.by_scenario}
        phase, yearly = self.known["tile", "phase"], [p for p in loop.exits if self.varies[p] & TIME == YEAR]
        last = self.known["tile", "last_year"] if yearly else (self.known["tile", "restarts_until"] + phase) // 12
        with self.loops.over(0, last + 1 if loop.axis == RESTART else self.size["scenarios"]) as turn:
            start = {"restart": turn, "restart_month": (turn * 12 - phase).at_least_of(0)}
            with self._scope(totals=totals, **start if loop.axis == RESTART else {"scenario": turn}):
                for each in loop.passes:
                    self._pass(each)
                for place in yearly:
                    value = self.value(self.nodes[place].args[0])
                    with self._scope(year=turn):
                        self._keep(place, value)
                for row, place in enumerate(self.outputs.by_policy_and_scenario if loop.axis == SCENARIO else ()):
                    cell = (self.size["scenarios"] * row + turn) * self.size["policies"]
                    self._scatter(self.value(place), "by_policy_and_scenario", cell)
        for place, total in totals.items():
            self._scatter(total.get(), "scenario_totals", self.size["policies"] * self.outputs.by_scenario.index(place))

    def _pass(self, step: Pass) -> None:
        self._hoist(step.uses, TIME)
        slots = {place: self.loops.variable(self.lanes.vector(None)) for place in (*step.recursions, *step.sums)}
        for place in step.recursions:
            if self.nodes[place].op == "previous":
                slots[place].set(self.lanes.widened(self.value(self.nodes[place].args[0])))
        self._loads = step.loads
        with self._scope(slots=slots):
            self._years(step) if step.axis == YEAR else self._months(step)
        self._loads = set()
        self.known.update({p: slots[p].get() for p in step.sums if self.nodes[p].op in ("total", "opening")})

    def _years(self, step: Pass) -> None:
        known, lanes = self.known, self.lanes
        reaches_issue = any(node.op == "total" and node.name == "year" for node in self.nodes)
        first = known["tile", "first_year"] if reaches_issue else 0
        with self.loops.over(first, known["tile", "last_year"] + 1, step.backward) as year, self._scope(year=year):
            for place in step.recursions:
                node, carried = self.nodes[place], known["slots"][place].get()
                if step.backward:
                    self.known[place] = lanes.where(self._before(year, "last_year"), carried, 0.0)
                else:
                    moved = Condition((year - known.get("restart", 0)).at_least(1))
                    self.known[place] = lanes.where(moved, carried, self.value(node.args[0]))
            for place in step.sums:
                value = lanes.where(self._before(year - 1, "last_year"), self.value(self.nodes[place].args[0]), 0.0)
                self._add(place, lanes.where(self._before(year, "first_year"), 0.0, value))
            self._carry(step, YEAR)

    def _months(self, step: Pass) -> None:
        known, phase, restarted = self.known, self.known["tile", "phase"], "restart" in self.known
        first = known["restart_month"] if restarted else self.loops.index(0)
        end = known["tile", "restarts_until" if restarted else "months"]
        ops = {self.nodes[place].op for place in step.sums}
        closes = step.backward or bool(step.stores) or "latest" in ops or (restarted and "opening" in ops)
        stop = first + 1 if ops == {"opening"} and not (step.backward or step.stores) else end + int(closes)
        apart = restarted or "scenario" in known or len(step.uses) <= _SMALL_PASS
        apart &= any(self.nodes[place].op == "ends_year" for place in step.uses)
        known.update(first=first, end=end, closes=closes, limit="restarts_until" if restarted else "months")
        years = (first + phase) // 12, (stop + phase + 11) // 12
        with self.loops.over(*years, step.backward) as year, self._scope(year=year):
            self._hoist(step.uses, MONTH)
            self._carry(step, YEAR)
            anniversary = year * 12 - phase
            low, high = anniversary.at_least_of(first), (anniversary + 12 - int(apart)).at_most_of(stop)
            parts = [(low, high, False if apart else None)]
            parts += [(anniversary + 11, (anniversary + 12).at_most_of(stop), True)] if apart else []
            for low, high, last in reversed(parts) if step.backward else parts:
                with self.loops.over(low, high, step.backward) as month:
                    of_year = month - anniversary
                    ends = Condition(of_year.at_least(11) if last is None else last)
                    with self._scope(month=month, month_of_year=of_year, ends_year=ends):
                        self._month(step)
        if "by_scenario" in ops and not step.backward:
            self._end_year(step, (end - 1) // 12, "flow")

    def _month(self, step: Pass) -> None:
        known, lanes, month = self.known, self.lanes, self.known["month"]
        for place in step.recursions:
            carried = known["slots"][place].get()
            known[place] = lanes.where(self._before(month, known["limit"]), carried, 0.0) if step.backward else carried
        self._carry(step, MONTH)
        for place in step.sums:
            node, slot = self.nodes[place], known["slots"][place]
            if node.op == "latest":
                self._keep(place, self.value(node.args[0]))
            elif node.op == "opening":
                taken = self._before(month - 1, known["limit"]) if "restart" in known else Condition(True)
                value = lanes.where(taken, self.value(node.args[0]), 0.0)
                slot.set(lanes.widened(lanes.where(Condition((known["first"] - month).at_least(0)), value, slot.get())))
        with self.loops.when((known["end"] - month).at_least(1)) if known["closes"] else nullcontext(), self._scope():
            for place in step.sums:
                self._sum(place)
            if any(self.nodes[place].op == "by_scenario" for place in step.sums):
                with self.loops.when(month.leaves(12, 11)), self._scope():
                    self._end_year(step, month // 12, "balance", *() if step.backward else ("flow",))
                if step.backward:
                    with self.loops.when(month.leaves(12, 0)):
                        self._end_year(step, month // 12, "flow")

    def _carry(self, step: Pass, level: int) -> None:
        """Store this month's or year's values for later passes, and hand the recursions on."""
        for place in sorted(step.stores):
            if (MONTH if self.varies[place] & MONTH else YEAR) == level:
                self._keep(place, self.value(place))
        for place in step.recursions if level == step.axis else ():
            self.known["slots"][place].set(self.lanes.widened(self.value(self.nodes[place].rule or 0)))

    # Results

    def _sum(self, place: int) -> None:
        node, lanes, month = self.nodes[place], self.lanes, self.known["month"]
        if node.op == "total" or node.name == "flow":
            value = self.value(node.args[0])
            if "restart" in self.known:
                value = lanes.where(self._before(month, "restarts_until"), value, 0.0)
            self._add(place, value)
        elif node.op == "each_month":
            row = self.size["months"] * self.outputs.each_month.index(place) + month
            self._scatter(self.value(node.args[0]), "each_month", row * self.size["policies"])
        elif node.op == "by_month" and not isinstance(value := self.value(node.args[0]), float):
            cell = self.address["month_sums"], self._month_sum(month, self.outputs.by_month.index(place))
            part = lanes.folded(lanes.widened(value), SUM_WIDTH)
            lanes.store(self.builder.fadd(lanes.load(*cell, SUM_WIDTH), part, flags=("contract",)), *cell)

    def _end_year(self, step: Pass, year: Index, *kinds: str) -> None:
        """Move sums over the months of a year from the valuation date into the scenario's, and the policies' own."""
        lanes, rows = self.lanes, self.outputs.by_scenario
        first = (self.known["scenario"] * ((self.size["months"] + 11) // 12) + year) * len(rows)
        for place in (p for p in step.sums if self.nodes[p].op == "by_scenario" and self.nodes[p].name in kinds):
            node, slot, total = self.nodes[place], self.known["slots"][place], self.known["totals"][place]
            value = slot.get() if node.name == "flow" else lanes.widened(self.value(node.args[0]))
            slot.set(lanes.vector(None))
            total.set(self.builder.fadd(total.get(), value))
            cell = self.address["by_scenario"], (first + rows.index(place)).ir
            lanes.store(self.builder.fadd(lanes.scalar(*cell), lanes.folded(value, 1)), *cell)

    def _add(self, place: int, value: Any) -> None:
        slot = self.known["slots"][place]
        slot.set(self.lanes.arithmetic("add", slot.get(), value))

    def _month_sum(self, month: Index, row: int) -> Any:
        return ((month * len(self.outputs.by_month) + row) * SUM_WIDTH).ir

    def _scatter(self, value: Any, output: str, first: Index) -> None:
        self.lanes.scatter(value, self._moved(self.address[output], first), self.known["rows"])

    # Arguments

    def _argument(self, place: int) -> Index:
        return self.loops.argument(self._arguments, place)

    def _address(self, place: int) -> Any:
        return self.builder.inttoptr(self._argument(place).ir, DOUBLE.as_pointer())

    def _first_argument(self, kind: str) -> int:
        kinds = ("column", "scenario_column", "series", "table")
        return len(SIZES) + len(ADDRESSES) + sum(len(self.graph.inputs[each]) for each in kinds[: kinds.index(kind)])

    def _input(self, kind: str, place: int) -> Any:
        return self._address(self._first_argument(kind) + place)

    def _moved(self, base: Any, cells: Index) -> Any:
        return self.builder.gep(base, [cells.ir], source_etype=DOUBLE)

    @contextmanager
    def _scope(self, **known: Any) -> Iterator[None]:
        outer, self.known = self.known, self.known.new_child(known)
        yield
        self.known = outer


def _suspects(graph: Graph) -> list[bool]:
    """Whether each node may be NaN. Other inputs than tables are found finite before a kernel is called."""
    suspect, before = [False] * len(graph.nodes), None
    while suspect != before:
        before = suspect.copy()
        for place, node in enumerate(graph.nodes):
            divisor = graph.nodes[node.args[1]] if node.op == "divide" else None
            safe = divisor is not None and divisor.op == "constant" and divisor.name != 0
            suspect[place] = (node.op in _FAULTY and not safe) or any(suspect[each] for each in node.needs)
    return suspect
