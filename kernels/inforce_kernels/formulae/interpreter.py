"""Working a graph out for one policy with numpy, by a route that shares nothing with the compiler.

Every value is an array that broadcasts to [scenario or restart, month or year]. A condition is 1, 0 or NaN.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from inforce_kernels.arrays import Floats
from inforce_kernels.formulae.graph import MONTH, RECURSIONS, RESTART, SCENARIO, TIME, YEAR, Graph, Node
from inforce_kernels.formulae.models import ByScenario, Rates, Spans
from inforce_kernels.formulae.sources import spelt
from inforce_schemas.errors import InforceError

_NAN = 0x7FF8 << 48
"""The bits of a NaN. Arithmetic keeps its lower ones, so they can carry the node and the time where it arose."""
_TIME_BITS = 16


class NotFiniteError(InforceError):
    """A formula gave no number for the policy at this place in the block."""

    def __init__(self, policy: int, reason: str) -> None:
        super().__init__(policy, reason)
        self.policy, self.reason = policy, reason

    def __str__(self) -> str:
        return self.reason


def _unless_nan(function: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    return lambda a, b: np.where(np.isnan(a), a, np.where(np.isnan(b), b, function(a, b)))


_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "subtract": np.subtract,
    "multiply": np.multiply,
    "divide": np.divide,
    "power": _unless_nan(np.power),
    "exp": np.exp,
    "floor": np.floor,
    "maximum": _unless_nan(np.maximum),
    "minimum": _unless_nan(np.minimum),
    "less": _unless_nan(np.less),
    "at_most": _unless_nan(np.less_equal),
    "equal": _unless_nan(np.equal),
    "and": np.multiply,
    "or": lambda a, b: a + b - a * b,
    "not": lambda a: 1 - a,
    "where": lambda test, a, b: np.where(test == 1, a, np.where(test == 0, b, test)),
}
_IN_A_STEP: dict[str, Callable[..., Any]] = {
    "add": lambda t, a, b: a[t] + b[t],
    "subtract": lambda t, a, b: a[t] - b[t],
    "multiply": lambda t, a, b: a[t] * b[t],
    "maximum": lambda t, a, b: np.maximum(a[t], b[t]),
    "minimum": lambda t, a, b: np.minimum(a[t], b[t]),
    "where": lambda t, test, a, b: _chosen(test[t], a[t], b[t]),
}
"""Quicker forms for a recursion's step at time `t`. If any result is not finite, it is all done again without them."""
_CAUSES = {
    "table": "has no rate in {input} for this policy. Extend the table, or correct the policy",
    "series": "has no finite rate in {input}. Look for an extreme rate in the bases",
    "divide": "divides by zero. Correct the policy or its bases, or guard the division with where()",
    "column": "reads {input}, which is empty or not a number. Give it",
}


def _look_up(table: Floats, *keys: Floats) -> Floats:
    keys = tuple(np.broadcast_arrays(*keys))
    inside = np.all([(key >= 0) & (key < size) for key, size in zip(keys, table.shape, strict=True)], axis=0)
    found = np.full(inside.shape, np.nan)
    found[inside] = table[tuple(key[inside].astype(np.int64) for key in keys)]
    for key in keys:
        found = np.where(np.isnan(key), key, found)
    return found


def _summed(values: Floats) -> Floats:
    """Over time. Of several faults, it keeps the earliest."""
    first = np.take_along_axis(values, np.isnan(values).argmax(axis=1)[:, None], 1)
    return np.where(np.isnan(first), first, values.sum(axis=1)[:, None])


def _plain(node: Node, args: list[Floats], rates: Rates) -> Floats:
    if node.op == "constant":
        return np.array(node.name)
    if node.op == "number":
        return np.array(rates.numbers[node.name])
    return _look_up(rates.tables[node.name], *args) if node.op == "table" else _ARITHMETIC[node.op](*args)


def timeless(graph: Graph, rates: Rates, columns: list[Floats]) -> dict[str, Floats]:
    """Results that involve no month or year, for all policies at once. One that is the same for all has no axis."""
    values: list[Floats] = []
    with np.errstate(all="ignore"):
        for node in graph.nodes:
            args = [values[each] for each in node.args]
            values.append(columns[node.name] if node.op == "column" else _plain(node, args, rates))
    return {name: values[place] for name, place in graph.results.items()}


