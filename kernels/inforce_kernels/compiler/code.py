"""Writing a plan as LLVM instructions: for each tile of policies, its passes.

The innermost loop is always over the tile's strips. They do not wait for each other, as the months of one policy must.
"""

from collections import ChainMap
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

from inforce_kernels.compiler.lanes import DOUBLE, INTEGER, Condition, Lanes, typed
from inforce_kernels.compiler.layout import ADDRESSES, LANE, SIZES, TILE, monthly_sums, outputs_of
from inforce_kernels.compiler.loops import Index, Loops
from inforce_kernels.compiler.passes import Loop, Pass, Plan, Stores
from inforce_kernels.compiler.strips import Cells, fetched, kept
from inforce_kernels.formulae.graph import MONTH, OUTER, POLICY, RESTART, SCENARIO, TIME, YEAR, Graph

_FAULTY = ("table", "divide", "power", "exp")


class Writer:
    def __init__(self, graph: Graph, plan: Plan, width: int, strips: int, builder: Any, address: Any) -> None:
        self.graph, self.nodes, self.varies, self.plan = graph, graph.nodes, graph.varies, plan
        self.builder, self.lanes, self.loops = builder, Lanes(builder, width), Loops(builder)
        self.outputs, self.stores, self.may_be_nan = outputs_of(graph), Stores(graph, plan), _suspects(graph)
        self.strips, self.monthly_sums = strips, monthly_sums(graph)
        self._arguments = builder.inttoptr(address, DOUBLE.as_pointer())
        self.size = {name: self._argument(place) for place, name in enumerate(SIZES)}
        self.address = {name: self._address(len(SIZES) + place) for place, name in enumerate(ADDRESSES)}
        self.known: ChainMap[Any, Any] = ChainMap()
        """Values by node, and the loops' counters by name, each for as long as its loop lasts."""
        self._loads: set[int] = set()

    def write(self) -> None:
        lanes, sums = self.lanes, self.address["month_sums"]
        with self.loops.over(0, self.size["months"] * len(self.monthly_sums)) as cell:
            lanes.store(lanes.vector(None), sums, (cell * lanes.width).ir)
        with self.loops.over(0, self.size["tile_count"]) as tile, self._scope():
            self._open_tile(tile)
            for step in self.plan.steps:
                self._loop(step) if isinstance(step, Loop) else self._pass(step)
            with self._each_strip():
                for row, place in enumerate(self.outputs.by_policy):
                    self._scatter(self.value(place), "by_policy", self.size["policies"] * row)
        with self.loops.over(0, self.size["months"]) as month, self._scope(month=month):
            self.known.update({p: lanes.folded(lanes.load(*self._month_sum(p))) for p in self.monthly_sums})
            for row, place in enumerate(self.outputs.by_month):
                cell = self.size["months"] * row + month
                lanes.store(typed(self.value(self.nodes[place].args[0])), self.address["by_month"], cell.ir)

    # Values

    def value(self, place: int) -> Any:
        if place in self._loads and place not in self.known:
            return self._stored(place)
        if place not in self.known:
            self.known[place] = self._worked_out(place)
        return fetched(self.known[place], self.known.get("strip"))

    def _worked_out(self, place: int) -> Any:
        node, lanes, known = self.nodes[place], self.lanes, self.known
        match node.op:
            case "constant":
                return node.name
            case "number":
                return lanes.scalar(self.address["numbers"], node.name)
            case "column":
                return lanes.gather(self._input("column", node.name), self._rows())
            case "scenario_column":
                row = self._moved(self._input(node.op, node.name), known["scenario"] * self.size["policies"])
                return lanes.gather(row, self._rows())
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
        cell = (time * len(places) + places[place]) * self.strips + self.known["strip"]
        return self.address[store], (cell * self.lanes.width).ir

    def _keep(self, place: int, value: Any) -> None:
        self.lanes.store(self.lanes.widened(value), *self._cell(place))

    def _before(self, time: Index, limit: str) -> Condition:
        limits = self.lanes.load(self.address["strips"], self._lane_field(self.known["strip"], limit))
        return self.lanes.apply("less", [time.real, limits], [False, False])  # type: ignore[no-any-return]

    def _lane_field(self, strip: Index, name: str) -> Any:
        return (((self.known["tile", "first_strip"] + strip) * len(LANE) + LANE.index(name)) * self.lanes.width).ir

    def _rows(self) -> list[Any]:
        first = (self.known["tile", "first_strip"] + self.known["strip"]) * self.lanes.width
        return [self.lanes.scalar(self.address["order"], (first + n).ir, INTEGER) for n in range(self.lanes.width)]

    def _hoist(self, places: Iterable[int], but: int) -> None:
        """Work out now whatever does not vary by the loops that are still to be entered."""
        for place in sorted(set(places) - self._loads):
            if not self.varies[place] & but:
                self.value(place)

    @contextmanager
    def _hoisting(self, places: Iterable[int], but: int, month: Index | None = None) -> Iterator[None]:
        """A loop over the strips that works those out, and keeps all that it finds for the loops that follow."""
        self._hoist(places, but | POLICY)
        with self._each_strip(month) as strip:
            self._hoist(places, but)
            yield
            own = {p: each for p, each in self.known.maps[0].items() if isinstance(p, int) and self.varies[p] & POLICY}
            found = {place: kept(each, self.lanes, self.strips, strip) for place, each in own.items()}
        self.known.update(found)

    # Loops

    def _open_tile(self, tile: Index) -> None:
        """Also fills in `reaching`: for each month, the number of strips whose closing date is no earlier."""
        lanes, known = self.lanes, self.known
        for place, name in enumerate(TILE):
            field = lanes.scalar(self.address["tiles"], (tile * len(TILE) + place).ir, INTEGER)
            known["tile", name] = self.loops.index(field)
        known["tile", "last_year"] = (known["tile", "months"] + known["tile", "phase"]) // 12
        filled = self.loops.variable(INTEGER(0))
        with self.loops.over(0, known["tile", "strips"], backward=True) as strip:
            longest = lanes.scalar(self.address["strips"], self._lane_field(strip, "months"))
            stop = self.loops.index(self.builder.fptosi(longest, INTEGER)) + 1
            with self.loops.over(self.loops.index(filled.get()), stop) as month:
                lanes.store((strip + 1).ir, self.address["reaching"], month.ir)
            filled.set(stop.ir)
        lanes.store(INTEGER(0), self.address["reaching"], filled.get())

    def _reaching(self, month: Index) -> Index:
        return self.loops.index(self.lanes.scalar(self.address["reaching"], month.ir, INTEGER))

    @contextmanager
    def _each_strip(self, month: Index | None = None) -> Iterator[Index]:
        """Those that reach the month, or else the one in which the valuation starts."""
        with self.loops.over(0, self._reaching(month or self._start)) as strip, self._scope(strip=strip):
            yield strip

    @property
    def _start(self) -> Index:
        return self.known.get("restart_month") or self.loops.index(0)

    def _loop(self, loop: Loop) -> None:
        totals = {p: Cells(self.lanes, self.strips) for p in loop.exits if p in self.outputs.by_scenario}
        with self._hoisting(loop.uses - set(loop.exits), TIME | OUTER):
            for total in totals.values():
                total.set(self.known["strip"], 0.0)
        phase, yearly = self.known["tile", "phase"], [p for p in loop.exits if self.varies[p] & TIME == YEAR]
        last = self.known["tile", "last_year"] if yearly else (self.known["tile", "restarts_until"] + phase) // 12
        with self.loops.over(0, last + 1 if loop.axis == RESTART else self.size["scenarios"]) as turn:
            start = {"restart": turn, "restart_month": (turn * 12 - phase).at_least_of(0)}
            with self._scope(totals=totals, **start if loop.axis == RESTART else {"scenario": turn}):
                for each in loop.passes:
                    self._pass(each)
                with self._each_strip():
                    for place in yearly:
                        value = self.value(self.nodes[place].args[0])
                        with self._scope(year=turn):
                            self._keep(place, value)
                    for row, place in enumerate(self.outputs.by_policy_and_scenario if loop.axis == SCENARIO else ()):
                        cell = (self.size["scenarios"] * row + turn) * self.size["policies"]
                        self._scatter(self.value(place), "by_policy_and_scenario", cell)
        with self._each_strip() as strip:
            for place, total in totals.items():
                row = self.outputs.by_scenario.index(place)
                self._scatter(total.get(strip), "scenario_totals", self.size["policies"] * row)

    def _pass(self, step: Pass) -> None:
        slots = {place: Cells(self.lanes, self.strips) for place in (*step.recursions, *step.sums)}
        with self._hoisting(step.uses, TIME):
            for place, slot in slots.items():
                node = self.nodes[place]
                slot.set(self.known["strip"], self.value(node.args[0]) if node.op == "previous" else 0.0)
        self._loads = step.loads | {place for place in step.uses if self.nodes[place].op == "latest"}
        with self._scope(slots=slots):
            self._years(step) if step.axis == YEAR else self._months(step)
        self._loads = set()
        self.known.update({p: slots[p] for p in step.sums if self.nodes[p].op in ("total", "opening")})

    def _years(self, step: Pass) -> None:
        known, lanes = self.known, self.lanes
        reaches_issue = any(node.op == "total" and node.name == "year" for node in self.nodes)
        first = known["tile", "first_year"] if reaches_issue else 0
        with (
            self.loops.over(first, known["tile", "last_year"] + 1, step.backward) as year,
            self._scope(year=year),
            self._each_strip((year * 12 - known["tile", "phase"]).at_least_of(self._start)) as strip,
        ):
            for place in step.recursions:
                node, carried = self.nodes[place], known["slots"][place].get(strip)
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
        """A policy year's last month has code of its own, so that the others are spared what happens only then."""
        known, phase, restarted, first = self.known, self.known["tile", "phase"], "restart" in self.known, self._start
        end = known["tile", "restarts_until" if restarted else "months"]
        ops = {self.nodes[place].op for place in step.sums}
        closes = step.backward or bool(step.stores) or "latest" in ops or (restarted and "opening" in ops)
        stop = first + 1 if ops == {"opening"} and not (step.backward or step.stores) else end + int(closes)
        apart = any(self.nodes[place].op == "ends_year" for place in step.uses)
        known.update(closes=closes, limit="restarts_until" if restarted else "months")
        years = (first + phase) // 12, (stop + phase + 11) // 12
        with self.loops.over(*years, step.backward) as year, self._scope(year=year):
            anniversary = year * 12 - phase
            low, high = anniversary.at_least_of(first), (anniversary + 12 - int(apart)).at_most_of(stop)
            with self._hoisting(step.uses, MONTH, low):
                self._carry(step, YEAR)
            parts = [(low, high, False)]
            parts += [(anniversary + 11, (anniversary + 12).at_most_of(stop), True)] if apart else []
            for low, high, last in reversed(parts) if step.backward else parts:
                with (
                    self.loops.over(low, high, step.backward) as month,
                    self._scope(month=month, month_of_year=month - anniversary, ends_year=Condition(last)),
                ):
                    self._month(step, end)
        if "by_scenario" in ops and not step.backward:
            self._end_year(step, (end - 1) // 12)

    def _month(self, step: Pass, end: Index) -> None:
        month = self.known["month"]
        self._hoist(step.uses, POLICY)
        running = self._reaching(month + 1)
        with self._each_strip(month if self.known["closes"] else month + 1) as strip:
            self._recur(step)
            may_close = self.known["closes"] and "restart" not in self.known
            with self.loops.when((running - strip).at_least(1)) if may_close else nullcontext(), self._scope():
                for place in step.sums:
                    self._sum(place)
        if any(self.nodes[place].op == "by_scenario" for place in step.sums):
            with self.loops.when(
                self.builder.and_(month.leaves(12, 0 if step.backward else 11), (end - month).at_least(1))
            ):
                self._end_year(step, month // 12)

    def _recur(self, step: Pass) -> None:
        known, lanes, month, strip = self.known, self.lanes, self.known["month"], self.known["strip"]
        for place in step.recursions:
            carried = known["slots"][place].get(strip)
            known[place] = lanes.where(self._before(month, known["limit"]), carried, 0.0) if step.backward else carried
        self._carry(step, MONTH)
        if latest := [place for place in step.sums if self.nodes[place].op == "latest"]:
            with self.loops.when(known["restart"].at_least(known["year"])), self._scope():
                for place in latest:
                    self._keep(place, self.value(self.nodes[place].args[0]))
        if opening := [place for place in step.sums if self.nodes[place].op == "opening"]:
            with self.loops.when(self._start.at_least(month)), self._scope():
                taken = self._before(month - 1, known["limit"]) if "restart" in known else Condition(True)
                for place in opening:
                    known["slots"][place].set(strip, lanes.where(taken, self.value(self.nodes[place].args[0]), 0.0))

    def _carry(self, step: Pass, level: int) -> None:
        """Store this month's or year's values for later passes, and hand the recursions on."""
        for place in sorted(step.stores):
            if (MONTH if self.varies[place] & MONTH else YEAR) == level:
                self._keep(place, self.value(place))
        for place in step.recursions if level == step.axis else ():
            self.known["slots"][place].set(self.known["strip"], self.value(self.nodes[place].rule or 0))

    # Results

    def _sum(self, place: int) -> None:
        node, lanes, month = self.nodes[place], self.lanes, self.known["month"]
        if node.op == "total" or node.name == "flow":
            value = self.value(node.args[0])
            if "restart" in self.known:
                value = lanes.where(self._before(month, "restarts_until"), value, 0.0)
            self._add(place, value)
        elif node.name == "balance":
            with self.loops.when(month.leaves(12, 11)), self._scope():
                self._add(place, self.value(node.args[0]))
        elif node.op == "each_month":
            row = self.size["months"] * self.outputs.each_month.index(place) + month
            self._scatter(self.value(node.args[0]), "each_month", row * self.size["policies"])
        elif node.op == "by_month":
            cell = self._month_sum(place)
            lanes.store(lanes.arithmetic("add", lanes.load(*cell), self.value(node.args[0])), *cell)

    def _end_year(self, step: Pass, year: Index) -> None:
        """Move sums over the months of a year from the valuation date into the scenario's, and the policies' own."""
        lanes, rows = self.lanes, self.outputs.by_scenario
        first = (self.known["scenario"] * ((self.size["months"] + 11) // 12) + year) * len(rows)
        sums = {p: self.loops.variable(lanes.vector(None)) for p in step.sums if self.nodes[p].op == "by_scenario"}
        with self._each_strip(year * 12) as strip:
            for place, summed in sums.items():
                slot, total = self.known["slots"][place], self.known["totals"][place]
                summed.set(self.builder.fadd(summed.get(), value := slot.get(strip)))
                total.set(strip, self.builder.fadd(total.get(strip), value))
                slot.set(strip, 0.0)
        for place, summed in sums.items():
            cell = self.address["by_scenario"], (first + rows.index(place)).ir
            lanes.store(self.builder.fadd(lanes.scalar(*cell), lanes.folded(summed.get())), *cell)

    def _add(self, place: int, value: Any) -> None:
        slot, strip = self.known["slots"][place], self.known["strip"]
        slot.set(strip, self.lanes.arithmetic("add", slot.get(strip), value))

    def _month_sum(self, place: int) -> tuple[Any, Any]:
        cell = self.known["month"] * len(self.monthly_sums) + self.monthly_sums.index(place)
        return self.address["month_sums"], (cell * self.lanes.width).ir

    def _scatter(self, value: Any, output: str, first: Index) -> None:
        self.lanes.scatter(value, self._moved(self.address[output], first), self._rows())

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