class Interpretation:
    """Of the `policy` at that place in the columns. Its `results` have the shapes that a kernel gives for one."""

    def __init__(
        self, graph: Graph, rates: Rates, columns: list[Floats], spans: Spans, policy: int, market: Floats | None = None
    ) -> None:
        self._graph, self._rates, self._market = graph, rates, market
        self._columns = [column[..., policy] for column in columns]
        duration, self._months = int(spans.duration[policy]), int(spans.months[policy])
        self._phase, self._until = duration % 12, int(spans.restarts_until[policy])
        self._month = np.arange(self._months + 1)
        self._year = np.arange(-max(duration // 12, 0), (self._months + self._phase) // 12 + 1)
        self._year_of_month = (self._month + self._phase) // 12 - self._year[0]
        self._start_year = self._year[self._year >= 0][:, None]
        self._start_month = np.maximum(12 * self._start_year - self._phase, 0)
        by_scenario = [column for column in self._columns if column.ndim]
        self._scenarios = len(market) if market is not None else len(by_scenario[0]) if by_scenario else 1
        self._values: dict[int, Floats] = {}
        with np.errstate(all="ignore"):
            for group in _groups(graph):
                if graph.nodes[group[0]].op in RECURSIONS or len(group) > 1:
                    self._recur(group)
                else:
                    self._values[group[0]] = self._marked(group[0], np.atleast_2d(self._work_out(group[0])), 0)
            self.results = {name: self._result(place) for name, place in graph.results.items()}

    def at(self, place: int, restart: int, year: int, month: int) -> float:
        """A node's value, whichever of those it varies by."""
        values = self._values[place]
        column = (
            0 if values.shape[1] == 1 else year - self._year[0] if self._graph.varies[place] & TIME == YEAR else month
        )
        return float(values[restart if len(values) > 1 else 0, column])

    def fault(self) -> str | None:
        """Why a result is not a finite number, if one is not."""
        for name, place in self._graph.results.items():
            values = self._values[place][:, : self._months]
            if len(found := values[~np.isfinite(values)]):
                bits = int(found[:1].view(np.uint64)[0]) & (1 << 48) - 1
                origin, time = (bits >> _TIME_BITS) - 1, bits & (1 << _TIME_BITS) - 1
                return self._described(origin, time) if origin >= 0 else f"{name} is not a finite number"
        return None

    def _described(self, place: int, time: int) -> str:
        node, varies = self._graph.nodes[place], self._graph.varies[place]
        when = f" in month {time}" if varies & MONTH else ""
        if varies & TIME == YEAR:
            when = f" in year {self._year[time]} from the valuation date"
        paths = self._graph.inputs.get(node.op)
        cause = _CAUSES.get(node.op, "is not a finite number. Look for an extreme amount in the row or its bases")
        formula = self._graph.formulae[place] or next(
            (name for user, name in zip(self._graph.nodes, self._graph.formulae, strict=True) if place in user.args), ""
        )
        return f"formula {formula}{when} {cause.format(input=spelt(paths[node.name]) if paths else '')}"

    def _marked(self, place: int, values: Floats, first: int) -> Floats:
        """A value that goes wrong here becomes a NaN that says so."""
        if np.isfinite(values).all():
            return values
        values = np.array(values, np.float64)
        fresh = ~np.isfinite(values) & (values.view(np.uint64) & np.uint64((1 << 48) - 1) == 0)
        marks = (_NAN | (place + 1) << _TIME_BITS) + first + np.arange(values.shape[1], dtype=np.uint64)
        return np.where(fresh, marks.view(np.float64), values)

    def _on(self, axis: int, place: int) -> Floats:
        """A value with a column for each month, or for each year."""
        values = self._values[place]
        if axis == MONTH and self._graph.varies[place] & TIME == YEAR:
            return values[:, self._year_of_month]
        return np.broadcast_to(values, (len(values), len(self._month if axis == MONTH else self._year)))

    def _work_out(self, place: int) -> Any:
        node, varies = self._graph.nodes[place], self._graph.varies[place]
        given = self._graph.varies[node.args[0]] if node.args else 0
        starts = self._start_month if given & RESTART else np.zeros((1, 1), np.int64)
        match node.op:
            case "column":
                return self._columns[node.name]
            case "scenario_column":
                return self._columns[len(self._graph.inputs["column"]) + node.name][:, None]
            case "series":
                return _look_up(self._rates.series[node.name], self._month.astype(float))
            case "market":
                assert self._market is not None
                return self._market[:, np.minimum(self._month, self._market.shape[1] - 1), node.name]
            case "month" | "year":
                return (self._month if node.op == "month" else self._year) * 1.0
            case "month_of_year":
                return (self._month + self._phase) % 12 * 1.0
            case "ends_year":
                return np.asarray((self._month + self._phase) % 12 == 11, float)
            case "counted":
                return (self._month < self._months) * 1.0
            case "total" if node.name == "year":
                return _summed(self._on(YEAR, node.args[0]))
            case "total":
                inside = (self._month >= starts) & (self._month < (self._until if given & RESTART else self._months))
                return _summed(np.where(inside, self._on(MONTH, node.args[0]), 0.0))
            case "opening":
                return np.where(starts <= self._until, np.take_along_axis(self._on(MONTH, node.args[0]), starts, 1), 0)
            case "at_restart":
                return self._on(MONTH, node.args[0])[0, self._start_month]
            case "latest" if given & TIME:
                taken = self._on(MONTH, node.args[0])[self._year_of_month + self._year[0], self._month]
                return np.where(self._month <= self._until, taken, 0.0)
            case "latest":
                return np.append(np.zeros(-self._year[0]), self._values[node.args[0]])
            case "by_month" | "each_month" | "by_scenario":
                return self._on(MONTH, node.args[0])
        by_year = [each for each in node.args if varies & MONTH and self._graph.varies[each] & TIME == YEAR]
        args = [self._on(MONTH, each) if each in by_year else self._values[each] for each in node.args]
        return _plain(node, args, self._rates)

    def _recur(self, group: list[int]) -> None:
        """Nodes that need each other, a month or a year at a time."""
        nodes, varies = self._graph.nodes, self._graph.varies[group[0]]
        recursions = [place for place in group if nodes[place].op in RECURSIONS]
        axis, backward = MONTH if varies & MONTH else YEAR, nodes[recursions[0]].op == "following"
        times, restarted = self._month if axis == MONTH else self._year, bool(varies & RESTART)
        rows = len(self._start_year) if restarted else self._scenarios if varies & SCENARIO else 1
        first = (self._start_month if axis == MONTH else self._start_year)[:, 0] if restarted else np.zeros(1)
        last, started = self._until if restarted and axis == MONTH else int(times[-1]), first.max()
        # A list for each node, with a number for each time, or an array if it differs by scenario or restart.
        known: dict[int, list[Any]] = {place: [0.0] * len(times) for place in group}
        for each in {each for place in group for each in nodes[place].needs} - known.keys():
            given = self._on(axis, each)
            known[each] = given[0].astype(float).tolist() if len(given) == 1 else list(given.T)
        order = list(enumerate(times.tolist()))[:: -1 if backward else 1]
        for quick in (_IN_A_STEP, {}):
            steps = [
                (
                    known[place],
                    [known[each] for each in nodes[place].needs],
                    place not in recursions and quick.get(nodes[place].op),
                    place,
                )
                for place in group
            ]
            for now, time in order:
                for own, needs, quickly, place in steps:
                    if quickly:
                        own[now] = quickly(now, *needs)
                    elif place not in recursions:
                        value = _plain(nodes[place], [np.reshape(each[now], (-1, 1)) for each in needs], self._rates)
                        own[now] = _unboxed(self._marked(place, value, now)[:, 0])
                    elif backward:
                        own[now] = needs[-1][now + 1] if time < last else 0.0
                    elif time > started:
                        own[now] = needs[-1][now - 1]
                    else:
                        own[now] = _unboxed(np.where(time <= first, needs[0][0], needs[-1][max(now - 1, 0)]))
            for place in group:
                self._values[place] = values = np.empty((rows, len(times)))
                if rows == 1:
                    values[0] = known[place]
                for column in range(len(times) if rows > 1 else 0):
                    values[:, column] = known[place][column]
            if all(np.isfinite(self._values[place]).all() for place in group):
                break

    def _result(self, place: int) -> Any:
        node, values = self._graph.nodes[place], self._values[place]
        if node.op in ("by_month", "each_month"):
            return values[0, : self._months] if node.op == "by_month" else values[0, : self._months, None]
        if node.op != "by_scenario":
            return values if self._graph.varies[place] & SCENARIO else values[0]
        months = np.zeros((self._scenarios, -(-self._months // 12) * 12))
        months[:, : self._months] = values[:, : self._months]
        years = months.reshape(self._scenarios, -1, 12)
        by_year = years.sum(axis=2).T if node.name == "flow" else years[:, :, 11].T
        return ByScenario(by_year, np.array([by_year.sum()]))


def _chosen(test: Any, a: Any, b: Any) -> Any:
    if isinstance(test, float):
        return a if test == 1 else b if test == 0 else test
    return _ARITHMETIC["where"](test, a, b)


def _unboxed(values: Floats) -> Any:
    return float(values[0]) if len(values) == 1 else values


@lru_cache(maxsize=64)
def _groups(graph: Graph) -> list[list[int]]:
    """The nodes, with those that need each other together, and each group after all that it needs."""
    reach, before = [1 << place for place in range(len(graph.nodes))], None
    while reach != before:
        before = reach.copy()
        for place, node in enumerate(graph.nodes):
            for each in node.needs:
                reach[place] |= reach[each]
    groups: dict[int, list[int]] = {}
    for place, reached in enumerate(reach):
        groups.setdefault(reached, []).append(place)
    return [groups[reached] for reached in sorted(groups, key=int.bit_count)]
